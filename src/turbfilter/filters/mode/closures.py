"""The two filters that close a mode's moment equations by neglecting the third moments."""

from dataclasses import dataclass

from turbfilter.arrays import Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.mode.base import ModeFilter
from turbfilter.filters.mode.moment_recursion import run_moments
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.closure import FINE, closed_forecast
from turbfilter.models.mode.state import Moments, Parameters


@dataclass(frozen=True)
class GCF(ModeFilter):
    """The Gaussian closure filter (GCF) of one turbulent mode.

    The filter estimates the amplitude u, the bias b and the damping γ of a `models.SpekfMode`. Its
    forecast integrates the equations of their mean and their covariance R. These equations are
    closed by neglecting the third moments, which would vanish for a Gaussian (Branicki, Gershgorin
    & Majda 2012, §3.2.2 and eq. 18)::

        dū/dt = (−γ̄ + iω) ū − E[u′γ′] + b̄ + f
        dR/dt = A R + R Aᵀ + Σ

    A bar marks a mean, and a prime the deviation from it. A is the model's Jacobian at the current
    mean, Σ is the covariance of its noise per unit of time, and f is its known forcing. The means
    of b and γ obey linear equations, and are exact. The analysis is the Kalman filter's.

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
    >>> estimate = filters.GCF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, 1.0, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return _transition, 1.0


@dataclass(frozen=True)
class DMF(ModeFilter):
    """The deterministic mean filter (DMF) of one turbulent mode.

    This is the continuous–discrete extended Kalman filter of a `models.SpekfMode`. It differs from
    `GCF` only in leaving the covariance of u and γ out of the equation of the mean, which therefore
    follows the model without its noise (Branicki, Gershgorin & Majda 2012, §3.2.3 and eq. 19)::

        dū/dt = (−γ̄ + iω) ū + b̄ + f
        dR/dt = A R + R Aᵀ + Σ

    A bar marks a mean, and R is the covariance of the state. A is the model's Jacobian at the
    current mean, Σ is the covariance of its noise per unit of time, and f is its known forcing.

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
    >>> estimate = filters.DMF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
    """

    def _assimilate(self, problem: Problem, history: History) -> int:
        return run_moments(_step, self.model, 0.0, problem, history)

    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        return _transition, 0.0


@inlined
def _step(p: Parameters, m: Moments, t0: float, T: float, k: int, flux: float) -> Moments:
    """Return the forecast's moments. `flux` is 1 for GCF, and 0 for DMF."""
    return closed_forecast(p, m, t0, T, flux, FINE)[0]


@inlined
def _transition(p: Parameters, m: Moments, t0: float, T: float, k: int, flux: float) -> tuple:
    """Return the derivatives of the forecast of u with respect to the earlier u, b and γ."""
    return closed_forecast(p, m, t0, T, flux, FINE)[1][:3]
