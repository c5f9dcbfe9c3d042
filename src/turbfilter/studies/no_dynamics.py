"""Optimal interpolation (OI): the filter with no dynamics, against which a forecast is measured.

OI combines each time's observations with the climatological mean and variance of every mode, and
remembers nothing. What another filter gains over OI is what its forecast adds.
"""

import numpy as np

from turbfilter import filters, models

FORGETTING = 1e12  # a damping rate at which no mode outlasts an observation interval


def optimal_interpolation(modes: models.Modes) -> filters.MSM:
    """Return the Kalman filter whose forecast is always the climatology of these modes."""
    sigma_u = np.sqrt(2 * FORGETTING * modes.variance)
    return filters.MSM(modes.changed(gamma_hat=FORGETTING, sigma_u=sigma_u))
