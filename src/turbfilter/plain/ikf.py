"""The interactive Kalman filter. The equations' numbers are those of Bürger & Cane (1994)."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv, norm

Array = np.ndarray


def interactive_kalman_filter(
    mean: Array,
    covariance: Array,
    values: Array,
    operator: Array,
    noise: Array,
    step: Callable[[Array], Array],
    step_derivative: Callable[[Array], Array],
    model_noise: Array,
    regimes: Array,
) -> tuple[Array, Array, Array]:
    """Estimate the state of a model that has regimes, with the interactive Kalman filter (IKF).

    From one time to the next, the state x becomes f(x) + noise. The IKF linearises f once, at a few
    fixed states, the regimes (Bürger & Cane 1994, §5). Each regime's linear model forecasts the
    covariance. The filter averages those forecasts, and gives most weight to the regime whose
    linear model comes closest to the actual step.

    Parameters
    ----------
    mean : (n,) array
        The estimate of the state at the first time, before that time's observations.
    covariance : (n, n) array
        The covariance P of that estimate's error.
    values : (T, m) array
        The observations, one time in each row. A NaN is a missing value.
    operator : (m, n) array
        The matrix G, which gives the observations of a state. The paper has G = I.
    noise : (m, m) array
        The covariance R of the observation noise.
    step : function
        The function f, which takes a state and returns the state at the next time.
    step_derivative : function
        It takes a state and returns the (n, n) matrix L = ∂f/∂x.
    model_noise : (n, n) array
        The covariance Q of the noise that one step of the model adds.
    regimes : (r, n) array
        The states ω at which f is linearised, one in each row.

    Returns
    -------
    means : (T, n) array
        The analysis at each time, which is the estimate after that time's observations.
    covariances : (T, n, n) array
        The covariance of each analysis's error.
    weights : (T, r) array
        The regimes' weights β in the step before each time. At the first time they are equal.

    Examples
    --------
    For f(x) = x² and the state 1, the linear models at 0 and at 3 miss the step by 1 and by 4.
    The weights go as the inverse squares, so they are in the ratio 16 to 1.

    >>> import numpy as np
    >>> from turbfilter.plain import interactive_kalman_filter
    >>> one, values = np.eye(1), np.array([[1.0], [1.0]])
    >>> means, covariances, weights = interactive_kalman_filter(
    ...     np.ones(1), one, values, operator=one, noise=one,
    ...     step=lambda x: x**2, step_derivative=lambda x: np.diag(2 * x), model_noise=one,
    ...     regimes=np.array([[0.0], [3.0]]),
    ... )
    >>> 17 * weights[1]
    array([16.,  1.])
    """
    x, P, Q, identity = mean, covariance, model_noise, np.eye(len(mean))
    if not np.shape(P) == np.shape(Q) == identity.shape:
        raise ValueError("covariance and model_noise must be (n, n), such as np.diag(variances)")
    linear_models = [(omega, step(omega), step_derivative(omega)) for omega in regimes]  # (11)
    beta = np.full(len(regimes), 1 / len(regimes))
    means, covariances, weights = [], [], []
    for t, v in enumerate(values):
        if t > 0:
            forecasts = [L @ P @ L.T + Q for _, _, L in linear_models]  # (14)
            guesses = [f_omega + L @ (x - omega) for omega, f_omega, L in linear_models]  # (16)
            x = step(x)  # (2a)
            delta = norm(guesses - x, axis=1) + 1e-100  # (17), kept above 0 for the division
            beta = delta**-2 / np.sum(delta**-2)  # (18)
            P = np.average(forecasts, axis=0, weights=beta)  # (15)
        seen = ~np.isnan(v)
        G, R = operator[seen], noise[seen][:, seen]
        K = P @ G.T @ inv(G @ P @ G.T + R)  # (7), the gain
        x = x + K @ (v[seen] - G @ x)  # (2b)
        P = (identity - K @ G) @ P @ (identity - K @ G).T + K @ R @ K.T  # (6b)
        means.append(x)
        covariances.append(P)
        weights.append(beta)
    return np.array(means), np.array(covariances), np.array(weights)
