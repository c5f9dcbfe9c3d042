"""What the labels of an array say: which axis is which, and where a label lies along an axis.

All code that takes a DataArray, a Series or a DataFrame uses this module, so that no result depends
on how the data are stored. Where the labels say nothing, the position counts. CF stands for the
Climate and Forecast conventions, by which NetCDF files describe their axes. An argument `role` is
what error messages call the data.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.inputs import timeline

LAYER, MEMBER, COMPONENT = "layer", "member", "component"
MISPLACED = 0.02  # of a cell; coordinates are often rounded
TURN = 2 * np.pi
SPACE_WORDS = {
    "y": re.compile(r"n?y|y[cghqtuv]|r?lats?|latitudes?|north(ing)?|rows?"),
    "x": re.compile(r"n?x|x[cghqtuv]|r?lons?|longitudes?|east(ing)?|cols?|columns?"),
}


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of an array. Its `name` and `labels` are None where it has none of its own."""

    name: Any
    size: int
    labels: pd.Index | None = None
    attributes: Mapping[Any, Any] = field(default_factory=dict)

    @property
    def is_nameless(self) -> bool:
        """Whether it has no name, or one that xarray made up."""
        return self.name is None or bool(re.fullmatch(r"dim_\d+", str(self.name)))

    @property
    def role(self) -> str | None:
        """One of "time", "y" and "x", if the name, the labels or the CF attributes tell."""
        described = (self.attributes.get(key) for key in ("axis", "standard_name", "units"))
        name, axis, standard_name, units = (str(each).lower() for each in (self.name, *described))
        is_dated = self.labels is not None and (
            self.labels.dtype.kind in "mM" or isinstance(self.labels, xr.CFTimeIndex)
        )
        if is_dated or {name, axis, standard_name} & {"time", "t"} or " since " in units:
            return "time"
        for mark in (axis, standard_name, units * units.startswith("degree"), name):
            for role, words in SPACE_WORDS.items():
                if any(words.fullmatch(word) for word in mark.split("_")):
                    return role
        return None


PLANE = Axis("y", 0), Axis("x", 0)


