"""Scattered observations, such as a satellite's, put on the training record's times and grid."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import Axis
from turbfilter.own_data.field import places, region_grids
from turbfilter.own_data.field.time_steps import TimeSteps

__all__ = ["Scattered", "TimeSteps", "is_scattered", "scattered"]

MOST_STEPS = 10**6
MOST_VALUES = 10**8  # of the estimate
DATE_KINDS = ("date", "datetime", "datetime64")  # as pandas infers them


class Scattered(NamedTuple):
    """Observations in order of their time steps, with their places on the fine grid."""

    time: xr.DataArray  # the estimate's time coordinate: every step in the observations' span
    times: Array  # the same as numbers since the first, in the unit of `region_grids.elapsed`
    step: Array  # for each observation, the index of the nearest time
    places: Array  # (observations, axes) fractional indices, which may lie outside the grid
    values: Array
    scatter: float  # how far the times typically lie from their steps, in steps


def is_scattered(data: Any) -> bool:
    """Return whether the data are scattered values, which come as a one-dimensional DataArray."""
    return isinstance(data, xr.DataArray) and data.ndim == 1


def scattered(
    data: xr.DataArray,
    axes: list[dict[str, Any]],
    auxiliary: dict[str, Any],
    steps: TimeSteps,
    time: str | None = None,
) -> Scattered:
    """Put scattered values on the training record's time steps and on its grid.

    The coordinates of `data` give the time and the place of each value, and `time` names the one
    with the times. `axes` and `auxiliary` describe the grid, as `region_grids.axes_of` and
    `region_grids.auxiliary_of` do. An observation whose value, time or place is missing is dropped.
    """
    if data.dtype.kind not in "iufc":
        raise ValueError(f"the observations must be numbers, not {data.dtype}")
    if np.isinf(data.values).any():
        raise ValueError("the observations hold infinite values; write NaN for a missing one")
    found = _coordinates(data)
    when = _parsed(found.pop(_time_name(data, found, steps.name, time)))
    numeric = {name: each for name, each in found.items() if each.dtype.kind in "iuf"}
    pairs = places.matched({name: each.attrs for name, each in numeric.items()}, axes, auxiliary)
    is_whole = ~np.isnan(data.values) & when.notnull().values
    for each in (when, *(numeric[name] for name, _ in pairs)):
        if each.dtype.kind == "f":
            is_whole &= np.isfinite(each.values)
    if not is_whole.any():
        raise ValueError("no observation has a value, a time and a place")
    at = places.indices({name: each[is_whole] for name, each in numeric.items()}, pairs, axes)
    most = min(MOST_STEPS, MOST_VALUES // math.prod(axis["size"] for axis in axes))
    labels, step, scatter = steps.around(when[is_whole], most)
    values = data.values[is_whole].astype(np.result_type(data.dtype, float))
    # The places break ties, so that no result depends on the order of the rows.
    order = np.lexsort((values, *at.T, step))
    return Scattered(
        labels, region_grids.elapsed(labels)[0], step[order], at[order], values[order], scatter
    )


def _coordinates(data: xr.DataArray) -> dict[Any, xr.DataArray]:
    """Return each coordinate with one entry for each observation, and without an index."""
    found = {}
    for name, each in data.coords.items():
        if not isinstance(data.indexes.get(name), pd.MultiIndex) or name not in data.dims:
            values = each.data if each.ndim else np.broadcast_to(each.values, data.shape)
            if pd.api.types.infer_dtype(values) in DATE_KINDS:
                values = pd.to_datetime(values, utc=True).tz_localize(None)
            values = np.asarray(values)
            found[name] = xr.DataArray(values, dims="observation", name=name, attrs=each.attrs)
    return found


def _time_name(
    data: xr.DataArray, found: dict[Any, xr.DataArray], trained: str, given: str | None
) -> Any:
    """Return the name of the coordinate that holds the observations' times."""
    if given in found and given is not None:
        return given
    if given not in (None, trained):
        raise ValueError(f"the observations have no coordinate {given!r}; they have {list(found)}")
    dated = [name for name, each in found.items() if _is_dated(each)]
    marked = [
        name for name, each in found.items() if Axis(name, 0, None, each.attrs).role == "time"
    ]
    named = [name for name in found if str(name).lower() in (trained.lower(), "time")]
    # A time that all observations share may only be that of the file or of a forecast's start.
    varying = {name for name in found if data[name].ndim}
    for pool in (varying, set(found)):
        for names in ([n for n in named if n in dated], dated, named, marked):
            names = [name for name in names if name in pool]
            if len(names) > 1 and trained not in names:
                raise ValueError(f"each of {names} could hold the observations' times; name one")
            if names:
                return trained if trained in names else names[0]
    raise ValueError(
        f"the observations have no coordinate with their times; they have {list(found)}. "
        f"Give them one named {trained!r}"
    )


def _parsed(times: xr.DataArray) -> xr.DataArray:
    """Return times that are written as text as dates, and any others as they are."""
    if pd.api.types.infer_dtype(times.values) != "string":
        return times
    try:
        dates = pd.to_datetime(times.values, format="ISO8601", utc=True)
    except ValueError:
        raise ValueError(
            f"the observations' {times.name!r} holds text that is not written like 2020-01-31; "
            "convert it with pandas.to_datetime"
        ) from None
    return times.copy(data=dates.tz_localize(None).to_numpy())


def _is_dated(coordinate: xr.DataArray) -> bool:
    """Return whether a coordinate holds dates, or numbers that count from a date."""
    if coordinate.dtype == object:
        first = next((each for each in coordinate.values if not pd.isna(each)), None)
        return hasattr(first, "calendar") or isinstance(first, pd.Period)
    return coordinate.dtype.kind == "M" or " since " in str(coordinate.attrs.get("units"))
