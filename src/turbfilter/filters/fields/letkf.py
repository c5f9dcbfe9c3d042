"""`filters.LETKF` for a flow. It is local in the observed variable, in all layers."""

from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.arrays import Array, Seed
from turbfilter.coordinates import LAYER
from turbfilter.errors import BlowUpError, warn
from turbfilter.field_observations import GridObservations, PointObservations
from turbfilter.filters.adaptive_inflation import Inflation, is_auto
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.collapse import warn_if_collapsed
from turbfilter.filters.edits import check_unedited
from turbfilter.filters.fields import flow_members
from turbfilter.filters.fields.arrangement import Unobserved, log_density
from turbfilter.filters.fields.field_mean import FieldMean, MeanAnalysis, variance_of_average
from turbfilter.filters.fields.flow_members import Climate, Variable
from turbfilter.filters.fields.flow_setting import SETTING, Setting
from turbfilter.filters.fields.flow_update import FlowUpdate
from turbfilter.filters.fields.shown import shown_by_flow
from turbfilter.filters.fields.stations import Stations, check_observations, stations_of
from turbfilter.filters.fields.weight_field import WeightField
from turbfilter.filters.forecast import estimate_name, forecast_from
from turbfilter.filters.history import attributes
from turbfilter.filters.prior import last_state
from turbfilter.filters.state import ATTRIBUTE, dumps, resumed
from turbfilter.filters.state_space.base import Options
from turbfilter.frame import Frame, shifted
from turbfilter.inputs import timeline
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.workers import cycles, single_threaded_blas, workers

COLLAPSED = "raise relaxation or members, shorten the radius, or blend in a background"
DIVERGED = (
    "a step that is too long (shorten the model's dt, or give it a courant or a cutoff_damping), "
    "too much inflation, an outlier, or observations or members in other units than the model's"
)


@dataclass(frozen=True, eq=False)
class FlowState:
    time: float
    members: Array
    generator: dict[str, Any]
    inflation: dict[str, Array] | None = None  # the memory of `inflation="auto"`


class Analysis(NamedTuple):
    """`spectra` of the observed variable over (member, time back, layer, k_y, k_x)."""

    spectra: Array
    means: list[MeanAnalysis]  # over time back
    log_likelihood: float
    inflation: float
    last: FlowState
    setting: Setting


class Start(NamedTuple):
    """What is observed, and what is known before that."""

    stations: Stations
    variable: Variable
    time: float
    members: Array
    rng: np.random.Generator
    setting: Setting
    inflation: dict[str, Array] | None


