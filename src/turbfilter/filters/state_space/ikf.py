"""The interactive Kalman filter (Bürger & Cane 1994, §5).

Each regime is the model linearised at a fixed state ω_i. The forecast covariance is a compromise,

    P ← Σ β_i (L_i P L_iᵀ + Q),   β_i ∝ 1/δ_i²,   δ_i = ‖f(ω_i) + L_i (x − ω_i) − f(x)‖

(eqs. 14, 15, 17 and 18), which favours the regime that predicts the actual step best.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem, run_recursion
from turbfilter.filters.state_space.base import StateSpaceFilter
from turbfilter.filters.state_space.error_model import covariance_step
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector, dot, fill
from turbfilter.numerics.scratch import matrix, vector

SMALLEST_DISTANCE = 1e-300  # added to δ², so that a state exactly on a regime gives it all weight


@dataclass(frozen=True, eq=False)
class IKF(StateSpaceFilter):
    """regimes: the states ω_i, one per row; they need not be equilibria. tangent: as in `EKF`.

    The result also holds `regime_weight`, the β_i of the last step before each time.
    """

    regimes: ArrayLike
    _: KW_ONLY
    tangent: Tangent = "exact"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model._tangent(self.tangent)
        n = self.model.dimension
        regimes = checks.real_array("regimes", self.regimes)
        if regimes.ndim < 2:
            regimes = regimes.reshape(-1, 1) if n == 1 else regimes.reshape(1, -1)
        if regimes.shape[1:] != (n,) or len(regimes) == 0:
            raise ValueError(
                f"regimes must be one or more states of {n} components, not shape {regimes.shape}"
            )
        object.__setattr__(self, "regimes", regimes)

    def _assimilate(self, problem: Problem, history: History) -> tuple[int, dict[str, tuple]]:
        model, n, regimes = self.model, self.model.dimension, np.asarray(self.regimes)
        weights = np.full((len(problem.times), len(regimes)), 1 / len(regimes))
        forecast = _forecast(
            model._stepper.flow,
            model._tangent(self.tangent),
            covariance_step(n, bool(model.noise_before_step)),
            n,
        )
        # f(ω_i), L_i and the step length for which they hold; the forecast keeps them up to date.
        linearised = np.empty_like(regimes), np.empty((len(regimes), n, n)), np.zeros(1)
        arguments = (
            model._parameters,
            *model._schedule(problem.times, problem.start),
            model.noise_covariance / model.dt,
            regimes,
            *linearised,
            weights,
        )
        reached = run_recursion(forecast, arguments, problem, history)
        weights[reached:] = np.nan
        return reached, {"regime_weight": (("time", "regime"), weights)}


@cache
def _forecast(flow: Kernel, tangent: Kernel, advance_covariance: Kernel, n: int) -> Kernel:
    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, steps, lengths, noise_rate, regimes, images, matrices, valid_for, weights = arguments
        h = lengths[k]
        if h != valid_for[0]:
            valid_for[0] = h
            for r in range(len(regimes)):
                copy_vector(regimes[r], images[r])
                tangent(p, images[r], h, matrices[r])

        start, offset = vector(n), vector(n)
        L, guess, compromise = matrix(n, n), matrix(n, n), matrix(n, n)
        for _ in range(steps[k]):
            copy_vector(x, start)
            flow(p, x, h)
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

    return forecast
