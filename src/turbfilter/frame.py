"""Convert between a user's grid, however it is stored, and the 2π-periodic plane of a flow."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import (
    LAYER,
    MISPLACED,
    PLANE,
    TURN,
    axes_of,
    axis_of,
    axis_order,
    grid_order,
    positions,
    shared_axes,
)
from turbfilter.grids import Grid, monotonic
from turbfilter.layers import top_down
from turbfilter.numerics.plane import Plane
from turbfilter.pairing import pairing

ROUNDING = 1e-6  # A shift this small is the rounding of single-precision coordinates.
FARTHEST = 2 * TURN  # Places that lie further outside the domain are in other units.
DEPTHS = ("z", "lev", "level", "depth", "layers")


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a user's `grid` lies on a flow's plane. Each pair of numbers is (y, x).

    order: which of the grid's axes are y and x.
    signs: −1 for an axis whose coordinates fall.
    first: the coordinates of the first point.
    layers: where each of the flow's layers is stored.
    origin: the coordinates from which the phases of the flow's spectra count.
    """

    grid: Grid
    order: list[int]
    signs: Array
    first: Array
    layers: Array
    origin: Array

    @classmethod
    def standard(cls, side: int, layers: int) -> Self:
        """Return the frame of the grid on which a flow's `simulate` gives its fields."""
        labels = {LAYER: xr.Variable(LAYER, np.arange(layers))} if layers > 1 else {}
        labels |= {axis: xr.Variable(axis, TURN * np.arange(side) / side) for axis in "yx"}
        grid, zero = Grid(("y", "x"), (side, side), labels, {}), np.zeros(2)
        return cls(grid, [0, 1], np.ones(2, int), zero, np.arange(layers), zero)

    def on(self, grid: Grid, role: str) -> Self:
        """Return another grid's frame. Where it has no labels, it is stored like this one."""
        own = grid_order(grid.space, self.grid.space, role)
        order = [own[i] for i in self.order]
        if grid.coordinates.keys() & set(grid.axes) and shared_axes(grid.space, PLANE):
            order = axis_order(grid.space, PLANE, role)
        signs, first = self.signs.copy(), self.first.copy()
        for i, stored in enumerate(order):
            axis, size = grid.axes[stored], grid.shape[stored]
            if axis not in grid.coordinates:
                continue
            signs[i], first[i] = 1 - 2 * grid.falls(axis), grid.coordinates[axis].values[0]
            if _counts_points(grid):
                first[i] *= TURN / size
            elif size > 1 and abs(grid.period(axis) - TURN) > MISPLACED * TURN / size:
                raise ValueError(
                    f"a flow's domain is a square of side 2π, so {role} must cover one period of "
                    f"2π along {axis!r}, not {grid.period(axis):g}. If the field's domain is a "
                    "square, rescale its coordinates and the flow's parameters to that side"
                )
        layers = self._layers_of(grid, role)
        return replace(self, grid=grid, order=order, signs=signs, first=first, layers=layers)

    def _layers_of(self, grid: Grid, role: str) -> Array:
        """Return where another grid stores each of the flow's layers."""
        count = len(self.layers)
        ours, theirs = (axis_of(LAYER, count, each.coordinates) for each in (self.grid, grid))
        if theirs.labels is None or count == 1:
            return self.layers
        if ours.labels is not None and (same := positions(theirs.labels, ours.labels)) is not None:
            return same[self.layers]
        if (layers := top_down(theirs)) is None:
            raise ValueError(
                f"the layers {theirs.labels.tolist()} of {role} do not say which is the upper: "
                "label them 'upper' and 'lower', or give them the attribute positive='up' or 'down'"
            )
        return layers

    def resampled(self, side: int) -> Self:
        """Return the `standard` frame of this side, with this frame's names and origin."""
        plain, names = self.standard(side, len(self.layers)), self._names
        labels = {name: xr.Variable(name, plain.grid.coordinates["x"].values) for name in names}
        if LAYER in self.grid.coordinates and len(self.layers) > 1:
            labels[LAYER] = self.grid.coordinates[LAYER][self.layers]
        elif len(self.layers) > 1:
            labels[LAYER] = plain.grid.coordinates[LAYER]
        return replace(plain, grid=Grid(names, (side, side), labels, {}), origin=self.origin)

    def unturned(self) -> Self:
        """Return the same frame with y as the grid's first axis."""
        shape = tuple(self.grid.shape[i] for i in self.order)
        return replace(self, grid=replace(self.grid, axes=self._names, shape=shape), order=[0, 1])

    @property
    def is_upright(self) -> bool:
        """Whether the grid is stored as the plane is: y first, rising, and from the top down."""
        in_order = self.order[0] == 0 and (np.diff(self.layers) > 0).all()
        return bool(in_order and (self.signs > 0).all())

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(self.grid.axes[i] for i in self.order)

    @property
    def labelled(self) -> Grid:
        """The grid, with the coordinates that are assumed where it has none."""
        assumed = {}
        for axis, i, sign, first in zip(
            self._names, self.order, self.signs, self.first, strict=True
        ):
            size = self.grid.shape[i]
            assumed[axis] = xr.Variable(axis, first + sign * TURN * np.arange(size) / size)
        return replace(self.grid, coordinates=assumed | self.grid.coordinates)

    @property
    def corner(self) -> Array:
        """The grid's lowest y and x."""
        sizes = np.array(self.grid.shape)[self.order]
        return np.where(self.signs > 0, self.first, self.first - TURN * (1 - 1 / sizes))

    def places(self, shares: Array) -> Array:
        """Return rows (y, x) on the plane, given places along the grid's axes in periods."""
        return self.signs * TURN * shares[:, self.order] + (self.first - self.origin)

    def check_inside(self, y: Array, x: Array) -> None:
        """Refuse places that are too far from the domain to be in its units."""
        for name, values, corner in zip("yx", (y, x), self.corner, strict=True):
            outside = abs(values - corner - TURN / 2) - TURN / 2
            if (outside > FARTHEST).any():
                raise ValueError(
                    f"a point has {name} = {values[outside.argmax()]:g}, but the flow's domain "
                    f"runs from {corner:.3g} to {corner + TURN:.3g}. Rescale places in degrees or "
                    "kilometres to that domain, and take a drifter's place modulo 2π"
                )

    def waves(self, wavenumbers: Array) -> tuple[Array, Array]:
        """Return the plane's wavenumbers for the grid's, and the phase factors of their modes."""
        k = self.signs * wavenumbers[:, self.order]
        return k, np.exp(-1j * (k @ (self.first - self.origin)))

    def spectra(self, plane: Plane, fields: Array) -> Array:
        """Return the spectra on the plane, given square fields over (…, layer, *grid)."""
        fields = fields.swapaxes(-2, -1) if self.order[0] else fields
        rising = fields[..., self.layers, :: self.signs[0], :: self.signs[1]]
        return shifted(plane, plane.from_grid(rising), self.origin - self.corner)

    def fields(self, plane: Plane, spectra: Array) -> Array:
        """Return the fields on the grid, which undoes `spectra`."""
        rising = plane.to_grid(
            shifted(plane, spectra, self.corner - self.origin), self.grid.shape[0]
        )
        if (self.layers != np.arange(len(self.layers))).any():
            rising = rising[..., np.argsort(self.layers), :, :]
        fields = rising[..., :: self.signs[0], :: self.signs[1]]
        return fields.swapaxes(-2, -1) if self.order[0] else fields


