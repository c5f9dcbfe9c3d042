"""A user's periodic field as a labelled array, and how a coarse one sits in a fine one."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.numerics.arrays import Array
from turbfilter.own_data import clock

SECONDS = {
    "second": 1,
    "sec": 1,
    "s": 1,
    "minute": 60,
    "min": 60,
    "hour": 3600,
    "h": 3600,
    "day": 86400,
    "d": 86400,
}


def as_field(data: Any, role: str, time: str | None = None) -> xr.DataArray:
    """`data` over (time, one or two space axes), in order of time, with a time coordinate."""
    if not isinstance(data, xr.DataArray):
        values = np.ma.filled(data * 1.0, np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
        names = ("time", "x") if values.ndim == 2 else ("time", "y", "x")
        data = xr.DataArray(values, dims=names if values.ndim in (2, 3) else None)
    if time is not None and time not in data.dims:
        raise ValueError(f"the {role} field has no dimension {time!r}; it has {list(data.dims)}")
    timelike = [
        d for d in data.dims if str(d).lower() in ("time", "t") or data[d].dtype.kind in "mM"
    ]
    axis = time or next(iter([*timelike, *data.dims]), None)
    data = data.squeeze([d for d in data.dims if d != axis and data.sizes[d] == 1])
    if data.ndim not in (2, 3) or data.size == 0 or data.dtype.kind not in "iufc":
        raise ValueError(
            f"the {role} field must hold numbers over time and one "
            f"or two space axes, not {dict(data.sizes)}"
        )
    data = data.transpose(axis, ...).assign_coords({axis: data[axis]})
    if not (index := time_index(data)).is_unique:
        raise ValueError(f"the {role} field has the duplicate time {index[index.duplicated()][0]}")
    if np.isinf(data.values).any():
        raise ValueError(f"the {role} field holds infinite values")
    return data if index.is_monotonic_increasing else data.sortby(axis)


def time_index(field: xr.DataArray) -> pd.Index:
    return clock.as_index(field.get_index(field.dims[0]))


def elapsed(field: xr.DataArray) -> tuple[Array, str]:
    """The times since the first, and their unit. A known `units` attribute is converted to days."""
    index = time_index(field)
    unit = (
        clock.unit_of(index)
        or str(field[field.dims[0]].attrs.get("units", "")).split(" since ")[0].strip().lower()
    )
    if seconds := SECONDS.get(unit, SECONDS.get(unit.removesuffix("s") if len(unit) > 2 else "")):
        return clock.elapsed(index) * seconds / 86400, "days"
    return clock.elapsed(index), unit


def axes_of(field: xr.DataArray) -> list[dict[str, Any]]:
    """Each space axis' name, size, coordinates (or None) and attributes, fit for JSON."""
    axes = []
    for name in field.dims[1:]:
        labelled = name in field.coords and field[name].dtype.kind in "iuf"
        values = field[name].values.astype(float) if labelled else np.arange(field.sizes[name])
        steps = np.diff(values)
        if not (abs(steps - steps.mean()) < 0.01 * abs(steps.mean())).all():
            raise ValueError(f"the training grid is not evenly spaced along {name!r}")
        axes.append(
            {
                "name": str(name),
                "size": len(values),
                "values": field[name].values.tolist() if labelled else None,
                "attributes": {
                    str(k): np.asarray(v).tolist() for k, v in field[name].attrs.items()
                },
            }
        )
    return axes


def placed(coarse: xr.DataArray, axes: list[dict[str, Any]]) -> tuple[xr.DataArray, list[int]]:
    """The coarse field with its axes as in the fine one, and the fine index of its first point."""
    names = [axis["name"] for axis in axes]
    if coarse.ndim - 1 != len(axes):
        raise ValueError(
            f"the coarse field has {coarse.ndim - 1} space axes but the training field {len(axes)}"
        )
    if set(coarse.dims[1:]) == set(names):
        coarse = coarse.transpose(coarse.dims[0], *names)
    offsets = []
    for own, axis in zip(coarse.dims[1:], axes, strict=True):
        size, count = axis["size"], coarse.sizes[own]
        problem = f"the grids do not nest along {axis['name']!r}"
        if size % count:
            raise ValueError(f"{problem}: {count} coarse points do not divide {size} fine ones")
        offset = 0
        if axis["values"] is not None and own in coarse.coords:
            fine = np.array(axis["values"], dtype=float)
            spacing = (fine[-1] - fine[0]) / (size - 1)
            coarse = coarse.sortby(own, ascending=bool(spacing > 0))
            position = (coarse[own].values - fine[0]) / spacing
            offset = int(np.rint(np.nan_to_num(position[0])))
            if not (abs(position - offset - size // count * np.arange(count)) < 0.02).all():
                raise ValueError(
                    f"{problem}: the coarse points are not a regular subset of the fine ones"
                )
        offsets.append(offset)
    masked = np.isnan(coarse.values).reshape(len(coarse), -1)
    if (partly := masked.any(axis=1) & ~masked.all(axis=1)).any():
        raise ValueError(
            f"the coarse field has masked cells at time {time_index(coarse)[partly][0]}; "
            "a time must be observed at all of its points or at none"
        )
    return coarse, offsets
