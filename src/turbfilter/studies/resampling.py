"""The bootstrap behind every claim's confidence.

`resampled` gives data a dimension `draw`. Draw 0 is the data as they are, and each other draw picks
the seeds, or the blocks of time, again with replacement. A criterion that is written in xarray
carries that dimension along, and so judges all draws at once.
"""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

DRAW, DRAWS = "draw", 500
Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def resampled(data: Data, over: str = "seed") -> Data:
    """Return the bootstrap draws of the data along the dimension `over`.

    The picks depend only on the size of that dimension, so runs that share a truth stay paired.
    """
    count = data.sizes[over]
    picks = np.random.default_rng(count).integers(count, size=(1 + DRAWS, count))
    picks[0] = np.arange(count)
    return data.drop_vars(over, errors="ignore").isel({over: xr.Variable((DRAW, over), picks)})


def median(score: xr.DataArray) -> xr.DataArray:
    """Return each draw's median over the seeds.

    A run that overflowed, and so has NaN, ranks as ∞.
    """
    return resampled(score.fillna(np.inf)).reduce(quick_median, "seed")


def quick_median(values: np.ndarray, axis: Any = -1) -> np.ndarray:
    """Return the median of values without NaN. On a short axis, `np.median` is far slower."""
    ordered = (values if axis == -1 else np.moveaxis(values, axis, -1)).copy()
    ordered.sort()
    middle = ordered.shape[-1] // 2
    return (ordered[..., middle] + ordered[..., -1 - middle]) / 2


def mean(score: Data, over: str = "seed") -> Data:
    """Return each draw's mean along `over`. A NaN is never skipped."""
    return resampled(score, over).mean(over, skipna=False)


def in_blocks(series: Data, count: int) -> Data:
    """Return the means of `count` consecutive stretches of `time`, along a dimension `block`."""
    parts = np.array_split(np.arange(series.sizes["time"]), min(count, series.sizes["time"]))
    return xr.concat([series.isel(time=part).mean("time", skipna=False) for part in parts], "block")


def observed(values: Any) -> Any:
    """Return the values that were measured, which are draw 0, without their resamplings."""
    return values.isel({DRAW: 0}) if DRAW in getattr(values, "dims", ()) else values


def by_draw(values: Any) -> np.ndarray:
    """Return the values as an array over (draw, case). Values that are not random have one draw."""
    if DRAW in getattr(values, "dims", ()):
        return values.transpose(DRAW, ...).values.reshape(1 + DRAWS, -1)
    if 1 + DRAWS in np.shape(values):
        raise ValueError("resampled values must stay a DataArray, or their draws count as cases")
    return np.asarray(values).reshape(1, -1)
