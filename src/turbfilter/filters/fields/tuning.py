"""The bias noises and the observation noise that make the observations most likely."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from turbfilter.arrays import Array
from turbfilter.filters.fields.arrangement import FieldObservations, arrange, log_density
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import Callback, SetFilter, SetObservations, filter_sets
from turbfilter.models.fields.modes import DEFAULT, OFF, Levels, Modes

BOUNDS = ((0.01, 6.0), (0.01, 3.0), (0.03, 10.0), (0.05, 2.0))  # for the four `Levels`
EVALUATIONS = 120
BUDGET = 60_000  # the work of one trial, in which a set of J modes counts J + J²/10 for each cycle
MOST_CYCLES = 1000  # in the search for the noise variance


def fit_levels(
    method: SetFilter, observations: FieldObservations, callback: Callback = lambda: None
) -> Levels:
    """Return the bias noises, common to all modes, that maximise the strongest sets' likelihood.

    They are switched off unless they beat the mean stochastic model by the Bayesian information
    criterion. `callback()` is called at each trial.
    """
    arrangement = arrange(method.model, observations)
    modes, training = arrangement.modes, arrangement.record
    strongest = by_energy(modes, training)
    modes, training = affordable(modes, training, strongest, BUDGET, len(arrangement.labels))

    def cost(levels: Levels) -> float:
        callback()
        trial = replace(method, model=modes.with_bias_noise(*levels))
        return -filter_sets(trial, training).log_likelihood.sum()

    def relative_cost(logs: Array) -> float:
        return min(cost(Levels(*np.exp(logs))) - plain, 1e100)

    plain, start = cost(OFF), np.log(DEFAULT)
    simplex = start + np.vstack([np.zeros(4), np.diag([1.5, 0.7, 2.0, -0.7])])
    options = {"initial_simplex": simplex, "maxfev": EVALUATIONS, "xatol": 0.05, "fatol": 0.2}
    best = minimize(
        relative_cost, start, method="Nelder-Mead", bounds=np.log(BOUNDS), options=options
    )
    penalty = len(start) / 2 * np.log(max(np.isfinite(training.values).sum(), 1))
    return Levels(*np.exp(best.x).tolist()) if -best.fun > penalty else OFF


def fit_noise_variance(
    model: Modes, observations: FieldObservations, callback: Callback = lambda: None
) -> float:
    """Return the noise variance at a grid point that makes the observations most likely under MSM.

    The observations' own noise variance is ignored. Weak sets show the noise best, so the search
    samples sets of all strengths. `callback()` is called at each trial.
    """
    arrangement = arrange(model, observations)
    modes, record = arrangement.modes, arrangement.record
    even = np.argsort(np.arange(len(record.sets)) * 0.618034 % 1)  # Every prefix is an even sample.
    order = by_energy(modes, record)[even]
    modes, record = affordable(modes, record, order, 10 * BUDGET, MOST_CYCLES)
    typical = modes.variance.sum() / len(record.sets)

    def cost(log_share: float) -> float:
        callback()
        variance = typical * np.exp(log_share)
        trial = replace(record, noise_variance=variance)
        likelihood = filter_sets(MSM(modes), trial).log_likelihood
        if arrangement.noise_only:
            values, parts = arrangement.noise_only
            likelihood += log_density(values[: len(likelihood)], variance, parts)
        return -likelihood.sum()

    best = minimize_scalar(cost, bounds=(np.log(1e-8), np.log(1e3)), options={"xatol": 0.01})
    return float(math.prod(arrangement.points) * typical * np.exp(best.x))


def by_energy(modes: Modes, record: SetObservations) -> Array:
    """Return the indices of the sets, from the one with the most variance to the least."""
    return np.argsort(-np.bincount(record.sets.set_of_mode, modes.variance), kind="stable")


def affordable(
    modes: Modes, record: SetObservations, order: Array, budget: float, most_cycles: int
) -> tuple[Modes, SetObservations]:
    """Return the modes and the record, cut to the first sets of `order` and the first times.

    One run over what is left costs about the `budget`.
    """
    size = np.diff(record.sets.offsets).max()
    steps = int(budget / (size + size**2 / 10))
    cycles = min(len(record.times), most_cycles, max(steps, 30))
    chosen = np.sort(order[: max(1, steps // cycles)])
    sets, members = record.sets.subset(chosen)
    noise = np.broadcast_to(record.noise_variance, record.values.shape)
    values, noise = (each[:cycles, chosen] for each in (record.values, noise))
    return modes[members], SetObservations(record.times[:cycles], values, noise, sets)
