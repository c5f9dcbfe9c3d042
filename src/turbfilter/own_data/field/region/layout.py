"""A large region as overlapping patches, each small enough for a Kalman filter of its own.

A patch's state is the field at a lattice of nodes. The patch takes all observations among its
nodes, but estimates only its middle, where it sees in every direction. Neighbouring estimates
fade into each other.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.stations import Stations

MOST_NODES, FEWEST_NODES = 625, 100
MOST_SUPPORT = 10_000  # fine points in a patch's nodes, if these are cells
NARROWEST = 10  # nodes across a patch
FADE = 0.2  # the width of the fade, as a share of the distance between two patches' centres


class Window(NamedTuple):
    """One patch.

    nodes: the stations whose values are its state.
    sees: for each station of the record, whether it lies in the patch.
    points, weights: the fine points that it estimates, and its share in the estimate of each.
    """

    nodes: Stations
    sees: Array
    points: Array
    weights: Array


class Axis(NamedTuple):
    """The patches along one axis. Each is `width` nodes wide, and overlaps the next by half.

    at: the fine indices of the nodes.
    """

    at: Array
    width: int
    size: int
    is_wrapped: bool

    @property
    def centres(self) -> Array:
        """The patches' centres, counted in nodes."""
        count, half = len(self.at), (self.width - 1) / 2
        if self.width >= count:
            return np.array([(count - 1) / 2])
        if self.is_wrapped:
            return np.linspace(0, count, math.ceil(2 * count / self.width), endpoint=False)
        return np.linspace(half, count - 1 - half, math.ceil(2 * count / self.width) - 1)

    def holds(self, patch: int, places: Array) -> Array:
        """Whether a patch holds each of these fine indices. The last one reaches the edge."""
        return np.asarray(self._distance(patch, self._in_nodes(places)) <= self.width / 2)

    def weights(self, patch: int, places: Array) -> Array:
        """A patch's share in the estimate at each fine index. The shares add up to 1."""
        centres, at = self.centres, self._in_nodes(places)
        if len(centres) == 1:
            return np.ones(len(places))
        at = at if self.is_wrapped else at.clip(centres[0], centres[-1])
        distance = self._distance(patch, at) / (centres[1] - centres[0])
        return np.asarray((0.5 + (0.5 - distance) / FADE).clip(0, 1))

    def _in_nodes(self, places: Array) -> Array:
        count = len(self.at)
        if not self.is_wrapped:
            return np.interp(places, self.at, np.arange(count))
        at = np.r_[self.at, max(self.at[0] + self.size, self.at[-1])]
        return np.interp((places - at[0]) % self.size + at[0], at, np.arange(count + 1))

    def _distance(self, patch: int, at: Array) -> Array:
        distance = abs(at - self.centres[patch])
        return np.minimum(distance, len(self.at) - distance) if self.is_wrapped else distance


@dataclass(frozen=True, eq=False)
class Layout:
    """The patches of a region. They do not depend on when the stations have values.

    are_stations: whether the nodes are all of the stations, so that a patch's filter is exact.
    """

    axes: list[Axis]
    nodes: Stations
    stations: Stations
    is_known: Array
    are_stations: bool

    @classmethod
    def of(
        cls,
        stations: Stations,
        is_known: Array,
        wraps: tuple[bool, ...],
        lengths: tuple[float, ...],
        spacing: int,
    ) -> Self:
        """Lay out the patches of a grid, whose points with a climate `is_known` marks.

        The nodes are the stations if those form a grid, and fine points otherwise. Nodes that
        are points are thinned to a `spacing` in fine cells, so that a patch reaches further.
        """
        shape = is_known.shape
        lattice = stations.positions or [np.arange(float(size)) for size in shape]
        if not stations.are_cells:
            lattice = [_thinned(at, spacing) for at in lattice]
        are_stations = bool(stations.positions) and math.prod(map(len, lattice)) == len(stations)
        nodes = stations if are_stations else Stations.on_grid(lattice, shape, wraps)
        most = MOST_NODES
        if stations.are_cells:
            cell = np.diff(stations.weights.indptr).max()
            most = np.clip(MOST_SUPPORT // max(cell, 1), FEWEST_NODES, MOST_NODES)
        widths = _widths(lattice, lengths, most)
        axes = [Axis(*each) for each in zip(lattice, widths, shape, wraps, strict=True)]
        return cls(axes, nodes.within(is_known.ravel()), stations, is_known, are_stations)

    @cached_property
    def patches(self) -> list[tuple[int, ...]]:
        """Each patch's number along each axis."""
        return list(itertools.product(*(range(len(axis.centres)) for axis in self.axes)))

    def __iter__(self) -> Iterator[Window]:
        return (window for window in map(self.window, self.patches) if len(window.points))

    def around(self, place: Array) -> Window:
        """Return the patch that has the greatest share in the estimate at this place."""
        shares = (
            [axis.weights(i, at[None])[0] for i in range(len(axis.centres))]
            for axis, at in zip(self.axes, place, strict=True)
        )
        return self.window(tuple(int(np.argmax(each)) for each in shares))

    def window(self, patch: tuple[int, ...]) -> Window:
        along = list(zip(self.axes, patch, strict=True))

        def holds(stations: Stations) -> Array:
            inside = (axis.holds(i, stations.places[:, a]) for a, (axis, i) in enumerate(along))
            return reduce(np.logical_and, inside, stations.is_inside)

        shares = (axis.weights(i, np.arange(axis.size)) for axis, i in along)
        weights = (reduce(np.multiply.outer, shares) * self.is_known).ravel()
        nodes, points = self.nodes[np.flatnonzero(holds(self.nodes))], np.flatnonzero(weights)
        return Window(nodes, holds(self.stations), points, weights[points])


def _spacing(at: Array) -> float:
    return float(np.ptp(at) / (len(at) - 1)) if len(at) > 1 else 1.0


def _thinned(at: Array, spacing: int) -> Array:
    stride = int(np.clip(spacing / _spacing(at) + 0.01, 1, max(1, len(at) - 1)))
    return at[(len(at) - 1) % stride // 2 :: stride]


def _widths(lattice: list[Array], lengths: tuple[float, ...], most: int) -> list[int]:
    """How many nodes a patch has along each axis, so that it spans as many `lengths` along both."""
    counts = [len(at) for at in lattice]
    if math.prod(counts) <= most:
        return counts
    if len(lattice) == 1:
        return [most]
    rows, columns = (length / _spacing(at) for length, at in zip(lengths, lattice, strict=True))
    first = np.clip(math.sqrt(most * rows / columns), NARROWEST, most / NARROWEST)
    first = min(max(int(first), most // counts[1]), counts[0])
    return [first, most // first]
