"""Turn a user's series, in whatever container, into ordered times and values."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.own_data import clock


def as_series(data: Any, times: Any) -> pd.Series:
    """Check the data, and return them as a pandas Series of floats or complex numbers."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if np.ndim(data) != 1 or len(data) == 0:
        raise ValueError(f"data must be one non-empty series, not of shape {np.shape(data)}")
    try:
        series = data.to_series() if isinstance(data, xr.DataArray) else pd.Series(data)
        values = series.to_numpy(complex if series.dtype.kind == "c" else float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"data must be numbers, with NaN where missing: {error}") from error
    index = clock.as_index(series.index if times is None else times)
    if len(index) != len(values):
        raise ValueError(f"there are {len(values)} values but {len(index)} times")
    if np.isinf(values).any():
        raise ValueError(
            f"the value at time {index[np.isinf(values)][0]} is infinite; use NaN for a missing one"
        )
    return pd.Series(values, index)


def ordered(series: pd.Series) -> tuple[Array, Array, Array]:
    """Return the distinct times in order, their values, and the index of each input row's time."""
    times, rows = np.unique(clock.elapsed(series.index), return_inverse=True)
    given, values = series.to_numpy(), np.full(len(times), np.nan, series.dtype)
    seen = ~np.isnan(given)
    values[rows[seen]] = given[seen]
    if (conflict := seen & (values[rows] != given)).any():
        raise ValueError(
            f"the duplicate time {series.index[conflict][0]} has different values. Give each "
            "value its full time, with the time of day and, if the clocks change, the time zone. "
            "If the values come from several instruments or stations, fit each by itself"
        )
    return times, values, rows


def logarithm(series: pd.Series) -> pd.Series:
    """Return the logarithm of a series, which must be real and positive."""
    if np.iscomplexobj(series):
        raise ValueError("a complex series has no logarithm to fit")
    if (bad := series <= 0).any():
        raise ValueError(
            f"the logarithm needs positive values, but {bad.sum():,} are not, the first being "
            f"{series[bad].iloc[0]:g} at time {series.index[bad][0]}; fit the values themselves, "
            "or mark those as missing"
        )
    return pd.Series(np.log(series.to_numpy()), series.index)


def centre_and_scale(values: Array) -> tuple[complex, float]:
    """Return the median and a typical distance from it, which rare bursts hardly change."""
    centre = np.median(values.real) + (
        1j * np.median(values.imag) if np.iscomplexobj(values) else 0
    )
    sizes = np.abs(values - centre)
    return centre, float(max(np.quantile(sizes, 0.68), sizes.mean() / 30))
