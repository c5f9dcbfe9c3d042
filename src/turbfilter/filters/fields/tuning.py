"""The bias noises that make the observations most likely."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from turbfilter.arrays import Array
from turbfilter.filters.fields.sets import SetFilter, SetObservations, filter_sets
from turbfilter.models.fields.modes import DEFAULT, OFF, Levels, Modes

BOUNDS = ((0.01, 6.0), (0.01, 3.0), (0.03, 10.0), (0.05, 2.0))  # of each of the `Levels`
EVALUATIONS = 120
BUDGET = 60_000  # per trial; a set of J modes costs J + J²/10 per cycle


def fit_levels(
    method: SetFilter,
    training: SetObservations,
    most_cycles: int,
    progress: Callable[[], object] = lambda: None,
) -> Levels:
    """The levels, common to all modes, that maximise the likelihood on the strongest sets.

    They are switched off unless they beat the mean stochastic model by the Bayesian information
    criterion.
    """
    strongest = by_energy(method.model, training)
    modes, training = affordable(method.model, training, strongest, BUDGET, most_cycles)

    def cost(levels: Levels) -> float:
        progress()
        trial = replace(method, model=modes.with_bias_noise(*levels))
        return -filter_sets(trial, training).log_likelihood.sum()

    def gain_lost(logs: Array) -> float:
        return min(cost(Levels(*np.exp(logs))) - plain, 1e100)

    plain, start = cost(OFF), np.log(DEFAULT)
    simplex = start + np.vstack([np.zeros(4), np.diag([1.5, 0.7, 2.0, -0.7])])
    options = {"initial_simplex": simplex, "maxfev": EVALUATIONS, "xatol": 0.05, "fatol": 0.2}
    best = minimize(gain_lost, start, method="Nelder-Mead", bounds=np.log(BOUNDS), options=options)
    price = len(start) / 2 * np.log(max(np.isfinite(training.values).sum(), 1))
    return Levels(*np.exp(best.x).tolist()) if -best.fun > price else OFF


def by_energy(modes: Modes, record: SetObservations) -> Array:
    return np.argsort(-np.bincount(record.sets.set_of_mode, modes.variance), kind="stable")


def affordable(
    modes: Modes, record: SetObservations, order: Array, budget: float, most_cycles: int
) -> tuple[Modes, SetObservations]:
    """The first sets of `order` and the first times, as far as the budget goes."""
    size = np.diff(record.sets.offsets).max()
    steps = int(budget / (size + size**2 / 10))
    cycles = min(len(record.times), most_cycles, max(steps, 30))
    chosen = np.sort(order[: max(1, steps // cycles)])
    sets, members = record.sets.subset(chosen)
    noise = np.broadcast_to(record.noise_variance, record.values.shape)
    values, noise = (each[:cycles, chosen] for each in (record.values, noise))
    return modes[members], SetObservations(record.times[:cycles], values, noise, sets)
