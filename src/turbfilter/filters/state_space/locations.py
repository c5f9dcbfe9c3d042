"""Where a state's components lie, for the LETKF: as the user says, or as the model does."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import Axis, axes_of
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.state_labels import StateLabels


def layout_of(model: StateSpaceModel, locations: Any, period: Any) -> tuple[Array, Array]:
    """Return each component's coordinates as a row, and each axis's period."""
    labels, n = model._labels, model.dimension
    names: list = []
    if locations is not None:
        locations, names = _given(locations, labels)
    elif model._layout is not None:
        locations, period = model._layout[0], model._layout[1] if period is None else period
    elif names := _places(labels.template):
        state = labels.template
        columns = [state[name].variable.set_dims(dict(state.sizes)).values for name in names]
        locations = np.stack(columns, axis=-1).reshape(n, -1)
    else:
        raise ValueError(
            f"{type(model).__name__} does not say where its components are: give locations=, "
            "one number or row of coordinates for each, and period= if the domain wraps around. "
            "A Map's initial_state may instead have a numeric coordinate along each axis of space"
        )
    places = checks.real_array("locations", np.asarray(locations))
    if places.ndim not in (1, 2) or len(places) != n or places.size == 0:
        raise ValueError(f"locations must be {n} numbers or rows, not of shape {places.shape}")
    places = places.reshape(n, -1)
    periods = _periods(period, names, places.shape[1])
    is_for_all = len(names) > 1 and np.ndim(period) == 0 and not isinstance(period, Mapping)
    if is_for_all and (too_long := np.ptp(places, axis=0) >= periods).any():
        raise ValueError(
            f"period={period} would apply to all of the coordinates {names}, but "
            f"{names[too_long.argmax()]!r} spans that length or more: name the periodic ones, as "
            f"in period={{{names[-1]!r}: {period}}}"
        )
    return places, periods


def _given(locations: Any, labels: StateLabels) -> tuple[Any, list]:
    """Return a user's locations over (component, coordinate), and any names of the coordinates."""
    if (labelled := labels.matched("locations", locations)) is not None:
        rows = labels.arranged("locations", labelled)
        names = [labelled.name] if rows.ndim == 1 else labelled[rows.dims[0]].values.tolist()
        return rows.values.T, names
    if labels.is_flat:
        return locations, []
    if isinstance(locations, list | tuple) and all(axes_of(each) for each in locations):
        return labels.rows("locations", locations).T, [each.name for each in locations]
    places, state = checks.real_array("locations", locations), labels.template
    if state.shape in (places.shape, places.shape[:-1]):
        return places.reshape(state.size, -1), []
    return places, []


def _places(state: xr.DataArray) -> list:
    """Return the names of the coordinates that measure distance, in the order of their axes."""
    names, of_categories = [], []
    for axis in axes_of(state):
        along = [
            Axis(name, each.size, None, each.attrs)
            for name, each in state.coords.items()
            if axis.name in each.dims and each.dtype.kind in "iuf"
        ]
        is_numbered = axis.name in [each.name for each in along]
        is_placed = any(each.role in ("y", "x") for each in along)
        # Whole numbers beside a longitude are serial numbers, unless the axis is one of space.
        if is_numbered and (axis.role or not is_placed or state[axis.name].dtype.kind == "f"):
            along = [axis]
        elif is_placed:
            # Beside a longitude and a latitude, there may be an area, a mask or a serial number.
            along = [each for each in along if each.role in ("y", "x") or each.name == "z"]
        elif not along and axis.labels is None and axis.role and axis.size > 1:
            return []
        elif axis.labels is not None:
            # Numbers beside strings, such as each species' mass, count only if nothing else does.
            of_categories += [each.name for each in along]
            continue
        names += [each.name for each in along]
    return list(dict.fromkeys(names or of_categories))


def _periods(period: Any, names: list, count: int) -> Array:
    """Return the period of each of `count` coordinates, which is infinite if it does not wrap."""
    lengths = np.inf if period is None else period
    if isinstance(period, Mapping):
        if unknown := [name for name in period if name not in names]:
            raise ValueError(
                f"period names {unknown[0]!r}, but the locations' named coordinates are {names}: "
                "use those names, or give one number for each coordinate"
            )
        lengths = [np.inf if period.get(name) is None else period[name] for name in names] or np.inf
    lengths = checks.with_gaps("period", lengths)
    if lengths.shape not in ((), (count,)) or not (lengths > 0).all():
        axes = f"axes {names}" if names else "axes"
        raise ValueError(
            f"period must be one positive number, or {count} for the {axes}, "
            f"with np.inf for an open one, not {period!r}"
        )
    return np.broadcast_to(lengths, (count,))
