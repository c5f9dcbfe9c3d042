"""Turn a user's times into numbers. Dates and durations count in days."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.inputs import checks

DAY = pd.Timedelta(days=1)


def as_index(times: Any) -> pd.Index:
    """Check that the times are numbers, dates or durations, and return them as a pandas Index."""
    index = pd.Index(times)
    if len(index) and hasattr(index[0], "calendar"):  # cftime's dates, of a model's calendar
        return xr.CFTimeIndex(index.values)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.dtype.kind not in "iufmM" or index.hasnans:
        raise ValueError(f"times must be numbers or dates, none of them missing, not {index.dtype}")
    return index


def unit_of(index: pd.Index) -> str:
    """Return "days" for dates and durations, and an empty string for plain numbers."""
    return "days" if index.dtype.kind in "mMO" else ""


def elapsed(index: pd.Index) -> Array:
    """Return the time since the earliest entry, in days unless the times are plain numbers."""
    if index.dtype.kind == "f":
        checks.real_array("times", index)
    since = (
        pd.to_timedelta(index.values - index.min())
        if index.dtype == object
        else index - index.min()
    )
    return np.asarray(since / DAY if unit_of(index) else since, dtype=float)


def check_unit(fitted: str, given: str) -> None:
    """Refuse times whose unit is not the one that the model was fitted with."""
    if fitted != given:
        names = [unit or "plain numbers" for unit in (fitted, given)]
        raise ValueError(
            f"the model was fitted with times in {names[0]}, but these are in {names[1]}"
        )


def future(index: pd.Index, ahead: Any) -> pd.Index:
    """Return a forecast's times: those in `ahead`, or that many more at the record's spacing."""
    known = index.unique().sort_values()
    if np.ndim(ahead):
        later = as_index(ahead)
        check_unit(unit_of(index), unit_of(later))
        if (
            not len(later)
            or not later.is_monotonic_increasing
            or not later.is_unique
            or later[0] <= known[-1]
        ):
            raise ValueError("the forecast's times must increase, and follow the last observation")
        return later
    checks.count(1, ahead=ahead)
    if len(known) < 3:
        raise ValueError("the record is too short to show its spacing; give the forecast's times")
    if unit_of(known) and known.dtype.kind != "m":
        with warnings.catch_warnings(action="ignore"):  # Either return type serves.
            frequency = xr.infer_freq(known[-12:])
        if frequency:
            dates = xr.date_range(known[-1], periods=ahead + 1, freq=frequency, **_calendar(known))
            return dates[1:]  # The first is the record's last.
    step = pd.Series(known[1:] - known[:-1]).median()
    return pd.Index([known[-1] + step * k for k in range(1, ahead + 1)])


def _calendar(index: pd.Index) -> dict[str, Any]:
    """Return the arguments with which `xarray.date_range` keeps the index's calendar."""
    return {"calendar": index.calendar, "use_cftime": True} if index.dtype == object else {}
