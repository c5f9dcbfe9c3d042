"""The ETKF's analysis, whose cost is linear in the state's size and in independent observations.

Let the rows of A be the N members' deviations from their mean, divided by √(N−1), so that their
covariance is P = AᵀA. With the operator G and the noise covariance R, take the singular value
decomposition A Gᵀ R^(−1/2) = U diag(s) Vᵀ. The Kalman gain K and the new deviations are then

    K = Aᵀ U diag(s / (1 + s²)) Vᵀ R^(−1/2),   A ← A + U diag(1/√(1 + s²) − 1) Uᵀ A.

With an earlier time's A, the same two formulas are the smoother.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.adaptive_inflation import (
    LARGEST_FINITE_SIZE,
    AdaptiveInflation,
    finite_size_factor,
    learn,
    learnt_factor,
    limiting_factor,
    note_innovations,
    update_response,
)
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.filters.history import OVERFLOW, History
from turbfilter.numerics.lanczos import work_space
from turbfilter.numerics.linalg import add_scaled, copy_matrix, dot, whiten

SMALL_GAIN = 2**13  # K itself is formed only if it has at most this many entries.


class ObservationArrays(NamedTuple):
    """The observations, as the ETKF's kernels take them.

    G, `variances` and R are over time, or have length 1 if they are constant. G is empty unless the
    operator is a dense matrix. `predicted` holds the members' predicted observations if the
    operator is a function or is sparse, and is otherwise empty. R is empty if the noises are
    independent.
    """

    times: Array
    values: Array
    G: Array
    variances: Array
    R: Array
    predicted: Array


@kernel
def analyse(
    ensemble: Array,
    inflation: float,
    adaptive: AdaptiveInflation,
    k: int,
    observations: ObservationArrays,
    past: Array,
    lag: int,
    history: History,
) -> bool:
    """Update the members and `lag` earlier times with the k-th observations, and record them.

    Return False after an overflow.
    """
    x, A = _centred(ensemble)
    before = _squares(A)
    if not before.sum() < OVERFLOW:
        return False
    expected, Y = _observed(observations, k, x, A)
    used = np.flatnonzero(~np.isnan(observations.values[k]))
    is_adaptive = len(adaptive.learnt) > 0 and len(used) > 0
    if is_adaptive:
        _scale(learnt_factor(adaptive), A)
        _scale(learnt_factor(adaptive), Y)
    _record(x, A, k, history.forecast, history.sd, history.forecast_covariance)

    variances, of_forecast = _at(observations.variances, k), _squares(Y.T.copy())
    for i in range(len(Y)):
        history.innovation[k, i] = observations.values[k, i] - expected[i]
        history.innovation_sd[k, i] = np.sqrt(of_forecast[i] + variances[i])
    history.sensitivity[k], history.log_likelihood[k] = 0.0, 0.0
    if len(used):
        whitener = _whitener(observations, k, used)
        whitened = _times(whitener, Y[used])
        misfit = _times(whitener, history.innovation[k].reshape(-1, 1)[used]).reshape(1, -1)
        if not _squares(whitened).sum() + _squares(misfit).sum() < OVERFLOW**2:
            return False
        V, s, Ut = np.linalg.svd(whitened, full_matrices=False)
        along = misfit @ V
        across, cost = misfit - along @ V.T, len(used) * LOG_TWO_PI
        for j in range(len(s)):
            cost += along[0, j] ** 2 / (1 + s[j] * s[j]) + np.log1p(s[j] * s[j])
        for i in range(len(used)):
            cost += across[0, i] ** 2 - 2 * np.log(whitener[i, min(i, whitener.shape[1] - 1)])
        history.log_likelihood[k] = -cost / 2

        if is_adaptive:
            clipped, sd = np.empty((len(Y), 1)), history.innovation_sd[k]
            note_innovations(adaptive, history.innovation[k], sd, variances, clipped.reshape(-1))
            along_clipped = (_times(whitener, clipped[used]).reshape(1, -1) @ V)[0]
            factor = finite_size(s, along_clipped, len(A))
            _scale(factor, A)
            _scale(factor, s[None])
            adaptive.factors[k, 0] = factor = learnt_factor(adaptive) * factor
            _update_response(adaptive, factor, len(used), s, Ut, along_clipped)
        weights, shrink = np.empty(len(s)), Ut.T.copy()
        for j in range(len(s)):
            weights[j] = along[0, j] * (s[j] / (1 + s[j] * s[j]))
            for member in range(len(A)):
                shrink[member, j] *= 1 / np.sqrt(1 + s[j] * s[j]) - 1
            for i in range(len(V)):
                V[i, j] *= s[j] / (1 + s[j] * s[j])

        to_modes, modes = _times(whitener.T.copy() if len(observations.R) else whitener, V), Ut @ A
        twice = (to_modes.T.copy() @ to_modes) @ modes  # K Kᵀ = modesᵀ · this
        for i in range(len(x)):
            history.sensitivity[k, i] = np.sqrt(abs(dot(twice[:, i], modes[:, i])))
        if len(used) * len(x) <= SMALL_GAIN:
            shift = history.innovation[k][used] @ (to_modes @ modes)
        else:
            shift = weights @ modes
        _move(x, shift, A, shrink @ modes)
        for back in range(1, min(lag, k) + 1):
            mean, earlier = history.mean[k - back], past[(k - back) % len(past)]
            its_modes = Ut @ earlier
            _move(mean, weights @ its_modes, earlier, shrink @ its_modes)
            _record(mean, earlier, k - back, history.mean, history.sd, history.covariance)

    if is_adaptive:
        _limit_inflation(adaptive, adaptive.factors[k, 0], before, A)
        learn(adaptive, len(used))
    _record(x, A, k, history.mean, history.sd, history.covariance)
    copy_matrix(A, past[k % len(past)])
    scale = (inflation if len(used) else 1.0) * np.sqrt(len(A) - 1)
    for member in range(len(A)):
        for i in range(len(x)):
            ensemble[member, i] = x[i] + scale * A[member, i]
    return dot(x, x) < OVERFLOW**2


@inlined
def finite_size(s: Array, along: Array, members: int) -> float:
    """Return the `finite_size_factor`, given the innovations `along` the singular vectors."""
    C, b = np.zeros((len(s), len(s))), np.empty(len(s))
    for j in range(len(s)):
        C[j, j], b[j] = s[j] * s[j], s[j] * along[j]
    return finite_size_factor(C, b, members, LARGEST_FINITE_SIZE, work_space(len(s)))


@inlined
def _update_response(
    adaptive: AdaptiveInflation, factor: float, count: int, s: Array, Ut: Array, along: Array
) -> None:
    """Call `update_response`, without forming T = I + U diag(1/√(1 + s²) − 1) Uᵀ."""
    r = adaptive.response[0]
    w, Tw, Tr = np.zeros(len(r)), np.zeros(len(r)), r.copy()
    for j in range(len(s)):
        shrink = 1 / np.sqrt(1 + s[j] * s[j])
        weight, lost = along[j] * s[j] * shrink**2, (1 - shrink) * dot(Ut[j], r)
        for member in range(len(r)):
            w[member] += weight * Ut[j, member]
            Tw[member] += shrink * weight * Ut[j, member]
            Tr[member] -= lost * Ut[j, member]
    update_response(adaptive, 0, factor, count, w, Tw, Tr)


@inlined
def _limit_inflation(adaptive: AdaptiveInflation, factor: float, before: Array, A: Array) -> None:
    """Apply each component's `limiting_factor`, given its variance `before` the inflation."""
    after = _squares(A)
    for i in range(len(after)):
        held = limiting_factor(adaptive, i, factor, np.sqrt(before[i]), np.sqrt(after[i]))
        for member in range(len(A) if held < 1 else 0):
            A[member, i] *= held


