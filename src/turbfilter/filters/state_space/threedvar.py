"""`filters.ThreeDVar` for a state-space model: an analysis whose forecast error is fixed.

With a linear operator it is the Kalman analysis. With any other, the estimate is the minimum of the
cost J of `variational`. The sd and the likelihood then come from the Kalman analysis of the
operator linearised at that minimum.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from typing import ClassVar

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import MATRIX, VECTOR, Detached, call
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.errors import warn
from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.history import History, empty_history, record_analysis, record_forecast
from turbfilter.filters.record import Record
from turbfilter.filters.recursion import Problem
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.filters.state_space.operators import operator_kernel
from turbfilter.filters.state_space.variational import CLOSE, Cost, minimise, state_at
from turbfilter.inputs import timeline
from turbfilter.numerics.differences import ROUNDING, central_differences
from turbfilter.numerics.linalg import copy_matrix, copy_vector, dot, factor, fill, whiten
from turbfilter.user_code import probes

RADII = 0.5, 0.25, 0.75, 0.1, 1.0, 0.03, 0.4, 0.01  # of the pairs of points in `_starts`


@dataclass(frozen=True, eq=False)
class StateSpaceThreeDVar(GaussianFilter):
    """What `filters.ThreeDVar` runs for a state-space model. `covariance` is the inflated B."""

    _: KW_ONLY
    covariance: Array

    _public_name: ClassVar[str] = "ThreeDVar"

    def _default_outcome(self, record: Record, options: Options) -> Outcome:
        climatology = self.model._prior_climatology()
        guess = climatology[0] if climatology else self.model._start
        return self._assimilate(record, State(float(record.times[0]), guess, np.zeros(0)), options)

    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        start = State(start.time, start.mean, self.covariance)
        if record.h:
            return self._minimising_cycle(record, start, options)
        return self._cycle(record, start, options, False)

    def _forecast(
        self, record: Record, start: State, stores_L: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model = self.model
        arguments = model._parameters, model._schedule(record.labels, start.time), self.covariance
        return _forecast(model._stepper.flow), arguments, {}

    def _minimising_cycle(self, record: Record, start: State, options: Options) -> Outcome:
        """Run the filter for an operator that is a function, and warn where it did not converge."""
        (length, m), n, B = record.values.shape, self.model.dimension, self.covariance
        forecast, own, _ = self._forecast(record, start, False)
        h, p = operator_kernel(record, start, probes.sizes_of(self.model._start))
        functions = (
            Detached(_compiled(forecast), (own,), 0, VECTOR, MATRIX),
            Detached(_compiled(h), p, 0.0, VECTOR, VECTOR),
            Detached(central_differences(h, m, n), p, 0.0, VECTOR, MATRIX),
        )
        no_matrix = np.zeros((0, m, n))
        problem = Problem(
            start.mean, B, start.time, record.times, record.values, no_matrix, record.R
        )
        kept, is_minimum = length * options.covariances, np.ones(length, bool)
        history = empty_history(length, n, m, kept, max(kept, 1))
        search = p, np.ascontiguousarray(factor(B)), _starts(n)
        loop = partial(_recursion, *functions, (own,), *search, problem, history, is_minimum)
        outcome = self._outcome(loop, record, start, history)
        reached = outcome.reached
        if len(missed := record.labels[:reached][~is_minimum[:reached]]):
            warn(
                f"ThreeDVar did not converge to a minimum of its cost at {len(missed)} of {length} "
                f"times, first at {timeline.shown(missed[0])}, and kept the lowest point that it "
                "found. The operator may have a jump, a kink or the edge of its domain there: "
                "smooth it, or use filters.ParticleFilter"
            )
        return outcome


def _starts(n: int) -> Array:
    """Return the further starts of the search, as fixed, opposite pairs in the unit ball."""
    directions = np.random.default_rng(0).standard_normal((len(RADII), n))
    points = directions * (RADII / np.linalg.norm(directions, axis=1))[:, None]
    return np.stack([points, -points], axis=1).reshape(-1, n)


@cache
def _forecast(flow: Kernel) -> Kernel:
    """Return the forecast for `Steps`, which steps x and resets P to the background."""

    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, (starts, steps, lengths), background = arguments[0]
        for s in range(steps[k]):
            flow(p, starts[k] + s * lengths[k], x, lengths[k])
        copy_matrix(background, P)

    return forecast


@cache
def _compiled(function: Kernel) -> Kernel:
    """Return a function of four arguments as a kernel of its own, which can be `Detached`."""

    @kernel(fastmath={"contract"})
    def compiled(a: object, b: object, c: object, d: object) -> None:
        function(a, b, c, d)

    return compiled


@kernel
def _recursion(
    forecast: Detached,
    h: Detached,
    jacobian: Detached,
    arguments: tuple,
    p: Array,
    root: Array,
    starts: Array,
    problem: Problem,
    history: History,
    is_minimum: Array,
) -> int:
    """Fill `history` and `is_minimum`, and return how many times were reached."""
    _, m, n = problem.G.shape
    x, background, spare, P = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    G, gain, whitener, work = np.empty((m, n)), np.empty((m, n)), np.empty((m, m)), np.empty((5, m))
    v, innovation, variance = work[0], work[1], work[2]
    copy_vector(problem.mean, x)
    for k in range(len(problem.times)):
        call(forecast, (arguments, k, x, P))
        record_forecast(history, k, x, P)
        copy_vector(x, background)
        values, R = problem.values[k], problem.R[min(k, len(problem.R) - 1)]
        cost = Cost(h, jacobian, p, problem.times[k], background, root, values, whitener)
        if not _linear_problem(cost, x, G, v):
            return k
        likelihood = _analyse(x, P, G, R, v, innovation, variance, gain)
        # The second point reveals a nonlinear h even if its slope is zero, so that x has not moved.
        state_at(cost, starts[0], spare)
        if not (_is_exact(cost, G, R, v, x, work[3]) and _is_exact(cost, G, R, v, spare, work[3])):
            fill(0.0, whitener)
            for i in range(m):
                whitener[i, i] = 1.0
            whiten(R, values, whitener)
            is_minimum[k] = minimise(cost, starts, x)
            _linear_problem(cost, x, G, v)
            copy_vector(background, spare)
            copy_matrix(problem.covariance, P)
            likelihood = _analyse(spare, P, G, R, v, work[3], work[4], gain)
        if not record_analysis(history, k, x, P, innovation, variance, gain, likelihood):
            return k
    return len(problem.times)


@kernel
def _linear_problem(cost: Cost, x: Array, G: Array, v: Array) -> bool:
    """Fill G = ∂h/∂x and v = y − h(x) + G x. Return False if x lies outside the domain of h."""
    call(cost.h, (cost.p, cost.time, x, v))
    call(cost.jacobian, (cost.p, cost.time, x, G))
    for i in range(len(v)):
        if not (np.isfinite(v[i]) or np.isnan(cost.values[i])):
            return False
        v[i] = cost.values[i] + (dot(x, G[i]) - v[i])
    return True


@kernel
def _is_exact(cost: Cost, G: Array, R: Array, v: Array, x: Array, predicted: Array) -> bool:
    """Whether the linear problem has the operator's own misfit at x."""
    call(cost.h, (cost.p, cost.time, x, predicted))
    for i in range(len(v)):
        error = (cost.values[i] - predicted[i]) - (v[i] - dot(x, G[i]))
        allowed = CLOSE * np.sqrt(R[i, i]) + ROUNDING * abs(cost.values[i])
        if not (abs(error) <= allowed or np.isnan(cost.values[i])):
            return False
    return True


@kernel(fastmath={"contract"})
def _analyse(
    x: Array, P: Array, G: Array, R: Array, v: Array, misfit: Array, variance: Array, gain: Array
) -> float:
    """Call `kalman_analysis`, which is thus compiled only once for its two uses."""
    return kalman_analysis(x, P, G, R, v, misfit, variance, gain)
