"""The forecast beyond a result's last time, which is a run over missing observations.

Each family of filters supplies only a function that makes a record without observations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import MEMBER
from turbfilter.filters.checksums import (
    DIAGNOSTICS,
    MEMBERS,
    finished,
    last_index,
    with_checksums,
)
from turbfilter.filters.prior import FORECASTING, check_has_state
from turbfilter.filters.state import ATTRIBUTE, State, loads
from turbfilter.inputs import timeline
from turbfilter.labelled_results import flattened, labelled
from turbfilter.state_labels import StateLabels

ROUNDINGS = 4  # rounding errors by which a time may differ from the last one and still equal it
EmptyRecord = Callable[[Array, xr.Dataset], Any]
Run = Callable[[Any, xr.Dataset], xr.Dataset]


def forecast_from(
    result: Any, times: Any, unobserved: EmptyRecord, run: Run, state: StateLabels | None = None
) -> xr.Dataset:
    """Return the estimates at these times, without the variables that describe an analysis.

    unobserved: makes the empty record, from its times and the result that it follows.
    run: filters that record, with the result as its prior.
    state: the labels of a state-space model's state. `run` takes and returns unlabelled results.
    """
    if not isinstance(result, xr.Dataset):
        raise ValueError(
            "forecast(result, times) needs the Dataset that run or smooth returned, "
            f"not a {type(result).__name__}"
        )
    if state is None:
        ahead = _flat_forecast(result, times, unobserved, run)
    else:
        ahead = labelled(_flat_forecast(flattened(result, state), times, unobserved, run), state)
    added_by_user = {
        name: coordinate
        for name, coordinate in result.coords.items()
        if name not in ahead.variables and "time" not in coordinate.dims
        if coordinate.sizes.items() <= ahead.sizes.items()
    }
    return ahead.assign_coords(added_by_user)


@with_checksums
def _flat_forecast(result: xr.Dataset, times: Any, unobserved: EmptyRecord, run: Run) -> xr.Dataset:
    """Return the forecast from a result whose state is flattened, or has no labels."""
    result = finished(result)
    check_has_state(result)
    result = result if "time" in result.dims else result.expand_dims("time")
    last = result.isel(time=[last_index(result)])
    labels, starts_at_last = _checked_times(times, last.time.values)

    def estimates(labels: Array) -> xr.Dataset:
        whole = run(unobserved(labels, last), last.assign_attrs({FORECASTING: 1}))
        return whole[[name for name in whole if name not in DIAGNOSTICS]]

    if not starts_at_last:
        return estimates(labels)
    # The last time gets a run of its own, so that it uses none of the later times' random numbers.
    present = _last_estimate(estimates(last.time.values), last).assign_coords(time=labels[:1])
    if len(labels) == 1:
        return present
    later = estimates(labels[1:])
    both = xr.concat([present, later], "time", "minimal", "minimal", "override")
    return both.assign_attrs(later.attrs)


def estimate_name(result: xr.Dataset) -> str | None:
    """Return the name of a result's first variable that has an sd."""
    names = (str(name) for name in result if str(name).endswith("_sd"))
    return next((name.removesuffix("_sd") for name in names), None)


def _checked_times(times: Any, last: Array) -> tuple[Array, bool]:
    """Return the times as labels, and whether the first of them is the `last` time."""
    labels = timeline.labels(times if np.ndim(times) else np.ravel(times))
    first, end = timeline.shown(labels[0]), timeline.shown(last[0])
    if labels.dtype.kind != last.dtype.kind:
        raise ValueError(
            f"the forecast's times are like {first}, but the result's are like {end}: give times "
            "of the result's kind, and not lengths of time after its end"
        )
    start, slack = timeline.numbers(last)[0], 0.0
    if last.dtype.kind == "f":
        # Whole steps from a time in single precision are whole only to that precision.
        labels = timeline.labels(labels.astype(min(labels.dtype, last.dtype)))
        slack = ROUNDINGS * timeline.precision(labels) * abs(start)
    lead = timeline.numbers(labels)[0] - start
    if lead < -slack:
        raise ValueError(
            f"the result ends at {end}, so a forecast cannot start at {first}: give the times "
            "themselves, from that end on, and not lengths of time after it. To forecast from an "
            "earlier time, run the filter on the observations up to that time"
        )
    return labels, bool(lead <= slack)


def _last_estimate(resumed: xr.Dataset, last: xr.Dataset) -> xr.Dataset:
    """Return the result's `last` estimate, in the layout of a run that was `resumed` at its time.

    The resumed run's own numbers will not do, since they include the inflation for the next
    forecast. Any members and covariances that the result lacks are taken from the resumed run, and
    scaled to the result's sd.
    """
    shown = {
        name: resumed[name].copy(
            data=last[name].reindex_like(resumed).transpose(*resumed[name].dims).values.copy()
        )
        for name in resumed
        if name in last and last[name].sizes == resumed[name].sizes
    }
    for name in resumed.data_vars.keys() - {*shown, "covariance"}:
        if MEMBER not in resumed[name].dims:
            raise ValueError(
                f"the result no longer holds {name} at its last time: pass it as the filter "
                "returned it, or start the forecast after that time"
            )
    present = resumed.assign(shown)
    present.attrs = {"filter": resumed.attrs["filter"], "diverged": 0}
    lacking = resumed.data_vars.keys() - shown.keys()

    def deflation(name: str | None) -> xr.DataArray:
        inflated = resumed[f"{name}_sd"]
        return (present[f"{name}_sd"] / inflated.where(inflated > 0)).fillna(1)

    for members in (str(name) for name in lacking if str(name).endswith(MEMBERS)):
        name = members.removesuffix(MEMBERS).removesuffix("_") or estimate_name(resumed)
        if not np.allclose(factor := deflation(name), 1, rtol=1e-12, atol=0):
            deflated = (resumed[members] - resumed[name]) * factor + present[name]
            present[members].values[...] = deflated.values
    if "covariance" in lacking:
        state, covariance = loads(last.attrs[ATTRIBUTE], State), present["covariance"].values
        if len(state.ensemble) or state.estimated:
            covariance *= np.outer(deflation("x"), deflation("x"))
        else:
            covariance[0] = state.total_covariance
    return present
