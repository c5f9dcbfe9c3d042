"""The exact forecast of a mode's moments from a table, for an interval that recurs and a fixed ω.

In the notation of `integrals`, let A be a(s) in a single integral and a(s) + a(r) in a double one,
so that 0 ≤ A ≤ 2a(0). The starting state enters each integrand only through a quadratic in A, times

    G(A) = exp(−A E g₀ + A² Var g₀ / 2).

Interpolating G at a few Chebyshev points therefore turns every integral into a dot product with
weights that can be tabulated once. The cost of a forecast then does not depend on the interval.

The solution is linear in four sources, z = (u₀, b₀ − b̂, f(t₀), b̂). The kernel φ_k(s) carries the
source k from the time s to the time T.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import vector
from turbfilter.models.mode.exact import MOST_PANELS, PRECISE
from turbfilter.models.mode.integrals import (
    Rule,
    Tail,
    bias_covariance,
    bias_variance,
    node,
    pair_share,
    partners,
    stiffness,
    tail,
    tail_covariance,
)
from turbfilter.models.mode.state import (
    PARAMETERS,
    Decay,
    Moments,
    Parameters,
    advanced,
    climatology,
    forcing_at,
    squared,
)

POINTS = 16
CHEBYSHEV = chebyshev.chebpts1(POINTS)
LARGEST_VARIATION = 3.0  # If log G varies by no more, the interpolation is accurate to 1e-8.
LEAST_VARIANCE = 1e-5  # relative to |E u|²; below it, E|u|² − |E u|² loses too many digits

# Where each group of integrals starts in the table. All repeat for the powers A⁰, A¹ and A².
SINGLE = 0  # 4 integrals of φ_k
WITH_END = 4  # 4 integrals of φ_k Cov(N(s), g(T))
HERMITIAN = 8  # 10 integrals of φ_k(s) φ_l*(r), k ≤ l
PLAIN = 18  # 10 integrals of φ_k(s) φ_l(r)
KERNELS = 28
BIAS_NOISE, ALL_NOISE = 3 * KERNELS, 3 * KERNELS + 1  # the noises' shares of H_ub and H_uu
COLUMNS = 2 * (ALL_NOISE + 1)  # real and imaginary parts


@lru_cache(maxsize=512)
def weights(parameters: bytes, T: float) -> Array | None:
    """Return the (POINTS, COLUMNS) table for an interval T, or None if T is too long for a table.

    The mode's `Parameters` come as bytes, so that they can be a key of the cache.
    """
    p = np.frombuffer(parameters, PARAMETERS).view(np.recarray).copy()[0]
    usual = stiffness(p, climatology(p, 0.0), T)
    rate = usual + 4 * LARGEST_VARIATION / tail(p.d_gamma, 0.0, 0.0, T).a
    if max(usual, rate / 1.5) * T / PRECISE.span > MOST_PANELS:
        return None
    panels = int(rate * T / PRECISE.span) + 1
    count = panels * len(PRECISE.nodes) + 1
    s, w = np.array([node(PRECISE, panels, T, i) for i in range(count)]).T
    tails: Any = Tail(*np.array([tail(p.d_gamma, p.sigma_gamma, time, T) for time in s]).T)
    b_noise = np.array([bias_variance(p, time) for time in s])
    carried = w * np.exp(complex(-p.gamma_hat, p.omega_hat) * (T - s) + tails.variance / 2)
    rates = np.array([[0], [p.lambda_b], [1j * p.forcing_frequency], [0]])
    phi = carried * np.exp(rates * s) * np.array([s == 0, s > 0, s > 0, s > 0])

    i, j, share = _pairs(PRECISE, count)
    lag = s[j] - s[i]
    later = Tail(*(column[j] for column in tails))
    share = share * np.exp(tail_covariance(np.exp(-p.d_gamma * lag), tails.head[i], later))
    k, m = np.triu_indices(4)
    first, second = phi[:, i], phi[:, j]
    hermitian = share * (first[k] * second[m].conj() + second[k] * first[m].conj())
    plain = share * (first[k] * second[m] + second[k] * first[m])

    def integrate(kernels: Array, A: Array, power: int = 0) -> Array:
        """Return the weights on G's values that give Σ kernel × G(A) × A^power over the nodes."""
        basis = chebyshev.chebvander(A / tails.a[0] - 1, POINTS - 1) * (A**power)[:, None]
        return kernels @ basis @ np.linalg.inv(chebyshev.chebvander(CHEBYSHEV, POINTS - 1))

    singles, doubles = np.vstack([phi, phi * tails.with_end]), np.vstack([hermitian, plain])
    A = tails.a[i] + tails.a[j]
    rows = [np.vstack([integrate(singles, tails.a, n), integrate(doubles, A, n)]) for n in range(3)]
    rows.append(integrate(phi[3] * bias_covariance(b_noise, np.exp(p.lambda_b * (T - s))), tails.a))
    from_b = (
        share * first[3] * second[3].conj() * bias_covariance(b_noise[i], np.exp(p.lambda_b * lag))
    )
    from_u = p.sigma_u**2 * w * (s > 0) * np.exp(2 * (tails.variance - p.gamma_hat * (T - s)))
    rows.append(integrate(2 * from_b.real, A) + integrate(from_u, 2 * tails.a))
    return np.ascontiguousarray(np.vstack(rows).T).view(float)


