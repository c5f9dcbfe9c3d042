"""The cycle of `filters.LETKF` for a flow.

The analysis is local in the observed variable, and corrects all its layers. `flow_start` makes the
first members, `flow_update` does the analyses, and `flow_result` makes the Dataset.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array, Seed
from turbfilter.errors import BlowUpError, warn
from turbfilter.filters.adaptive_inflation import Inflation, is_auto
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.collapse import warn_if_collapsed
from turbfilter.filters.fields import flow_members
from turbfilter.filters.fields.arrangement import Unobserved, log_density
from turbfilter.filters.fields.field_mean import MeanAnalysis, variance_of_average
from turbfilter.filters.fields.flow_result import DIVERGED, Analysis, flow_dataset
from turbfilter.filters.fields.flow_start import FlowState, Start, Starter
from turbfilter.filters.fields.flow_update import FlowUpdate
from turbfilter.filters.fields.weight_field import WeightField
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.history import attributes
from turbfilter.filters.state_space.base import Options
from turbfilter.inputs import timeline
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.workers import cycles, single_threaded_blas, workers

COLLAPSED = "raise relaxation or members, shorten the radius, or blend in a background"


@dataclass(frozen=True, eq=False)
class FlowLETKF:
    """What `filters.LETKF` runs if its model is a flow. That class describes the fields."""

    model: PlanarModel
    _: KW_ONLY
    members: int
    radius: float
    inflation: Inflation
    relaxation: float
    rotate: bool
    seed: Seed
    lag: int
    background: Modes | None
    blend: float
    sampling_noise: float
    variable: str | None

    def __post_init__(self) -> None:
        if self._starter.climatology is None and self.blend:
            raise ValueError("blend needs a background, as from models.Modes.fit(training_field)")

    def evolve(self, observations: Any, prior: Any, options: Options) -> Iterator[Array]:
        """Yield the members' states after each analysis, and warn if the filter diverges."""
        start = self._starter.start(observations, prior)
        shape = self.members, *self.model._linear.shape
        reached = 0
        for analysis in self._analyses(start, options):
            reached += 1
            yield start.variable.state(analysis.spectra[:, 0]).reshape(shape)
        attributes("LETKF", start.stations.points.times, reached, DIVERGED)

    def _ahead(self, result: xr.Dataset, times: Any, options: Options) -> xr.Dataset:
        """Return the forecast from a result, as a run over missing observations."""
        run = partial(self._estimate, options=options)
        return forecast_from(result, times, lambda times, _: Unobserved(times), run)

    @with_checksums
    def _estimate(self, observations: Any, prior: Any, options: Options) -> xr.Dataset:
        """Run the filter or the smoother, and return its result."""
        if options.covariances:
            raise ValueError("covariances=True is for state-space models: use ensemble=True")
        start = self._starter.start(observations, prior)
        return flow_dataset(
            self.model,
            start,
            self._starter.result_frame(start.setting.frame),
            self._analyses(start, options),
            self.lag * options.smoothing,
            with_members=options.ensemble,
            with_inflation=is_auto(self.inflation),
        )

    def _analyses(self, start: Start, options: Options) -> Iterator[Analysis]:
        """Forecast and analyse at each time in turn, and stop early if a member blows up."""
        stations, variable, now, members, rng, setting, memory = start
        labels, plane, count = stations.points.times, self.model.plane, self.members
        times, lag = timeline.numbers(labels), self.lag * options.smoothing
        layer, (spacings, most) = stations.points.layer or 0, stations.spacings(setting.most_points)
        earlier = members[:, None][:, :0]
        normalised_innovations = np.empty(stations.points.values.shape)
        means: deque[MeanAnalysis] = deque(maxlen=lag + 1)
        field_mean = setting.field_mean
        update = FlowUpdate(
            self.model, count, self.inflation, self.relaxation, self.sampling_noise, memory
        )
        with workers(options.threads) as thread_map:
            forecast = flow_members.forecaster(self.model, thread_map)

            @lru_cache(maxsize=1)
            def network(k: int, spacing: float) -> tuple:
                """Return what the analysis needs to know of the k-th time's observed points."""
                field = WeightField(plane, self.radius * spacing, self.model.precision, thread_map)
                y, x = stations.at("y", k), stations.at("x", k)
                return field, plane.sampler(y, x), field.neighbours(y, x), field.mutual_tapers(y, x)

            def predict(k: int, sample: Any, spectra: Array) -> Array:
                """Return what each member predicts for the observations at the k-th time."""
                return stations.observable(k, sample(spectra[:, layer]))

            def waves(k: int, spectra: Array) -> float:
                """Return the variance that the members' waves give to the observations' average."""
                observed = ~np.isnan(stations.points.values[k])
                y, x = (stations.at(axis, k)[observed] for axis in "yx")
                return variance_of_average(plane, spectra, y, x)

            for k in cycles(len(times), "LETKF", options.progress):
                try:
                    forecast(members, times[k] - now)
                except BlowUpError:
                    break
                values, noise = stations.points.values[k], stations.at("noise_variance", k)
                is_observed = not np.isnan(values).all()
                if is_observed:
                    members = self._blended(members, rng)
                spectra = np.concatenate([variable.of(members)[:, None], earlier], axis=1)
                field, sample, near, tapers = network(k * stations.move, spacings[k])
                with single_threaded_blas():
                    predicted = update.inflated(predict(k, sample, spectra[:, 0]))
                    expected = predicted.mean(axis=0)
                    variance, nearby = predicted.var(axis=0, ddof=1), tapers @ ~np.isnan(values)
                    raised_noise = noise + update.sampling_noise * nearby / count * variance
                    response = stations.observable(k, np.ones((1, len(values))))[0].round()
                    if response.any():
                        moved = field_mean.corrected(
                            layer, values - expected, noise, partial(waves, k, spectra[:, 0, layer])
                        )
                        if moved is not field_mean and field_mean is setting.field_mean:
                            _warn_of_mean(labels[k], field_mean.usual[layer], moved.usual[layer])
                        field_mean = moved
                    own = partial(predict, k, sample)
                    of_mean = MeanAnalysis(field_mean, layer, values, raised_noise, response, own)
                    innovation = of_mean.values - expected
                    independent = of_mean.decorrelated
                    misfits = update.misfits(
                        independent(predicted), independent(of_mean.values), raised_noise
                    )
                    if is_observed:
                        spectra = update.analysed(spectra, field, misfits, near)
                    if self.rotate:
                        spectra = update.rotated(spectra, rng).astype(members.dtype)
                if not np.isfinite(spectra).all():
                    break
                variance += noise + of_mean.shared_noise
                normalised_innovations[k] = innovation / np.sqrt(variance)
                if is_observed or self.rotate:
                    mean = spectra[:, 0].mean(axis=0)
                    inflation = update.fixed if is_observed else 1.0
                    members = variable.state(mean + inflation * (spectra[:, 0] - mean))
                now, earlier = float(times[k]), spectra[:, :lag]
                likelihood = log_density(innovation[None], variance, np.array(1))[0]
                memory, used = update.adaptive.memory(), update.used if is_observed else 1.0
                last = FlowState(now, members, dict(rng.bit_generator.state), memory)
                means.appendleft(of_mean)
                known = replace(setting, field_mean=field_mean, most_points=int(most[k]))
                yield Analysis(spectra, list(means), likelihood, used, last, known)
            else:
                warn_if_collapsed(
                    "LETKF", labels, normalised_innovations, COLLAPSED, self.inflation
                )

    def _blended(self, members: Array, rng: np.random.Generator) -> Array:
        """Return the members mixed with fresh draws from the background, in the share `blend`."""
        climatology = self._starter.climatology
        if not (self.blend and climatology):
            return members
        kept = np.sqrt(1 - self.blend) * (members - climatology.mean)
        fresh = np.sqrt(self.blend) * climatology.draws(len(members), rng)
        return (climatology.mean + kept + fresh).astype(members.dtype, order="C")

    @cached_property
    def _starter(self) -> Starter:
        return Starter(self.model, self.members, self.seed, self.background, self.variable)


def _warn_of_mean(time: Any, before: float, after: float) -> None:
    """Warn that the observations have replaced the field's usual mean."""
    warn(
        f"at time {timeline.shown(time)} the observations lie on average {after - before:.3g} off "
        f"the LETKF's forecast, so from then on it takes the field's mean to be {after:.3g} and "
        f"not {before:.3g}. If the field has such a mean, give a background or snapshots that have "
        "it too. Otherwise the observations are biased, or are in other units than the flow"
    )
