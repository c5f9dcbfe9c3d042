"""The tangent extended Kalman filter (Branicki et al. 2012, §3.1.1 and appendix B.1)."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.models.mode.tangent import frozen_forecast, tangent_mean
from turbfilter.numerics import checks
from turbfilter.numerics.jit import inlined


@dataclass(frozen=True)
class TEKF(ModeFilter):
    """Forecast mean and covariance with the model linearised at the last analysis.

    form: "consistent" keeps the affine terms of that linearisation. "printed" drops them, as
        eq. (B.1) does, so that b and γ decay to zero and u feels the damping twice. That form is
        biased even when σ_γ = 0, and is here only to explain the paper's results.
    """

    _: KW_ONLY
    form: Literal["consistent", "printed"] = "consistent"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(("consistent", "printed"), form=self.form)

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, self.form == "consistent", problem, history)


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, affine: bool) -> Moments:
    f = frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine))
    if affine:
        return f
    b = f.b + p.b_hat * (np.exp(p.lambda_b * T) - 1)
    g = f.g + p.gamma_hat * np.expm1(-p.d_gamma * T)
    return Moments(f.u, b, g, *f[3:])
