"""The Ornstein–Uhlenbeck fit of every stored mode, for several lengths of the training record."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.fitting.mean_model import fit_modes
from turbfilter.models.modes import Modes
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.plane import Plane
from turbfilter.studies.navier_stokes.truth import SAMPLING, STUDY
from turbfilter.studies.runs import load

SHARES = (1 / 100, 1 / 30, 1 / 10, 1 / 3, 1.0)  # of the training record


def fit(regime: str) -> xr.Dataset:
    """The `rate` −γ̂ + iω̂, `variance` and `mean` over (samples, ky, kx), and the climate."""
    record = load(f"{STUDY}/training-{regime}")
    plane = Plane(record.sizes["kept_kx"] - 1)
    side = (2 * plane.cutoff + 1,) * 2
    k = SparseGrid(side, side, mean=False).wavenumbers
    z = plane.pick(record.z.values, k)
    lengths = sorted({max(8, round(share * len(z))) for share in SHARES})
    fitted = [fit_modes(z[-length:], SAMPLING) for length in lengths]
    values = {
        "rate": [-m.parameters.gamma_hat + 1j * m.parameters.omega_hat for m in fitted],
        "variance": [m.variance for m in fitted],
        "mean": [m.mean for m in fitted],
    }
    times = 1 / fitted[-1].parameters.gamma_hat
    result = xr.Dataset(
        {
            name: (("samples", "ky", "kx"), plane.place(np.array(v), k))
            for name, v in values.items()
        },
        {"samples": lengths},
        {
            "energy": float(record.energy.mean()),
            "plain_time": times.mean(),
            "weighted_time": np.average(times, weights=fitted[-1].variance),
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
