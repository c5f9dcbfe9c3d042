"""A training record's mean, sd and patterns, at its own points or between them."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array

FEWEST_TIMES = 5
RAREST = 0.2  # the share of the times below which a point counts as masked
MOST_PATTERN_VALUES = 2 * 10**7
SEAM = 2.5  # how much more the two edges may differ than neighbours do, in the mean square


class Climate(NamedTuple):
    """Over flat points, with a NaN `mean` where masked.

    patterns: rows whose products add up to the sample correlation.
    places: rows of fine indices.
    """

    mean: Array
    sd: Array
    patterns: Array
    places: Array

    @classmethod
    def of(cls, values: Array, places: Array) -> "Climate":
        """From values over (time, point), which may have holes."""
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

    def through(self, sampling: sparse.csr_array, places: Array) -> "Climate":
        """At the `places` that these rows interpolate to."""
        mean, sd = (
            interpolated(sampling, np.where(np.isnan(self.mean), np.nan, v)[None])[0]
            for v in (self.mean, self.sd)
        )
        used = np.unique(sampling.indices)
        sizes = np.where(np.isnan(self.mean), np.nan, self.sd)[used]
        patterns = interpolated(sampling[:, used], self.patterns[:, used] * sizes)
        return Climate(
            mean,
            np.nan_to_num(sd),
            np.nan_to_num(patterns / np.where(sd > 0, sd, 1)).astype(np.float32),
            places,
        )


def _leading(anomalies: Array, rank: int) -> Array:
    if len(anomalies) > anomalies.shape[1]:
        values, vectors = np.linalg.eigh((anomalies.T @ anomalies).astype(float))
        return (vectors * np.sqrt(values.clip(min=0))).T[-rank:].astype(np.float32)
    vectors = np.linalg.eigh((anomalies @ anomalies.T).astype(float))[1]
    return vectors[:, -rank:].T.astype(np.float32) @ anomalies


def places_of(positions: list[Array]) -> Array:
    """The rows of a grid with these indices along its axes."""
    return np.stack(np.meshgrid(*positions, indexing="ij"), axis=-1).reshape(-1, len(positions))


def sampling_of(
    positions: list[Array], shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> sparse.csr_array:
    """Linear interpolation from a flat fine field. A point beyond an edge gets an empty row."""
    factors = []
    for at, size, is_wrapped in zip(positions, shape, wraps, strict=True):
        inside = is_wrapped | (abs(at - (size - 1) / 2) <= size / 2)
        at = at if is_wrapped else at.clip(0, size - 1)
        below, rows = np.floor(at).astype(int), np.tile(np.arange(len(at)), 2)
        weights = np.r_[(1 - at + below) * inside, (at - below) * inside]
        factor = sparse.csr_array(
            (weights, (rows, np.r_[below, below + 1] % size)), (len(at), size)
        )
        factor.eliminate_zeros()
        factors.append(factor)
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))


def interpolated(sampling: sparse.csr_array, values: Array) -> Array:
    """Rows of `values` at the sampled points; NaN where less than half of the weight is known."""
    used = np.unique(sampling.indices)
    sampling, values = sampling[:, used], values[:, used]
    weight = (sampling @ (~np.isnan(values)).T.astype(float)).T
    return (sampling @ np.nan_to_num(values).T).T / np.where(weight >= 0.5, weight, np.nan)


def wrapping(train: Array) -> tuple[bool, ...]:
    """For each space axis: whether the field joins up across its two ends, as it does inside."""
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
