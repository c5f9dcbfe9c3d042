"""The Ornstein–Uhlenbeck fit of every stored mode, for several lengths of the training record."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.fitting.mean_model import SHORTEST_RECORD, fit_modes
from turbfilter.models.modes import Modes
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.plane import Plane
from turbfilter.studies.navier_stokes.truth import SAMPLING, STUDY
from turbfilter.studies.runs import load

LENGTHS = (5, 10, 20, 50)  # of the shortened training records, in mean decorrelation times


def fit(regime: str) -> xr.Dataset:
    """The `rate` −γ̂ + iω̂, `variance` and `mean` over (samples, ky, kx), and the climate."""
    record = load(f"{STUDY}/training-{regime}")
    plane = Plane(record.sizes["kept_kx"] - 1)
    side = (2 * plane.cutoff + 1,) * 2
    k = SparseGrid(side, side, mean=False).wavenumbers
    z = plane.pick(record.z.values, k)
    whole = fit_modes(z, SAMPLING)
    times = 1 / whole.parameters.gamma_hat
    wanted = {max(SHORTEST_RECORD, round(n * times.mean() / SAMPLING)) for n in LENGTHS}
    shorter = sorted(length for length in wanted if length < len(z))
    fitted = [*(fit_modes(z[-length:], SAMPLING) for length in shorter), whole]
    values = {
        "rate": [-m.parameters.gamma_hat + 1j * m.parameters.omega_hat for m in fitted],
        "variance": [m.variance for m in fitted],
        "mean": [m.mean for m in fitted],
    }
    result = xr.Dataset(
        {
            name: (("samples", "ky", "kx"), plane.place(np.array(v), k))
            for name, v in values.items()
        },
        {"samples": [*shorter, len(z)]},
        {
            "energy": float(record.energy.mean()),
            "plain_time": times.mean(),
            "weighted_time": np.average(times, weights=whole.variance),
        },
    )
    return result.assign(
        spectrum=(("all_ky", "all_kx"), record.spectrum.values),
        omega=(("all_ky", "all_kx"), record.omega.values),
    )


def modes_at(fits: xr.Dataset, wavenumbers: Array, samples: int | None = None) -> Modes:
    chosen = fits.isel(samples=-1) if samples is None else fits.sel(samples=samples)
    plane = Plane(fits.sizes["kx"] - 1)
    rate, variance, mean = (
        plane.pick(chosen[name].values, wavenumbers) for name in ("rate", "variance", "mean")
    )
    return Modes.ornstein_uhlenbeck(-rate.real, rate.imag, variance, mean)


def half_time(fits: xr.Dataset, reading: str) -> float:
    """Half the "plain" or the energy-"weighted" mean decorrelation time, in whole samples."""
    return SAMPLING * max(1, round(fits.attrs[f"{reading}_time"] / 2 / SAMPLING))
