"""What a filter believes before the first observation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array
from turbfilter.coordinates import COMPONENT, MEMBER, by_component
from turbfilter.filters.checksums import finished, last_index
from turbfilter.filters.edits import with_edits
from turbfilter.filters.state import ATTRIBUTE, FLAT, State, loads
from turbfilter.inputs import checks, timeline
from turbfilter.state_labels import StateLabels, from_pandas, is_list_of_labelled

NEARLY_FLAT = FLAT**0.8  # A flat variance may come from a result, and have shrunk a little.
FORECASTING = "forecasting"  # the attribute that marks a result as the start of a forecast


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of the state before the first observation, as a Gaussian distribution.

    Give a prior to a filter's `run` or `smooth`. The tuple `(mean, covariance)` means the same. For
    a `models.Map`, the mean and the variances may also have the shape or the labels of the state.

    Parameters
    ----------
    mean : float or (n,) array
        The expected state. One number stands for all n components.
    covariance : float, (n,) array or (n, n) array
        One variance for all components, one for each, or the covariance matrix. A variance of
        `np.inf` gives a flat prior, which says that nothing is known about that component. Until
        the observations determine such a component, its standard deviation in the result is near
        1e50.
    time : number or date, optional
        The time at which the prior holds. The default is the time of the first observation. From an
        earlier time, the filter begins with a forecast.

    Notes
    -----
    With a flat prior, the result's `log_likelihood` is the diffuse likelihood of Durbin and
    Koopman. Compare it only between runs in which the same components were unknown.

    Examples
    --------
    The prior and the observation have the same variance, so the estimate lies half way between
    them.

    >>> from turbfilter import Observations, filters, models
    >>> prior = filters.Prior(mean=10.0, covariance=4.0)
    >>> observations = Observations([0], [12.0], noise_variance=4.0)
    >>> filters.KalmanFilter(models.Linear(1.0)).run(observations, prior).x.item()
    11.0
    """

    mean: ArrayLike
    covariance: ArrayLike
    time: Any = None

    @staticmethod
    def of(members: ArrayLike, time: Any = None) -> "Prior":
        """Return a prior that consists of the given ensemble members.

        An ensemble filter starts from the members themselves, and keeps their number. Any other
        filter starts from their mean and covariance.

        Parameters
        ----------
        members : (N, n) array
            One state in each row. The rows may also have the shape of a `models.Map`'s state. In a
            DataArray, the members may lie along any axis that is named "member".
        time : number or date, optional
            The time of the members. The default is the time of the first observation, or a
            DataArray's own `time` coordinate if that is earlier.

        Returns
        -------
        Prior
            The prior, whose `mean` and `covariance` are those of the members.

        Examples
        --------
        >>> from turbfilter import filters
        >>> prior = filters.Prior.of([[1.0], [3.0]])
        >>> prior.mean, prior.covariance
        (array([2.]), array([[2.]]))
        """
        return EnsemblePrior(members, time)


class EnsemblePrior(Prior):
    """What `Prior.of` returns. Its covariance may be huge, so it is computed only on request."""

    members: Any
    rows: Array
    label: Any  # the members' own time coordinate, if they have one

    def __init__(self, members: Any, time: Any, label: Any = None) -> None:
        if is_list_of_labelled(members) and isinstance(
            first := from_pandas(members[0]), xr.DataArray
        ):
            stacked = StateLabels.of(first).rows("members", members).reshape(-1, *first.shape)
            members = first.expand_dims({MEMBER: len(stacked)}).copy(data=stacked)
        if isinstance(members := from_pandas(members), xr.DataArray):
            members = members.squeeze([axis for axis in ["time"] if members.sizes.get(axis) == 1])
            is_flat = members.ndim == 2 and COMPONENT in members.dims
            order = (..., COMPONENT) if is_flat else (MEMBER, ...)
            members = by_component(members.transpose(*order, missing_dims="ignore")).copy()
            if "time" in members.coords and not members.time.ndim:
                label = members.time.values[()]
        rows = checks.real_array("members", members)
        if rows.ndim == 0 or len(rows) < 2 or rows.size == 0:
            raise ValueError(
                f"members must have two or more states along the first axis, not shape {rows.shape}"
            )
        members = members if isinstance(members, xr.DataArray) else rows
        rows = rows.reshape(len(rows), -1)
        vars(self).update(
            members=members, rows=rows, mean=rows.mean(axis=0), time=time, label=label
        )

    @cached_property
    def covariance(self) -> Array:
        return np.atleast_2d(np.cov(self.rows.T))

    def __repr__(self) -> str:
        return f"Prior.of({len(self.rows)} members, time={self.time!r})"


