"""The covariance of a region's field in space. That of two points is

    (1 − weight) · the sample's · a taper  +  weight · their two sds · a Matérn-5/2 correlation.

The training sample knows the coasts and the distant links, and the Matérn part makes up for what
a short record has missed.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.region.climate import Climate

AT_ONCE = 10**7  # covariances
JITTER = 1e-5  # of a variance; the patterns have single precision


class Blend(NamedTuple):
    """The parameters of the covariance.

    weight: the share of the Matérn part.
    rough: the share of that part that is uncorrelated between points.
    local: where the sample has the sd s, the Matérn part has s^local · typical^(1 − local).
    lengths: those of the Matérn correlation, in fine cells along each axis.
    reach: how many times as long the Gaussian taper is.
    """

    weight: float
    rough: float
    local: float
    reach: float
    lengths: tuple[float, ...]
    typical: float

    def sizes(self, sd: Array) -> Array:
        """Return the sd of the Matérn part at points with this sample sd."""
        return self.typical * (sd / self.typical) ** self.local * (sd > 0)

    def factors(self, distances: list[Array]) -> tuple[Array, Array]:
        """Return the factors of the sample covariance and of the sizes, at these distances."""
        pairs = zip(distances, self.lengths, strict=True)
        r2 = sum((distance / np.float64(length)) ** 2 for distance, length in pairs)
        r = np.sqrt(5 * r2)
        smooth = (1 - self.rough) * (1 + r + r * r / 3) * np.exp(-r) + self.rough * (r2 == 0)
        taper = np.exp(np.maximum(-r2 / (2 * self.reach**2), -100))
        return (1 - self.weight) * taper, self.weight * np.maximum(smooth, 1e-50)

    def variance(self, points: Climate) -> Array:
        """Return the variance at each point."""
        sample = points.sd**2 * (points.patterns.astype(float) ** 2).sum(axis=0)
        return (1 - self.weight) * sample + self.weight * self.sizes(points.sd) ** 2


class Pairs(NamedTuple):
    """What the covariance of two lists of points needs besides a blend.

    On a grid few distances recur in many pairs. So `distances` lists them, along each axis, and
    `which` says which belongs to each pair.
    """

    distances: list[Array]
    which: Array
    sample: Array
    sds: tuple[Array, Array]

    @classmethod
    def of(cls, one: Climate, other: Climate, periods: Array) -> "Pairs":
        """Pair the points. `periods` has the length of each axis that wraps, and 0 for the rest."""
        axes = [
            _distances(*each) for each in zip(one.places.T, other.places.T, periods, strict=True)
        ]
        sample = (one.patterns.T @ other.patterns) * one.sd[:, None] * other.sd
        if np.prod([len(distinct) for distinct, _ in axes]) > sample.size:
            distances = [distinct[index].ravel() for distinct, index in axes]
            index = np.arange(sample.size).reshape(sample.shape)
        else:
            lists = np.meshgrid(*(distinct for distinct, _ in axes), indexing="ij")
            distances, index = [each.ravel() for each in lists], axes[0][1]
            for distinct, own in axes[1:]:
                index = len(distinct) * index + own
        return cls(distances, index, sample, (one.sd, other.sd))

    def covariance(self, blend: Blend) -> Array:
        taper, smooth = (each.take(self.which) for each in blend.factors(self.distances))
        taper *= self.sample
        smooth *= blend.sizes(self.sds[0])[:, None]
        smooth *= blend.sizes(self.sds[1])
        return np.add(taper, smooth, out=taper)


def covariance(one: Climate, other: Climate, blend: Blend, periods: Array) -> Array:
    """Return the matrix with a row for each point of `one`, and a column for each of `other`."""
    return Pairs.of(one, other, periods).covariance(blend)


def batches(count: int, size: int) -> list[Array]:
    """Cut `count` rows of `size` entries into batches that are cheap to hold."""
    step = max(1, AT_ONCE // max(size, 1))
    return [np.arange(start, min(start + step, count)) for start in range(0, count, step)]


def with_noise(C: Array, noise: float) -> Array:
    """Add the variance of the noise to a covariance matrix, in place."""
    C[np.diag_indices(len(C))] += noise + JITTER * np.diag(C)
    return C


def _distances(one: Array, other: Array, period: float) -> tuple[Array, Array]:
    """Return the distinct distances along one axis, and which of them each pair has."""
    (a, row), (b, column) = (np.unique(each, return_inverse=True) for each in (one, other))
    distance = abs(a[:, None] - b)
    distinct, index = np.unique(distance % period if period else distance, return_inverse=True)
    if period:  # Chords, unlike arcs, keep the covariance positive definite.
        distinct = period / np.pi * np.sin(np.pi * distinct / period)
    return distinct, index.reshape(distance.shape)[:, column][row]
