"""The ensemble adjustment Kalman filter, in the two steps of Anderson (2003)."""

import numpy as np
from numpy.linalg import cholesky, inv

Array = np.ndarray


def eakf_analysis(members: Array, predicted: Array, values: Array, noise: Array) -> Array:
    """Update an ensemble with the ensemble adjustment Kalman filter (EAKF).

    The EAKF takes one observation at a time, in two steps (Anderson 2003). First it shifts and
    shrinks the members' predictions of that observation, so that they have the Kalman filter's mean
    and variance. Then it passes those increments on to every other variable by linear regression.

    Parameters
    ----------
    members : (N, n) array
        The forecast ensemble, one member in each row.
    predicted : (N, m) array
        What each member predicts for the observations.
    values : (m,) array
        The observations.
    noise : (m, m) array
        The covariance R of the observation noise.

    Returns
    -------
    (N, n) array
        The analysis ensemble.

    Examples
    --------
    The forecast and the observation both have variance 2. So the mean moves half way, from 0 to
    1.5, and the deviations ±1 shrink to ±√½.

    >>> import numpy as np
    >>> from turbfilter.plain import eakf_analysis
    >>> members = np.array([[-1.0], [1.0]])
    >>> eakf_analysis(members, members, np.array([3.0]), np.array([[2.0]])).ravel().round(3)
    array([0.793, 2.207])
    """
    N, n = members.shape
    whiten = inv(cholesky(noise))  # gives observations whose noises are independent, of variance 1
    joint = np.hstack([members, predicted @ whiten.T])  # the predictions must be updated too
    for j, value in enumerate(whiten @ values):
        mean = joint.mean(axis=0)
        deviations = joint - mean
        y = deviations[:, n + j]  # of the predictions of this observation
        variance = y @ y / (N - 1)
        if variance > 0:
            gain = variance / (variance + 1)
            # Step 1: shift the predictions towards the value, and shrink their deviations.
            increments = gain * (value - mean[n + j]) + (np.sqrt(1 - gain) - 1) * y
            # Step 2: each variable follows by its regression on the predictions.
            slopes = y @ deviations / (y @ y)
            joint = joint + np.outer(increments, slopes)
    return joint[:, :n]