Start = Prior | tuple | xr.Dataset | None  # or `(mean, covariance)`, or an earlier result


def state_of(prior: Any, n: int, labels: Array, name: str = "x") -> State:
    """Return the state from which a record with the times `labels` starts, given any prior.

    `name` is what the user's results call the variable `x`, for the messages.
    """
    first = float(timeline.numbers(labels[:1])[0])
    if isinstance(prior, xr.Dataset):
        prior = finished(prior)
        state = last_state(prior, State, labels)
        if len(state.mean) != n:
            raise ValueError(f"the earlier result has {len(state.mean)} components, not {n}")
        return with_edits(state, prior, name)
    if isinstance(prior, tuple) and len(prior) in (2, 3):
        prior = Prior(*prior)
    if not isinstance(prior, Prior):
        raise ValueError(
            "the prior must be filters.Prior(mean, covariance), filters.Prior.of(members), or an "
            f"earlier result to continue from, not a {type(prior).__name__}"
        )
    time = first if prior.time is None else timeline.instant("the prior's time", prior.time, labels)
    if time > first + 2 * timeline.precision(labels) * abs(first):
        raise ValueError(f"the prior's time is after the first observation, at {labels[0]}")
    if isinstance(prior, EnsemblePrior):
        if prior.rows.shape[1] != n:
            raise ValueError(
                f"the prior's members have the shape {prior.members.shape}, but the state has {n} "
                "components: give one member in each row"
            )
        if prior.time is None and np.asarray(prior.label).dtype.kind in _kinds(labels):
            time = timeline.instant("the members' time", prior.label, labels)
        return State(min(time, first), np.array(prior.mean), np.zeros(0), ensemble=prior.rows)
    mean = checks.real_array("the prior's mean", by_component(prior.mean))
    mean = checks.real_array("the prior's mean", np.full(n, mean) if not mean.ndim else mean, (n,))
    return State(min(time, first), mean, _covariance(by_component(prior.covariance), n))


def last_state(result: xr.Dataset, kind: type, labels: Array) -> Any:
    """Return the state in which an earlier result ends, if the times `labels` come after it.

    The caller must still look for edits to the result, with a function of `filters.edits`.
    """
    check_has_state(result)
    state = loads(result.attrs[ATTRIBUTE], kind)
    last = np.ravel(result.time.values)[last_index(result)]
    time = timeline.instant("the earlier result's last time", last, labels)
    if state.time != time:
        raise ValueError(
            "the earlier result has been cut or joined, or its times edited, and no longer holds "
            "the state at its last time: pass it as the filter returned it"
        )
    if time >= timeline.numbers(labels[:1])[0] and FORECASTING not in result.attrs:
        raise ValueError(
            f"the earlier result ends at {last}, so the observations must start later than that, "
            f"not at {labels[0]}"
        )
    return state


def check_has_state(result: xr.Dataset) -> None:
    """Refuse a result from which no filter could go on."""
    if result.attrs.get("diverged"):
        raise ValueError(f"the earlier result diverged, at {result.diverged_at}: start afresh")
    if ATTRIBUTE not in result.attrs or "time" not in result.coords or not result.time.size:
        raise ValueError(
            "this Dataset holds no state to continue from: pass a result as the filter returned it "
            "(of a large field, with resumable=True)"
        )


def _kinds(labels: Array) -> str:
    """Return NumPy's kinds of the values that can be compared with these times."""
    return "iuf" if labels.dtype.kind == "f" else labels.dtype.kind


def _covariance(value: ArrayLike, n: int) -> Array:
    """Return a checked covariance, in which each unknown component is flat and uncorrelated."""
    name = "the prior's covariance"
    array = checks.with_gaps(name, value)
    if array.shape == (n, n):
        unknown = np.diag(array) >= NEARLY_FLAT
        array[unknown] = array[:, unknown] = 0.0
        array[unknown, unknown] = FLAT
    else:
        array = np.where(array >= NEARLY_FLAT, FLAT, array)
    return checks.compact_covariance(name, array, n)
