"""The axes and coordinates of a state, and how to flatten whatever is given for its components.

Models and filters compute with flat states, in the order of NumPy's `ravel`. A labelled array is
read by its labels, and is repeated along the state's axes that it lacks. A plain array must have
the state's shape, or be flat.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import COMPONENT, axes_of, by_component, positions
from turbfilter.inputs import checks

Positions = dict[Hashable, xr.Variable]  # along each of a state's axes, for an array's entries


@dataclass(frozen=True, eq=False)
class StateLabels:
    """The axes, coordinates and name of a state.

    template: a DataArray like the state, whose values mean nothing.
    is_plain: whether the state is a plain array, so that the names of its axes are made up.
    noun: what error messages call it, since this class also describes one time's observed values.
    """

    template: xr.DataArray
    is_plain: bool
    noun: str = "the state"

    @classmethod
    def of(cls, state: xr.DataArray) -> Self:
        """Return the labels of a DataArray."""
        return cls(state.copy(deep=False, data=np.broadcast_to(0.0, state.shape)), False)

    @classmethod
    @cache  # Every run asks for it several times.
    def plain(cls, shape: tuple[int, ...]) -> Self:
        """Return the labels of a plain array of this shape."""
        axes = [COMPONENT] if len(shape) == 1 else None
        return cls(xr.DataArray(np.broadcast_to(0.0, shape), dims=axes), True)

    @property
    def is_flat(self) -> bool:
        """Whether the state is a plain vector, so that there is nothing to do."""
        return self.is_plain and self.template.ndim == 1

    @cached_property
    def axes(self) -> dict[Hashable, Array | None]:
        """The labels along each axis, if it has any. A plain state has no axes here."""
        indexes = self.template.indexes
        names = () if self.is_plain else self.template.dims
        return {name: indexes[name].to_numpy() if name in indexes else None for name in names}

    def __str__(self) -> str:
        if self.is_plain:
            return f"the shape {self.template.shape}"
        return f"the axes {dict(self.template.sizes)}"

    def vector(self, name: str, data: Any) -> Any:
        """Return a number as it is, and one value for each component as a vector."""
        if self.is_flat:
            return data
        rows = self.rows(name, data)
        if rows.ndim > 1:
            self._refuse_shape(name, data)
        return rows

    def covariance(self, name: str, data: Any) -> Any:
        """Flatten variances as `vector` does, or a matrix that is flat or has each axis twice."""
        if self.is_flat:
            return data
        rows, labelled = self.rows(name, data), self.matched(name, data)
        if labelled is not None and rows.ndim > 1:
            own = [axis for axis in labelled.dims if axis in self.template.dims]
            others = [axis for axis in labelled.dims if axis not in own]
            if not len(own) == len(others) == self.template.ndim:
                self._refuse_shape(name, data)
            # An axis without labels is in the order of its twin, since the matrix is symmetric.
            labels = {
                axis: labelled.indexes[source]
                for axis, twin in zip(own, others, strict=True)
                if (source := twin if twin in labelled.indexes else axis) in labelled.indexes
            }
            coordinates = {axis: (axis, index.to_numpy()) for axis, index in labels.items()}
            rows = self.arranged(name, xr.DataArray(rows, coordinates, [*own, "rows"])).values
        if rows.ndim > 1 and rows.shape != (self.template.size,) * 2:
            self._refuse_shape(name, data)
        return rows

    def rows(self, name: str, data: Any) -> Any:
        """Return the data with the state's axes flattened into a last one. A number stays one."""
        if self.is_flat:
            return data
        if is_list_of_labelled(data):
            return np.array([self.vector(name, each) for each in data])
        if (labelled := self.matched(name, data)) is not None:
            return checks.with_gaps(name, self.arranged(name, labelled).values)
        array, shape = checks.with_gaps(name, by_component(data)), self.template.shape
        if shape and array.shape[-len(shape) :] == shape:
            return array.reshape(*array.shape[: -len(shape)], self.template.size)
        if array.ndim and array.shape[-1] != self.template.size:
            self._refuse_shape(name, data)
        return array

    def matched(self, name: str, data: Any) -> xr.DataArray | None:
        """Return the data as a DataArray if its labels are to be read, and None if its order is."""
        if isinstance(data, xr.Dataset):
            raise ValueError(f"{name} must be one array: pick a variable, or use to_dataarray()")
        data = from_pandas(data)
        if self.is_flat or not isinstance(data, xr.DataArray) or not self.template.ndim:
            return None
        data = self._with_names(data if COMPONENT in self.template.coords else by_component(data))
        axes = axes_of(data)
        if not axes:
            return None
        if self.shares_labels(data):
            return data
        last = axes[-1]
        is_unknown = last.is_nameless and (last.labels is None or not self.template.indexes)
        is_flat = COMPONENT in data.dims or (
            last.labels is None and last.size == self.template.size
        )
        if self.is_plain or is_unknown or is_flat:
            return None
        raise ValueError(
            f"the axes and labels of {name}, over {dict(data.sizes)}, are not those of "
            f"{self.noun}, which has {self}: rename them, or pass .values to pair by position"
        )

    def shares_labels(self, data: xr.DataArray) -> bool:
        """Return whether an array has one of the state's axes, or a coordinate along one."""
        state = self.template
        has_more = any(axis.is_nameless and axis.name not in state.dims for axis in axes_of(data))
        if has_more and self.is_plain:
            return False  # Its dim_0 need not be the state's dim_0.
        names = {*state.dims, *(name for name, each in state.coords.items() if each.ndim)}
        return bool(names & {*data.dims, *data.coords})

    def arranged(self, name: str, data: xr.DataArray) -> xr.Variable:
        """Return a labelled array with the state's axes flattened into a last one, in order."""
        found, state = self.positions(name, data), self.template
        for axis in set(state.dims) - set(found):
            found[axis] = xr.Variable([axis], np.arange(state.sizes[axis]))
        at = self.components(found)
        order = np.argsort(at.values, axis=None)
        if not np.array_equal(at.values.ravel()[order], np.arange(state.size)):
            raise ValueError(
                f"{name} must cover all of {self.noun} once, which has {self}, but is over "
                f"{dict(data.sizes)} with the coordinates {list(data.coords)}. To repeat it along "
                "an axis, leave that axis out, as with .sel(…, drop=True)"
            )
        further = {axis: size for axis, size in data.sizes.items() if axis not in at.dims}
        values = data.variable.set_dims(further | dict(at.sizes)).values
        values = values.reshape(*further.values(), state.size)
        is_in_order = (np.diff(order) > 0).all()
        return xr.Variable([*further, COMPONENT], values if is_in_order else values[..., order])

    def components(self, found: Positions) -> xr.Variable:
        """Return the places in the flattened state, from the positions along all of its axes."""
        at = xr.Variable((), 0)
        for axis, size in self.template.sizes.items():
            at = at * size + found[axis]
        return at

    def positions(self, name: str, data: xr.DataArray) -> Positions:
        """Return where an array's entries lie along each of the state's axes that it identifies."""
        state, found = self.template, {}
        for axis in state.dims:
            if axis in state.indexes and axis in data.coords:
                given, own = data.coords[axis].variable, state.indexes[axis]
                is_index = axis in data.dims and axis in data.indexes
                labels = data.indexes[axis] if is_index else pd.Index(np.ravel(given.values))
                if (at := positions(own, labels, periodic=True)) is None:
                    raise ValueError(
                        f"the labels of {name} along {axis!r} ({_span(labels)}) are not among "
                        f"those of {self.noun} ({_span(own)}): select or interpolate it there"
                    )
                found[axis] = xr.Variable(given.dims, at.reshape(given.shape))
        found |= self._by_further_coordinates(name, data, set(state.dims) - set(found))
        for axis in (set(state.dims) & set(data.dims)) - set(found):
            if data.sizes[axis] != state.sizes[axis]:
                raise ValueError(
                    f"{axis!r} has {data.sizes[axis]} entries in {name} and {state.sizes[axis]} in "
                    f"{self.noun}, and no labels pair them: give both a coordinate along it"
                )
            found[axis] = xr.Variable([axis], np.arange(state.sizes[axis]))
        return found

    def _by_further_coordinates(self, name: str, data: xr.DataArray, axes: set) -> Positions:
        """Return the positions along axes without an index, from coordinates like lon(station)."""
        keys = [
            key
            for key, each in self.template.coords.items()
            if axes & set(each.dims) and key in data.coords
        ]
        own, given = ([each[key].variable for key in keys] for each in (self.template, data))
        pairs = zip(own, given, strict=True)
        if all(dict(a.sizes) == dict(b.sizes) and a.broadcast_equals(b) for a, b in pairs):
            return {}
        (ours, our_sizes), (theirs, their_sizes) = _points(own), _points(given)
        at = ours.get_indexer(theirs) if ours.is_unique else np.array([-1])
        if (at < 0).any():
            raise ValueError(
                f"the coordinates {keys} of {name} do not pick out points of {self.noun}: give "
                "both the same coordinates, or pass .values to pair by position"
            )
        along = np.unravel_index(at.reshape(tuple(their_sizes.values())), tuple(our_sizes.values()))
        return {
            axis: xr.Variable(list(their_sizes), each)
            for axis, each in zip(our_sizes, along, strict=True)
        }

    def _with_names(self, data: xr.DataArray) -> xr.DataArray:
        """Name each nameless axis after the one axis of the state that has its labels."""
        for axis in reversed(axes_of(data)):
            if axis.is_nameless and axis.labels is not None and axis.name not in self.template.dims:
                fitting = [
                    own.name
                    for own in axes_of(self.template)
                    if own.labels is not None
                    and own.name not in data.dims
                    and positions(own.labels, axis.labels) is not None
                ]
                data = data.rename({axis.name: fitting[0]}) if len(fitting) == 1 else data
        return data

    def _refuse_shape(self, name: str, data: Any) -> NoReturn:
        given = dict(data.sizes) if isinstance(data, xr.DataArray) else np.shape(data)
        raise ValueError(
            f"the shape of {name}, {given}, does not fit {self.noun}, which has {self}: give it "
            f"that shape, or {self.template.size} entries along one axis, or make it a DataArray "
            "over some of those axes"
        )


