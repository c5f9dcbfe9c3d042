"""Real fields on the 2π-periodic plane, truncated to |k_x|, |k_y| ≤ Λ, and their advection.

A spectrum is an array over (k_y + Λ, k_x ≥ 0). Products are formed on at least 3Λ + 1 points a
side, which is free of aliasing. The velocity w = u + iv takes one complex transform, and
Basdevant's form

    J(ψ, ∇²ψ) = (∂_x² − ∂_y²)(uv) − ∂_x∂_y(u² − v²)

needs only w² back. The spectrum of w is written in the work array's corner, which shifts it by Λ
and that of w² by 2Λ, so the columns that must be transformed are one block each way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rocket_fft
from scipy import fft

from turbfilter.numerics.arrays import Array
from turbfilter.numerics.jit import inlined

Y_AXIS, X_AXIS = np.array([0]), np.array([1])


@dataclass(frozen=True)
class Plane:
    cutoff: int

    @cached_property
    def points(self) -> int:
        return fft.next_fast_len(3 * self.cutoff + 1, real=True)

    @cached_property
    def kx(self) -> Array:
        return np.arange(self.cutoff + 1.0)[None, :]

    @cached_property
    def ky(self) -> Array:
        return np.arange(-self.cutoff, self.cutoff + 1.0)[:, None]

    @cached_property
    def k2(self) -> Array:
        return self.kx**2 + self.ky**2

    @cached_property
    def inverse_k2(self) -> Array:
        return np.divide(1, self.k2, out=np.zeros_like(self.k2), where=self.k2 > 0)

    @cached_property
    def multiplicity(self) -> Array:
        """How many wavenumbers of the whole plane each column stands for."""
        return np.where(self.kx > 0, 2, 1)

    def work_array(self, dtype: np.dtype) -> Array:
        # Rows are padded, since a power-of-two stride makes columns collide in the cache.
        return np.zeros((self.points, self.points + 8), dtype)

    def total(self, density: Array) -> Array:
        """The sum over the whole plane of a quantity that is even in k."""
        return (density * self.multiplicity).sum(axis=(-2, -1))

    def to_grid(self, spectrum: Array, points: int) -> Array:
        """The field over (…, y, x) on a grid of more than 2Λ points a side."""
        padded = np.zeros((*spectrum.shape[:-2], points, self.cutoff + 1), spectrum.dtype)
        padded[..., self.ky[:, 0].astype(int), :] = spectrum
        return fft.irfft2(padded, (points, points), norm="forward")

    def from_grid(self, field: Array) -> Array:
        """The spectrum of a field on any square grid, without its mean and its Nyquist modes."""
        resolved = Plane((field.shape[-1] - 1) // 2)
        rows = fft.rfft2(field, norm="forward")[..., resolved.ky[:, 0].astype(int), :]
        return self.resized(rows[..., : resolved.cutoff + 1]) * (self.k2 > 0)

    def resized(self, spectrum: Array) -> Array:
        """A spectrum of another cutoff, truncated or padded to this one."""
        other = spectrum.shape[-1] - 1
        K = min(other, self.cutoff)
        out = np.zeros((*spectrum.shape[:-2], *self.k2.shape), spectrum.dtype)
        out[..., self.cutoff - K : self.cutoff + K + 1, : K + 1] = spectrum[
            ..., other - K : other + K + 1, : K + 1
        ]
        return out

    def pick(self, spectrum: Array, wavenumbers: Array) -> Array:
        """The coefficients at rows (k_y, k_x) of either sign."""
        flip = wavenumbers[:, 1] < 0
        ky, kx = np.where(flip, -wavenumbers.T, wavenumbers.T)
        values = spectrum[..., ky + self.cutoff, kx]
        return np.where(flip, values.conj(), values)

    def place(self, values: Array, wavenumbers: Array) -> Array:
        """The inverse of `pick`, given one of each conjugate pair."""
        spectrum = np.zeros((*values.shape[:-1], *self.k2.shape), values.dtype)
        for (ky, kx), part in ((wavenumbers.T, values), (-wavenumbers.T, values.conj())):
            spectrum[..., ky[kx >= 0] + self.cutoff, kx[kx >= 0]] = part[..., kx >= 0]
        return spectrum

    def speed(self, streamfunction: Array) -> float:
        """The largest |u| + |v|, which times Λ bounds the frequency of advection."""
        size = fft.next_fast_len(2 * self.cutoff + 1, real=True)
        u, v = (
            self.to_grid(1j * k.astype(np.float32) * streamfunction, size)
            for k in (self.ky, self.kx)
        )
        return float((np.abs(u) + np.abs(v)).max())


def shell_sums(k2: Array, values: Array, last: int) -> Array:
    """Sums over the rings of wavenumbers whose |k| rounds to 1, 2, … `last`."""
    shell = np.rint(np.sqrt(k2)).astype(int).ravel()
    return np.bincount(shell, values.ravel(), last + 1)[1 : last + 1]


@inlined
def velocity(psi: Array, k: Array, work: Array) -> None:
    """work ← (u + iv) e^(iΛ(x+y)) on the grid, with (u, v) = (−ψ_y, ψ_x). `k` is −Λ … Λ."""
    cutoff, side, n = psi.shape[1] - 1, len(psi), len(work)
    for a in range(side):
        row, ky = work[a], k[a]
        ahead, behind = psi[a], psi[side - 1 - a]
        for b in range(cutoff):
            row[b] = complex(-k[b], -ky) * behind[cutoff - b].conjugate()
        for b in range(cutoff + 1):
            row[cutoff + b] = complex(-k[cutoff + b], -ky) * ahead[b]
        row[side:] = 0
    work[side:] = 0
    columns, grid = work[:, :side], work[:, :n]
    rocket_fft.c2c(columns, columns, Y_AXIS, False, 1.0, 1)
    rocket_fft.c2c(grid, grid, X_AXIS, False, 1.0, 1)


@inlined
def self_advection(work: Array, k: Array, out: Array) -> None:
    """out ← −J(ψ, ∇²ψ), from the `velocity` in `work`, which is used up."""
    cutoff, side, n = out.shape[1] - 1, len(out), len(work)
    for row in work:
        for b in range(n):
            row[b] *= row[b]
    columns, grid = work[:, cutoff : cutoff + side], work[:, :n]
    rocket_fft.c2c(grid, grid, X_AXIS, True, 1.0, 1)
    rocket_fft.c2c(columns, columns, Y_AXIS, True, 0.25 / n**2, 1)
    for a in range(side):
        ky, ahead, behind = k[a], work[cutoff + a], work[3 * cutoff - a]
        for b in range(cutoff + 1):
            kx = k[cutoff + b]
            factor = complex(-(kx * ky + kx * ky), ky * ky - kx * kx)
            out[a, b] = (
                factor * ahead[2 * cutoff + b] + (factor * behind[2 * cutoff - b]).conjugate()
            )


@inlined
def cross_advection(first: Array, second: Array, real: Array, half: Array, out: Array) -> None:
    """out ← J(ψ₁, ψ₂) = Im(w₁* w₂), from two `velocity` arrays; `real` and `half` are scratch."""
    cutoff, n = out.shape[1] - 1, len(first)
    for a in range(n):
        one, other, row = first[a], second[a], real[a]
        for b in range(n):
            row[b] = one[b].real * other[b].imag - one[b].imag * other[b].real
    rocket_fft.r2c(real, half, X_AXIS, True, 1.0, 1)
    columns = half[:, : cutoff + 1]
    rocket_fft.c2c(columns, columns, Y_AXIS, True, 1.0 / n**2, 1)
    for a in range(len(out)):
        row = half[a - cutoff]
        for b in range(cutoff + 1):
            out[a, b] = row[b]
    for a in range(cutoff + 1):  # Rounding must not make the column k_x = 0 asymmetric.
        out[cutoff - a, 0] = out[cutoff + a, 0].conjugate()
