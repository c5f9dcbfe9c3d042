"""The stochastic ensemble Kalman filter, which perturbs the observations."""

import numpy as np
from numpy.linalg import inv

Array = np.ndarray


def enkf_analysis(
    members: Array, predicted: Array, values: Array, noise: Array, rng: np.random.Generator
) -> Array:
    """Update an ensemble with the stochastic ensemble Kalman filter (EnKF).

    Each member gets a Kalman analysis of its own, with a gain from the ensemble's covariances
    (Burgers, van Leeuwen & Evensen 1998). Each member also gets its own noisy copy of the
    observations. Without that noise, the new ensemble would have too little spread.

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
    rng : numpy.random.Generator
        The source of the noise that is added to the observations.

    Returns
    -------
    (N, n) array
        The analysis ensemble.

    Examples
    --------
    The forecast 0 and the observation 3 both have variance 1. A large ensemble comes close to the
    Kalman filter's mean 1.5 and variance 0.5.

    >>> import numpy as np
    >>> from turbfilter.plain import enkf_analysis
    >>> rng = np.random.default_rng(0)
    >>> members = rng.standard_normal((10_000, 1))
    >>> analysis = enkf_analysis(members, members, np.array([3.0]), np.eye(1), rng)
    >>> print(analysis.mean().round(1), analysis.var().round(1))
    1.5 0.5
    """
    N = len(members)
    A = members - members.mean(axis=0)  # deviations in state space
    Y = predicted - predicted.mean(axis=0)  # deviations in observation space
    P_xy, P_yy = A.T @ Y / (N - 1), Y.T @ Y / (N - 1)  # they stand for P Gᵀ and G P Gᵀ
    K = P_xy @ inv(P_yy + noise)  # the gain
    perturbed = rng.multivariate_normal(values, noise, size=N, method="cholesky")
    return members + (perturbed - predicted) @ K.T
