"""The extended Kalman filter (Bürger & Cane 1994, §2)."""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Literal

from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem, run_recursion
from turbfilter.filters.state_space.base import StateSpaceFilter, spread_factors
from turbfilter.filters.state_space.error_model import covariance_step
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import copy_vector
from turbfilter.numerics.scratch import matrix, vector


@dataclass(frozen=True, eq=False)
class EKF(StateSpaceFilter):
    """Forecast the mean with the model and the covariance with its linearisation.

    tangent: "exact" is the derivative of the model's step, "euler" is I + dt ∂g/∂x.
    linearise_at: the "analysis" that a step starts from, or the "forecast" that it ends at.
    inflation: multiplies the standard deviations after each analysis.
    """

    _: KW_ONLY
    tangent: Tangent = "exact"
    linearise_at: Literal["analysis", "forecast"] = "analysis"
    inflation: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model._tangent(self.tangent)
        checks.one_of(("analysis", "forecast"), linearise_at=self.linearise_at)
        checks.at_least(1, inflation=self.inflation)

    def _assimilate(self, problem: Problem, history: History) -> tuple[int, dict[str, tuple]]:
        model, n = self.model, self.model.dimension
        tangent = model._tangent(self.tangent)
        if self.linearise_at == "forecast":
            tangent = _at_forecast(model._stepper.flow, tangent, n)
        forecast = _forecast(tangent, covariance_step(n, bool(model.noise_before_step)), n)
        arguments = (
            model._parameters,
            *model._schedule(problem.times, problem.start),
            model.noise_covariance / model.dt,
            spread_factors(self.inflation, problem),
        )
        return run_recursion(forecast, arguments, problem, history), {}


@cache
def _at_forecast(flow: Kernel, tangent: Kernel, n: int) -> Kernel:
    @inlined
    def late_tangent(p: Array, x: Array, h: float, L: Array) -> None:
        ahead = vector(n)
        flow(p, x, h)
        copy_vector(x, ahead)
        tangent(p, ahead, h, L)

    return late_tangent


@cache
def _forecast(tangent: Kernel, advance_covariance: Kernel, n: int) -> Kernel:
    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, steps, lengths, noise_rate, spread = arguments
        if spread[k] != 1:
            for i in range(n):
                for j in range(n):
                    P[i, j] *= spread[k] ** 2
        L = matrix(n, n)
        for _ in range(steps[k]):
            tangent(p, x, lengths[k], L)
            advance_covariance(L, noise_rate, lengths[k], P)

    return forecast
