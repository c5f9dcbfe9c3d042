"""A third reading of TEKF, found by searching for the paper's results. It is a diagnosis only."""

from dataclasses import dataclass

from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.models.mode.tangent import frozen_forecast, tangent_mean
from turbfilter.numerics.exponentials import response
from turbfilter.numerics.jit import inlined


@dataclass(frozen=True)
class RelaxingTEKF(ModeFilter):
    """γ and b relax to their means, as they should, but u's forecast lacks the term u₀γ₀:

    du/dt = (−γ₀ + iω) u + b + f − u₀ γ(t),   γ(t) = γ̂ + (γ₀ − γ̂) exp(−d_γ t).
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, True, problem, history)


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, affine: bool) -> Moments:
    mu = complex(-p.gamma_hat - m.g, p.omega_hat)
    dropped = m.u * (p.gamma_hat + m.g) * response(mu, 0j, T)
    return frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine) - dropped)
