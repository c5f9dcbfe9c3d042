"""The covariance in space that best predicts held-out training times from their stations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, sparse, special

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.covariance import Blend, Pairs, with_noise
from turbfilter.own_data.field.region.folds import Fold, some_of
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import Training

FOLD_TIMES = 40
FEWEST_STATIONS, MOST_STATIONS = 50, 400
MOST_SUPPORT = 800  # the fine points on which a fold's stations depend
ACROSS_A_CELL = 4  # A larger cell is represented by so many fine points along each axis.
DENSEST = 1 / 3  # the share of the fine points that several times' stations may cover


class Snapshots(NamedTuple):
    """A fold's held-out anomalies, `seen` at the stations and true at the targets.

    pairs: the stations' support, paired with itself and with the targets.
    weights: the stations as functions of their support.
    white: noise of variance 1 for each value that is seen.
    """

    pairs: Pairs
    weights: sparse.csr_array
    seen: Array
    truth: Array
    white: Array

    @classmethod
    def of(cls, fold: Fold, stations: Stations, rng: np.random.Generator) -> Self:
        training = fold.training
        stations, targets = _near(stations, fold.anchor, training)
        support = stations.support
        points, weights = np.r_[support, some_of(targets)], stations.weights[:, support]
        climate, periods = fold.climate(points), training.periods
        rows = np.array(fold.held[:: -(-len(fold.held) // FOLD_TIMES)])
        at_support, truth = np.hsplit(fold.anomalies(rows, points), [len(support)])
        seen = weights @ np.nan_to_num(at_support).T
        pairs = Pairs.of(climate.at(slice(len(support))), climate, periods)
        return cls(pairs, weights, seen, truth, rng.standard_normal(seen.shape[::-1]).T)

    def squared_error(self, blend: Blend, noise: float) -> float:
        C = self.weights @ self.pairs.covariance(blend)
        of_support, of_targets = np.hsplit(C, [self.weights.shape[1]])
        S = with_noise(self.weights @ of_support.T, noise)
        estimate = np.linalg.solve(S, self.seen + np.sqrt(noise) * self.white).T @ of_targets
        return float(np.nansum((estimate - self.truth) ** 2))


@dataclass(frozen=True, eq=False)
class BlendSearch:
    """Minimises the held-out mean square error. `spacings` are the stations', in fine cells."""

    snapshots: list[Snapshots]
    spacings: Array
    progress: Callable[[], object]

    @classmethod
    def of(cls, folds: list[Fold], record: Record, progress: Callable[[], object]) -> Self:
        training, rng = folds[0].training, np.random.default_rng(0)
        stations = _representative(record, training)
        if record.stations.positions:
            spacings = np.divide(training.shape, [len(at) for at in record.stations.positions])
        else:
            each = (training.is_known.sum() / len(stations)) ** (1 / len(training.shape))
            spacings = np.full(len(training.shape), each)
        return cls([Snapshots.of(fold, stations, rng) for fold in folds], spacings, progress)

    @property
    def variance(self) -> float:
        """The typical variance of the field."""
        return float(np.mean(np.concatenate([s.pairs.sds[1] for s in self.snapshots]) ** 2))

    def start(self) -> Blend:
        lengths, sd = tuple((2 * self.spacings).tolist()), self.variance**0.5
        return Blend(weight=0.5, rough=1e-3, local=0.8, reach=3.0, lengths=lengths, typical=sd)

    def best(self, start: Blend, noise: float, evaluations: int) -> Blend:
        def blend_at(x: Array) -> Blend:
            weight, rough, local = special.expit(x[:3]).tolist()
            reach, *lengths = np.exp(x[3:]).tolist()
            return Blend(weight, rough, local, reach, tuple(lengths), start.typical)

        def cost(x: Array) -> float:
            self.progress()
            total = sum(each.squared_error(blend_at(x), noise) for each in self.snapshots)
            return float(np.log(total / start.typical**2 + 1e-30))

        axes = len(start.lengths)
        x = np.r_[special.logit(start[:3]), np.log([start.reach, *start.lengths])]
        bounds = np.array([(-12, 8), (-14, 4), (-6, 6), (-1, 7), *[(-1, 8)] * axes])
        moves = np.vstack([0 * x, np.diag([-2, 3, -2, 1.5, *[0.7] * axes])])
        simplex = (x + moves).clip(*bounds.T)
        options = {"maxfev": evaluations, "xatol": 0.1, "fatol": 1e-3, "initial_simplex": simplex}
        found = optimize.minimize(
            cost, simplex[0], method="Nelder-Mead", bounds=bounds, options=options
        )
        return blend_at(found.x)


def _representative(record: Record, training: Training) -> Stations:
    """Return the stations from which a typical estimate draws: those of one damping time."""
    stations, shape = record.stations, training.shape
    counts = np.diff(record.starts)
    seen = np.flatnonzero(counts)
    middle = record.times[seen[np.argsort(counts[seen], kind="stable")[len(seen) // 2]]]
    number = np.arange(len(stations))
    if stations.positions is None:  # Moved to fine points, they share distances, which is fast.
        number = np.ravel_multi_index(np.rint(stations.places).astype(int).T, shape, mode="clip")
        stations = Stations.on_grid([np.arange(size) for size in shape], shape, training.wraps)
    chosen, most = np.empty(0, int), DENSEST * training.is_known.sum()
    for k in seen[np.argsort(abs(record.times[seen] - middle), kind="stable")]:
        more = np.union1d(chosen, number[record.station[record.starts[k] : record.starts[k + 1]]])
        is_far = 2 * training.damping * abs(record.times[k] - middle) > 1
        if len(chosen) and (len(more) > most or (is_far and len(chosen) >= FEWEST_STATIONS)):
            break
        chosen = more
    return _simplified(stations[chosen], shape) if stations.are_cells else stations[chosen]


def _simplified(cells: Stations, shape: tuple[int, ...]) -> Stations:
    """Represent each large cell by a lattice of its fine points."""
    weights = cells.weights.copy()
    for row in range(len(cells)):
        own = slice(weights.indptr[row], weights.indptr[row + 1])
        kept = np.ones(own.stop - own.start, bool)
        for at in np.unravel_index(weights.indices[own], shape):
            lines = np.array_split(np.unique(at), ACROSS_A_CELL)
            kept &= np.isin(at, [part[len(part) // 2] for part in lines if len(part)])
        if kept.any():
            weights.data[own] *= kept / weights.data[own][kept].sum()
    weights.eliminate_zeros()
    return Stations(weights, cells.places, None, are_cells=True)


def _near(stations: Stations, anchor: Array, training: Training) -> tuple[Stations, Array]:
    """Return as many stations around the anchor as are affordable, and the fine points there."""
    points = np.flatnonzero(training.is_known)
    most = min(MOST_STATIONS, MOST_SUPPORT * len(stations) // len(stations.support))
    if len(stations) <= most:
        return stations, points
    distance = abs(stations.places - anchor).max(axis=1)
    limit = np.sort(distance)[most]
    near = distance < limit if (distance < limit).any() else distance <= limit
    places = np.stack(np.unravel_index(points, training.shape), axis=1)
    stations = stations[np.flatnonzero(near)]
    extent = np.stack(np.unravel_index(stations.support, training.shape), axis=1)
    inside = ((places >= extent.min(axis=0)) & (places <= extent.max(axis=0))).all(axis=1)
    return stations, points[inside]
