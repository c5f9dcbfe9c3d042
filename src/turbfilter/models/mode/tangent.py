"""The forecast of a mode's moments with the Jacobian frozen at the last analysis, for a fixed ω.

The equations are those of appendix B of Branicki, Gershgorin & Majda (2012). The filters that use
them reach damping estimates so large that no time stepper could follow. So the mean is in closed
form, and the covariance is found by doubling a short interval again and again.
"""

import numpy as np

from turbfilter.compiler.jit import inlined
from turbfilter.models.mode.integrals import gauss_rule
from turbfilter.models.mode.state import (
    Decay,
    Moments,
    Parameters,
    advanced,
    decay_over,
    diverged_moments,
    forcing_at,
    squared,
)
from turbfilter.numerics.exponentials import response_given
from turbfilter.numerics.linalg import times

NODES, WEIGHTS = (tuple(values) for values in gauss_rule(3, 1.0)[:2])
SHORT = 0.25  # rate × interval up to which three nodes integrate the noise to 1e-8


@inlined
def frozen_transition(p: Parameters, m: Moments, t: float) -> tuple[complex, complex, complex]:
    """Return the derivatives of u(t) with respect to the initial u, b and g.

    This is eq. B.3, whose denominator d_γ − λ is corrected to d_γ + λ.
    """
    mu = complex(-p.gamma_hat - m.g, p.omega_hat)
    kept = np.exp(times(t, mu))
    by_b, by_g = (
        response_given(kept, mu, p.lambda_b, t),
        response_given(kept, mu, complex(-p.d_gamma), t),
    )
    return kept, by_b, -m.u * by_g


@inlined
def _propagated(m: Moments, row: tuple, e: Decay, noise: tuple) -> tuple:
    """Return u's seven moments after the linear step u′ ← row · (u′, b′, g′).

    Meanwhile b and g decay by `e`. The covariances in `noise` are added, and its mean is taken
    over.
    """
    A, B, C = row
    H_u = A * m.H_uu + B * m.H_ub.conjugate() + C * m.ug.conjugate()  # with the old u, b and g
    H_b = A * m.H_ub + B * m.H_bb + C * m.bg.conjugate()
    Q_u = A * m.Q_uu + B * m.Q_ub + C * m.ug
    Q_b = A * m.Q_ub + B * m.Q_bb + C * m.bg
    g = A * m.ug + B * m.bg + C * m.gg
    return (
        noise[0],
        noise[1] + (H_u * A.conjugate() + H_b * B.conjugate() + g * C.conjugate()).real,
        noise[2] + Q_u * A + Q_b * B + g * C,
        noise[3] + H_b * e.b.conjugate(),
        noise[4] + Q_b * e.b,
        noise[5] + g * e.g,
        0j,
    )


@inlined
def frozen_forecast(p: Parameters, m: Moments, T: float, mean: complex) -> Moments:
    """Return the moments after the interval T: the covariance of eq. B.9, and u's given mean."""
    rate = abs(p.gamma_hat + m.g) + abs(p.omega_hat) + abs(p.lambda_b) + p.d_gamma
    if not rate * T < 1e30:
        return diverged_moments(m)
    doublings = max(0, int(np.ceil(np.log2(rate * T / SHORT))))
    h = T / 2.0**doublings
    H_uu, Q_uu, H_ub, ug = 0.0, 0j, 0j, 0j
    for k in range(3):
        s, weight = h * NODES[k], h * WEIGHTS[k]
        A, B, C = frozen_transition(p, m, s)
        H_uu += weight * (
            squared(p.sigma_u * A) + squared(p.sigma_b * B) + squared(p.sigma_gamma * C)
        )
        Q_uu += weight * (p.sigma_gamma * C) ** 2
        H_ub += weight * p.sigma_b**2 * B * np.exp(p.lambda_b.conjugate() * s)
        ug += weight * p.sigma_gamma**2 * C * np.exp(-p.d_gamma * s)
    noise = (mean, H_uu, Q_uu, H_ub, 0j, ug, 0j)
    row, e = frozen_transition(p, m, h), decay_over(p, h)
    zero = Moments(0j, 0j, 0.0, 0.0, 0.0, 0j, 0j, 0j, 0j, 0j, 0.0, 0j, 0j, 0j, 0.0, 0.0, 0.0)
    for _ in range(doublings):
        noise = _propagated(advanced(zero, e, noise), row, e, noise)
        row = (row[0] * row[0], row[1] * (row[0] + e.b), row[2] * (row[0] + e.g))
        noise_b, noise_g = e.noise_b * (1 + squared(e.b)), e.noise_g * (1 + e.g * e.g)
        e = Decay(e.b * e.b, e.g * e.g, 1.0, noise_b, noise_g, 0.0)
    return advanced(m, e, _propagated(m, row, e, noise))


@inlined
def tangent_mean(p: Parameters, m: Moments, t0: float, T: float, affine: bool) -> complex:
    """Return the mean of u after the interval T, under the linearised equation.

    If `affine`, that equation is du/dt = μu + b + f − u₀(γ − γ₀), with μ = −γ₀ + iω. Otherwise it
    is eq. B.1, which lacks the constant terms.
    """
    mu = complex(-p.gamma_hat - m.g, p.omega_hat)
    A, B, C = frozen_transition(p, m, T)
    free = A * m.u + forcing_at(p, t0) * response_given(A, mu, 1j * p.forcing_frequency, T)
    if affine:
        return free + B * m.b + C * m.g + (p.b_hat + m.u * m.g) * response_given(A, mu, 0j, T)
    return free + B * (m.b + p.b_hat) + C * (m.g + p.gamma_hat)
