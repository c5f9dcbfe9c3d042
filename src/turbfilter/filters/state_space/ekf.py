"""The extended Kalman filter (Bürger & Cane 1994, §2)."""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Literal

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.filters.adaptive_inflation import refuse_auto
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.error_model import chain, covariance_step
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.linalg import copy_vector, store_matrix


@dataclass(frozen=True, eq=False)
class EKF(GaussianFilter):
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
        refuse_auto(self)
        checks.at_least(1, inflation=self.inflation)

    @property
    def _needs_whole_covariance(self) -> bool:
        return self.inflation != 1

    def _forecast(
        self, record: Record, start: State, linked: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model, n = self.model, self.model.dimension
        tangent = model._tangent(self.tangent)
        if self.linearise_at == "forecast":
            tangent = _at_forecast(model._stepper.flow, tangent, n)
        spread = np.ones(len(record))
        if self.inflation != 1:
            spread[np.append(start.analysed, record.observed[:-1])] = self.inflation
        schedule = model._schedule(record.labels, start.time)
        arguments = model._parameters, schedule, model.noise_covariance / model.dt, spread
        advance_covariance = covariance_step(n, bool(model.noise_before_step))
        return _forecast(tangent, advance_covariance, n, linked), arguments, {}


@cache
def _at_forecast(flow: Kernel, tangent: Kernel, n: int) -> Kernel:
    @inlined
    def late_tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        ahead = vector(n)
        flow(p, t, x, h)
        copy_vector(x, ahead)
        tangent(p, t + h, ahead, h, L)

    return late_tangent


@cache
def _forecast(tangent: Kernel, advance_covariance: Kernel, n: int, linked: bool) -> Kernel:
    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        (p, (starts, steps, lengths), noise_rate, spread), links = arguments[0], arguments[1]
        L, whole_L, whole_Q = matrix(n, n), matrix(n, n), matrix(n, n)
        if linked:
            for i in range(n):
                for j in range(n):  # To a smoother, inflation is model noise.
                    whole_L[i, j], whole_Q[i, j] = i == j, (spread[k] ** 2 - 1) * P[i, j]
        if spread[k] != 1:
            for i in range(n):
                for j in range(n):
                    P[i, j] *= spread[k] ** 2
        for s in range(steps[k]):
            tangent(p, starts[k] + s * lengths[k], x, lengths[k], L)
            advance_covariance(L, noise_rate, lengths[k], P)
            if linked:
                chain(L, whole_L)
                advance_covariance(L, noise_rate, lengths[k], whole_Q)
        if linked:
            store_matrix(whole_L, k, links.L)
            store_matrix(whole_Q, k, links.Q)

    return forecast
