"""The iterative ensemble Kalman smoother (Sakov, Oliver & Bertino 2012; Bocquet & Sakov 2014)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.linalg import inv
from scipy.linalg import sqrtm

Array = np.ndarray


def ienks_analysis(
    members: Array,
    predict: Callable[[Array], Array],
    values: Array,
    noise: Array,
    iterations: int = 10,
) -> Array:
    """Update an ensemble with later observations, by the iterative ensemble Kalman smoother.

    Each new member is a linear combination of the old ones. The first iteration gives the weights
    of the ensemble transform Kalman filter, `etkf_analysis`. Each further iteration forecasts the
    improved members again, and takes a Gauss–Newton step from there (Sakov, Oliver & Bertino 2012).

    Parameters
    ----------
    members : (N, n) array
        The ensemble at the start of the window, one member in each row.
    predict : function
        It takes such members, forecasts them without noise to the end of the window, and returns
        what each predicts for the observations there, as (N, m).
    values : (m,) array
        The observations at the end of the window.
    noise : (m, m) array
        The covariance R of the observation noise.
    iterations : int, optional
        The number of Gauss–Newton steps.

    Returns
    -------
    (N, n) array
        The ensemble at the start of the window, given the observations at its end.

    Examples
    --------
    The cube of the state is observed to be 8. One step overshoots, and ten find the cube root.

    >>> import numpy as np
    >>> from turbfilter.plain import ienks_analysis
    >>> problem = np.array([[0.5], [1.5]]), lambda x: x**3, np.array([8.0]), np.array([[1e-4]])
    >>> [float(ienks_analysis(*problem, iterations).mean().round(2)) for iterations in (1, 10)]
    [2.92, 2.0]
    """
    N = len(members)
    mean = members.mean(axis=0)
    A = members - mean
    w, W = np.zeros(N), np.eye(N)  # These weights give back the members as they are.
    for _ in range(iterations):
        predicted = predict(mean + (w + W) @ A)
        expected = predicted.mean(axis=0)
        Y = inv(W) @ (predicted - expected)  # the slopes of the predictions along the rows of A
        C = Y @ inv(noise)
        P = inv((N - 1) * np.eye(N) + C @ Y.T)  # the analysis covariance of the weights
        w = w + P @ (C @ (values - expected) - (N - 1) * w)  # the Gauss–Newton step
        W = sqrtm((N - 1) * P)
    return mean + (w + W) @ A


def ienks_filter(
    members: Array,
    values: Array,
    observe: Callable[[Array], Array],
    noise: Array,
    forecast: Callable[[Array], Array],
    inflation: float = 1.0,
    lag: int = 1,
    iterations: int = 10,
) -> Array:
    """Go through a record with the iterative ensemble Kalman smoother (IEnKS).

    The members are kept at the start of a window, which slides along the record. Each observation
    is used once, when it enters the window at the other end (Bocquet & Sakov 2014).

    Parameters
    ----------
    members : (N, n) array
        The ensemble at the first time, before that time's observations. Each row is a member.
    values : (T, m) array
        The observations, one time in each row. A NaN is a missing value.
    observe : function
        It takes the members and returns what each predicts for the observations, as (N, m).
    noise : (m, m) array
        The covariance R of the observation noise.
    forecast : function
        It takes the members and returns them at the next time, without noise.
    inflation : float, optional
        After each analysis, this multiplies the members' deviations from their mean.
    lag : int, optional
        The number of intervals in the window, at least 1.
    iterations : int, optional
        The number of Gauss–Newton steps at each time.

    Returns
    -------
    (T, N, n) array
        The ensemble at each time, given the observations up to that time.

    Examples
    --------
    This model squares the state. Only the second time is observed, and almost exactly.

    >>> import numpy as np
    >>> from turbfilter.plain import ienks_filter
    >>> members, values = np.array([[1.0], [2.0]]), np.array([[np.nan], [3.0]])
    >>> ienks_filter(members, values, lambda x: x, 1e-6 * np.eye(1), np.square).round(2)[:, :, 0]
    array([[1., 2.],
           [3., 3.]])
    """

    def ahead(members: Array, intervals: int) -> Array:
        for _ in range(intervals):
            members = forecast(members)
        return members

    def predict(members: Array, intervals: int, seen: Array) -> Array:
        return observe(ahead(members, intervals))[:, seen]

    ensembles = []
    for t, v in enumerate(values):
        window, seen = min(t, lag), ~np.isnan(v)
        if seen.any():
            to_end = partial(predict, intervals=window, seen=seen)
            members = ienks_analysis(members, to_end, v[seen], noise[seen][:, seen], iterations)
        ensembles.append(ahead(members, window))
        if window == lag:
            members = forecast(members)  # The window slides on.
        if seen.any():
            mean = members.mean(axis=0)
            members = mean + inflation * (members - mean)
    return np.array(ensembles)
