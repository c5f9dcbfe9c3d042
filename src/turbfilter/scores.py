"""Scores that say how close an estimate is to the truth, and whether its error bars are right.

Labelled arrays, of xarray or pandas, are paired by their labels in whatever order they are stored,
and are refused if the labels differ. Plain arrays are paired by position.

Masked entries are left out. A NaN anywhere else, as after a filter has diverged, makes the score
NaN.

The standard deviation (sd) of a complex value is the root of the mean squared modulus of its error.
The scores of error bars and of ensembles treat its real and imaginary parts as two values.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from turbfilter.arrays import Array
from turbfilter.coordinates import MEMBER, Axis, axes_of, shared_axes
from turbfilter.inputs import checks
from turbfilter.pairing import entries_of, pairing

__all__ = [
    "coverage",
    "crps",
    "ensemble_crps",
    "pattern_correlation",
    "rank_histogram",
    "rmse",
    "spread_over_error",
    "table",
]
NO_KNOWLEDGE = 1e10  # An sd this many times the error means that the filter has seen nothing.


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the root-mean-square error (RMSE) of an estimate.

    The mean is over all entries that are not masked::

        RMSE = √mean(|estimate − truth|²)

    Parameters
    ----------
    estimate : array_like
        The estimate, real or complex. Any NaN makes the score NaN.
    truth : array_like
        The true values, in the same shape. Two labelled arrays are paired by their labels.

    Returns
    -------
    float
        The error, in the units of the truth.

    Examples
    --------
    >>> from turbfilter import scores
    >>> scores.rmse([1.0, 7.0], [0.0, 0.0])
    5.0
    """
    estimate, truth = _paired(truth, estimate=estimate)
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(np.abs(estimate - truth) ** 2)))