def _counts_points(grid: Grid) -> bool:
    """Return whether a square grid's coordinates are just the indices 0, 1, 2, …"""
    indices = np.arange(grid.shape[0])
    labels = (grid.coordinates[axis].values for axis in grid.axes if axis in grid.coordinates)
    is_square = len(set(grid.shape)) == 1
    return is_square and all(np.array_equal(np.sort(each), indices) for each in labels)


def shifted(plane: Plane, spectra: Array, by: Array) -> Array:
    """Return the spectra of the same fields after the origin has moved `by` (y, x)."""
    if abs(by).max() < ROUNDING:
        return spectra
    return spectra * np.exp(1j * (plane.ky * by[0] + plane.kx * by[1])).astype(spectra.dtype)


def as_snapshots(data: Any, layers: int, role: str) -> xr.DataArray:
    """Return square fields as a DataArray over (snapshot, [layer,] and two axes in space).

    The two axes in space keep the order in which they were given.
    """
    wanted = ("snapshot", *[LAYER] * (layers > 1), "y", "x")
    if isinstance(data, list) and all(isinstance(each, xr.DataArray) for each in data):
        first = data[0]
        alike = [pairing(each, first, role).applied(each.values) for each in data]
        data = (
            first.reset_coords(drop=True).expand_dims(snapshot=len(data)).copy(data=np.array(alike))
        )
    if np.ndim(data) == len(wanted) and not isinstance(data, xr.DataArray):
        data = xr.DataArray(np.ma.filled(data, np.nan), dims=wanted)
    if np.ndim(data) == len(wanted):
        data = _arranged(data, layers > 1)
    shape = np.shape(data)
    if len(shape) != len(wanted) or shape[1:] != (*[layers] * (layers > 1), *shape[-1:] * 2):
        raise ValueError(f"{role} must be square fields over ({', '.join(wanted)}), not {shape}")
    return monotonic(data, data.dims[-2:])


def _arranged(data: xr.DataArray, is_layered: bool) -> xr.DataArray:
    """Put the axes in the order (snapshot, [layer,] space). Unknown ones fill the gaps in turn."""

    def rank(i: int) -> int:
        name, role = str(data.dims[i]).lower(), axes[i].role
        if role in ("y", "x"):
            return 3
        if is_layered and name in (LAYER, *DEPTHS):
            return 1
        return 0 if role == "time" or name in ("member", "snapshot") else -1

    axes, places = axes_of(data), [0, *[1] * is_layered, 3, 3]
    ranks = [rank(i) for i in range(data.ndim)]
    for each in ranks:
        if each in places:
            places.remove(each)
    ranks = [places.pop(0) if each < 0 else each for each in ranks]
    data = data.transpose(*(data.dims[i] for i in np.argsort(ranks, kind="stable")))
    return data.rename({data.dims[1]: LAYER}) if is_layered and LAYER not in data.dims else data
