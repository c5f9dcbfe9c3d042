"""Cross-validation, which holds out each fifth of the training record in turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.training import Training

FOLDS = 5
MOST_TIMES = 400  # A longer training record is thinned for a fold's climate.
MOST_TARGETS = 1200  # the fine points at which a fold scores an estimate


@dataclass(frozen=True, eq=False)
class Fold:
    """`held` are the held-out rows. A large region is tried only around the place `anchor`."""

    training: Training
    held: range
    anchor: Array

    @cached_property
    def _kept(self) -> Array:
        rows = np.arange(0, len(self.training), -(-len(self.training) // MOST_TIMES))
        margin = self.training.margin
        return rows[(rows < self.held.start - margin) | (rows >= self.held.stop + margin)]

    def climate(self, points: Array) -> Climate:
        """Return the climate of the other times, at these fine points."""
        places = np.stack(np.unravel_index(points, self.training.shape), axis=1)
        return Climate.of(self.training.flat[np.ix_(self._kept, points)], places)

    def anomalies(self, rows: Array, points: Array) -> Array:
        """Return held-out departures from that climate, over (row, point), with NaN if masked."""
        return self.training.flat[np.ix_(rows, points)] - self.climate(points).mean


def folds_of(training: Training, record: Record) -> list[Fold]:
    """Anchor the folds alternately at an observation, and anywhere among the observations."""
    rng = np.random.default_rng(0)
    places = record.stations.places[record.is_used]
    fine = np.argwhere(training.is_known.reshape(training.shape))
    among = fine[((fine >= places.min(axis=0) - 1) & (fine <= places.max(axis=0) + 1)).all(axis=1)]
    folds = []
    for i, rows in enumerate(np.array_split(np.arange(len(training)), FOLDS)):
        choices = among if i % 2 and len(among) else places
        anchor = choices[int((i + rng.random()) / FOLDS * len(choices))].astype(float)
        folds.append(Fold(training, range(rows[0], rows[-1] + 1), anchor))
    return folds


def some_of(points: Array) -> Array:
    """Return a random sample of the points, as large as a fold scores."""
    return np.sort(np.random.default_rng(0).permutation(points)[:MOST_TARGETS])
