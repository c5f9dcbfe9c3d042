"""The extended Kalman filter, and its compiled forecast."""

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
    """The extended Kalman filter (EKF), which linearises a nonlinear model about its own estimate.

    One step of the model is x ← f(x) plus noise of covariance Q. The observations are y = h(x) plus
    noise of covariance R. The filter forecasts the mean x with the model itself, and the covariance
    P with the model's derivative L = ∂f/∂x. It then corrects both with the observations, using G =
    ∂h/∂x (Bürger & Cane 1994, eqs. 2, 6 and 7)::

        forecast:  x ← f(x),   P ← L P Lᵀ + Q
        gain:      K = P Gᵀ (G P Gᵀ + R)⁻¹
        analysis:  x ← x + K (y − h(x)),   P ← (I − K G) P

    The EKF suits a small state whose error stays small enough for the model to be nearly linear
    across it. `plain.extended_kalman_filter` is the same filter in a few lines of NumPy.

    Parameters
    ----------
    model : state-space model
        The model, such as `models.Lorenz63`, `models.ODE` or `models.Map`. A `Map` without a
        `jacobian` is differentiated numerically, at about 4n calls of its step for n components.
    tangent : {"exact", "euler"}, default "exact"
        How L is computed. With "exact" it is the derivative of the model's step. With "euler" it is
        I + dt ∂g/∂x, for a differential equation dx/dt = g(x).
    linearise_at : {"analysis", "forecast"}, default "analysis"
        Where L is computed: at the state from which each step starts ("analysis"), or at the state
        where it ends ("forecast").
    inflation : float, default 1
        A factor of at least 1 that multiplies the standard deviations after each analysis, to make
        up for errors that the filter ignores. The result's `x_sd` is recorded before the inflation.

    Examples
    --------
    The model squares the state. A prior of 3 ± 0.1 therefore gives a forecast of 9 ± 0.6. The
    observation is 10 ± 0.6, so the estimate lies half way.

    >>> from turbfilter import Observations, filters, models
    >>> model = models.Map(lambda x: x**2, initial_state=[3.0], dt=1)
    >>> observations = Observations([1], [10.0], noise_variance=0.6**2)
    >>> result = filters.EKF(model).run(observations, filters.Prior(3.0, 0.1**2, time=0))
    >>> result.x_forecast.item(), round(result.x.item(), 3)
    (9.0, 9.5)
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
        self, record: Record, start: State, stores_L: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model, n = self.model, self.model.dimension
        tangent = model._tangent(self.tangent)
        if self.linearise_at == "forecast":
            tangent = _at_forecast(model._stepper.flow, tangent, n)
        inflation = np.ones(len(record))
        if self.inflation != 1:
            inflation[np.append(start.analysed, record.observed[:-1])] = self.inflation
        schedule = model._schedule(record.labels, start.time)
        arguments = model._parameters, schedule, model.noise_covariance / model.dt, inflation
        advance_covariance = covariance_step(n, bool(model.noise_before_step))
        return _forecast(tangent, advance_covariance, n, stores_L), arguments, {}


@cache
def _at_forecast(flow: Kernel, tangent: Kernel, n: int) -> Kernel:
    """Return a tangent that is computed at the end of each step, and not at its start."""

    @inlined
    def late_tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        ahead = vector(n)
        flow(p, t, x, h)
        copy_vector(x, ahead)
        tangent(p, t + h, ahead, h, L)

    return late_tangent


@cache
def _forecast(tangent: Kernel, advance_covariance: Kernel, n: int, stores_L: bool) -> Kernel:
    """Return the EKF's forecast of x and P over one interval, for `Steps`."""

    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        (p, (starts, steps, lengths), noise_rate, inflation), linearisations = (
            arguments[0],
            arguments[1],
        )
        L, whole_L, whole_Q = matrix(n, n), matrix(n, n), matrix(n, n)
        if stores_L:
            for i in range(n):
                for j in range(n):  # To a smoother, inflation is model noise.
                    whole_L[i, j], whole_Q[i, j] = i == j, (inflation[k] ** 2 - 1) * P[i, j]
        if inflation[k] != 1:
            for i in range(n):
                for j in range(n):
                    P[i, j] *= inflation[k] ** 2
        for s in range(steps[k]):
            tangent(p, starts[k] + s * lengths[k], x, lengths[k], L)
            advance_covariance(L, noise_rate, lengths[k], P)
            if stores_L:
                chain(L, whole_L)
                advance_covariance(L, noise_rate, lengths[k], whole_Q)
        if stores_L:
            store_matrix(whole_L, k, linearisations.L)
            store_matrix(whole_Q, k, linearisations.Q)

    return forecast
