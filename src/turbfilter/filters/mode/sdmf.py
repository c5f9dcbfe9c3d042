"""The split deterministic mean filter."""

from dataclasses import dataclass

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.mode.transitions import frozen
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.closure import FINE, closed_forecast
from turbfilter.models.mode.state import Moments, Parameters
from turbfilter.models.mode.tangent import frozen_forecast


@dataclass(frozen=True)
class SDMF(ModeFilter):
    """The split deterministic mean filter (SDMF) of one turbulent mode.

    The forecast treats the mean and the covariance of a `models.SpekfMode` separately. The mean
    follows the model without its noise, as in `DMF`. The covariance R follows the model's Jacobian
    A at the last analysis, which stays frozen over the interval T as in `TEKF` (Branicki,
    Gershgorin & Majda 2012, §3.2.4 and eq. B.9)::

        R(T) = exp(A T) R(0) exp(Aᵀ T) + ∫₀ᵀ exp(A s) Σ exp(Aᵀ s) ds

    Here Σ is the covariance of the model's noise per unit of time. The filter can diverge at long
    intervals, where `SPEKF` and `GCF` are safer.

    Parameters
    ----------
    model : SpekfMode
        The mode that the filter assumes.

    Examples
    --------
    The estimate of u is better than its observations.

    >>> import numpy as np
    >>> from turbfilter import Observations, filters, models, scores
    >>> model = models.SpekfMode(
    ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
    ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
    ... )
    >>> truth = model.simulate(0.1 * np.arange(300), seed=0)
    >>> observations = Observations.of(truth.time, truth.u, noise_variance=0.25, seed=1)
    >>> estimate = filters.SDMF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, FINE, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return frozen, None


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, resolution: float) -> Moments:
    """Return DMF's mean, with the covariance that the frozen Jacobian gives."""
    return frozen_forecast(p, m, T, closed_forecast(p, m, t0, T, 0.0, resolution)[0].u)
