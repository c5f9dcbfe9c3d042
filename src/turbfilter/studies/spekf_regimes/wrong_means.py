"""Do the filters find the means of γ and b, or only repeat those that they were given?

A filter that is told the true mean recovers it without any data. So here it is told a wrong one.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.studies.spekf_regimes.settings import REGIMES, Realisation, realisation

NAMES = ("SPEKF", "GCF", "DMF", "SDMF")
# (Δt, r°) of Figures 1, 8 and 18. In Regime III, §9.2 excepts intervals near 1/γ̂, so Δt is halved.
SETTINGS = {"I": (0.2, 0.1), "II": (0.2, 0.1), "III": (0.04, 0.0008)}
GAMMA_OFFSET, B_OFFSET = 0.5, 0.5  # a share of γ̂; about one sd of b
STRETCHES = 10


def recovery(*, seeds: int, duration: float) -> xr.Dataset:
    """Return the share of a wrong mean's error that is `left` in each stretch's mean estimate.

    The mean that a filter assumes is either "fixed", or "updated" after each stretch of time to
    that stretch's mean estimate.
    """
    axes = {"variable": ["gamma", "b"], "assumed": ["fixed", "updated"], "filter": list(NAMES)}
    left = []
    for regime, seed in product(REGIMES, range(seeds)):
        case = realisation(regime, duration, seed)
        left += [_left(case, *SETTINGS[regime], *choice) for choice in product(*axes.values())]
    shape = (len(REGIMES), seeds, *map(len, axes.values()), STRETCHES)
    ends = duration / STRETCHES * np.arange(1, STRETCHES + 1)
    return xr.Dataset(
        {"left": (("regime", "seed", *axes, "time"), np.reshape(left, shape))},
        {"regime": list(REGIMES), **axes, "time": ends},
    )


def _left(case: Realisation, dt: float, r: float, variable: str, assumed: str, name: str) -> Array:
    record, truth = case.observe(dt, r), case.truth[variable].values[case.sampled(dt)]
    parameter = f"{variable}_hat"
    offset = GAMMA_OFFSET * case.model.gamma_hat if variable == "gamma" else B_OFFSET
    mean = getattr(case.model, parameter) + offset
    stretches = np.array_split(np.arange(len(truth)), STRETCHES)
    estimate = np.full_like(truth, np.nan)
    for part in stretches if assumed == "updated" else [np.arange(len(truth))]:
        seen = replace(record, times=record.times[part], values=record.values[part])
        estimate[part] = case.estimator(seen, {parameter: mean})(name)[variable]
        found = estimate[part].mean()
        if np.isfinite(found) and (variable == "b" or found > 0):  # The model needs γ̂ > 0.
            mean = found
    return np.array([(estimate - truth)[part].mean().real / offset for part in stretches])
