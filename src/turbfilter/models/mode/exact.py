"""The exact forecast of a mode's moments from a Gaussian state, by quadrature.

The quadrature turns the solution in `integrals` into a sum over nodes s_i of terms X_i exp(Z_i).
Z_i is −∫(g − iw) from s_i to T. X_0 is u₀, and the other X_i are b(s_i) + f(s_i). All X and Z are
jointly Gaussian, so `tilted_covariance` gives every moment of the sum. It never subtracts the
mean's square from a second moment, and so a small variance keeps its digits.
"""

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


@kernel(_nrt=True)
def exact_forecast(p: Parameters, m: Moments, t0: float, T: float, rule: Rule) -> Moments:
    """Return the exact moments after the interval T, or NaN if they are out of reach.

    A very long interval is cut into pieces, and the state is taken to be Gaussian at the start of
    each piece.
    """
    for _ in range(MOST_PIECES):
        if not abs(m.g) * decay_integral(p.d_gamma, T) < LARGEST_EXPONENT:
            break
        needed = stiffness(p, m, T) * T / rule.span
        if needed <= MOST_PANELS:
            return quadrature(p, m, t0, T, rule, int(needed) + 1)
        if not needed < MOST_PANELS * MOST_PIECES:
            break
        piece = T * MOST_PANELS / needed
        m = quadrature(p, m, t0, piece, rule, np.int64(MOST_PANELS))
        t0, T = t0 + piece, T - piece
    return diverged_moments(m)


@inlined
def _tail_at(tails: Array, i: int) -> Tail:
    """Return the `Tail` that is stored in row i."""
    return Tail(tails[i, 0], tails[i, 1], tails[i, 2], tails[i, 3], tails[i, 4])


