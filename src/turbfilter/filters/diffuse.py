"""The Kalman analysis of a state about which little or nothing is known.

A variance of 10¹⁶ beside one of 1 leaves no digits for the second. So the covariance is held as
P + AᵀA, where P is of ordinary size and each row of A is a *wide direction*. For one observation
g·x with unit noise, the rows are rotated until it sees only one of them, a, with β = g·a. If the
analysis of P alone has the gain K and the innovation variance s, that of the whole has

    gain K + β r / (s + β²),   a ← r √(s / (s + β²)),   where r = a − β K.

No large numbers are subtracted, so this is exact for any β. A *flat* direction has the variance
10¹⁰⁰, which gives the exact diffuse filter of Durbin & Koopman to all digits.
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

SEEN, UNSEEN, UNKNOWN = range(3)  # The last is unseen and flat.
SAFE_RATIO = 1e6  # of variances, that one covariance matrix holds with ten digits to spare


class Diffuse(NamedTuple):
    """The rows of A, zero where unused, and their `status`. The filter updates these in place.

    eager: merge a direction into P as soon as it has been seen, for forecasts that need P whole.
    tolerance: the relative error of L and G. A sum that cancels below it counts as zero.
    until: holds the first time at which no direction is left.
    kept_P, kept_A: the two parts after each analysis until then; of length 1 for only the last.
    """

    A: Array
    status: Array
    eager: bool
    tolerance: float
    until: Array
    kept_P: Array
    kept_A: Array


def as_diffuse(state: State) -> State:
    """With its whole covariance in wide directions, if it has none yet."""
    if len(state.diffuse):
        return state
    whole = checks.as_matrix(state.total_covariance)
    status = np.where(np.diag(whole) >= FLAT, UNKNOWN, UNSEEN)
    return replace(state, covariance=0 * whole, diffuse=_triangular_root(whole), status=status)


def split(state: State, length: int, keep: bool, eager: bool, exact: bool) -> tuple[Array, Diffuse]:
    """P and the wide directions. Derivatives are either `exact`, or found by differences."""
    state, n = as_diffuse(state), len(state.mean)
    kept = np.zeros((2, length if keep else 1, n, n))  # Pages that stay untouched cost nothing.
    A, status, tolerance = state.diffuse.copy(), state.status.copy(), 1e-13 if exact else 1e-9
    return state.covariance, Diffuse(A, status, eager, tolerance, np.array([length]), *kept)


def no_directions(n: int) -> Diffuse:
    return Diffuse(
        np.zeros((0, n)), np.zeros(0, int), False, 0.0, np.array([0]), *np.zeros((2, 0, n, n))
    )


def _triangular_root(covariance: Array) -> Array:
    """Cholesky's rows, the widest first, of a matrix that may be singular."""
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
    """Carry A by the forecast's derivative L, analyse, and record. False means an overflow."""
    (m, n), A = G.shape, diffuse.A
    whole, moved = matrix(n, n), vector(n)
    for row in A:
        for i in range(n):
            moved[i] = _seen(L[i], row, diffuse.tolerance)
        copy_vector(moved, row)
    _merge_if_safe(diffuse, P, G, R)
    _add_directions(P, A, whole)
    record_forecast(history, k, x, whole)

    # Whitened, the rows are independent observations: [g | innovation | ∂innovation/∂v].
    rows, innovation, variance = np.zeros((m, n + 1 + m)), vector(m), vector(m)
    for i in range(m):
        copy_vector(G[i], rows[i, :n])
        rows[i, n] = innovation[i] = v[i] - dot(x, G[i])
        rows[i, n + 1 + i] = 1.0
        variance[i] = _quadratic(P, G[i]) + R[i, i]
        for row in A:
            variance[i] += _seen(G[i], row, diffuse.tolerance) ** 2
    likelihood = -whiten(R, v, rows)

    shift, gain, one_gain = np.zeros(n), np.zeros((m, n)), matrix(1, n)
    for i in range(m):
        if np.isnan(v[i]):
            continue
        misfit = rows[i, n] - dot(shift, rows[i])
        unknown = _count(diffuse.status, UNKNOWN)
        spread = condition(
            shift,
            P,
            A,
            diffuse.status,
            diffuse.tolerance,
            rows[i : i + 1, :n].copy(),
            rows[i, n],
            one_gain,
        )
        likelihood -= (LOG_TWO_PI + np.log(spread) + misfit**2 / spread) / 2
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
    """The k-th analysis' whole covariance, and its mean's shift, given the rows [g | value]."""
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
    """The module's formula. Returns the innovation variance."""
    betas, lead = vector(len(A)), 0
    for j in range(len(A)):
        betas[j] = _seen(g[0], A[j], tolerance)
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
        if j == lead or (status[j] == UNSEEN and 0 < betas[j] ** 2 < SAFE_RATIO * s[0]):
            status[j] = SEEN
    spread = s[0] + beta * beta
    for i in range(len(x)):
        r = A[lead, i] - beta * gain[0, i]
        x[i] += r * (beta / spread) * misfit[0]
        gain[0, i] += r * (beta / spread)
        A[lead, i] = r * np.sqrt(s[0] / spread)
    return spread


@inlined
def _count(status: Array, which: int) -> int:
    count = 0
    for entry in status:
        count += entry == which
    return count


@inlined
def _seen(g: Array, direction: Array, tolerance: float) -> float:
    """g · direction, or 0 if that is only the rounding of its terms."""
    total = size = 0.0
    for i in range(len(direction)):
        total += g[i] * direction[i]
        size += abs(g[i] * direction[i])
    return significant(total, tolerance * size)


@inlined
def _quadratic(P: Array, g: Array) -> float:
    total = 0.0
    for i in range(len(P)):
        total += g[i] * dot(g, P[i])
    return total


@inlined
def _add_directions(P: Array, A: Array, out: Array) -> None:
    copy_matrix(P, out)
    for row in A:
        for i in range(len(row)):
            if row[i] != 0:
                for j in range(len(row)):
                    out[i, j] += row[i] * row[j]


@inlined
def _merge(diffuse: Diffuse, P: Array) -> None:
    for j in range(len(diffuse.A)):
        if diffuse.status[j] == SEEN:
            _add_directions(P, diffuse.A[j : j + 1], P)
            fill(0.0, diffuse.A[j : j + 1])


@kernel(_nrt=True)
def _merge_if_safe(diffuse: Diffuse, P: Array, G: Array, R: Array) -> None:
    """Safe means that neither the sum nor the next analysis would lose what P holds."""
    n, whole = len(P), P.copy()
    for j in range(n):
        if diffuse.status[j] == SEEN:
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
