"""What the labels of an array say: which axis is which, and which entries of two arrays pair up.

Everything that takes a DataArray, a Series or a DataFrame asks here, so that no result depends on
how the data are stored. Where the labels say nothing, the position counts.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any, NamedTuple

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
DEPTH_WORDS = {"upper": 0, "top": 0, "surface": 0, "middle": 1, "lower": 2, "bottom": 2, "deep": 2}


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
    """The axes of a DataArray, a Series or a DataFrame. Anything else has none to tell of."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return [Axis(index.name, len(index), index) for index in data.axes]
    if not isinstance(data, xr.DataArray):
        return []
    return [axis_of(name, size, data.coords) for name, size in data.sizes.items()]


def axis_of(name: Any, size: int, coordinates: Mapping[Any, Any]) -> Axis:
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
    """The axis that is marked as time, or else the first that is not known to be another."""
    roles = [axis.role for axis in axes]
    if "time" in roles:
        return roles.index("time")
    space = ("x", "y") if "x" in roles else ()
    free = (i for i, axis in enumerate(axes) if roles[i] not in space and axis.name != LAYER)
    return next(free, 0)


def shared_axes(own: Sequence[Axis], wanted: Sequence[Axis]) -> dict[int, int]:
    """For each wanted axis that has one, the own axis of the same name or else the same role."""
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
    """Whether two axes are known to be (x, y), and not (y, x)."""
    return len(space) == 2 and any(i != j for i, j in shared_axes(space, PLANE).items())


def axis_order(
    own: Sequence[Axis], wanted: Sequence[Axis], role: str, *, same_points: bool = False
) -> list[int]:
    """The transposition that puts the own axes in the order of as many wanted ones.

    With `same_points`, sizes and labels can tell axes apart too.
    """
    found = shared_axes(own, wanted)
    rest = [i for i in range(len(own)) if i not in found.values()]
    places = [j for j in range(len(wanted)) if j not in found]
    options = [dict(zip(places, each, strict=True)) for each in permutations(rest)]
    for fits in (_same_size, _same_labels) if same_points and len(options) > 1 else ():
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
    """`axis_order` for two grids. A plain array follows a grid with other names by position."""
    names = [[axis.name for axis in side] for side in (own, wanted)]
    for side, its_names in zip((own, wanted), names, strict=True):
        is_plain = its_names == ["y", "x"] and all(axis.labels is None for axis in side)
        if is_plain and not set(names[0]) & set(names[1]):
            return [0, 1]
    return axis_order(own, wanted, role)


def top_down(layers: Axis) -> Array | None:
    """The layers' positions from the top down; None if they could be heights as well as depths.

    Counts, words such as "upper" and CF's attribute `positive` tell the order. Layers with other
    names are taken to be stored from the top down.
    """
    stored = np.arange(layers.size)
    if layers.labels is None:
        return stored
    if layers.labels.dtype.kind in "iuf":
        numbers = layers.labels.to_numpy(float)
        if positive := str(layers.attributes.get("positive", "")).lower():
            return np.argsort(-numbers if positive == "up" else numbers)
    else:
        texts = [str(label).lower() for label in layers.labels]
        if None not in (depths := [depth_of(text) for text in texts]):
            return np.argsort(np.array(depths), kind="stable")
        digits = [re.findall(r"\d+", text) for text in texts]
        if any(len(each) != 1 for each in digits):
            return stored
        numbers = np.array(digits, float).ravel()
    if numbers.min() in (0, 1) and (np.sort(numbers) == numbers.min() + stored).all():
        return np.argsort(numbers)
    return stored if (np.diff(abs(numbers)) > 0).all() else None


def depth_of(label: Any) -> int | None:
    """0 for a word such as "upper", 1 for "middle" and 2 for "lower"; None for any other label."""
    words = re.findall("[a-z]+", str(label).lower())
    return next((DEPTH_WORDS[word] for word in words if word in DEPTH_WORDS), None)


