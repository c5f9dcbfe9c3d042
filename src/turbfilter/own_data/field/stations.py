"""What a user's values measure: the fine field at points, or its means over cells."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array

SEAM = 2.5  # how much more the two edges may differ than neighbours do, in the mean square


@dataclass(frozen=True, eq=False)
class Stations:
    """The observation operator. A station is one point or cell at which values are given.

    weights: a row for each station, and a column for each point of the flattened fine grid. The
        row of a station that lies outside the grid is empty.
    places: a row of fractional fine indices for each station.
    positions: if the stations form a grid, their fine indices along each axis.
    are_cells: whether each value is the mean over a cell.
    """

    weights: sparse.csr_array
    places: Array
    positions: list[Array] | None
    are_cells: bool = False

    @classmethod
    def on_grid(
        cls, positions: list[Array], shape: tuple[int, ...], wraps: tuple[bool, ...]
    ) -> Self:
        """Points in rows and columns, to which the fine field is interpolated linearly."""
        factors = [
            _linear(at[:, None], (size,), (is_wrapped and _is_one_turn(at, size),))
            for at, size, is_wrapped in zip(positions, shape, wraps, strict=True)
        ]
        return cls(_product(factors), places_of(positions), positions)

    @classmethod
    def scattered(cls, places: Array, shape: tuple[int, ...], wraps: tuple[bool, ...]) -> Self:
        """Points anywhere, to which the fine field is interpolated linearly."""
        # That a field wraps is only a guess, so a place far beyond its ends stays outside.
        is_near = np.asarray(((places >= -1) & (places <= shape)).all(axis=1))
        weights = _linear(places, shape, wraps).multiply(is_near[:, None]).tocsr()
        weights.eliminate_zeros()
        return cls(weights, np.where(is_near[:, None] & wraps, places % shape, places), None)

    @classmethod
    def cells(cls, edges: list[Array], shape: tuple[int, ...], wraps: tuple[bool, ...]) -> Self:
        """Cells in rows and columns. `edges` has a row (lower, upper) for each, along each axis."""
        factors = [
            _overlaps(each, size, is_wrapped and _is_one_turn(each.mean(axis=1), size))
            for each, size, is_wrapped in zip(edges, shape, wraps, strict=True)
        ]
        positions = [each.mean(axis=1) for each in edges]
        return cls(_product(factors), places_of(positions), positions, are_cells=True)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, chosen: Array) -> Self:
        return replace(
            self, weights=self.weights[chosen], places=self.places[chosen], positions=None
        )

    @property
    def support(self) -> Array:
        """The fine points on which any of the stations depends."""
        return np.unique(self.weights.indices)

    @property
    def is_inside(self) -> Array:
        """Whether each station depends on the fine field at all."""
        return np.asarray(np.diff(self.weights.indptr) > 0)

    def sample(self, fields: Array) -> Array:
        """Return the values over (time, station) of flat fine fields, with NaN where unknown."""
        support = self.support
        weights, fields = self.weights[:, support], fields[:, support]
        known = (weights @ (~np.isnan(fields)).T.astype(float)).T
        return (weights @ np.nan_to_num(fields).T).T / self._enough(known)

    def within(self, is_known: Array) -> Self:
        """Return the stations as they depend on these fine points alone, such as the sea's."""
        scale = np.nan_to_num(1 / self._enough(self.weights @ is_known.astype(float)))
        weights = self.weights.multiply(scale[:, None]).multiply(is_known).tocsr()
        weights.eliminate_zeros()
        return replace(self, weights=weights)

    def _enough(self, known: Array) -> Array:
        """A point needs half of its weight to be known. A cell is the mean of what it has."""
        return np.where(known >= (1e-9 if self.are_cells else 0.5), known, np.nan)


def places_of(positions: list[Array]) -> Array:
    """Return a row for each point of the grid that has these indices along its axes."""
    return np.stack(np.meshgrid(*positions, indexing="ij"), axis=-1).reshape(-1, len(positions))


def wrapping(train: Array) -> tuple[bool, ...]:
    """For each space axis, whether the field joins up across its two ends as it does inside."""
    fields = np.ma.masked_invalid(train[:: len(train) // 100 + 1])
    anomalies, wraps = fields - fields.mean(axis=0), []
    for axis in range(1, train.ndim):
        lines = np.moveaxis(anomalies, axis, 0)
        pairs = ((0, -1), (0, 1), (-1, -2))
        seam, *inside = (
            np.ma.filled((abs(lines[i] - lines[j]) ** 2).mean(), np.nan) for i, j in pairs
        )
        wraps.append(bool(seam <= SEAM * np.mean(inside)))
    return tuple(wraps)


def _is_one_turn(at: Array, size: int) -> bool:
    """Whether points lie on the grid or span one period of it, and are not a larger region's."""
    step = np.ptp(at) / max(len(at) - 1, 1)
    return bool(((at >= -1) & (at <= size)).all() or abs(np.ptp(at) + step / 2 - size) <= step)


def _linear(places: Array, shape: tuple[int, ...], wraps: tuple[bool, ...]) -> sparse.csr_array:
    """Interpolate linearly along each axis. The grid reaches half a cell beyond its last points."""
    weights, columns = np.ones((len(places), 1)), np.zeros((len(places), 1), int)
    for at, size, is_wrapped in zip(places.T, shape, wraps, strict=True):
        inside = is_wrapped | (abs(at - (size - 1) / 2) <= size / 2)
        at = at if is_wrapped else at.clip(0, size - 1)
        below = np.floor(at).astype(int)[:, None]
        share = at[:, None] - below
        weights = np.hstack([weights * (1 - share), weights * share]) * inside[:, None]
        columns = np.hstack([size * columns + below % size, size * columns + (below + 1) % size])
    rows = np.repeat(np.arange(len(places)), weights.shape[1])
    return _matrix(weights.ravel(), rows, columns.ravel(), (len(places), int(np.prod(shape))))


def _overlaps(edges: Array, size: int, is_wrapped: bool) -> sparse.csr_array:
    """Weigh each fine cell by its part in a coarse one. That must lie at least half inside."""
    lower, upper = edges.T[:, :, None]
    points = np.floor(lower + 0.5).astype(int) + np.arange(int((upper - lower).max()) + 2)
    weights = (np.minimum(upper, points + 0.5) - np.maximum(lower, points - 0.5)).clip(min=0)
    weights *= is_wrapped | ((points >= 0) & (points < size))
    inside = weights.sum(axis=1, keepdims=True)
    weights /= np.where(inside >= (upper - lower) / 2, inside, np.inf)
    rows = np.repeat(np.arange(len(edges)), points.shape[1])
    return _matrix(weights.ravel(), rows, points.ravel() % size, (len(edges), size))


def _matrix(weights: Array, rows: Array, columns: Array, shape: tuple) -> sparse.csr_array:
    kept = weights != 0
    return sparse.csr_array((weights[kept], (rows[kept], columns[kept])), shape)


def _product(factors: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