def pattern_correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the pattern correlation, the cosine of the angle between estimate and truth.

    The sums are over all entries that are not masked, and no mean is removed::

        Re Σ conj(estimate) · truth / √(Σ |estimate|² · Σ |truth|²)

    Parameters
    ----------
    estimate : array_like
        The estimate, real or complex. Any NaN makes the score NaN.
    truth : array_like
        The true values, in the same shape. Two labelled arrays are paired by their labels.

    Returns
    -------
    float
        A number from −1 to 1. It is 1 if the estimate is a positive multiple of the truth.

    Examples
    --------
    >>> from turbfilter import scores
    >>> round(scores.pattern_correlation([3.0, 4.0], [1.0, 0.0]), 6)
    0.6
    """
    estimate, truth = _paired(truth, estimate=estimate)
    return float(np.vdot(estimate, truth).real / np.linalg.norm(estimate) / np.linalg.norm(truth))


def spread_over_error(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike) -> float:
    """Return the ratio of the error that a filter claims to the error that it makes.

    Both are root mean squares over all entries that are not masked::

        √mean(sd²) / √mean(|estimate − truth|²)

    Parameters
    ----------
    estimate : array_like
        The estimate, real or complex.
    truth : array_like
        The true values, in the same shape. Labelled arrays are paired by their labels.
    sd : float or array_like
        The standard deviation that the filter gives for each entry, such as a result's `x_sd`.

    Returns
    -------
    float
        The ratio. It is near 1 if the error bars are right, and below 1 if they are too narrow.

    Examples
    --------
    >>> from turbfilter import scores
    >>> scores.spread_over_error([2.0, -2.0], [0.0, 0.0], sd=1.0)
    0.5
    """
    errors, spread = _errors(estimate, truth, sd)
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(spread**2) / np.mean(errors**2)))


def coverage(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike, level: float = 0.95) -> float:
    """Return the share of the true values that lie inside the estimate's error bars.

    The error bars are estimate ± z · sd, where z makes a Gaussian error fall inside with the
    probability `level`. For 0.95, z is 1.96.

    Parameters
    ----------
    estimate : array_like
        The estimate. The two parts of a complex value count as two values, each with sd / √2.
    truth : array_like
        The true values, in the same shape. Labelled arrays are paired by their labels.
    sd : float or array_like
        The standard deviation that the filter gives for each entry, such as a result's `x_sd`.
    level : float, optional
        The probability that the error bars claim to cover, between 0 and 1.

    Returns
    -------
    float
        The share, which is near `level` if the errors are Gaussian with this sd.

    Examples
    --------
    >>> from turbfilter import scores
    >>> scores.coverage([0.5, -1.0, 1.9, 3.0], [0.0, 0.0, 0.0, 0.0], sd=1.0)
    0.75
    """
    checks.finite(level=level)
    if not 0 < level < 1:
        raise ValueError(f"level must be a share between 0 and 1, such as 0.95, not {level!r}")
    errors, spread = _errors(estimate, truth, sd)
    return float(np.mean(np.heaviside(special.ndtri((1 + level) / 2) * spread - abs(errors), 1)))


def crps(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike) -> float:
    """Return the mean continuous ranked probability score (CRPS) of a Gaussian estimate.

    The CRPS judges an estimate and its error bar together (Gneiting & Raftery 2007, §4.2). For two
    independent draws X and X′ from the Gaussian with this mean and sd::

        CRPS = E|X − truth| − ½ E|X − X′|

    On average it is least if the truth is drawn from that same Gaussian. So error bars that are too
    wide are penalised as well as those that are too narrow.

    Parameters
    ----------
    estimate : array_like
        The mean. The two parts of a complex value count as two values, each with sd / √2.
    truth : array_like
        The true values, in the same shape. Labelled arrays are paired by their labels.
    sd : float or array_like
        The standard deviation that the filter gives for each entry, such as a result's `x_sd`.

    Returns
    -------
    float
        The mean score over all entries, in the units of the truth. Lower is better.

    Examples
    --------
    Without an error bar, the score is the absolute error. An honest error bar lowers it.

    >>> from turbfilter import scores
    >>> [round(scores.crps([1.0], [0.0], sd), 2) for sd in (0.0, 1.0, 5.0)]
    [1.0, 0.6, 1.25]
    """
    errors, spread = _errors(estimate, truth, sd)
    with np.errstate(all="ignore"):
        z = np.where(spread == 0, np.inf, abs(errors) / spread)
        bell = np.sqrt(2) * np.exp(-(z**2) / 2)
    each = abs(errors) * special.erf(z / np.sqrt(2)) + spread * (bell - 1) / np.sqrt(np.pi)
    return float(each.mean())


def ensemble_crps(members: ArrayLike, truth: ArrayLike, *, fair: bool = False) -> float:
    """Return the mean continuous ranked probability score (CRPS) of an ensemble.

    This is `crps` with the N members x_i in place of a Gaussian::

        CRPS = Σ_i |x_i − truth| / N − Σ_i Σ_j |x_i − x_j| / (2 N²)

    Parameters
    ----------
    members : array_like
        The ensemble. Its members lie along the axis "member", or else along the first axis that is
        not one of the truth's.
    truth : array_like
        The true values, in the shape of one member. Labelled arrays are paired by their labels.
    fair : bool, optional
        Whether to divide by N (N − 1) in place of N² (Ferro 2014). That scores the distribution
        from which the members were drawn, so ensembles of different sizes can be compared.

    Returns
    -------
    float
        The mean score over all entries, in the units of the truth. Lower is better.

    Examples
    --------
    >>> from turbfilter import scores
    >>> scores.ensemble_crps([[-1.0], [1.0]], [0.0])
    0.5
    """
    errors = np.sort(_member_errors(members, truth), axis=0)
    count = len(errors)
    if fair and count < 2:
        raise ValueError("the fair score needs at least two members")
    apart = (2 * np.arange(count) + 1 - count) @ errors / (count * (count - bool(fair)))
    return float(abs(errors).mean() - apart.mean())


def rank_histogram(members: ArrayLike, truth: ArrayLike) -> Array:
    """Return how often the truth takes each rank among the members of an ensemble.

    The histogram is flat if the truth behaves like one more member. It has the shape of a U if the
    ensemble's spread is too small. A tie counts equally for each of its ranks.

    Parameters
    ----------
    members : array_like
        The ensemble of N members. They lie along the axis "member", or else along the first axis
        that is not one of the truth's.
    truth : array_like
        The true values, in the shape of one member. Labelled arrays are paired by their labels.

    Returns
    -------
    (N + 1,) array
        The share of the entries at which 0, 1, …, N members lie below the truth.

    Examples
    --------
    Of four true values, one lies below both members, two lie between them, and one lies above.

    >>> from turbfilter import scores
    >>> members = [[0, 0, 0, 0], [1, 1, 1, 1]]
    >>> scores.rank_histogram(members, [-1.0, 0.2, 0.7, 2.0])
    array([0.25, 0.5 , 0.25])
    """
    errors = _member_errors(members, truth)
    if np.isnan(errors).any():
        return np.full(len(errors) + 1, np.nan)
    below, ranks = (errors < 0).sum(axis=0), 1 + (errors == 0).sum(axis=0)
    rise, fall = (np.bincount(at, 1 / ranks, len(errors) + 2) for at in (below, below + ranks))
    return np.cumsum(rise - fall)[:-1].clip(min=0) / errors.shape[1]


def table(
    estimates: Mapping[str, xr.Dataset], truth: xr.DataArray, name: str | None = None
) -> pd.DataFrame:
    """Compare several filters' results with the truth, in a table with one row for each.

    Parameters
    ----------
    estimates : dict of str to xarray.Dataset
        The filters' results, under the labels that the rows should have.
    truth : xarray.DataArray
        The true values of one variable. Only its times and other coordinates are scored, so pass a
        part of the truth to leave out the start of a run, for example.
    name : str, optional
        The name of that variable in the results. By default it is the name of `truth`.

    Returns
    -------
    pandas.DataFrame
        The column "rmse" is the `rmse`. The "relative error" divides it by the RMSE of always
        guessing the truth's mean over time, x and y, where each component, mode or layer has its
        own mean. The "spread / error" is `spread_over_error`, or NaN for a result without a
        standard deviation.

    Examples
    --------
    >>> import xarray as xr
    >>> from turbfilter import scores
    >>> truth = xr.DataArray([-2.0, 2.0], {"time": [0, 1]}, name="x")
    >>> result = xr.Dataset({"x": truth + 0.5, "x_sd": xr.ones_like(truth)})
    >>> scores.table({"my filter": result}, truth)
               rmse  relative error  spread / error
    my filter   0.5            0.25             2.0
    """
    if not isinstance(truth, xr.DataArray) or not (name or truth.name):
        raise ValueError("truth must be a DataArray such as truth.x; if it has no name, give name=")
    if isinstance(estimates, xr.Dataset) or not isinstance(estimates, Mapping):
        raise ValueError('estimates must be a dict of results, such as {"EKF": result}')
    name, rows = name or str(truth.name), {}
    climate = truth.mean([axis.name for axis in axes_of(truth) if axis.role])
    variation = rmse(climate.broadcast_like(truth), truth)
    for label, result in estimates.items():
        if name not in getattr(result, "data_vars", ()):
            raise ValueError(f"{label!r} must be a filter's result that holds {name!r}")
        own = _scored_part(result[name], truth, repr(label))
        miss, sd = rmse(own, truth.values), None
        if f"{name}_sd" in result:
            sd = _scored_part(result[f"{name}_sd"], truth, repr(label))
        if sd is not None and sd.max() > NO_KNOWLEDGE * max(miss, variation):
            message = f"{label!r} has the sd of a flat prior; score later times, as with truth[10:]"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        rows[label] = {
            "rmse": miss,
            "relative error": miss / variation if variation else np.nan,
            "spread / error": np.nan if sd is None else spread_over_error(own, truth.values, sd),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _scored_part(variable: xr.DataArray, truth: xr.DataArray, label: str) -> Array:
    """Return a result's variable at the truth's coordinates, laid out like the truth."""
    picked = {}  # The truth may be of one time or layer, or of some points of a grid.
    for own in axes_of(variable):
        if own.labels is not None and own.name in truth.coords and own.name not in truth.dims:
            at = truth[own.name].variable
            entries = entries_of(own, Axis(own.name, at.size, pd.Index(at.values.ravel())), label)
            picked[own.name] = xr.Variable(at.dims, np.asarray(entries).reshape(at.shape))
    variable = variable.isel(picked).drop_vars(list(picked))
    values = pairing(variable, truth, label, part=True).applied(variable.values)
    if values.shape != truth.shape:
        raise ValueError(
            f"{label} has {variable.name} over {dict(variable.sizes)} but the truth is over "
            f"{dict(truth.sizes)}: pick the same part of both, as with .isel(component=0)"
        )
    return values


def _errors(estimate: ArrayLike, truth: ArrayLike, sd: Any) -> tuple[Array, Array]:
    """Return the errors and their sd as real vectors. A complex value gives two entries."""
    sd = np.full(np.shape(truth), sd) if np.ndim(sd) == 0 else sd
    ours, spread, true = _paired(truth, estimate=estimate, sd=sd)
    if np.iscomplexobj(spread) or (spread < 0).any():
        raise ValueError("sd must be real and not negative; the order is estimate, truth, sd")
    errors, spread = np.ravel(ours - true), spread.ravel()
    if np.iscomplexobj(errors):
        return np.append(errors.real, errors.imag), np.tile(spread / np.sqrt(2), 2)
    return errors, spread


def _member_errors(members: Any, truth: ArrayLike) -> Array:
    """Return each member's errors as a real array over (member, entry)."""
    members = _members_first(members, axes_of(truth))
    if np.ndim(members) == 0 or len(members) == 0 or np.ndim(members) != np.ndim(truth) + 1:
        shape = None
    else:
        first = members[0]
        order = pairing(first, truth, "each member").order or range(np.ndim(first))
        shape = tuple(np.shape(first)[i] for i in order)
    if shape != np.shape(truth):
        raise ValueError(
            f"the members must have a first axis of their own, and then the truth's shape "
            f"{np.shape(truth)}, not {np.shape(members)}"
        )
    *each, true = _paired(truth, **{f"member {i}": one for i, one in enumerate(members)})
    errors = np.reshape(np.array(each) - true, (len(each), -1))
    return np.hstack([errors.real, errors.imag]) if np.iscomplexobj(errors) else errors


