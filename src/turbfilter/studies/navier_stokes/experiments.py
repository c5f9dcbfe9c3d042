"""The sweeps behind Figures 4–12 and the two new exhibits."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.studies.navier_stokes.fits import half_time
from turbfilter.studies.navier_stokes.truth import SAMPLING, STUDY, M
from turbfilter.studies.navier_stokes.twin import Twin
from turbfilter.studies.runs import load

EPSILON = 0.15
CUTOFFS = (6, 10, 15, 20, 30, 40, 50)
EPSILONS = (0.05, 0.15, 0.5, 1.0)
SUPERRESOLVED = 3 * M + 1  # nine modes in every set
INTERVALS = SAMPLING * np.array([1, 2, 4, 8, 12, 20, 32])


def _base(regime: str, cycles: int, aliased: bool) -> Twin:
    record, fits = load(f"{STUDY}/scoring-{regime}"), load(f"{STUDY}/fit-{regime}")
    largest = record.sizes["kept_kx"] - 1
    N = min(SUPERRESOLVED, largest) if aliased else largest
    return Twin(regime, record, fits, N, aliased, half_time(fits, "plain"), EPSILON, cycles)


def _sweep(base: Twin, changes: Iterable[dict]) -> xr.Dataset:
    """Each search for β starts from the last one's optimum."""
    cases, beta = [], 1.0
    for change in tqdm(list(changes), f"{base.regime} filters", mininterval=30):
        cases.append(replace(base, **change).compare(beta))
        beta = float(cases[-1].beta)
    result = xr.concat(cases, "case", coords=["N", "interval", "epsilon", "training_samples"])
    truth = (("all_ky", "all_kx"), base.record.omega.values)
    return result.assign(omega=truth).assign_attrs(base.fits.attrs, regime=base.regime)


def resolution(regime: str, *, cycles: int) -> xr.Dataset:
    base = _base(regime, cycles, aliased=False)
    return _sweep(base, ({"N": N} for N in reversed(CUTOFFS) if N <= base.N))


def training_length(regime: str, *, cycles: int) -> xr.Dataset:
    base = _base(regime, cycles, aliased=False)
    return _sweep(base, ({"training_samples": int(n)} for n in base.fits.samples[::-1]))


def noise(regime: str, reading: str, *, cycles: int) -> xr.Dataset:
    """Aliased observations, with and without superresolution, at one reading of the interval."""
    base = _base(regime, cycles, aliased=True)
    base = replace(base, interval=half_time(base.fits, reading))
    changes = ({"N": N, "epsilon": epsilon} for N in (base.N, M) for epsilon in EPSILONS)
    return _sweep(base, changes).assign_attrs(reading=reading)


def interval(regime: str, *, cycles: int) -> xr.Dataset:
    base = _base(regime, cycles, aliased=True)
    longest = float(base.record.time[-1]) / 8
    return _sweep(base, ({"interval": float(dt)} for dt in INTERVALS if dt <= longest))
