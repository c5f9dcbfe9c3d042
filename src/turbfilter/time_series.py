"""Turn labelled values over time, with their noise and operator, into arrays in order of time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import Axis, axes_of, by_component, positions, shared_axes
from turbfilter.inputs import checks, timeline
from turbfilter.numerics import sparse_matrices
from turbfilter.state_labels import StateLabels, from_pandas

NO_AXIS = Axis(None, 0)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """How the user has stored the values of a record. Labelled values may have any order of time.

    times: the times, in increasing order.
    order: where each of those was among the times as given. Plain arrays follow the given order.
    rows: the time axis. If the times came as a Series, its labels are the Series' index.
    columns: the values' other axis, if they have just one.
    along: the position of time among the values' axes.
    """

    times: Array
    order: Array
    rows: Axis
    columns: Axis = NO_AXIS
    along: int = 0

    @classmethod
    def of(cls, times: Any, values: Any) -> Self:
        """Find out how these values are stored."""
        axes = axes_of(values)
        if not axes or np.ndim(times) != 1:
            labels = timeline.labels(times)
            return cls(labels, np.arange(len(labels)), Axis("time", len(labels)))
        given = timeline.converted("times", times)
        order = np.argsort(given, kind="stable")
        if isinstance(times, pd.Index):
            rows = Axis(times.name, len(times), times)
        else:
            rows = (*axes_of(times), NO_AXIS)[0]
        own = None if rows.labels is None else rows.labels[order]
        rows = replace(rows, labels=own, attributes={"axis": "T"})
        along = _along(axes, rows, pd.Index(given))
        columns = axes[1 - along] if len(axes) == 2 else NO_AXIS
        rows = replace(rows, name=axes[along].name)
        return cls(timeline.labels(given[order]), order, rows, columns, along)

    def values(self, name: str, values: Any) -> Array:
        """Return the values as an array over (time, …), in the order of time."""
        if isinstance(values, xr.Dataset):
            raise ValueError(f"{name} must be one array: pick a variable, or use to_dataarray()")
        array, axes = checks.with_gaps(name, values), axes_of(values)
        if not axes:
            return array
        array = np.moveaxis(array, self.along, 0)
        return np.ascontiguousarray(self._by_time(array, axes[self.along]))

    def labels(self, values: Any) -> StateLabels | None:
        """Return the labels of the values at one time, or None if they have none."""
        if isinstance(values, list | tuple):
            return _common_labels(values)
        values = from_pandas(values)
        if not isinstance(values, xr.DataArray) or not values.ndim:
            return None
        return StateLabels.of(_without(values, [values.dims[self.along]]))

    def operand(self, operator: Any) -> StateLabels | None:
        """Return the labels of the operator's axis that runs over the state, if it has any."""
        matrix = from_pandas(by_component(operator))
        if not isinstance(matrix, xr.DataArray) or not (matrix.ndim and matrix.size):
            return None
        axes = [axis for axis in matrix.dims if axis not in (self.rows.name, self.columns.name)]
        others = [axis for axis in matrix.dims if axis != (axes or matrix.dims)[-1]]
        return StateLabels.of(_without(matrix, others))

    def beside(self, name: str, data: Any, timed: bool, spare: int = 0) -> tuple[Array, bool]:
        """Lay out an argument, such as the noise, like the values, and say if it is over time.

        timed: whether its first axis is time, where its labels do not say.
        spare: how many of its axes, from the last, are neither the times nor the columns.
        """
        array, axes = checks.with_gaps(name, data), axes_of(data)
        along = shared_axes(axes, [self.rows]).get(0)
        if along is not None and (axes[along].role or not axes[along].is_nameless):
            array, timed = np.moveaxis(array, along, 0), True
            axes.insert(0, axes.pop(along))
        if timed:
            array = self._by_time(array, (*axes, NO_AXIS)[0])
        if spare and (column := shared_axes(axes, [self.columns]).get(0)) == len(axes) - 1 > timed:
            array, axes = array.swapaxes(column - 1, column), [*axes[:-2], axes[-1], axes[-2]]
        for i in range(timed, len(axes) - spare):
            if (found := _same_entries(axes[i], self.columns.labels)) is not None:
                array = array.take(found, i)
        return np.asarray(array, order="C"), timed

    def noise(self, variance: Any, layout: StateLabels) -> Array:
        """Return the `noise_variance` of `Observations`, in a shape that shows if it is over time.

        layout: the labels of the values at one time.
        """
        columns, variance = layout.template.size, _at_labels(variance, layout.template)
        if layout.template.ndim > 1:
            if layout.is_plain and isinstance(variance, xr.DataArray) and variance.ndim > 1:
                raise ValueError(
                    "noise_variance has labels, but the values have none to match them with: give "
                    "the values as a DataArray too, or noise_variance as a plain array"
                )
            variance = self._flat_noise(variance, replace(layout, noun="the array of values"))
        array = checks.with_gaps("noise_variance", variance)
        constant = (), (columns,), (columns, columns)
        array, timed = self.beside("noise_variance", variance, array.shape not in constant)
        if timed and array.shape in constant:
            return array[:, None] if array.ndim == 1 else array[..., None] * np.eye(columns)
        return array

    def operator(self, operator: Any) -> Any:
        """Return the `operator` of `Observations`, laid out like the values.

        Columns that are numbered as components, but are out of order, get a matrix that picks them.
        """
        if operator is None and (components := self._components) is not None:
            picks = sparse_matrices.selection(components, len(components))
            return picks.toarray() if len(components) <= sparse_matrices.LARGEST_DENSE else picks
        if operator is None or callable(operator):
            return operator
        if sparse_matrices.is_sparse(operator):
            matrices = sparse_matrices.copied(operator)
            is_timed = isinstance(matrices, tuple) and len(matrices) == len(self.times)
            return tuple(matrices[k] for k in self.order) if is_timed else matrices
        timed = checks.with_gaps("operator", operator).ndim == 3
        return self.beside("operator", by_component(operator), timed, spare=1)[0]

    def by_component(self, states: Array) -> Array:
        """Return states over (time, column), with the columns in the order of their components."""
        return states if self._components is None else states[:, np.argsort(self._components)]

    @property
    def _components(self) -> Array | None:
        """The component of the state that each column holds, if they are not in their order."""
        labels = self.columns.labels
        if self.columns.name != "component" or labels is None or labels.dtype.kind not in "iu":
            return None
        return None if labels.is_monotonic_increasing else np.argsort(np.argsort(labels))

    def _flat_noise(self, variance: Any, layout: StateLabels) -> Any:
        """Flatten those axes of the noise that the values have besides time."""
        name, axes = "noise_variance", axes_of(variance)
        own = [i for i, axis in enumerate(axes) if axis.name not in layout.template.dims]
        along = shared_axes([axes[i] for i in own], [self.rows]).get(0)
        if along is None and axes:
            return layout.covariance(name, variance)
        shape = np.shape(variance if axes else checks.with_gaps(name, variance))
        if shape == layout.template.shape and not axes:
            return layout.vector(name, variance)
        if len(own) == len(axes) and shape[1:] != layout.template.shape:
            return variance
        time = axes[own[along or 0]] if axes else Axis("time", shape[0])
        labels = {} if time.labels is None else {time.name: time.labels}
        return xr.DataArray(layout.rows(name, variance), labels, [time.name, "observed"])

    def _by_time(self, array: Array, axis: Axis) -> Array:
        """Return an array with its first axis in the order of time, by its labels if possible."""
        if not array.ndim or len(array) != len(self.times):
            return array  # The caller names the mistake.
        found = _same_entries(axis, self.rows.labels) if axis.name == self.rows.name else None
        # The integers of a nameless index only number the rows that a table once had.
        if found is None and not (axis.is_nameless and pd.api.types.is_integer_dtype(axis.labels)):
            found = _same_entries(axis, pd.Index(self.times))
        return array[self.order if found is None else found]


