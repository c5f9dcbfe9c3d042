"""The extended Kalman filter. The equations' numbers are those of Bürger & Cane (1994)."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv

Array = np.ndarray


def extended_kalman_filter(
    mean: Array,
    covariance: Array,
    values: Array,
    observe: Callable[[Array], Array],
    observe_derivative: Callable[[Array], Array],
    noise: Array,
    step: Callable[[Array], Array],
    step_derivative: Callable[[Array], Array],
    model_noise: Array,
) -> tuple[Array, Array]:
    """Estimate the state of a nonlinear model with the extended Kalman filter (EKF).

    From one time to the next, the state x becomes f(x) + noise, and the observations are
    h(x) + noise. The EKF applies f and h themselves to its estimate. It takes the estimate's error
    to be small, and so applies their derivatives to the covariance. Bürger & Cane (1994, §2)
    observe the whole state, so their equations have h(x) = x and G = I.

    Parameters
    ----------
    mean : (n,) array
        The estimate of the state at the first time, before that time's observations.
    covariance : (n, n) array
        The covariance P of that estimate's error.
    values : (T, m) array
        The observations, one time in each row. A NaN is a missing value.
    observe : function
        The function h, which takes a state and returns its (m,) observations without noise.
    observe_derivative : function
        It takes a state and returns the (m, n) matrix G = ∂h/∂x.
    noise : (m, m) array
        The covariance R of the observation noise.
    step : function
        The function f, which takes a state and returns the state at the next time.
    step_derivative : function
        It takes a state and returns the (n, n) matrix L = ∂f/∂x.
    model_noise : (n, n) array
        The covariance Q of the noise that one step of the model adds.

    Returns
    -------
    means : (T, n) array
        The analysis at each time, which is the estimate after that time's observations.
    covariances : (T, n, n) array
        The covariance of each analysis's error.

    Examples
    --------
    The first analysis is 3, with variance 0.5. The step f(x) = x² has the slope 6 there, so the
    variance grows 36 times. The second observation is missing.

    >>> import numpy as np
    >>> from turbfilter.plain import extended_kalman_filter
    >>> one, values = np.eye(1), np.array([[4.0], [np.nan]])
    >>> means, covariances = extended_kalman_filter(
    ...     np.array([2.0]), one, values,
    ...     observe=lambda x: x, observe_derivative=lambda x: one, noise=one,
    ...     step=lambda x: x**2, step_derivative=lambda x: np.diag(2 * x), model_noise=0 * one,
    ... )
    >>> means.ravel(), covariances.ravel()
    (array([3., 9.]), array([ 0.5, 18. ]))
    """
    x, P, Q, identity = mean, covariance, model_noise, np.eye(len(mean))
    if not np.shape(P) == np.shape(Q) == identity.shape:
        raise ValueError("covariance and model_noise must be (n, n), such as np.diag(variances)")
    means, covariances = [], []
    for t, v in enumerate(values):
        if t > 0:
            L = step_derivative(x)
            x = step(x)  # (2a)
            P = L @ P @ L.T + Q  # (6a)
        seen = ~np.isnan(v)
        G, R = observe_derivative(x)[seen], noise[seen][:, seen]
        K = P @ G.T @ inv(G @ P @ G.T + R)  # (7), the gain
        x = x + K @ (v - observe(x))[seen]  # (2b)
        P = (identity - K @ G) @ P @ (identity - K @ G).T + K @ R @ K.T  # (6b)
        means.append(x)
        covariances.append(P)
    return np.array(means), np.array(covariances)
