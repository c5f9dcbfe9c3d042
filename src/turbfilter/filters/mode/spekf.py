"""The stochastic parameterisation extended Kalman filter."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import complex_vector
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode import tabulated
from turbfilter.models.mode.exact import PRECISE, exact_forecast
from turbfilter.models.mode.state import Decay, Moments, Parameters, decay_over
from turbfilter.numerics.exponentials import decay_integral
from turbfilter.numerics.intervals import recurring

WORTH_A_TABLE, MOST_TABLES = 50, 32  # An interval gets a table if it occurs so often.
DIFFERENCE_STEP = 1e-3  # the change of ∫γ in a central difference


@dataclass(frozen=True)
class SPEKF(ModeFilter):
    """The stochastic parameterisation extended Kalman filter (SPEKF) of one turbulent mode.

    The filter observes the amplitude u of a `models.SpekfMode`, and estimates the hidden damping γ
    and bias b along with it. Despite its name, it linearises nothing. Each forecast takes the last
    estimate to be Gaussian, and gives the exact mean and covariance of the model's solution over
    the interval T (Branicki, Gershgorin & Majda 2012, §3.2.1 and eq. A.3)::

        u(T) = E(0) u(0) + ∫₀ᵀ E(s) [b(s) + f(s)] ds + σ_u ∫₀ᵀ E(s) dW(s)
        E(s) = exp ∫ₛᵀ (−γ(r) + iω) dr

    Here f is the known forcing. The Kalman analysis then updates u, b and γ through their
    covariances with u. That step ignores that the forecast is not Gaussian, which
    `GaussianSumSPEKF` takes into account.

    The moments for an interval that recurs often are tabulated, and then cost under a microsecond.
    Any other interval is integrated afresh, at a cost that grows with its length.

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
    >>> estimate = filters.SPEKF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        tables = tabulate(self.model._record, problem)
        return run_moments(exact_step, self.model, tables, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return exact_transition, tabulate(self.model._record, problem)


def tabulate(p: Parameters, problem: Problem) -> tuple:
    """Return the `options` of `exact_step`, with a table for each interval that recurs often.

    They are the index of each time's table or −1, the tables, each table's a(0) and decay, and the
    quadrature rule for the times without a table.
    """
    lengths, which = recurring(problem.times, problem.start, WORTH_A_TABLE, MOST_TABLES)
    tables = np.zeros((len(lengths), tabulated.POINTS, tabulated.COLUMNS))
    constants = np.empty((len(lengths), 6))
    for i, T in enumerate(lengths):
        table = tabulated.weights(p.tobytes(), T)
        if table is None:
            which[which == i] = -1
            continue
        e = decay_over(p, T)
        tables[i] = table
        constants[i] = decay_integral(p.d_gamma, T), e.b.real, e.b.imag, e.g, e.noise_b, e.noise_g
    return which, tables, constants, PRECISE


@inlined
def exact_step(p: Parameters, m: Moments, t0: float, T: float, k: int, options: tuple) -> Moments:
    """Return the exact moments at the k-th time, from its table if that is accurate enough."""
    which, tables, constants, rule = options
    if which[k] >= 0:
        c = constants[which[k]]
        end = Decay(complex(c[1], c[2]), c[3], 1.0, c[4], c[5], 0.0)
        forecast, trusted = tabulated.tabulated_forecast(p, m, t0, tables[which[k]], c[0], end)
        if trusted:
            return forecast
    return exact_forecast(p, m, t0, T, rule)


@inlined
def exact_transition(
    p: Parameters, m: Moments, t0: float, T: float, k: int, options: tuple
) -> tuple:
    """Return the derivatives of u's forecast mean by the starting means of u, b and γ.

    The starting covariance is held fixed. By Stein's lemma, these derivatives give the exact
    covariance between the two times. The mean is linear in u and b, so only the difference in γ
    needs a small step.
    """
    du = abs(m.u) + np.sqrt(abs(m.H_uu)) + p.sigma_u * np.sqrt(T) + 1e-100
    db, dg = du / T, DIFFERENCE_STEP / decay_integral(p.d_gamma, T)
    moves = (0.0, 0.0, 0.0), (du, 0.0, 0.0), (0.0, db, 0.0), (0.0, 0.0, dg), (0.0, 0.0, -dg)
    u = complex_vector(5)
    for i in range(5):
        moved = Moments(m.u + moves[i][0], m.b + moves[i][1], m.g + moves[i][2], *m[3:])
        u[i] = exact_step(p, moved, t0, T, k, options).u
    return (u[1] - u[0]) / du, (u[2] - u[0]) / db, (u[3] - u[4]) / (2 * dg)