@kernel(_nrt=True, fastmath={"contract"})
def quadrature(p: Parameters, m: Moments, t0: float, T: float, rule: Rule, panels: int) -> Moments:
    """Return the moments after the interval T, by applying the rule on so many equal panels.

    The first loop does the single integrals. The second does the double integrals, which give the
    variances H_uu and Q_uu.
    """
    count = panels * len(rule.nodes) + 1
    nodes, b_noise, g_kept, w_kept = np.empty((4, count))
    of_g, of_w = np.empty((2, count, 5))
    # For each node: E[weight · e^(λ(T−s)+Z)], the tilted mean of X, and e^(λ_b s).
    scale, y, kept = np.empty((3, count), np.complex128)
    end = decay_over(p, T)
    u = H_ub = Q_ub = ug = uw = Q_uu = 0j
    H_uu = 0.0
    for i in range(count):
        s, weight = node(rule, panels, T, i)
        G = tail(p.d_gamma, p.sigma_gamma, s, T)
        W = tail(p.d_omega, p.sigma_omega, s, T)
        for k in range(5):
            of_g[i, k], of_w[i, k] = G[k], W[k]
        g_kept[i], w_kept[i] = np.exp(-p.d_gamma * s), np.exp(-p.d_omega * s)
        nodes[i], b_noise[i], kept[i] = s, bias_variance(p, s), np.exp(p.lambda_b * s)
        if i == 0:
            mean, xg, xw, H_xb, Q_xb = m.u, m.ug, m.uw, m.H_ub, m.Q_ub
        else:
            e = kept[i]
            mean = p.b_hat + e * m.b + forcing_at(p, t0 + s)
            xg, xw, H_xb, Q_xb = e * m.bg, e * m.bw, e * m.H_bb, e * m.Q_bb
        a, ia = G.a, 1j * W.a  # Z = −a g₀ + ia w₀ + noise
        zg, zw = ia * m.gw - a * m.gg, ia * m.ww - a * m.gw
        log_size = -p.gamma_hat * (T - s) - a * m.g
        z_variance = ia * zw - a * zg + G.variance - W.variance
        phase = p.omega_hat * (T - s) + W.a * m.w
        scale[i] = M = weight * np.exp(complex(log_size, phase) + z_variance / 2)
        y[i] = tilted = mean - a * xg + ia * xw
        u += M * tilted
        ug += M * (end.g * (xg + tilted * zg) - tilted * G.with_end)
        uw += M * (end.w * (xw + tilted * zw) + 1j * tilted * W.with_end)
        Q_ub += M * end.b * (Q_xb + tilted * (ia * m.bw - a * m.bg))
        with_b0 = H_xb + tilted * (ia * m.bw.conjugate() - a * m.bg.conjugate())
        H_ub += M * (
            end.b.conjugate() * with_b0 + bias_covariance(b_noise[i], np.exp(p.lambda_b * (T - s)))
        )
        if i > 0:
            H_uu += p.sigma_u**2 * weight * np.exp(2 * (log_size + a * a * m.gg + G.variance))

    # The decay over a lag is the ratio of two decays from the start, unless those underflow.
    by_ratios = max(p.d_gamma, p.d_omega, -p.lambda_b.real) * T < LARGEST_EXPONENT / 3
    for j in range(count):
        G, W = _tail_at(of_g, j), _tail_at(of_w, j)
        jg, jw = (m.ug, m.uw) if j == 0 else (kept[j] * m.bg, kept[j] * m.bw)
        jiw, H_row, Q_row = complex(-jw.imag, jw.real), 0j, 0j
        for i in range(partners(rule, j)):
            if by_ratios:
                g_lag, w_lag = g_kept[j] / g_kept[i], w_kept[j] / w_kept[i]
                b_lag = times(1 / squared(kept[i]), kept[j] * kept[i].conjugate())
            else:
                lag = nodes[j] - nodes[i]
                g_lag, w_lag = np.exp(-p.d_gamma * lag), np.exp(-p.d_omega * lag)
                b_lag = np.exp(p.lambda_b * lag)
            a, alpha = of_g[i, 0], of_w[i, 0]
            both_g = a * G.a * m.gg + tail_covariance(g_lag, of_g[i, 3], G)
            both_w = alpha * W.a * m.ww + tail_covariance(w_lag, of_w[i, 3], W)
            if i > 0:
                ig, iw = kept[i] * m.bg, kept[i] * m.bw
                H_xx = times(m.H_bb, kept[i] * kept[j].conjugate())
                H_xx += bias_covariance(b_noise[i], b_lag)
                Q_xx = kept[i] * kept[j] * m.Q_bb
            elif j > 0:
                ig, iw, H_xx, Q_xx = m.ug, m.uw, m.H_ub * kept[j].conjugate(), m.Q_ub * kept[j]
            else:
                ig, iw, H_xx, Q_xx = m.ug, m.uw, complex(m.H_uu), m.Q_uu
            # Each X's covariance with the other's Z, in its parts from g and from w.
            i_by_g, i_by_w = times(-G.a, ig), times(W.a, complex(-iw.imag, iw.real))
            j_by_g, j_by_w = times(-a, jg), times(alpha, jiw)
            share = times(pair_share(rule, i, j), scale[i])
            H_row += share * tilted_covariance(
                complex_expm1(complex(both_g + both_w, (a * W.a - alpha * G.a) * m.gw)),
                y[i],
                y[j].conjugate(),
                i_by_g - i_by_w,
                (j_by_g - j_by_w).conjugate(),
                H_xx,
            )
            Q_row += share * tilted_covariance(
                complex_expm1(complex(both_g - both_w, -(a * W.a + alpha * G.a) * m.gw)),
                y[i],
                y[j],
                i_by_g + i_by_w,
                j_by_g + j_by_w,
                Q_xx,
            )
        H_uu += 2 * (H_row * scale[j].conjugate()).real
        Q_uu += 2 * Q_row * scale[j]
    return advanced(m, end, (u, H_uu, Q_uu, H_ub, Q_ub, ug, uw))