def from_pandas(data: Any) -> Any:
    """Return a Series or a DataFrame as a DataArray, and anything else as it is."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return data
    axes: list[str] = []
    coordinates: dict[str, tuple] = {}
    for i, index in enumerate(data.axes):
        axes.append(
            f"dim_{i}" if index.name is None or str(index.name) in axes else str(index.name)
        )
        if isinstance(index, pd.MultiIndex):
            for level, key in enumerate(index.names):
                if key is not None:
                    coordinates[str(key)] = axes[i], index.get_level_values(level).to_numpy()
        elif index.name is not None or not index.equals(pd.RangeIndex(len(index))):
            coordinates[axes[i]] = axes[i], index.to_numpy()
    name = data.name if isinstance(data, pd.Series) else None
    return xr.DataArray(data.to_numpy(), coordinates, axes, name)


def is_list_of_labelled(data: Any) -> bool:
    """Return whether the data are a list or a tuple that holds a labelled array."""
    return isinstance(data, list | tuple) and any(axes_of(each) for each in data)


def _points(coordinates: list[xr.Variable]) -> tuple[pd.MultiIndex, dict[Hashable, int]]:
    """Return the coordinates of every point that they span, and the sizes of their axes."""
    sizes = {axis: size for each in coordinates for axis, size in each.sizes.items()}
    columns = [each.set_dims(sizes).values.ravel() for each in coordinates]
    # A file may hold them in single precision.
    rounded = [each.astype("f") if each.dtype.kind == "f" else each for each in columns]
    return pd.MultiIndex.from_arrays(rounded), sizes


def _span(labels: pd.Index) -> str:
    """Return a short description of some labels, for a message."""
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 4 else ", ".join(map(str, labels))