def positions(own: pd.Index, wanted: pd.Index, *, periodic: bool = False) -> Array | None:
    """Where each wanted label is among the own ones, up to rounding; None if one is not there.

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
    """2π or 360, if the increasing points go evenly once around that."""
    for period in (TURN, 360.0):
        cells = (points - points[0]) * len(points) / period
        if len(points) > 1 and (abs(cells - np.arange(len(points))) < MISPLACED).all():
            return period
    return None


class Pairing(NamedTuple):
    """A transposition, and then the entries to take along each axis; None takes them as stored."""

    order: list[int]
    entries: list[Array | None]

    def applied(self, array: Array) -> Array:
        array = array.transpose(self.order) if self.order else array
        for axis, at in enumerate(self.entries):
            if at is not None and not np.array_equal(at, np.arange(array.shape[axis])):
                array = array.take(at, axis)
        return array


def pairing(data: Any, template: Any, role: str, *, part: bool = False) -> Pairing:
    """How to lay `data` out like the `template`, which may hold only a `part` of its entries."""
    own, wanted = axes_of(data), axes_of(template)
    if not own or len(own) != len(wanted):
        return Pairing([], [])
    order = axis_order(own, wanted, role, same_points=True)
    entries: list[Array | None] = []
    for j, i in enumerate(order):
        pair = own[i], wanted[j]
        if pair[0].labels is None or pair[1].labels is None:
            pair = _by_auxiliary(data, i, template, j) or pair
        if pair[0].name == pair[1].name == COMPONENT and _same_size(*pair):
            pair = _numbered(*pair), _numbered(*pair[::-1])
        entries.append(entries_of(*pair, role) if part or _same_size(*pair) else None)
    return Pairing(order, entries)


def entries_of(own: Axis, wanted: Axis, role: str) -> Array | None:
    """The positions of the wanted entries along the own axis; None if the labels do not say."""
    if own.labels is None or wanted.labels is None:
        return None
    is_space = "time" not in (own.role, wanted.role)
    if (found := positions(own.labels, wanted.labels, periodic=is_space)) is not None:
        return found
    if own.size == wanted.size > 1:
        kinds = {axis.labels.dtype.kind in "iu" for axis in (own, wanted)}  # type: ignore[union-attr]
        if len(kinds) == 2 and any(_only_counts(axis) for axis in (own, wanted)):
            return None
        ours, theirs = (top_down(axis) if axis.name == LAYER else None for axis in (own, wanted))
        if ours is not None and theirs is not None:
            return ours[np.argsort(theirs)]
    raise ValueError(
        f"{role} lacks some of the truth's labels along {wanted.name or own.name or 'an axis'!r}: "
        f"it has {own.labels[0]} to {own.labels[-1]}, and the truth {wanted.labels[0]} to "
        f"{wanted.labels[-1]}. Select the same part of both, or pass .values to pair by position"
    )


def _numbered(axis: Axis, other: Axis) -> Axis:
    """A result's components have no labels, and are in the order of the other's numbers."""
    if axis.labels is None and other.labels is not None and other.labels.dtype.kind in "iu":
        return replace(axis, labels=other.labels.sort_values())
    return axis


def _only_counts(axis: Axis) -> bool:
    """Whether it has the index that pandas gives to rows without labels."""
    return axis.name is None and isinstance(axis.labels, pd.RangeIndex) and axis.labels.start == 0


def _by_auxiliary(data: Any, i: int, template: Any, j: int) -> tuple[Axis, Axis] | None:
    """Two axes as labelled by further coordinates that both have, such as stations' places."""
    if not (isinstance(data, xr.DataArray) and isinstance(template, xr.DataArray)):
        return None
    sides = (data, data.dims[i]), (template, template.dims[j])
    keys = [
        key
        for key in data.coords
        if all(key in each.coords and axis in each[key].dims for each, axis in sides)
    ]
    if not keys:
        return None

    def labelled(each: xr.DataArray, axis: Any) -> Axis:
        # A coordinate over several axes labels each row by its least value, in any order.
        rows = (each[key].transpose(axis, ...).values.reshape(each.sizes[axis], -1) for key in keys)
        least = [np.sort(row, axis=1)[:, 0] for row in rows]
        rounded = [row.astype("f") if row.dtype.kind == "f" else row for row in least]
        return Axis(axis, each.sizes[axis], pd.MultiIndex.from_arrays(rounded))

    return labelled(*sides[0]), labelled(*sides[1])


def _same_size(one: Axis, other: Axis) -> bool:
    return one.size == other.size


def _same_labels(one: Axis, other: Axis) -> bool:
    if one.labels is None or other.labels is None:
        return False
    return positions(one.labels, other.labels) is not None


def _numbers(labels: pd.Index) -> tuple[Array, str | None]:
    """Numbers, dates or durations as floats, with numpy's letter for their kind; else None."""
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float), "f"
    if labels.inferred_type in timeline.CALENDAR_KINDS and not isinstance(labels, xr.CFTimeIndex):
        dates = timeline.converted("the labels", labels)
        return timeline.numbers(dates), dates.dtype.kind
    return np.zeros(0), None
