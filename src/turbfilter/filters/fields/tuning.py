"""Choosing the stochastic parameters that turn a mean stochastic model into a SPEKF's."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from turbfilter.errors import DivergenceWarning
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.arrays import Array


class Levels(NamedTuple):
    """Bias noises as pure numbers, so that they mean the same in any units of u and of time."""

    damping: float = 0.2  # sd(γ) / γ̂; u has a finite variance while 2 damping² < rate
    bias: float = 0.25  # sd(b) / (γ̂ sd(u))
    rate: float = 0.1  # d_γ / γ̂, and the same for b
    white: float = 1.0  # σ_u over the mean stochastic model's


DEFAULT, OFF = Levels(), Levels(damping=0.0, bias=0.0)
BOUNDS = ((0.01, 6.0), (0.01, 3.0), (0.03, 10.0), (0.05, 2.0))
EVALUATIONS = 120


def unit_free(modes: Modes, levels: Levels = DEFAULT) -> Modes:
    p = modes.parameters
    d = levels.rate * p.gamma_hat
    return modes.changed(
        d_gamma=d,
        lambda_b=-d + 1j * p.omega_hat,
        sigma_gamma=levels.damping * p.gamma_hat * np.sqrt(2 * d),
        sigma_b=levels.bias * p.gamma_hat * np.sqrt(2 * d * modes.variance),
        sigma_u=levels.white * p.sigma_u,
    )


def slides_rule(modes: Modes) -> Modes:
    """Chen, Branicki & Wu (2012). σ_γ = 4σ_u mixes units, so the result depends on those of u."""
    p = modes.parameters
    d, sigma = 0.1 * p.gamma_hat, 4 * p.sigma_u
    return modes.changed(
        d_gamma=d, lambda_b=-d + 1j * p.omega_hat, sigma_gamma=sigma, sigma_b=sigma
    )


def paper_rule(modes: Modes) -> Modes:
    """Branicki, Majda & Law, appendix A; it depends on the units of u too.

    Their d_ω = 0.1ω needs |ω|, and a floor without which a mode that does not oscillate has no
    stationary ω.
    """
    p = modes.parameters
    d, sigma = 0.1 * p.gamma_hat, 0.6 * p.sigma_u
    return modes.changed(
        d_gamma=d,
        d_omega=np.maximum(0.1 * abs(p.omega_hat), 0.1 * d),
        lambda_b=-d + 0.1j * p.omega_hat,
        sigma_gamma=sigma,
        sigma_omega=sigma,
        sigma_b=sigma,
    )


def fit_levels(
    modes: Modes, training: SetObservations, progress: Callable[[], object] = lambda: None
) -> Levels:
    """The levels, common to all modes, that maximise GCSSF's innovation likelihood on `training`.

    They are switched off unless they beat the mean stochastic model by the Bayesian information
    criterion.
    """

    def cost(levels: Levels) -> float:
        progress()
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            return -GCSSF(unit_free(modes, levels)).run(training).log_likelihood

    def gain_lost(logs: Array) -> float:
        return min(cost(Levels(*np.exp(logs))) - plain, 1e100)

    plain, start = cost(OFF), np.log(DEFAULT)
    simplex = start + np.vstack([np.zeros(4), np.diag([1.5, 0.7, 2.0, -0.7])])
    options = {"initial_simplex": simplex, "maxfev": EVALUATIONS, "xatol": 0.05, "fatol": 0.2}
    best = minimize(gain_lost, start, method="Nelder-Mead", bounds=np.log(BOUNDS), options=options)
    price = len(start) / 2 * np.log(np.isfinite(training.values).sum())
    return Levels(*np.exp(best.x).tolist()) if -best.fun > price else OFF
