"""Times, which users may give as numbers, dates or durations.

A result shows the times in the user's form, which we call their labels. Filters compute with
numbers: a duration counts in days, and a date in days since 1970-01-01 UTC.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from turbfilter.arrays import Array
from turbfilter.inputs import checks

DAY = np.timedelta64(1, "D")
EPOCH = np.datetime64("1970-01-01")
CALENDAR_KINDS = ("date", "datetime", "datetime64", "period", "timedelta", "timedelta64")


class Days(float):
    """A number of days that was given as a duration, such as a `timedelta`."""


def labels(times: Any, name: str = "times") -> Array:
    """Check that the times increase, and return them in the form that a result shows."""
    array = converted(name, times)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty 1-D sequence, not of shape {array.shape}")
    stalls = np.flatnonzero(array[1:] <= array[:-1])
    if stalls.size:
        k = stalls[0] + 1
        raise ValueError(f"{name} must increase, but {name}[{k}]={array[k]} follows {array[k - 1]}")
    return array


def numbers(checked: Array) -> Array:
    """Return a result of `labels` as float64 numbers."""
    if checked.dtype.kind == "f":
        return checked.astype(float, copy=False)
    return (checked - EPOCH if checked.dtype.kind == "M" else checked) / DAY


def precision(checked: Array) -> float:
    """Return the relative rounding error of these times' `numbers`."""
    return float(np.finfo(checked.dtype if checked.dtype.kind == "f" else float).eps)


def instant(name: str, time: Any, among: Array) -> float:
    """Return one time as a number. It must be a date if the times `among` are, and so on."""
    if np.size(time) != 1:
        raise ValueError(f"{name} must be a single time, not {time!r}")
    array = converted(name, np.ravel(time))
    if array.dtype.kind != among.dtype.kind:
        raise ValueError(f"{name} is {array[0]}, but the other times are like {among[0]}")
    return float(numbers(array)[0])


def duration(length: Any) -> Any:
    """Return a duration as a number of `Days`, and anything else as it is."""
    if isinstance(length, datetime.timedelta | np.timedelta64):
        return Days(pd.Timedelta(length) / pd.Timedelta(DAY))
    return length


def as_attribute(label: Any) -> float | str:
    """Return a time in a form that a NetCDF attribute can hold."""
    return float(label) if label.dtype.kind == "f" else str(label)


def shown(label: Any) -> str:
    """Return a time as text for a message."""
    return f"{label:.12g}" if label.dtype.kind == "f" else str(label)


def converted(name: str, times: Any) -> Array:
    """Return times in any order as floats, or as NumPy's dates or durations.

    Single precision is kept, so that `precision` can tell how far the times may have been rounded.
    """
    array = np.asanyarray(times)
    if array.ndim != 1 or pd.api.types.infer_dtype(array) not in CALENDAR_KINDS:
        if array.dtype.kind in "US":
            raise ValueError(f"{name} must be numbers or dates; convert text with pd.to_datetime")
        return checks.real_array(name, times).astype("f" if array.dtype == "f" else float)
    if array.dtype == object:
        if isinstance(array[0], pd.Period):
            array = pd.PeriodIndex(array).to_timestamp().to_numpy()
        elif isinstance(array[0], datetime.timedelta):
            array = pd.to_timedelta(array).to_numpy()
        else:
            array = pd.to_datetime(array, utc=True).tz_localize(None).to_numpy()
    if np.ma.is_masked(array) or np.isnat(array).any():
        raise ValueError(f"{name} must not be missing")
    return pd.Index(array).to_numpy(copy=True)
