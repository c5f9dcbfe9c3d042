"""The Kalman analysis from a diffuse prior, which knows little or nothing about the state.

Adding a variance of 10¹⁶ to one of 1 leaves no digits for the second. So the covariance is held as
P + AᵀA, where P is of ordinary size and each row of A is a *diffuse direction*. For one observation
g·x with unit noise, the rows are rotated until the observation depends on only one of them, a, with
β = g·a. If the analysis of P alone has the gain K and the innovation variance s, then the analysis
of the whole covariance has

    gain K + β r / (s + β²),   a ← r √(s / (s + β²)),   where r = a − β K.

No large numbers are subtracted, so this is exact for any β. A direction in which nothing at all is
known is called *flat*. It has the variance 10¹⁰⁰, which gives the exact diffuse filter of Durbin &
Koopman to all digits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.filters.analysis import LOG_TWO_PI, kalman_analysis
from turbfilter.filters.history import History, record_analysis, record_forecast
from turbfilter.filters.state import FLAT, State
from turbfilter.inputs import checks
from turbfilter.numerics.linalg import (
    copy_matrix,
    copy_vector,
    dot,
    fill,
    load_matrix,
    rotate,
    significant,
    store_matrix,
    whiten,
)

OBSERVED, UNOBSERVED, UNKNOWN = range(3)  # An UNKNOWN direction is unobserved and flat.
SAFE_RATIO = 1e6  # a ratio of variances that one matrix can hold with ten digits to spare


class Diffuse(NamedTuple):
    """The diffuse directions of one run, which the filter updates in place.

    A: the directions as rows. Unused rows are zero.
    status: for each row, OBSERVED, UNOBSERVED or UNKNOWN.
    eager: whether to merge a direction into P as soon as it has been observed, for a forecast that
        needs the whole covariance.
    tolerance: the relative error of the derivatives L and G. A sum that cancels to less than that
        counts as zero.
    until: one entry, the index of the first time at which no direction is left.
    kept_P, kept_A: P and A after each analysis until then, or with length 1 only the last.
    """

    A: Array
    status: Array
    eager: bool
    tolerance: float
    until: Array
    kept_P: Array
    kept_A: Array


def as_diffuse(state: State) -> State:
    """Return the state with its whole covariance in diffuse directions, unless it has some."""
    if len(state.diffuse):
        return state
    whole = checks.as_matrix(state.total_covariance)
    status = np.where(np.diag(whole) >= FLAT, UNKNOWN, UNOBSERVED)
    return replace(state, covariance=0 * whole, diffuse=_triangular_root(whole), status=status)


def split(state: State, length: int, keep: bool, eager: bool, exact: bool) -> tuple[Array, Diffuse]:
    """Return the state's P and its diffuse directions, for a run over `length` times.

    `keep` stores both at every time, for a smoother. `exact` says that the derivatives are exact,
    and not found by finite differences.
    """
    state, n = as_diffuse(state), len(state.mean)
    kept = np.zeros((2, length if keep else 1, n, n))  # Pages that stay untouched cost nothing.
    A, status, tolerance = state.diffuse.copy(), state.status.copy(), 1e-13 if exact else 1e-9
    return state.covariance, Diffuse(A, status, eager, tolerance, np.array([length]), *kept)


def no_directions(n: int) -> Diffuse:
    """Return an empty `Diffuse`, for a run from an ordinary prior."""
    return Diffuse(
        np.zeros((0, n)), np.zeros(0, int), False, 0.0, np.array([0]), *np.zeros((2, 0, n, n))
    )


def _triangular_root(covariance: Array) -> Array:
    """Return a Cholesky root A with AᵀA = covariance, which may be singular.

    The components are eliminated in the order of their variances, the largest first.
    """
    rest, rows = covariance.copy(), np.zeros_like(covariance)
    for i in np.argsort(-np.diag(covariance)):
        if rest[i, i] > 1e-15 * covariance[i, i]:
            rows[i] = rest[i] / np.sqrt(rest[i, i])
            rest -= np.outer(rows[i], rows[i])
        rest[i] = rest[:, i] = 0.0
    return rows


@kernel(_nrt=True)
def diffuse_cycle(
    diffuse: Diffuse,
    L: Array,
    k: int,
    x: Array,
    P: Array,
    G: Array,
    R: Array,
    v: Array,
    history: History,
) -> bool:
    """Forecast A with the model's derivative L, then make and record the k-th analysis.

    Return False after an overflow.
    """
    (m, n), A = G.shape, diffuse.A
    whole, moved = matrix(n, n), vector(n)
    for row in A:
        for i in range(n):
            moved[i] = _projection(L[i], row, diffuse.tolerance)
        copy_vector(moved, row)
    _merge_if_safe(diffuse, P, G, R)
    _add_directions(P, A, whole)
    record_forecast(history, k, x, whole)

    # After whitening, each row is an independent observation: [g | innovation | ∂innovation/∂v].
    rows, innovation, variance = np.zeros((m, n + 1 + m)), vector(m), vector(m)
    for i in range(m):
        copy_vector(G[i], rows[i, :n])
        rows[i, n] = innovation[i] = v[i] - dot(x, G[i])
        rows[i, n + 1 + i] = 1.0
        variance[i] = _quadratic(P, G[i]) + R[i, i]
        for row in A:
            variance[i] += _projection(G[i], row, diffuse.tolerance) ** 2
    likelihood = -whiten(R, v, rows)

    shift, gain, one_gain = np.zeros(n), np.zeros((m, n)), matrix(1, n)
    for i in range(m):
        if np.isnan(v[i]):
            continue
        misfit = rows[i, n] - dot(shift, rows[i])
        unknown = _count(diffuse.status, UNKNOWN)
        total = condition(
            shift,
            P,
            A,
            diffuse.status,
            diffuse.tolerance,
            rows[i : i + 1, :n].copy(),
            rows[i, n],
            one_gain,
        )
        likelihood -= (LOG_TWO_PI + np.log(total) + misfit**2 / total) / 2
        if _count(diffuse.status, UNKNOWN) < unknown:
            likelihood += np.log(FLAT) / 2  # the diffuse likelihood, which leaves this term out
        for j in range(m):
            share = rows[i, n + 1 + j] - dot(gain[j], rows[i])
            for c in range(n):
                gain[j, c] += share * one_gain[0, c]
    for i in range(n):
        x[i] += shift[i]
    if diffuse.eager:
        _merge(diffuse, P)

    if not np.count_nonzero(A):
        diffuse.until[0] = k
    else:
        store_matrix(P, k, diffuse.kept_P)
        store_matrix(A, k, diffuse.kept_A)
    _add_directions(P, A, whole)
    return record_analysis(history, k, x, whole, innovation, variance, gain, likelihood)


@kernel(_nrt=True)
def diffuse_update(diffuse: Diffuse, k: int, rows: Array, shift: Array, P: Array) -> None:
    """Update the k-th analysis for the smoother, with `rows` [g | value] that have unit noise.

    This fills the `shift` of the mean, and P with the whole covariance.
    """
    n, A = len(P), diffuse.kept_A[k].copy()
    load_matrix(diffuse.kept_P, k, P)
    for i in range(n):
        condition(
            shift,
            P,
            A,
            np.zeros(n, np.int64),
            diffuse.tolerance,
            rows[i : i + 1, :n].copy(),
            rows[i, n],
            matrix(1, n),
        )
    _add_directions(P.copy(), A, P)


@kernel(_nrt=True)
def condition(
    x: Array,
    P: Array,
    A: Array,
    status: Array,
    tolerance: float,
    g: Array,
    value: float,
    gain: Array,
) -> float:
    """Update x, P and A with one observation by the module's formula, and return s + β²."""
    betas, lead = vector(len(A)), 0
    for j in range(len(A)):
        betas[j] = _projection(g[0], A[j], tolerance)
        lead = j if abs(betas[j]) > abs(betas[lead]) else lead
    beta = betas[lead]
    for j in range(len(A)):
        if j != lead and betas[j] != 0:
            beta = rotate(beta, betas[j], A, lead, j, 0, len(x), tolerance)

    misfit, s = vector(1), vector(1)
    kalman_analysis(x, P, g, np.ones((1, 1)), np.full(1, value), misfit, s, gain)
    if beta == 0:
        return s[0]
    for j in range(len(A)):
        if j == lead or (status[j] == UNOBSERVED and 0 < betas[j] ** 2 < SAFE_RATIO * s[0]):
            status[j] = OBSERVED
    total = s[0] + beta * beta
    for i in range(len(x)):
        r = A[lead, i] - beta * gain[0, i]
        x[i] += r * (beta / total) * misfit[0]
        gain[0, i] += r * (beta / total)
        A[lead, i] = r * np.sqrt(s[0] / total)
    return total


