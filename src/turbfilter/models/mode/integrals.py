"""The Gaussian ingredients of the solution over 0 ≤ s ≤ T (Branicki et al. 2012, eq. A.3).

    u(T) = E(0) u₀ + ∫ E(s) [b(s) + f(s)] ds + σ_u ∫ E(s) dW,   E(s) = exp ∫ₛᵀ (−γ + iω)

For an Ornstein–Uhlenbeck deviation g, ∫ₛᵀ g = a(s) g₀ + N(s), where N is independent of the start.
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
    """The integral of g from s to T."""

    a: float
    variance: float  # of N(s)
    with_end: float  # Cov(N(s), g(T))
    head: float  # Cov(∫₀ˢ g, g(s)) given g₀
    reach: float  # how much of g(s) the integral keeps


@inlined
def tail(d: float, sigma: float, s: float, T: float) -> Tail:
    reach = decay_integral(d, T - s)
    head = (sigma * decay_integral(d, s)) ** 2 / 2
    variance = sigma**2 * (reach**2 * decay_integral(2 * d, s) + squared_decay_integral(d, T - s))
    with_end = (sigma * decay_integral(d, T)) ** 2 / 2 - np.exp(-d * (T - s)) * head
    return Tail(np.exp(-d * s) * reach, variance, with_end, head, reach)


@inlined
def tail_covariance(kept: float, head: float, later: Tail) -> float:
    """Cov(N(s), N(s + lag)), from the `head` at s and `kept` = exp(−d lag), for any sign of lag."""
    return later.variance + later.reach * (later.head - kept * head)


@inlined
def bias_variance(p: Parameters, s: float) -> float:
    """Var b(s) given b₀."""
    return p.sigma_b**2 * decay_integral(-2 * p.lambda_b.real, s)


@inlined
def bias_covariance(variance: float, kept: complex) -> complex:
    """E[b′(s) b′*(s + lag)] given b₀, from the variance at s and `kept` = exp(λ_b lag)."""
    return variance * kept.conjugate()


@inlined
def tilted_covariance(
    excess: complex, y1: complex, y2: complex, c12: complex, c21: complex, covariance: complex
) -> complex:
    """Cov(X₁e^Z₁, X₂e^Z₂) / (E e^Z₁ · E e^Z₂) for jointly Gaussian X and Z, without conjugates.

    The weight e^Z only shifts a Gaussian's mean. Here y_i = E X_i + Cov(X_i, Z_i),
    c_ij = Cov(X_i, Z_j), `covariance` = Cov(X₁, X₂) and `excess` = exp Cov(Z₁, Z₂) − 1.
    """
    return excess * (y1 * y2) + (1 + excess) * (y1 * c21 + c12 * (y2 + c21) + covariance)


class Rule(NamedTuple):
    """Gauss's rule on a panel [0, 1], for single integrals and for those over the triangle s < r.

    The integrands have a kink on s = r. Inside a panel, the pair of nodes (i, j) takes the smooth
    branch s ≤ r, weighted by `share[i, j]`, which integrates its interpolant from 0 to node j.
    """

    nodes: Array
    weights: Array
    share: Array
    span: float  # the largest rate × length that one panel resolves


@cache
def gauss_rule(order: int, span: float) -> Rule:
    x, w = legendre.leggauss(order)
    basis = np.linalg.inv(legendre.legvander(x, order - 1))
    partial = legendre.legval(x, legendre.legint(basis, lbnd=-1))
    return Rule((x + 1) / 2, w / 2, np.ascontiguousarray(partial / w[:, None]), float(span))


@inlined
def stiffness(p: Parameters, m: Moments, T: float) -> float:
    """A bound on the rate at which the integrands vary."""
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
    """The i-th time and weight of the composite rule. Node 0 is the unit mass that carries u₀."""
    if i == 0:
        return 0.0, 1.0
    panel, k = divmod(i - 1, len(rule.nodes))
    return (panel + rule.nodes[k]) * T / panels, rule.weights[k] * T / panels


@inlined
def partners(rule: Rule, j: int) -> int:
    """How many nodes pair with node j in the triangle: all up to the end of its panel."""
    order = len(rule.nodes)
    return (j + order - 1) // order * order + 1


@inlined
def pair_share(rule: Rule, i: int, j: int) -> float:
    order = len(rule.nodes)
    if j == 0:
        return 0.5
    first = (j - 1) // order * order + 1  # of node j's panel
    return 1.0 if i < first else rule.share[i - first, j - first]
