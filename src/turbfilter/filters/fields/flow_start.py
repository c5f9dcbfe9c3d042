"""How a flow's LETKF starts: its first members, its grid, and the variable that is observed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.arrays import Array, Seed
from turbfilter.field_observations import GridObservations, PointObservations
from turbfilter.filters.edits import check_unedited
from turbfilter.filters.fields import flow_members
from turbfilter.filters.fields.arrangement import Unobserved
from turbfilter.filters.fields.field_mean import FieldMean
from turbfilter.filters.fields.flow_members import Climatology, Variable
from turbfilter.filters.fields.flow_setting import SETTING, Setting
from turbfilter.filters.fields.implied import implied_by_flow
from turbfilter.filters.fields.stations import Stations, check_observations, stations_of
from turbfilter.filters.forecast import estimate_name
from turbfilter.filters.prior import last_state
from turbfilter.filters.state import resumed
from turbfilter.frame import Frame, shifted
from turbfilter.inputs import timeline
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel


@dataclass(frozen=True, eq=False)
class FlowState:
    """The state from which a run continues: the inflated members, and the random stream."""

    time: float
    members: Array
    generator: dict[str, Any]
    inflation: dict[str, Array] | None = None  # what `inflation="auto"` has learnt


class Start(NamedTuple):
    """The observations of a run, and all that the filter knows at the `time` before them."""

    stations: Stations
    variable: Variable
    time: float
    members: Array
    rng: np.random.Generator
    setting: Setting
    inflation: dict[str, Array] | None


@dataclass(frozen=True, eq=False)
class Starter:
    """The part of a flow's LETKF that turns a prior into a `Start`. The fields are the LETKF's."""

    model: PlanarModel
    members: int
    seed: Seed
    background: Modes | None
    variable: str | None

    def start(self, observations: Any, prior: Any) -> Start:
        """Return the start of a run.

        The members come from an earlier result or from snapshots, if the `prior` is one of those.
        Otherwise they are drawn from the background, or without one are taken from a spin-up.
        """
        model, count, climatology = self.model, self.members, self.climatology
        frame = climatology.frame if climatology else model._frame(None, "the flow")
        name = self._observed_name(observations, prior)
        rng, members = np.random.default_rng(self.seed), None
        setting = Setting(frame, name, FieldMean.zero(model.layers))
        if climatology and self._known_name == name:
            setting = replace(setting, field_mean=climatology.field_mean)
        if isinstance(prior, xr.Dataset):
            last = last_state(prior, FlowState, observations.times)
            if last.members.shape != (count, model.layers, *model.plane.k2.shape):
                raise ValueError("the earlier result has other members, layers or another cutoff")
            check_unedited(prior, lambda: implied_by_flow(last.members, model, prior))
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
        if members is None and climatology:
            members = climatology.mean + climatology.draws(count, rng)
        elif members is None:
            members = flow_members.spun_up(model, count, rng)
        first = float(timeline.numbers(stations.points.times)[0])
        time = last.time if isinstance(prior, xr.Dataset) else first
        members = np.array(members, model._complex, order="C")
        memory = last.inflation if isinstance(prior, xr.Dataset) else None
        return Start(stations, variable, time, members, rng, setting, memory)

    def _resumed(self, last: FlowState, prior: xr.Dataset, fresh: Setting) -> tuple[Array, Setting]:
        """Return an earlier result's members on this filter's plane, and their setting."""
        model, frame = self.model, fresh.frame
        if SETTING not in prior.attrs:
            # A result without a setting holds the spectra of the members' arrays on its own grid.
            result_frame = model._result_frame(frame)
            if result_frame.is_upright:
                return shifted(
                    model.plane, last.members, result_frame.origin - result_frame.corner
                ), fresh
            arrays = model.plane.to_grid(last.members, result_frame.grid.shape[0])
            return result_frame.spectra(model.plane, arrays), fresh
        earlier = Setting.loads(prior.attrs[SETTING])
        members = shifted(model.plane, last.members, frame.origin - earlier.frame.origin)
        if not self._has_grid:
            frame = replace(earlier.frame, origin=frame.origin)
        is_kept = earlier.name == fresh.name and earlier.field_mean
        field_mean = earlier.field_mean if is_kept else fresh.field_mean
        return members, Setting(frame, fresh.name, field_mean, earlier.most_points)

    def _observed_name(self, observations: Any, prior: Any) -> str:
        """Check the observations, and return the name of the flow's variable that they observe."""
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

    def result_frame(self, frame: Frame) -> Frame:
        """Return the result's frame. Snapshots set its grid if theirs has `simulate`'s size."""
        if self._has_grid:
            return self.model._result_frame(frame)
        side = self.model.plane.points
        return frame.unturned() if frame.grid.shape == (side, side) else frame.resampled(side)

    @property
    def _known_name(self) -> str | None:
        """The name of the background's variable, if there is a background."""
        return self.background.basis.name if self.background and self.background.basis else None

    @property
    def _has_grid(self) -> bool:
        """Whether there is a background that was fitted on a grid."""
        return bool(self.background and self.background.basis and self.background.basis.grid)

    @cached_property
    def climatology(self) -> Climatology | None:
        """The distribution of states that the background describes, if there is a background."""
        return None if self.background is None else Climatology(self.model, self.background)