@inlined
def _count(status: Array, which: int) -> int:
    count = 0
    for entry in status:
        count += entry == which
    return count


@inlined
def _projection(g: Array, direction: Array, tolerance: float) -> float:
    """Return g · direction, or 0 if that is no larger than the error of its terms."""
    total = size = 0.0
    for i in range(len(direction)):
        total += g[i] * direction[i]
        size += abs(g[i] * direction[i])
    return significant(total, tolerance * size)


@inlined
def _quadratic(P: Array, g: Array) -> float:
    """Return gᵀ P g."""
    total = 0.0
    for i in range(len(P)):
        total += g[i] * dot(g, P[i])
    return total


@inlined
def _add_directions(P: Array, A: Array, out: Array) -> None:
    """Set `out` to P + AᵀA."""
    copy_matrix(P, out)
    for row in A:
        for i in range(len(row)):
            if row[i] != 0:
                for j in range(len(row)):
                    out[i, j] += row[i] * row[j]


@inlined
def _merge(diffuse: Diffuse, P: Array) -> None:
    """Move the directions that have been observed from A into P."""
    for j in range(len(diffuse.A)):
        if diffuse.status[j] == OBSERVED:
            _add_directions(P, diffuse.A[j : j + 1], P)
            fill(0.0, diffuse.A[j : j + 1])


@kernel(_nrt=True)
def _merge_if_safe(diffuse: Diffuse, P: Array, G: Array, R: Array) -> None:
    """Call `_merge`, unless the sum or the next analysis would lose the digits that P holds."""
    n, whole = len(P), P.copy()
    for j in range(n):
        if diffuse.status[j] == OBSERVED:
            _add_directions(whole, diffuse.A[j : j + 1], whole)
    for i in range(len(G)):
        if _quadratic(whole, G[i]) > SAFE_RATIO * (_quadratic(P, G[i]) + R[i, i]):
            return
    rest = whole.copy()
    for i in range(n):  # Each pivot is the variance that the components before it do not explain.
        if SAFE_RATIO * rest[i, i] < whole[i, i] - P[i, i]:
            return
        for a in range(i + 1, n if rest[i, i] > 0 else 0):
            for b in range(i + 1, n):
                rest[a, b] -= rest[a, i] * rest[i, b] / rest[i, i]
    _merge(diffuse, P)
