"""The local ensemble transform Kalman filter, for state-space models and for flows."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.filters.adaptive_inflation import Inflation, check_inflation, is_auto
from turbfilter.filters.fields.letkf import FlowLETKF
from turbfilter.filters.prior import EnsemblePrior
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.letkf import StateSpaceLETKF
from turbfilter.filters.state_space.locations import layout_of
from turbfilter.inputs import checks
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.models.state_space.base import StateSpaceModel

FLOW_RELAXATION, SAMPLING_NOISE = 0.5, 3.0


@dataclass(frozen=True, eq=False)
class LETKF:
    """An ETKF at each place, from the observations near it (Hunt, Kostelich & Szunyogh 2007).

    A few members then serve a large state.

    radius: the half-width of Gaspari and Cohn's taper, which ends at twice that. It counts in
        Lorenz-96's sites, in the units of `locations`, or for a flow in observation spacings.
        For scattered points that is the spacing of a grid with the most that have been seen at
        once so far; at a time with under half of them, with as many as that time has.
    inflation: multiplies the deviations from the mean, after the sd has been recorded. Where
        neither the model nor the observations check it, the spread grows without bound.
        With "auto" the filter finds a factor for each place and time, as `ETKF` describes. The
        result holds it as `inflation`; for a flow, its mean over the plane.
    relaxation: the share of the sd lost in an analysis that is given back, and counts in the
        result. The default is 0, and 0.5 for a flow with a fixed inflation.
    rotate: mix the members at random after each analysis, which keeps outliers from growing.
    seed: draws the first members, and all noise.
    lag: how many later times `smooth` takes into each estimate.

    For a state-space model:

    constrain: a function that takes the members after each analysis and returns them, for example
        clipped to their bounds.
    estimate: the prior variances of the model's parameters that are estimated too, as in `ETKF`.
        They have no location, and are estimated from all observations. Each number costs four
        further runs of the model, and the first five more.
    locations: one number or row of coordinates for each component of your own model. An
        observation lies at the components that its operator uses. A bias that many sensors share,
        or a parameter of the whole model, may be given any location: it is found, and estimated
        from all observations. A labelled state's locations are by default its numeric coordinates:
        each axis's own, or where it has none, those along it such as lon(station). Distances are
        Euclidean in their units. An axis with only strings as labels adds no distance.
    period: the length after which the axes wrap around: one number, one for each axis, or a dict
        by the names of the coordinates, in which open axes are left out.

    For `NavierStokes` or `Phillips`:

    background: `Modes` fitted to a training field, from which the first members are drawn.
    blend: the weight of their covariance beside the ensemble's, for observations that are too
        sparse to hold the members to the truth.
    sampling_noise: few members overfit many precise observations. So each one's noise is raised by
        this, times the ensemble's variance there, times the nearby observations per member.
        With inflation="auto" this is the most: it falls as the innovations ask for a higher gain.
    variable: which of the flow's fields is observed; by default the name of the observations, or
        else of the background.
    """

    model: StateSpaceModel | PlanarModel
    _: KW_ONLY
    radius: float
    members: int = StateSpaceLETKF.members
    inflation: Inflation = 1.0
    relaxation: float | None = None
    rotate: bool = False
    seed: Seed = 0
    lag: int = 5
    locations: ArrayLike | None = None
    period: ArrayLike | Mapping[str, float] | None = None
    background: Modes | None = None
    blend: float = 0.0
    sampling_noise: float = SAMPLING_NOISE
    variable: str | None = None
    constrain: Callable[[Array], ArrayLike] | None = None
    estimate: Mapping[str, ArrayLike] | None = None

    def __post_init__(self) -> None:
        checks.count(2, members=self.members)
        checks.count(0, lag=self.lag)
        check_inflation(self.inflation)
        checks.at_least(0, sampling_noise=self.sampling_noise)
        checks.share(relaxation=self.relaxation or 0, blend=self.blend)
        if not (np.isscalar(self.radius) and self.radius == np.inf):
            checks.positive(radius=self.radius)
        self._method  # noqa: B018  Making it checks the rest.

    def run(
        self,
        observations: Any,
        prior: Any = None,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Filter the record. The `log_likelihood` takes each observation by itself.

        For a state-space model, the arguments and the result are those of `EKF.run`.

        A flow takes `GridObservations`, `PointObservations` or `SpectralObservations`. Its `prior`
        is an earlier result, or snapshots of the flow from which to pick the members. Without that
        or a `background`, the flow is first run until it is turbulent. The result holds the
        observed variable in all layers, and its `_sd`, on the grid of the background or else of
        `simulate`; snapshots on a grid of that size lend it their coordinates. The field's mean
        over the plane is that of the snapshots or the background, as far as the observations agree.

        ensemble: also return the members, under that name.
        executor: forecasts the members of a state-space model, as in `ETKF.run`.
        threads: by default as many as numba's. The result does not depend on them.
        progress: show a bar once the run has taken a few seconds.
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        return self._estimate(observations, prior, options)

    def smooth(
        self,
        observations: Any,
        prior: Any = None,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Like `run`, but each analysis corrects the `lag` earlier estimates too."""
        options = Options(covariances, True, ensemble, threads, progress, executor)
        return self._estimate(observations, prior, options)

    def forecast(
        self,
        result: xr.Dataset,
        times: Any,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Carry a result's members to later `times`, as `EKF.forecast` carries an estimate.

        The options are those of `run`. The members go on as after any analysis: they are inflated
        once, they get the model's noise, and any constraint acts at each of the times.
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        if isinstance(self.model, PlanarModel):
            self._refuse("a flow", executor=executor)
        return self._method._ahead(result, times, options)

    def evolve(
        self,
        observations: Any,
        prior: Any = None,
        *,
        threads: int | None = None,
        progress: bool = True,
    ) -> Iterator[Array]:
        """A flow's members after each analysis in turn, as spectra like those of its own `evolve`.

        They are over (member, [layer,] k_y + Λ, k_x ≥ 0). It ends early if the filter diverges.
        They lack the field's mean. Their phases count from the corner of the background's grid, or
        from 0 if there is none or the flow's forcing would differ there.
        """
        if not isinstance(self._method, FlowLETKF):
            raise ValueError("evolve is for flows: use run(…, ensemble=True) for this model")
        return self._method.evolve(observations, prior, Options(threads=threads, progress=progress))

    def _estimate(self, observations: Any, prior: Any, options: Options) -> xr.Dataset:
        if isinstance(self.model, PlanarModel):
            self._refuse("a flow", executor=options.executor)
            if isinstance(prior, EnsemblePrior):
                if len(prior.rows) != self.members or prior.time is not None:
                    raise ValueError(
                        f"a flow's LETKF needs members={len(prior.rows)} for this prior, which "
                        "must be at the time of the first observation and so have no time="
                    )
                prior = prior.members
        return self._method._estimate(observations, prior, options)

    @cached_property
    def _method(self) -> StateSpaceLETKF | FlowLETKF:
        names = ("members", "radius", "inflation", "rotate", "seed", "lag")
        shared = {name: getattr(self, name) for name in names}
        if isinstance(self.model, PlanarModel):
            of_states_only = "locations", "period", "constrain", "estimate"
            self._refuse("a flow", **{name: getattr(self, name) for name in of_states_only})
            usual = 0.0 if is_auto(self.inflation) else FLOW_RELAXATION
            return FlowLETKF(
                self.model,
                relaxation=usual if self.relaxation is None else self.relaxation,
                background=self.background,
                blend=self.blend,
                sampling_noise=self.sampling_noise,
                variable=self.variable,
                **shared,
            )
        if not isinstance(self.model, StateSpaceModel):
            raise ValueError(
                "LETKF needs a state-space model, NavierStokes or Phillips, "
                f"not a {type(self.model).__name__}"
            )
        unused: dict[str, Any] = {"background": self.background, "blend": self.blend or None}
        unused["sampling_noise"] = (self.sampling_noise != SAMPLING_NOISE) or None
        self._refuse("a state-space model", variable=self.variable, **unused)
        layout = layout_of(self.model, self.locations, self.period)
        shared |= {"relaxation": self.relaxation or 0, "constrain": self.constrain}
        return StateSpaceLETKF(self.model, layout=layout, estimate=self.estimate, **shared)

    @staticmethod
    def _refuse(kind: str, **values: Any) -> None:
        for name, value in values.items():
            if value is not None:
                raise ValueError(f"LETKF takes no {name}= for {kind}")
