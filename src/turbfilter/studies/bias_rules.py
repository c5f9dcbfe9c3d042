"""The published rules for the stochastic parameters of a set's modes."""

import numpy as np

from turbfilter.models import Modes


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
