"""The blend that best predicts held-out training times, and the noise of the coarse record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize, special

from turbfilter.arrays import Array
from turbfilter.own_data.field.climate import Climate, interpolated, places_of, sampling_of
from turbfilter.own_data.field.regional import (
    Blend,
    covariance,
    gaps_between,
    prior_variance,
    sample_covariance,
    with_noise,
)

FOLDS, FOLD_TIMES, MOST_TIMES = 5, 40, 400
MOST_STATIONS, MOST_TARGETS = 400, 1200  # A larger region is tuned on a part.
LEAST_NOISE = 1e-4  # of the field's variance
BINS = 6
SHORT = 40  # times


class Fold(NamedTuple):
    """What the other times know, and the held-out anomalies at the stations and the targets."""

    stations: Climate
    targets: Climate
    seen: Array
    truth: Array
    white: Array


@dataclass(frozen=True, eq=False)
class Trials:
    """`chosen` are the coarse points that serve as stations."""

    folds: list[Fold]
    chosen: Array
    periods: Array
    progress: Callable[[], object]

    @classmethod
    def of(
        cls,
        train: Array,
        positions: list[Array],
        used: Array,
        wraps: tuple[bool, ...],
        progress: Callable[[], object],
    ) -> Self:
        """`used` marks the coarse points that are ever observed."""
        shape, rng = train.shape[1:], np.random.default_rng(0)
        flat = train.reshape(len(train), -1)[:: -(-len(train) // MOST_TIMES)]
        sampling, coarse = sampling_of(positions, shape, wraps), places_of(positions)
        fine, seen = places_of([np.arange(size) for size in shape]), interpolated(sampling, flat)
        chosen = np.flatnonzero(used & (np.isnan(seen).mean(axis=0) < 0.5))
        targets = np.flatnonzero(np.isnan(flat).mean(axis=0) < 0.5)
        if not len(chosen):
            raise ValueError("no coarse point has a value where the training field has values too")
        if len(chosen) > MOST_STATIONS:  # A corner, so that it has edges.
            extent = np.ptp(coarse[chosen], axis=0) + 1
            distance = ((coarse[chosen] - coarse[chosen].min(axis=0)) / extent).max(axis=1)
            limit = np.sort(distance)[MOST_STATIONS]
            chosen = (
                chosen[distance < limit] if (distance < limit).any() else chosen[:MOST_STATIONS]
            )
            targets = targets[(fine[targets] <= coarse[chosen].max(axis=0)).all(axis=1)]
        targets = np.sort(rng.permutation(targets)[:MOST_TARGETS])
        both, places = (
            np.hstack([seen[:, chosen], flat[:, targets]]),
            np.vstack([coarse[chosen], fine[targets]]),
        )
        folds, count = [], len(chosen)
        for held in np.array_split(np.arange(len(flat)), FOLDS):
            climate = Climate.of(np.delete(both, held, axis=0), places)
            anomalies = (both[held] - climate.mean)[:: -(-len(held) // FOLD_TIMES)]
            parts = climate.at(slice(count)), climate.at(slice(count, None))
            white = rng.standard_normal((len(anomalies), count))
            folds.append(
                Fold(*parts, np.nan_to_num(anomalies[:, :count]), anomalies[:, count:], white)
            )
        return cls(folds, chosen, np.multiply(shape, wraps), progress)

    @property
    def variance(self) -> float:
        return float(np.mean(self.folds[0].targets.sd ** 2))

    def best(self, start: Blend, noise: float, evaluations: int) -> Blend:
        """By the held-out mean square error."""
        stations, targets = self.folds[0][:2]
        places = np.vstack([stations.places, targets.places])
        gaps, count = gaps_between(places, stations.places, self.periods), len(stations.sd)
        # Few distinct distances recur in many pairs.
        distinct, pair = np.unique(
            sum(abs(g) * z for g, z in zip(gaps, (1, 1j), strict=False)), return_inverse=True
        )
        distances = [distinct.real, distinct.imag][: len(gaps)]
        sds = [np.r_[fold.stations.sd, fold.targets.sd] for fold in self.folds]
        samples = [
            np.vstack([sample_covariance(each, fold.stations) for each in fold[:2]])
            for fold in self.folds
        ]

        def blend_at(x: Array) -> Blend:
            weight, rough, local = special.expit(x[:3]).tolist()
            reach, *lengths = np.exp(x[3:]).tolist()
            return Blend(weight, rough, local, reach, tuple(lengths), start.typical)

        def cost(x: Array) -> float:
            self.progress()
            blend, total = blend_at(x), 0.0
            taper, smooth = (each[pair].reshape(gaps[0].shape) for each in blend.factors(distances))
            for fold, sample, sd in zip(self.folds, samples, sds, strict=True):
                sizes = blend.sizes(sd)
                C = taper * sample + smooth * np.outer(sizes, sizes[:count])
                weights = np.linalg.solve(with_noise(C[:count], noise), _observed(fold, noise).T)
                total += np.nansum(((C[count:] @ weights).T - fold.truth) ** 2)
            return float(np.log(total / self.variance + 1e-30))

        x = np.r_[special.logit(start[:3]), np.log([start.reach, *start.lengths])]
        bounds = np.array([(-12, 8), (-14, 4), (-6, 6), (-1, 7), *[(-1, 8)] * len(gaps)])
        moves = np.vstack([0 * x, np.diag([-2, 3, -2, 1.5, *[0.7] * len(gaps)])])
        simplex = (x + moves).clip(*bounds.T)
        options = {"maxfev": evaluations, "xatol": 0.1, "fatol": 1e-3, "initial_simplex": simplex}
        found = optimize.minimize(
            cost, simplex[0], method="Nelder-Mead", bounds=bounds, options=options
        )
        return blend_at(found.x)

    def noise_variance(self, blend: Blend, samples: Array) -> float:
        """By how much the coarse record's smallest scales exceed those of the held-out times.

        With P = (C + noise)⁻¹, a noise of variance r adds r tr P² to the mean of |P d|².
        """
        values, noise = samples.reshape(len(samples), -1)[:, self.chosen], 1e-3 * self.variance
        values = values[~np.isnan(values).all(axis=1)]
        values = values[:: -(-len(values) // 200)]
        gaps, kind = np.unique(np.isnan(values), axis=0, return_inverse=True)
        covariances = [self._covariance(f.stations, f.stations, blend) for f in self.folds]
        for _ in range(3):
            self.progress()
            trials = []
            for i in range(max(FOLDS, min(len(gaps), 30))):
                fold, there = self.folds[i % FOLDS], ~gaps[i % len(gaps)]
                P = linalg.inv(with_noise(covariances[i % FOLDS][np.ix_(there, there)], noise))
                ours = np.nan_to_num(values[kind.ravel() == i % len(gaps)] - fold.stations.mean)
                sizes = [np.mean(np.sum((d[:, there] @ P) ** 2, axis=1)) for d in (ours, fold.seen)]
                trials.append(((sizes[0] - sizes[1]) / np.sum(P * P), len(ours) * np.sum(P * P)))
            estimates, weights = np.array(trials).T
            # A noise within the folds' scatter cannot be ruled out.
            scatter = np.sqrt(np.cov(estimates, aweights=weights, ddof=0) * FOLDS / len(trials))
            noise = max(
                np.average(estimates, weights=weights), scatter / 2, LEAST_NOISE * self.variance
            )
        # A short record has missed much of the variance, which must not pass for noise.
        count = sum(len(fold.seen) for fold in self.folds)
        return float(min(noise, self.variance * (count / SHORT) ** 2) if count < SHORT else noise)

    def calibration(self, blend: Blend, noise: float) -> Array:
        """Rows of a predicted variance, as a share of the climate's, and the actual over that."""
        columns = []
        for fold in self.folds:
            S = with_noise(self._covariance(fold.stations, fold.stations, blend), noise)
            C = self._covariance(fold.targets, fold.stations, blend)
            gain = linalg.solve(S, C.T, assume_a="gen").T
            usual = prior_variance(fold.targets, blend)
            variance = (usual - (gain * C).sum(axis=1)).clip(min=0)
            squares = (_observed(fold, noise) @ gain.T - fold.truth) ** 2, fold.truth**2
            known = ~np.isnan(fold.truth) & (variance > 0)
            columns.append(
                [np.broadcast_to(each, known.shape)[known] for each in (variance, usual, *squares)]
            )
        variance, usual, errors, anomalies = np.hstack(columns)
        bins = [b for b in np.array_split(np.argsort(variance / usual), BINS) if len(b)]
        rows = [
            (np.median((variance / usual)[b]), errors[b].sum() / variance[b].sum()) for b in bins
        ]
        return np.array(
            [(0, 1), *(row for row in rows if 0 < row[0] < 1), (1, anomalies.sum() / usual.sum())]
        )

    def _covariance(self, one: Climate, other: Climate, blend: Blend) -> Array:
        return covariance(one, other, blend, self.periods)


def _observed(fold: Fold, noise: float) -> Array:
    return fold.seen + np.sqrt(noise) * fold.white


def fading(train: Array, times: Array) -> float:
    """The damping rate of the anomalies, from one time to the next."""
    flat = train.reshape(len(train), -1)[:, :: train[0].size // 2000 + 1]
    anomalies = np.ma.masked_invalid(flat.astype(float))
    anomalies = (anomalies - anomalies.mean(axis=0)).filled(0)
    kept = np.sum(anomalies[1:] * anomalies[:-1]) / max(np.sum(anomalies**2), 1e-300)
    return float(-np.log(np.clip(kept, 1e-3, 0.999)) / np.median(np.diff(times)))
