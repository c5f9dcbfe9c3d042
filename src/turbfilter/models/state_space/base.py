"""What models of the form x ← f(x) + noise have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel, Seed
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import needs_heap
from turbfilter.errors import BlowUpError
from turbfilter.inputs import checks, timeline
from turbfilter.labelled_results import labelled
from turbfilter.numerics.linalg import factor
from turbfilter.numerics.rk4 import Stepper
from turbfilter.state_labels import StateLabels
from turbfilter.user_code import probes

Tangent = Literal["exact", "euler"]
GRID_TOLERANCE = 1e-5  # an interval this close to a whole number of steps is one, in steps
FREE_RUN_STEPS = 2000  # of the simulation that shows a model's usual states


class Schedule(NamedTuple):
    """For each time: when the interval before it starts, its number of steps and their length."""

    starts: Array
    steps: Array
    lengths: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpaceModel(ABC):
    """A deterministic step f with additive Gaussian noise.

    dt: the length of a step. Other intervals are cut into equal steps no longer than this. With
        dates as times, it is in days or a timedelta.
    noise_variance: the covariance Q that one step of length dt adds: a number, one variance per
        component, or a matrix. A shorter step adds proportionally less.
    noise_before_step: use x ← f(x + noise) in place of x ← f(x) + noise.
    """

    dt: float
    noise_variance: ArrayLike = 0.0
    noise_before_step: bool = False

    _whole_steps_only: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "dt", timeline.duration(self.dt))
        checks.positive(dt=self.dt)
        self._noise  # noqa: B018  Reading it checks it.

    @property
    @abstractmethod
    def _stepper(self) -> Stepper: ...

    @property
    @abstractmethod
    def _start(self) -> Array:
        """Where a simulation starts by default."""

    @property
    def _parameters(self) -> Array:
        return np.zeros(0)

    @property
    def _takes_time(self) -> bool:
        return False

    @property
    def _layout(self) -> tuple[Array, float] | None:
        """The components' locations and their period, if the model knows them."""
        return None

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of one state, as a user's functions see it."""
        return (self.dimension,)

    @property
    def _labels(self) -> StateLabels:
        return StateLabels.plain(self._shape)

    @property
    def _noise(self) -> Array:
        """Q over the flattened state, or only its diagonal if that is all."""
        variance = self._labels.covariance("noise_variance", self.noise_variance)
        return checks.compact_covariance("noise_variance", variance, self.dimension)

    @property
    def dimension(self) -> int:
        return len(self._start)

    @cached_property
    def noise_covariance(self) -> Array:
        return checks.as_matrix(self._noise)

    def step(self, states: ArrayLike, *, time: float = 0.0) -> Array:
        """f(x), without noise, for one state or for states along the last axis."""
        x = self._checked(states)
        each = _stepping(self._stepper.flow)
        each(self._parameters, float(time), x.reshape(-1, self.dimension), float(self.dt))
        return x

    def step_derivative(
        self, states: ArrayLike, tangent: Tangent = "exact", *, time: float = 0.0
    ) -> Array:
        """The matrix ∂f/∂x at each state; for dx/dt = g(x), "euler" gives I + dt ∂g/∂x."""
        x, n = self._checked(states), self.dimension
        L = np.empty((*x.shape, n))
        each = _linearisation(self._tangent(tangent))
        each(self._parameters, float(time), x.reshape(-1, n), float(self.dt), L.reshape(-1, n, n))
        return L

    def simulate(
        self,
        times: ArrayLike,
        seed: Seed = 0,
        *,
        initial_state: ArrayLike | None = None,
        spin_up: Any = 0.0,
    ) -> xr.Dataset:
        """One path `x` over (time, component), begun `spin_up` time units before `times[0]`.

        The path of a `Map` has the name and the axes of its `initial_state`.
        """
        labels, spin_up = timeline.labels(times), timeline.duration(spin_up)
        checks.at_least(0, spin_up=spin_up)
        start = self._start if initial_state is None else initial_state
        start = self._labels.vector("initial_state", start)
        state = checks.real_array("initial_state", start, (self.dimension,))
        schedule = self._schedule(labels, timeline.numbers(labels)[0] - spin_up)
        path = self._path(schedule, state, seed)
        if len(path) < len(labels):
            raise BlowUpError(
                f"{type(self).__name__} blew up by time {labels[len(path)]}: "
                f"shorten dt={self.dt:g}, lower noise_variance or start from another state"
            )
        flat = xr.Dataset({"x": (("time", "component"), path)}, {"time": labels})
        return labelled(flat, self._labels)

    def climatology(self) -> tuple[Array, Array] | None:
        """A mean and covariance that cover the model's usual states, if it has such a thing."""
        climate = self._prior_climatology()
        return climate and (climate[0], checks.as_matrix(climate[1]))

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """The same, with variances in place of a diagonal covariance."""
        path = self._free_run()
        if len(path) < FREE_RUN_STEPS:
            return None
        variance = path.var(axis=0)
        at_rest = path[len(path) // 2 :].var(axis=0) <= 0.01 * variance
        return None if at_rest.any() else (path.mean(axis=0), variance)

    def _free_run(
        self, start: float = 0.0, steps: int = FREE_RUN_STEPS, offset: Any = 0.0
    ) -> Array:
        """A path from the default state plus an `offset`, as far as it stays finite."""
        each = np.sign(np.arange(steps))
        starts = start + self.dt * (np.arange(steps) - each)
        return self._path(
            Schedule(starts, each, np.full(steps, float(self.dt))), self._start + offset, 0
        )

    def _recurrent(self, path: Array, start: float, movable: Any = True) -> Array:
        """Of the components of a `_free_run`. Only the `movable` ones may start elsewhere."""
        try:
            other = self._free_run(start, len(path), probes.displacements(self._start)[0] * movable)
        except (LookupError, ValueError, ArithmeticError):  # outside a user's function's domain
            other = path[:0]
        return probes.recurrent(path, other)

    def _path(self, schedule: Schedule, state: Array, seed: Seed) -> Array:
        path = np.empty((len(schedule.steps), self.dimension))
        simulate = _simulation(self._stepper.flow, self.dimension)
        rng = np.random.default_rng(seed)
        return path[: simulate(self._noisy_arguments(schedule), rng, state.copy(), path)]

    def _schedule(self, labels: Array, start: float) -> Schedule:
        """The steps from `start` through the times with these `timeline.labels`."""
        if isinstance(self.dt, timeline.Days) and labels.dtype.kind == "f":
            raise ValueError("dt is a timedelta, so the times must be dates or timedeltas too")
        edges, precision = np.append(start, timeline.numbers(labels)), timeline.precision(labels)
        steps, lengths = _cut_intervals(edges, float(self.dt), precision, self._whole_steps_only)
        if self._whole_steps_only and (lengths != self.dt).any():
            unit = "" if labels.dtype.kind == "f" else " days (it may be a timedelta)"
            raise ValueError(
                f"{type(self).__name__} takes whole steps of dt={self.dt:g}{unit}, but time "
                f"{labels[lengths != self.dt][0]} is not a whole number of them after the last"
            )
        return Schedule(edges[:-1], steps, lengths)

    def _noisy_arguments(self, schedule: Schedule) -> tuple:
        """The first argument of `noisy_advance`."""
        root = self._noise_root
        return self._parameters, schedule, root, bool(root.any()), bool(self.noise_before_step)

    @property
    def _noise_root(self) -> Array:
        """The `factor` of the noise's covariance per unit of time."""
        return factor(self._noise / self.dt)

    def _tangent(self, kind: Tangent) -> Kernel:
        """Like `Stepper.tangent`, with the chosen derivative."""
        checks.one_of(get_args(Tangent), tangent=kind)
        flow, exact, jacobian = self._stepper
        if kind == "exact":
            return exact
        if jacobian is None:
            raise ValueError(f"tangent='euler' needs an ODE, but {type(self).__name__} is a map")
        return _euler(flow, jacobian)

    def _checked(self, states: ArrayLike) -> Array:
        states = self._labels.rows("states", states)
        x, n = np.atleast_1d(checks.real_array("states", states)), self.dimension
        if x.shape[-1] != n:
            raise ValueError(f"states must have {n} components on the last axis, not {x.shape}")
        return x


@kernel
def _cut_intervals(
    edges: Array, dt: float, precision: float, only_whole: bool
) -> tuple[Array, Array]:
    steps, lengths = np.empty(len(edges) - 1, np.int64), np.empty(len(edges) - 1)
    for k in range(len(steps)):
        ratio = (edges[k + 1] - edges[k]) / dt
        rounding = 2 * precision * max(abs(edges[k]), abs(edges[k + 1])) / dt
        excess = abs(ratio - np.rint(ratio))
        whole = excess <= min(GRID_TOLERANCE + rounding, 0.25 if only_whole else 1e-3)
        steps[k] = np.rint(ratio) if whole else np.ceil(ratio)
        lengths[k] = dt if whole else dt * ratio / steps[k]
    return steps, lengths


@cache
def noisy_advance(flow: Kernel, n: int) -> Kernel:
    """`advance(arguments, k, rng, x)` carries the state x, with noise, up to the k-th time."""

    @inlined
    def perturb(root: Array, h: float, rng: np.random.Generator, x: Array) -> None:
        for j in range(n):
            white = np.sqrt(h) * rng.standard_normal()
            if len(root) == 1:
                x[j] += white * root[0, j]
            else:
                for i in range(n):
                    x[i] += white * root[j, i]

    @inlined
    def advance(arguments: tuple, k: int, rng: np.random.Generator, x: Array) -> None:
        p, (starts, steps, lengths), root, noisy, before = arguments
        for s in range(steps[k]):
            if noisy and before:
                perturb(root, lengths[k], rng, x)
            flow(p, starts[k] + s * lengths[k], x, lengths[k])
            if noisy and not before:
                perturb(root, lengths[k], rng, x)

    return advance


@cache
def _simulation(flow: Kernel, n: int) -> Kernel:
    advance = noisy_advance(flow, n)

    @kernel(_nrt=needs_heap(n))
    def simulate(arguments: tuple, rng: np.random.Generator, x: Array, path: Array) -> int:
        for k in range(len(path)):
            advance(arguments, k, rng, x)
            for i in range(n):
                if not abs(x[i]) < 1e150:
                    return k
                path[k, i] = x[i]
        return len(path)

    return simulate


@cache
def _euler(flow: Kernel, jacobian: Kernel) -> Kernel:
    @inlined
    def tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        jacobian(p, t, x, L)
        for i in range(len(x)):
            for j in range(len(x)):
                L[i, j] *= h
            L[i, i] += 1.0
        flow(p, t, x, h)

    return tangent


@cache
def _stepping(flow: Kernel) -> Kernel:
    @kernel
    def step(p: Array, t: float, states: Array, h: float) -> None:
        for k in range(len(states)):
            flow(p, t, states[k], h)

    return step


@cache
def _linearisation(tangent: Kernel) -> Kernel:
    @kernel
    def linearise(p: Array, t: float, states: Array, h: float, derivatives: Array) -> None:
        for k in range(len(states)):
            tangent(p, t, states[k], h, derivatives[k])

    return linearise
