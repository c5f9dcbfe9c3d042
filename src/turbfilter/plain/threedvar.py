"""3DVAR. The equations' numbers are those of Branicki, Majda & Law (2018)."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv

Array = np.ndarray


def threedvar_filter(
    mean: Array,
    background: Array,
    values: Array,
    operator: Array,
    noise: Array,
    step: Callable[[Array], Array],
) -> Array:
    """Estimate the state of a model with three-dimensional variational assimilation (3DVAR).

    3DVAR forecasts the state with the model, but does not forecast the covariance. It assumes that
    the forecast's error always has the same covariance, the background. With linear observations,
    the minimum of 3DVAR's cost is then a Kalman analysis with a constant gain (Branicki, Majda &
    Law 2018, §4.1).

    Parameters
    ----------
    mean : (n,) array
        The estimate of the state at the first time, before that time's observations.
    background : (n, n) array
        The covariance C that is assumed for the error of every forecast.
    values : (T, m) array
        The observations, one time in each row. A NaN is a missing value.
    operator : (m, n) array
        The matrix H, which gives the observations of a state.
    noise : (m, m) array
        The covariance R of the observation noise. The paper calls it Γ.
    step : function
        The model, which takes a state and returns the state at the next time.

    Returns
    -------
    (T, n) array
        The analysis at each time, which is the estimate after that time's observations.

    Examples
    --------
    The background equals the noise, so each analysis moves half way to the observation 8.

    >>> import numpy as np
    >>> from turbfilter.plain import threedvar_filter
    >>> one, values = np.eye(1), np.full((3, 1), 8.0)
    >>> threedvar_filter(np.zeros(1), one, values, one, one, step=lambda x: x).ravel()
    array([4., 6., 7.])
    """
    x, C, means = mean, background, []
    if np.ndim(C) != 2:
        raise ValueError("background must be (n, n), such as np.diag(variances)")
    for t, y in enumerate(values):
        if t > 0:
            x = step(x)
        seen = ~np.isnan(y)
        H, R = operator[seen], noise[seen][:, seen]
        K = C @ H.T @ inv(R + H @ C @ H.T)  # (40), the gain
        x = x + K @ (y[seen] - H @ x)  # (39), where the paper prints I − K for I − KH
        means.append(x)
    return np.array(means)
