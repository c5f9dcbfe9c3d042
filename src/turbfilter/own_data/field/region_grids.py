"""What the grid of a user's region needs beyond the periodic grids of `turbfilter.grids`.

A region keeps its own time axis and calendar. Its grid may be uneven or curved, may cross the seam
of the longitudes, and may be in other units than the coarse field's. Each axis in space is
described by a dictionary, which a saved model holds as it is.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

from turbfilter import coordinates
from turbfilter.arrays import Array
from turbfilter.coordinates import MISPLACED, Axis, grid_order, time_axis, whole_turn
from turbfilter.grids import (
    cells_along,
    check_no_infinity,
    evenly_spaced,
    labelled,
    monotonic,
    snapped,
)
from turbfilter.own_data import clock, units


def as_field(data: Any, role: str, time: str | None = None) -> xr.DataArray:
    """Return `data` over (time, one or two space axes), in order of time, with a time coordinate.

    Unlike `turbfilter.grids.as_field`, it keeps the time's name and calendar, and copies no values.
    """
    data = labelled(data, f"the {role} field")
    if time is not None and time not in data.dims:
        raise ValueError(f"the {role} field has no dimension {time!r}; it has {list(data.dims)}")
    axis = time or (data.dims[time_axis(coordinates.axes_of(data))] if data.ndim else None)
    data = data.squeeze([d for d in data.dims if d != axis and data.sizes[d] == 1])
    if data.ndim not in (2, 3) or data.size == 0 or data.dtype.kind not in "iufc":
        raise ValueError(
            f"the {role} field must hold numbers over time and one "
            f"or two space axes, not {dict(data.sizes)}"
        )
    data = data.transpose(axis, ...).assign_coords({axis: data[axis]})
    if not (index := time_index(data)).is_unique:
        raise ValueError(f"the {role} field has the duplicate time {index[index.duplicated()][0]}")
    check_no_infinity(data.values, f"the {role} field")
    return data if index.is_monotonic_increasing else data.sortby(axis)


def in_order(train: xr.DataArray) -> xr.DataArray:
    """Return the training field with its points in order, so that neighbours lie side by side.

    A region whose longitudes come in two pieces, such as −180…−160 and 160…179, is joined up.
    """
    for axis in _described(train):
        if (order := _across_seam(axis)) is not None:
            train = train.isel({axis["name"]: order})
        elif not is_ordered(axis):
            train = monotonic(train, [axis["name"]])
    return train


def as_given(result: xr.Dataset, axes: list[dict[str, Any]]) -> xr.Dataset:
    """Return a result with its longitudes sorted again, if `in_order` had to join them up."""
    for axis in axes:
        if direction := axis.get("sorted"):
            result = result.isel({axis["name"]: np.argsort(axis["values"])[::direction]})
    return result


def _across_seam(axis: dict[str, Any]) -> Array | None:
    """Return the order that joins up a region's longitudes, or None if they need no joining."""
    if not (axis["values"] and _is_longitude(axis)):
        return None
    values = np.array(axis["values"], float)
    rising = np.argsort(values)
    gaps = np.diff(values[rising], append=values.min() + 360)
    outside = int(gaps.argmax())  # The widest gap around the circle is not part of the region.
    is_region = gaps[-1] >= 0 and gaps[outside] > min(180, 2 * np.sort(gaps)[-2])
    if not is_region or outside == len(gaps) - 1:
        return None
    if gaps[-1] == 0:
        raise ValueError(
            f"the training grid's {axis['name']!r} holds one meridian twice, as "
            f"{values.min():g} and {values.max():g}; drop one of the two"
        )
    order = np.roll(rising, -1 - outside)
    return None if (abs(np.diff(order)) == 1).all() else order


def time_index(field: xr.DataArray) -> pd.Index:
    """Return the field's times, as numbers or as dates of its own calendar."""
    return clock.as_index(field.get_index(field.dims[0]))


