"""The tangent extended Kalman filter (Branicki et al. 2012, §3.1.1 and appendix B.1)."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.mode.transitions import frozen
from turbfilter.filters.recursion import Problem
from turbfilter.inputs import checks
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.models.mode.tangent import frozen_forecast, tangent_mean
from turbfilter.numerics.exponentials import response


@dataclass(frozen=True)
class TEKF(ModeFilter):
    """Forecast mean and covariance with the model linearised at the last analysis.

    form: "consistent" keeps the affine terms of that linearisation. "printed" drops them, as
        eq. (B.1) does, so that b and γ decay to zero and u feels the damping twice. "relaxing" lets
        b and γ relax to their means, but u still lacks the term u₀γ₀. These two are biased even
        when σ_γ = 0, and are here only to explain the paper's results.
    """

    _: KW_ONLY
    form: Literal["consistent", "printed", "relaxing"] = "consistent"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(("consistent", "printed", "relaxing"), form=self.form)

    def _assimilate(self, problem: Problem, history: History) -> int:
        step = _relaxing_step if self.form == "relaxing" else _step
        return run_moments(step, self.model, self.form != "printed", problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return frozen, None


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, affine: bool) -> Moments:
    f = frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine))
    if affine:
        return f
    b = f.b + p.b_hat * (np.exp(p.lambda_b * T) - 1)
    g = f.g + p.gamma_hat * np.expm1(-p.d_gamma * T)
    return Moments(f.u, b, g, *f[3:])


@inlined
def _relaxing_step(p: Parameters, m: Moments, t0: float, T: float, k: int, affine: bool) -> Moments:
    """du/dt = (−γ₀ + iω) u + b + f − u₀ γ(t),   γ(t) = γ̂ + (γ₀ − γ̂) exp(−d_γ t)"""
    mu = complex(-p.gamma_hat - m.g, p.omega_hat)
    dropped = m.u * (p.gamma_hat + m.g) * response(mu, 0j, T)
    return frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine) - dropped)
