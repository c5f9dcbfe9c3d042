"""The stochastic parameterisation extended Kalman filter (Branicki et al. 2012, §3.2.1)."""

from dataclasses import dataclass

import numpy as np

from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode import collapsed
from turbfilter.models.mode.exact import PRECISE, exact_forecast
from turbfilter.models.mode.state import Decay, Moments, Parameters, decay_over
from turbfilter.numerics.exponentials import memory
from turbfilter.numerics.intervals import recurring
from turbfilter.numerics.jit import inlined

WORTH_A_TABLE, MOST_TABLES = 50, 32


@dataclass(frozen=True)
class SPEKF(ModeFilter):
    """Forecast with the exact mean and covariance of the model, from a Gaussian analysis.

    An interval that recurs is tabulated, and then costs under a microsecond. Any other is
    integrated afresh, at a cost that grows with its length in the model's time scales.
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        tables = tabulate(self.model._record, problem)
        return run_moments(exact_step, self.model, tables, problem, history)


def tabulate(p: Parameters, problem: Problem) -> tuple:
    """The last argument of `exact_step`."""
    lengths, which = recurring(problem.times, problem.start, WORTH_A_TABLE, MOST_TABLES)
    tables = np.zeros((len(lengths), collapsed.POINTS, collapsed.COLUMNS))
    constants = np.empty((len(lengths), 6))
    for i, T in enumerate(lengths):
        table = collapsed.weights(p.tobytes(), T)
        if table is None:
            which[which == i] = -1
            continue
        e = decay_over(p, T)
        tables[i] = table
        constants[i] = memory(p.d_gamma, T), e.b.real, e.b.imag, e.g, e.noise_b, e.noise_g
    return which, tables, constants, PRECISE


@inlined
def exact_step(p: Parameters, m: Moments, t0: float, T: float, k: int, options: tuple) -> Moments:
    which, tables, constants, rule = options
    if which[k] >= 0:
        c = constants[which[k]]
        end = Decay(complex(c[1], c[2]), c[3], 1.0, c[4], c[5], 0.0)
        forecast, trusted = collapsed.collapsed_forecast(p, m, t0, tables[which[k]], c[0], end)
        if trusted:
            return forecast
    return exact_forecast(p, m, t0, T, rule)