def elapsed(field: xr.DataArray) -> tuple[Array, str]:
    """Return the times since the first, and their unit. Every known unit is converted to days."""
    index = time_index(field)
    unit = (
        clock.unit_of(index)
        or str(field[field.dims[0]].attrs.get("units", "")).split(" since ")[0].strip().lower()
    )
    if days := units.in_days(unit):
        return clock.elapsed(index) * days, "days"
    return clock.elapsed(index), unit


def axes_of(field: xr.DataArray, given: xr.DataArray | None = None) -> list[dict[str, Any]]:
    """Return each space axis' name, size, coordinates (or None) and attributes, fit for JSON.

    `given` is the field as it was before `in_order`. An axis that was joined up notes for
    `as_given` how it is to be `sorted`: −1 if it fell, and otherwise 1.
    """
    axes = _described(field)
    for axis, before in zip(axes, _described(field if given is None else given), strict=True):
        if not is_ordered(axis):
            raise ValueError(
                f"the training grid's {axis['name']!r} must rise or fall, with no repeats"
            )
        if _across_seam(before) is not None:
            axis["sorted"] = -1 if (np.diff(before["values"]) < 0).all() else 1
    return axes


def _described(field: xr.DataArray) -> list[dict[str, Any]]:
    axes = []
    for name in field.dims[1:]:
        has_values = name in field.coords and field[name].dtype.kind in "iuf"
        attributes = _for_json(field[name].attrs)
        axis = {"name": str(name), "size": field.sizes[name], "attributes": attributes}
        axes.append(axis | {"values": field[name].values.tolist() if has_values else None})
    return axes


def is_ordered(axis: dict[str, Any]) -> bool:
    """Return whether the coordinates rise or fall throughout; longitudes may cross their seam."""
    steps = np.diff(_unwrapped(axis))
    return bool((steps > 0).all() or (steps < 0).all())


def auxiliary_of(field: xr.DataArray) -> dict[str, dict[str, Any]]:
    """Return further coordinates in space, such as a curved grid's latitudes, fit for JSON."""
    found = {name: each for name, each in field.coords.items() if name not in field.dims}
    return {
        str(name): {"dims": each.dims, "data": each.values.tolist(), "attrs": _for_json(each.attrs)}
        for name, each in found.items()
        if each.ndim
        and field.dims[0] not in each.dims
        and each.dtype.kind in "iuf"
        and np.isfinite(each).all()
    }


def _for_json(attributes: dict) -> dict[str, Any]:
    """Return the attributes without any that hold a NaN or an infinity, which JSON lacks."""
    arrays = {str(key): np.asarray(value) for key, value in attributes.items()}
    return {
        key: array.tolist()
        for key, array in arrays.items()
        if array.dtype.kind not in "fc" or np.isfinite(array).all()
    }


def _is_longitude(axis: dict[str, Any]) -> bool:
    is_named = axis["name"].lower() in ("lon", "longitude")
    return is_named or "east" in str(axis["attributes"].get("units")).lower()


def _unwrapped(axis: dict[str, Any]) -> Array:
    """Return the coordinates, with longitudes that go on counting beyond their seam."""
    values = np.array(axis["values"] or [0, 1], float)
    return np.unwrap(values, period=360) if _is_longitude(axis) else values


def is_even(axis: dict[str, Any]) -> bool:
    """Return whether the points are evenly spaced. An axis without coordinates counts as even."""
    return evenly_spaced(_unwrapped(axis))


def placed(
    coarse: xr.DataArray, axes: list[dict[str, Any]], auxiliary: dict[str, Any]
) -> tuple[xr.DataArray, list[Array]]:
    """Return the coarse field laid out like the fine one, and its fine indices along each axis."""
    names = [axis["name"] for axis in axes]
    if coarse.ndim - 1 != len(axes):
        raise ValueError(
            f"the coarse field has {coarse.ndim - 1} space axes but the training field {len(axes)}"
        )
    matched = _matched(coarse, axes, auxiliary)
    coarse, positions = coarse.transpose(coarse.dims[0], *matched), []
    for own, name, axis in zip(matched, names, axes, strict=True):
        if axis["values"] is not None and own in coarse.coords and coarse[own].dtype.kind in "iuf":
            at = _positions(coarse[own], axis)
        elif (at := _by_auxiliary(coarse, own, name, auxiliary)) is None:
            at = _evenly(coarse.sizes[own], axis["size"], name)
        coarse = coarse.isel({own: np.argsort(at)}) if (np.diff(at) < 0).any() else coarse
        positions.append(np.sort(at))
    return coarse, positions


