"""The errors of each method, and of simple rivals, on the end of the training record."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import interpolate, ndimage

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.training import Training

HELD_OUT, MOST_HELD_OUT = 0.2, 200
SPLINE, FOURIER, CLIMATOLOGY = "climatology + spline", "Fourier interpolation", "climatology"
NAMES = {
    "oi": "optimal interpolation",
    "msm": "plain Ornstein-Uhlenbeck Kalman filter",
    "gcssf": "superresolution with bias noises",
}


@dataclass(frozen=True)
class FieldComparison:
    """Root-mean-square errors on the last fifth of the training record.

    The methods take their climate from the earlier times, though the few parameters of "oi" are
    tuned on the whole record. The last fifth is observed as the coarse record is: at the same
    places and intervals, with the same gaps and noise, and as means if those are means.

    Parameters
    ----------
    count : int
        The number of held-out times.
    rmse : float
        The error of the chosen method.
    baseline_rmse : float or None
        The error of the method "msm", if it was tried.
    interpolation_rmse : float or None
        The error of Fourier interpolation, if the field is periodic.
    errors : dict
        The errors of all methods and rivals, by name.
    skipped : dict
        Why each other method was not tried.
    smooth : bool
        Whether the methods ran as smoothers.
    """

    count: int
    rmse: float
    baseline_rmse: float | None
    interpolation_rmse: float | None
    errors: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    smooth: bool = False

    def __str__(self) -> str:
        errors: dict[str, Any] = self.errors or {
            "fitted": self.rmse,
            "msm": self.baseline_rmse,
            FOURIER: self.interpolation_rmse,
        }
        lines = [
            f"  {error:<10.4g} {name}{f' ({NAMES[name]})' if name in NAMES else ''}"
            for name, error in errors.items()
        ]
        lines += [f"  not tried  {name}: {reason}" for name, reason in self.skipped.items()]
        title = f"RMSE on {self.count:,} training times, held out from the climate"
        return "\n".join([f"{title}{', with smoothing' * self.smooth}:", *lines])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The `truth` over (time, *fine), and the `record` of it that the user would have had."""

    training: Training
    truth: Array
    record: Record

    @classmethod
    def of(cls, training: Training, record: Record, noise: float) -> Self:
        rows = range(split_of(training), len(training))
        most = min(MOST_HELD_OUT, max(30, 4 * 10**6 // training.flat.shape[1]))
        start = training.typical_start(record, rows, most)
        taken, record = training.replay(record, rows, start, most)
        white = np.random.default_rng(0).standard_normal((2, len(record.values)))
        is_complex = np.iscomplexobj(training.fields)
        errors = (white[0] + 1j * white[1]) / np.sqrt(2) if is_complex else white[0]
        values = record.sample(training.flat[taken]) + np.sqrt(noise) * errors
        known = ~np.isnan(values)
        record = replace(
            record, step=record.step[known], station=record.station[known], values=values[known]
        )
        return cls(training, training.fields[taken], record)

    def error(self, estimate: Array) -> float:
        return float(np.sqrt(np.nanmean(abs(estimate - self.truth) ** 2)))

    def rivals(self) -> dict[str, float]:
        """Return the errors of the climatology, and on a grid of a spline through the anomalies."""
        errors, stations, training = {}, self.record.stations, self.training
        if stations.positions:
            samples = self.record.samples
            usual = stations.sample(self._mean.reshape(1, -1)).reshape(samples.shape[1:])
            spline = _splined(samples - usual, stations.positions, training.shape, training.wraps)
            errors[SPLINE] = self.error(self._mean + spline)
        return errors | {CLIMATOLOGY: self.error(self._mean)}

    @cached_property
    def _mean(self) -> Array:
        head = self.training.fields[: split_of(self.training)]
        count = (~np.isnan(head)).sum(axis=0)
        total = sum(np.nan_to_num(each).astype(np.result_type(each, float)) for each in head)
        return total / np.where(count >= 2, count, np.nan)


def split_of(training: Training) -> int:
    """Return the first training time that is held out."""
    return round((1 - HELD_OUT) * len(training))


def _splined(
    anomalies: Array, positions: list[Array], shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> Array:
    """Interpolate cubically along each axis. Holes and the margins take the nearest value."""
    for each in anomalies:
        if (holes := np.isnan(each)).any() and not holes.all():
            each[...] = each[tuple(ndimage.distance_transform_edt(holes, None, False, True))]
    anomalies = np.nan_to_num(anomalies)
    for axis, (at, size, is_wrapped) in enumerate(zip(positions, shape, wraps, strict=True), 1):
        basis, fine = np.eye(len(at)), np.arange(size)
        if is_wrapped and np.ptp(at) < size:
            at, basis = np.r_[at - size, at, at + size], np.tile(basis, (3, 1))
        spline = interpolate.make_interp_spline(at, basis, min(3, len(at) - 1))
        anomalies = np.moveaxis(
            np.tensordot(spline(fine.clip(at[0], at[-1])), anomalies, (1, axis)), 0, axis
        )
    return anomalies
