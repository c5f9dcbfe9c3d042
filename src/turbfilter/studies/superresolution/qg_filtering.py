"""The observations of the upper layer's streamfunction, and the modes that superresolve it.

At each wavenumber, we write the pair (ψ₁, ψ₂) in its two vertical empirical orthogonal functions.
These are uncorrelated, and orthonormal in energy. Each of them is one mode of the aliasing set, and
enters the observation in proportion to its part in ψ₁.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from turbfilter import SpectralObservations, models
from turbfilter.aliasing import Sets, SparseGrid
from turbfilter.arrays import Array
from turbfilter.numerics.streams import stream
from turbfilter.studies.superresolution.qg_truth import INTERVAL, KEPT, STUDY

FACTORS = {8: (1, 2, 4), 16: (1, 2, 4), 32: (1, 2)}  # the filter's cutoff over the grid's Nyquist
NOISE_SHARE = 0.05  # the observation noise variance over that of ψ₁


def kept_modes(side: int, size: int, factor: int) -> tuple[Array, Sets]:
    """Return the wavenumbers up to `factor` times the Nyquist of a `size`² grid, and their sets.

    The factor 1 keeps one wavenumber in each set. So it keeps only one of two Nyquist modes, since
    telling them apart would already be superresolution.
    """
    grid = SparseGrid((side, side), (size, size), cutoff=factor * size // 2, mean=False)
    sets = grid.sets
    if factor > 1:
        return grid.wavenumbers, sets
    occupied = np.diff(sets.offsets) > 0
    first = sets.offsets[:-1][occupied]
    offsets = np.append(0, np.cumsum(occupied))
    return grid.wavenumbers[first], Sets(offsets, sets.weights[first], sets.real)


def sparse_grid(record: xr.Dataset, size: int) -> SparseGrid:
    return SparseGrid((record.sizes["ky"],) * 2, (size, size), mean=False)


def observations_of(
    latitude: str, record: xr.Dataset, training: xr.Dataset, size: int, noise_factor: float = 1.0
) -> SpectralObservations:
    """Return noisy observations of the `record`'s upper layer, on a `size`² grid."""
    grid, seen = sparse_grid(record, size), record[f"seen_{size}"].values
    variance = float(KEPT.total(abs(training.psi.values[:, 0]) ** 2).mean())
    noise = noise_factor * NOISE_SHARE * variance / grid.points
    values = seen + grid.sets.noise(len(seen), noise, stream(STUDY, f"QG {latitude} noise", size))
    return SpectralObservations(
        record.time.values, values, noise, wavenumbers=grid.primary, points=grid.coarse, layer=0
    )


def fitted(
    model: models.Phillips, training: xr.Dataset, record: SpectralObservations, factor: int
) -> tuple[models.Modes, SpectralObservations]:
    """Return the fitted `kept_modes`, and the `record` with all other modes counted as noise."""
    size = record.points[0]
    wavenumbers, aliased = kept_modes(2 * model.cutoff + 1, size, factor)
    known = KEPT.pick(training.psi.values, wavenumbers).astype(complex)
    modes = models.Modes.fit_coefficients(
        known, INTERVAL, wavenumbers, name="psi", metric=model.energy_matrix
    )
    left_out = training[f"seen_{size}"].values - aliased.observe(known[:, 0])
    noise = record.noise_variance + np.mean(abs(left_out) ** 2, axis=0)
    return modes, replace(record, noise_variance=noise)
