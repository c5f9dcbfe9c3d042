"""A user's coarse or scattered field, placed on the training record's grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.own_data import clock
from turbfilter.own_data.field import region_grids
from turbfilter.own_data.field.cell_means import Cells
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.scattered import MOST_VALUES, is_scattered, scattered
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.time_steps import TimeSteps


class FineGrid(NamedTuple):
    """The labels of the training record, which the estimate gets.

    axes, auxiliary: as `region_grids.axes_of` and `region_grids.auxiliary_of` give them.
    steps: the training record's time steps; None in a model that was saved before format 3.
    """

    axes: list[dict[str, Any]]
    auxiliary: dict[str, Any]
    time_unit: str
    steps: TimeSteps | None

    @classmethod
    def of(cls, train: xr.DataArray, given: xr.DataArray) -> Self:
        """Take the training record as `in_order` has sorted it, and as it was `given`."""
        axes, auxiliary = region_grids.axes_of(train, given), region_grids.auxiliary_of(train)
        return cls(axes, auxiliary, region_grids.elapsed(train)[1], TimeSteps.of(train))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis["size"] for axis in self.axes)

    def saved(self) -> dict[str, Any]:
        return self._asdict() | {"steps": self.steps.saved() if self.steps else None}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        steps = TimeSteps.restored(saved["steps"]) if saved.get("steps") else None
        return cls(saved["axes"], saved.get("auxiliary", {}), saved["time_unit"], steps)


@dataclass(frozen=True, eq=False)
class Coarse:
    """Observations in the user's units, before it is settled what each one measures.

    labels: an array over the estimate's times, with the field's name, attributes and coordinates.
    step, station, values: as in a `Record`.
    positions, cells: if the observations lie on a grid, its fine indices and its cells.
    places: otherwise, a row of fine indices for each observation.
    scatter: how far such observations typically lie from their time step, in steps.
    """

    grid: FineGrid
    labels: xr.DataArray
    step: Array
    station: Array
    values: Array
    positions: list[Array] | None = None
    cells: Cells | None = None
    places: Array | None = None
    scatter: float = 0.0

    @classmethod
    def of(
        cls, data: Any, grid: FineGrid, time: str | None, bounds: Mapping[str, Any] | None
    ) -> Self:
        if is_scattered(data):
            return cls._scattered(data, grid, time)
        field = _with_bounds(region_grids.as_field(data, "coarse", time), bounds or {})
        field, positions = region_grids.placed(field, grid.axes, grid.auxiliary)
        labels = field.isel(dict.fromkeys(field.dims[1:], 0)).drop_vars(
            [name for name, each in field.coords.items() if set(each.dims) - {field.dims[0]}]
        )
        along = list(zip(field.dims[1:], grid.axes, positions, strict=True))
        is_labelled = bool(grid.auxiliary.keys() & field.coords.keys()) or any(
            axis["values"] and name in field.coords for name, axis, _ in along
        )
        cells = Cells.of(
            positions, [_edges(field, *each) for each in along], grid.shape, is_labelled
        )
        samples = field.values.reshape(len(field), -1)
        step, station = (each.astype(np.int32) for each in np.nonzero(~np.isnan(samples)))
        return cls(grid, labels, step, station, samples[step, station], positions, cells)

    @classmethod
    def _scattered(cls, data: xr.DataArray, grid: FineGrid, time: str | None) -> Self:
        if grid.steps is None:
            raise ValueError("scattered observations need a model of format 3; fit it anew")
        found = scattered(data, grid.axes, grid.auxiliary, grid.steps, time)
        axis, shared = found.time.dims[0], {k: v for k, v in data.coords.items() if not v.ndim}
        taken = {axis, *(each["name"] for each in grid.axes), *grid.auxiliary}
        coordinates = {k: v.variable for k, v in shared.items() if k not in taken}
        coordinates[axis] = found.time.variable
        labels = xr.DataArray(
            np.zeros(len(found.times)), coordinates, [axis], data.name, data.attrs
        )
        station = np.arange(len(found.values))
        return cls(
            grid,
            labels,
            found.step,
            station,
            found.values,
            places=found.places,
            scatter=found.scatter,
        )

    def extended(self, ahead: Any) -> Self:
        """Return the same observations, with the times of a forecast appended."""
        axis, index = self.labels.dims[0], region_grids.time_index(self.labels)
        labels = self.labels.reindex({axis: index.append(clock.future(index, ahead)).values})
        labels[axis].attrs = self.labels[axis].attrs
        return replace(self, labels=labels)

    def record(
        self, sampling: str, wraps: tuple[bool, ...], factor: float = 1, offset: float = 0
    ) -> Record:
        """Take the values for "points" or "means", and convert them by a factor and an offset."""
        shape, (times, unit) = self.grid.shape, region_grids.elapsed(self.labels)
        clock.check_unit(self.grid.time_unit, unit)
        if len(times) * math.prod(shape) > MOST_VALUES:
            raise ValueError(
                f"{len(times):,} times on this grid are beyond the size limit; "
                "filter shorter stretches"
            )
        if self.places is not None:
            stations = Stations.scattered(self.places, shape, wraps)
        elif self.cells and sampling == "means":
            stations = Stations.cells(self.cells.edges, shape, wraps)
        else:
            stations = Stations.on_grid(self.positions or [], shape, wraps)
        values = factor * self.values.astype(np.result_type(self.values, float)) + offset
        return Record(times, self.step, self.station, values, stations)

    def labelled(self, mean: Array, sd: Array) -> xr.Dataset:
        """Return an estimate over (time, *fine) and its sd, with their names and coordinates."""
        name, attributes, axes = (
            str(self.labels.name or "estimate"),
            self.labels.attrs,
            self.grid.axes,
        )
        dimensions = (*self.labels.dims, *(axis["name"] for axis in axes))
        coordinates: dict[Any, Any] = {k: v.variable for k, v in self.labels.coords.items()}
        coordinates |= {
            a["name"]: (a["name"], a["values"], a["attributes"]) for a in axes if a["values"]
        }
        coordinates |= {key: xr.Variable(**each) for key, each in self.grid.auxiliary.items()}
        described = {"long_name": f"standard deviation of {name}"} | {
            k: v for k, v in attributes.items() if k in ("units", "grid_mapping")
        }
        variables = {
            name: (dimensions, mean, attributes),
            f"{name}_sd": (dimensions, sd, described),
        }
        return region_grids.as_given(xr.Dataset(variables, coordinates), axes)


def _with_bounds(field: xr.DataArray, bounds: Mapping[str, Any]) -> xr.DataArray:
    """Attach the cells' bounds as coordinates, so that they are sorted along with the values."""
    for name, given in bounds.items():
        if name == field.dims[0] or (name in field.coords and not field[name].ndim):
            continue
        given = np.asarray(given, float)
        if given.shape != (field.sizes.get(name), 2) or not np.isfinite(given).all():
            raise ValueError(
                f"the bounds of {name!r} must be two numbers for each entry of one of the coarse "
                f"field's dimensions {dict(field.sizes)}, not of shape {given.shape}"
            )
        if name not in field.coords:
            raise ValueError(f"the bounds of {name!r} need its coordinate too, in the same units")
        field = field.assign_coords({(name, side): (name, given[:, side]) for side in (0, 1)})
    return field


def _edges(field: xr.DataArray, name: Any, axis: dict[str, Any], at: Array) -> Array | None:
    """Return the bounds along one axis as fine indices, or None if there are none."""
    if (name, 0) not in field.coords or not axis["values"]:
        return None
    bounds = np.column_stack([field.coords[name, side].values for side in (0, 1)])
    edges = region_grids.indices_along(bounds, field[name].attrs.get("units"), axis)
    # A longitude just beyond one end of the grid is placed far beyond the other.
    is_turned = abs(edges - at[:, None]) > axis["size"] / 2 + 1
    return np.where(is_turned, 2 * at[:, None] - edges[:, ::-1], edges)
