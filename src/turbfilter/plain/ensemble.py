"""The cycle of forecast and analysis that all ensemble filters share."""

from collections.abc import Callable

import numpy as np

Array = np.ndarray


def ensemble_filter(
    members: Array,
    values: Array,
    observe: Callable[[Array], Array],
    noise: Array,
    forecast: Callable[[Array], Array],
    analyse: Callable[[Array, Array, Array, Array], Array],
    inflation: float = 1.0,
) -> Array:
    """Carry an ensemble through a record of observations, with an analysis of your choice.

    An ensemble is a sample of N possible states, its members. Their mean is the estimate of the
    state, and their spread says how uncertain that estimate is.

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
        It takes the members and returns them at the next time, with any model noise added.
    analyse : function
        An analysis such as `etkf_analysis`. It takes (members, predicted, values, noise), without
        the missing values. Fix any further argument with `functools.partial`.
    inflation : float, optional
        After each analysis, this multiplies the members' deviations from their mean. A little more
        than 1 makes up for the spread that a small ensemble loses.

    Returns
    -------
    (T, N, n) array
        The ensemble after each time's analysis, before its inflation.

    Examples
    --------
    This model doubles the state, and this crude analysis moves each member half way to the
    observation.

    >>> import numpy as np
    >>> from turbfilter.plain import ensemble_filter
    >>> def half_way(members, predicted, values, noise):
    ...     return members + (values - predicted) / 2
    >>> members, values = np.array([[0.0], [4.0]]), np.array([[2.0], [6.0]])
    >>> ensemble_filter(members, values, lambda x: x, np.eye(1), lambda x: 2 * x, half_way)[:, :, 0]
    array([[1., 3.],
           [4., 6.]])
    """
    ensembles = []
    for t, v in enumerate(values):
        if t > 0:
            members = forecast(members)
        seen = ~np.isnan(v)
        if seen.any():
            members = analyse(members, observe(members)[:, seen], v[seen], noise[seen][:, seen])
        ensembles.append(members.copy())
        if seen.any():
            mean = members.mean(axis=0)
            members = mean + inflation * (members - mean)
    return np.array(ensembles)
