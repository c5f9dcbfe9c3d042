"""The variant of IKF1 whose error model is fitted by least squares (§6, after Table 8)."""

import numpy as np
import xarray as xr
from scipy.linalg import solve_discrete_are

from turbfilter.studies.interactive_kf.settings import figure_setting, twin
from turbfilter.studies.readings import DECLARED


def markov_sensitivity(
    *, mu: float, nu: float, psi: float, steps: int, seeds: int, reading: str = DECLARED
) -> xr.DataArray:
    """Return each seed's sensitivity s_x with the tangent that least squares fits to its truth.

    That tangent is constant, so the Riccati equation gives the steady gain without running a
    filter.
    """
    mu, nu, psi = figure_setting("lorenz63", reading, mu=mu, nu=nu, psi=psi).values()
    sensitivities = []
    for seed in range(seeds):
        case = twin("lorenz63", mu, psi, steps, seed, reading=reading)
        anomalies = case.truth - case.system.mean_state
        transposed = np.linalg.lstsq(anomalies[:-1], anomalies[1:])[0]  # Lᵀ
        Q, R = case.mu * np.eye(3) + nu * case.system.correlation, psi * np.eye(3)
        forecast = solve_discrete_are(transposed, np.eye(3), Q, R)
        gain = forecast @ np.linalg.inv(forecast + R)
        sensitivities.append(np.linalg.norm(gain[0]))
    return xr.DataArray(sensitivities, dims="seed")