@dataclass(frozen=True, eq=False)
class FlowLETKF:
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
        if self._climate is None and self.blend:
            raise ValueError("blend needs a background, as from models.Modes.fit(training_field)")

    def evolve(self, observations: Any, prior: Any, options: Options) -> Iterator[Array]:
        start = self._start(observations, prior)
        shape = self.members, *self.model._linear.shape
        reached = 0
        for analysis in self._analyses(start, options):
            reached += 1
            yield start.variable.state(analysis.spectra[:, 0]).reshape(shape)
        attributes("LETKF", start.stations.points.times, reached, DIVERGED)

    def _ahead(self, result: xr.Dataset, times: Any, options: Options) -> xr.Dataset:
        run = partial(self._estimate, options=options)
        return forecast_from(result, times, lambda times, _: Unobserved(times), run)

    @with_checksums
    def _estimate(self, observations: Any, prior: Any, options: Options) -> xr.Dataset:
        if options.covariances:
            raise ValueError("covariances=True is for state-space models: use ensemble=True")
        start, model = self._start(observations, prior), self.model
        frame, variable = self._shown(start.setting.frame), start.variable
        grid, stored = frame.grid, np.argsort(frame.layers)
        labels, shape = start.stations.points.times, (model.layers, *grid.shape)
        mean, sd = np.full((2, len(labels), *shape), np.nan)
        kept = np.full((len(labels) * options.ensemble, self.members, *shape), np.nan, np.float32)
        likelihood, reached = np.full(len(labels), -np.inf), 0
        inflation = np.full(len(labels), np.nan)

        def record(k: int, analysis: Analysis, back: int) -> None:
            spectra, of_mean = analysis.spectra[:, back], analysis.means[back]
            fields = frame.fields(model.plane, spectra)
            if (levels := of_mean.of_members(spectra)).any():
                fields = fields + levels[:, stored, None, None]
            mean[k], sd[k] = fields.mean(axis=0), fields.std(axis=0, ddof=1)
            if of_mean.variance.any():
                sd[k] = np.sqrt(sd[k] ** 2 + of_mean.variance[stored, None, None])
            if options.ensemble:
                kept[k] = fields

        lag = self.lag * options.smoothing
        for k, analysis in enumerate(self._analyses(start, options)):
            likelihood[k], reached = analysis.log_likelihood, k + 1
            inflation[k] = analysis.inflation
            if k >= lag:
                record(k - lag, analysis, lag)
        for back in range(min(lag, reached)):
            record(reached - 1 - back, analysis, back)

        described = attributes("LETKF", labels, reached, DIVERGED)
        if not described["diverged"]:
            described[ATTRIBUTE] = dumps(analysis.last)
            described[SETTING] = analysis.setting.dumps()
        space = (LAYER, *grid.axes)
        variables = {
            variable.name: (("time", *space), mean),
            f"{variable.name}_sd": (("time", *space), sd),
            "log_likelihood": ("time", likelihood),
        }
        if is_auto(self.inflation):
            variables["inflation"] = "time", inflation
        if options.ensemble:
            variables["ensemble"] = ("time", "member", *space), kept
        result = xr.Dataset(variables, {"time": labels}, described)
        return (result if model.layers > 1 else result.squeeze(LAYER)).assign_coords(
            grid.coordinates
        )

    def _analyses(self, start: Start, options: Options) -> Iterator[Analysis]:
        """They end early if a member blows up."""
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
                field = WeightField(plane, self.radius * spacing, self.model.precision, thread_map)
                y, x = stations.at("y", k), stations.at("x", k)
                return field, plane.sampler(y, x), field.neighbours(y, x), field.crowding(y, x)

            def predict(k: int, sample: Any, spectra: Array) -> Array:
                return stations.seen(k, sample(spectra[:, layer]))

            def waves(k: int, spectra: Array) -> float:
                seen = ~np.isnan(stations.points.values[k])
                y, x = (stations.at(axis, k)[seen] for axis in "yx")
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
                field, sample, near, crowding = network(k * stations.move, spacings[k])
                with single_threaded_blas():
                    predicted = update.widened(predict(k, sample, spectra[:, 0]))
                    expected = predicted.mean(axis=0)
                    variance, nearby = predicted.var(axis=0, ddof=1), crowding @ ~np.isnan(values)
                    raised = noise + update.sampling_noise * nearby / count * variance
                    shown = stations.seen(k, np.ones((1, len(values))))[0].round()
                    if shown.any():
                        moved = field_mean.corrected(
                            layer, values - expected, noise, partial(waves, k, spectra[:, 0, layer])
                        )
                        if moved is not field_mean and field_mean is setting.field_mean:
                            _warn_of_mean(labels[k], field_mean.usual[layer], moved.usual[layer])
                        field_mean = moved
                    own = partial(predict, k, sample)
                    of_mean = MeanAnalysis(field_mean, layer, values, raised, shown, own)
                    innovation = of_mean.values - expected
                    independent = of_mean.decorrelated
                    misfits = update.misfits(
                        independent(predicted), independent(of_mean.values), raised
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
                    widening = update.fixed if is_observed else 1.0
                    members = variable.state(mean + widening * (spectra[:, 0] - mean))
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
        if not (self.blend and self._climate):
            return members
        kept = np.sqrt(1 - self.blend) * (members - self._climate.mean)
        fresh = np.sqrt(self.blend) * self._climate.draws(len(members), rng)
        return (self._climate.mean + kept + fresh).astype(members.dtype, order="C")

    def _start(self, observations: Any, prior: Any) -> Start:
        model, count, climate = self.model, self.members, self._climate
        frame = climate.frame if climate else model._frame(None, "the flow")
        name = self._observed_name(observations, prior)
        rng, members = np.random.default_rng(self.seed), None
        setting = Setting(frame, name, FieldMean.zero(model.layers))
        if climate and self._known_name == name:
            setting = replace(setting, field_mean=climate.field_mean)
        if isinstance(prior, xr.Dataset):
            last = last_state(prior, FlowState, observations.times)
            if last.members.shape != (count, model.layers, *model.plane.k2.shape):
                raise ValueError("the earlier result has other members, layers or another cutoff")
            check_unedited(prior, lambda: shown_by_flow(last.members, model, prior))
            (members, setting), rng = self._resumed(last, prior, setting), resumed(last.generator)
        elif prior is not None:
            snapshots = flow_members.from_snapshots(model, prior, name, count, frame)
            members = snapshots.members
            if snapshots.name == name and snapshots.field_mean:
                setting = replace(setting, field_mean=snapshots.field_mean)
            if not self._has_grid and snapshots.frame.grid.coordinates:
                own = replace(snapshots.frame, grid=snapshots.frame.labelled)
                setting = replace(setting, frame=own)

        stations = stations_of(observations, setting.frame)
        variable = Variable(model, name)
        may_have_drifted = isinstance(prior, xr.Dataset) and stations.move
        if isinstance(observations, PointObservations) and not may_have_drifted:
            setting.frame.check_inside(*observations._first_places)
        if members is None and climate:
            members = climate.mean + climate.draws(count, rng)
        elif members is None:
            members = flow_members.spun_up(model, count, rng)
        first = float(timeline.numbers(stations.points.times)[0])
        time = last.time if isinstance(prior, xr.Dataset) else first
        members = np.array(members, model._complex, order="C")
        memory = last.inflation if isinstance(prior, xr.Dataset) else None
        return Start(stations, variable, time, members, rng, setting, memory)

    def _resumed(self, last: FlowState, prior: xr.Dataset, fresh: Setting) -> tuple[Array, Setting]:
        """The members of an earlier result on this filter's plane, and their setting."""
        model, frame = self.model, fresh.frame
        if SETTING not in prior.attrs:
            # Release 0.2.0 held the members as the spectra of their arrays on the result's grid.
            shown = model._result_frame(frame)
            if shown.is_upright:
                return shifted(model.plane, last.members, shown.origin - shown.corner), fresh
            arrays = model.plane.to_grid(last.members, shown.grid.shape[0])
            return shown.spectra(model.plane, arrays), fresh
        earlier = Setting.loads(prior.attrs[SETTING])
        members = shifted(model.plane, last.members, frame.origin - earlier.frame.origin)
        if not self._has_grid:
            frame = replace(earlier.frame, origin=frame.origin)
        is_kept = earlier.name == fresh.name and earlier.field_mean
        field_mean = earlier.field_mean if is_kept else fresh.field_mean
        return members, Setting(frame, fresh.name, field_mean, earlier.most_points)

    def _observed_name(self, observations: Any, prior: Any) -> str:
        if isinstance(observations, Unobserved):  # A forecast goes on with the result's variable.
            setting = prior.attrs.get(SETTING)
            own = Setting.loads(setting).name if setting else estimate_name(prior)
        else:
            check_observations(observations)
            is_grid = isinstance(observations, GridObservations)
            own = getattr(observations.values if is_grid else observations, "name", None)
        if observations.times.dtype.kind != "f":
            raise ValueError("a flow counts time in its own units: give the times as numbers")
        if (name := self.variable or own or self._known_name) is None:
            raise ValueError('say which field is observed, as in LETKF(…, variable="psi")')
        return str(name)

    def _shown(self, frame: Frame) -> Frame:
        """The result's frame. Snapshots lend it their grid if that has the size of `simulate`."""
        if self._has_grid:
            return self.model._result_frame(frame)
        side = self.model.plane.points
        return frame.unturned() if frame.grid.shape == (side, side) else frame.resampled(side)

    @property
    def _known_name(self) -> str | None:
        return self.background.basis.name if self.background and self.background.basis else None

    @property
    def _has_grid(self) -> bool:
        return bool(self.background and self.background.basis and self.background.basis.grid)

    @cached_property
    def _climate(self) -> Climate | None:
        return None if self.background is None else Climate(self.model, self.background)


def _warn_of_mean(time: Any, before: float, after: float) -> None:
    warn(
        f"at time {timeline.shown(time)} the observations lie on average {after - before:.3g} off "
        f"the LETKF's forecast, so from then on it takes the field's mean to be {after:.3g} and "
        f"not {before:.3g}. If the field has such a mean, give a background or snapshots that have "
        "it too. Otherwise the observations are biased, or are in other units than the flow"
    )
