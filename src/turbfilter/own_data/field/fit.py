"""The likelihood fits for a user's field, on as many sets as is affordable."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.filters.fields.tuning import Levels, fit_levels
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.arrays import Array

BUDGET = 60_000  # per trial; a set of J modes costs J + J²/10 per cycle
MOST_CYCLES = 1000


def fit_noise_variance(
    modes: Modes, record: SetObservations, progress: Callable[[], object]
) -> float:
    """A set's noise variance. Weak sets show it best, so all strengths are sampled."""
    order = _by_energy(modes, record)
    spread = np.argsort(np.arange(len(order)) * 0.618034 % 1)  # every prefix is an even sample
    modes, record = _affordable(modes, record, order[spread], 10 * BUDGET)
    typical = modes.variance.sum() / len(record.sets)

    def cost(log_share: float) -> float:
        progress()
        return (
            -MSM(modes)
            .run(replace(record, noise_variance=typical * np.exp(log_share)))
            .log_likelihood
        )

    best = minimize_scalar(cost, bounds=(np.log(1e-8), np.log(1e3)), options={"xatol": 0.01})
    return float(typical * np.exp(best.x))


def fit_field_levels(
    modes: Modes, training: SetObservations, progress: Callable[[], object]
) -> Levels:
    return fit_levels(*_affordable(modes, training, _by_energy(modes, training), BUDGET), progress)


def _by_energy(modes: Modes, record: SetObservations) -> Array:
    return np.argsort(-np.bincount(record.sets.set_of_mode, modes.variance), kind="stable")


def _affordable(
    modes: Modes, record: SetObservations, order: Array, budget: float
) -> tuple[Modes, SetObservations]:
    """The first sets of `order` and the first times, as far as the budget goes."""
    size = np.diff(record.sets.offsets).max()
    steps = int(budget / (size + size**2 / 10))
    cycles = min(len(record.times), MOST_CYCLES, max(steps, 30))
    chosen = np.sort(order[: max(1, steps // cycles)])
    sets, members = record.sets.subset(chosen)
    values = record.values[:cycles, chosen]
    return modes[members], SetObservations(
        record.times[:cycles], values, record.noise_variance, sets
    )
