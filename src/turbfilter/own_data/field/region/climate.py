"""A training record's mean, sd and patterns, at its own points or between them."""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import RAREST

MOST_PATTERN_VALUES = 2 * 10**7


class Climate(NamedTuple):
    """The statistics of a list of points. The `mean` is NaN at a point that is masked.

    patterns: a column for each point. The product of two columns is the points' sample correlation.
    places: a row of fine indices for each point.
    """

    mean: Array
    sd: Array
    patterns: Array
    places: Array

    @classmethod
    def of(cls, values: Array, places: Array) -> "Climate":
        """Measure the climate of values over (time, point), which may have holes."""
        mean, sd = np.empty((2, values.shape[1]))
        anomalies = np.empty(values.shape, np.float32)
        for part in np.array_split(np.arange(len(mean)), values.size // 10**6 + 1):
            own = slice(part[0], part[-1] + 1) if len(part) else slice(0)
            block = values[:, own].astype(float)
            count = (~np.isnan(block)).sum(axis=0)
            enough = count >= max(2, RAREST * len(values))
            mean[own] = np.where(enough, np.nansum(block, axis=0) / count.clip(min=1), np.nan)
            block = np.nan_to_num(block - mean[own]) / np.sqrt((count - 1).clip(min=1))
            sd[own] = np.sqrt((block**2).sum(axis=0))
            anomalies[:, own] = block / np.where(sd[own] > 0, sd[own], 1)
        if (rank := max(20, min(len(mean), MOST_PATTERN_VALUES // len(mean)))) < len(values):
            anomalies = _leading(anomalies, rank)
        return cls(mean, sd, anomalies, places)

    def at(self, chosen: Array | slice) -> "Climate":
        return Climate(
            self.mean[chosen], self.sd[chosen], self.patterns[:, chosen], self.places[chosen]
        )

    def through(self, stations: Stations) -> "Climate":
        """Interpolate the climate of the whole fine grid to the stations."""
        sizes = np.where(np.isnan(self.mean), np.nan, self.sd)
        mean, sd = stations.sample(np.stack([self.mean, sizes]))
        patterns = stations.sample(self.patterns * sizes) / np.where(sd > 0, sd, 1)
        return Climate(
            mean, np.nan_to_num(sd), np.nan_to_num(patterns).astype(np.float32), stations.places
        )


def _leading(anomalies: Array, rank: int) -> Array:
    """Return `rank` rows whose products are as near as possible to those of the anomalies."""
    if len(anomalies) > anomalies.shape[1]:
        values, vectors = np.linalg.eigh((anomalies.T @ anomalies).astype(float))
        return (vectors * np.sqrt(values.clip(min=0))).T[-rank:].astype(np.float32)
    vectors = np.linalg.eigh((anomalies @ anomalies.T).astype(float))[1]
    return vectors[:, -rank:].T.astype(np.float32) @ anomalies
