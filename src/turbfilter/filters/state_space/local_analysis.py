"""The kernels of the LETKF for a state-space model: its innovations, and its local analyses."""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.adaptive_inflation import (
    AdaptiveInflation,
    limiting_factor,
)
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.filters.history import OVERFLOW, History
from turbfilter.filters.local_transform import (
    Local,
    Misfits,
    combine,
    empty_local,
    relaxation_factor,
    transform,
)
from turbfilter.filters.localisation import Neighbours
from turbfilter.numerics.linalg import dot

PART = 256  # the number of components that a thread takes at once


class Update(NamedTuple):
    """What the local analyses change, and their settings.

    past: the ring buffer of `Cycle`, over (time, member, component).
    probes: vectors over the observations, one in each row.
    gained: receives the gain times each row of `probes`, over (times back, row, component).
    """

    ensemble: Array
    past: Array
    lag: int
    inflation: float
    relaxation: float
    probes: Array
    gained: Array
    adaptive: AdaptiveInflation


@kernel
def compare(
    predicted: Array, values: Array, learnt: float, k: int, misfits: Misfits, history: History
) -> bool:
    """Compare the predictions with the values, fill `misfits`, and record the innovations.

    The likelihood treats the observations as independent. Return False after an overflow.
    """
    cost = 0.0
    for j in range(len(values)):
        expected, spread = _centre(predicted, j, misfits.Y[j])
        for member in range(len(predicted) if learnt > 1 else 0):
            misfits.Y[j, member] *= learnt
        variance = (learnt * spread) ** 2 + misfits.variances[j]
        misfits.innovation[j] = values[j] - expected
        history.innovation_sd[k, j] = np.sqrt(variance)
        if not np.isnan(values[j]):
            cost += misfits.innovation[j] ** 2 / variance + np.log(variance) + LOG_TWO_PI
    history.log_likelihood[k] = -cost / 2
    return cost < np.inf


@kernel(fastmath={"contract"})
def analyse(
    update: Update, k: int, misfits: Misfits, near: Neighbours, history: History, part: int
) -> bool:
    """Analyse one `part` of the components, and record them. Return False after an overflow."""
    ensemble, past, lag, inflation, relaxation, probes, gained, adaptive = update
    (count, n), finite = ensemble.shape, True
    first, last = part * PART, min((part + 1) * PART, n)
    local, vectors = empty_local(misfits, near, first, last), np.zeros((2, misfits.Y.shape[1]))
    a, moved = vectors[0], vectors[1]
    for i in range(first, last):
        used, adaptive_factor = transform(misfits, near, i, local, adaptive)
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
        is_adaptive = len(adaptive.learnt) > 0 and used > 0
        if is_adaptive:
            adaptive.factors[k, i] = adaptive_factor
            for member in range(count):
                a[member] *= adaptive_factor
        combine(a, local.T, moved)
        mean, after = forecast + dot(a, local.w), np.sqrt(dot(moved, moved))
        factor = relaxation_factor(before, after, relaxation)
        if is_adaptive:
            factor = max(factor, 1.0)  # Relaxation must not take back what the inflation gave.
            factor *= limiting_factor(adaptive, i, adaptive_factor * factor, before, factor * after)
        history.forecast[k, i], history.mean[k, i], history.sd[k, i] = (
            forecast,
            mean,
            factor * after,
        )
        history.sensitivity[k, i] = _gain(
            local, used, moved, len(misfits.R) > 0, probes, gained[0, :, i]
        )
        # Where nothing is observed, nothing would hold an inflation in check.
        scale, now = factor * np.sqrt(count - 1) * (inflation if used else 1.0), past[k % len(past)]
        for member in range(count):
            now[member, i] = factor * moved[member]
            ensemble[member, i] = mean + scale * moved[member]
        finite &= abs(mean) + before**2 < OVERFLOW
    return finite


@inlined
def _centre(members: Array, column: int, deviations: Array) -> tuple[float, float]:
    """Return one column's mean and sd, and fill its `deviations`, divided by √(N−1)."""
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
    """Return the norm of a component's row of the gain, aᵀ T² Y R⁻¹, given `moved` = T a.

    Also add to `gained` that row's product with each of the `probes`.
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
