"""The filters that close the moment equations (Branicki et al. 2012, §3.2.2 and §3.2.3)."""

from dataclasses import dataclass

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.closure import FINE, closed_forecast
from turbfilter.models.mode.state import Moments, Parameters


@dataclass(frozen=True)
class GCF(ModeFilter):
    """The Gaussian closure filter: it neglects third moments, and keeps E[u′γ′] in the mean."""

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, 1.0, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return _transition, 1.0


@dataclass(frozen=True)
class DMF(ModeFilter):
    """The deterministic mean filter: GCF without E[u′γ′], or the continuous–discrete EKF."""

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, 0.0, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return _transition, 0.0


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, flux: float) -> Moments:
    return closed_forecast(p, m, t0, T, flux, FINE)[0]


@inlined
def _transition(p: Parameters, m: Moments, t0: float, T: float, k: int, flux: float) -> tuple:
    return closed_forecast(p, m, t0, T, flux, FINE)[1][:3]
