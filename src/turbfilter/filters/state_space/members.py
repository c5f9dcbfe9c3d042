"""An ensemble's forecast and its predicted observations, one time after another."""

from collections.abc import Callable
from concurrent.futures import Executor
from copy import deepcopy
from functools import cache

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel, prepared
from turbfilter.compiler.scratch import vector
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.operators import operator_kernel
from turbfilter.models.state_space.base import Schedule, StateSpaceModel, noisy_advance
from turbfilter.models.state_space.map import Map
from turbfilter.numerics.workers import ThreadMap
from turbfilter.user_code.executors import results
from turbfilter.user_code.user_steps import GROUPS

SHARED_FROM = 100_000  # the members × components × steps from which threads repay their cost
REPEATABLE = 1e-5  # how far two forecasts of one state may differ, relative to its largest entry
# Members of so few components take each step together, so that vector instructions can serve them.
IN_STEP_UP_TO = 4
Predict = Callable[[int, Array], Array]


class CompiledForecaster:
    """Carries states through the intervals of a schedule, with a compiled model."""

    def __init__(
        self, model: StateSpaceModel, schedule: Schedule, executor: Executor | None
    ) -> None:
        self._model, self._schedule, self._executor = model, schedule, executor
        self._arguments, self._unused = model._noisy_arguments(schedule), np.random.default_rng(0)
        advance = _advance(model._stepper.flow, model.dimension)
        self._advance = prepared(advance, self._arguments, 0, self._unused, np.empty((2, 2)))

    def __call__(
        self, k: int, members: Array, rng: np.random.Generator, thread_map: ThreadMap | None = None
    ) -> None:
        """Carry the members to the k-th time, in place and with noise.

        Given a `thread_map`, a large job is cut into groups with their own noise.
        """
        is_large = thread_map and members.size * self._schedule.steps[k] >= SHARED_FROM
        if not (is_large or self._executor):
            self._advance(self._arguments, k, rng, members)
            return
        groups = np.array_split(members, min(GROUPS, len(members)))
        if is_large:
            streams = list(map(np.random.default_rng, rng.integers(2**63, size=len(groups))))
        else:
            streams = [
                self._share_of(rng, group.size * self._schedule.steps[k]) for group in groups
            ]
        if thread_map and not self._executor:
            p, *rest = self._arguments  # An augmented model writes into p, so threads share none.
            thread_map(
                lambda i: self._advance((p.copy(), *rest), k, streams[i], groups[i]), len(groups)
            )
        elif self._schedule.steps[k]:
            members[:] = self._on_executor(k, groups, streams)

    def noiseless(self, k: int, states: Array) -> Array:
        """Return the states after the k-th interval, without noise."""
        if self._executor and self._schedule.steps[k]:
            groups = np.array_split(states, min(GROUPS, len(states)))
            return self._on_executor(k, groups, [None] * len(groups))
        parameters, schedule, root, _, before = self._arguments
        states = states.copy()
        self._advance((parameters, schedule, root, False, before), k, self._unused, states)
        return states

    def _on_executor(self, k: int, groups: list[Array], streams: list) -> Array:
        """Return the groups' members after the k-th interval, as the executor forecasts them."""
        interval = Schedule(*(column[k : k + 1] for column in self._schedule))
        jobs = [(self._model, interval, *each) for each in zip(groups, streams, strict=True)]
        return np.concatenate(results(_advanced, jobs, self._executor))

    def _share_of(self, rng: np.random.Generator, draws: int) -> np.random.Generator:
        """Return a copy of the stream, and move the stream past the draws that the copy makes."""
        share, is_noisy = deepcopy(rng), self._arguments[3]
        rng.standard_normal(draws * is_noisy)
        return share


