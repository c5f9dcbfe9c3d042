"""Fitting the method of a region: its covariance, the noise, the memory and the error bars.

Everything is chosen by the error on held-out training times, under the user's own sampling.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.blend_fit import BlendSearch
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.region.covariance import Blend
from turbfilter.own_data.field.region.folds import Fold, folds_of
from turbfilter.own_data.field.region.layout import Layout
from turbfilter.own_data.field.region.method import MODES, Memory, Regional
from turbfilter.own_data.field.region.trials import Trial
from turbfilter.own_data.field.stations import places_of
from turbfilter.own_data.field.training import Training

LEAST_NOISE, LEAST_NOISE_OF_MEANS = 1e-4, 1e-5  # of the field's variance
SHORT = 40  # training times
DAMPING_STEP = 2.5  # the factor between two damping rates that are tried
SLIGHT, CLEAR = 0.995, 0.96  # gains in the mean square error: to go on searching, and for a memory
BINS = 6


def fit_region(
    training: Training,
    climate: Climate,
    record: Record,
    noise: float | None,
    progress: Callable[[], object],
) -> tuple[Regional, float]:
    """Return the fitted method with this `climate`, and the noise variance if that is not given."""
    record = record.within(training.is_known)
    if not len(record.values):
        raise ValueError("no coarse point has a value where the training field has values too")
    folds = folds_of(training, record)
    search, tuning = BlendSearch.of(folds, record, progress), _Tuning(folds, record, progress)
    blend = search.start()
    if noise is None:  # The noise is estimated from a blend, so first fit one with hardly any.
        blend = search.best(blend, LEAST_NOISE * search.variance, 60)
        noise = tuning.noise_variance(blend, search.variance)
    for evaluations in (100, 150):  # A fresh simplex gets further.
        blend = search.best(blend, noise, evaluations)
    del search
    spacing, trials = tuning.spacing(blend, noise)
    damping = tuning.damping(trials, noise)
    to_beat = CLEAR * tuning.error(trials, noise, np.inf, False)
    modes = {mode: mode == "smoother" for mode in MODES}
    calibrations = {m: _calibration(trials, noise, damping, smooth) for m, smooth in modes.items()}
    helps = [
        m for m, smooth in modes.items() if tuning.error(trials, noise, damping, smooth) < to_beat
    ]
    has_no_gaps = len(record.values) == len(record.times) * record.is_used.sum()
    method = Regional(
        climate,
        blend,
        training.shape,
        training.wraps,
        _calibration(trials, noise, np.inf, False),
        training.damping,
        Memory(damping, spacing, calibrations, helps, bool(has_no_gaps)),
    )
    return method, noise


def climate_of(training: Training, count: int) -> Climate:
    """Return the climate of the first `count` training times."""
    places = places_of([np.arange(size) for size in training.shape])
    return Climate.of(training.flat[:count], places)


@dataclass(frozen=True, eq=False)
class _Tuning:
    folds: list[Fold]
    record: Record
    progress: Callable[[], object]

    @property
    def _training(self) -> Training:
        return self.folds[0].training

    def noise_variance(self, blend: Blend, variance: float) -> float:
        """Estimate the noise from the filter's residuals: the user's values minus their estimates.

        The filter is linear. So the squares of its residuals are those that a noiseless field
        leaves, as the held-out times show, plus the noise variance times those of a unit noise.
        """
        are_means, count = self.record.stations.are_cells, len(self._training)
        least = variance * (LEAST_NOISE_OF_MEANS if are_means else LEAST_NOISE)
        trials = self._trials(self._layout(blend, 1), blend, least)
        trials, noise = [each for each in trials if len(each.observed)], 1e-3 * variance
        for _ in range(3 if trials else 0):
            self.progress()
            damping = self._training.damping
            held, unit, own = np.transpose(
                [(t.patch.residuals(t.observed, noise, damping) ** 2).sum(axis=0) for t in trials]
            )
            excess = (own - held).sum() / unit.sum()
            # A noise within the folds' scatter cannot be ruled out.
            scatter = np.sqrt(np.average(((own - held) / unit - excess) ** 2, weights=unit))
            noise = max(excess, scatter / 2, least)
            if are_means and own.sum() < 2 * held.sum():
                return least  # Means are seldom noisy, and the estimate should average to them.
        # A short record has missed much of the variance, which must not pass for noise.
        return float(min(noise, variance * (count / SHORT) ** 2) if count < SHORT else noise)

    def spacing(self, blend: Blend, noise: float) -> tuple[int, list[Trial]]:
        """Thin the nodes, so that the patches widen, for as long as that lowers the error."""
        spacing, layout, damping = 1, self._layout(blend, 1), self._training.damping
        finest = trials = self._trials(layout, blend, noise)
        if len(layout.patches) == 1 or self.record.stations.are_cells:
            return spacing, trials
        least, wider = self.error(trials, noise, damping, True), 1
        while len(layout.patches) > 1:
            wider *= 2
            if len((other := self._layout(blend, wider)).nodes) == len(layout.nodes):
                continue
            error = self.error(self._trials(other, blend, noise, finest), noise, damping, True)
            if error > least:
                break
            spacing, layout, least = wider, other, error
        return spacing, trials if spacing == 1 else self._trials(layout, blend, noise)

    def damping(self, trials: list[Trial], noise: float) -> float:
        """Start at the rate from one training time to the next, and move while the error falls."""

        def error(steps: int) -> float:
            damping = self._training.damping * DAMPING_STEP**steps
            return sum(self.error(trials, noise, damping, smooth) for smooth in (False, True))

        steps = 0
        for direction in (1, -1):
            while error(steps + direction) < SLIGHT * error(steps):
                steps += direction
            if steps:
                break
        return float(self._training.damping * DAMPING_STEP**steps)

    def error(self, trials: list[Trial], noise: float, damping: float, smooth: bool) -> float:
        """Return the trials' mean square error."""
        self.progress()
        return sum(each.mean_square(noise, damping, smooth) for each in trials) / len(trials)

    def _layout(self, blend: Blend, spacing: int) -> Layout:
        training = self._training
        is_known = training.is_known.reshape(training.shape)
        return Layout.of(self.record.stations, is_known, training.wraps, blend.lengths, spacing)

    def _trials(
        self, layout: Layout, blend: Blend, noise: float, like: list[Trial] | None = None
    ) -> list[Trial]:
        """Set up a trial for each fold, at the targets of the trials `like` if these are given."""
        return [
            Trial.of(fold, i, self.record, layout, blend, noise, like[i].targets if like else None)
            for i, fold in enumerate(self.folds)
        ]


def _calibration(trials: list[Trial], noise: float, damping: float, smooth: bool) -> Array:
    """Return rows of a predicted variance, as a share of the climate's, and the actual over it."""
    columns = []
    for trial in trials:
        errors, variance = trial.errors(noise, damping, smooth, with_variance=True)
        known = ~np.isnan(errors) & (variance > 0)
        parts = variance, trial.prior, errors, trial.truth**2
        columns.append([np.broadcast_to(each, known.shape)[known] for each in parts])
    variance, prior, errors, anomalies = np.hstack(columns)
    if not len(variance):
        return np.array([(0.0, 1.0), (1.0, 1.0)])
    bins = [b for b in np.array_split(np.argsort(variance / prior), BINS) if len(b)]
    rows = [(np.median((variance / prior)[b]), errors[b].sum() / variance[b].sum()) for b in bins]
    inside = [row for row in rows if 0 < row[0] < 1]
    return np.array([(0, 1), *inside, (1, anomalies.sum() / prior.sum())])