@kernel
def _pairs(rule: Rule, count: int) -> tuple[Array, Array, Array]:
    """Return the indices i and j of all pairs of nodes in the triangle, and their `pair_share`."""
    pairs = [(i, j) for j in range(count) for i in range(partners(rule, j))]
    shares = np.array([pair_share(rule, i, j) for i, j in pairs])
    return np.array([i for i, _ in pairs]), np.array([j for _, j in pairs]), shares


@inlined
def _quadratic(sums: Array, row: int, c0: complex, c1: complex, c2: complex) -> complex:
    """Return the integral of the kernel in this `row`, times G(A) (c0 + c1 A + c2 A²)."""
    return (
        c0 * _sum(sums, row) + c1 * _sum(sums, row + KERNELS) + c2 * _sum(sums, row + 2 * KERNELS)
    )


@inlined
def _sum(sums: Array, row: int) -> complex:
    """Return the complex integral in this `row`, whose two parts are stored side by side."""
    return complex(sums[2 * row], sums[2 * row + 1])


@inlined
def tabulated_forecast(
    p: Parameters, m: Moments, t0: float, table: Array, a0: float, end: Decay
) -> tuple[Moments, bool]:
    """Return the forecast moments, and whether the table is accurate enough for this state.

    `table` comes from `weights`, `a0` is a(0), and `end` is the decay over the interval.
    """
    G, sums = vector(POINTS), vector(COLUMNS)
    for j in range(POINTS):
        A = a0 * (1 + CHEBYSHEV[j])
        G[j] = np.exp(A * (A * m.gg / 2 - m.g))
    for column in range(COLUMNS):
        total = 0.0
        for j in range(POINTS):
            total += G[j] * table[j, column]
        sums[column] = total

    # The sources have the means z, the covariances c with g₀, and H and Q among u₀ and b₀.
    # Weighting by exp(−A g₀) shifts their means to z − A c.
    z, c = (m.u, m.b, forcing_at(p, t0), p.b_hat), (m.ug, m.bg, 0j, 0j)
    H = (complex(m.H_uu), m.H_ub, complex(m.H_bb))
    Q = (m.Q_uu, m.Q_ub, m.Q_bb)
    u = ug = H_b0 = Q_b0 = Q_uu = 0j
    H_uu = sums[2 * ALL_NOISE]
    for k in range(4):
        u += _quadratic(sums, SINGLE + k, z[k], -c[k], 0j)
        moment = _quadratic(sums, SINGLE + k, 0j, z[k], -c[k])  # of A · (z − A c)
        ug += end.g * (c[k] * _sum(sums, SINGLE + k) - m.gg * moment)
        ug -= _quadratic(sums, WITH_END + k, z[k], -c[k], 0j)
        H_b0 -= m.bg.conjugate() * moment
        Q_b0 -= m.bg * moment
        if k < 2:
            H_b0 += H[k + 1] * _sum(sums, SINGLE + k)
            Q_b0 += Q[k + 1] * _sum(sums, SINGLE + k)
    for pair, (k, n) in enumerate(_SOURCE_PAIRS):
        times = 1.0 if k == n else 2.0
        H_zz, Q_zz = (H[k + n], Q[k + n]) if n < 2 else (0j, 0j)
        zn, cn = z[n].conjugate(), c[n].conjugate()
        terms = z[k] * zn + H_zz, -z[k] * cn - c[k] * zn, c[k] * cn
        H_uu += times * _quadratic(sums, HERMITIAN + pair, terms[0], terms[1], terms[2]).real
        terms = z[k] * z[n] + Q_zz, -z[k] * c[n] - c[k] * z[n], c[k] * c[n]
        Q_uu += times * _quadratic(sums, PLAIN + pair, terms[0], terms[1], terms[2])
    H_uu -= squared(u)
    H_ub = end.b.conjugate() * H_b0 + _sum(sums, BIAS_NOISE)
    trusted = a0 * (
        abs(m.g) + 3 * a0 * m.gg
    ) <= LARGEST_VARIATION and H_uu > LEAST_VARIANCE * squared(u)
    return advanced(m, end, (u, H_uu, Q_uu - u * u, H_ub, end.b * Q_b0, ug, 0j)), trusted


_SOURCE_PAIRS = tuple((k, n) for k in range(4) for n in range(k, 4))