class MapForecaster:
    """Carries states through the intervals of a schedule, with a `Map` and `size` members."""

    def __init__(
        self, model: Map, schedule: Schedule, size: int, executor: Executor | None
    ) -> None:
        self._model, self._schedule, self._size, self._executor = model, schedule, size, executor

    def __call__(
        self, k: int, members: Array, rng: np.random.Generator, thread_map: ThreadMap | None = None
    ) -> None:
        members[:] = self._model._advanced(self._schedule, k, members, rng, self._executor)

    def noiseless(self, k: int, states: Array) -> Array:
        """Return the states after the k-th interval, without noise.

        A vectorised step always gets `size` states at once, since it may be built for that number.
        """
        count, (model, size) = len(states), (self._model, self._size)
        blocks = [states]
        if model.vectorised:
            blocks = list(np.resize(states, (-(-count // size), size, states.shape[1])))
        moved = [model._advanced(self._schedule, k, each, None, self._executor) for each in blocks]
        return np.concatenate(moved)[:count]


Forecaster = CompiledForecaster | MapForecaster


def forecaster(
    model: StateSpaceModel, schedule: Schedule, size: int, executor: Executor | None
) -> Forecaster:
    """Return what carries an ensemble of this size through the schedule."""
    if not (executor is None or callable(getattr(executor, "submit", None))):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor or "
            f"Dask's client.get_executor(), not {executor!r}"
        )
    if isinstance(model, Map):
        return MapForecaster(model, schedule, size, executor)
    return CompiledForecaster(model, schedule, executor)


def is_random(forecast: Forecaster, k: int, members: Array) -> bool:
    """Whether two forecasts of the first member differ, although they get no noise from us."""
    once, twice = (forecast.noiseless(k, members[:1]) for _ in range(2))
    return bool(abs(once - twice).max() > REPEATABLE * abs(once).max())


def predictor(record: Record, start: State) -> Predict:
    """Return `predict(k, states)`, which gives each state's k-th observations without noise."""
    if record.h:
        h, p = operator_kernel(record, start)
        each, times, m = _each(h), record.times, record.values.shape[1]
        return lambda k, states: each(p, times[k], states, np.empty((len(states), m)))
    if (G := record.G) is None:
        return lambda k, states: states
    if not isinstance(G, tuple) and (len(G) > 1 or 20 * np.count_nonzero(G) > G.size):
        return lambda k, states: states @ G[min(k, len(G) - 1)].T
    matrices = G if isinstance(G, tuple) else (sparse.csr_array(G[0]),)
    return lambda k, states: np.ascontiguousarray((matrices[k % len(matrices)] @ states.T).T)


def _advanced(
    model: StateSpaceModel, interval: Schedule, members: Array, rng: np.random.Generator | None
) -> Array:
    """Return the members after one interval, as an executor's job. `rng=None` adds no noise."""
    members = members.copy()
    forecast = CompiledForecaster(model, Schedule(*map(np.array, interval)), None)
    if rng is None:
        return forecast.noiseless(0, members)
    forecast(0, members, deepcopy(rng))
    return members


@cache
def _advance(flow: Kernel, n: int) -> Kernel:
    """Return a kernel that carries each member through the k-th interval, with noise."""
    advance = noisy_advance(flow, n)

    @kernel
    def each(arguments: tuple, k: int, rng: np.random.Generator, ensemble: Array) -> None:
        p, (starts, steps, lengths), _, noisy, _ = arguments
        if n <= IN_STEP_UP_TO and not noisy:  # Noise must be drawn member by member.
            x, flat = vector(n), ensemble.ravel()  # The compiler needs to know their strides.
            for s in range(steps[k]):
                time, h = starts[k] + s * lengths[k], lengths[k]
                for member in range(len(ensemble)):
                    for i in range(n):
                        x[i] = flat[n * member + i]
                    flow(p, time, x, h)
                    for i in range(n):
                        flat[n * member + i] = x[i]
            return
        for member in range(len(ensemble)):
            advance(arguments, k, rng, ensemble[member])

    return each


@cache
def _each(h: Kernel) -> Kernel:
    """Return a kernel that applies the operator h to each state."""

    @kernel
    def each(p: Array, time: float, states: Array, out: Array) -> Array:
        for member in range(len(states)):
            h(p, time, states[member], out[member])
        return out

    return each
