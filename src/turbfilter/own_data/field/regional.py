"""Optimal interpolation, for a field with edges, coasts and holes.

The covariance of two points is

    (1 − weight) · the sample's · a taper  +  weight · their two sds · a Matérn-5/2 correlation.

The sample knows the coasts and the distant links, and the Matérn part what a short record has
missed. Each time is estimated from its own observations.
"""

import base64
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import linalg

from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.own_data.field.climate import Climate, places_of, sampling_of

MOST_OBSERVED = 8000  # points
AT_ONCE = 10**7  # covariances
JITTER = 1e-5  # of each variance; the patterns have single precision


class Blend(NamedTuple):
    """`lengths` are in fine cells, one per axis. The taper is `reach` times as long.

    A share `rough` of the Matérn part is white. Its sd is the local one to the power `local`, with
    the `typical` one for the rest.
    """

    weight: float
    rough: float
    local: float
    reach: float
    lengths: tuple[float, ...]
    typical: float

    def sizes(self, sd: Array) -> Array:
        return self.typical * (sd / self.typical) ** self.local * (sd > 0)

    def factors(self, gaps: list[Array]) -> tuple[Array, Array]:
        """From the distances along each axis: the sample's factor, and the other term."""
        r2 = sum(
            (gap / np.float64(length)) ** 2 for gap, length in zip(gaps, self.lengths, strict=True)
        )
        r = np.sqrt(5 * r2)
        smooth = (1 - self.rough) * (1 + r + r * r / 3) * np.exp(-r) + self.rough * (r2 == 0)
        taper = np.exp(np.maximum(-r2 / (2 * self.reach**2), -100))
        return (1 - self.weight) * taper, self.weight * np.maximum(smooth, 1e-50)


def gaps_between(one: Array, other: Array, periods: Array) -> list[Array]:
    """Along each axis. Around a period they are chords, which keeps the covariance positive."""
    gaps = []
    for a, b, period in zip(one.T, other.T, periods, strict=True):
        distinct, row = np.unique(a, return_inverse=True)
        gap = distinct[:, None] - b
        gaps.append(
            (period / np.pi * np.sin(np.pi * (gap % period) / period) if period else gap)[row]
        )
    return gaps


def covariance(one: Climate, other: Climate, blend: Blend, periods: Array) -> Array:
    taper, smooth = blend.factors(gaps_between(one.places, other.places, periods))
    taper *= sample_covariance(one, other)
    return taper + smooth * blend.sizes(one.sd)[:, None] * blend.sizes(other.sd)


def sample_covariance(one: Climate, other: Climate) -> Array:
    return (one.patterns.T @ other.patterns) * one.sd[:, None] * other.sd


def with_noise(C: Array, noise: float) -> Array:
    C[np.diag_indices(len(C))] += noise + JITTER * np.diag(C)
    return C


