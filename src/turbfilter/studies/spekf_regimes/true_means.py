"""How well the filters estimate the means of γ and b when, as in the paper, they know the model.

Such a filter is told the long-run means. So its skill can show only in the means over shorter
stretches of one truth.
"""

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.studies.spekf_regimes.readings import TRUTHS
from turbfilter.studies.spekf_regimes.settings import REGIMES, TRANSIENT, Realisation, realisation
from turbfilter.studies.spekf_regimes.wrong_means import NAMES, SETTINGS, STRETCHES

HIDDEN = ("gamma", "b")


def mean_errors(*, seeds: int, duration: float) -> xr.Dataset:
    """Score the mean estimates over (regime, seed, variable, filter).

    `error` is the RMS error of the means over ten stretches of time, and `ignoring` is the same
    error for a guess of the long-run mean. `bias` is the error of the whole run's mean, in units of
    the truth's sd. Regime II appears again under the name of each reading that changes its truth.
    """
    truths: dict[str, tuple[str, dict[str, float]]] = {regime: (regime, {}) for regime in REGIMES}
    truths |= {reading: ("II", changes) for reading, changes in TRUTHS.items()}
    scores = [
        [_scores(realisation(regime, duration, s, **changes), regime) for s in range(seeds)]
        for regime, changes in truths.values()
    ]
    error, ignoring, bias = np.moveaxis(np.array(scores), -1, 0)
    axes = ("regime", "seed", "variable", "filter")
    return xr.Dataset(
        {"error": (axes, error), "ignoring": (axes, ignoring), "bias": (axes, bias)},
        {"regime": list(truths), "variable": list(HIDDEN), "filter": list(NAMES)},
    )


def _scores(case: Realisation, regime: str) -> list[list[tuple[float, float, float]]]:
    dt, r = SETTINGS[regime]
    record = case.observe(dt, r)
    kept = record.times >= TRANSIENT
    estimates = list(map(case.estimator(record, {}), NAMES))
    scores = []
    for variable in HIDDEN:
        truth = case.truth[variable].values[case.sampled(dt)][kept]
        ignoring = _over_stretches(getattr(case.model, f"{variable}_hat") - truth)
        misses = [estimate[variable][kept] - truth for estimate in estimates]
        scores.append([(_over_stretches(m), ignoring, abs(m.mean()) / truth.std()) for m in misses])
    return scores


def _over_stretches(miss: Array) -> float:
    means = [part.mean() for part in np.array_split(miss, STRETCHES)]
    return float(np.sqrt(np.mean(np.abs(means) ** 2)))
