"""What a regular sparse grid sees of a periodic field (Branicki, Majda & Law 2018, eq. 35).

On M points, exp(ikx) cannot be told from exp(i(k + M)x). So the coarse grid's Fourier coefficient ℓ
is the sum of the fine coefficients over the aliasing set {k : k = ℓ mod M}, and a filter whose
modes evolve independently splits into one small problem per set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import fft, sparse

from turbfilter.arrays import Array, Seed


@dataclass(frozen=True, eq=False)
class Sets:
    """Modes in aliasing sets, where each set is observed through one weighted sum of its modes.

    Set s holds the modes from offsets[s] up to offsets[s + 1]. If real[s] is true, only the real
    part of its sum is observed.
    """

    offsets: Array
    weights: Array
    real: Array

    @classmethod
    def single(cls, modes: int) -> Self:
        """Return one set, in which the plain sum of this many modes is observed."""
        return cls(np.array([0, modes]), np.ones(modes, complex), np.zeros(1, bool))

    def __len__(self) -> int:
        return len(self.real)

    def modes_of(self, index: int) -> slice:
        return slice(self.offsets[index], self.offsets[index + 1])

    @property
    def set_of_mode(self) -> Array:
        """The index of the set that each mode belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def observe(self, coefficients: Array) -> Array:
        """Return the noise-free observations of coefficients that lie along the last axis."""
        sums = (self._matrix @ coefficients.T).T
        return np.where(self.real, sums.real, sums)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        count = len(self.weights)
        return sparse.csr_array((self.weights, np.arange(count), self.offsets), (len(self), count))

    def noise(self, times: int, variance: float | Array, seed: Seed) -> Array:
        """Draw observation noise with E|noise|² = variance, over (time, set)."""
        white = np.random.default_rng(seed).standard_normal((times, len(self), 2))
        return np.sqrt(variance) * np.where(
            self.real, white[..., 0], white.view(complex)[..., 0] / np.sqrt(2)
        )

    def subset(self, chosen: Array) -> tuple[Self, Array]:
        """Return the chosen sets, given in increasing order, and the indices of their modes."""
        modes = np.flatnonzero(np.isin(self.set_of_mode, chosen))
        offsets = np.append(0, np.cumsum(np.diff(self.offsets)[chosen]))
        return type(self)(offsets, self.weights[modes], self.real[chosen]), modes


