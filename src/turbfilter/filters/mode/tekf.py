"""The tangent extended Kalman filter."""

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
    """The tangent extended Kalman filter (TEKF) of one turbulent mode.

    The forecast linearises a `models.SpekfMode` about the last analysis (u₀, b₀, γ₀), and solves
    that linear model over the whole interval (Branicki, Gershgorin & Majda 2012, §3.1.1 and
    appendix B.1). The mean of u obeys::

        du/dt = (−γ₀ + iω) u + b + f − u₀ (γ − γ₀)

    Here f is the known forcing, and b and γ relax to their means. The covariance is forecast as in
    `SDMF`. The filter can diverge at long intervals, where `SPEKF` and `GCF` are safer.

    Parameters
    ----------
    model : SpekfMode
        The mode that the filter assumes.
    form : {"consistent", "printed", "relaxing"}
        The linear model of the mean. "consistent" is the one above. "printed" is the paper's
        eq. B.1, which drops all constant terms, so that b and γ decay to zero and u is damped
        twice. "relaxing" lets b and γ relax to their means, but still drops the term u₀γ₀. The
        forms "printed" and "relaxing" are biased even for a constant damping, and serve only to
        explain the paper's results.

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
    >>> estimate = filters.TEKF(model).run(observations)
    >>> print(scores.rmse(estimate.u, truth.u) < scores.rmse(observations.values, truth.u))
    True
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
    """Return the forecast of the form "consistent" if `affine`, and else of the form "printed"."""
    f = frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine))
    if affine:
        return f
    b = f.b + p.b_hat * (np.exp(p.lambda_b * T) - 1)
    g = f.g + p.gamma_hat * np.expm1(-p.d_gamma * T)
    return Moments(f.u, b, g, *f[3:])


@inlined
def _relaxing_step(p: Parameters, m: Moments, t0: float, T: float, k: int, affine: bool) -> Moments:
    """Return the forecast of the form "relaxing", in which the mean obeys

    du/dt = (−γ₀ + iω) u + b + f − u₀ γ(t),   γ(t) = γ̂ + (γ₀ − γ̂) exp(−d_γ t)
    """
    mu = complex(-p.gamma_hat - m.g, p.omega_hat)
    dropped = m.u * (p.gamma_hat + m.g) * response(mu, 0j, T)
    return frozen_forecast(p, m, T, tangent_mean(p, m, t0, T, affine) - dropped)
