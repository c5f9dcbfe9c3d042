"""The published rules for the bias noises, which drive each mode's random damping and bias."""

import numpy as np

from turbfilter.models import Modes


def slides_rule(modes: Modes) -> Modes:
    """Return the modes with the bias noises of Chen, Branicki & Wu (2012).

    Their σ_γ = 4σ_u equates quantities of different units, so the result depends on the units of u.
    """
    p = modes.parameters
    d, sigma = 0.1 * p.gamma_hat, 4 * p.sigma_u
    return modes.changed(
        d_gamma=d, lambda_b=-d + 1j * p.omega_hat, sigma_gamma=sigma, sigma_b=sigma
    )


def paper_rule(modes: Modes) -> Modes:
    """Return the modes with the bias noises of Branicki, Majda & Law (2018), appendix A.

    This rule depends on the units of u too. We put |ω| into their d_ω = 0.1ω, and give d_ω a floor.
    Without the floor, the frequency of a mode that does not oscillate would wander without bound.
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
