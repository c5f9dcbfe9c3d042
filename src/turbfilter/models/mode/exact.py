"""The exact forecast of a mode's moments from a Gaussian state, by quadrature.

The quadrature turns the solution in `integrals` into a sum over nodes s_i of terms X_i exp(Z_i).
Z_i is −∫(g − iw) from s_i to T. X_0 is u₀, and the other X_i are b(s_i) + f(s_i). All X and Z are
jointly Gaussian, so `tilted_covariance` gives every moment of the sum. It never subtracts the
mean's square from a second moment, and so a small variance keeps its digits.
"""

from typing import Any

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.models.mode.integrals import (
    Rule,
    Tail,
    bias_covariance,
    bias_variance,
    gauss_rule,
    node,
    pair_share,
    partners,
    stiffness,
    tail,
    tail_covariance,
    tilted_covariance,
)
from turbfilter.models.mode.state import (
    Moments,
    Parameters,
    advanced,
    decay_over,
    diverged_moments,
    forcing_at,
    squared,
)
from turbfilter.numerics.exponentials import complex_expm1, decay_integral
from turbfilter.numerics.linalg import times

PRECISE = gauss_rule(8, 7.0)  # Its error is about 1e-9 of the standard deviations.
QUICK = gauss_rule(4, 4.0)  # Its error is about 1e-4 of them.
MOST_PANELS = 64  # in one forecast of a filter, whose cost grows with their square
MOST_PIECES = 10_000
LARGEST_EXPONENT = 700.0  # If ∫g is larger, its exponential overflows and the filter has diverged.
FADED = 1e-200  # Nothing is divided by a decay that is smaller, since it may have underflowed.

# What the double integrals need of each node s. Its X is u₀, or b(s) + f(s). A decay over the lag
# from s to a later node is the ratio of their decays from the start, unless those have `FADED`.
# Only `SpekfMode.exact_moments` takes intervals that are so long.
NODE = np.dtype(
    [
        ("time", float),  # s
        ("scale", complex),  # E[weight · e^(λ(T−s)+Z)]
        ("y", complex),  # the tilted mean of X
        ("with_g", complex),  # Cov(X, g₀)
        ("with_iw", complex),  # Cov(X, i w₀)
        ("kept", complex),  # e^(λ_b s)
        ("H", complex),  # E[X′ b′*(r)] at a later time r, over e^(λ_b* r)
        ("noise", float),  # the variance of b(s) given b₀ if H must leave it out, and otherwise 0
        ("Q", complex),  # E[X′ b′(r)], over e^(λ_b r)
        *((name, [(field, float) for field in (*Tail._fields, "kept")]) for name in "gw"),
    ]
)
NODE = np.dtype((np.record, NODE))  # so that the fields are attributes in uncompiled code too


@inlined
def exact_forecast(p: Parameters, m: Moments, t0: float, T: float, rule: Rule) -> Moments:
    """Return the exact moments after the interval T, or NaN if they are out of reach."""
    return _in_pieces(p, m, t0, T, rule, np.bool_(True))


@inlined
def exact_means(p: Parameters, m: Moments, t0: float, T: float, rule: Rule) -> tuple:
    """Return the means of u, b, g and w in the `exact_forecast`, which cost far less than it."""
    return _in_pieces(p, m, t0, T, rule, np.bool_(False))[:4]


@kernel(_nrt=True)
def _in_pieces(
    p: Parameters, m: Moments, t0: float, T: float, rule: Rule, variances: bool
) -> Moments:
    """Return the `quadrature` with as many panels as the interval needs.

    A very long interval is cut into pieces, and the state is taken to be Gaussian at the start of
    each piece.
    """
    for _ in range(MOST_PIECES):
        if not abs(m.g) * decay_integral(p.d_gamma, T) < LARGEST_EXPONENT:
            break
        needed = stiffness(p, m, T) * T / rule.span
        if needed <= MOST_PANELS:
            return quadrature(p, m, t0, T, rule, int(needed) + 1, variances)
        if not needed < MOST_PANELS * MOST_PIECES:
            break
        piece = T * MOST_PANELS / needed
        m = quadrature(p, m, t0, piece, rule, np.int64(MOST_PANELS), np.bool_(True))
        t0, T = t0 + piece, T - piece
    return diverged_moments(m)


