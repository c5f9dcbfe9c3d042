"""Periodic fields as labelled arrays, and where one regular grid lies on another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import (
    LAYER,
    MISPLACED,
    Axis,
    auxiliary_place,
    axes_of,
    axis_of,
    grid_order,
    is_turned,
    time_axis,
)
from turbfilter.inputs import checks, timeline

STEPS = "steps"
ARRAY_AXES: dict[int, tuple[str, ...]] = {2: ("time", "x"), 3: ("time", "y", "x")}


def as_field(data: Any, role: str) -> xr.DataArray:
    """Return the data as a DataArray over (time, [layer,] [y,] x), with NaN where masked.

    The result's times increase, and its coordinates in space rise or fall throughout. A plain array
    gets the times 0, 1, 2, … `role` is what error messages call the data.
    """
    data = labelled(data, role, {**ARRAY_AXES, 4: ("time", LAYER, "y", "x")})
    if not 1 <= data.ndim - 1 - (LAYER in data.dims) <= 2 or data.size == 0:
        raise ValueError(
            f"{role} must be over time, a '{LAYER}' if it has several, and one or two space axes, "
            f"not {dict(data.sizes)}"
        )
    data = data.rename({time_of(data): "time"})
    data = data.transpose("time", *[LAYER] * (LAYER in data.dims), ...)
    if "time" in data.indexes and not data.indexes["time"].is_monotonic_increasing:
        data = data.sortby("time")
    data = monotonic(data, [name for name in data.dims[1:] if name != LAYER])
    values = checks.with_gaps(role, data.values)
    check_no_infinity(values, role)
    described = data.time.attrs if "time" in data.coords else {"units": STEPS}
    time = "time", timeline.labels(data.time.values), described
    return data.copy(data=values).assign_coords(time=time)


def labelled(data: Any, role: str, names: dict[int, tuple[str, ...]] = ARRAY_AXES) -> xr.DataArray:
    """Return a DataArray. An array gets the `names` for its number of axes, and NaN for a mask."""
    if isinstance(data, xr.Dataset):
        raise ValueError(f"{role} must be one variable of the Dataset: {list(data.data_vars)}")
    if isinstance(data, xr.DataArray):
        return data
    # A plain array may be large, and is not copied.
    values = data if type(data) is np.ndarray else checks.with_gaps(role, data)
    return xr.DataArray(values, dims=names.get(values.ndim))


def check_no_infinity(values: Array, role: str) -> None:
    """Raise a ValueError if a field has an infinite value."""
    if np.isinf(values).any():
        raise ValueError(f"{role} holds infinite values; mark what is missing with NaN")


def cells_along(points: Array, values: Array) -> Array:
    """Return how many cells from the first of these evenly spaced points the values lie."""
    return (values - points[0]) * (len(points) - 1) / (points[-1] - points[0])


def evenly_spaced(points: Array) -> bool:
    """Return whether the points are evenly spaced, apart from rounding."""
    return bool((abs(cells_along(points, points) - np.arange(len(points))) < MISPLACED).all())


def snapped(cells: Array) -> Array:
    """Return the places in cells, with those that only rounding keeps off a point moved onto it."""
    return np.where(abs(cells - np.rint(cells)) < MISPLACED, np.rint(cells), cells)


def time_of(field: xr.DataArray) -> Any:
    """Return the name of a field's time axis."""
    return "time" if "time" in field.dims else field.dims[time_axis(axes_of(field))]


def monotonic(field: xr.DataArray, names: Sequence[Any]) -> xr.DataArray:
    """Return the field, sorted along those of these axes whose coordinates are out of order."""
    for name in names:
        index = field.indexes.get(name)
        if index is not None and not (
            index.is_monotonic_increasing or index.is_monotonic_decreasing
        ):
            field = field.sortby(name)
    return field


def clock_of(field: xr.DataArray) -> str:
    """Return whether a result of `as_field` counts time in "dates", "numbers" or "steps"."""
    if field.time.dtype.kind != "f":
        return "dates"
    return STEPS if field.time.attrs.get("units") == STEPS else "numbers"


