"""The cycle of every ensemble filter of a state-space model, ours and a user's alike.

At each time it forecasts the members, analyses them, and applies the user's constraint. A filter
supplies the analysis, as a subclass of `Cycle` of which one is made for each run.
"""

import math
from abc import ABC, abstractmethod
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import StepFailure
from turbfilter.filters.adaptive_inflation import AdaptiveInflation
from turbfilter.filters.history import empty_history, raise_unless_begun
from turbfilter.filters.record import Record
from turbfilter.filters.state import State, resumed
from turbfilter.filters.state_space.base import Options, Outcome
from turbfilter.filters.state_space.members import MapForecaster, forecaster, predictor
from turbfilter.filters.state_space.operators import resolved_sds
from turbfilter.filters.state_space.parameter_spread import ParameterSpread, draw_parameters
from turbfilter.numerics.linalg import coloured, factor
from turbfilter.numerics.workers import cycles, single_threaded_blas, workers
from turbfilter.user_code.user_steps import aligned, members_from


class Cycle(ABC):
    """One run of the filter `method`.

    members: the ensemble of N members, over (member, component). It is changed in place.
    history: the estimates so far.
    past: a ring buffer of the analyses' deviations from `history.mean`, divided by √(N−1) and not
        inflated. It holds the present time and `lag` earlier ones, or all times if the result is to
        hold the members.
    inflation: the fixed factor that follows each analysis. It is 1 under `inflation="auto"`.
    adaptive: what `inflation="auto"` has learnt and used, if that is the method's inflation.
    may_fail: whether the user's Python code takes part, so that the run may end in a failure.
    """

    uses_threads: ClassVar[bool] = False
    takes_weights: ClassVar[bool] = False  # whether it can go on with weighted members

    def __init__(self, method: Any, record: Record, start: State, options: Options) -> None:
        self.method, self.model, self.record = method, method._cycled_model, record
        self.parameters = method._estimated
        self._axes = method.model._labels.axes if method.constrain else {}
        self._shape = method.model._shape
        self.start, self.options, self._times = start, options, record.times
        (length, m), n = record.values.shape, self.model.dimension
        self.schedule = self.model._schedule(record.labels, start.time)
        self.rng = (
            resumed(start.generator) if start.generator else np.random.default_rng(method.seed)
        )
        self.members = self._first_members()
        if self.parameters and not start.estimated:
            draw_parameters(self.members, self.parameters, self.rng)
        self.parameter_spread: ParameterSpread | None = None
        self.is_adaptive = method._is_adaptive
        self.inflation = 1.0 if self.is_adaptive else float(getattr(method, "inflation", 1.0))
        self.adaptive = self._first_inflation()
        self.predict = predictor(record, start)
        self.forecaster = forecaster(self.model, self.schedule, len(self.members), options.executor)
        self.history = empty_history(length, n, m, *[length * options.covariances] * 2)
        self.lag = min(int(method.lag), length - 1) * options.smoothing
        self.past = np.empty((length if options.ensemble else self.lag + 1, *self.members.shape))
        is_map = isinstance(self.forecaster, MapForecaster)
        self.may_fail = is_map or bool(method.constrain) or options.executor is not None
        self._failure, self._last = "", start
        self._constrained: dict[int, Array] = {}  # Mean plus deviation may round past a bound.

    @abstractmethod
    def analyse(self, k: int) -> bool:
        """Take in the k-th observations, and return False after an overflow.

        This fills `history` and `past`, and leaves the `members` inflated for the next forecast.
        """

    def outcome(self) -> Outcome:
        """Run the filter over the whole record, and return what it has computed."""
        reached = self.loop()
        last = self._last if self._failure else self.state(len(self.record) - 1)
        return Outcome(self.history, reached, last, self.extras(reached), self._failure)

    def loop(self) -> int:
        """Go through the record, and return how many of its times were reached."""
        options, name = self.options, self.method._filter_name
        blas = single_threaded_blas() if self.uses_threads else nullcontext()
        with workers(options.threads) as self.thread_map, blas:
            for k in cycles(len(self.record), name, options.progress):
                try:
                    self.forecast(k)
                    if not self.analyse(k):
                        return k
                    if self.parameter_spread:
                        self.parameter_spread.amend(k)
                    if self.method.constrain:
                        self.constrain(k)
                except StepFailure as failure:
                    time, steps = self.record.labels[k], self.schedule.steps[:k]
                    raise_unless_begun(name, time, steps, failure)
                    self._failure = str(failure)
                    return k
                if self.may_fail:
                    self._last = self.state(k)
        return len(self.record)

    def forecast(self, k: int) -> None:
        """Carry the members to the k-th time."""
        if self.parameter_spread:
            self.parameter_spread.forecast(k)
        else:
            self.forecaster(
                k, self.members, self.rng, self.thread_map if self.uses_threads else None
            )

    def constrain(self, k: int) -> None:
        """Apply the constraint to the members that go on, and to those that the result shows."""
        self.members[:] = self.constrained(self.members)
        for j in self.recent(k):
            is_same = j == k and self.inflation == 1
            members = self.members.copy() if is_same else self.constrained(self.kept(j))
            self.keep(j, members)
            if self.options.ensemble:
                self._constrained[j] = members

    def constrained(self, members: Array) -> Array:
        """Return the members with their states constrained, and their parameters as they are."""
        constrain, n = self.method.constrain, math.prod(self._shape)
        given, parameters = members[:, :n].reshape(len(members), *self._shape), members[:, n:]
        allowed = members_from(
            "constrain", lambda: aligned(constrain(given.copy()), self._axes), given.shape
        )
        return np.concatenate([allowed, parameters], axis=1)

    def recent(self, k: int) -> range:
        """Return the times whose estimates the k-th analysis changes."""
        return range(max(0, k - self.lag), k + 1)

    def kept(self, k: int) -> Array:
        """Return the members of a recent time's estimate."""
        A = self.past[k % len(self.past)]
        return self.history.mean[k] + math.sqrt(len(self.members) - 1) * A

    def keep(self, k: int, members: Array) -> None:
        """Make these members the estimate of a recent time."""
        history, V = self.history, self.beyond_members(k)
        history.mean[k] = mean = members.sum(axis=0) / len(members)
        self.past[k % len(self.past)] = A = (members - mean) / math.sqrt(len(members) - 1)
        history.sd[k] = np.sqrt((A * A).sum(axis=0) + ((V * V).sum(axis=0) if len(V) else 0.0))
        if self.options.covariances:
            history.covariance[k] = A.T @ A + V.T @ V

    def beyond_members(self, k: int) -> Array:
        """Return V, where VᵀV is the part of a recent covariance that the members do not hold."""
        return self.members[:0]

    def state(self, k: int) -> State:
        """Return all that is needed to go on after the k-th analysis, which must be the latest."""
        return State(
            float(self._times[k]),
            self.history.mean[k].copy(),
            np.zeros(0),
            ensemble=self.members.copy(),
            generator=dict(self.rng.bit_generator.state),
            stands_for=self.start.stands_for * (len(self.members) != self.method._size),
            reach=self.parameter_spread.reach.copy() if self.parameter_spread else None,
            inflation=self.adaptive.memory(),
        )

    def extras(self, reached: int) -> dict[str, tuple]:
        """Return the result's further variables, with their axes."""
        extras: dict[str, tuple] = {}
        if self.options.ensemble:
            extras["ensemble"] = ("time", "member", "component"), self.all_members(reached)
        if self.is_adaptive:
            self.adaptive.factors[reached:] = np.nan
            extras |= self.method._inflation_variable(self.adaptive.factors)
        return extras

    def all_members(self, reached: int) -> Array:
        """Return the members of every time's estimate, over (time, member, component)."""
        self.past[reached:] = self.history.mean[reached:] = np.nan
        members = self.history.mean[:, None] + np.sqrt(len(self.members) - 1) * self.past
        for k in range(reached if self._constrained else 0):
            members[k] = self._constrained[k]
        return members

    def _first_inflation(self) -> AdaptiveInflation:
        """Return the adaptive inflation, which is either new or goes on from an earlier run."""
        if not self.is_adaptive:
            return AdaptiveInflation.fixed()
        sizes = np.full(self.model.dimension if self.method._is_local else 1, self.model.dimension)
        memory = self.start.inflation
        adaptive = AdaptiveInflation.starting(memory, self.members, sizes, len(self.record))
        if memory is None:
            # However narrow its prior, a component may be inflated until an observation notices it.
            resolved = resolved_sds(self.record, self.start.mean)
            adaptive.first_sd[:] = np.maximum(adaptive.first_sd, resolved)
        return adaptive

    def _first_members(self) -> Array:
        """Return the start's own members if they serve, and otherwise draw some."""
        start, count, rng = self.start, int(self.method._size), self.rng
        has_weights = len(start.weights) > 0
        if count in (len(start.ensemble), start.stands_for) and (
            self.takes_weights or not has_weights
        ):
            return start.ensemble.copy()
        if 0 < len(start.ensemble) < len(start.mean) and not has_weights:
            root = (start.ensemble - start.mean) / np.sqrt(len(start.ensemble) - 1)
            members = start.mean + rng.standard_normal((count, len(root))) @ root
        else:
            white, root = (
                rng.standard_normal((count, len(start.mean))),
                factor(start.total_covariance),
            )
            members = start.mean + coloured(white, root)
        # The model must never see members that the constraint has not seen.
        is_due = self.method.constrain and self.schedule.steps[0]
        return self.constrained(members) if is_due else members
