"""The interactive Kalman filter (Bürger & Cane 1994, §5).

Each regime is the model linearised at a fixed state ω_i. The forecast covariance is a compromise,

    P ← Σ β_i (L_i P L_iᵀ + Q),   β_i ∝ 1/δ_i²,   δ_i = ‖f(ω_i) + L_i (x − ω_i) − f(x)‖

(eqs. 14, 15, 17 and 18), which favours the regime that predicts the actual step best.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.filters.prior import Start
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.error_model import chain, covariance_step
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector, dot, fill, store_matrix
from turbfilter.observations import Observations

SMALLEST_DISTANCE = 1e-300  # added to δ², so that a state exactly on a regime gives it all weight


@dataclass(frozen=True, eq=False)
class IKF(GaussianFilter):
    """Forecast the mean with the model, and the covariance with its linearisations at fixed states.

    regimes: the states ω_i, one per row; they need not be equilibria.
    tangent: as in `EKF`. The paper's tables agree with "euler", which at their steps overstates
        the growth of errors and so acts as an inflation. With the default "exact", noisy
        observations and almost no model noise, the IKF sooner or later loses track of Lorenz-63
        and is then worse than its observations, as the EKF is. In that case raise the model's
        `noise_variance`, or use an `EKF` with an `inflation`.

    The result also holds `regime_weight`, the β_i of the last step before each time.
    """

    regimes: ArrayLike
    _: KW_ONLY
    tangent: Tangent = "exact"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model._tangent(self.tangent)
        n = self.model.dimension
        regimes = checks.real_array("regimes", self.model._labels.rows("regimes", self.regimes))
        if regimes.ndim < 2:
            regimes = regimes.reshape(-1, 1) if n == 1 else regimes.reshape(1, -1)
        if regimes.shape[1:] != (n,) or len(regimes) == 0:
            raise ValueError(
                f"regimes must be one or more states of {n} components, not shape {regimes.shape}"
            )
        object.__setattr__(self, "regimes", regimes)

    def smooth(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> NoReturn:
        raise ValueError(
            "IKF has no smoother, as its errors do not follow its forecast: use EKF or ETKF"
        )

    @property
    def _needs_whole_covariance(self) -> bool:
        return True

    def _forecast(
        self, record: Record, start: State, linked: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model, n, regimes = self.model, self.model.dimension, np.asarray(self.regimes)
        weights = np.full((len(record), len(regimes)), 1 / len(regimes))
        forecast = _forecast(
            model._stepper.flow,
            model._tangent(self.tangent),
            covariance_step(n, bool(model.noise_before_step)),
            n,
            linked,
            model._takes_time,
        )
        # f(ω_i), L_i and the step length for which they hold; the forecast keeps them up to date.
        linearised = np.empty_like(regimes), np.empty((len(regimes), n, n)), np.zeros(1)
        arguments = (
            model._parameters,
            model._schedule(record.labels, start.time),
            model.noise_covariance / model.dt,
            regimes,
            *linearised,
            weights,
        )
        return forecast, arguments, {"regime_weight": (("time", "regime"), weights)}


@cache
def _forecast(
    flow: Kernel, tangent: Kernel, advance_covariance: Kernel, n: int, linked: bool, timed: bool
) -> Kernel:
    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, schedule, noise_rate, regimes, images, matrices, valid_for, weights = arguments[0]
        h, mean_L, whole_L = schedule.lengths[k], matrix(n, n), matrix(n, n)
        for i in range(n):
            for j in range(n):
                whole_L[i, j] = i == j
        start, offset = vector(n), vector(n)
        L, guess, compromise = matrix(n, n), matrix(n, n), matrix(n, n)
        for s in range(schedule.steps[k]):
            t = schedule.starts[k] + s * h
            if timed or h != valid_for[0]:
                valid_for[0] = h
                for r in range(len(regimes)):
                    copy_vector(regimes[r], images[r])
                    tangent(p, t, images[r], h, matrices[r])
            copy_vector(x, start)
            flow(p, t, x, h)
            total = 0.0
            for r in range(len(regimes)):
                for i in range(n):
                    offset[i] = start[i] - regimes[r, i]
                distance = SMALLEST_DISTANCE
                for i in range(n):
                    distance += (images[r, i] + dot(offset, matrices[r, i]) - x[i]) ** 2
                weights[k, r] = 1 / distance
                total += weights[k, r]
            fill(0.0, compromise)
            for r in range(len(regimes)):
                weights[k, r] /= total
                copy_matrix(matrices[r], L)
                copy_matrix(P, guess)
                advance_covariance(L, noise_rate, h, guess)
                add_scaled(weights[k, r], guess, compromise)
            copy_matrix(compromise, P)
            if linked:  # Directions that are still unknown follow the regimes' mean derivative.
                fill(0.0, mean_L)
                for r in range(len(regimes)):
                    add_scaled(weights[k, r], matrices[r], mean_L)
                chain(mean_L, whole_L)
        if linked:
            store_matrix(whole_L, 0, arguments[1].L)

    return forecast
