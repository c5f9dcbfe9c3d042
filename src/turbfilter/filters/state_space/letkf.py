"""`filters.LETKF` for a state-space model: one analysis for each component."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.filters.history import OVERFLOW, History, empty_history
from turbfilter.filters.local_transform import (
    Local,
    Misfits,
    combine,
    empty_local,
    mixing,
    relaxed,
    transform,
)
from turbfilter.filters.localisation import Neighbours
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Outcome, Wanted
from turbfilter.filters.state_space.default_prior import LARGEST_FLAT
from turbfilter.filters.state_space.ensemble import EnsembleFilter, last_of
from turbfilter.filters.state_space.members import forecaster, noiseless, predictor
from turbfilter.filters.state_space.neighbourhoods import Neighbourhoods, parameters_of
from turbfilter.filters.state_space.shared import SecondStage, joined
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.jit import inlined, kernel, prepared
from turbfilter.numerics.linalg import dot
from turbfilter.numerics.tiles import padded
from turbfilter.numerics.workers import cycles, plain_blas, workers

PART = 256  # components that a thread takes at once


class Update(NamedTuple):
    """What an analysis changes. `past` is a ring of deviations, over (time, member, component).

    `gained`, over (times back, row, component), receives the gain times each row of `probes`.
    """

    ensemble: Array
    past: Array
    lag: int
    inflation: float
    relaxation: float
    probes: Array
    gained: Array


@dataclass(frozen=True, eq=False)
class LETKF(EnsembleFilter):
    _: KW_ONLY
    members: int
    radius: float
    inflation: float
    relaxation: float
    rotate: bool
    layout: tuple[Array, Array]

    _remedy: ClassVar[str] = "raise inflation or members, or shorten the radius"

    def _default_outcome(self, record: Record, wanted: Wanted) -> Outcome:
        """So few members often find the first observations surprising, which refutes nothing."""
        if climate := self.model._climate():
            return self._cycle(record, State(float(record.times[0]), *climate), wanted)
        if self.model.dimension > LARGEST_FLAT:
            raise ValueError(
                "this model has no usual states to draw members from, and is too large to start "
                "knowing nothing: give filters.Prior(mean, covariance)"
            )
        return super()._default_outcome(record, wanted)

    def _cycle(self, record: Record, start: State, wanted: Wanted) -> Outcome:
        (length, m), n, count = record.values.shape, self.model.dimension, int(self.members)
        (ensemble, rng), predict = self._drawn(start, count), predictor(record, start)
        places = Neighbourhoods(self.layout, self.radius, record, predict, self.model._start)
        shared = start.shared
        if shared is None:
            shared = parameters_of(self.model, start.time, ensemble, places.nearby)
        shared = places.at(0, shared).shared
        history = empty_history(length, n, m, *[length * wanted.covariances] * 2)
        lag = min(int(self.lag), length - 1) * wanted.smoothing
        past = np.full((length if wanted.ensemble else lag + 1, count, n), np.nan)
        update = Update(
            ensemble,
            past,
            lag,
            float(self.inflation),
            float(self.relaxation),
            np.zeros((0, m)),
            np.zeros((lag + 1, 0, n)),
        )
        carried = noiseless(self.model, self.model._schedule(record.labels, start.time))
        stage = SecondStage(update, history, start, shared)
        Y, variances = np.zeros((m, padded(count))), record.variances
        R = record.noise if record.noise.ndim == 3 else np.zeros((1, 0, 0))

        def misfits_at(k: int) -> Misfits:
            return Misfits(Y, history.innovation[k], variances[k % len(variances)], R[k % len(R)])

        compare = prepared(_compare, ensemble, record.values[0], 0, misfits_at(0), history)
        analyse = prepared(
            _analyse, update, 0, misfits_at(0), places.at(0, shared).near, history, 0
        )
        reached = 0
        with workers(wanted.threads) as spread, plain_blas():
            forecast = forecaster(self.model, record, start, rng, spread)
            for k in cycles(length, "LETKF", wanted.progress):
                here, misfits = places.at(k, stage.shared), misfits_at(k)
                expected = misfits  # Its variances take in the shared components' part.
                if len(here.shared):
                    stage.forecast(here.shared, partial(carried, k))
                forecast(k, ensemble)
                if len(here.shared):
                    if not stage.observe(k, partial(predict, k), places.nearby):
                        break
                    expected = misfits._replace(variances=misfits.variances + stage.variances)
                if not compare(predict(k, ensemble), record.values[k], k, expected, history):
                    break
                if wanted.covariances:
                    history.forecast_covariance[k] = np.cov(ensemble.T) + stage.V.T @ stage.V
                if len(here.shared):
                    update = stage.prepare(misfits, here.overlaps)
                part = partial(analyse, update, k, misfits, here.near, history)
                if not all(spread(part, -(-n // PART))):
                    break
                if len(here.shared):
                    stage.finish(k, update.gained)
                recent = range(max(0, k - lag), k + 1)
                for j in recent if wanted.covariances else ():
                    A, V = past[j % len(past)], stage.past[j % len(past)]
                    history.covariance[j] = A.T @ A + V.T @ V
                if self.rotate:
                    turn, ring = mixing(rng, count), np.remainder(recent, len(past))
                    ensemble[:] = history.mean[k] + turn @ (ensemble - history.mean[k])
                    past[ring] = turn @ past[ring]
                reached += 1
        extras = {}
        if wanted.ensemble:
            past[reached:] = np.nan
            members = history.mean[:, None] + np.sqrt(count - 1) * past
            if len(stage.shared):
                members += joined(stage.past, count)
            extras["ensemble"] = ("time", "member", "component"), members
        whole = ensemble + joined(stage.V, count)
        last = last_of(
            record, history, rng, ensemble=whole, shared=stage.shared, shared_root=stage.V
        )
        return Outcome(history, reached, last, extras)


@kernel
def _compare(predicted: Array, values: Array, k: int, misfits: Misfits, history: History) -> bool:
    """Fill `misfits`, and record them. The likelihood takes each observation by itself."""
    cost = 0.0
    for j in range(len(values)):
        expected, spread = _centre(predicted, j, misfits.Y[j])
        variance = spread**2 + misfits.variances[j]
        misfits.innovation[j] = values[j] - expected
        history.innovation_sd[k, j] = np.sqrt(variance)
        if not np.isnan(values[j]):
            cost += misfits.innovation[j] ** 2 / variance + np.log(variance) + LOG_TWO_PI
    history.log_likelihood[k] = -cost / 2
    return cost < np.inf


@kernel(fastmath={"contract"})
def _analyse(
    update: Update, k: int, misfits: Misfits, near: Neighbours, history: History, part: int
) -> bool:
    """Update one part of the components, and record. False is an overflow."""
    ensemble, past, lag, inflation, relaxation, probes, gained = update
    (count, n), finite = ensemble.shape, True
    first, last = part * PART, min((part + 1) * PART, n)
    local, vectors = empty_local(misfits, near, first, last), np.zeros((2, misfits.Y.shape[1]))
    a, moved = vectors[0], vectors[1]
    for i in range(first, last):
        used = transform(misfits, near, i, local)
        for j in range(max(0, k - lag), k):
            earlier = past[j % len(past)]
            for member in range(count):
                a[member] = earlier[member, i]
            combine(a, local.T, moved)
            history.mean[j, i] += dot(a, local.w)
            history.sd[j, i] = np.sqrt(dot(moved, moved))
            for member in range(count):
                earlier[member, i] = moved[member]
            if len(probes):
                _gain(local, used, moved, len(misfits.R) > 0, probes, gained[k - j, :, i])

        forecast, before = _centre(ensemble, i, a)
        combine(a, local.T, moved)
        mean, after = forecast + dot(a, local.w), np.sqrt(dot(moved, moved))
        factor = relaxed(before, after, relaxation)
        history.forecast[k, i], history.mean[k, i], history.sd[k, i] = (
            forecast,
            mean,
            factor * after,
        )
        history.sensitivity[k, i] = _gain(
            local, used, moved, len(misfits.R) > 0, probes, gained[0, :, i]
        )
        # Where nothing is seen, nothing would hold an inflation in check.
        scale, now = factor * np.sqrt(count - 1) * (inflation if used else 1.0), past[k % len(past)]
        for member in range(count):
            now[member, i] = factor * moved[member]
            ensemble[member, i] = mean + scale * moved[member]
        finite &= abs(mean) + before**2 < OVERFLOW
    return finite


@inlined
def _centre(members: Array, column: int, deviations: Array) -> tuple[float, float]:
    """One column's mean and sd. It fills the deviations over √(N−1)."""
    mean, count = 0.0, len(members)
    for member in range(count):
        mean += members[member, column]
    mean, scale = mean / count, 1 / np.sqrt(count - 1)
    for member in range(count):
        deviations[member] = (members[member, column] - mean) * scale
    return mean, np.sqrt(dot(deviations, deviations))


@inlined(fastmath={"reassoc", "contract"})
def _gain(
    local: Local, used: int, moved: Array, correlated: bool, probes: Array, gained: Array
) -> float:
    """The norm of a component's row of the gain, aᵀ T² Y R⁻¹, given `moved` = T a.

    It adds to `gained` that row's product with each of the `probes`.
    """
    twice, along, squares = local.vectors[0], local.misfit, 0.0
    combine(moved, local.T, twice)
    for j in range(used):
        total = 0.0
        for member in range(len(twice)):
            total += twice[member] * local.rows[j, member]
        along[j] = total
    for j in range(used):
        entry = along[j] * local.whitener[j if correlated else 0, j]
        for later in range(j + 1, used if correlated else 0):
            entry += along[later] * local.whitener[later, j]
        squares += entry**2
        for row in range(len(probes)):
            gained[row] += entry * probes[row, local.used[j]]
    return np.sqrt(squares)
