"""Pair up the entries of two labelled arrays, such as an estimate and the truth.

An argument `role` is what error messages call the data.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import COMPONENT, LAYER, Axis, axes_of, axis_order, positions, same_size
from turbfilter.layers import top_down


class Pairing(NamedTuple):
    """A transposition, and then the entries to take along each axis; None takes them as stored."""

    order: list[int]
    entries: list[Array | None]

    def applied(self, array: Array) -> Array:
        """Return the array, transposed and reordered."""
        array = array.transpose(self.order) if self.order else array
        for axis, at in enumerate(self.entries):
            if at is not None and not np.array_equal(at, np.arange(array.shape[axis])):
                array = array.take(at, axis)
        return array


def pairing(data: Any, template: Any, role: str, *, part: bool = False) -> Pairing:
    """Return how to lay `data` out like `template`, which may hold only a `part` of its entries."""
    own, wanted = axes_of(data), axes_of(template)
    if not own or len(own) != len(wanted):
        return Pairing([], [])
    order = axis_order(own, wanted, role, same_points=True)
    entries: list[Array | None] = []
    for j, i in enumerate(order):
        pair = own[i], wanted[j]
        if pair[0].labels is None or pair[1].labels is None:
            pair = _by_auxiliary(data, i, template, j) or pair
        if pair[0].name == pair[1].name == COMPONENT and same_size(*pair):
            pair = _numbered(*pair), _numbered(*pair[::-1])
        entries.append(entries_of(*pair, role) if part or same_size(*pair) else None)
    return Pairing(order, entries)


def entries_of(own: Axis, wanted: Axis, role: str) -> Array | None:
    """Return where the wanted entries lie along the own axis, or None if no labels tell."""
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
    """Give an axis of components without labels the other axis's numbers, in increasing order."""
    if axis.labels is None and other.labels is not None and other.labels.dtype.kind in "iu":
        return replace(axis, labels=other.labels.sort_values())
    return axis


def _only_counts(axis: Axis) -> bool:
    """Return whether the axis has the index that pandas gives to rows without labels."""
    return axis.name is None and isinstance(axis.labels, pd.RangeIndex) and axis.labels.start == 0


def _by_auxiliary(data: Any, i: int, template: Any, j: int) -> tuple[Axis, Axis] | None:
    """Return two axes labelled by further coordinates that both have, such as stations' places."""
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