@inlined
def _scale(factor: float, rows: Array) -> None:
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            rows[i, j] *= factor


@inlined
def _move(x: Array, shift: Array, A: Array, change: Array) -> None:
    for i in range(len(x)):
        x[i] += shift[i]
    add_scaled(1.0, change, A)


@inlined
def _centred(members: Array) -> tuple[Array, Array]:
    """Return the members' mean, and their deviations divided by √(N−1)."""
    (count, n), A = members.shape, members.copy()
    mean = np.zeros(n)
    for member in range(count):
        for i in range(n):
            mean[i] += members[member, i]
    for i in range(n):
        mean[i] /= count
    for member in range(count):
        for i in range(n):
            A[member, i] = (members[member, i] - mean[i]) / np.sqrt(count - 1)
    return mean, A


@inlined
def _squares(rows: Array) -> Array:
    """Return the sum of squares of each column."""
    sums = np.zeros(rows.shape[1])
    for row in rows:
        for i in range(len(sums)):
            sums[i] += row[i] * row[i]
    return sums


@inlined
def _at(stack: Array, k: int) -> Array:
    return stack[min(k, len(stack) - 1)]


@inlined
def _observed(observations: ObservationArrays, k: int, x: Array, A: Array) -> tuple[Array, Array]:
    """Return the mean of the predicted observations, and their deviations G Aᵀ."""
    if len(observations.G):
        return _at(observations.G, k) @ x, _at(observations.G, k) @ A.T
    if len(observations.predicted):
        x, A = _centred(observations.predicted)
    return x, A.T.copy()


@inlined
def _whitener(observations: ObservationArrays, k: int, used: Array) -> Array:
    """Return R^(−1/2) for the observations in use, or if it is diagonal, that as a column."""
    whitener = np.zeros((len(used), len(used) if len(observations.R) else 1))
    if len(observations.R):
        R, part = _at(observations.R, k), np.empty_like(whitener)
        for i in range(len(used)):
            whitener[i, i] = 1.0
            for j in range(len(used)):
                part[i, j] = R[used[i], used[j]]
        whiten(part, np.zeros(len(used)), whitener)
    else:
        for i in range(len(used)):
            whitener[i, 0] = 1 / np.sqrt(_at(observations.variances, k)[used[i]])
    return whitener


@inlined
def _times(whitener: Array, rows: Array) -> Array:
    """Return whitener @ rows, where a whitener with one column stands for a diagonal matrix."""
    if whitener.shape[1] > 1:
        return whitener @ rows
    scaled = np.empty(rows.shape)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            scaled[i, j] = whitener[i, 0] * rows[i, j]
    return scaled


@inlined
def _record(x: Array, A: Array, k: int, means: Array, sds: Array, covariances: Array) -> None:
    """Store the mean, the sd and, if there is room, the covariance of the k-th time."""
    variances = _squares(A)
    for i in range(len(x)):
        means[k, i], sds[k, i] = x[i], np.sqrt(variances[i])
    if len(covariances):
        copy_matrix(A.T.copy() @ A, covariances[k])
