"""The possible starts of a filter that was given no prior.

If the model has a climatology, that is the first choice. Otherwise nothing is known, and the prior
is flat in every component that enters the model and the operator linearly. A flat prior on the
other components would make the filter linearise about wild estimates. So those components start at
the model's typical state, with an sd of their typical size. A broader or narrower start replaces
that one if the observations clearly prefer it: see `start_selection`. The starts depend only on the
record's first time.
"""

from collections.abc import Iterator

import numpy as np

from turbfilter.arrays import Array
from turbfilter.filters.record import Record
from turbfilter.filters.state import FLAT, State
from turbfilter.filters.state_space import operators
from turbfilter.models.state_space.base import FREE_RUN_STEPS, StateSpaceModel
from turbfilter.models.state_space.linear import Linear
from turbfilter.models.state_space.map import Map
from turbfilter.models.state_space.ode import ODE
from turbfilter.user_code import probes

WIDTHS = (1.0, 10.0, 100.0)  # the sds of the starts, as multiples of the typical size
CLOSE = (
    30.0  # One start trusts the default state, with an sd this much smaller where it can change.
)
LARGEST_FLAT = 100  # With more components a flat start is a last resort, since a step costs n³.


def default_starts(model: StateSpaceModel, record: Record) -> Iterator[State]:
    """Yield the starts that need no climatology, the most trusted first.

    A component whose rate is always 1 is taken for a clock, and so for known, in most of them.
    """
    x, n, time = model._start, model.dimension, float(record.times[0])
    every = np.ones(n, bool)
    if isinstance(model, Linear):
        if record.h:
            operators.check_operator(record, State(time, x, np.zeros(n)))
        # The refusal may look ahead, since it gives no estimate at all.
        if not (operators.is_linear(record, x, every) or model._prior_climatology()):
            raise ValueError(
                "a nonlinear operator has to be linearised somewhere, and this model has no usual "
                "states: give a first guess as filters.Prior(mean, covariance)"
            )
        if operators.starts_linear(record, x, every, model.dt) or not model._prior_climatology():
            yield State(time, x, np.full(n, FLAT))
        return

    steady, linear = np.full(n, np.nan), ~every
    if isinstance(model, ODE):
        steady = model._steady_rates(time)
        linear = _linear_components(model, record, time)
    elif isinstance(model, Map) and model._as_linear(time):
        linear = every & operators.starts_linear(record, x, every, model.dt)
    alone = _observed_alone(record, x)
    clock = (steady == 1) & ~alone

    def start(mean: Array, sd: Array, unknown: Array, on_time: Array = clock) -> State:
        variance = np.where(unknown | (sd == 0), FLAT, sd**2)
        return State(time, np.where(clock, x, mean), np.where(on_time, 0.0, variance))

    if (linear | clock).all():
        yield start(x, x, every)
        if clock.any():  # The clock may be a speed after all, under an acceleration of 1.
            yield start(x, x, every, ~every)
        return
    mean, size = _typical(model, time, steady)
    unknown = (linear | alone) & (n <= LARGEST_FLAT)
    for width in WIDTHS:
        yield start(mean, width * size, unknown)
    if n <= LARGEST_FLAT:
        yield start(x, size, every)
        yield start(mean, size, ~every)
        if clock.any():
            yield start(mean, size, unknown | clock, ~every)
        yield start(x, np.where(steady == 0, size, size / CLOSE), alone)


def finite_starts(model: StateSpaceModel, record: Record) -> Iterator[State]:
    """Yield starts with finite variances, for a filter that must draw its members at once."""
    time = float(record.times[0])
    mean, size = _typical(model, time, np.full(model.dimension, np.nan))
    for width in WIDTHS:
        yield State(time, mean, (width * probes.sizes_of(size)) ** 2)


def _typical(model: StateSpaceModel, time: float, steady: Array) -> tuple[Array, Array]:
    """Return each component's typical value, and the typical size of its departures from that."""
    x, constant = model._start, steady == 0
    # A model that is driven by a table is defined only while the table lasts.
    path = probes.longest(lambda steps: model._free_run(time, steps), FREE_RUN_STEPS)
    if path is None:
        return x, abs(x)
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
    """Return which components enter both the model and the operator linearly."""
    x, rates = model._start, model._rates(time)
    n = len(x)

    def enters_linearly(chosen: Array) -> bool:
        in_model = probes.is_linear(rates, x, chosen)
        return in_model and operators.starts_linear(record, x, chosen, model.dt)

    if (every := enters_linearly(np.ones(n, bool))) or n > LARGEST_FLAT:
        return np.full(n, every)
    return np.array([enters_linearly(chosen) for chosen in np.eye(n, dtype=bool)])


def _observed_alone(record: Record, x: Array) -> Array:
    """Return which components are the only one in some observation at the first time."""
    depends = operators.first_rows(record, x)[0] != 0
    return np.asarray(depends[depends.sum(axis=1) == 1].sum(axis=0) > 0)
