"""What models of the form x ← f(x) + noise have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.errors import BlowUpError
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel, Seed
from turbfilter.numerics.jit import inlined, kernel
from turbfilter.numerics.linalg import square_root
from turbfilter.numerics.rk4 import Stepper
from turbfilter.numerics.scratch import needs_heap

Tangent = Literal["exact", "euler"]
GRID_TOLERANCE = 1e-5  # an interval this close to a whole number of steps is one, in steps


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpaceModel(ABC):
    """A deterministic step f with additive Gaussian noise.

    dt: the length of a step. Other intervals are cut into equal steps no longer than this.
    noise_variance: the covariance Q that one step of length dt adds: a number, one variance per
        component, or a matrix. A shorter step adds proportionally less.
    noise_before_step: use x ← f(x + noise) in place of x ← f(x) + noise.
    """

    dt: float
    noise_variance: ArrayLike = 0.0
    noise_before_step: bool = False

    _whole_steps_only: ClassVar[bool] = False

    def __post_init__(self) -> None:
        checks.positive(dt=self.dt)
        checks.covariance("noise_variance", self.noise_variance, self.dimension)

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
    def dimension(self) -> int:
        return len(self._start)

    @cached_property
    def noise_covariance(self) -> Array:
        return checks.covariance("noise_variance", self.noise_variance, self.dimension)

    def step(self, states: ArrayLike) -> Array:
        """f(x), without noise, for one state or for states along the last axis."""
        return self._linearise(states, "exact")[0]

    def step_derivative(self, states: ArrayLike, tangent: Tangent = "exact") -> Array:
        """The matrix ∂f/∂x at each state; for dx/dt = g(x), "euler" gives I + dt ∂g/∂x."""
        return self._linearise(states, tangent)[1]

    def simulate(
        self,
        times: ArrayLike,
        seed: Seed = 0,
        *,
        initial_state: ArrayLike | None = None,
        spin_up: float = 0.0,
    ) -> xr.Dataset:
        """One path `x` over (time, component), begun `spin_up` time units before `times[0]`."""
        times = checks.increasing_times(times)
        checks.at_least(0, spin_up=spin_up)
        start = self._start if initial_state is None else initial_state
        state = checks.real_array("initial_state", start, (self.dimension,))
        path = np.empty((len(times), self.dimension))
        reached = _simulation(self._stepper.flow, self.dimension)(
            self._noisy_arguments(times, times[0] - spin_up),
            np.random.default_rng(seed),
            state,
            path,
        )
        if reached < len(times):
            raise BlowUpError(
                f"{type(self).__name__} blew up by time {times[reached]:g}: "
                f"shorten dt={self.dt:g}, lower noise_variance or start from another state"
            )
        return xr.Dataset({"x": (("time", "component"), path)}, {"time": times})

    def climatology(self) -> tuple[Array, Array] | None:
        """A mean and covariance that cover the model's usual states, if it has such a thing."""
        try:
            path = self.simulate(self.dt * np.arange(2000)).x.values
        except BlowUpError:
            return None
        mean, variance = path.mean(axis=0), path.var(axis=0)
        return (mean, np.diag(variance)) if (variance > 1e-20 * mean**2).all() else None

    def _schedule(self, times: Array, start: float) -> tuple[Array, Array]:
        """How many steps lead up to each time, and how long they are."""
        steps, lengths = _cut_intervals(times, float(start), float(self.dt))
        if self._whole_steps_only and (lengths != self.dt).any():
            raise ValueError(
                f"{type(self).__name__} takes whole steps of dt={self.dt:g}, but time "
                f"{times[lengths != self.dt][0]:g} is not a whole number of them after the last"
            )
        return steps, lengths

    def _noisy_arguments(self, times: Array, start: float) -> tuple:
        """The first argument of `noisy_advance`."""
        root = square_root(self.noise_covariance / self.dt)
        schedule = self._schedule(times, start)
        return self._parameters, *schedule, root, bool(root.any()), bool(self.noise_before_step)

    def _tangent(self, kind: Tangent) -> Kernel:
        """Like `Stepper.tangent`, with the chosen derivative."""
        checks.one_of(get_args(Tangent), tangent=kind)
        flow, exact, jacobian = self._stepper
        if kind == "exact":
            return exact
        if jacobian is None:
            raise ValueError(f"tangent='euler' needs an ODE, but {type(self).__name__} is a map")
        return _euler(flow, jacobian)

    def _linearise(self, states: ArrayLike, tangent: Tangent) -> tuple[Array, Array]:
        n = self.dimension
        x = np.atleast_1d(checks.real_array("states", states))
        if x.shape[-1] != n:
            raise ValueError(f"states must have {n} components on the last axis, not {x.shape}")
        L = np.empty((*x.shape, n))
        each = _linearisation(self._tangent(tangent))
        each(self._parameters, x.reshape(-1, n), float(self.dt), L.reshape(-1, n, n))
        return x, L


@kernel
def _cut_intervals(times: Array, start: float, dt: float) -> tuple[Array, Array]:
    steps, lengths = np.empty(len(times), np.int64), np.empty(len(times))
    for k in range(len(times)):
        ratio = (times[k] - (times[k - 1] if k else start)) / dt
        whole = abs(ratio - np.rint(ratio)) <= GRID_TOLERANCE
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
            for i in range(n):
                x[i] += white * root[j, i]

    @inlined
    def advance(arguments: tuple, k: int, rng: np.random.Generator, x: Array) -> None:
        p, steps, lengths, root, noisy, before = arguments
        for _ in range(steps[k]):
            if noisy and before:
                perturb(root, lengths[k], rng, x)
            flow(p, x, lengths[k])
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
    def tangent(p: Array, x: Array, h: float, L: Array) -> None:
        jacobian(p, x, L)
        for i in range(len(x)):
            for j in range(len(x)):
                L[i, j] *= h
            L[i, i] += 1.0
        flow(p, x, h)

    return tangent


@cache
def _linearisation(tangent: Kernel) -> Kernel:
    @kernel
    def linearise(p: Array, states: Array, h: float, derivatives: Array) -> None:
        for k in range(len(states)):
            tangent(p, states[k], h, derivatives[k])

    return linearise
