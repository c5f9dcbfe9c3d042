"""The forecast of a mode's moments with the third moments neglected.

The equations are 18 and 19 of Branicki, Gershgorin & Majda (2012). A bar marks a mean. The
deviations follow the model's linearisation about the mean:

    du′/dt = μ u′ + b′ − ū g′ + iū w′ + noise,   μ = −γ̄ + iω̄

The Gaussian closure keeps the flux E[u′(−g′ + iw′)] in the equation of ū. The deterministic mean
filter drops that flux.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.compiler.jit import inlined
from turbfilter.models.mode.state import (
    UNCHANGED,
    Moments,
    Parameters,
    advanced,
    decay_over,
    diverged_moments,
    forcing_at,
    squared,
)
from turbfilter.numerics.linalg import times

FINE = 0.15  # rate × step for the filters of one mode, whose error is then about 1e-6
MOST_STEPS = 100_000  # An estimate that needs more has diverged.
SLOW_FACTOR = 4.0  # The steps resolve u's own rates this much better than the decay of γ and ω.


class Transition(NamedTuple):
    """The derivatives of u(T) with respect to the initial u, b, g and w."""

    u: complex
    b: complex
    g: complex
    w: complex


@inlined
def _rates(p: Parameters, m: Moments, force: complex, flux: float, start: tuple, y: tuple) -> tuple:
    """Return the rates of change of y, which holds u's seven moments and then the `Transition`.

    The moments of b, g and w come from `m`. `start` holds the factors by which b, g and w have
    decayed since the start of the forecast.
    """
    u, H_uu, Q_uu, H_ub, Q_ub, ug, uw, by_u, by_b, by_g, by_w = y
    mu = complex(-p.gamma_hat - m.g, p.omega_hat + m.w)
    iu = complex(-u.imag, u.real)
    production = H_ub.real - (u.conjugate() * ug).real + (iu.conjugate() * uw).real
    return (
        mu * u + m.b + force + times(flux, complex(-uw.imag, uw.real) - ug),
        complex(2 * (mu.real * H_uu.real + production) + p.sigma_u**2),
        times(2.0, mu * Q_uu + Q_ub - u * ug + iu * uw),
        (mu + p.lambda_b.conjugate()) * H_ub
        + m.H_bb
        - u * m.bg.conjugate()
        + iu * m.bw.conjugate(),
        (mu + p.lambda_b) * Q_ub + m.Q_bb - u * m.bg + iu * m.bw,
        (mu - p.d_gamma) * ug + m.bg - times(m.gg, u) + times(m.gw, iu),
        (mu - p.d_omega) * uw + m.bw - times(m.gw, u) + times(m.ww, iu),
        mu * by_u,
        mu * by_b + start[0],
        mu * by_g - times(start[1], u),
        mu * by_w + times(start[2], iu),
    )


@inlined
def _plus(y: tuple, h: float, k: tuple) -> tuple:
    """Return y + h k, for tuples of 11 complex numbers."""
    return (
        y[0] + times(h, k[0]), y[1] + times(h, k[1]), y[2] + times(h, k[2]), y[3] + times(h, k[3]),
        y[4] + times(h, k[4]), y[5] + times(h, k[5]), y[6] + times(h, k[6]), y[7] + times(h, k[7]),
        y[8] + times(h, k[8]), y[9] + times(h, k[9]), y[10] + times(h, k[10]),
    )  # fmt: skip


@inlined
def closed_forecast(
    p: Parameters, m: Moments, t0: float, T: float, flux: float, resolution: float
) -> tuple[Moments, Transition]:
    """Return the moments after the interval T, and the derivatives of u by the starting state.

    The moments of u are integrated by the fourth-order Runge–Kutta method, with steps so short that
    rate × step ≤ `resolution`. Those of b, g and w are exact. `flux` is 1 for the Gaussian closure,
    and 0 for the deterministic mean.
    """
    own = 2 * np.sqrt((abs(p.gamma_hat) + abs(m.g)) ** 2 + (abs(p.omega_hat) + abs(m.w)) ** 2)
    own += np.sqrt(squared(p.lambda_b))
    own += abs(p.forcing_frequency) + flux * np.sqrt(abs(m.gg) + abs(m.ww))
    needed = T * max(own, 2 * max(p.d_gamma, p.d_omega) / SLOW_FACTOR) / resolution
    if not needed < MOST_STEPS:
        return diverged_moments(m), Transition(0j, 0j, 0j, 0j)
    steps = int(needed) + 1
    h = T / steps
    half = decay_over(p, h / 2)
    f, turn = forcing_at(p, t0), np.exp(0.5j * (p.forcing_frequency * h)) if p.forcing != 0 else 0j
    y = (m.u, complex(m.H_uu), m.Q_uu, m.H_ub, m.Q_ub, m.ug, m.uw, 1 + 0j, 0j, 0j, 0j)
    kept = (1 + 0j, 1.0, 1.0)  # what is left of the initial b, g and w
    for _ in range(steps):
        k1 = _rates(p, m, p.b_hat + f, flux, kept, y)
        m, f = advanced(m, half, y[:7]), f * turn
        kept = (kept[0] * half.b, kept[1] * half.g, kept[2] * half.w)
        k2 = _rates(p, m, p.b_hat + f, flux, kept, _plus(y, h / 2, k1))
        k3 = _rates(p, m, p.b_hat + f, flux, kept, _plus(y, h / 2, k2))
        m, f = advanced(m, half, y[:7]), f * turn
        kept = (kept[0] * half.b, kept[1] * half.g, kept[2] * half.w)
        k4 = _rates(p, m, p.b_hat + f, flux, kept, _plus(y, h, k3))
        y = _plus(_plus(y, h / 6, _plus(k1, 1.0, k4)), h / 3, _plus(k2, 1.0, k3))
    return advanced(m, UNCHANGED, y[:7]), Transition(y[7], y[8], y[9], y[10])
