"""The bootstrap particle filter. The equation's number is that of Majda & Harlim (2012)."""

import numpy as np
from numpy.linalg import inv

Array = np.ndarray


def bootstrap_analysis(
    members: Array, predicted: Array, values: Array, noise: Array, rng: np.random.Generator
) -> Array:
    """Update an ensemble with the bootstrap particle filter.

    This is Bayes' rule (Majda & Harlim 2012, eq. 1.12) for a sample, whose members are called
    particles. Each particle is weighted by the likelihood of the observations, and a new sample is
    drawn with those weights. The forecast need not be Gaussian. But the analysis only copies
    particles, so the model must have noise that parts the copies again.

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
        The source of the random draws.

    Returns
    -------
    (N, n) array
        The analysis ensemble.

    Examples
    --------
    The square of the state is observed to be 4. Only the particles at −2 and 2 explain that, and
    both kinds survive.

    >>> import numpy as np
    >>> from turbfilter.plain import bootstrap_analysis
    >>> members, rng = np.repeat([[-2.0], [0.0], [2.0]], 100, axis=0), np.random.default_rng(0)
    >>> np.unique(bootstrap_analysis(members, members**2, np.array([4.0]), 0.1 * np.eye(1), rng))
    array([-2.,  2.])
    """
    N = len(members)
    misfits = values - predicted
    log_likelihood = -np.sum(misfits @ inv(noise) * misfits, axis=1) / 2  # up to a constant
    likelihood = np.exp(log_likelihood - log_likelihood.max())  # scaled, so that not all underflow
    weights = likelihood / likelihood.sum()  # (1.12)
    return members[rng.choice(N, size=N, p=weights)]  # the resampling
