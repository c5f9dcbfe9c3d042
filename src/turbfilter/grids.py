"""Periodic fields as labelled arrays, and where one regular grid lies on another."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from turbfilter.numerics import checks, timeline
from turbfilter.numerics.arrays import Array

LAYER, STEPS = "layer", "steps"
MISPLACED = 0.02  # of a fine cell; coordinates are often rounded


def as_field(data: Any, role: str) -> xr.DataArray:
    """`data` over (time, [layer,] [y,] x), with NaN where masked. An array has unit time steps."""
    if isinstance(data, xr.Dataset):
        raise ValueError(f"{role} must be one variable of the Dataset: {list(data.data_vars)}")
    if not isinstance(data, xr.DataArray):
        values = checks.with_gaps(role, data)
        names = {2: ("time", "x"), 3: ("time", "y", "x"), 4: ("time", LAYER, "y", "x")}
        data = xr.DataArray(values, dims=names.get(values.ndim))
    if not 1 <= data.ndim - 1 - (LAYER in data.dims) <= 2 or data.size == 0:
        raise ValueError(
            f"{role} must be over time, a '{LAYER}' if it has several, and one or two space axes, "
            f"not {dict(data.sizes)}"
        )
    dated = [name for name in data.dims if data[name].dtype.kind in "mM"]
    axis = "time" if "time" in data.dims else (*dated, *data.dims)[0]
    data = data.rename({axis: "time"}).transpose("time", *[LAYER] * (LAYER in data.dims), ...)
    values = checks.with_gaps(role, data.values)
    if np.isinf(values).any():
        raise ValueError(f"{role} holds infinite values; mark what is missing with NaN")
    described = data.time.attrs if "time" in data.coords else {"units": STEPS}
    time = "time", timeline.labels(data.time.values), described
    return data.copy(data=values).assign_coords(time=time)


def clock_of(field: xr.DataArray) -> str:
    """What a field from `as_field` counts time in."""
    if field.time.dtype.kind != "f":
        return "dates"
    return STEPS if field.time.attrs.get("units") == STEPS else "numbers"


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced points that cover one period on each axis, and the field's own labels."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: dict[str, xr.Variable]
    attributes: dict[Any, Any]

    @classmethod
    def of(cls, field: xr.DataArray) -> Self:
        axes = tuple(str(name) for name in field.dims[1:] if name != LAYER)
        labelled = [name for name in (LAYER, *axes) if name in field.indexes]
        coordinates = {name: field[name].variable for name in labelled}
        grid = cls(axes, field.shape[-len(axes) :], coordinates, dict(field.attrs))
        for axis, size in zip(axes, grid.shape, strict=True):
            if axis in coordinates and size > 1:
                error = abs(grid._positions(axis, field[axis].values) - np.arange(size))
                if not (error < MISPLACED).all():
                    raise ValueError(f"the grid is not evenly spaced along {axis!r}")
        return grid

    def origin_of(self, other: Self) -> Array:
        """Where the other grid starts, in this one's cells. Without coordinates, at 0."""
        if len(other.axes) != len(self.axes):
            raise ValueError(
                f"the observations are over {other.axes}, but the model over {self.axes}"
            )
        origin = np.zeros(len(self.axes))
        for i, (axis, its_axis) in enumerate(zip(self.axes, other.axes, strict=True)):
            if axis in self.coordinates and its_axis in other.coordinates and self.shape[i] > 1:
                positions = self._positions(axis, other.coordinates[its_axis].values)
                even = positions[0] + np.arange(len(positions)) * self.shape[i] / len(positions)
                if not (abs(positions - even) < MISPLACED).all():
                    raise ValueError(
                        f"along {axis!r} the observed points must be evenly spaced around the "
                        "whole period of the training field, in the same direction and units"
                    )
                nearest = np.rint(positions[0])
                origin[i] = nearest if abs(positions[0] - nearest) < MISPLACED else positions[0]
        return origin

    def corner(self, role: str) -> Array:
        """The first point's coordinates, once it is clear that they go once around 2π."""
        corner = np.zeros(len(self.axes))
        for i, (axis, size) in enumerate(zip(self.axes, self.shape, strict=True)):
            if axis in self.coordinates:
                corner[i] = self.coordinates[axis].values[0]
                if abs(self._positions(axis, corner[i] + 2 * np.pi) - size) > MISPLACED:
                    raise ValueError(f"{role} must cover one period of 2π along {axis!r}")
        return corner

    def _positions(self, axis: str, values: Array) -> Array:
        own = checks.real_array(f"the coordinate {axis!r}", self.coordinates[axis].values)
        return (values - own[0]) * (len(own) - 1) / (own[-1] - own[0])