def _along(axes: list[Axis], rows: Axis, times: pd.Index) -> int:
    """Return which axis is time, judged by size, then name, then labels, and else the first."""
    fitting = [i for i, axis in enumerate(axes) if axis.size == len(times)]
    if len(fitting) < 2:
        return (*fitting, 0)[0]
    if (named := shared_axes(axes, [rows]).get(0)) is not None:
        return named
    dated = [i for i in fitting if _same_entries(axes[i], times) is not None]
    if dated == [1] and not isinstance(axes[1].labels, pd.RangeIndex):
        return 1
    return int(axes[0].name == "component")


def _common_labels(snapshots: list | tuple) -> StateLabels | None:
    """Return the labels of a list of DataArrays, one for each time."""
    if not snapshots or not all(isinstance(each, xr.DataArray) for each in snapshots):
        return None
    first = snapshots[0]
    changing = [
        name
        for name, own in first.coords.variables.items()
        if not all(name in each.coords and own.equals(each[name].variable) for each in snapshots)
    ]
    if len({each.dims for each in snapshots}) == 1 and not any(first[k].ndim for k in changing):
        return StateLabels.of(first.drop_vars(changing))
    if first.ndim > 1:
        raise ValueError("the arrays of the several times differ in their labels: use xr.concat")
    return None


def _at_labels(data: Any, values: xr.DataArray) -> Any:
    """Return what is given for a whole state, such as for each variable, at the `values` alone."""
    picks = {}
    for axis in axes_of(data) if isinstance(data, xr.DataArray) else ():
        is_whole = values.sizes.get(axis.name) == axis.size
        if axis.labels is not None and axis.name in values.coords and not is_whole:
            given = values[axis.name].variable
            if (at := positions(axis.labels, pd.Index(np.ravel(given.values)))) is not None:
                picks[axis.name] = xr.Variable(given.dims, at.reshape(given.shape))
    return _without_labels(data, list(picks)).isel(picks) if picks else data


def _without(array: xr.DataArray, axes: list) -> xr.DataArray:
    """Return the array without these axes, and without the coordinates that change along them."""
    return _without_labels(array, axes).isel(dict.fromkeys(axes, 0))


def _without_labels(array: xr.DataArray, axes: list) -> xr.DataArray:
    return array.drop_vars(
        [key for key, each in array.coords.items() if set(each.dims) & set(axes)]
    )


def _same_entries(axis: Axis, labels: pd.Index | None) -> Array | None:
    """Return where these labels are along the axis, or None unless it has just these."""
    if axis.labels is None or labels is None or axis.size != len(labels) or not labels.is_unique:
        return None
    return positions(axis.labels, labels)
