"""The split deterministic mean filter (Branicki et al. 2012, §3.2.4)."""

from dataclasses import dataclass

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.mode.transitions import frozen
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.closure import FINE, closed_forecast
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.models.mode.tangent import frozen_forecast


@dataclass(frozen=True)
class SDMF(ModeFilter):
    """DMF's mean, with the covariance of the Jacobian frozen at the last analysis."""

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, FINE, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return frozen, None


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, resolution: float) -> Moments:
    return frozen_forecast(p, m, T, closed_forecast(p, m, t0, T, 0.0, resolution)[0].u)
