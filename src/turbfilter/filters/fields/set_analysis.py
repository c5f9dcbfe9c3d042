"""The Kalman analysis of one aliasing set, in the notation of `filters.analysis`.

The usual observation is one complex sum of the modes' u, whose noise is not tiny. Then the short
form of the analysis is safe, and several times as fast as Joseph's. With S = L Lᵀ and A = L⁻¹ G P,

    x ← x + Aᵀ L⁻¹ (v − G x),   P ← P − Aᵀ A,   Kᵀ = L⁻ᵀ A

All other observations go to `kalman_analysis`.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.analysis import LOG_TWO_PI, kalman_analysis

LARGEST_RATIO = 1e5  # of S to R. The short form loses as many digits of P as this ratio has.


@inlined
def analyse_set(
    x: Array, P: Array, G: Array, R: Array, value: complex, stride: int, work: Array, gain: Array
) -> float:
    """Update x and P with the observed `value`, which may be NaN, and return its log-likelihood.

    R must be a multiple of the identity. `work[1]` gets the innovation, and `gain` gets Kᵀ.
    """
    if len(G) == 2 and not np.isnan(value):
        likelihood = _short_form(x, P, G, R[0, 0], value, stride, work, gain)
        if not np.isnan(likelihood):
            return likelihood
    return _joseph_form(x, P, G, R, value, work, gain)


@kernel(_nrt=False, fastmath={"contract"})
def _short_form(
    x: Array, P: Array, G: Array, r: float, value: complex, stride: int, work: Array, A: Array
) -> float:
    """Make the analysis, and leave Kᵀ in A. If that is unsafe, keep x and P and return NaN."""
    n = len(x)
    for j in range(n):
        A[0, j] = A[1, j] = 0.0
    for i in range(0, n, stride):  # G is zero but for each mode's Re u and Im u.
        g00, g01, g10, g11 = G[0, i], G[0, i + 1], G[1, i], G[1, i + 1]
        for j in range(n):
            re, im = P[i, j], P[i + 1, j]
            A[0, j] += g00 * re + g01 * im
            A[1, j] += g10 * re + g11 * im
    S00, S10, S11, misfit0, misfit1 = r, 0.0, r, value.real, value.imag
    for first in range(0, n, stride):
        for i in range(first, first + 2):
            S00 += G[0, i] * A[0, i]
            S10 += G[1, i] * A[0, i]
            S11 += G[1, i] * A[1, i]
            misfit0 -= G[0, i] * x[i]
            misfit1 -= G[1, i] * x[i]
    L00 = np.sqrt(S00)
    L10 = S10 / L00
    L11 = np.sqrt(S11 - L10 * L10)
    if not (L11 > 0 and 2 * LARGEST_RATIO * r > S00 + S11):
        return np.nan

    work[1, 0], work[1, 1] = misfit0, misfit1
    over_L00, over_L11 = 1 / L00, 1 / L11
    white0 = misfit0 * over_L00
    white1 = (misfit1 - L10 * white0) * over_L11
    for j in range(n):
        A[0, j] *= over_L00
        A[1, j] = (A[1, j] - L10 * A[0, j]) * over_L11
        x[j] += A[0, j] * white0 + A[1, j] * white1
    for i in range(n):
        a0, a1 = A[0, i], A[1, i]
        for j in range(n):
            P[i, j] = P[i, j] - a0 * A[0, j] - a1 * A[1, j]  # which stays exactly symmetric
    for j in range(n):
        A[1, j] *= over_L11
        A[0, j] = (A[0, j] - L10 * A[1, j]) * over_L00
    return -0.5 * (white0 * white0 + white1 * white1) - np.log(L00 * L11) - LOG_TWO_PI


@kernel(fastmath={"contract", "reassoc"})
def _joseph_form(
    x: Array, P: Array, G: Array, R: Array, value: complex, work: Array, gain: Array
) -> float:
    """Make the analysis of `analyse_set` for any observation."""
    v = work[0, : len(G)]
    v[0] = np.nan if np.isnan(value) else value.real
    if len(G) == 2:
        v[1] = np.nan if np.isnan(value) else value.imag
    return kalman_analysis(x, P, G, R, v, work[1, : len(G)], work[2, : len(G)], gain)
