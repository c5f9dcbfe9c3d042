"""The cycle that all filters over sets share. Sets are independent, and run on parallel threads.

A set's state stacks its modes, each with `stride` real entries that start with (Re u, Im u).
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np

from turbfilter.aliasing import Sets
from turbfilter.errors import DivergenceWarning
from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.history import OVERFLOW
from turbfilter.models.fields.modes import Modes
from turbfilter.models.mode.state import climatology, store_moments
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import kernel

FULL = 6  # the stride of (u, b, γ, ω)


@dataclass(frozen=True, eq=False)
class SetObservations:
    """`values` over (time, set), NaN where missing; `noise_variance` is each set's E|noise|²."""

    times: Array
    values: Array
    noise_variance: float | Array
    sets: Sets

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", checks.increasing_times(self.times))
        if self.values.shape != (len(self.times), len(self.sets)):
            raise ValueError(
                f"values must be {len(self.times)} times by {len(self.sets)} sets, "
                f"not {self.values.shape}"
            )
        if not np.all(np.asarray(self.noise_variance) > 0):
            raise ValueError("noise_variance must be positive")


@dataclass(frozen=True, eq=False)
class SetEstimate:
    """The analysis over (time, mode). From a set's divergence on, its modes are NaN."""

    u: Array
    variance: Array  # E|u′|²
    gamma: Array
    log_likelihood: float
    summaries: list[Any]  # per set, what `summarise` made of its covariances
    diverged_at: float | None


@dataclass(frozen=True, eq=False)
class SetFilter(ABC):
    modes: Modes

    stride: ClassVar[int] = FULL

    @abstractmethod
    def _forecast(self, index: int) -> tuple[Kernel, Any]:
        """`forecast(parameters, t0, T, x, P, options)` and its options, for one set."""

    def run(
        self,
        observations: SetObservations,
        summarise: Callable[[int, Array], Any] | None = None,
        threads: int | None = None,
    ) -> SetEstimate:
        """Filter from the climatology. The result does not depend on `threads`.

        `summarise(set, covariance)` is given each set's covariance of (Re u, Im u, Re u, …) at all
        times.
        """
        sets, times, modes = observations.sets, observations.times, self.modes
        if len(modes) != len(sets.weights):
            raise ValueError(f"the model has {len(modes)} modes but the sets {len(sets.weights)}")
        values = np.ascontiguousarray((observations.values - sets.observe(modes.mean)).T, complex)
        noise = np.broadcast_to(observations.noise_variance, len(sets))
        parameters = modes.parameters.view(np.ndarray)
        u = np.full((len(modes), len(times)), np.nan, complex)
        variance, g = np.full((2, *u.shape), np.nan)

        def one_set(index: int) -> tuple[int, float, Any]:
            own = sets.modes_of(index)
            size = 2 * (own.stop - own.start)
            if size == 0:
                return len(times), 0.0, None
            covariance = np.full((len(times) if summarise else 0, size, size), np.nan)
            forecast, options = self._forecast(index)
            seen = (
                times,
                values[index],
                float(noise[index]),
                sets.weights[own],
                bool(sets.real[index]),
            )
            outputs = u[own], variance[own], g[own], covariance
            reached, likelihood = _recursion(forecast, self.stride)(
                parameters[own], options, *seen, *outputs
            )
            return reached, likelihood, summarise(index, covariance) if summarise else None

        workers = min(threads or numba.config.NUMBA_NUM_THREADS, len(sets))  # type: ignore[attr-defined]
        outcomes = [one_set(0)]  # compiles before the threads start
        if workers > 1:
            with ThreadPoolExecutor(workers) as pool:
                outcomes += pool.map(one_set, range(1, len(sets)))
        else:
            outcomes += map(one_set, range(1, len(sets)))
        reached, likelihoods, summaries = zip(*outcomes, strict=True)
        diverged_at = float(times[min(reached)]) if min(reached) < len(times) else None
        if diverged_at is not None:
            message = (
                f"{type(self).__name__} diverged at time {diverged_at:g}: lower the bias noises"
            )
            warnings.warn(message, DivergenceWarning, stacklevel=2)
        gamma = g.T + modes.parameters.gamma_hat
        return SetEstimate(
            u.T + modes.mean, variance.T, gamma, sum(likelihoods), list(summaries), diverged_at
        )


@kernel
def _climatology(parameters: Array, t: float, stride: int) -> tuple[Array, Array]:
    n = stride * len(parameters)
    x, P, mean, covariance = np.empty(n), np.zeros((n, n)), np.empty(FULL), np.empty((FULL, FULL))
    for j in range(len(parameters)):
        store_moments(climatology(parameters[j], t), mean, covariance)
        for a in range(stride):
            x[stride * j + a] = mean[a]
            for b in range(stride):
                P[stride * j + a, stride * j + b] = covariance[a, b]
    return x, P


@kernel(fastmath={"contract", "reassoc"})
def _analyse(x: Array, P: Array, G: Array, R: Array, value: complex, work: Array) -> float:
    v = work[0, : len(G)]
    v[0] = np.nan if np.isnan(value) else value.real
    if len(G) == 2:
        v[1] = np.nan if np.isnan(value) else value.imag
    return kalman_analysis(x, P, G, R, v, work[1, : len(G)], work[2, : len(G)], np.empty_like(G))


@cache
def _recursion(forecast: Kernel, stride: int) -> Kernel:
    @kernel
    def recursion(
        parameters: Array,
        options: Any,
        times: Array,
        values: Array,
        noise: float,
        weights: Array,
        real: bool,
        u: Array,
        variance: Array,
        g: Array,
        covariance: Array,
    ) -> tuple[int, float]:
        x, P = _climatology(parameters, times[0], stride)
        parts = 1 if real else 2
        G, R, work = np.zeros((parts, len(x))), np.zeros((parts, parts)), np.empty((3, 2))
        for part in range(parts):
            R[part, part] = noise / parts
            for j in range(len(weights)):
                weight = weights[j] * (-1j if part else 1)  # Im z = Re(−iz)
                G[part, stride * j], G[part, stride * j + 1] = weight.real, -weight.imag
        likelihood = 0.0
        for k in range(len(times)):
            if k:
                forecast(parameters, times[k - 1], times[k] - times[k - 1], x, P, options)
            likelihood += _analyse(x, P, G, R, values[k], work)
            size = 0.0
            for i in range(len(x)):
                size += abs(x[i]) + abs(P[i, i])
            if not size < OVERFLOW or np.isnan(likelihood):
                return k, -np.inf
            for j in range(len(weights)):
                i = stride * j
                u[j, k], variance[j, k] = complex(x[i], x[i + 1]), P[i, i] + P[i + 1, i + 1]
                g[j, k] = x[i + 4] if stride == FULL else 0.0
            for a in range(covariance.shape[1] if len(covariance) else 0):
                for b in range(covariance.shape[1]):
                    covariance[k, a, b] = P[stride * (a // 2) + a % 2, stride * (b // 2) + b % 2]
        return len(times), likelihood

    return recursion
