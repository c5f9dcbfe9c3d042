"""The ensemble transform Kalman filter, with the symmetric square root.

Let the rows of A be the members' deviations from their mean over √(N−1), so that P = AᵀA, and let
A Gᵀ R^(−1/2) = U diag(s) Vᵀ. The Kalman analysis of that P is then

    K = Aᵀ U diag(s / (1 + s²)) Vᵀ R^(−1/2),   A ← A + U diag(1/√(1 + s²) − 1) Uᵀ A.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cache

import numpy as np

from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.filters.history import OVERFLOW, History, record_analysis, record_forecast
from turbfilter.filters.recursion import Problem
from turbfilter.filters.state_space.base import StateSpaceFilter, spread_factors
from turbfilter.models.state_space.base import noisy_advance
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel, Seed
from turbfilter.numerics.jit import kernel
from turbfilter.numerics.linalg import copy_matrix, square_root


@dataclass(frozen=True, eq=False)
class ETKF(StateSpaceFilter):
    """Forecast an ensemble, model noise included, and update it without perturbing observations.

    inflation: multiplies the deviations from the mean after each analysis.
    seed: draws the first ensemble from the prior, and the model noise.
    """

    _: KW_ONLY
    members: int = 40
    inflation: float = 1.0
    seed: Seed = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(2, members=self.members)
        checks.at_least(1, inflation=self.inflation)

    def _assimilate(self, problem: Problem, history: History) -> tuple[int, dict[str, tuple]]:
        model, n = self.model, self.model.dimension
        rng = np.random.default_rng(self.seed)
        white = rng.standard_normal((self.members, n))
        ensemble = problem.mean + white @ square_root(problem.covariance)
        reached = _recursion(model._stepper.flow, n)(
            model._noisy_arguments(problem.times, problem.start),
            rng,
            spread_factors(self.inflation, problem),
            ensemble,
            problem,
            history,
        )
        return reached, {}


@cache
def _recursion(flow: Kernel, n: int) -> Kernel:
    advance = noisy_advance(flow, n)

    @kernel
    def recursion(
        arguments: tuple,
        rng: np.random.Generator,
        spread: Array,
        ensemble: Array,
        problem: Problem,
        history: History,
    ) -> int:
        for k in range(len(problem.times)):
            for member in range(len(ensemble)):
                advance(arguments, k, rng, ensemble[member])
            if not _analyse(ensemble, spread[min(k + 1, len(spread) - 1)], k, problem, history):
                return k
        return len(problem.times)

    return recursion


@kernel
def _analyse(ensemble: Array, inflation: float, k: int, problem: Problem, history: History) -> bool:
    """Update the ensemble in place and record it. False means that it has overflowed."""
    G, R = problem.G, problem.R
    root_count = np.sqrt(len(ensemble) - 1)
    x = ensemble.sum(axis=0) / len(ensemble)
    A = (ensemble - x) / root_count
    P = A.T @ A
    if not np.trace(P) < OVERFLOW:
        return False
    record_forecast(history, k, x, P)

    Y = G @ A.T
    innovation = problem.values[k] - G @ x
    variance = (Y * Y).sum(axis=1) + np.diag(R)
    gain, likelihood = np.zeros_like(G), 0.0
    seen = np.flatnonzero(~np.isnan(problem.values[k]))
    if len(seen):
        whitener = np.linalg.inv(np.linalg.cholesky(R[seen][:, seen]))
        V, s, Ut = np.linalg.svd(whitener @ Y[seen], full_matrices=False)
        modes = Ut @ A
        gain = whitener.T @ (V * (s / (1 + s * s))) @ modes
        x += innovation[seen] @ gain
        A += (Ut.T * (1 / np.sqrt(1 + s * s) - 1)) @ modes
        P = A.T @ A

        misfit = whitener @ innovation[seen]
        along = misfit @ V
        across = misfit - V @ along
        cost = across @ across + (along * along / (1 + s * s) + np.log1p(s * s)).sum()
        likelihood = np.log(np.diag(whitener)).sum() - 0.5 * (cost + len(seen) * LOG_TWO_PI)
    copy_matrix(x + inflation * root_count * A, ensemble)
    return record_analysis(history, k, x, P, innovation, variance, gain, likelihood)
