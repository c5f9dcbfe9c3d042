"""The SPEKF with a Gaussian-sum analysis.

As in `models.mode.conditional`, x is the deviation of the interval's ∫γ from its mean, and U is the
variance of x. Where a function takes x together with P, they are the state's mean and covariance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import complex_vector, matrix, vector
from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.spekf import exact_step, exact_transition, tabulate
from turbfilter.filters.recursion import Problem, Steps, run_recursion
from turbfilter.models.mode.conditional import (
    IntervalTerms,
    StateTerms,
    conditioner,
    empty_interval_terms,
    total_variance,
    update_interval_terms,
    variation_rate,
)
from turbfilter.models.mode.integrals import gauss_rule
from turbfilter.models.mode.state import moments_of, store_moments
from turbfilter.numerics.linalg import copy_matrix, copy_vector, fill

HERMITE_NODES = (0.0, -np.sqrt(3.0), np.sqrt(3.0))
LOG_HERMITE_WEIGHTS = tuple(np.log([2 / 3, 1 / 6, 1 / 6]))
MOST_ITERATIONS = 20
CLOSE_ENOUGH = 0.09  # The search ends when a step's square is below so many posterior variances.
LEAST_VARIANCE = 1e-6  # If the variance of x is smaller, u is as good as Gaussian.
SPANS = {4: 6.5, 12: 28.0}  # for so many Gauss nodes, the rate × interval with an error of 1e-3


@dataclass(frozen=True)
class GaussianSumSPEKF(ModeFilter):
    """A `SPEKF` whose analysis allows for a forecast that is not Gaussian.

    The amplitude u of a `models.SpekfMode` depends exponentially on the integral of its damping γ,
    so the forecast has heavy tails. Let x be the deviation of that integral over the last interval
    from its mean. Given x, the state is nearly Gaussian, and the posterior after an observation v
    is nearly a sum of Gaussians::

        p(state | v) ≈ Σ_j w_j p(state | v, x_j)

    The filter finds the most probable x, and places three Gauss–Hermite nodes x_j around it. It
    gives each of the three Gaussians a Kalman analysis, and weights it by the probability of x_j
    and v. The new estimate is the mean and the covariance of the sum. This comes close to the
    optimal Bayesian filter, at a few times the cost of `SPEKF`. The method is our own, and is not
    in the paper of Branicki, Gershgorin & Majda (2012).

    The forecasts and the innovations are computed as in `SPEKF`. So is the analysis after an
    interval of more than about ten of u's time scales.

    Parameters
    ----------
    model : SpekfMode
        The mode that the filter assumes.

    Examples
    --------
    The estimate of u is better than its observations.

    >>> import numpy as np
    >>> from turbfilter import Observations, filters, models, scores
    >>> model = models.SpekfMode(
    ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
    ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
    ... )
    >>> truth = model.simulate(0.1 * np.arange(300), seed=0)
    >>> observations = Observations.of(truth.time, truth.u, noise_variance=0.25, seed=1)
    >>> estimate = filters.GaussianSumSPEKF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        p, edges = self.model._record, np.append(problem.start, problem.times)
        # Each interval gets the number of nodes that it needs, whatever the other intervals are.
        longest = {order: span / variation_rate(p) for order, span in SPANS.items()}
        intervals = np.diff(edges)
        is_short = intervals[intervals > 0] <= longest[4]
        orders = [4] if is_short.all() else [4, 12] if is_short.any() else [12]
        quadratures = tuple(
            (gauss_rule(order, SPANS[order]), longest[order], empty_interval_terms(order + 1))
            for order in orders
        )
        arguments = p, edges, tabulate(p, problem), quadratures, np.empty(5), np.empty((5, 5))
        m = problem.values.shape[1]
        mixtures = [_mixture(order + 1, m, slot) for slot, order in enumerate(orders)]
        mixture = mixtures[0] if len(orders) == 1 else _either(*mixtures)
        return run_recursion(Steps(_forecast, refine=mixture), arguments, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return exact_transition, tabulate(self.model._record, problem)


@inlined
def _forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
    """Make SPEKF's forecast, and keep the last analysis for the Gaussian sum."""
    p, edges, tables, _, last_x, last_P = arguments
    copy_vector(x, last_x)
    copy_matrix(P, last_P)
    if edges[k + 1] > edges[k]:
        T = edges[k + 1] - edges[k]
        store_moments(exact_step(p, moments_of(x, P), edges[k], T, k, tables), x, P)


@cache
def _either(short: Kernel, long: Kernel) -> Kernel:
    """Return the analysis that uses `short` after a short interval, and `long` after a long one."""

    @inlined
    def either(
        arguments: tuple, k: int, x: Array, P: Array, G: Array, R: Array, v: Array, plain: float
    ) -> float:
        edges, quadratures = arguments[1], arguments[3]
        if edges[k + 1] - edges[k] <= quadratures[0][1]:
            return short(arguments, k, x, P, G, R, v, plain)
        return long(arguments, k, x, P, G, R, v, plain)

    return either


@cache
def _mixture(count: int, m: int, slot: int) -> Kernel:
    """Return the Gaussian-sum analysis of m real values, as a `Steps.refine`.

    It uses the quadrature at the index `slot`, which has `count` nodes. Where the sum does not
    apply, it leaves the Kalman analysis and returns that one's log-likelihood, `plain`.
    """
    pairs = count * count
    prepare, mean_given, moments_given = conditioner(count)

    @inlined
    def posterior_mode(
        fixed: IntervalTerms, U: float, terms: StateTerms, v: Array, r: float
    ) -> tuple:
        """Return the most probable x and the precision there, by Gauss–Newton steps of up to 1."""
        x, precision = 0.0, 1 / U
        for _ in range(MOST_ITERATIONS):
            mean, slope, variance = mean_given(fixed, U, terms, x)
            noise = variance / 2 + r  # the variance of each real part of v, given x
            gradient, curvature = slope.real * (v[0] - mean.real), slope.real**2
            if m == 2:
                gradient += slope.imag * (v[m - 1] - mean.imag)
                curvature += slope.imag**2
            precision = 1 / U + curvature / noise
            step = min(1.0, max(-1.0, (gradient / noise - x / U) / precision))
            x += step
            if step * step * precision < CLOSE_ENOUGH:
                break
        return x, precision

    @inlined
    def mixture(
        arguments: tuple, k: int, x: Array, P: Array, G: Array, R: Array, v: Array, plain: float
    ) -> float:
        p, edges, _, quadratures, last_x, last_P = arguments
        rule, longest, fixed = quadratures[slot]
        T = edges[k + 1] - edges[k]
        if np.isnan(v[0]) or not 0 < T <= longest:
            return plain
        update_interval_terms(p, rule, T, fixed)
        last = moments_of(last_x, last_P)
        U = total_variance(last, fixed)
        if U < LEAST_VARIANCE:
            return plain
        terms = StateTerms(
            vector(count), vector(count),
            complex_vector(count), complex_vector(count), complex_vector(count),
            matrix(count, count), complex_vector(pairs), complex_vector(pairs),
        )  # fmt: skip
        prepare(p, last, edges[k], fixed, U, terms)
        mode, precision = posterior_mode(fixed, U, terms, v, R[0, 0])

        part, part_P = vector(5), matrix(5, 5)
        total = -np.inf  # the log of the weights so far; the mixture is merged as it grows
        fill(0.0, P)
        for j in range(3):
            node = mode + HERMITE_NODES[j] / np.sqrt(precision)
            store_moments(moments_given(last, fixed, U, terms, node), part, part_P)
            weight = kalman_analysis(part, part_P, G, R, v, vector(m), vector(m), matrix(m, 5))
            weight += LOG_HERMITE_WEIGHTS[j] + (HERMITE_NODES[j] ** 2 - node**2 / U) / 2
            total = np.logaddexp(total, weight) if j else weight
            _merge(np.exp(weight - total) if j else 1.0, part, part_P, x, P)
        return total - np.log(U * precision) / 2

    return mixture


@inlined
def _merge(share: float, part: Array, part_P: Array, x: Array, P: Array) -> None:
    """Replace (x, P) by the moments of its mixture with a `share` of the other Gaussian."""
    for i in range(len(x)):
        for j in range(len(x)):
            between = (part[i] - x[i]) * (part[j] - x[j])
            P[i, j] = (1 - share) * (P[i, j] + share * between) + share * part_P[i, j]
    for i in range(len(x)):
        x[i] = (1 - share) * x[i] + share * part[i]
