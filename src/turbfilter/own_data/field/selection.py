"""Model selection: fit the methods that suit a user's two records, and take the best."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data.field.comparison import FOURIER, FieldComparison, HeldOut, split_of
from turbfilter.own_data.field.periodic import Periodic
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.fit import climate_of, fit_region
from turbfilter.own_data.field.region.method import Regional
from turbfilter.own_data.field.training import Training

CLEAR_GAIN = 0.99  # GCSSF must do this much better than MSM, since it costs more.
FORGETFUL = "oi without its memory"
Method = Periodic | Regional
Progress = Callable[[], object]


def estimate(
    method: Method, record: Record, noise: float, progress: Progress, smooth: bool
) -> tuple[Array, Array]:
    """Return either method's estimate and its sd, over (time, *fine)."""
    if isinstance(method, Regional):
        return method.estimate(record, noise, progress, smooth)
    samples, positions = _on_grid(record)
    return method.estimate(record.times, samples, positions, noise, progress, smooth)


@dataclass(frozen=True, eq=False)
class Selection:
    """`train` and `training` are the same record, with and without labels; `axes` are its own."""

    train: xr.DataArray
    training: Training
    axes: list[dict[str, Any]]
    record: Record
    progress: Progress

    def best(
        self, method: str, noise: float | None, smooth: bool
    ) -> tuple[Method, float, FieldComparison]:
        """Return the method fitted to the whole record, the noise variance, and the comparison."""
        periodic, skipped = self._candidates(method)
        if noise is None and periodic:
            samples, positions = _on_grid(self.record)
            noise = periodic.noise_variance(self.record.times, samples, positions, self.progress)
        # These take their climates from the times before the held-out ones.
        rivals: dict[str, Any] = {}
        if method in ("auto", "oi") and "oi" not in skipped:
            head = climate_of(self.training, split_of(self.training))
            rivals["oi"], noise = fit_region(self.training, head, self.record, noise, self.progress)
            del head
        assert noise is not None
        if periodic:
            rivals |= self._periodic(periodic, noise, method != "msm")
        held_out = HeldOut.of(self.training, self.record, noise)

        def error(rival: Method) -> float:
            return held_out.error(estimate(rival, held_out.record, noise, self.progress, smooth)[0])

        errors = {name: error(rival) for name, rival in rivals.items()}
        if "oi" in rivals and rivals["oi"].remembers(smooth):
            forgetful = rivals["oi"].without_memory(smooth)
            errors[FORGETFUL] = error(forgetful)
            if errors[FORGETFUL] < errors["oi"] and self.record.is_whole:
                rivals["oi"], errors["oi"] = forgetful, errors.pop(FORGETFUL)
        costs = {name: errors[name] / (CLEAR_GAIN if name == "gcssf" else 1) for name in rivals}
        best = min(costs, key=costs.__getitem__)
        if method == "gcssf" and "gcssf" in rivals:
            best = "gcssf"
        elif periodic and method != "msm" and "gcssf" not in rivals:
            skipped["gcssf"] = "its bias noises do not raise the likelihood, so it would be msm"
        errors |= held_out.rivals()
        if periodic:
            errors[FOURIER] = held_out.error(periodic.interpolated(*_on_grid(held_out.record)))
        baselines = errors.get("msm"), errors.get(FOURIER)
        count = len(held_out.truth)
        comparison = FieldComparison(count, errors[best], *baselines, errors, skipped, smooth)
        if best == "oi":
            whole = climate_of(self.training, len(self.training))
            return replace(rivals["oi"], climate=whole), noise, comparison
        assert periodic is not None
        return replace(periodic, levels=rivals[best].levels), noise, comparison

    def _candidates(self, method: str) -> tuple[Periodic | None, dict[str, str]]:
        """Return the periodic method if it is to be tried, and why each other method is not.

        Everything that can fail is checked here, before any long search.
        """
        skipped = {}
        if method in ("auto", "oi"):
            try:
                self._check_regional()
            except ValueError as error:
                if method == "oi":
                    raise
                skipped["oi"] = str(error)
        wraps = zip(self.axes, self.training.wraps, strict=True)
        edges = [axis["name"] for axis, is_wrapped in wraps if not is_wrapped]
        problem = f"the field is not periodic along {' and '.join(map(repr, edges))}"
        if method == "oi" or (method == "auto" and not (skipped or self.record.stations.positions)):
            return None, skipped
        if method == "auto" and edges and not skipped:
            return None, {"msm and gcssf": problem}
        try:
            periodic = Periodic.fit(self.train, self.axes, *_on_grid(self.record))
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
        return periodic, skipped

    def _check_regional(self) -> None:
        if np.iscomplexobj(self.training.fields):
            raise ValueError("optimal interpolation needs a real field")
        stations = self.record.stations
        for a, (axis, is_wrapped) in enumerate(zip(self.axes, self.training.wraps, strict=True)):
            at = stations.positions[a] if stations.positions else stations.places[:, a]
            outside = abs(at - (axis["size"] - 1) / 2) > axis["size"] / 2
            # A file of tracks often covers the globe. An axis that wraps has no outside.
            if not is_wrapped and (outside.mean() > 0.5 if stations.positions else outside.all()):
                raise ValueError(
                    f"{'most' if stations.positions else 'all'} coarse points lie outside the "
                    f"training grid along {axis['name']!r}; check their units"
                )

    def _periodic(
        self, whole: Periodic, noise: float, with_bias_noise: bool
    ) -> dict[str, Periodic]:
        head = self.train[: split_of(self.training)]
        plain = whole.refitted(head)
        if not with_bias_noise:
            return {"msm": plain}
        stride = self.training.stride(self.record)
        tuned = plain.with_bias_noise(head, stride, noise, self.progress)
        return {"msm": plain, tuned.method: tuned}


def _on_grid(record: Record) -> tuple[Array, list[Array]]:
    """Return the samples and the positions that the periodic method takes."""
    if record.stations.positions is None:
        raise ValueError("the observations are scattered")
    if record.stations.are_cells:
        raise ValueError("the values are cell means")
    return record.samples, record.stations.positions
