"""The Ornstein–Uhlenbeck fit of every stored mode, for several lengths of the training record."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.models import Modes
from turbfilter.models.fields.mean_model import SHORTEST_RECORD
from turbfilter.numerics.plane import Plane
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, STUDY
from turbfilter.studies.resampling import in_blocks
from turbfilter.studies.runs import required

LENGTHS = (5, 10, 20, 50)  # of the shortened training records, in mean decorrelation times
BLOCKS = 8  # of time, in every record
NORMS = {"velocity": "energy", "vorticity": "enstrophy"}  # a record's name for each mean square


def fit(regime: str) -> xr.Dataset:
    """Return each mode's fitted `rate` −γ̂ + iω̂, `variance` and `mean`, over (samples, ky, kx).

    `samples` is the length of the training. The result also describes the flow's climate: for each
    `block` of time it has the mean decorrelation time, in `times`, and the share of the flow
    `beyond` each N.
    """
    record, plane, k, z = _training(regime)
    whole = Modes.fit_coefficients(z, SAMPLING)
    times = 1 / whole.parameters.gamma_hat
    wanted = {max(SHORTEST_RECORD, round(n * times.mean() / SAMPLING)) for n in LENGTHS}
    shorter = sorted(length for length in wanted if length < len(z))
    fitted = {length: Modes.fit_coefficients(z[-length:], SAMPLING) for length in shorter}
    result = _as_spectra(fitted | {len(z): whole}, plane, k).assign_attrs(
        {total: float(record[total].mean()) for total in NORMS.values()},
        plain_time=times.mean(),
        weighted_time=np.average(times, weights=whole.variance),
        kurtosis=_kurtosis(z - whole.mean, whole.variance),
    )
    in_parts = [Modes.fit_coefficients(part, SAMPLING) for part in np.array_split(z, BLOCKS)]
    return result.assign(
        times=("block", [np.mean(1 / part.parameters.gamma_hat) for part in in_parts]),
        beyond=_share_beyond(record, plane),
        spectrum=(("all_ky", "all_kx"), record.spectrum.values),
        omega=(("all_ky", "all_kx"), record.omega.values),
    )


def stored_fit(regime: str) -> xr.Dataset:
    """Return a regime's stored fit. The second turbulent truth uses the fit of the first."""
    checks.one_of(REGIMES, regime=regime)
    return required(f"{STUDY}/fit-{'turbulent' if regime == 'replica' else regime}")


def earlier_fits(regime: str, length: int, count: int) -> list[xr.Dataset]:
    """Return fits to `count` stretches of `length` samples, well before the record's end."""
    _, plane, k, z = _training(regime)
    starts = np.linspace(0, len(z) - length, count, endpoint=False, dtype=int)
    fitted = (Modes.fit_coefficients(z[start : start + length], SAMPLING) for start in starts)
    return [_as_spectra({length: modes}, plane, k) for modes in fitted]


def _training(regime: str) -> tuple[xr.Dataset, Plane, Array, Array]:
    """Return the training record, its plane, its wavenumbers and their coefficients z over time.

    Of each conjugate pair of wavenumbers, only one is kept.
    """
    record = required(f"{STUDY}/training-{regime}")
    plane = Plane(record.sizes["kept_kx"] - 1)
    side = (2 * plane.cutoff + 1,) * 2
    k = SparseGrid(side, side, mean=False).wavenumbers
    return record, plane, k, plane.pick(record.z.values, k)


def _as_spectra(fitted: dict[int, Modes], plane: Plane, k: Array) -> xr.Dataset:
    values = {
        "rate": [-m.parameters.gamma_hat + 1j * m.parameters.omega_hat for m in fitted.values()],
        "variance": [m.variance for m in fitted.values()],
        "mean": [m.mean for m in fitted.values()],
    }
    spectra = {name: plane.place(np.array(each), k) for name, each in values.items()}
    dimensions = ("samples", "ky", "kx")
    return xr.Dataset({n: (dimensions, s) for n, s in spectra.items()}, {"samples": list(fitted)})


def _kurtosis(fluctuations: Array, variance: Array) -> float:
    """Return ⟨|z′|⁴⟩ / ⟨|z′|²⟩², averaged over the modes by their energy. A Gaussian has 2."""
    each = np.mean((np.abs(fluctuations) ** 2 / variance) ** 2, axis=0)
    return float(np.average(each, weights=variance))


def _share_beyond(record: xr.Dataset, plane: Plane) -> xr.DataArray:
    """Return the share of the flow that has |k₁| or |k₂| above N, over (block, norm, N)."""
    power = in_blocks(abs(record.z).astype(float) ** 2, BLOCKS).values
    totals = in_blocks(record[list(NORMS.values())], BLOCKS).to_dataarray().values.T
    cutoffs = np.arange(1, plane.cutoff + 1)
    inside = np.maximum(abs(plane.ky), plane.kx) <= cutoffs[:, None, None]
    densities = np.stack([power, plane.k2 * power], axis=1)
    shares = 1 - plane.total(densities[:, :, None] * inside) / totals[..., None]
    return xr.DataArray(shares, {"norm": list(NORMS), "N": cutoffs}, ("block", "norm", "N"))


def modes_at(fits: xr.Dataset, wavenumbers: Array, samples: int | None = None) -> Modes:
    """Return the fitted modes at these wavenumbers, by default from the longest training."""
    chosen = fits.isel(samples=-1) if samples is None else fits.sel(samples=samples)
    plane = Plane(fits.sizes["kx"] - 1)
    rate, variance, mean = (
        plane.pick(chosen[name].values, wavenumbers) for name in ("rate", "variance", "mean")
    )
    return Modes.ornstein_uhlenbeck(
        -rate.real, rate.imag, variance, mean, wavenumbers=wavenumbers, name="velocity"
    )


def half_time(fits: xr.Dataset, reading: str) -> float:
    """Return half the mean decorrelation time, rounded to whole samples.

    `reading` is "plain" for the unweighted mean over the modes, or "weighted" for the mean by
    energy.
    """
    return SAMPLING * max(1, round(fits.attrs[f"{reading}_time"] / 2 / SAMPLING))
