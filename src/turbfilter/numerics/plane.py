"""Real fields on the 2π-periodic plane, truncated to the wavenumbers |k_x|, |k_y| ≤ Λ.

A spectrum is an array of Fourier coefficients whose last two axes are k_y = −Λ … Λ and k_x = 0 … Λ.
The coefficients with k_x < 0 are the conjugates of those at −k, and are not stored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from turbfilter.arrays import Array


@dataclass(frozen=True)
class Plane:
    """The wavenumbers up to the cutoff Λ, and the transforms between spectra and fields."""

    cutoff: int

    @cached_property
    def points(self) -> int:
        """The side of a grid on which products are free of aliasing: at least 3Λ + 1."""
        return fft.next_fast_len(3 * self.cutoff + 1, real=True)

    @cached_property
    def kx(self) -> Array:
        return np.arange(self.cutoff + 1.0)[None, :]

    @cached_property
    def ky(self) -> Array:
        return np.arange(-self.cutoff, self.cutoff + 1.0)[:, None]

    @cached_property
    def k2(self) -> Array:
        """The squared length of each wavenumber."""
        return self.kx**2 + self.ky**2

    @cached_property
    def inverse_k2(self) -> Array:
        """The inverse of `k2`, with 0 at k = 0."""
        return np.divide(1, self.k2, out=np.zeros_like(self.k2), where=self.k2 > 0)

    @cached_property
    def multiplicity(self) -> Array:
        """How many wavenumbers of the whole plane each column stands for."""
        return np.where(self.kx > 0, 2, 1)

    def total(self, density: Array) -> Array:
        """Return the sum over all wavenumbers of a quantity that is the same at k and −k."""
        return (density * self.multiplicity).sum(axis=(-2, -1))

    def to_grid(self, spectrum: Array, points: int) -> Array:
        """Return the field over (…, y, x), on a grid of more than 2Λ points a side."""
        padded = np.zeros((*spectrum.shape[:-2], points, self.cutoff + 1), spectrum.dtype)
        padded[..., self.ky[:, 0].astype(int), :] = spectrum
        return fft.irfft2(padded, (points, points), norm="forward")

    def from_grid(self, field: Array) -> Array:
        """Return the spectrum of a field on any square grid, less its mean and Nyquist modes."""
        resolved = Plane((field.shape[-1] - 1) // 2)
        rows = fft.rfft2(field, norm="forward")[..., resolved.ky[:, 0].astype(int), :]
        return self.resized(rows[..., : resolved.cutoff + 1]) * (self.k2 > 0)

    def sampler(self, y: Array, x: Array) -> Callable[[Array], Array]:
        """Return a function that evaluates spectra at the points (y, x), over (…, point)."""
        (rows, row), (columns, column) = (np.unique(each, return_inverse=True) for each in (y, x))
        along_x = self.multiplicity.T * np.exp(1j * self.kx.T * columns)
        if len(rows) * len(columns) <= 4 * len(x):  # They fill much of a grid, so take all of it.
            along_y = np.exp(1j * self.ky.T * rows[:, None])
            return lambda spectrum: (along_y @ (spectrum @ along_x)).real[..., row, column]
        along_x, along_y = along_x[:, column], np.exp(1j * self.ky * y)
        return lambda spectrum: np.einsum("...kp,kp->...p", spectrum @ along_x, along_y).real

    def resized(self, spectrum: Array) -> Array:
        """Return a spectrum of another cutoff, truncated or padded with zeros to this one."""
        other = spectrum.shape[-1] - 1
        K = min(other, self.cutoff)
        out = np.zeros((*spectrum.shape[:-2], *self.k2.shape), spectrum.dtype)
        out[..., self.cutoff - K : self.cutoff + K + 1, : K + 1] = spectrum[
            ..., other - K : other + K + 1, : K + 1
        ]
        return out

    def pick(self, spectrum: Array, wavenumbers: Array) -> Array:
        """Return the coefficients at the wavenumbers, which are rows (k_y, k_x) of any sign."""
        return self.picker(wavenumbers)(spectrum)

    def picker(self, wavenumbers: Array) -> Callable[[Array], Array]:
        """Return a function that does what `pick` does, for repeated use."""
        signs = np.where(wavenumbers[:, 1] < 0, -1, 1).astype(np.int8)
        ky, kx = signs * wavenumbers.T
        places = np.ravel_multi_index((ky + self.cutoff, kx), self.k2.shape)

        def pick(spectrum: Array) -> Array:
            values = spectrum.reshape(*spectrum.shape[:-2], -1).take(places, axis=-1)
            if np.iscomplexobj(values):
                values.imag *= signs
            return values

        return pick

    def place(self, values: Array, wavenumbers: Array) -> Array:
        """Return the spectrum with these coefficients, given one of each conjugate pair."""
        spectrum = np.zeros((*values.shape[:-1], *self.k2.shape), values.dtype)
        for (ky, kx), part in ((wavenumbers.T, values), (-wavenumbers.T, values.conj())):
            spectrum[..., ky[kx >= 0] + self.cutoff, kx[kx >= 0]] = part[..., kx >= 0]
        return spectrum


def shell_sums(k2: Array, values: Array, last: int) -> Array:
    """Return the sums over the rings of wavenumbers whose |k| rounds to 1, 2, … `last`."""
    shell = np.rint(np.sqrt(k2)).astype(int).ravel()
    return np.bincount(shell, values.ravel(), last + 1)[1 : last + 1]
