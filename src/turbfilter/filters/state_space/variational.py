"""The minimum of 3DVAR's cost, for an observation operator h that is not linear.

Let x_b be the forecast and B = UᵀU its error covariance, and write the state as x = x_b + Uᵀz. For
the observations y with the noise covariance R, the cost is

    J(z) = |z|² + |r(z)|²,   r = R^(−1/2) (y − h(x)).

Each step minimises a quadratic approximation of J, and is shortened until J falls. The first
approximation is that of Gauss and Newton. It lacks the curvature of h, so where large residuals
remain it converges slowly or not at all. Later approximations therefore learn that curvature by the
Broyden–Fletcher–Goldfarb–Shanno (BFGS) update.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.detached import Detached, call
from turbfilter.compiler.jit import kernel
from turbfilter.numerics.differences import ROUNDING
from turbfilter.numerics.linalg import copy_matrix, copy_vector, dot, fill, multiply, rotate, whiten

MOST_STEPS, MOST_SHORTENINGS = 500, 60
# Two decreases of J, relative to 1 + J: one too small to search for, and one too small to matter.
SETTLED, CLOSE = 1e-14, 1e-6
SUFFICIENT = 0.1  # A step must achieve this share of the decrease that the slope promises.


class Cost(NamedTuple):
    """All that defines J. `h` and its `jacobian` take (p, time, x, out). Missing values are NaN."""

    h: Detached
    jacobian: Detached
    p: Array
    time: float
    background: Array
    root: Array  # U
    values: Array
    whitener: Array  # R^(−1/2), with zeros for the missing values


@kernel
def minimise(cost: Cost, starts: Array, x: Array) -> bool:
    """Put the lowest point that is found into x, and return whether it is a minimum.

    The background may lie on a ridge of J, or in a higher valley. So the search is repeated from
    the first two `starts`, and from the others while J stays improbably large. The starts lie in
    the unit ball, which is scaled to |z|² = J, since no lower cost can lie beyond that.
    """
    best, z, count = np.zeros(len(x)), np.empty(len(x)), 0
    for value in cost.values:
        count += not np.isnan(value)
    least, is_reached = _descend(cost, best)
    for attempt in range(len(starts)):
        if attempt >= 2 and is_reached and least < count + np.sqrt(2 * count):
            break
        for i in range(len(z)):
            z[i] = np.sqrt(least) * starts[attempt, i]
        J, has_settled = _descend(cost, z)
        margin = CLOSE * (1 + least) * (1 if has_settled and not is_reached else -1)
        if J - least < margin:
            least, is_reached = J, has_settled
            copy_vector(z, best)
    state_at(cost, best, x)
    return is_reached


@kernel
def state_at(cost: Cost, z: Array, x: Array) -> None:
    """Set x = x_b + Uᵀz."""
    for j in range(len(x)):
        shift = 0.0
        for i in range(len(z)):
            shift += z[i] * cost.root[i, j]
        x[j] = cost.background[j] + shift


@kernel
def _descend(cost: Cost, z: Array) -> tuple[float, bool]:
    """Move z downhill. Return J there, and whether that is a minimum."""
    n, m = len(z), len(cost.values)
    x, r, step, left = np.empty(n), np.empty(m), np.empty(n), np.empty(m)
    A, earlier_A, P = np.empty((m, n)), np.empty((m, n)), np.empty((n, n))
    J, is_fresh = _evaluate(cost, z, x, r), True
    if not np.isfinite(J):
        return np.inf, False
    noise = _linearise(cost, x, r, A)
    for _ in range(MOST_STEPS):
        if is_fresh:
            _identity(P)
        fall, before = _solve(P, A, z, r, step), J
        least = SETTLED * (1 + J)
        _predict(A, r, step, left)
        if fall > least:
            J = _search(cost, P, A, fall, J, step, z, x, r)
        if before - J <= least:
            if is_fresh:
                return J, fall <= CLOSE * (1 + J) + noise
            is_fresh = True  # What was learnt elsewhere may mislead here.
            continue
        copy_matrix(A, earlier_A)
        noise = _linearise(cost, x, r, A)
        is_fresh = not _learn(P, step, earlier_A, A, left)
    return J, False


@kernel
def _search(
    cost: Cost, P: Array, A: Array, fall: float, J: float, step: Array, z: Array, x: Array, r: Array
) -> float:
    """Shorten the `step` until J falls enough, then take it. Return J, which may be unchanged."""
    n, m, share = len(z), len(r), 1.0
    trial, moved, there, bend = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    found, expected = np.empty(m), np.empty(m)
    for _ in range(MOST_SHORTENINGS):
        for is_bent in (False, True):
            for i in range(n):
                moved[i] = share * step[i] + (bend[i] if is_bent else 0.0)
                trial[i] = z[i] + moved[i]
            lower = _evaluate(cost, trial, there, found)
            if lower < J and lower <= J - SUFFICIENT * 2 * share * fall:
                copy_vector(moved, step)
                copy_vector(trial, z)
                copy_vector(there, x)
                copy_vector(found, r)
                return lower
            if is_bent or not lower < np.inf:
                break
            # A straight step leaves a narrow, curved valley. This correction leads back into it.
            _predict(A, r, moved, expected)
            for i in range(m):
                found[i] -= expected[i]
            _solve(P, A, np.zeros(n), found, bend)
        share /= 3
        if share * fall < SETTLED * (1 + J) and share * np.sqrt(dot(step, step)) < CLOSE:
            break
    return J


@kernel
def _evaluate(cost: Cost, z: Array, x: Array, r: Array) -> float:
    """Fill x and the residuals r, and return J."""
    state_at(cost, z, x)
    misfit = np.empty(len(r))
    call(cost.h, (cost.p, cost.time, x, misfit))
    for i in range(len(r)):
        misfit[i] = 0.0 if np.isnan(cost.values[i]) else cost.values[i] - misfit[i]
    for i in range(len(r)):
        r[i] = dot(cost.whitener[i], misfit)
    return dot(z, z) + dot(r, r)


@kernel
def _linearise(cost: Cost, x: Array, r: Array, A: Array) -> float:
    """Fill A = −∂r/∂z, and return how much of J may be rounding."""
    G, GU, sizes = np.empty(A.shape), np.zeros(A.shape), np.zeros(len(r))
    call(cost.jacobian, (cost.p, cost.time, x, G))
    for i in range(len(r)):
        if not np.isnan(cost.values[i]):
            sizes[i] = abs(cost.values[i])
            for j in range(len(x)):
                GU[i, j] = dot(G[i], cost.root[j])
                sizes[i] += abs(G[i, j] * x[j])
    multiply(cost.whitener, GU, A)
    noise = 0.0
    for i in range(len(r)):
        error = ROUNDING * sizes[i] * cost.whitener[i, i]
        noise += error * (2 * abs(r[i]) + error)
    return noise


@kernel
def _solve(P: Array, A: Array, z: Array, r: Array, step: Array) -> float:
    """Fill the `step` s that minimises sᵀP⁻¹s + 2 zᵀs + |r − A s|², and return the decrease.

    It rotates the rows of the least-squares problem, since forming AᵀA would lose digits when the
    observations are precise.
    """
    (m, n), fall = A.shape, 0.0
    rows = np.zeros((n + m, n + 1))
    for i in range(n):
        rows[i, i], rows[i, n] = 1.0, -dot(P[i], z)
    whiten(P, z, rows[:n])
    for i in range(m):
        copy_vector(A[i], rows[n + i, :n])
        rows[n + i, n] = r[i]
    for j in range(n):
        for i in range(j + 1, n + m):
            if rows[i, j] != 0:
                rows[j, j] = rotate(rows[j, j], rows[i, j], rows, j, i, j + 1, 0, 0.0)
    for j in range(n - 1, -1, -1):
        rest = rows[j, n]
        for i in range(j + 1, n):
            rest -= rows[j, i] * step[i]
        step[j] = rest / rows[j, j]
        fall += rows[j, n] ** 2
    return fall


@kernel
def _predict(A: Array, r: Array, step: Array, out: Array) -> None:
    """Set `out` to the residuals r − A step that the linearisation expects after the step."""
    for i in range(len(r)):
        out[i] = r[i] - dot(A[i], step)


@kernel
def _learn(P: Array, step: Array, earlier_A: Array, A: Array, left: Array) -> bool:
    """Update P⁻¹, the curvature of J/2 beyond AᵀA, by BFGS. Return False if it is not positive.

    `left` holds the residuals that the last approximation expected to remain.
    """
    n = len(step)
    change, moved = np.empty(n), np.empty(n)
    for j in range(n):
        change[j] = step[j]
        for i in range(len(left)):
            change[j] -= (A[i, j] - earlier_A[i, j]) * left[i]
    along = dot(step, change)
    if not along > CLOSE * dot(step, step):
        return False
    for i in range(n):
        moved[i] = dot(P[i], change) / along
    scale = (1 + dot(change, moved)) / along
    for i in range(n):
        for j in range(n):
            P[i, j] += scale * step[i] * step[j] - moved[i] * step[j] - step[i] * moved[j]
    return True


@kernel
def _identity(P: Array) -> None:
    fill(0.0, P)
    for i in range(len(P)):
        P[i, i] = 1.0
