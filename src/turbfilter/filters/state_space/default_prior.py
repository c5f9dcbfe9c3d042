"""The start of a filter that was given no prior.

A model's climatology is knowledge, and is used if there is one. Otherwise nothing is known, and
the prior is flat in every component that enters linearly. A flat prior on the others would have the
model linearised about wild estimates. They start from the typical state and with its size, and a
wider or narrower start replaces that one if the first observations decisively prefer it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from turbfilter.errors import warn
from turbfilter.filters.record import Record
from turbfilter.filters.state import FLAT, State
from turbfilter.filters.state_space import operators
from turbfilter.models.state_space.base import SURVEY_STEPS, StateSpaceModel
from turbfilter.models.state_space.linear import Linear
from turbfilter.models.state_space.ode import ODE
from turbfilter.numerics import probes
from turbfilter.numerics.arrays import Array

TRIAL = 500  # observed times on which starts are compared
DECISIVE = 5.0  # a gain in log-likelihood
SURPRISE, USUAL_MISFIT = 25.0, 4.0  # squared innovations in their own sd: one, and the mean
WIDTHS = (1.0, 10.0, 100.0)  # of a start, in typical sizes
CLOSE = 30.0  # One start takes the typical state at its word, but for the constant components.
LARGEST_FLAT = 100  # components; beyond it a flat start is a last resort, since it costs n³ a step


def run_from_default(assimilate: Callable, model: StateSpaceModel, record: Record) -> Any:
    """The outcome of `assimilate(record, start)` from the default start."""
    n, time = model.dimension, float(record.times[0])
    head, climate = record.head(TRIAL + n), model._climate()
    starts = _guesses(model, record, time)
    first = State(time, *climate) if climate else next(starts)
    outcome = assimilate(record, first)
    if climate and _is_plausible(outcome, head, n):
        return outcome
    best, score = first, _score(outcome, head, n)
    for start in starts:
        trial = assimilate(head, start)
        if climate and not _is_plausible(trial, head, n):
            continue  # Then it is the model that the observations refute, and not the start.
        if (trial_score := _score(trial, head, n)) > score + DECISIVE:
            best, score = start, trial_score
    outcome = outcome if best is first else assimilate(record, best)
    if not climate and (best.covariance < FLAT).any():
        _warn_if_lost(outcome, head, n)
    return outcome


def _warn_if_lost(outcome: Any, head: Record, n: int) -> None:
    if outcome.reached < len(head):
        return
    squares, settling = _misfits(outcome, head, n)
    later = squares[settling:][~np.isnan(squares[settling:])]
    if later.sum() > USUAL_MISFIT * later.size + SURPRISE:
        warn(
            "the innovations far exceed what the filter expects, so its sd is too small. If the "
            "model and noises are right, it started badly: give filters.Prior(mean, covariance)"
        )


def _guesses(model: StateSpaceModel, record: Record, time: float) -> Iterator[State]:
    """Starts that rest on no climatology; the most trusted first."""
    x, n = model._start, model.dimension
    every = np.ones(n, bool)
    if isinstance(model, Linear):
        if record.h:
            operators.operator_kernel(record, State(time, x, np.zeros(n)))
        if operators.is_linear(record, x, every):
            yield State(time, x, np.full(n, FLAT))
        elif not model._climate():
            raise ValueError(
                "a nonlinear operator has to be linearised somewhere, and this model has no usual "
                "states: give a first guess as filters.Prior(mean, covariance)"
            )
        return

    steady, linear, steps = np.full(n, np.nan), ~every, SURVEY_STEPS
    if isinstance(model, ODE):
        steady = model._steady_rates(time)
        linear = _linear_components(model, record, time)
        if model._is_timed(time):  # It may be defined only while the record lasts.
            steps = min(steps, int((record.times[-1] - time) / model.dt) + 1)
    alone = _observed_alone(record, n)
    clock = (steady == 1) & ~alone

    def start(mean: Array, sd: Array, unknown: Array, on_time: Array = clock) -> State:
        variance = np.where(unknown | (sd == 0), FLAT, sd**2)
        return State(time, np.where(clock, x, mean), np.where(on_time, 0.0, variance))

    if (linear | clock).all():
        yield start(x, x, every)
        if clock.any():  # It may be a speed after all, under an acceleration of 1.
            yield start(x, x, every, ~every)
        return
    mean, size = _typical(model, time, steps, steady)
    unknown = (linear | alone) & (n <= LARGEST_FLAT)
    for width in WIDTHS:
        yield start(mean, width * size, unknown)
    if n <= LARGEST_FLAT:
        yield start(x, size, every)
        yield start(mean, size, ~every)
        if clock.any():
            yield start(mean, size, unknown | clock, ~every)
        yield start(x, np.where(steady == 0, size, size / CLOSE), alone)


def _typical(model: StateSpaceModel, time: float, steps: int, steady: Array) -> tuple[Array, Array]:
    """Each component's usual value, and the size of its departures from that."""
    x, path, constant = model._start, model._survey(time, steps), steady == 0
    sizes = np.append(abs(path).max(axis=1), np.inf)
    runaway = sizes > 1e6 * max(sizes[: min(2, len(path))], default=0)
    path = path[: runaway.argmax()]
    if len(path) < 2:
        return x, abs(x)
    swings = model._recurrent(path, time, np.nan_to_num(steady) == 0) & ~constant
    moved = np.where(constant, 0, np.sqrt(np.mean((path - x) ** 2, axis=0)))
    size = np.where(swings, path.std(axis=0), np.maximum(abs(x), moved))
    return np.where(swings, path.mean(axis=0), x), size


def _linear_components(model: ODE, record: Record, time: float) -> Array:
    x, rates = model._start, model._rates(time)
    n = len(x)

    def enters_linearly(chosen: Array) -> bool:
        return probes.is_linear(rates, x, chosen) and operators.is_linear(record, x, chosen)

    if (every := enters_linearly(np.ones(n, bool))) or n > LARGEST_FLAT:
        return np.full(n, every)
    return np.array([enters_linearly(chosen) for chosen in np.eye(n, dtype=bool)])


def _observed_alone(record: Record, n: int) -> Array:
    """The components that some observation sees by themselves."""
    if record.h:
        return np.zeros(n, bool)
    used = ~np.isnan(record.values).all(axis=0)
    if record.G is None:
        return np.asarray(used)
    seen = (record.G != 0).any(axis=0)[used]
    return seen[seen.sum(axis=1) == 1].any(axis=0)


def _misfits(outcome: Any, head: Record, n: int) -> tuple[Array, int]:
    """The squared innovations in their own sd, and how many times a flat start takes to settle."""
    history, count = outcome.history, len(head)
    with np.errstate(all="ignore"):
        squares = (history.innovation[:count] / history.innovation_sd[:count]) ** 2
    needed = -(-n // head.values.shape[1]) + 1
    return squares[head.observed], needed


def _is_plausible(outcome: Any, head: Record, n: int) -> bool:
    if outcome.reached < len(head):
        return False
    squares, settling = _misfits(outcome, head, n)
    seen = squares[~np.isnan(squares)]
    return not (squares[:settling] > SURPRISE).any() and seen.sum() <= USUAL_MISFIT * seen.size


def _score(outcome: Any, head: Record, n: int) -> float:
    """The log-likelihood once any start has settled, less the surprises before that."""
    if outcome.reached < len(head):
        return -np.inf
    squares, settling = _misfits(outcome, head, n)
    later = outcome.history.log_likelihood[: len(head)][head.observed][settling:]
    return later.sum() - np.nansum((squares[:settling] - SURPRISE).clip(min=0)) / 2