class SparseGrid:
    """The aliasing sets of a `fine` periodic grid that is observed on a `coarse` one, in 1D or 2D.

    `wavenumbers` lists the modes set by set, and `primary` has the coarse grid's wavenumber for
    each set.

    In a real field, the mode −k is the conjugate of the mode k. So only one of each conjugate pair
    of sets is kept. A set that is its own conjugate keeps one of each pair of modes, with weight 2,
    and is observed as a real number. A mode that is its own conjugate is stored as `carried`
    describes, with weight √2.

    `cutoff` keeps only the modes with every |k| ≤ cutoff, and `mean=False` leaves out k = 0.
    Neither changes the list of sets. Independent noise of variance r at each coarse point is noise
    of variance r / points on each set.
    """

    def __init__(
        self,
        fine: Sequence[int],
        coarse: Sequence[int],
        *,
        real: bool = True,
        cutoff: int | None = None,
        mean: bool = True,
    ) -> None:
        self.fine, self.coarse, self.is_real = tuple(fine), tuple(coarse), real
        if len(fine) != len(coarse) or any(
            not 1 <= m <= n for n, m in zip(fine, coarse, strict=True)
        ):
            raise ValueError(f"a grid of {self.coarse} points cannot observe one of {self.fine}")
        k = _wavenumbers(self.fine)
        inside = (np.abs(k) <= (np.inf if cutoff is None else cutoff)).all(axis=1)
        k = k[inside & (mean | k.any(axis=1))]
        if real and ((2 * k == -np.array(fine)) & (np.mod(fine, coarse) != 0)).any():
            raise ValueError(
                f"the grids {self.coarse} and {self.fine} do not nest, so a cutoff is needed"
            )
        primary = _wavenumbers(self.coarse)
        own, mirror = flat_index(k, self.coarse), flat_index(-k, self.coarse)
        if real:
            first_of_pair = flat_index(k, self.fine) <= flat_index(-k, self.fine)
            k = k[(own < mirror) | ((own == mirror) & first_of_pair)]
            primary = primary[flat_index(primary, self.coarse) <= flat_index(-primary, self.coarse)]
        # Within a set the largest scale comes first.
        self.wavenumbers = k = k[np.lexsort(((k**2).sum(axis=1), flat_index(k, self.coarse)))]
        self.primary = primary
        starts = np.searchsorted(flat_index(k, self.coarse), flat_index(primary, self.coarse))
        self._self_conjugate = real & (flat_index(k, self.fine) == flat_index(-k, self.fine))
        in_real_set = real & (flat_index(k, self.coarse) == flat_index(-k, self.coarse))
        weights = np.where(self._self_conjugate, np.sqrt(2), np.where(in_real_set, 2, 1))
        real_sets = real & (flat_index(primary, self.coarse) == flat_index(-primary, self.coarse))
        self.sets = Sets(np.append(starts, len(k)), weights.astype(complex), real_sets)

    @property
    def points(self) -> int:
        return math.prod(self.coarse)

    def aliases(self, *wavenumber: int) -> Array:
        """Return the kept wavenumbers that the coarse grid confuses with this one."""
        same = flat_index(self.wavenumbers, self.coarse) == flat_index(
            np.array([wavenumber]), self.coarse
        )
        return self.wavenumbers[same]

    def observations(self, samples: Array) -> Array:
        """Return each set's observation, given samples over (time, *coarse)."""
        return transform(samples, len(self.coarse))[:, flat_index(self.primary, self.coarse)]

    def fields(self, coefficients: Array) -> Array:
        """Return the fields over (time, *fine) that have these modes."""
        spectrum = np.zeros((len(coefficients), math.prod(self.fine)), complex)
        weights = np.where(self._self_conjugate, np.sqrt(2), 2.0 if self.is_real else 1.0)
        spectrum[:, flat_index(self.wavenumbers, self.fine)] = coefficients * weights
        axes = range(1, len(self.fine) + 1)
        fields = fft.ifftn(spectrum.reshape(-1, *self.fine), axes=axes, norm="forward")
        return fields.real if self.is_real else fields

    def samples(self, observations: Array) -> Array:
        """Return the samples that give these observations, which undoes `observations`."""
        coarse = SparseGrid(self.coarse, self.coarse, real=self.is_real)
        return coarse.fields(observations / coarse.sets.weights)


def _wavenumbers(shape: tuple[int, ...]) -> Array:
    """Return every wavenumber of a grid, one per row, in the order of a flattened FFT."""
    index = np.indices(shape).reshape(len(shape), -1).T
    half = np.array(shape) // 2
    return (index + half) % shape - half


def flat_index(wavenumbers: Array, shape: Any) -> Array:
    """Return each wavenumber's place in a flattened FFT of this shape."""
    return np.ravel_multi_index(tuple(wavenumbers.T), tuple(shape), mode="wrap")


def transform(fields: Array, axes: int) -> Array:
    """Return the Fourier coefficients over the last `axes` axes, flattened into one."""
    spectra = fft.fftn(fields, axes=range(-axes, 0), norm="forward")
    return spectra.reshape(*fields.shape[:-axes], -1)


def carried(coefficients: Array, self_conjugate: Array) -> Array:
    """Replace each real coefficient a of a self-conjugate mode by (1 + i) a / √2.

    Its real and imaginary parts then have equal variances, like those of all other modes, so that
    one kind of model serves every mode.
    """
    if not self_conjugate.any():
        return coefficients
    return np.where(self_conjugate, coefficients.real * (1 + 1j) / np.sqrt(2), coefficients)
