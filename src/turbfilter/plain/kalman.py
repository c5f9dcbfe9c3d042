"""The Kalman filter and its smoother. The equations' numbers are those of Majda & Harlim (2012)."""

import numpy as np
from numpy.linalg import inv

Array = np.ndarray


def kalman_analysis(
    mean: Array, covariance: Array, values: Array, operator: Array, noise: Array
) -> tuple[Array, Array]:
    """Correct a Gaussian forecast with observations.

    The observations are v = G x + noise, where x is the state. The result is the exact distribution
    of x given v (Majda & Harlim 2012, eq. 1.16).

    Parameters
    ----------
    mean : (n,) array
        The forecast of the state.
    covariance : (n, n) array
        The covariance P of the forecast's error.
    values : (m,) array
        The observations v.
    operator : (m, n) array
        The matrix G, which gives the observations of a state.
    noise : (m, m) array
        The covariance R of the observation noise.

    Returns
    -------
    mean : (n,) array
        The analysis, which is the corrected estimate of the state.
    covariance : (n, n) array
        The covariance of the analysis's error.

    Examples
    --------
    The forecast 0 and the observation 3 both have variance 1, so the analysis lies half way.

    >>> import numpy as np
    >>> from turbfilter.plain import kalman_analysis
    >>> one = np.eye(1)
    >>> kalman_analysis(np.zeros(1), one, np.array([3.0]), one, one)
    (array([1.5]), array([[0.5]]))
    """
    x, P, v, G, R = mean, covariance, values, operator, noise
    if np.ndim(P) != 2 or np.shape(R) != (len(v), len(v)):
        raise ValueError("covariance must be (n, n) and noise (m, m), such as np.diag(variances)")
    K = P @ G.T @ inv(G @ P @ G.T + R)  # the gain
    return x + K @ (v - G @ x), P - K @ G @ P  # (1.16)


def kalman_filter(
    mean: Array,
    covariance: Array,
    values: Array,
    operator: Array,
    noise: Array,
    transition: Array,
    model_noise: Array,
    forcing: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Estimate the state of a linear model at each time, from the observations up to that time.

    From one time to the next, the state x becomes F x + f + noise. The filter alternates a forecast
    by that model (Majda & Harlim 2012, eq. 1.15) with `kalman_analysis`.

    Parameters
    ----------
    mean : (n,) array
        The estimate of the state at the first time, before that time's observations.
    covariance : (n, n) array
        The covariance P of that estimate's error.
    values : (T, m) array
        The observations, one time in each row. A NaN is a missing value.
    operator : (m, n) array
        The matrix G, which gives the observations of a state.
    noise : (m, m) array
        The covariance R of the observation noise.
    transition : (n, n) array
        The matrix F.
    model_noise : (n, n) array
        The covariance Q of the noise that one step of the model adds.
    forcing : (n,) array, optional
        The constant f, which is zero by default.

    Returns
    -------
    means : (T, n) array
        The analysis at each time.
    covariances : (T, n, n) array
        The covariance of each analysis's error.

    Examples
    --------
    For a constant state, the filter averages the first guess 0 and the observations so far.

    >>> import numpy as np
    >>> from turbfilter.plain import kalman_filter
    >>> one, values = np.eye(1), np.array([[2.0], [4.0], [6.0]])
    >>> means, covariances = kalman_filter(np.zeros(1), one, values, one, one, one, 0 * one)
    >>> means.ravel(), covariances.ravel().round(2)
    (array([1., 2., 3.]), array([0.5 , 0.33, 0.25]))
    """
    x, P, G, R, F, Q = mean, covariance, operator, noise, transition, model_noise
    if not np.shape(P) == np.shape(Q) == np.shape(F):
        raise ValueError("covariance and model_noise must be (n, n), such as np.diag(variances)")
    means, covariances = [], []
    for v in values:
        seen = ~np.isnan(v)
        x, P = kalman_analysis(x, P, v[seen], G[seen], R[seen][:, seen])
        means.append(x)
        covariances.append(P)
        x, P = F @ x + forcing, F @ P @ F.T + Q  # (1.15), the forecast for the next time
    return np.array(means), np.array(covariances)


def kalman_smoother(
    means: Array,
    covariances: Array,
    transition: Array,
    model_noise: Array,
    forcing: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Improve the Kalman filter's estimates with the observations that came after them.

    This is the Rauch–Tung–Striebel smoother. It goes backwards in time. Where the smoothed state
    differs from the filter's forecast of it, the analysis that began that forecast is corrected
    too. The covariance of each forecast must be invertible.

    Parameters
    ----------
    means : (T, n) array
        The analyses that `kalman_filter` returns.
    covariances : (T, n, n) array
        The covariances that `kalman_filter` returns.
    transition : (n, n) array
        The matrix F that the filter was given.
    model_noise : (n, n) array
        The covariance Q that the filter was given.
    forcing : (n,) array, optional
        The constant f that the filter was given.

    Returns
    -------
    means : (T, n) array
        The estimate of the state at each time, given all observations.
    covariances : (T, n, n) array
        The covariance of each estimate's error.

    Examples
    --------
    For a constant state, the last estimate of the filter holds for all times.

    >>> import numpy as np
    >>> from turbfilter.plain import kalman_filter, kalman_smoother
    >>> one, values = np.eye(1), np.array([[2.0], [4.0], [6.0]])
    >>> filtered = kalman_filter(np.zeros(1), one, values, one, one, one, 0 * one)
    >>> kalman_smoother(*filtered, one, 0 * one)[0].ravel()
    array([3., 3., 3.])
    """
    x, P, F, Q = means.astype(float), covariances.astype(float), transition, model_noise
    if np.shape(Q) != np.shape(F):
        raise ValueError("model_noise must be (n, n), such as np.diag(variances)")
    for t in reversed(range(len(x) - 1)):
        x_forecast, P_forecast = F @ x[t] + forcing, F @ P[t] @ F.T + Q  # (1.15)
        C = P[t] @ F.T @ inv(P_forecast)  # the regression of this state on the next one
        x[t] += C @ (x[t + 1] - x_forecast)
        P[t] += C @ (P[t + 1] - P_forecast) @ C.T
    return x, P
