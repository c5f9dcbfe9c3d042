"""One mode's parameters, the first two moments of its state, and this folder's notation.

    du = [(−γ + iω) u + b + f] dt + σ_u dW_u,     f = forcing · exp(i · forcing_frequency · t)
    db = λ_b (b − b̂) dt + σ_b dW_b
    dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ
    dω = −d_ω (ω − ω̂) dt + σ_ω dW_ω

Complex noise has E|dW|² = dt. In kernels the state is u and the deviations b − b̂, g = γ − γ̂ and
w = ω − ω̂. As a real vector x it is (Re u, Im u, Re b, Im b, g), followed by w if ω is stochastic,
and P is its covariance.

Throughout, `p` holds the `Parameters`, and `m` the `Moments` at the start t0 of a forecast over an
interval of length T. A prime marks a deviation from the mean, and * a complex conjugate.
"""

from typing import Any, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.numerics.exponentials import decay_integral
from turbfilter.numerics.linalg import times

_COMPLEX = ("b_hat", "lambda_b", "forcing")
_REAL = ("gamma_hat", "omega_hat", "sigma_u", "sigma_b", "d_gamma", "sigma_gamma")
PARAMETERS = np.dtype(
    [(name, complex) for name in _COMPLEX]
    + [(name, float) for name in (*_REAL, "d_omega", "sigma_omega", "forcing_frequency")]
)
Parameters = Any  # one record of that type


class Moments(NamedTuple):
    """The means of u, b, g and w, and then their covariances.

    Two complex variables x and y need two covariances, H_xy = E[x′y′*] and Q_xy = E[x′y′]. A pair
    with a real variable needs only one, such as `ug` = E[u′g′].
    """

    u: complex
    b: complex
    g: float
    w: float
    H_uu: float
    Q_uu: complex
    H_ub: complex
    Q_ub: complex
    ug: complex
    uw: complex
    H_bb: float
    Q_bb: complex
    bg: complex
    bw: complex
    gg: float
    gw: float
    ww: float


class Decay(NamedTuple):
    """What an interval does to b, g and w: the factor on each, and the variance that each gains."""

    b: complex
    g: float
    w: float
    noise_b: float
    noise_g: float
    noise_w: float


UNCHANGED = Decay(1 + 0j, 1.0, 1.0, 0.0, 0.0, 0.0)


@inlined
def decay_over(p: Parameters, t: float) -> Decay:
    """Return the `Decay` over an interval of length t."""
    return Decay(
        np.exp(p.lambda_b * t),
        np.exp(-p.d_gamma * t),
        np.exp(-p.d_omega * t),
        p.sigma_b**2 * decay_integral(-2 * p.lambda_b.real, t),
        p.sigma_gamma**2 * decay_integral(2 * p.d_gamma, t),
        p.sigma_omega**2 * decay_integral(2 * p.d_omega, t),
    )


