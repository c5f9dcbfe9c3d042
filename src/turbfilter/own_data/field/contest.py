"""The methods that suit a user's two records, tried on the training record's held-out tail."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import interpolate, ndimage

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data.field import climate, grids, periodic, regional
from turbfilter.own_data.field.climate import Climate
from turbfilter.own_data.field.periodic import Periodic
from turbfilter.own_data.field.regional import Blend, Regional
from turbfilter.own_data.field.regional_fit import Trials, fading

HELD_OUT, MOST_HELD_OUT = 0.2, 200
SPLINE, FOURIER = "climatology + spline", "Fourier interpolation"
NAMES = {
    "oi": "optimal interpolation",
    "msm": "plain Ornstein-Uhlenbeck Kalman filter",
    "gcssf": "superresolution with bias noises",
}
CLEAR_GAIN = 0.99  # GCSSF must do this much better than MSM, since it costs more


@dataclass(frozen=True)
class FieldComparison:
    """RMS errors on the training record's held-out tail, observed as the coarse record is.

    `rmse` is the chosen method's, `baseline_rmse` MSM's, and `interpolation_rmse` that of Fourier
    interpolation; the last two are None where they do not apply. `errors` has all by name, and
    `skipped` says why a method was not tried.
    """

    count: int
    rmse: float
    baseline_rmse: float | None
    interpolation_rmse: float | None
    errors: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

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
        return "\n".join([f"RMSE on {self.count:,} training times, held out from the fit:", *lines])


@dataclass(eq=False)
class Contest:
    """`train` is over (time, *fine), and the coarse `samples` lie at these fine `positions`."""

    train: xr.DataArray
    axes: list[dict[str, Any]]
    times: Array
    samples: Array
    positions: list[Array]
    progress: Callable[[], object]

    def winner(
        self, method: str, noise: float | None
    ) -> tuple[Periodic | Regional, float, FieldComparison]:
        """The method fitted to the whole record, the noise variance, and the comparison."""
        whole, skipped = self._entrants(method)
        if noise is None and whole:
            noise = whole.noise_variance(self.times, self.samples, self.positions, self.progress)
        rivals: dict[str, Any] = {}
        if method in ("auto", "oi") and "oi" not in skipped:
            rivals["oi"], noise = self._regional(noise)
        assert noise is not None
        if whole:
            rivals |= self._periodic(whole, noise, method != "msm")
        errors = self._errors(rivals, noise)
        entered = {name: errors[name] / (CLEAR_GAIN if name == "gcssf" else 1) for name in rivals}
        best = min(entered, key=entered.__getitem__)
        if method == "gcssf" and "gcssf" in rivals:
            best = "gcssf"
        elif whole and method != "msm" and "gcssf" not in rivals:
            skipped["gcssf"] = "its bias noises do not raise the likelihood, so it would be msm"
        comparison = FieldComparison(
            len(self._tail), errors[best], errors.get("msm"), errors.get(FOURIER), errors, skipped
        )
        if best == "oi":
            return (
                replace(rivals.pop("oi"), climate=self._climate(len(self.train))),
                noise,
                comparison,
            )
        assert whole is not None
        return replace(whole, levels=rivals[best].levels), noise, comparison

    def _entrants(self, method: str) -> tuple[Periodic | None, dict[str, str]]:
        """Everything that can fail is checked here, before any long search."""
        values, skipped, whole = self.train.values, {}, None
        if len(values) < climate.FEWEST_TIMES:
            raise ValueError(
                f"the training record is too short: it has {len(values)} times and needs "
                f"{climate.FEWEST_TIMES}"
            )
        if (
            not (np.fmax.reduce(values.real) > np.fmin.reduce(values.real)).any()
            and not values.imag.any()
        ):
            raise ValueError(
                "the training field is constant in time or masked, so there is nothing to fit"
            )
        if method in ("auto", "oi"):
            try:
                self._check_regional()
            except ValueError as error:
                if method == "oi":
                    raise
                skipped["oi"] = str(error)
        edges = [
            axis["name"] for axis, wraps in zip(self.axes, self._wraps, strict=True) if not wraps
        ]
        problem = f"the field is not periodic along {' and '.join(map(repr, edges))}"
        if method == "auto" and edges and not skipped:
            return None, {"msm and gcssf": problem}
        if method != "oi":
            try:
                whole = Periodic.fit(self.train, self.axes, self.samples, self.positions)
            except ValueError as error:
                if skipped:
                    raise ValueError(f"no method fits: {skipped['oi']}; and {error}") from None
                if method != "auto":
                    raise ValueError(
                        f"{error}, which method {method!r} cannot take; leave the method out"
                    ) from None
                return None, {"msm and gcssf": str(error)}
            if edges:
                warn(
                    f"{problem}, as msm and gcssf assume, so distrust the estimates and "
                    "their sd at its edges"
                )
        return whole, skipped

    def _check_regional(self) -> None:
        if np.iscomplexobj(self.train.values):
            raise ValueError("optimal interpolation needs a real field")
        regional.check_count(int(self._used.sum()))
        for axis, at, wraps in zip(self.axes, self.positions, self._wraps, strict=True):
            outside = abs(at - (axis["size"] - 1) / 2) > axis["size"] / 2
            if not wraps and outside.mean() > 0.5:  # An axis that wraps has no outside.
                raise ValueError(
                    "most coarse points lie outside the training grid along "
                    f"{axis['name']!r}; check their units"
                )

    def _periodic(
        self, whole: Periodic, noise: float, with_bias_noise: bool
    ) -> dict[str, Periodic]:
        head = self.train[: self._split]
        plain = whole.refitted(head)
        if not with_bias_noise:
            return {"msm": plain}
        tuned = plain.with_bias_noise(head, self._stride, noise, self.progress)
        return {"msm": plain, tuned.method: tuned}

    def _regional(self, noise: float | None) -> tuple[Regional, float]:
        values = self.train.values
        trials = Trials.of(values, self.positions, self._used, self._wraps, self.progress)
        spacings = (
            size / len(at) for size, at in zip(values.shape[1:], self.positions, strict=True)
        )
        lengths, sd = tuple(2 * each for each in spacings), trials.variance**0.5
        # Only where the search starts.
        blend = Blend(weight=0.5, rough=1e-3, local=0.8, reach=3.0, lengths=lengths, typical=sd)
        if noise is None:  # The noise is estimated from a blend, so first fit one with hardly any.
            blend = trials.best(blend, 1e-4 * trials.variance, 60)
            noise = trials.noise_variance(blend, self.samples)
        for evaluations in (100, 150):  # A fresh simplex gets further.
            blend = trials.best(blend, noise, evaluations)
        damping = fading(values, grids.elapsed(self.train)[0])
        head, calibration = self._climate(self._split), trials.calibration(blend, noise)
        return Regional(head, blend, values.shape[1:], self._wraps, calibration, damping), noise

    def _errors(self, rivals: dict[str, Any], noise: float) -> dict[str, float]:
        truth, shape = self.train.values[self._tail], self.train.shape[1:]
        times = grids.elapsed(self.train)[0][self._tail]
        sampling = climate.sampling_of(
            self.positions, shape, self._wraps if "msm" not in rivals else (True,) * len(shape)
        )
        white = np.random.default_rng(0).standard_normal((2, len(truth), len(self._used)))
        errors = (white[0] + 1j * white[1]) / np.sqrt(2) if np.iscomplexobj(truth) else white[0]
        seen = (
            climate.interpolated(sampling, truth.reshape(len(truth), -1)) + np.sqrt(noise) * errors
        )
        seen = np.where(self._used, seen, np.nan).reshape(len(truth), *self.samples.shape[1:])
        mean = (
            rivals["oi"].climate.mean.reshape(shape)
            if "oi" in rivals
            else self.train.values[: self._split].mean(axis=0)
        )

        def error(estimate: Array) -> float:
            return float(np.sqrt(np.nanmean(abs(estimate - truth) ** 2)))

        found = {}
        for name, rival in rivals.items():
            found[name] = error(
                rival.estimate(times, seen, self.positions, noise, self.progress)[0]
            )
        usual = climate.interpolated(sampling, mean.reshape(1, -1)).reshape(seen.shape[1:])
        found[SPLINE] = error(mean + _splined(seen - usual, self.positions, shape, self._wraps))
        if "msm" in rivals:
            found[FOURIER] = error(rivals["msm"].interpolated(seen, self.positions))
        return found

    def _climate(self, count: int) -> Climate:
        values = self.train.values[:count]
        return Climate.of(
            values.reshape(count, -1),
            climate.places_of([np.arange(size) for size in values.shape[1:]]),
        )

    @cached_property
    def _used(self) -> Array:
        return np.asarray(~np.isnan(self.samples).all(axis=0).ravel())

    @cached_property
    def _wraps(self) -> tuple[bool, ...]:
        return climate.wrapping(self.train.values)

    @property
    def _split(self) -> int:
        return round((1 - HELD_OUT) * len(self.train))

    @cached_property
    def _stride(self) -> int:
        """Training times per coarse interval, as far as enough of them are left."""
        steps = [
            np.median(np.diff(t)) if len(t) > 1 else 0
            for t in (self.times, grids.elapsed(self.train)[0])
        ]
        return int(
            max(1, min(np.rint(steps[0] / steps[1]), len(self.train) // periodic.FEWEST_TIMES))
        )

    @cached_property
    def _tail(self) -> Array:
        most = min(MOST_HELD_OUT, max(30, 4 * 10**6 // self.train[0].size))
        return np.arange(self._split, len(self.train), self._stride)[:most]


def _splined(
    anomalies: Array, positions: list[Array], shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> Array:
    """Cubic along each axis, and constant beyond the last point. A hole takes its nearest value."""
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
