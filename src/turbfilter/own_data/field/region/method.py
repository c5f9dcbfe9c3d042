"""The fitted method of a region: optimal interpolation, with or without a memory in time.

The covariance of two values is that of their places, from `covariance.py`, times
exp(−damping · the time between them). Optimal interpolation from all earlier observations is
then a Kalman filter, and from all observations a Kalman smoother.
"""

import base64
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region import snapshots
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.region.covariance import Blend, batches
from turbfilter.own_data.field.region.layout import Layout
from turbfilter.own_data.field.region.patch import Basis, Patch
from turbfilter.own_data.field.stations import places_of

MODES = ("filter", "smoother")


class Memory(NamedTuple):
    """How the method uses other times than the one that it estimates.

    damping: the rate at which the field forgets.
    spacing: the distance in fine cells between the nodes, at which a patch follows the field.
    calibrations: a table like `Regional.calibration` for the "filter", and one for the "smoother".
    helps: which of these two did better with the memory. The other estimates each time by itself.
    is_for_gaps: true if the fitted record had no gaps. Then `helps` says nothing about a later
        record with large gaps, which therefore gets the memory in any case.
    """

    damping: float
    spacing: int
    calibrations: dict[str, Array]
    helps: list[str]
    is_for_gaps: bool


@dataclass(frozen=True, eq=False)
class Regional:
    """The climate and covariance of a region.

    calibration: corrects the error variance where no memory is used. Each row holds a predicted
        variance, as a share of the climate's, and the factor that it needed on held-out times.
    damping: the rate at which such an estimate fades over times that have no observation.
    memory: None in a model that was saved in format 2.
    """

    climate: Climate
    blend: Blend
    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    calibration: Array
    damping: float
    memory: Memory | None

    method: ClassVar[str] = "oi"
    is_real: ClassVar[bool] = True

    def remembers(self, smooth: bool, record: Record | None = None) -> bool:
        """Whether the filter or smoother uses other times, by default for the fitted record."""
        if self.memory is None:
            return False
        has_gaps = record is not None and (
            not snapshots.is_dense(record) or (smooth and not np.diff(record.starts).all())
        )
        return MODES[smooth] in self.memory.helps or (self.memory.is_for_gaps and has_gaps)

    def without_memory(self, smooth: bool) -> Self:
        """Return the method whose filter, or smoother, estimates each time by itself."""
        assert self.memory is not None
        helps = [mode for mode in self.memory.helps if mode != MODES[smooth]]
        return replace(self, memory=self.memory._replace(helps=helps))

    def describe(self, smooth: bool, time_unit: str) -> str:
        """Return a sentence on the memory of the filter, or of the smoother."""
        if self.memory and self.remembers(smooth):
            time = f"{1 / self.memory.damping:.3g} {time_unit or 'units of time'}"
            return f"It uses other times' observations, whose weight fades by 1/e over {time}."
        reason = ", since other times did not help on held-out ones" if self.memory else ""
        return f"It estimates each time from its own observations{reason}."

    def mean_and_sd(self) -> tuple[Array, Array]:
        return self.climate.mean, self.climate.sd

    def estimate(
        self, record: Record, noise: float, progress: Callable[[], object], smooth: bool = False
    ) -> tuple[Array, Array]:
        """Return the fine field and its sd, over (time, *shape)."""
        record = record.within(~np.isnan(self.climate.mean))
        if self.memory is None and (smooth or not snapshots.suits(record)):
            raise ValueError(
                "this model was saved in format 2, without a memory in time, so it only filters "
                f"a grid of up to {snapshots.MOST_STATIONS:,} points; fit it anew"
            )
        remembers = self.remembers(smooth, record)
        if self.memory and remembers:
            calibration = self.memory.calibrations[MODES[smooth]]
            mean, sd = self._by_patches(record, noise, self.memory.damping, smooth, progress)
        elif self.memory is None or (snapshots.suits(record) and snapshots.is_dense(record)):
            calibration, parts = self.calibration, (self.climate, self.blend, self._periods)
            mean, sd = snapshots.interpolate(*parts, record, noise, progress)
        else:
            calibration = self.calibration
            mean, sd = self._by_patches(record, noise, np.inf, False, progress)
        # To spare memory, the anomalies and their variances become the result in place.
        prior = self.blend.variance(self.climate)
        for rows in batches(len(sd), 10 * len(prior)):
            sd[rows] = calibrated(sd[rows], prior, calibration)
        if not remembers:
            self._fade(record, mean, sd, calibrated(prior, prior, calibration))
        mean += self.climate.mean
        np.sqrt(sd, out=sd)
        sd[:, np.isnan(self.climate.mean)] = np.nan
        return mean.reshape(-1, *self.shape), sd.reshape(-1, *self.shape)

    @property
    def _periods(self) -> Array:
        return np.multiply(self.shape, self.wraps)

    def _by_patches(
        self,
        record: Record,
        noise: float,
        damping: float,
        smooth: bool,
        progress: Callable[[], object],
    ) -> tuple[Array, Array]:
        """Return the anomaly and its error variance, over (time, fine point)."""
        assert self.memory is not None
        mean, is_known = self.climate.mean, ~np.isnan(self.climate.mean).reshape(self.shape)
        lengths, spacing = self.blend.lengths, self.memory.spacing
        layout = Layout.of(record.stations, is_known, self.wraps, lengths, spacing)
        usual = record.stations.sample(mean[None])[0]
        record = replace(record, values=record.values - usual[record.station])
        anomaly, variance = np.zeros((2, len(record.times), len(mean)))
        for nodes, sees, points, weights in layout:
            progress()
            basis = Basis.of(nodes, self.climate.at, self.blend, self._periods, noise)
            patch = Patch.of(record.where(sees).compact(), basis, layout.are_stations)
            for rows in batches(len(points), max(len(nodes), len(record.times))):
                B, remainder = basis.at(points[rows])
                z, left = patch.estimate(patch.record.values[:, None], noise, damping, B, smooth)
                anomaly[:, points[rows]] += weights[rows] * (z[..., 0] @ B.T)
                variance[:, points[rows]] += weights[rows] * (left + remainder)
        return anomaly, variance

    def _fade(self, record: Record, anomaly: Array, variance: Array, prior: Array) -> None:
        """Let the last estimate fade to the climate over the times that have no observation."""
        for k in np.flatnonzero(np.diff(record.starts) == 0):
            kept = np.exp(-self.damping * (record.times[k] - record.times[k - 1])) if k else 0.0
            anomaly[k] = kept * anomaly[k - 1]
            variance[k] = kept**2 * variance[k - 1] + (1 - kept**2) * prior

    def saved(self) -> dict[str, Any]:
        mean, sd, patterns, _ = self.climate
        arrays = {
            "mean": mean.astype("<f8"),
            "sd": sd.astype("<f8"),
            "patterns": patterns.astype("<f4"),
        }
        memory = self.memory and self.memory._asdict() | {
            "calibrations": {mode: rows.tolist() for mode, rows in self.memory.calibrations.items()}
        }
        return {
            "blend": self.blend._asdict(),
            "wraps": self.wraps,
            "calibration": self.calibration.tolist(),
            "damping": self.damping,
            "memory": memory,
            "climate": {key: base64.b64encode(a.tobytes()).decode() for key, a in arrays.items()},
        }

    @classmethod
    def restored(cls, saved: dict[str, Any], shape: tuple[int, ...]) -> Self:
        def table(rows: Any) -> Array:
            return checks.real_array("calibration", rows).reshape(-1, 2)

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
        if memory := saved.get("memory"):
            checks.positive(damping=memory["damping"], spacing=memory["spacing"])
            tables = {mode: table(memory["calibrations"][mode]) for mode in MODES}
            memory = Memory(**memory | {"calibrations": tables})
        wraps, calibration = tuple(saved["wraps"]), table(saved["calibration"])
        return cls(climate, blend, shape, wraps, calibration, saved["damping"], memory)


def calibrated(variance: Array, prior: Array, calibration: Array) -> Array:
    """Correct predicted error variances by the factors that they needed on held-out times."""
    share = variance.clip(min=0) / np.where(prior > 0, prior, 1)
    return prior * share * np.interp(share, *calibration.T)
