"""The Kalman analysis (Bürger & Cane 1994, eqs. 2b, 6b and 7), in Joseph's form.

The state has the mean x and the covariance P. The observations v measure G x, with noise of
covariance R. With the innovations' covariance S and the gain K,

    S = G P Gᵀ + R,   K = P Gᵀ S⁻¹,   x ← x + K (v − G x),   P ← (I − KG) P (I − KG)ᵀ + K R Kᵀ

Joseph's form keeps P positive when R is tiny, where the shorter (I − KG) P is all rounding error.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import like
from turbfilter.numerics.linalg import copy_matrix, dot, row_dot

LOG_TWO_PI = float(np.log(2 * np.pi))


@inlined
def kalman_analysis(
    x: Array,
    P: Array,
    G: Array,
    R: Array,
    v: Array,
    innovation: Array,
    variance: Array,
    gain: Array,
) -> float:
    """Update x and P with the observations v, any of which may be NaN; return their log-likelihood.

    It also fills the innovation, its variances diag S, and Kᵀ as `gain`.
    """
    m, n = G.shape
    GP, S, misfit = like(G), like(R), like(v)
    for i in range(m):
        for j in range(n):
            GP[i, j] = row_dot(G, i, P, j)
        for j in range(i + 1):
            S[i, j] = row_dot(GP, i, G, j) + R[i, j]
        misfit[i] = innovation[i] = v[i] - dot(x, G[i])
        variance[i] = S[i, i]

    # A missing observation becomes one that is independent of everything: its gain is zero.
    observed = m
    for i in range(m):
        if np.isnan(v[i]):
            observed -= 1
            misfit[i] = 0.0
            for j in range(m):
                S[i, j] = S[j, i] = 1.0 if i == j else 0.0
            for j in range(n):
                GP[i, j] = 0.0

    copy_matrix(GP, gain)
    misfit_cost = _solve(S, gain, misfit)
    for i in range(m):
        if not np.isnan(v[i]):
            for j in range(n):
                x[j] += gain[i, j] * innovation[i]

    # With B = (I − KG) P, Joseph's form is B − (B Gᵀ − K R) Kᵀ, which costs n²m and not n³.
    _subtract_product(gain, GP, P)
    residual = GP
    for i in range(m):
        for j in range(n):
            residual[i, j] = row_dot(G, i, P, j)
            for k in range(m):
                residual[i, j] -= R[i, k] * gain[k, j]
    _subtract_product(residual, gain, P)
    for i in range(n):
        for j in range(i):
            P[i, j] = P[j, i] = 0.5 * (P[i, j] + P[j, i])
    return -0.5 * (misfit_cost + observed * LOG_TWO_PI)


@inlined
def _subtract_product(a: Array, b: Array, out: Array) -> None:
    """Subtract aᵀ b from `out`."""
    for i in range(out.shape[0]):
        for k in range(a.shape[0]):
            factor = a[k, i]
            for j in range(out.shape[1]):
                out[i, j] -= factor * b[k, j]


@inlined
def _solve(S: Array, rows: Array, misfit: Array) -> float:
    """Replace `rows` by S⁻¹ rows, and return misfitᵀ S⁻¹ misfit + log det S.

    Only the lower triangle of S is read, and its LDLᵀ factors overwrite S. The result is NaN if S
    is not positive definite.
    """
    m, n = rows.shape
    cost, determinant = 0.0, 1.0
    for k in range(m):
        pivot = S[k, k] if S[k, k] > 0 else np.nan
        inverse = 1 / pivot
        cost += misfit[k] ** 2 * inverse
        determinant *= pivot
        if not 1e-100 < determinant < 1e100:  # One logarithm usually serves for all pivots.
            cost += np.log(determinant)
            determinant = 1.0
        for i in range(k + 1, m):
            factor = S[i, k] * inverse
            for j in range(k + 1, i + 1):
                S[i, j] -= factor * S[j, k]
            S[k, i] = factor
            misfit[i] -= factor * misfit[k]
            for j in range(n):
                rows[i, j] -= factor * rows[k, j]
        for j in range(n):
            rows[k, j] *= inverse
    for back in range(m):
        k = m - 1 - back
        for i in range(k + 1, m):
            for j in range(n):
                rows[k, j] -= S[k, i] * rows[i, j]
    return cost + np.log(determinant)
