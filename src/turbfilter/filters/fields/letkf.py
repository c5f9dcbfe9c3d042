"""`filters.LETKF` for a flow. It is local in the observed variable, in all layers."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.errors import BlowUpError
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.collapse import warn_if_collapsed
from turbfilter.filters.edits import check_unedited
from turbfilter.filters.fields import flow_members
from turbfilter.filters.fields.arrangement import log_density
from turbfilter.filters.fields.flow_members import Climate, Variable
from turbfilter.filters.fields.shown import shown_by_flow
from turbfilter.filters.fields.stations import TURN, Stations, stations_of
from turbfilter.filters.fields.weight_field import WeightField
from turbfilter.filters.history import attributes
from turbfilter.filters.local_transform import Misfits, mixing, relaxed
from turbfilter.filters.prior import last_state
from turbfilter.filters.state import ATTRIBUTE, dumps, resumed
from turbfilter.filters.state_space.base import Wanted
from turbfilter.grids import LAYER, Grid
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics import timeline
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.tiles import padded
from turbfilter.numerics.workers import cycles, plain_blas, workers

COLLAPSED = "raise relaxation, inflation or members, shorten the radius, or blend in a background"
DIVERGED = "shorten the model's dt, or give it a courant or a cutoff_damping"


@dataclass(frozen=True, eq=False)
class FlowState:
    time: float
    members: Array
    generator: dict[str, Any]


class Analysis(NamedTuple):
    """`spectra` of the observed variable over (member, time back, layer, k_y, k_x)."""

    spectra: Array
    log_likelihood: float
    last: FlowState


@dataclass(frozen=True, eq=False)
class LETKF:
    model: PlanarModel
    _: KW_ONLY
    members: int
    radius: float
    inflation: float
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

    def evolve(self, observations: Any, prior: Any, wanted: Wanted) -> Iterator[Array]:
        stations, variable = self._observed(observations)
        shape = self.members, *self.model._linear.shape
        analyses = self._analyses(stations, variable, prior, wanted)
        reached = 0
        for analysis in analyses:
            reached += 1
            yield variable.state(analysis.spectra[:, 0]).reshape(shape)
        attributes("LETKF", stations.points.times, reached, DIVERGED)

    @with_checksums
    def _estimate(self, observations: Any, prior: Any, wanted: Wanted) -> xr.Dataset:
        if wanted.covariances:
            raise ValueError("covariances=True is for state-space models: use ensemble=True")
        (stations, variable), model, grid = self._observed(observations), self.model, self._grid
        labels, shape = stations.points.times, (model.layers, *grid.shape)
        mean, sd = np.full((2, len(labels), *shape), np.nan)
        kept = np.full((len(labels) * wanted.ensemble, self.members, *shape), np.nan, np.float32)
        likelihood, reached = np.full(len(labels), -np.inf), 0

        def record(k: int, spectra: Array) -> None:
            fields = model.plane.to_grid(spectra, grid.shape[0])
            mean[k], sd[k] = fields.mean(axis=0), fields.std(axis=0, ddof=1)
            if wanted.ensemble:
                kept[k] = fields

        lag = self.lag * wanted.smoothing
        for k, analysis in enumerate(self._analyses(stations, variable, prior, wanted)):
            likelihood[k], reached = analysis.log_likelihood, k + 1
            if k >= lag:
                record(k - lag, analysis.spectra[:, lag])
        for back in range(min(lag, reached)):
            record(reached - 1 - back, analysis.spectra[:, back])

        described = attributes("LETKF", labels, reached, DIVERGED)
        if not described["diverged"]:
            described[ATTRIBUTE] = dumps(analysis.last)
        space = (LAYER, *grid.axes)
        variables = {
            variable.name: (("time", *space), mean),
            f"{variable.name}_sd": (("time", *space), sd),
            "log_likelihood": ("time", likelihood),
        }
        if wanted.ensemble:
            variables["ensemble"] = ("time", "member", *space), kept
        result = xr.Dataset(variables, {"time": labels}, described)
        return (result if model.layers > 1 else result.squeeze(LAYER)).assign_coords(
            grid.coordinates
        )

    def _analyses(
        self, stations: Stations, variable: Variable, prior: Any, wanted: Wanted
    ) -> Iterator[Analysis]:
        """They end early if a member blows up."""
        labels, plane, count = stations.points.times, self.model.plane, self.members
        times, lag = timeline.numbers(labels), self.lag * wanted.smoothing
        now, members, rng = self._start(prior, variable, labels)
        earlier, surprises = members[:, None][:, :0], np.empty(stations.points.values.shape)
        with workers(wanted.threads) as spread:
            forecast = flow_members.forecaster(self.model, spread)
            field = WeightField(plane, self.radius * stations.spacing, self.model.precision, spread)

            @lru_cache(maxsize=1)
            def network(k: int) -> tuple:
                y, x = stations.at("y", k), stations.at("x", k)
                return plane.sampler(y, x), field.neighbours(y, x), field.crowding(y, x)

            for k in cycles(len(times), "LETKF", wanted.progress):
                try:
                    forecast(members, times[k] - now)
                except BlowUpError:
                    break
                values, noise = stations.points.values[k], stations.at("noise_variance", k)
                is_observed = not np.isnan(values).all()
                if is_observed:
                    members = self._blended(members, rng)
                spectra = np.concatenate([variable.of(members)[:, None], earlier], axis=1)
                sample, near, crowding = network(k * stations.move)
                with plain_blas():
                    predicted = stations.seen(k, sample(spectra[:, 0, stations.points.layer]))
                    variance, nearby = predicted.var(axis=0, ddof=1), crowding @ ~np.isnan(values)
                    allowance = self.sampling_noise * nearby / count * variance
                    misfits = _misfits(predicted, values, noise + allowance)
                    if is_observed:
                        spectra = self._updated(spectra, field, field.weights(misfits, near, count))
                    if self.rotate:
                        spectra = np.tensordot(mixing(rng, count), spectra, 1).astype(members.dtype)
                if not np.isfinite(spectra).all():
                    break
                variance += noise
                surprises[k] = misfits.innovation / np.sqrt(variance)
                if is_observed or self.rotate:
                    mean = spectra[:, 0].mean(axis=0)
                    widening = float(self.inflation) if is_observed else 1.0
                    members = variable.state(mean + widening * (spectra[:, 0] - mean))
                now, earlier = float(times[k]), spectra[:, :lag]
                likelihood = log_density(misfits.innovation[None], variance, np.array(1))[0]
                last = FlowState(now, members, dict(rng.bit_generator.state))
                yield Analysis(spectra, likelihood, last)
            else:
                warn_if_collapsed("LETKF", labels, surprises, COLLAPSED)

    def _updated(self, spectra: Array, field: WeightField, weights: Array) -> Array:
        plane, layers = self.model.plane, self.model.layers
        fluctuations = (spectra - spectra.mean(axis=0)).reshape(len(spectra), -1, *plane.k2.shape)
        deviations = plane.to_grid(fluctuations, field.points)
        increments = field.increments(weights, deviations)
        before, after = deviations[:, :layers], deviations[:, :layers] + increments[:, :layers]
        after -= after.mean(axis=0)
        factor = relaxed(_rms(before), _rms(after), float(self.relaxation))
        increments[:, :layers] += (factor - 1) * after
        return spectra + plane.from_grid(increments).reshape(spectra.shape)

    def _blended(self, members: Array, rng: np.random.Generator) -> Array:
        if not (self.blend and self._climate):
            return members
        kept = np.sqrt(1 - self.blend) * (members - self._climate.mean)
        fresh = np.sqrt(self.blend) * self._climate.draws(len(members), rng)
        return (self._climate.mean + kept + fresh).astype(members.dtype, order="C")

    def _start(
        self, prior: Any, variable: Variable, labels: Array
    ) -> tuple[float, Array, np.random.Generator]:
        model, count = self.model, self.members
        time, rng = float(timeline.numbers(labels)[0]), np.random.default_rng(self.seed)
        if isinstance(prior, xr.Dataset):
            last = last_state(prior, FlowState, labels)
            time, members, rng = last.time, last.members, resumed(last.generator)
            if members.shape != (count, model.layers, *model.plane.k2.shape):
                raise ValueError("the earlier result has other members, layers or another cutoff")
            check_unedited(prior, lambda: shown_by_flow(members, model, prior))
        elif prior is not None:
            members = flow_members.from_snapshots(model, prior, variable.name, count)
        elif self._climate:
            members = self._climate.mean + self._climate.draws(count, rng)
        else:
            members = flow_members.spun_up(model, count, rng)
        return time, np.array(members, model._complex, order="C"), rng

    def _observed(self, observations: Any) -> tuple[Stations, Variable]:
        layers, known = self.model.layers, self.background and self.background.basis
        vectors = np.eye(layers)[None] if layers > 1 else None
        stations = stations_of(
            observations, Basis(np.array([[0, 1]]), True, vectors, grid=self._grid)
        )
        if stations.points.times.dtype.kind != "f":
            raise ValueError("a flow counts time in its own units: give the times as numbers")
        name = self.variable or stations.points.name or (known.name if known else None)
        if name is None:
            raise ValueError('say which field is observed, as in LETKF(…, variable="psi")')
        return stations, Variable(self.model, name)

    @cached_property
    def _climate(self) -> Climate | None:
        return None if self.background is None else Climate(self.model, self.background)

    @cached_property
    def _grid(self) -> Grid:
        """The background's, if it can show the flow."""
        basis, side = self.background and self.background.basis, self.model.plane.points
        grid = basis.grid if basis else None
        if grid and grid.shape[0] == grid.shape[1] > 2 * self.model.cutoff:
            return grid
        labels = {axis: xr.Variable(axis, TURN * np.arange(side) / side) for axis in "yx"}
        if self.model.layers > 1:
            labels[LAYER] = xr.Variable(LAYER, np.arange(self.model.layers))
        return Grid(("y", "x"), (side, side), labels, {})


def _misfits(predicted: Array, values: Array, noise: Array) -> Misfits:
    count, expected = len(predicted), predicted.mean(axis=0)
    Y = np.zeros((len(values), padded(count)))
    Y[:, :count] = (predicted - expected).T / np.sqrt(count - 1)
    return Misfits(Y, values - expected, noise, np.zeros((0, 0)))


def _rms(deviations: Array) -> Array:
    return np.sqrt(np.mean(deviations**2, axis=0))
