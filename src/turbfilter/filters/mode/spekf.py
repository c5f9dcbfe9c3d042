"""The stochastic parameterisation extended Kalman filter (Branicki et al. 2012, §3.2.1)."""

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

WORTH_A_TABLE, MOST_TABLES = 50, 32
NUDGE = 1e-3  # of ∫γ, for a central difference


@dataclass(frozen=True)
class SPEKF(ModeFilter):
    """Forecast with the exact mean and covariance of the model, from a Gaussian analysis.

    An interval that recurs is tabulated, and then costs under a microsecond. Any other is
    integrated afresh, at a cost that grows with its length in the model's time scales.
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        tables = tabulate(self.model._record, problem)
        return run_moments(exact_step, self.model, tables, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return exact_transition, tabulate(self.model._record, problem)


def tabulate(p: Parameters, problem: Problem) -> tuple:
    """The last argument of `exact_step`."""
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
    """The derivatives of the forecast's mean by the starting mean, at a fixed covariance.

    By Stein's lemma, they give the exact covariance between the two times. The mean is linear in u
    and b, so only the difference in γ needs a small step.
    """
    du = abs(m.u) + np.sqrt(abs(m.H_uu)) + p.sigma_u * np.sqrt(T) + 1e-100
    db, dg = du / T, NUDGE / decay_integral(p.d_gamma, T)
    moves = (0.0, 0.0, 0.0), (du, 0.0, 0.0), (0.0, db, 0.0), (0.0, 0.0, dg), (0.0, 0.0, -dg)
    u = complex_vector(5)
    for i in range(5):
        moved = Moments(m.u + moves[i][0], m.b + moves[i][1], m.g + moves[i][2], *m[3:])
        u[i] = exact_step(p, moved, t0, T, k, options).u
    return (u[1] - u[0]) / du, (u[2] - u[0]) / db, (u[3] - u[4]) / (2 * dg)
