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
GRID_TOLERANCE = 1e-5  # An interval within this share of a step of whole steps counts as whole.
FREE_RUN_STEPS = 2000  # of the simulation from which a model's climatology is estimated


class Schedule(NamedTuple):
    """The time steps that lead to each of a sequence of times.

    starts: when the interval before each time starts.
    steps: the number of steps in that interval.
    lengths: the length of those steps.
    """

    starts: Array
    steps: Array
    lengths: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpaceModel(ABC):
    """The base class of the models x ← f(x) + noise, whose noise is Gaussian.

    A subclass supplies the deterministic step f as its `_stepper`, and a default state as its
    `_start`. Each public subclass describes the three fields that it inherits from here.
    """

    dt: float
    noise_variance: ArrayLike = 0.0
    noise_before_step: bool = False

    _whole_steps_only: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "dt", timeline.duration(self.dt))
        checks.positive(dt=self.dt)
        self._noise  # noqa: B018  Reading this property checks noise_variance.

    @property
    @abstractmethod
    def _stepper(self) -> Stepper:
        """The compiled step f and its derivatives."""

    @property
    @abstractmethod
    def _start(self) -> Array:
        """The state from which a simulation starts by default."""

    @property
    def _parameters(self) -> Array:
        """The vector p of numbers that the `_stepper`'s functions are given."""
        return np.zeros(0)

    @property
    def _takes_time(self) -> bool:
        """Whether the step depends on the time."""
        return False

    @property
    def _layout(self) -> tuple[Array, float] | None:
        """The components' locations and their period, if the model knows them."""
        return None

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of one state, as a user's functions see it."""
        return (self.dimension,)

    @property
    def _labels(self) -> StateLabels:
        """The name, axes and coordinates that results give to the state."""
        return StateLabels.plain(self._shape)

    @property
    def _noise(self) -> Array:
        """The noise's covariance Q over the flattened state; only its diagonal if Q is diagonal."""
        variance = self._labels.covariance("noise_variance", self.noise_variance)
        return checks.compact_covariance("noise_variance", variance, self.dimension)

    @property
    def dimension(self) -> int:
        """The number n of the state's components."""
        return len(self._start)

    @cached_property
    def noise_covariance(self) -> Array:
        """The (n, n) covariance Q of the noise that one step of length `dt` adds."""
        return checks.as_matrix(self._noise)

    def step(self, states: ArrayLike, *, time: float = 0.0) -> Array:
        """Advance states by one step of length `dt`, without noise.

        Parameters
        ----------
        states : (..., n) array
            One state, or several. The n components lie along the last axis.
        time : float
            The time at which the step starts. Only a model that depends on time uses it.

        Returns
        -------
        (..., n) array
            The result f(x) of the step from each state x.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.Linear(0.5, forcing=1).step([[0.0], [4.0]])
        array([[1.],
               [3.]])
        """
        x = self._checked(states)
        each = _stepping(self._stepper.flow)
        each(self._parameters, float(time), x.reshape(-1, self.dimension), float(self.dt))
        return x

    def step_derivative(
        self, states: ArrayLike, tangent: Tangent = "exact", *, time: float = 0.0
    ) -> Array:
        """Return the derivative ∂f/∂x of one step, which is the tangent linear model.

        Parameters
        ----------
        states : (..., n) array
            The states at which the derivative is taken.
        tangent : {"exact", "euler"}
            With "exact", the result is the derivative of `step` itself. With "euler" it is the
            approximation I + dt ∂g/∂x, which needs a differential equation dx/dt = g(x).
        time : float
            The time at which the step starts. Only a model that depends on time uses it.

        Returns
        -------
        (..., n, n) array
            For each state, the matrix whose entry (i, j) is ∂f_i/∂x_j.

        Examples
        --------
        At the bottom of a well, a step multiplies a small disturbance by exp(−2 dt).

        >>> from turbfilter import models
        >>> models.DoubleWell(dt=0.1).step_derivative([1.0]).round(3)
        array([[0.819]])
        """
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
        """Simulate one path of the model, with its noise.

        Parameters
        ----------
        times : (T,) array of numbers or dates
            The increasing times at which the state is returned.
        seed : int, SeedSequence or Generator
            The source of the noise.
        initial_state : (n,) array, optional
            The state from which the path starts. Each model has a default.
        spin_up : float or timedelta
            How long before the first of the `times` the path starts.

        Returns
        -------
        Dataset
            The path `x` over (time, component). The path of a `Map` has the name and the axes of
            the model's `initial_state`.

        Raises
        ------
        BlowUpError
            If the state overflows.

        Examples
        --------
        >>> from turbfilter import models
        >>> path = models.Linear(0.5).simulate([0, 1, 3], initial_state=[8.0])
        >>> path.x.values.ravel()
        array([8., 4., 1.])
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
        """Return a mean and a covariance that cover the model's usual states.

        A filter starts from these if it is given no prior. For most models they are the means and
        the variances of a run of 2000 steps, and the correlations are left out.

        Returns
        -------
        tuple of arrays, or None
            The mean, of shape (n,), and the covariance, of shape (n, n). The result is None if the
            model has no usual states, because that run blows up or comes to rest. It is also None
            for a `Map` that depends on time or drifts.

        Examples
        --------
        >>> from turbfilter import models
        >>> mean, covariance = models.Lorenz63().climatology()
        >>> mean.shape, covariance.shape
        ((3,), (3, 3))
        """
        climate = self._prior_climatology()
        return climate and (climate[0], checks.as_matrix(climate[1]))

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """Return the climatology that may serve as a default prior, or None.

        A diagonal covariance may be given as a vector of variances.
        """
        path = self._free_run()
        if len(path) < FREE_RUN_STEPS:
            return None
        variance = path.var(axis=0)
        at_rest = path[len(path) // 2 :].var(axis=0) <= 0.01 * variance
        return None if at_rest.any() else (path.mean(axis=0), variance)

    def _free_run(
        self, start: float = 0.0, steps: int = FREE_RUN_STEPS, offset: Any = 0.0
    ) -> Array:
        """Simulate from the default state plus an `offset`, as long as the path stays finite."""
        each = np.sign(np.arange(steps))
        starts = start + self.dt * (np.arange(steps) - each)
        return self._path(
            Schedule(starts, each, np.full(steps, float(self.dt))), self._start + offset, 0
        )

    def _recurrent(self, path: Array, start: float, movable: Any = True) -> Array:
        """Tell which components of a `_free_run` fluctuate about a level and forget their start.

        The test needs a second run, in which only the `movable` components start elsewhere.
        """
        try:
            other = self._free_run(start, len(path), probes.displacements(self._start)[0] * movable)
        except (LookupError, ValueError, ArithmeticError):  # outside a user's function's domain
            other = path[:0]
        return probes.recurrent(path, other)

    def _path(self, schedule: Schedule, state: Array, seed: Seed) -> Array:
        """Return the noisy states at the schedule's times. The path ends early if it overflows."""
        path = np.empty((len(schedule.steps), self.dimension))
        simulate = _simulation(self._stepper.flow, self.dimension)
        rng = np.random.default_rng(seed)
        return path[: simulate(self._noisy_arguments(schedule), rng, state.copy(), path)]

    def _schedule(self, labels: Array, start: float) -> Schedule:
        """Return the steps that lead from the time `start` through the times in `labels`."""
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
        """Return the `arguments` that the function from `noisy_advance` takes."""
        root = self._noise_root
        return self._parameters, schedule, root, bool(root.any()), bool(self.noise_before_step)

    @property
    def _noise_root(self) -> Array:
        """A square root of the noise's covariance per unit of time, as `factor` makes it."""
        return factor(self._noise / self.dt)

    def _tangent(self, kind: Tangent) -> Kernel:
        """Return a function like `Stepper.tangent` that gives the chosen kind of derivative."""
        checks.one_of(get_args(Tangent), tangent=kind)
        flow, exact, jacobian = self._stepper
        if kind == "exact":
            return exact
        if jacobian is None:
            raise ValueError(f"tangent='euler' needs an ODE, but {type(self).__name__} is a map")
        return _euler(flow, jacobian)

    def _checked(self, states: ArrayLike) -> Array:
        """Return a user's states as a new real array, with the components along the last axis."""
        states = self._labels.rows("states", states)
        x, n = np.atleast_1d(checks.real_array("states", states)), self.dimension
        if x.shape[-1] != n:
            raise ValueError(f"states must have {n} components on the last axis, not {x.shape}")
        return x


@kernel
def _cut_intervals(
    edges: Array, dt: float, precision: float, only_whole: bool
) -> tuple[Array, Array]:
    """Return the number and the length of the equal steps between each two `edges`.

    An interval within rounding of a whole number of steps gets steps of exactly `dt`. `precision`
    is the relative rounding error of the times.
    """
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
    """Return `advance(arguments, k, rng, x)`, which steps x with noise up to the k-th time."""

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
    """Return a kernel that fills a path, and returns how many of its states are finite."""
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
    """Return a `Stepper.tangent` whose derivative is Euler's approximation I + h ∂g/∂x."""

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
    """Return a kernel that advances each row of `states` by one step, in place."""

    @kernel
    def step(p: Array, t: float, states: Array, h: float) -> None:
        for k in range(len(states)):
            flow(p, t, states[k], h)

    return step


@cache
def _linearisation(tangent: Kernel) -> Kernel:
    """Return a kernel that fills in the step's derivative at each row of `states`."""

    @kernel
    def linearise(p: Array, t: float, states: Array, h: float, derivatives: Array) -> None:
        for k in range(len(states)):
            tangent(p, t, states[k], h, derivatives[k])

    return linearise