@kernel(_nrt=True, fastmath={"contract"})
def quadrature(
    p: Parameters, m: Moments, t0: float, T: float, rule: Rule, panels: int, variances: bool
) -> Moments:
    """Return the moments after the interval T, by applying the rule on so many equal panels.

    The loop does the single integrals. Only u's variances H_uu and Q_uu need double integrals, and
    they are NaN unless `variances` asks for them.
    """
    nodes, end = np.empty(panels * len(rule.nodes) + 1, NODE), decay_over(p, T)
    u = H_ub = Q_ub = ug = uw = 0j
    left_out = 0j  # the share of the nodes' `noise` in H_ub
    from_noise = 0.0  # the share of u's own noise in H_uu
    for i in range(len(nodes)):
        s, weight = node(rule, panels, T, i)
        G = tail(p.d_gamma, p.sigma_gamma, s, T)
        W = tail(p.d_omega, p.sigma_omega, s, T)
        noise = 0.0
        if i == 0:
            kept, mean, xg, xw, H_xb, Q_xb = 1 + 0j, m.u, m.ug, m.uw, m.H_ub, m.Q_ub
        else:
            kept = np.exp(times(s, p.lambda_b))
            mean = p.b_hat + kept * m.b + forcing_at(p, t0 + s)
            xg, xw, Q_xb = kept * m.bg, kept * m.bw, kept * m.Q_bb
            if squared(kept) > FADED:
                H_xb = times(m.H_bb + bias_variance(p, s) / squared(kept), kept)
            else:
                H_xb, noise = times(m.H_bb, kept), bias_variance(p, s)
        a, alpha = G.a, W.a  # Z = −a g₀ + iα w₀ + noise
        zg, zw = complex(-a * m.gg, alpha * m.gw), complex(-a * m.gw, alpha * m.ww)
        ia = complex(0.0, alpha)
        log_size = -p.gamma_hat * (T - s) - a * m.g
        z_variance = ia * zw - a * zg + G.variance - W.variance
        phase = p.omega_hat * (T - s) + alpha * m.w
        M = times(weight, np.exp(complex(log_size, phase) + times(0.5, z_variance)))
        tilted = mean - a * xg + ia * xw
        u += M * tilted
        ug += M * (end.g * (xg + tilted * zg) - tilted * G.with_end)
        uw += M * (end.w * (xw + tilted * zw) + 1j * tilted * W.with_end)
        Q_ub += M * (Q_xb + tilted * (ia * m.bw - a * m.bg))
        H_ub += M * (H_xb + tilted * (ia * m.bw.conjugate() - a * m.bg.conjugate()))
        if noise:
            left_out += M * bias_covariance(noise, np.exp(p.lambda_b * (T - s)))
        if i > 0:
            from_noise += weight * np.exp(2 * (log_size + a * a * m.gg + G.variance))
        here = nodes[i]
        here.time, here.noise = s, noise
        here.scale, here.y, here.kept, here.H, here.Q = M, tilted, kept, H_xb, Q_xb
        here.with_g, here.with_iw = xg, complex(-xw.imag, xw.real)
        _keep_tail(G, np.exp(-p.d_gamma * s), here.g)
        _keep_tail(W, np.exp(-p.d_omega * s), here.w)
    H_uu, Q_uu = _double_integrals(p, m, rule, nodes) if variances else (np.nan, complex(np.nan))
    H_uu += p.sigma_u**2 * from_noise
    H_ub = end.b.conjugate() * H_ub + left_out
    return advanced(m, end, (u, H_uu, Q_uu, H_ub, end.b * Q_ub, ug, uw))


@inlined
def _keep_tail(of: Tail, kept: float, out: Any) -> None:
    """Write a `Tail`, and the decay since the start, into the part of a `NODE` for g or w."""
    out.a, out.variance, out.with_end, out.head, out.reach = of
    out.kept = kept


@inlined
def _shared(first: Any, second: Any, variance: float, exponent: float) -> float:
    """Return the covariance of the integrals of g, or of w, from two nodes to the end.

    `variance` is that of g₀ or w₀, and e^`exponent` is the decay from the first node to the second.
    """
    kept = second.kept / first.kept if first.kept > FADED else np.exp(exponent)
    return first.a * second.a * variance + tail_covariance(kept, first.head, second)


@inlined(_nrt=False, fastmath={"contract"})  # Counting references to the rule would be slow.
def _double_integrals(p: Parameters, m: Moments, rule: Rule, nodes: Array) -> tuple[float, complex]:
    """Return u's variances H_uu and Q_uu, without the share of u's own noise."""
    H_uu, Q_uu = 0.0, 0j
    for j in range(len(nodes)):
        later, H_row, Q_row = nodes[j], 0j, 0j
        for i in range(partners(rule, j)):
            other = nodes[i]
            lag = later.time - other.time
            both_g = _shared(other.g, later.g, m.gg, -p.d_gamma * lag)
            both_w = _shared(other.w, later.w, m.ww, -p.d_omega * lag)
            g_with_w, w_with_g = other.g.a * later.w.a * m.gw, other.w.a * later.g.a * m.gw
            if both_w == 0:  # as for a fixed ω
                H_excess = Q_excess = complex_expm1(complex(both_g))
            else:
                H_excess = complex_expm1(complex(both_g + both_w, g_with_w - w_with_g))
                Q_excess = complex_expm1(complex(both_g - both_w, -g_with_w - w_with_g))
            if j > 0:
                H_xx, Q_xx = other.H * later.kept.conjugate(), other.Q * later.kept
            else:
                H_xx, Q_xx = complex(m.H_uu), m.Q_uu
            if other.noise:
                H_xx += bias_covariance(other.noise, np.exp(p.lambda_b * lag))
            # Each X's covariance with the other's Z, in its parts from g and from w.
            i_by_g, i_by_w = times(-later.g.a, other.with_g), times(later.w.a, other.with_iw)
            j_by_g, j_by_w = times(-other.g.a, later.with_g), times(other.w.a, later.with_iw)
            share = times(pair_share(rule, i, j), other.scale)
            H_row += share * tilted_covariance(
                H_excess,
                other.y,
                later.y.conjugate(),
                i_by_g - i_by_w,
                (j_by_g - j_by_w).conjugate(),
                H_xx,
            )
            Q_row += share * tilted_covariance(
                Q_excess, other.y, later.y, i_by_g + i_by_w, j_by_g + j_by_w, Q_xx
            )
        H_uu += 2 * (H_row * later.scale.conjugate()).real
        Q_uu += 2 * Q_row * later.scale
    return H_uu, Q_uu
