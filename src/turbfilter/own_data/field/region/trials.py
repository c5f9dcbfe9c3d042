"""Trial runs of the filter on held-out training times, observed as the user's record was."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.covariance import Blend
from turbfilter.own_data.field.region.folds import FOLDS, Fold, some_of
from turbfilter.own_data.field.region.layout import MOST_NODES, Layout
from turbfilter.own_data.field.region.patch import Basis, Patch

FEWEST_STEPS, MOST_STEPS, MOST_WHOLE_STEPS = 20, 100, 400
MOST_VALUES = 6000  # that one trial filters, unless it is seen whole and therefore cheap


@dataclass(frozen=True, eq=False)
class Trial:
    """One fold's run, in the patch around its anchor.

    observed: for each observation three cases of its anomaly. They are the held-out field's, a
        noise of variance 1, and the user's own value.
    B, remainder: as `Basis.at` gives them at the `targets`, where the anomalies are `truth`.
    """

    patch: Patch
    observed: Array
    targets: Array
    B: Array
    remainder: Array
    truth: Array
    _mean_squares: dict[tuple[float, float, bool], float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        fold: Fold,
        number: int,
        record: Record,
        layout: Layout,
        blend: Blend,
        noise: float,
        targets: Array | None = None,
    ) -> Self:
        """Set up the trial of the fold with this `number`, by default for the whole patch."""
        training, window = fold.training, layout.around(fold.anchor)
        targets = some_of(window.points) if targets is None else targets
        rows, record = _replay(fold, number, record)
        record = record.where(window.sees).compact()
        support = record.stations.support
        points = np.unique(np.r_[window.nodes.support, support, targets])
        climate = fold.climate(points)
        basis = Basis.of(
            window.nodes,
            lambda chosen: climate.at(np.searchsorted(points, chosen)),
            blend,
            training.periods,
            noise,
        )
        patch = Patch.of(record, basis, layout.are_stations)
        held = patch.weights @ np.nan_to_num(fold.anomalies(rows, support)).T
        usual = patch.weights @ basis.climate(support).mean
        cases = [
            held[record.station, record.step],
            np.random.default_rng(number).standard_normal(len(record.values)),
            np.nan_to_num(record.values - usual[record.station]),
        ]
        truth = fold.anomalies(rows, targets)
        return cls(patch, np.transpose(cases), targets, *basis.at(targets), truth)

    @cached_property
    def prior(self) -> Array:
        """The climate's variance at the targets."""
        return (self.B**2).sum(axis=1) + self.remainder

    def mean_square(self, noise: float, damping: float, smooth: bool) -> float:
        """Return the mean square error. The searches ask for some more than once, so it is kept."""
        if (key := (noise, damping, smooth)) not in self._mean_squares:
            errors = self.errors(*key)[0]
            self._mean_squares[key] = float(np.nansum(errors)) / max(errors.size, 1)
        return self._mean_squares[key]

    def errors(
        self, noise: float, damping: float, smooth: bool, with_variance: bool = False
    ) -> tuple[Array, Array]:
        """Return the squared errors over (time, target), and if asked their predicted variances."""
        observed = self.observed[:, [0]] + np.sqrt(noise) * self.observed[:, [1]]
        B = self.B if with_variance else self.B[:0]
        z, left = self.patch.estimate(observed, noise, damping, B, smooth)
        return (z[..., 0] @ self.B.T - self.truth) ** 2, left + self.remainder[: len(B)]


def _replay(fold: Fold, number: int, record: Record) -> tuple[Array, Record]:
    """Give each fold another stretch of the record, and another season if it has time to spare."""
    training, most = fold.training, MOST_WHOLE_STEPS
    if not record.is_whole:
        share = min(1, MOST_NODES / max(1, min(record.is_used.sum(), training.is_known.sum())))
        per_step = share * len(record.values) / len(record.times)
        most = int(np.clip(MOST_VALUES / per_step, FEWEST_STEPS, MOST_STEPS))
    stride = np.mean(training.strides(record)) if len(record.times) > 1 else 1
    spare = max(0, len(fold.held) - int(most * stride))
    rows = fold.held[int(number * 0.618 % 1 * spare) :]
    seen = np.flatnonzero(np.diff(record.starts))
    last = len(record.times) - min(most, int(len(rows) / stride))
    seen = seen[seen <= max(last, seen[0])]
    return training.replay(record, rows, seen[number * (len(seen) - 1) // (FOLDS - 1)], most)
