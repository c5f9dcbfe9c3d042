"""The sweeps behind Figures 4–12 and our own exhibits. A sweep varies one or two settings."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.studies.navier_stokes.fits import earlier_fits, half_time, stored_fit
from turbfilter.studies.navier_stokes.readings import READINGS, WEIGHTED, aliased_key
from turbfilter.studies.navier_stokes.truth import SAMPLING, STUDY, M
from turbfilter.studies.navier_stokes.twin import FILTERS, Twin
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.runs import required, stored

EPSILON = 0.15
CUTOFFS = (6, 10, 15, 20, 30, 40, 50)
EPSILONS = (0.05, 0.15, 0.5, 1.0)
SUPERRESOLVED = 3 * M + 1  # nine modes in every set
INTERVALS = SAMPLING * np.array([1, 2, 4, 8, 12, 20, 32])
JUDGED_CUTOFFS = (50, 30, 10)  # at which the conclusions on non-aliased observations are judged
PLAIN_CUTOFFS = JUDGED_CUTOFFS[1:]  # of the non-aliased runs on whole records
ALIASED_CUTOFFS = (SUPERRESOLVED, 20, 14, M)  # of the aliased ones
STRETCHES = 4  # the stretches of the training record on which the shortest training is repeated
CASE = ["N", "M", "aliased", "interval", "epsilon", "training_samples"]


def base_twin(
    regime: str, cycles: int, aliased: bool, epsilon: float | None = None, reading: str = DECLARED
) -> Twin:
    """Return the paper's experiment, with its largest N, from which a sweep changes one thing."""
    fits, record = stored_fit(regime), required(f"{STUDY}/scoring-{regime}")
    largest, reading = record.sizes["kept_kx"] - 1, READINGS[reading].name
    N = min(SUPERRESOLVED, largest) if aliased else largest
    interval = half_time(fits, "weighted" if reading == WEIGHTED else "plain")
    noise = EPSILON if epsilon is None else epsilon
    grid = M if aliased else None
    return Twin(regime, record, fits, N, grid, interval, noise, cycles, reading=reading)


def sweep(base: Twin, changes: Iterable[dict]) -> xr.Dataset:
    """Compare the filters after each change. A search for β starts from the last one's optimum."""
    cases, beta = [], 0.1
    for change in tqdm(list(changes), f"{base.regime} filters", mininterval=30):
        cases.append(replace(base, **change).compare(beta))
        beta = float(cases[-1].beta.sel(norm="velocity"))
    result = xr.concat(cases, "case", coords=CASE)
    truth = (("all_ky", "all_kx"), base.record.omega.values)
    described = {"regime": base.regime, "reading": base.reading, "observed": base.variable}
    return result.assign(omega=truth).assign_attrs(base.fits.attrs | described)


def _up_to(base: Twin, cutoffs: Iterable[int]) -> list[dict]:
    """Return a change for each cutoff. The cutoffs are capped, in case the truth is a small one."""
    return [{"N": N} for N in dict.fromkeys(min(N, base.N) for N in cutoffs)]


def resolution(
    regime: str, reading: str = DECLARED, *, cycles: int, epsilon: float | None = None
) -> xr.Dataset:
    """Compare the filters on non-aliased observations at each cutoff N, for Figure 4."""
    base = base_twin(regime, cycles, False, epsilon, reading)
    return sweep(base, ({"N": N} for N in reversed(CUTOFFS) if N <= base.N))


def judged_cutoffs(regime: str, reading: str, *, cycles: int) -> xr.Dataset:
    """Run the cases of `resolution` that the conclusions need, with a quarter of its cycles."""
    base = base_twin(regime, cycles // 4, aliased=False, reading=reading)
    return sweep(replace(base, stochastic=("cSPEKF", "GCF")), _up_to(base, JUDGED_CUTOFFS))


def training_length(
    regime: str, reading: str = DECLARED, *, cycles: int, epsilon: float | None = None
) -> xr.Dataset:
    """Compare the filters after each length of training, for Figure 8.

    Half the usual cycles are enough, since all cases share the same observations of some 5,000
    modes.
    """
    base = base_twin(regime, cycles // 2, False, epsilon, reading)
    return sweep(base, ({"training_samples": int(n)} for n in base.fits.samples[::-1]))


def other_stretches(regime: str, *, cycles: int) -> xr.Dataset:
    """Repeat the shortest case of `training_length` on other stretches of the training record.

    So short a fit depends much on chance, so we average over several.
    """
    base = replace(base_twin(regime, cycles // 2, aliased=False), stochastic=("GCF",))
    fitted = earlier_fits(regime, int(base.fits.samples[0]), STRETCHES - 1)
    return sweep(base, ({"fits": each.assign_attrs(base.fits.attrs)} for each in fitted))


def noise(regime: str, reading: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    """Compare the filters at each noise on the sparse grid, with and without superresolution."""
    base = base_twin(regime, cycles, aliased=True, reading=reading)
    noises = EPSILONS if epsilon is None else [epsilon]
    changes = ({"N": N, "epsilon": each} for N in (base.N, M) for each in noises)
    if READINGS[reading].kind != "method" or epsilon is not None:
        return sweep(base, changes)
    # This reading changes only 3DVAR, so the declared run has the other filters' results.
    own = sweep(replace(base, stochastic=()), changes)
    declared = stored(noise, regime, aliased_key(DECLARED), cycles=cycles)
    parts = [declared[["sums", "last"]].sel(filter=list(FILTERS)), own[["sums", "last"]]]
    return own.drop_dims("filter").assign(xr.concat(parts, "filter"))


def interval(regime: str, *, cycles: int, epsilon: float | None = None) -> xr.Dataset:
    """Compare the filters on aliased observations at each interval between observations."""
    base = base_twin(regime, cycles, aliased=True, epsilon=epsilon)
    longest = float(base.record.time[-1]) / 8
    return sweep(base, ({"interval": float(dt)} for dt in INTERVALS if dt <= longest))


def plain_record(regime: str, *, long_cycles: int) -> xr.Dataset:
    """Compare the filters on non-aliased observations of the whole scoring record."""
    base = base_twin(regime, long_cycles, aliased=False)
    return sweep(base, _up_to(base, PLAIN_CUTOFFS))


def aliased_record(regime: str, *, long_cycles: int) -> xr.Dataset:
    """Compare the filters on aliased observations of the whole scoring record, at several N.

    The second turbulent truth gets only the paper's two values of N.
    """
    base = base_twin(regime, long_cycles, aliased=True)
    base = replace(base, retuned=True, damped=regime == "turbulent")
    return sweep(base, _up_to(base, (SUPERRESOLVED, M) if regime == "replica" else ALIASED_CUTOFFS))
