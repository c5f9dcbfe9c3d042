"""`filters.LETKF` for a state-space model: one analysis for each component."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import prepared
from turbfilter.filters.adaptive_inflation import (
    Inflation,
    learn,
    learnt_factor,
    note_innovations,
)
from turbfilter.filters.local_transform import (
    Misfits,
    random_rotation,
)
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.default_prior import LARGEST_FLAT
from turbfilter.filters.state_space.ensemble import EnsembleMethod
from turbfilter.filters.state_space.local_analysis import PART, Update, analyse, compare
from turbfilter.filters.state_space.members import is_random
from turbfilter.filters.state_space.neighbourhoods import Neighbourhoods, parameters_of
from turbfilter.filters.state_space.shared import SecondStage, joined
from turbfilter.models.state_space.map import Map
from turbfilter.numerics.tiles import padded


@dataclass(frozen=True, eq=False)
class StateSpaceLETKF(EnsembleMethod):
    """What `filters.LETKF` runs for a state-space model. `layout` holds locations and periods."""

    _: KW_ONLY
    members: int = 32
    radius: float
    inflation: Inflation
    relaxation: float
    rotate: bool
    layout: tuple[Array, Array]

    _public_name: ClassVar[str] = "LETKF"
    _remedy: ClassVar[str] = "raise members, or shorten the radius"
    _can_adapt: ClassVar[bool] = True
    _is_local: ClassVar[bool] = True

    def _default_outcome(self, record: Record, options: Options) -> Outcome:
        """Start from the climatology if there is one, without comparing other starts.

        So few members often have large innovations at first, which does not refute the climatology.
        """
        if climatology := self.model._prior_climatology():
            return self._assimilate(record, State(float(record.times[0]), *climatology), options)
        if self.model.dimension > LARGEST_FLAT:
            raise ValueError(
                "this model has no usual states to draw members from, and is too large to start "
                "knowing nothing: give filters.Prior(mean, covariance)"
            )
        return super()._default_outcome(record, options)

    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        return LocalCycle(self, record, start, options)


class LocalCycle(Cycle):
    """One run of the LETKF: the local analyses, and a `SecondStage` for any shared components."""

    uses_threads = True

    def __init__(
        self, method: StateSpaceLETKF, record: Record, start: State, options: Options
    ) -> None:
        super().__init__(method, record, start, options)
        model, (count, n), m = self.model, self.members.shape, record.values.shape[1]
        self.places = places = Neighbourhoods(
            method.layout, method.radius, record, self.predict, model._start
        )
        # One analysis of given members must not run a user's solver, which may be expensive.
        is_offline = isinstance(model, Map) and start.stands_for and not self.schedule.steps.any()
        shared, self._knows_shared = start.shared, not is_offline
        if shared is None and not is_offline:
            trial = self.constrained(self.members) if method.constrain else self.members
            with np.errstate(all="ignore"):
                shared = parameters_of(model, start.time, trial, places.nearby, options.executor)
        shared = np.zeros(0, int) if shared is None else shared
        declared = np.arange(method.model.dimension, n)  # the estimated parameters
        self.here = places.at(0, np.append(shared, np.setdiff1d(declared, shared)))
        self.update = Update(
            self.members,
            self.past,
            self.lag,
            self.inflation,
            float(method.relaxation),
            np.zeros((0, m)),
            np.zeros((self.lag + 1, 0, n)),
            self.adaptive,
        )
        prior_sd = self.parameters.sd if self.parameters else np.zeros(0)
        self.stage = SecondStage(self.update, self.history, start, self.here.shared, prior_sd)
        self._is_step_checked = not (self.parameters and isinstance(model, Map))
        self._Y, self._variances = np.zeros((m, padded(count))), record.variances
        self._R = record.noise if record.noise.ndim == 3 else np.zeros((1, 0, 0))
        self._clipped = np.zeros(m * self.is_adaptive)
        self._counts = np.count_nonzero(~np.isnan(record.values), axis=1)
        if self.is_adaptive:  # A local analysis takes in only the components under its taper.
            self.adaptive.directions[:] = places.tapers.sum(axis=1).clip(1, count - 1)
        misfits, history = self._misfits(0), self.history
        self._compare = prepared(compare, self.members, record.values[0], 1.0, 0, misfits, history)
        self._analyse = prepared(analyse, self.update, 0, misfits, self.here.near, history, 0)

    def forecast(self, k: int) -> None:
        if not self._is_step_checked and self.schedule.steps[k]:
            self._check_step(k)
        self.here = self.places.at(k, self.stage.shared)
        if len(self.here.shared):
            self.stage.forecast(self.here.shared, partial(self.forecaster.noiseless, k))
        super().forecast(k)

    def analyse(self, k: int) -> bool:
        members, history, here, stage = self.members, self.history, self.here, self.stage
        update, misfits = self.update, self._misfits(k)
        expected = misfits  # Its variances will include the shared components' part.
        if len(here.shared):
            if not stage.observe(k, partial(self.predict, k), self.places.nearby):
                return False
            expected = misfits._replace(variances=misfits.variances + stage.variances)
        values = self.record.values[k]
        learnt = learnt_factor(self.adaptive) if self._counts[k] else 1.0
        if not self._compare(self.predict(k, members), values, learnt, k, expected, history):
            return False
        if self.is_adaptive:
            sd = history.innovation_sd[k]
            note_innovations(
                self.adaptive, misfits.innovation, sd, expected.variances, self._clipped
            )
        if self.options.covariances:
            history.forecast_covariance[k] = learnt**2 * np.cov(members.T) + stage.V.T @ stage.V
        if len(here.shared):
            update = stage.prepare(misfits, here.overlaps)
        part = partial(self._analyse, update, k, misfits, here.near, history)
        if not all(self.thread_map(part, -(-members.shape[1] // PART))):
            return False
        if len(here.shared):
            stage.finish(k, update.gained)
        if self.is_adaptive:
            self._adapt(k)
        elif len(here.shared):
            stage.inflate(self.inflation)
        for j in self.recent(k) if self.options.covariances else ():
            A, V = self.past[j % len(self.past)], self.beyond_members(j)
            history.covariance[j] = A.T @ A + V.T @ V
        if self.method.rotate:
            turn, ring = (
                random_rotation(self.rng, len(members)),
                np.remainder(self.recent(k), len(self.past)),
            )
            members[:] = history.mean[k] + turn @ (members - history.mean[k])
            self.past[ring] = turn @ self.past[ring]
            if self.is_adaptive:
                self.adaptive.response[:] = self.adaptive.response @ turn.T
        return True

    def _check_step(self, k: int) -> None:
        """Refuse a step whose random numbers would pass for the effect of a parameter."""
        self._is_step_checked = True
        if is_random(self.forecaster, k, self.members):
            raise ValueError(
                "the step gave two different results for the same state, so the LETKF cannot tell "
                "what a parameter does: leave out its random numbers and give the Map a "
                "noise_variance=, or estimate with filters.ETKF"
            )

    def _adapt(self, k: int) -> None:
        """Learn from the k-th innovations, and inflate the shared components as the others were."""
        adaptive, stage = self.adaptive, self.stage
        learn(adaptive, self._counts[k])
        if len(stage.shared):
            found = stage.shared[stage.shared < self.method.model.dimension]
            sd = np.linalg.norm(stage.V[:, found], axis=0)
            room = (adaptive.first_sd[found][sd > 0] / sd[sd > 0]).min(initial=np.inf)
            adaptive.factors[k, found] = factor = max(1.0, min(room, adaptive.factors[k].mean()))
            stage.inflate(factor)

    def beyond_members(self, k: int) -> Array:
        return self.stage.past[k % len(self.past)]

    def state(self, k: int) -> State:
        stage, state = self.stage, super().state(k)
        if not len(stage.shared):
            return replace(state, shared=stage.shared) if self._knows_shared else state
        whole = state.ensemble + joined(stage.V, len(self.members))
        V, shifts = stage.V.copy(), np.array([stage.bias, stage.drift])
        return replace(
            state, ensemble=whole, shared=stage.shared, shared_root=V, shared_shifts=shifts
        )

    def all_members(self, reached: int) -> Array:
        members = super().all_members(reached)
        if len(self.stage.shared):
            members += joined(self.stage.past, len(self.members))
            for k in range(reached if self.method.constrain else 0):
                members[k] = self.constrained(members[k])
        return members

    def _misfits(self, k: int) -> Misfits:
        """Return the arrays that hold the k-th innovations and their noise."""
        variances, R = self._variances[k % len(self._variances)], self._R[k % len(self._R)]
        return Misfits(self._Y, self.history.innovation[k], variances, R, self._clipped)
