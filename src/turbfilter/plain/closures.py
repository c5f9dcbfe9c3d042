"""Four approximate forecasts of a mode u, whose damping γ and bias b are stochastic.

    du = [(−γ + iω) u + b + f] dt + σ_u dW_u,    f = forcing_amplitude · exp(i forcing_frequency t)
    db = (−γ_b + iω_b)(b − b̂) dt + σ_b dW_b
    dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ

The equations' numbers are those of Branicki, Gershgorin & Majda (2012). Each forecast makes a
filter together with the Kalman analysis.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

Array = np.ndarray
Moments = tuple[Array, Array]  # a mean and a covariance, or their rates of change


def gcf_forecast(
    mode: Any, mean: Array, covariance: Array, time: float, interval: float
) -> Moments:
    """Forecast as the Gaussian closure filter (GCF), which neglects the third moments.

    The mean of the product γu is the product of the means plus the covariance of γ and u. The GCF
    keeps that covariance, which is called the flux (Branicki, Gershgorin & Majda 2012, eq. 18).

    Parameters
    ----------
    mode : object
        The parameters of a complex mode u with a stochastic damping γ and bias b. It may be a
        `models.SpekfMode`, which gives the equations, or any object with the example's attributes.
    mean : (5,) array
        The mean of (Re u, Im u, Re b, Im b, γ) at the start.
    covariance : (5, 5) array
        The covariance R of those five at the start.
    time : float
        The time of the start, which sets the phase of the forcing.
    interval : float
        How far ahead to forecast.

    Returns
    -------
    mean : (5,) array
        The forecast of the mean.
    covariance : (5, 5) array
        The forecast of the covariance.

    Examples
    --------
    With γ fixed at 1, u would decay from 1 to exp(−1) = 0.368. The noise in γ slows the decay of
    the mean, and the GCF finds nearly the exact 0.400.

    >>> import numpy as np
    >>> from turbfilter.plain import gcf_forecast
    >>> from types import SimpleNamespace
    >>> mode = SimpleNamespace(
    ...     omega=0, sigma_u=0, forcing_amplitude=0, forcing_frequency=0,
    ...     b_hat=0, gamma_b=1, omega_b=0, sigma_b=0, gamma_hat=1, d_gamma=1, sigma_gamma=1,
    ... )
    >>> print(gcf_forecast(mode, np.array([1, 0, 0, 0, 1]), np.zeros((5, 5)), 0, 1)[0][0].round(3))
    0.399
    """

    def rates(t: float, x: Array, R: Array) -> Moments:
        A = _jacobian(mode, x)
        flux = -np.array([R[0, 4], R[1, 4], 0, 0, 0])  # minus the covariance of u and γ
        return _drift(mode, x, t) + flux, A @ R + R @ A.T + _diffusion(mode)  # (18)

    return _integrate(rates, mean, covariance, time, interval)


def dmf_forecast(
    mode: Any, mean: Array, covariance: Array, time: float, interval: float
) -> Moments:
    """Forecast as the deterministic mean filter (DMF), which also neglects the flux.

    The mean follows the model without its noise, and the covariance follows the model linearised
    along that path (Branicki, Gershgorin & Majda 2012, eq. 19). Engineers call this the
    continuous–discrete extended Kalman filter.

    Parameters
    ----------
    mode : object
        The parameters of a complex mode u with a stochastic damping γ and bias b. It may be a
        `models.SpekfMode`, which gives the equations, or any object with the example's attributes.
    mean : (5,) array
        The mean of (Re u, Im u, Re b, Im b, γ) at the start.
    covariance : (5, 5) array
        The covariance R of those five at the start.
    time : float
        The time of the start, which sets the phase of the forcing.
    interval : float
        How far ahead to forecast.

    Returns
    -------
    mean : (5,) array
        The forecast of the mean.
    covariance : (5, 5) array
        The forecast of the covariance.

    Examples
    --------
    The noise in γ does not reach the mean, so u decays from 1 to exp(−1).

    >>> import numpy as np
    >>> from turbfilter.plain import dmf_forecast
    >>> from types import SimpleNamespace
    >>> mode = SimpleNamespace(
    ...     omega=0, sigma_u=0, forcing_amplitude=0, forcing_frequency=0,
    ...     b_hat=0, gamma_b=1, omega_b=0, sigma_b=0, gamma_hat=1, d_gamma=1, sigma_gamma=1,
    ... )
    >>> print(dmf_forecast(mode, np.array([1, 0, 0, 0, 1]), np.zeros((5, 5)), 0, 1)[0][0].round(3))
    0.368
    """

    def rates(t: float, x: Array, R: Array) -> Moments:
        A = _jacobian(mode, x)
        return _drift(mode, x, t), A @ R + R @ A.T + _diffusion(mode)  # (19)

    return _integrate(rates, mean, covariance, time, interval)


def sdmf_forecast(
    mode: Any, mean: Array, covariance: Array, time: float, interval: float
) -> Moments:
    """Forecast as the split deterministic mean filter (SDMF), which freezes the Jacobian.

    The mean is that of `dmf_forecast`. The covariance follows the model linearised at the start
    (Branicki, Gershgorin & Majda 2012, eqs. 21 to 23).

    Parameters
    ----------
    mode : object
        The parameters of a complex mode u with a stochastic damping γ and bias b. It may be a
        `models.SpekfMode`, which gives the equations, or any object with the example's attributes.
    mean : (5,) array
        The mean of (Re u, Im u, Re b, Im b, γ) at the start.
    covariance : (5, 5) array
        The covariance R of those five at the start.
    time : float
        The time of the start, which sets the phase of the forcing.
    interval : float
        How far ahead to forecast.

    Returns
    -------
    mean : (5,) array
        The forecast of the mean.
    covariance : (5, 5) array
        The forecast of the covariance.

    Examples
    --------
    The frozen Jacobian does not know that u decays, so the variance of u exceeds the DMF's.

    >>> import numpy as np
    >>> from turbfilter.plain import dmf_forecast, sdmf_forecast
    >>> from types import SimpleNamespace
    >>> mode = SimpleNamespace(
    ...     omega=0, sigma_u=0, forcing_amplitude=0, forcing_frequency=0,
    ...     b_hat=0, gamma_b=1, omega_b=0, sigma_b=0, gamma_hat=1, d_gamma=1, sigma_gamma=1,
    ... )
    >>> start = np.array([1, 0, 0, 0, 1]), np.zeros((5, 5))
    >>> for forecast in (sdmf_forecast, dmf_forecast):
    ...     print(forecast(mode, *start, 0, 1)[1][0, 0].round(3))
    0.081
    0.023
    """
    A = _jacobian(mode, mean)  # (23)

    def rates(t: float, x: Array, R: Array) -> Moments:
        return _drift(mode, x, t), A @ R + R @ A.T + _diffusion(mode)  # solved by (21) and (22)

    return _integrate(rates, mean, covariance, time, interval)


def tekf_forecast(
    mode: Any, mean: Array, covariance: Array, time: float, interval: float, printed: bool = False
) -> Moments:
    """Forecast as the tangent extended Kalman filter (TEKF), which linearises the mean too.

    Both the mean and the covariance follow the model linearised at the start (Branicki, Gershgorin
    & Majda 2012, §3.1.1).

    Parameters
    ----------
    mode : object
        The parameters of a complex mode u with a stochastic damping γ and bias b. It may be a
        `models.SpekfMode`, which gives the equations, or any object with the example's attributes.
    mean : (5,) array
        The mean of (Re u, Im u, Re b, Im b, γ) at the start.
    covariance : (5, 5) array
        The covariance R of those five at the start.
    time : float
        The time of the start, which sets the phase of the forcing.
    interval : float
        How far ahead to forecast.
    printed : bool, optional
        Whether to follow the paper's eq. (B.1) as it is printed. That equation lacks the constant
        terms of the linearisation, so its mean is wrong even if γ is constant.

    Returns
    -------
    mean : (5,) array
        The forecast of the mean.
    covariance : (5, 5) array
        The forecast of the covariance.

    Examples
    --------
    With γ at its mean 1, u decays from 1 to exp(−1). The printed form counts the damping twice.

    >>> import numpy as np
    >>> from turbfilter.plain import tekf_forecast
    >>> from types import SimpleNamespace
    >>> mode = SimpleNamespace(
    ...     omega=0, sigma_u=0, forcing_amplitude=0, forcing_frequency=0,
    ...     b_hat=0, gamma_b=1, omega_b=0, sigma_b=0, gamma_hat=1, d_gamma=1, sigma_gamma=1,
    ... )
    >>> start = np.array([1, 0, 0, 0, 1]), np.zeros((5, 5))
    >>> for printed in (False, True):
    ...     print(abs(tekf_forecast(mode, *start, 0, 1, printed)[0][0]).round(3))
    0.368
    0.0
    """
    A = _jacobian(mode, mean)

    def rates(t: float, x: Array, R: Array) -> Moments:
        dR = A @ R + R @ A.T + _diffusion(mode)  # solved by (14)
        if printed:
            return A @ x + _forcing(mode, t), dR  # (B.1)
        return _drift(mode, mean, t) + A @ (x - mean), dR

    return _integrate(rates, mean, covariance, time, interval)


def _drift(mode: Any, x: Array, t: float) -> Array:
    """Return the rate of change of x = (Re u, Im u, Re b, Im b, γ) without the noise, eq. (1)."""
    u, b, gamma = complex(x[0], x[1]), complex(x[2], x[3]), x[4]
    du = (-gamma + 1j * mode.omega) * u + b
    db = (-mode.gamma_b + 1j * mode.omega_b) * (b - mode.b_hat)
    dgamma = -mode.d_gamma * (gamma - mode.gamma_hat)
    return np.array([du.real, du.imag, db.real, db.imag, dgamma]) + _forcing(mode, t)


def _forcing(mode: Any, t: float) -> Array:
    """Return the known force, which acts on u alone, eq. (27)."""
    f = mode.forcing_amplitude * np.exp(1j * mode.forcing_frequency * t)
    return np.array([f.real, f.imag, 0, 0, 0])


def _jacobian(mode: Any, x: Array) -> Array:
    """Return the derivative A of the drift at x, eq. (B.8)."""
    u_real, u_imag, _, _, gamma = x
    return np.array(
        [
            [-gamma, -mode.omega, 1, 0, -u_real],
            [mode.omega, -gamma, 0, 1, -u_imag],
            [0, 0, -mode.gamma_b, -mode.omega_b, 0],
            [0, 0, mode.omega_b, -mode.gamma_b, 0],
            [0, 0, 0, 0, -mode.d_gamma],
        ]
    )


def _diffusion(mode: Any) -> Array:
    """Return the noise's covariance Σ per unit time. Real and imaginary parts get half each."""
    of_u, of_b = mode.sigma_u**2 / 2, mode.sigma_b**2 / 2
    return np.diag([of_u, of_u, of_b, of_b, mode.sigma_gamma**2])


def _integrate(
    rates: Callable[..., Moments], mean: Array, covariance: Array, time: float, interval: float
) -> Moments:
    """Solve the differential equations of the mean and the covariance, as one vector of 30."""
    solution = solve_ivp(
        lambda t, y: np.append(*rates(t, y[:5], y[5:].reshape(5, 5))),
        (time, time + interval),
        np.append(mean, covariance),
        method="DOP853",
        rtol=1e-12,
        atol=1e-14,
    )
    if not solution.success:
        raise ValueError("the moments overflow: shorten the interval, or narrow the covariance")
    return solution.y[:5, -1], solution.y[5:, -1].reshape(5, 5)