class Placing(NamedTuple):
    """How one grid lies on a reference grid. Each array has an entry per axis of the reference.

    order: which of the grid's axes runs along that axis.
    signs: −1 if the grid runs the opposite way, and else 1.
    origin: where the grid's first point lies, as a share of the period.
    """

    order: list[int]
    signs: Array
    origin: Array

    @classmethod
    def alike(cls, axes: int) -> Self:
        """Return the placing of a grid that starts and runs like the reference."""
        return cls(list(range(axes)), np.ones(axes, int), np.zeros(axes))

    def shares(self, shape: tuple[int, ...]) -> Array:
        """Return a row for each point of a grid of this shape: its place, in periods."""
        own = np.indices(shape).reshape(len(shape), -1).T / shape
        return self.signs * own[:, self.order] + self.origin


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced points that cover one period on each axis, and the field's own labels."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: dict[str, xr.Variable]
    attributes: dict[Any, Any]

    @classmethod
    def of(cls, field: xr.DataArray) -> Self:
        """Return the grid of a result of `as_field`, which must be evenly spaced."""
        axes = tuple(str(name) for name in field.dims[1:] if name != LAYER)
        labelled = [name for name in (LAYER, *axes) if name in field.indexes]
        coordinates = {name: field[name].variable for name in labelled}
        for axis in axes:  # Model output often has lat(j) and lon(i), and no j and i.
            if axis not in coordinates and (place := auxiliary_place(field, axis)) is not None:
                coordinates[axis] = place
        grid = cls(axes, field.shape[-len(axes) :], coordinates, dict(field.attrs))
        for axis, size in zip(axes, grid.shape, strict=True):
            if axis in coordinates and size > 1 and not evenly_spaced(grid.points(axis)):
                raise ValueError(f"the grid is not evenly spaced along {axis!r}")
        return grid

    @property
    def space(self) -> list[Axis]:
        """The grid's axes, with their labels."""
        sizes = zip(self.axes, self.shape, strict=True)
        return [axis_of(name, size, self.coordinates) for name, size in sizes]

    def place(self, observed: Self) -> Placing:
        """Return how the observed grid lies on this one.

        Along an axis that lacks coordinates, both grids are taken to start and run alike.
        """
        if len(observed.axes) != len(self.axes):
            raise ValueError(
                f"the observations are over {observed.axes}, but the model over {self.axes}"
            )
        order = grid_order(observed.space, self.space, "the observations")
        _, signs, origin = Placing.alike(len(order))
        for i, (axis, size) in enumerate(zip(self.axes, self.shape, strict=True)):
            own = observed.coordinates.get(observed.axes[order[i]])
            if axis in self.coordinates and own is not None and size > 1:
                cells = cells_along(self.points(axis), observed.points(observed.axes[order[i]]))
                signs[i] = -1 if cells[-1] < cells[0] else 1
                even = cells[0] + signs[i] * np.arange(len(cells)) * size / len(cells)
                if not (abs(cells - even) < MISPLACED).all():
                    raise ValueError(
                        f"along {axis!r} the observed points must be evenly spaced around the "
                        f"whole period of the model's field, which is {self.period(axis):g} long"
                    )
                origin[i] = snapped(cells)[0] / size
        return Placing(order, signs, origin)

    def upright(self) -> Placing:
        """Return how this grid lies on rising axes ([y,] x) that start at its lowest point."""
        order = [1, 0] if is_turned(self.space) else list(range(len(self.axes)))
        falls = np.array([self.falls(self.axes[i]) for i in order])
        return Placing(order, 1 - 2 * falls, falls * (1 - 1 / np.array(self.shape)[order]))

    def falls(self, axis: str) -> bool:
        """Return whether the coordinates decrease along an axis."""
        own = self.coordinates.get(axis)
        return own is not None and bool(own.values[-1] < own.values[0])

    def period(self, axis: str) -> float:
        """Return the length of the domain along an axis, which is one cell more than its span."""
        own = self.coordinates[axis].values
        return abs(float(own[-1]) - float(own[0])) * len(own) / max(len(own) - 1, 1)

    def points(self, axis: str) -> Array:
        """Return the coordinates along an axis, which must be finite numbers."""
        return checks.real_array(f"the coordinate {axis!r}", self.coordinates[axis].values)

    def saved(self) -> dict[str, Any]:
        """Return the axes and their labels in a form that JSON can hold."""

        def saved(each: xr.Variable) -> dict[str, Any]:
            values = each.values if each.dtype.kind in "iuf" else each.values.astype(str)
            texts = {key: text for key, text in each.attrs.items() if isinstance(text, str)}
            return {"values": values.tolist(), "type": values.dtype.str, "attributes": texts}

        coordinates = {name: saved(each) for name, each in self.coordinates.items()}
        return {"axes": list(self.axes), "shape": list(self.shape), "coordinates": coordinates}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        """Return the grid that `saved` has described."""
        coordinates = {
            name: xr.Variable(name, np.array(each["values"], each["type"]), each["attributes"])
            for name, each in saved["coordinates"].items()
        }
        return cls(tuple(saved["axes"]), tuple(saved["shape"]), coordinates, {})
