"""The exact forecast of a mode u, whose damping γ and bias b are stochastic.

    du = [(−γ + iω) u + b + f] dt + σ_u dW_u,    f = forcing_amplitude · exp(i forcing_frequency t)
    db = (−γ_b + iω_b)(b − b̂) dt + σ_b dW_b
    dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ

The equations' numbers are those of Branicki, Gershgorin & Majda (2012).
"""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import block_diag, eigh

Array = np.ndarray


def spekf_forecast(
    mode: Any, mean: Array, covariance: Array, time: float, interval: float, steps: int = 200
) -> tuple[Array, Array]:
    """Forecast as the stochastic parameterization extended Kalman filter (SPEKF), with no closure.

    The paths of b and γ are Gaussian, and so is the integral J of γ − γ̂. The solution u is a sum
    of terms X exp(−J), where X is Gaussian too (Branicki, Gershgorin & Majda 2012, appendix A). The
    mean and the covariance of such terms are known exactly. The only approximation here is the
    trapezoidal rule for the integrals over time.

    Parameters
    ----------
    mode : object
        The parameters of a complex mode u with a stochastic damping γ and bias b. It may be a
        `models.SpekfMode`, which gives the equations, or any object with the example's attributes.
    mean : (5,) array
        The mean of (Re u, Im u, Re b, Im b, γ) at the start.
    covariance : (5, 5) array
        The covariance of those five at the start.
    time : float
        The time of the start, which sets the phase of the forcing.
    interval : float
        How far ahead to forecast.
    steps : int, optional
        The number of steps of the trapezoidal rule. A step must be much shorter than the model's
        time scales, such as 1/d_γ and 1/ω. Doubling the number divides the error by four.

    Returns
    -------
    mean : (5,) array
        The forecast of the mean.
    covariance : (5, 5) array
        The forecast of the covariance.

    Examples
    --------
    With γ fixed at 1, u would decay from 1 to exp(−1) = 0.368. The noise in γ gives J the variance
    0.168, which multiplies the mean by exp(0.168 / 2).

    >>> import numpy as np
    >>> from turbfilter.plain import spekf_forecast
    >>> from types import SimpleNamespace
    >>> mode = SimpleNamespace(
    ...     omega=0, sigma_u=0, forcing_amplitude=0, forcing_frequency=0,
    ...     b_hat=0, gamma_b=1, omega_b=0, sigma_b=0, gamma_hat=1, d_gamma=1, sigma_gamma=1,
    ... )
    >>> mean, covariance = spekf_forecast(mode, np.array([1, 0, 0, 0, 1]), np.zeros((5, 5)), 0, 1)
    >>> print(mean[0].round(3))
    0.4
    """
    # Any Gaussian variable is c₀ + c₁ξ₁ + c₂ξ₂ + …, where the ξ are independent standard normals.
    # We store it as the row (c₀, c₁, c₂, …). A sum of variables is then the sum of their rows.
    rows = np.eye(6 + 5 * (steps + 1))
    # The first row is the constant 1. Five ξ make the start, and five the noise at each time.
    one, xi_start, xi = rows[0], rows[1:6], rows[6:].reshape(5, steps + 1, -1)
    xi_u, xi_b, xi_gamma = (xi[0] + 1j * xi[1]) / 2**0.5, (xi[2] + 1j * xi[3]) / 2**0.5, xi[4]
    variances, axes = eigh(covariance)  # for a square root of the covariance
    start = np.outer(mean, one) + axes * np.sqrt(variances.clip(min=0)) @ xi_start

    # The paths of b − b̂ and of g = γ − γ̂, in exact steps of length h.
    h, lambda_b, d = interval / steps, -mode.gamma_b + 1j * mode.omega_b, mode.d_gamma
    kick_b = mode.sigma_b * np.sqrt(-np.expm1(-2 * mode.gamma_b * h) / (2 * mode.gamma_b))
    kick_g = mode.sigma_gamma * np.sqrt(-np.expm1(-2 * d * h) / (2 * d))
    b, g = [start[2] + 1j * start[3] - mode.b_hat * one], [start[4] - mode.gamma_hat * one]
    for k in range(steps):
        b.append(np.exp(lambda_b * h) * b[k] + kick_b * xi_b[k])  # (A.1)
        g.append(np.exp(-d * h) * g[k] + kick_g * xi_gamma[k])  # (A.2)
    integral = cumulative_trapezoid(g, dx=h, axis=0, initial=0)
    J = integral[-1] - integral  # (A.4), from each time s to the end

    # (A.3): u at the end is the sum over the times s of X exp(−J). X holds all that enters u at
    # the time s, turned by ω and damped by γ̂ from then until the end.
    s = time + h * np.arange(steps + 1)[:, None]
    ds = h * np.array([0.5, *np.ones(steps - 1), 0.5])[:, None]  # the trapezoidal rule's weights
    f = mode.forcing_amplitude * np.exp(1j * mode.forcing_frequency * s)
    X = (b + (mode.b_hat + f) * one) * ds + mode.sigma_u * np.sqrt(ds) * xi_u
    X[0] += start[0] + 1j * start[1]  # the initial u
    X *= np.exp((-mode.gamma_hat + 1j * mode.omega) * (s[-1] - s))

    # Re u and Im u are sums of many terms. Re b, Im b and γ are one term each, with exp(0).
    b_end, gamma_end = b[-1] + mode.b_hat * one, g[-1] + mode.gamma_hat * one
    factors = np.vstack([X.real, X.imag, b_end.real, b_end.imag, gamma_end])
    exponents = np.vstack([-J, -J, np.zeros((3, len(one)))])
    means, covariances = _moments_of_terms(factors, exponents)
    add_up = block_diag(np.ones(steps + 1), np.ones(steps + 1), np.eye(3))
    return add_up @ means, add_up @ covariances @ add_up.T


def _moments_of_terms(X: Array, Z: Array) -> tuple[Array, Array]:
    """Return the means and covariances of the terms Xᵢ exp(Zᵢ), for Gaussian X and Z as rows."""
    # Under an average, exp(Z) acts as the number E exp(Z), and moves X's mean by Cov(X, Z).
    XX, XZ, ZZ = X[:, 1:] @ X[:, 1:].T, X[:, 1:] @ Z[:, 1:].T, Z[:, 1:] @ Z[:, 1:].T  # covariances
    size = np.exp(Z[:, 0] + np.diag(ZZ) / 2)  # E exp(Zᵢ)
    moved = X[:, 0] + np.diag(XZ)  # the mean of Xᵢ, moved by exp(Zᵢ)
    means = size * moved  # (A.5)
    moved_twice = moved[:, None] + XZ  # the mean of Xᵢ, moved by exp(Zᵢ + Zⱼ)
    products = np.outer(size, size) * np.exp(ZZ) * (moved_twice * moved_twice.T + XX)
    return means, products - np.outer(means, means)
