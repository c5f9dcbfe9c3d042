"""A mode's forecast moments, given how strongly it was damped over the whole interval.

Let J_i be the integral of g from the node s_i to T. The condition is on x = J_0 − E J_0, whose
variance is U. As in `exact`, u(T) is a sum of terms X_i exp(−J_i). Here there is one panel, ω is
fixed, and the X_i include u's own noise. Given x, the X_i and J_i are still jointly Gaussian: each
mean moves by Cov(·, x) x / U, and each covariance loses Cov(·, x) Cov(·, x) / U.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import complex_vector
from turbfilter.models.mode.integrals import (
    Rule,
    bias_covariance,
    bias_variance,
    node,
    pair_share,
    tail,
    tail_covariance,
    tilted_covariance,
)
from turbfilter.models.mode.state import (
    Decay,
    Moments,
    Parameters,
    advanced,
    decay_over,
    forcing_at,
    squared,
)

REORDER = {"contract", "reassoc", "nsz"}  # lets the compiler share work between the sums


class IntervalTerms(NamedTuple):
    """The terms that depend only on the interval, for each node or each pair of nodes i ≤ j."""

    interval: Array  # T, then the Decay over it
    a: Array  # as in `Tail`
    with_end: Array  # as in `Tail`
    K: Array  # Cov(N_i, N_j)
    carry: Array  # weight · e^(λ(T−s))
    kept: Array  # e^(λ_b s)
    turn: Array  # the forcing's phase
    noise_with_end: Array  # E[X′ b′*(T)] due to b's noise
    noise: Array  # E[X_i′ X_j′*] due to the noises of b and u


def empty_interval_terms(count: int) -> IntervalTerms:
    """Return room for the terms of `count` nodes."""
    a, with_end = np.empty((2, count))
    carry, kept, turn, noise_with_end = np.empty((4, count), complex)
    K, noise = np.empty((count, count)), np.empty((count, count), complex)
    return IntervalTerms(np.zeros(6), a, with_end, K, carry, kept, turn, noise_with_end, noise)


@inlined
def variation_rate(p: Parameters) -> float:
    """Return the rate at which the integrands vary while the damping is at its mean."""
    return np.hypot(2 * p.gamma_hat, p.omega_hat) + abs(p.lambda_b) + abs(p.forcing_frequency)


@inlined
def update_interval_terms(p: Parameters, rule: Rule, T: float, fixed: IntervalTerms) -> None:
    """Compute the terms for the interval T, unless they are already those of that interval."""
    if abs(T - fixed.interval[0]) <= 1e-8 * T:
        return
    e, known = decay_over(p, T), fixed.interval
    known[0], known[1], known[2], known[3] = T, e.b.real, e.b.imag, e.g
    known[4], known[5] = e.noise_b, e.noise_g
    for j in range(len(fixed.a)):
        r, weight = node(rule, 1, T, j)
        later = tail(p.d_gamma, p.sigma_gamma, r, T)
        fixed.a[j], fixed.with_end[j] = later.a, later.with_end
        fixed.carry[j] = weight * np.exp(complex(-p.gamma_hat, p.omega_hat) * (T - r))
        fixed.kept[j], fixed.turn[j] = np.exp(p.lambda_b * r), np.exp(1j * p.forcing_frequency * r)
        fixed.noise_with_end[j] = bias_covariance(bias_variance(p, r), np.exp(p.lambda_b * (T - r)))
        for i in range(j + 1):
            s = node(rule, 1, T, i)[0]
            head = tail(p.d_gamma, p.sigma_gamma, s, T).head
            fixed.K[i, j] = tail_covariance(np.exp(-p.d_gamma * (r - s)), head, later)
            fixed.noise[i, j] = 0
            if i > 0:  # Adding both sides of the kink at s = r keeps the Gauss rule's accuracy.
                kept = np.exp(p.lambda_b * (r - s))
                forward = pair_share(rule, i, j) * bias_covariance(bias_variance(p, s), kept)
                backward = pair_share(rule, j, i) * bias_covariance(bias_variance(p, r), 1 / kept)
                fixed.noise[i, j] = forward + backward.conjugate()
        if j > 0:
            fixed.noise[j, j] += p.sigma_u**2 / weight


class StateTerms(NamedTuple):
    """The terms that depend on the starting moments too. A pair i ≤ j is at i · count + j."""

    beta: Array  # Cov(J_i, x) / U
    a: Array  # Cov(X, J_i | x) / Cov(X, g₀)
    scale: Array  # E[weight · e^(λ(T−s) − J_i) | x = 0]
    y: Array  # the tilted mean of X_i at x = 0
    with_g: Array  # Cov(X_i, g₀)
    excess: Array  # exp Cov(J_i, J_j | x) − 1
    H: Array  # E[X_i′ X_j′* | x]
    Q: Array  # E[X_i′ X_j′ | x]


class Conditioner(NamedTuple):
    """The functions for one number of nodes. Call `prepare` once, and then the others for any x."""

    prepare: Kernel  # (p, m, t0, fixed, U, terms) fills in the terms
    mean: Kernel  # (fixed, U, terms, x) → E[u|x], its slope in x, and the X_i's part of Var u
    moments: Kernel  # (m, fixed, U, terms, x) → Moments


@inlined
def total_variance(m: Moments, fixed: IntervalTerms) -> float:
    """Return U, the variance of the integral of g over the whole interval."""
    return fixed.a[0] ** 2 * m.gg + fixed.K[0, 0]


@cache
def conditioner(count: int) -> Conditioner:
    """Return the `Conditioner` for `count` nodes."""

    @inlined
    def prepare(
        p: Parameters, m: Moments, t0: float, fixed: IntervalTerms, U: float, t: StateTerms
    ) -> None:
        f, explained = forcing_at(p, t0), fixed.a[0] ** 2 / U
        for i in range(count):
            t.beta[i] = (fixed.a[0] * fixed.a[i] * m.gg + fixed.K[0, i]) / U
            t.a[i] = fixed.a[i] - fixed.a[0] * t.beta[i]
            t.with_g[i] = fixed.kept[i] * m.bg if i else m.ug
            mean = p.b_hat + fixed.kept[i] * m.b + fixed.turn[i] * f if i else m.u
            t.y[i] = mean - t.a[i] * t.with_g[i]
        for j in range(count):
            for i in range(j + 1):
                C = fixed.a[i] * fixed.a[j] * m.gg + fixed.K[i, j] - t.beta[i] * t.beta[j] * U
                t.excess[i, j] = np.exp(C) - 1 if i else 0.0
                if i == j:
                    t.scale[i] = fixed.carry[i] * np.exp(C / 2 - fixed.a[i] * m.g)
                if j == 0:
                    H, Q = complex(m.H_uu), m.Q_uu
                else:
                    H = (fixed.kept[i] * m.H_bb if i else m.H_ub) * fixed.kept[j].conjugate()
                    Q = (fixed.kept[i] * m.Q_bb if i else m.Q_ub) * fixed.kept[j]
                part = explained * t.with_g[i]
                t.H[i * count + j] = H + fixed.noise[i, j] - part * t.with_g[j].conjugate()
                t.Q[i * count + j] = Q - part * t.with_g[j]

    @inlined
    def shift(fixed: IntervalTerms, U: float, t: StateTerms, x: float, M: Array, y: Array) -> None:
        """Set M and y to the terms' `scale` and tilted means at this x."""
        for i in range(count):
            M[i] = t.scale[i] * (np.exp(-t.beta[i] * x) if x else 1.0)
            y[i] = t.y[i] + t.with_g[i] * (fixed.a[0] * x / U)

    @inlined(fastmath=REORDER)
    def mean(
        fixed: IntervalTerms, U: float, t: StateTerms, x: float
    ) -> tuple[complex, complex, float]:
        M, y = complex_vector(count), complex_vector(count)
        shift(fixed, U, t, x, M, y)
        u, slope, variance = 0j, 0j, 0.0
        for j in range(count):
            u += M[j] * y[j]
            slope += M[j] * (t.with_g[j] * (fixed.a[0] / U) - t.beta[j] * y[j])
            row = 0.5 * M[j] * t.H[j * count + j]
            for i in range(j):
                row += M[i] * t.H[i * count + j]
            variance += 2 * (row * M[j].conjugate()).real
        return u, slope, variance

    @inlined(fastmath=REORDER)
    def moments(m: Moments, fixed: IntervalTerms, U: float, t: StateTerms, x: float) -> Moments:
        M, y = complex_vector(count), complex_vector(count)
        shift(fixed, U, t, x, M, y)
        known, a0 = fixed.interval, fixed.a[0]
        e = Decay(complex(known[1], known[2]), known[3], 1.0, known[4], known[5], 0.0)
        q = e.g * a0 * m.gg + fixed.with_end[0]  # Cov(g(T), x)
        keeps_g = e.g - a0 * q / U
        u = Q_uu = H_b0 = Q_b0 = H_noise = ug = through_g = 0j
        H_uu = 0.0
        for j in range(count):
            u += M[j] * y[j]
            with_g_end = e.g * fixed.a[j] * m.gg + fixed.with_end[j] - t.beta[j] * q
            ug += M[j] * (keeps_g * t.with_g[j] - with_g_end * y[j])
            through_g += M[j] * (a0 * a0 / U * t.with_g[j] + t.a[j] * y[j])
            H_b0 += M[j] * (fixed.kept[j] * m.H_bb if j else m.H_ub)
            Q_b0 += M[j] * (fixed.kept[j] * m.Q_bb if j else m.Q_ub)
            H_noise += M[j] * fixed.noise_with_end[j]
            # Given x, the factor exp(−J_0) on u₀ is known, so node 0's terms are simpler.
            first = M[0] * (0.5 if j == 0 else 1.0)
            c0j = -t.a[j] * t.with_g[0]
            H_row = first * (c0j * y[j].conjugate() + t.H[j])
            Q_row = first * (c0j * y[j] + t.Q[j])
            for i in range(1, j + 1):
                weight, excess = M[i] * (0.5 if i == j else 1.0), t.excess[i, j]
                cij, cji = -t.a[j] * t.with_g[i], -t.a[i] * t.with_g[j]
                H, Q = t.H[i * count + j], t.Q[i * count + j]
                H_row += weight * tilted_covariance(
                    excess, y[i], y[j].conjugate(), cij, cji.conjugate(), H
                )
                Q_row += weight * tilted_covariance(excess, y[i], y[j], cij, cji, Q)
            H_uu += 2 * (H_row * M[j].conjugate()).real
            Q_uu += 2 * Q_row * M[j]
        H_ub = e.b.conjugate() * (H_b0 - through_g * m.bg.conjugate()) + H_noise
        f = advanced(m, e, (u, H_uu, Q_uu, H_ub, e.b * (Q_b0 - through_g * m.bg), ug, 0j))
        bx = e.b * m.bg * a0  # Cov(b(T), x)
        return Moments(
            f.u, f.b + bx * (x / U), f.g + q * x / U, 0.0, f.H_uu, f.Q_uu, f.H_ub, f.Q_ub, f.ug, 0j,
            f.H_bb - squared(bx) / U, f.Q_bb - bx * bx * (1 / U), f.bg - bx * (q / U), 0j,
            f.gg - q * q / U, 0.0, 0.0,
        )  # fmt: skip

    return Conditioner(prepare, mean, moments)