@inlined
def squared(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@inlined
def advanced(m: Moments, e: Decay, of_u: tuple) -> Moments:
    """Return the moments at the end of an interval.

    Those of b, g and w follow from `m` and the decay `e`. The seven that involve u are given in
    `of_u`, as (u, H_uu, Q_uu, H_ub, Q_ub, ug, uw).
    """
    u, H_uu, Q_uu, H_ub, Q_ub, ug, uw = of_u
    return Moments(
        u,
        e.b * m.b,
        e.g * m.g,
        e.w * m.w,
        H_uu.real,
        Q_uu,
        H_ub,
        Q_ub,
        ug,
        uw,
        squared(e.b) * m.H_bb + e.noise_b,
        e.b * e.b * m.Q_bb,
        times(e.g, e.b) * m.bg,
        times(e.w, e.b) * m.bw,
        e.g * e.g * m.gg + e.noise_g,
        e.g * e.w * m.gw,
        e.w * e.w * m.ww + e.noise_w,
    )


@inlined
def diverged_moments(m: Moments) -> Moments:
    """Return moments that are NaN, by which a forecast reports that it has diverged."""
    nan = complex(np.nan, np.nan)
    return advanced(m, Decay(nan, 0.0, 0.0, 0.0, 0.0, 0.0), (nan, nan, nan, nan, nan, nan, nan))


@inlined
def forcing_at(p: Parameters, t: float) -> complex:
    """Return the known forcing f at the time t."""
    return p.forcing * np.exp(1j * (p.forcing_frequency * t)) if p.forcing != 0 else 0j


@inlined
def complex_pair(P: Array, i: int, j: int) -> tuple[complex, complex]:
    """Return H and Q of the complex variables whose real parts have the indices i and j in P."""
    rr, ri, ir, ii = P[i, j], P[i, j + 1], P[i + 1, j], P[i + 1, j + 1]
    return complex(rr + ii, ir - ri), complex(rr - ii, ri + ir)


@inlined
def set_complex_pair(P: Array, i: int, j: int, H: complex, Q: complex) -> None:
    """Write H and Q into the real covariance P. This is the inverse of `complex_pair`."""
    P[i, j] = P[j, i] = (H.real + Q.real) / 2
    P[i + 1, j + 1] = P[j + 1, i + 1] = (H.real - Q.real) / 2
    P[i + 1, j] = P[j, i + 1] = (Q.imag + H.imag) / 2
    P[i, j + 1] = P[j + 1, i] = (Q.imag - H.imag) / 2


@inlined
def _set_mixed(P: Array, i: int, j: int, value: complex) -> None:
    """Write into P the covariance of the complex variable at i with the real variable at j."""
    P[i, j] = P[j, i] = value.real
    P[i + 1, j] = P[j, i + 1] = value.imag


@inlined
def moments_of(x: Array, P: Array) -> Moments:
    """Return the `Moments` of a real mean x and covariance P."""
    H_uu, Q_uu = complex_pair(P, 0, 0)
    H_ub, Q_ub = complex_pair(P, 0, 2)
    H_bb, Q_bb = complex_pair(P, 2, 2)
    w, uw, bw, gw, ww = 0.0, 0j, 0j, 0.0, 0.0
    if len(x) > 5:
        w, gw, ww = x[5], P[4, 5], P[5, 5]
        uw, bw = complex(P[0, 5], P[1, 5]), complex(P[2, 5], P[3, 5])
    u, b = complex(x[0], x[1]), complex(x[2], x[3])
    ug, bg = complex(P[0, 4], P[1, 4]), complex(P[2, 4], P[3, 4])
    return Moments(
        u, b, x[4], w, H_uu.real, Q_uu, H_ub, Q_ub, ug, uw, H_bb.real, Q_bb, bg, bw, P[4, 4], gw, ww
    )


@inlined
def store_moments(m: Moments, x: Array, P: Array) -> None:
    """Write the `Moments` into a real mean x and covariance P."""
    x[0], x[1], x[2], x[3], x[4] = m.u.real, m.u.imag, m.b.real, m.b.imag, m.g
    set_complex_pair(P, 0, 0, complex(m.H_uu), m.Q_uu)
    set_complex_pair(P, 0, 2, m.H_ub, m.Q_ub)
    set_complex_pair(P, 2, 2, complex(m.H_bb), m.Q_bb)
    _set_mixed(P, 0, 4, m.ug)
    _set_mixed(P, 2, 4, m.bg)
    P[4, 4] = m.gg
    if len(x) > 5:
        _set_mixed(P, 0, 5, m.uw)
        _set_mixed(P, 2, 5, m.bw)
        x[5], P[4, 5], P[5, 4], P[5, 5] = m.w, m.gw, m.gw, m.ww


@inlined
def climatology(p: Parameters, t: float) -> Moments:
    """Return the stationary moments of b, g and w, and those of u at time t if g and w were 0."""
    rate = complex(-p.gamma_hat, p.omega_hat)
    H_bb = p.sigma_b**2 / (-2 * p.lambda_b.real)
    H_ub = -H_bb / (rate + p.lambda_b.conjugate())
    H_uu = (p.sigma_u**2 + 2 * H_ub.real) / (2 * p.gamma_hat)
    u = forcing_at(p, t) / (1j * p.forcing_frequency - rate) - p.b_hat / rate
    gg = p.sigma_gamma**2 / (2 * p.d_gamma) if p.sigma_gamma > 0 else 0.0
    ww = p.sigma_omega**2 / (2 * p.d_omega) if p.sigma_omega > 0 else 0.0
    return Moments(u, 0j, 0.0, 0.0, H_uu, 0j, H_ub, 0j, 0j, 0j, H_bb, 0j, 0j, 0j, gg, 0.0, ww)
