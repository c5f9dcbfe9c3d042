"""What an observing grid sees of a stored record, and with how much noise, under each reading."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.numerics.plane import Plane
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.readings import (
    NOISE_AS_RMS,
    NOISE_PER_MODE,
    PERIOD_M,
    VORTICITY,
)
from turbfilter.studies.navier_stokes.truth import SPARSE


def variable_of(reading: str) -> str:
    """Return the name of the field that is observed and scored."""
    return "vorticity" if reading == VORTICITY else "velocity"


def factors(reading: str, wavenumbers: Array) -> Array:
    """Return each mode's coefficient in the observed field, over that in the velocity."""
    return np.hypot(*wavenumbers.T) if reading == VORTICITY else np.ones(len(wavenumbers))


def period_of(reading: str, M: int) -> int:
    """Return the number of points on a side of the sparse grid."""
    return M if reading == PERIOD_M else 2 * M + 1


def aliased_sums(reading: str, record: xr.Dataset, M: int) -> Array:
    """Return the noise-free observations of eq. (35), over (time, aliasing set).

    A record holds its single modes only up to a cutoff, but it also holds each set's sum of the
    velocity over all modes. For the vorticity, we scale the part of that sum beyond the cutoff by
    the rms |k| of the modes there. Under the period M we leave those modes out, since their
    variance is under 1 % of a set's.
    """
    stored = record[SPARSE[M]].values
    if reading not in (VORTICITY, PERIOD_M):
        return stored
    kept = Plane(record.sizes["kept_kx"] - 1)
    shapes = (record.sizes["ky"],) * 2, (period_of(reading, M),) * 2
    grid = SparseGrid(*shapes, cutoff=kept.cutoff, mean=False)
    z = kept.pick(record.z.values, grid.wavenumbers)
    sums = grid.sets.observe(factors(reading, grid.wavenumbers) * z)
    if reading == PERIOD_M:
        return sums
    whole = Plane(record.sizes["kx"] - 1)
    beyond = record.spectrum.values * (np.maximum(abs(whole.ky), whole.kx) > kept.cutoff)
    energy, enstrophy = (_per_set(power, grid.coarse) for power in (beyond, whole.k2 * beyond))
    mean_k2 = np.divide(enstrophy, energy, out=np.zeros_like(energy), where=energy > 0)
    return sums + np.sqrt(mean_k2) * (stored - grid.sets.observe(z))


def noise_share(reading: str, epsilon: Array | float) -> Array | float:
    """Return the noise's variance over the observed field's mean square."""
    return epsilon**2 if reading == NOISE_AS_RMS else epsilon


def noise_variance(
    reading: str, epsilon: float, fits: xr.Dataset, grid: SparseGrid, aliased: bool
) -> Array | float:
    """Return the noise's variance on each of the grid's sets.

    Non-aliased observations have the noise of the truth's own grid.
    """
    if reading != NOISE_PER_MODE:
        points = grid.points if aliased else grid.fine[0] ** 2
        return noise_share(reading, epsilon) * fits.attrs[NORMS[variable_of(reading)]] / points
    spectrum = fits.spectrum.values
    if not aliased:
        spectrum = Plane(grid.coarse[0] // 2).resized(spectrum)
    # The set ℓ = 0 may be empty. It is never observed, but its variance must be positive.
    return (epsilon * _per_set(spectrum, grid.coarse)).clip(min=np.finfo(float).tiny)


def _per_set(power: Array, coarse: tuple[int, ...]) -> Array:
    """Sum a spectrum of powers over each aliasing set of a coarse grid."""
    plane = Plane(power.shape[-1] - 1)
    grid = SparseGrid((2 * plane.cutoff + 1,) * 2, coarse, mean=False)
    return grid.sets.observe(plane.pick(power, grid.wavenumbers)).real