def _members_first(members: Any, truth: Sequence[Axis]) -> Any:
    """Put the members' axis first: "member", or else the first that the truth lacks."""
    axes = axes_of(members)
    spare = [i for i in range(len(axes)) if i not in shared_axes(axes, truth).values()]
    along = next((i for i, axis in enumerate(axes) if axis.name == MEMBER), (*spare, 0)[0])
    if isinstance(members, pd.DataFrame):
        labels = truth[0].labels if truth else None
        if len(spare) == 2 and labels is not None and set(members.index) == set(labels):
            along = along or int(set(members.columns) != set(labels))
        return [row for _, row in (members.T if along else members).iterrows()]
    if isinstance(members, pd.Series):
        return members.to_numpy()
    return members.transpose(members.dims[along], ...) if axes else members


def _paired(truth: ArrayLike, **others: ArrayLike) -> list[Array]:
    """Return the other arrays and then the truth, laid out alike and without masked entries."""
    true, masked, arrays = _numbers("the truth", truth), _mask(truth), []
    template = next((each for each in (truth, *others.values()) if axes_of(each)), None)
    for name, value in others.items():
        like = pairing(value, template, f"the {name}")
        arrays.append(like.applied(_numbers(f"the {name}", value)))
        if arrays[-1].shape != true.shape:
            raise ValueError(f"the {name} has shape {arrays[-1].shape} but the truth {true.shape}")
        masked = masked | like.applied(_mask(value))
    arrays = [each[~masked] if masked.any() else each for each in (*arrays, true)]
    if arrays[-1].size == 0:
        raise ValueError("there is nothing to score: the arrays are empty, or wholly masked")
    return arrays


def _numbers(name: str, value: ArrayLike) -> Array:
    is_plain = type(value) is np.ndarray and value.dtype.kind in "fc"
    return np.asarray(value) if is_plain else checks.with_gaps(name, value)


def _mask(value: ArrayLike) -> Array:
    if isinstance(value, Sequence):
        return np.array([_mask(entry) for entry in value], bool)
    return np.ma.getmaskarray(np.asanyarray(value))
