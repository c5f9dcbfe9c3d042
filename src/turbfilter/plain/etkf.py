"""The ensemble transform Kalman filter and its local form (Hunt, Kostelich & Szunyogh 2007)."""

import numpy as np
from numpy.linalg import inv
from scipy.linalg import sqrtm

Array = np.ndarray


def etkf_analysis(members: Array, predicted: Array, values: Array, noise: Array) -> Array:
    """Update an ensemble with the ensemble transform Kalman filter (ETKF).

    Each new member is a linear combination of the old ones. The weights are chosen so that the
    new mean and covariance are those of the Kalman filter (Hunt, Kostelich & Szunyogh 2007, §2.3).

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
    The forecast and the observation both have variance 2, so the mean moves half way.

    >>> import numpy as np
    >>> from turbfilter.plain import etkf_analysis
    >>> members = np.array([[-1.0], [1.0]])
    >>> etkf_analysis(members, members, np.array([3.0]), np.array([[2.0]])).mean().round(6)
    np.float64(1.5)
    """
    N = len(members)
    mean, expected = members.mean(axis=0), predicted.mean(axis=0)
    A, Y = members - mean, predicted - expected  # deviations, in state and in observation space
    C = Y @ inv(noise)
    P = inv((N - 1) * np.eye(N) + C @ Y.T)  # the analysis covariance of the weights
    w = P @ C @ (values - expected)  # moves the mean
    W = sqrtm((N - 1) * P)  # shrinks the deviations
    return mean + (w + W) @ A


def letkf_analysis(
    members: Array, predicted: Array, values: Array, noise: Array, taper: Array
) -> Array:
    """Update an ensemble with the local ensemble transform Kalman filter (LETKF).

    Each component of the state gets an `etkf_analysis` of its own, from the observations near it
    (Hunt, Kostelich & Szunyogh 2007, §2.3). The farther away an observation is, the noisier it is
    taken to be. So chance correlations in a small ensemble cannot act over long distances.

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
    taper : (n, m) array
        How much each observation counts for each component, from 1 down to 0. It is usually
        `gaspari_cohn` of their distance. Leave out the columns of missing observations.

    Returns
    -------
    (N, n) array
        The analysis ensemble.

    Examples
    --------
    The two components vary together in the ensemble, but the second is too far from the
    observation to use it.

    >>> import numpy as np
    >>> from turbfilter.plain import letkf_analysis
    >>> members, taper = np.array([[-1.0, -1.0], [1.0, 1.0]]), np.array([[1.0], [0.0]])
    >>> analysis = letkf_analysis(members, members[:, :1], np.array([3.0]), 2 * np.eye(1), taper)
    >>> analysis.mean(axis=0).round(6)
    array([1.5, 0. ])
    """
    analysis = np.empty(members.shape)
    for i in range(members.shape[1]):
        near = taper[i] > 0
        root = np.sqrt(taper[i, near])
        R = noise[near][:, near] / np.outer(root, root)  # each variance is divided by its taper
        analysis[:, [i]] = etkf_analysis(members[:, [i]], predicted[:, near], values[near], R)
    return analysis


def gaspari_cohn(distance: Array, radius: float) -> Array:
    """Return the usual taper for `letkf_analysis`, a bell that reaches zero at twice the radius.

    This is the piecewise function of Gaspari & Cohn (1999, eq. 4.10).

    Parameters
    ----------
    distance : array
        Distances, in an array of any shape.
    radius : float
        Half of the distance at which the taper reaches zero.

    Returns
    -------
    array
        The taper at each distance.

    Examples
    --------
    >>> import numpy as np
    >>> from turbfilter.plain import gaspari_cohn
    >>> gaspari_cohn(np.arange(5), radius=2).round(3)
    array([1.   , 0.685, 0.208, 0.016, 0.   ])
    """
    r = np.abs(distance) / radius
    inner = -(r**5) / 4 + r**4 / 2 + 5 * r**3 / 8 - 5 * r**2 / 3 + 1
    s = r.clip(1, 2)
    outer = s**5 / 12 - s**4 / 2 + 5 * s**3 / 8 + 5 * s**2 / 3 - 5 * s + 4 - 2 / (3 * s)
    return np.select([r < 1, r < 2], [inner, outer], default=0.0)
