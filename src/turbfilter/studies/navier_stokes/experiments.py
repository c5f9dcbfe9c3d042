"""The sweeps behind Figures 4–12 and the new exhibits."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.numerics import checks
from turbfilter.studies.navier_stokes.fits import earlier_fits, half_time, stored_fit
from turbfilter.studies.navier_stokes.truth import SAMPLING, STUDY, M
from turbfilter.studies.navier_stokes.twin import COARSE, DAMPED, Twin
from turbfilter.studies.runs import required

EPSILON = 0.15
CUTOFFS = (6, 10, 15, 20, 30, 40, 50)
EPSILONS = (0.05, 0.15, 0.5, 1.0)
SUPERRESOLVED = 3 * M + 1  # nine modes in every set
INTERVALS = SAMPLING * np.array([1, 2, 4, 8, 12, 20, 32])
PLAIN_CUTOFFS = (30, 10)  # of the non-aliased runs on whole records
SPARSEST = 5
STRETCHES = 4  # of the training record, behind the shortest training
GRIDS = (  # (M, N)
    *((M, N) for N in (SUPERRESOLVED, 20, 14, M)),
    *((7, SUPERRESOLVED), (SPARSEST, SUPERRESOLVED), (SPARSEST, SPARSEST)),
)
CASE = ["N", "M", "aliased", "interval", "epsilon", "training_samples"]


def _base(regime: str, cycles: int, aliased: bool, epsilon: float | None = None) -> Twin:
    fits, record = stored_fit(regime), required(f"{STUDY}/scoring-{regime}")
    largest = record.sizes["kept_kx"] - 1
    N = min(SUPERRESOLVED, largest) if aliased else largest
    interval = half_time(fits, "plain")
    noise = EPSILON if epsilon is None else epsilon
    twin = Twin(regime, record, fits, N, M if aliased else None, interval, noise, cycles)
    return twin if aliased else replace(twin, variants=(COARSE,))


def _sweep(base: Twin, changes: Iterable[dict]) -> xr.Dataset:
    """Each search for β starts from the last one's optimum."""
    cases, beta = [], 0.1
    for change in tqdm(list(changes), f"{base.regime} filters", mininterval=30):
        cases.append(replace(base, **change).compare(beta))
        beta = float(cases[-1].beta.sel(norm="velocity"))
    result = xr.concat(cases, "case", coords=CASE)
    truth = (("all_ky", "all_kx"), base.record.omega.values)
    return result.assign(omega=truth).assign_attrs(base.fits.attrs, regime=base.regime)


def resolution(regime: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    base = _base(regime, cycles, aliased=False, epsilon=epsilon)
    return _sweep(base, ({"N": N} for N in reversed(CUTOFFS) if N <= base.N))


def training_length(regime: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    """Half the cycles serve, since all cases share their observations of some 5,000 modes."""
    base = _base(regime, cycles // 2, aliased=False, epsilon=epsilon)
    return _sweep(base, ({"training_samples": int(n)} for n in base.fits.samples[::-1]))


def other_stretches(regime: str, *, cycles: int) -> xr.Dataset:
    """The shortest case of `training_length`, trained elsewhere: chance rules so short a fit."""
    base = replace(_base(regime, cycles // 2, aliased=False), stochastic=("GCF",))
    fitted = earlier_fits(regime, int(base.fits.samples[0]), STRETCHES - 1)
    return _sweep(base, ({"fits": each.assign_attrs(base.fits.attrs)} for each in fitted))


def noise(regime: str, reading: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    """Aliased observations, with and without superresolution, at one reading of the interval."""
    checks.one_of(("plain", "weighted"), reading=reading)
    base = _base(regime, cycles, aliased=True)
    base = replace(base, interval=half_time(base.fits, reading))
    noises = EPSILONS if epsilon is None else [epsilon]
    changes = ({"N": N, "epsilon": each} for N in (base.N, M) for each in noises)
    return _sweep(base, changes).assign_attrs(reading=reading)


def interval(regime: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    base = _base(regime, cycles, aliased=True, epsilon=epsilon)
    longest = float(base.record.time[-1]) / 8
    return _sweep(base, ({"interval": float(dt)} for dt in INTERVALS if dt <= longest))


def plain_record(regime: str, *, long_cycles: int) -> xr.Dataset:
    """Non-aliased observations of the whole scoring record."""
    base = _base(regime, long_cycles, aliased=False)
    cutoffs = dict.fromkeys(min(N, base.N) for N in PLAIN_CUTOFFS)
    return _sweep(base, ({"N": N} for N in cutoffs))


def aliased_record(regime: str, *, long_cycles: int) -> xr.Dataset:
    """Aliased observations of the whole scoring record, as N falls, and then M.

    The second truth repeats only the paper's two cases.
    """
    base = _base(regime, long_cycles, aliased=True)
    base = replace(base, retuned=True, variants=(DAMPED,) * (regime == "turbulent"))
    grids = [(M, SUPERRESOLVED), (M, M)] if regime == "replica" else GRIDS
    stored_grids = dict.fromkeys((m, min(N, base.N)) for m, N in grids)
    return _sweep(base, ({"M": m, "N": N} for m, N in stored_grids))
