"""The parts from which a mode's exact moments are built, and the quadrature rule for them.

Over 0 ≤ s ≤ T the solution is (Branicki, Gershgorin & Majda 2012, eq. A.3)

    u(T) = E(0) u₀ + ∫ E(s) [b(s) + f(s)] ds + σ_u ∫ E(s) dW,   E(s) = exp ∫ₛᵀ (−γ + iω)

The damping's deviation g is an Ornstein–Uhlenbeck process. So its integral from s to T is a(s) g₀ +
N(s), where a(s) is a known factor and N(s) is Gaussian noise that is independent of the start. The
same holds for the frequency's deviation w.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.numerics.exponentials import decay_integral, squared_decay_integral


class Tail(NamedTuple):
    """The statistics of the integral of g over the tail of the interval, from s to T."""

    a: float  # the factor a(s) on g₀
    variance: float  # of N(s)
    with_end: float  # Cov(N(s), g(T))
    head: float  # Cov(∫₀ˢ g, g(s)) given g₀
    reach: float  # the factor on g(s) in the integral


@inlined
def tail(d: float, sigma: float, s: float, T: float) -> Tail:
    """Return the `Tail` of a process that relaxes at the rate d, and has the noise amplitude σ."""
    reach = decay_integral(d, T - s)
    head = (sigma * decay_integral(d, s)) ** 2 / 2
    variance = sigma**2 * (reach**2 * decay_integral(2 * d, s) + squared_decay_integral(d, T - s))
    with_end = (sigma * decay_integral(d, T)) ** 2 / 2 - np.exp(-d * (T - s)) * head
    return Tail(np.exp(-d * s) * reach, variance, with_end, head, reach)


@inlined
def tail_covariance(kept: float, head: float, later: Tail) -> float:
    """Return Cov(N(s), N(s + lag)), for a lag of either sign.

    `kept` is exp(−d lag), `head` is that of the `Tail` at s, and `later` is the `Tail` at s + lag.
    """
    return later.variance + later.reach * (later.head - kept * head)


@inlined
def bias_variance(p: Parameters, s: float) -> float:
    """Return the variance of b(s), given b₀."""
    return p.sigma_b**2 * decay_integral(-2 * p.lambda_b.real, s)


@inlined
def bias_covariance(variance: float, kept: complex) -> complex:
    """Return E[b′(s) b′*(s + lag)] given b₀, from the variance at s and `kept` = exp(λ_b lag)."""
    return variance * kept.conjugate()


@inlined
def tilted_covariance(
    excess: complex, y1: complex, y2: complex, c12: complex, c21: complex, covariance: complex
) -> complex:
    """Return Cov(X₁e^Z₁, X₂e^Z₂) / (E e^Z₁ · E e^Z₂) for jointly Gaussian X and Z.

    Weighting a Gaussian by e^Z, which is called exponential tilting, only shifts its mean. The
    arguments are the tilted means y_i = E X_i + Cov(X_i, Z_i), the cross terms c_ij = Cov(X_i,
    Z_j), `covariance` = Cov(X₁, X₂) and `excess` = exp Cov(Z₁, Z₂) − 1. None of these covariances
    takes a conjugate.
    """
    return excess * (y1 * y2) + (1 + excess) * (y1 * c21 + c12 * (y2 + c21) + covariance)


class Rule(NamedTuple):
    """A Gauss–Legendre rule on one panel [0, 1], for single and for double integrals.

    The double integrals over (s, r) have a kink on s = r, so they are taken over the triangle
    s < r. Within a panel, the integrand's smooth branch for s ≤ r is evaluated at all pairs of
    nodes (i, j). The factor `share[i, j]` on node i's weight then integrates its interpolating
    polynomial from 0 to node j only.
    """

    nodes: Array
    weights: Array
    share: Array
    span: float  # the largest rate × length that one panel resolves


@cache
def gauss_rule(order: int, span: float) -> Rule:
    """Return the `Rule` with `order` nodes."""
    x, w = legendre.leggauss(order)
    basis = np.linalg.inv(legendre.legvander(x, order - 1))
    partial = legendre.legval(x, legendre.legint(basis, lbnd=-1))
    return Rule((x + 1) / 2, w / 2, np.ascontiguousarray(partial / w[:, None]), float(span))


@inlined
def stiffness(p: Parameters, m: Moments, T: float) -> float:
    """Return a bound on the rate at which the integrands vary, which sets the number of panels."""
    rate = 2 * (abs(p.gamma_hat) + abs(m.g) + abs(m.w))
    rate += 2 * np.sqrt((abs(p.omega_hat) + abs(p.forcing_frequency)) ** 2 + abs(p.lambda_b) ** 2)
    for d, sigma, variance in ((p.d_gamma, p.sigma_gamma, m.gg), (p.d_omega, p.sigma_omega, m.ww)):
        rate += (
            3 * d
            + 4 * abs(variance) * decay_integral(d, T)
            + 2 * (sigma * decay_integral(d, T)) ** 2
        )
    return rate


@inlined
def node(rule: Rule, panels: int, T: float, i: int) -> tuple[float, float]:
    """Return the i-th time and weight of the composite rule. Node 0 has weight 1 and carries u₀."""
    if i == 0:
        return 0.0, 1.0
    panel, k = divmod(i - 1, len(rule.nodes))
    return (panel + rule.nodes[k]) * T / panels, rule.weights[k] * T / panels


@inlined
def partners(rule: Rule, j: int) -> int:
    """Return how many nodes pair with node j in the triangle: all up to the end of its panel."""
    order = len(rule.nodes)
    return (j + order - 1) // order * order + 1


@inlined
def pair_share(rule: Rule, i: int, j: int) -> float:
    """Return the factor on the weights of the nodes i and j, in an integral over the triangle."""
    order = len(rule.nodes)
    if j == 0:
        return 0.5
    first = (j - 1) // order * order + 1  # of node j's panel
    return 1.0 if i < first else rule.share[i - first, j - first]