def _by_auxiliary(coarse: xr.DataArray, own: Any, name: str, auxiliary: dict[str, Any]) -> Any:
    """Return the fine indices along one axis, if further coordinates of both fields give them."""
    shared = [
        key for key, each in auxiliary.items() if name in each["dims"] and key in coarse.coords
    ]
    if not shared:
        return None
    fine = xr.broadcast(
        *(xr.DataArray(auxiliary[key]["data"], dims=auxiliary[key]["dims"]) for key in shared)
    )
    points = xr.broadcast(*(coarse[key] for key in shared))
    tree = KDTree(np.stack([each.values.ravel() for each in fine], axis=1))
    wanted = np.stack([each.transpose(own, ...).values for each in points], -1)
    distance, nearest = tree.query(wanted)
    indices = np.unravel_index(nearest, fine[0].shape)
    at = indices[fine[0].dims.index(name)].reshape(len(nearest), -1)  # Each row must be constant.
    to_neighbour = tree.query(tree.data[:1000], 2)[0][:, 1]  # A point's nearest is itself.
    cell = np.median(to_neighbour)
    if distance.max() > 5 * MISPLACED * cell or np.ptp(at, axis=1).any():
        raise ValueError(
            f"by their {shared}, the coarse points are not rows and columns of the training grid"
        )
    return at[:, 0].astype(float)


def _matched(coarse: xr.DataArray, axes: list[dict[str, Any]], auxiliary: dict[str, Any]) -> list:
    """Return the coarse field's dimensions in space, in the order of the fine axes."""
    fine = [
        Axis(a["name"], a["size"], a["values"] and pd.Index(a["values"]), a["attributes"])
        for a in axes
    ]
    try:
        order = grid_order(coordinates.axes_of(coarse)[1:], fine, "the coarse field")
    except ValueError:
        if not auxiliary.keys() & coarse.coords.keys():
            raise
        order = list(range(len(axes)))  # `_by_auxiliary` refuses it if that is wrong.
    return [coarse.dims[1 + i] for i in order]


def _positions(coordinate: xr.DataArray, axis: dict[str, Any]) -> Array:
    at = indices_along(coordinate.values, coordinate.attrs.get("units"), axis)
    if not np.isfinite(at).all() or len(np.unique(at)) < len(at):
        raise ValueError(f"the coarse field's {coordinate.name!r} must be finite, with no repeats")
    return at


def indices_along(values: Array, unit: str | None, axis: dict[str, Any]) -> Array:
    """Return the fractional indices on a fine axis of coordinate values that are in this unit.

    The axis must have coordinates. A value beyond its ends gets an index beyond them.
    """
    fine, wanted = _unwrapped(axis), axis["attributes"].get("units")
    values = units.converted(np.asarray(values, float), unit, wanted, f"{axis['name']!r}")
    if _is_longitude(axis):
        west, turn = fine.min() - abs(fine[1] - fine[0]) / 2, whole_turn(np.sort(fine)) or 360
        values = np.where(
            (values < west) | (values >= west + turn), (values - west) % turn + west, values
        )
    if is_even(axis):
        at = cells_along(fine, values)
    else:
        at = make_interp_spline(np.sort(fine), np.argsort(fine), k=1)(values)
    return snapped(at)


def _evenly(count: int, size: int, name: str) -> Array:
    """Return the fine indices of points that have no coordinates: every p-th, from the first."""
    strides = [p for p in range(1, size + 1) if -(-size // p) == count]
    if size % count and len(strides) != 1:
        raise ValueError(
            f"along {name!r}, {count} coarse points do not divide {size} fine ones, so it is not "
            "clear where they lie; give both fields coordinates"
        )
    return np.arange(float(count)) * strides[0]