@dataclass(frozen=True, eq=False)
class Regional:
    """calibration: rows of a variance as a share of the prior one, and the factor that it needs.

    damping: the rate at which an estimate fades over times with no observation at all.
    """

    climate: Climate
    blend: Blend
    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    calibration: Array
    damping: float

    method: ClassVar[str] = "oi"
    is_real: ClassVar[bool] = True

    def stations(self, positions: list[Array]) -> Climate:
        sampling = sampling_of(positions, self.shape, self.wraps)
        return self.climate.through(sampling, places_of(positions))

    def estimate(
        self,
        times: Array,
        samples: Array,
        positions: list[Array],
        noise: float,
        progress: Callable[[], object],
    ) -> tuple[Array, Array]:
        """The fine field and its sd, over (time, *shape)."""
        stations = self.stations(positions)
        misfits = samples.reshape(len(samples), -1) - stations.mean
        used = ~np.isnan(misfits).all(axis=0)
        check_count(int(used.sum()))
        stations, misfits = stations.at(used), misfits[:, used]
        precision = self._precision(stations, noise)
        gaps, kind = np.unique(np.isnan(misfits), axis=0, return_inverse=True)
        kind, misfits = kind.ravel(), np.nan_to_num(misfits)
        partial = [i for i, gap in enumerate(gaps) if gap.any() and not gap.all()]

        def root(i: int) -> Array:
            return linalg.cholesky(precision[np.ix_(gaps[i], gaps[i])], lower=True)

        for i in partial:  # A missing value becomes its forecast from the others, and adds nothing.
            pull = precision[gaps[i]] @ misfits[kind == i].T
            misfits[np.ix_(kind == i, gaps[i])] = -linalg.cho_solve((root(i), True), pull).T

        mean, sd = np.full((2, len(times), len(self.climate.mean)), np.nan)
        known = np.flatnonzero(~np.isnan(self.climate.mean))
        for part in np.array_split(
            known, min(len(known), len(known) * len(precision) // AT_ONCE + 1)
        ):
            progress()
            points = self.climate.at(part)
            C = self._covariance(points, stations)
            gain = C @ precision
            anomaly, variance = misfits @ gain.T, np.empty((len(times), len(part)))
            usual = prior_variance(points, self.blend)
            left = usual - np.einsum("ij,ij->i", gain, C)
            variance[:] = self._calibrated(left, usual)
            for i in partial:
                lost = linalg.solve_triangular(root(i), gain[:, gaps[i]].T, lower=True)
                variance[kind == i] = self._calibrated(left + (lost**2).sum(axis=0), usual)
            self._bridge(times, np.asarray(gaps.all(axis=1))[kind], anomaly, variance, usual)
            mean[:, part], sd[:, part] = points.mean + anomaly, np.sqrt(variance)
        return mean.reshape(-1, *self.shape), sd.reshape(-1, *self.shape)

    def _precision(self, stations: Climate, noise: float) -> Array:
        count = len(stations.sd)
        S = np.empty((count, count))
        for rows in np.array_split(np.arange(count), count**2 // AT_ONCE + 1):
            S[rows] = self._covariance(stations.at(rows), stations)
        return linalg.inv(with_noise(S, noise), overwrite_a=True) if count else S

    def _covariance(self, one: Climate, other: Climate) -> Array:
        return covariance(one, other, self.blend, np.multiply(self.shape, self.wraps))

    def _calibrated(self, variance: Array, usual: Array) -> Array:
        share = variance.clip(min=0) / np.where(usual > 0, usual, 1)
        return usual * share * np.interp(share, *self.calibration.T)

    def _bridge(
        self, times: Array, is_empty: Array, anomaly: Array, variance: Array, usual: Array
    ) -> None:
        usual = self._calibrated(usual, usual)
        for k in np.flatnonzero(is_empty):
            kept = np.exp(-self.damping * (times[k] - times[k - 1])) if k else 0.0
            anomaly[k], variance[k] = (
                kept * anomaly[k - 1],
                kept**2 * variance[k - 1] + (1 - kept**2) * usual,
            )

    def saved(self) -> dict[str, Any]:
        mean, sd, patterns, _ = self.climate
        arrays = {
            "mean": mean.astype("<f8"),
            "sd": sd.astype("<f8"),
            "patterns": patterns.astype("<f4"),
        }
        return {
            "blend": self.blend._asdict(),
            "wraps": self.wraps,
            "calibration": self.calibration.tolist(),
            "damping": self.damping,
            "climate": {key: base64.b64encode(a.tobytes()).decode() for key, a in arrays.items()},
        }

    @classmethod
    def restored(cls, saved: dict[str, Any], shape: tuple[int, ...]) -> Self:
        mean, sd, patterns = (
            np.frombuffer(base64.b64decode(saved["climate"][key]), kind).reshape(
                -1, math.prod(shape)
            )
            for key, kind in (("mean", "<f8"), ("sd", "<f8"), ("patterns", "<f4"))
        )
        blend = Blend(**saved["blend"] | {"lengths": tuple(saved["blend"]["lengths"])})
        checks.share(weight=blend.weight, rough=blend.rough, local=blend.local)
        checks.positive(reach=blend.reach, length=min(blend.lengths), damping=saved["damping"])
        climate = Climate(mean[0], sd[0], patterns, places_of([np.arange(size) for size in shape]))
        calibration = checks.real_array("calibration", saved["calibration"]).reshape(-1, 2)
        return cls(climate, blend, shape, tuple(saved["wraps"]), calibration, saved["damping"])


def prior_variance(points: Climate, blend: Blend) -> Array:
    sample = (points.patterns.astype(float) ** 2).sum(axis=0)
    return (1 - blend.weight) * points.sd**2 * sample + blend.weight * blend.sizes(points.sd) ** 2


def check_count(count: int) -> None:
    if count > MOST_OBSERVED:
        raise ValueError(
            f"optimal interpolation takes up to {MOST_OBSERVED:,} observed points, not {count:,}; "
            "cut the region into parts"
        )