def axes_of(data: Any) -> list[Axis]:
    """Return the axes of a DataArray, a Series or a DataFrame, and none for anything else."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return [Axis(index.name, len(index), index) for index in data.axes]
    if not isinstance(data, xr.DataArray):
        return []
    return [axis_of(name, size, data.coords) for name, size in data.sizes.items()]


def axis_of(name: Any, size: int, coordinates: Mapping[Any, Any]) -> Axis:
    """Return the axis of this name, with its labels if the coordinates hold any."""
    if name not in list(coordinates):
        return Axis(name, size)
    return Axis(name, size, coordinates[name].to_index(), coordinates[name].attrs)


def auxiliary_place(field: xr.DataArray, axis: Any) -> xr.Variable | None:
    """Return the one further coordinate along an axis that says where its points lie, if any."""
    along = [name for name, each in field.coords.items() if each.dims == (axis,)]
    places = [name for name in along if Axis(name, 0, None, field[name].attrs).role in ("y", "x")]
    return field[places[0]].variable if len(places) == 1 else None


def by_component(data: Any) -> Any:
    """Put a DataArray's numbered `component` axis in the order of the state, which has no labels.

    The other axis of a covariance follows, if it has the same numbers.
    """
    index = data.indexes.get(COMPONENT) if isinstance(data, xr.DataArray) else None
    if index is None or index.dtype.kind not in "iu":
        return data
    return data.sortby([name for name in data.indexes if str(name).startswith(COMPONENT)])


def time_axis(axes: Sequence[Axis]) -> int:
    """Return the axis that is marked as time, or else the first not known to be something else."""
    roles = [axis.role for axis in axes]
    if "time" in roles:
        return roles.index("time")
    space = ("x", "y") if "x" in roles else ()
    free = (i for i, axis in enumerate(axes) if roles[i] not in space and axis.name != LAYER)
    return next(free, 0)


def shared_axes(own: Sequence[Axis], wanted: Sequence[Axis]) -> dict[int, int]:
    """Map each wanted axis to the own axis of the same name or else role, where there is one."""
    found: dict[int, int] = {}
    are_alike = {axis.name for axis in own} == {axis.name for axis in wanted}

    def name(axis: Axis) -> Any:
        return axis.name if are_alike or not axis.is_nameless else None

    for key in (name, lambda axis: axis.role):
        ours = {i: key(axis) for i, axis in enumerate(own) if i not in found.values()}
        theirs = {j: key(axis) for j, axis in enumerate(wanted) if j not in found}
        for j, mark in theirs.items():
            same = [i for i in ours if ours[i] == mark]
            if mark is not None and len(same) == list(theirs.values()).count(mark) == 1:
                found[j] = same[0]
    return found


def is_turned(space: Sequence[Axis]) -> bool:
    """Return whether two axes are known to be (x, y), and not (y, x)."""
    return len(space) == 2 and any(i != j for i, j in shared_axes(space, PLANE).items())


def axis_order(
    own: Sequence[Axis], wanted: Sequence[Axis], role: str, *, same_points: bool = False
) -> list[int]:
    """Return the transposition that puts the own axes in the order of the wanted ones.

    With `same_points`, sizes and labels can tell axes apart too.
    """
    found = shared_axes(own, wanted)
    rest = [i for i in range(len(own)) if i not in found.values()]
    places = [j for j in range(len(wanted)) if j not in found]
    options = [dict(zip(places, each, strict=True)) for each in permutations(rest)]
    for fits in (same_size, _same_labels) if same_points and len(options) > 1 else ():
        fitting = [
            each for each in options if all(fits(own[i], wanted[j]) for j, i in each.items())
        ]
        options = fitting or options
    is_nameless = all(own[i].is_nameless for i in rest) or all(
        wanted[j].is_nameless for j in places
    )
    if len(options) > 1 and not is_nameless:
        raise ValueError(
            f"the axes {[own[i].name for i in rest]} of {role} cannot be told apart: "
            f"rename them to {[wanted[j].name for j in places]}"
        )
    return [(found | options[0])[j] for j in range(len(wanted))]


def grid_order(own: Sequence[Axis], wanted: Sequence[Axis], role: str) -> list[int]:
    """Return `axis_order` for two grids, but pair an unlabelled (y, x) array by position."""
    names = [[axis.name for axis in side] for side in (own, wanted)]
    for side, its_names in zip((own, wanted), names, strict=True):
        is_plain = its_names == ["y", "x"] and all(axis.labels is None for axis in side)
        if is_plain and not set(names[0]) & set(names[1]):
            return [0, 1]
    return axis_order(own, wanted, role)


def positions(own: pd.Index, wanted: pd.Index, *, periodic: bool = False) -> Array | None:
    """Return each wanted label's place among the own, up to rounding, or None if one is absent.

    periodic: labels that go evenly around 2π or 360 stand for the same points in every turn.
    """
    if isinstance(own, pd.MultiIndex) and set(own.names) == set(wanted.names) - {None}:
        own = own.reorder_levels(wanted.names)
    if own.equals(wanted):
        return np.arange(len(own))
    (ours, kind), (theirs, its_kind) = _numbers(own), _numbers(wanted)
    if not own.is_unique or not len(own) or kind != its_kind:
        return None
    if kind is None:
        found = own.get_indexer(wanted)
        return found if (found >= 0).all() else None
    order = np.argsort(ours)
    ours = ours[order]
    slack = (
        MISPLACED * np.diff(ours).min() if len(ours) > 1 else 1e-7 * abs(ours[0]) * (kind == "f")
    )
    if "float32" in (own.dtype, wanted.dtype):
        slack = max(slack, np.finfo("f").eps * abs(ours).max())
    if periodic and kind == "f" and (period := whole_turn(ours)):
        theirs = (theirs - ours[0] + slack) % period + ours[0] - slack
    nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)
    is_one_to_one = len(np.unique(nearest)) == wanted.nunique()
    return (
        order[nearest] if is_one_to_one and (abs(ours[nearest] - theirs) <= slack).all() else None
    )


def whole_turn(points: Array) -> float | None:
    """Return 2π or 360 if the increasing points go evenly once around that, and else None."""
    for period in (TURN, 360.0):
        cells = (points - points[0]) * len(points) / period
        if len(points) > 1 and (abs(cells - np.arange(len(points))) < MISPLACED).all():
            return period
    return None


def same_size(one: Axis, other: Axis) -> bool:
    """Return whether two axes have the same number of entries."""
    return one.size == other.size


def _same_labels(one: Axis, other: Axis) -> bool:
    if one.labels is None or other.labels is None:
        return False
    return positions(one.labels, other.labels) is not None


def _numbers(labels: pd.Index) -> tuple[Array, str | None]:
    """Return labels as floats with NumPy's letter for their kind, which is None for text."""
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float), "f"
    if labels.inferred_type in timeline.CALENDAR_KINDS and not isinstance(labels, xr.CFTimeIndex):
        dates = timeline.converted("the labels", labels)
        return timeline.numbers(dates), dates.dtype.kind
    return np.zeros(0), None
