"""The noise variance of a user's field, on as many sets as is affordable."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetObservations, filter_sets
from turbfilter.filters.fields.tuning import BUDGET, affordable, by_energy
from turbfilter.models.fields.modes import Modes

MOST_CYCLES = 1000


def fit_noise_variance(
    modes: Modes, record: SetObservations, progress: Callable[[], object]
) -> float:
    """A set's noise variance. Weak sets show it best, so all strengths are sampled."""
    order = by_energy(modes, record)
    spread = np.argsort(np.arange(len(order)) * 0.618034 % 1)  # every prefix is an even sample
    modes, record = affordable(modes, record, order[spread], 10 * BUDGET, MOST_CYCLES)
    typical = modes.variance.sum() / len(record.sets)

    def cost(log_share: float) -> float:
        progress()
        trial = replace(record, noise_variance=typical * np.exp(log_share))
        return -filter_sets(MSM(modes), trial).log_likelihood.sum()

    best = minimize_scalar(cost, bounds=(np.log(1e-8), np.log(1e3)), options={"xatol": 0.01})
    return float(typical * np.exp(best.x))
