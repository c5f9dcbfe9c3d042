"""The public LETKF, which hands its work to the class for state-space models or for flows."""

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
    """The local ensemble transform Kalman filter (LETKF), for a large state and few members.

    A small ensemble shows chance correlations between distant places. The LETKF avoids them by
    giving each place an analysis of its own, from the observations near it. That analysis is the
    `ETKF`'s, with each observation's noise variance divided by a taper that falls from 1 to 0 with
    the distance.

    At one place, let x be the mean of the N members, and let a be their deviations from x, divided
    by √(N−1). Let the rows of Y be the same for the nearby observations that the members predict.
    Let d be those observations minus the mean prediction, and R their tapered noise covariance. The
    analysis is (Hunt, Kostelich & Szunyogh 2007, §2.3)::

        T = (I + Y R⁻¹ Yᵀ)^(−1/2)
        x ← x + aᵀ T² Y R⁻¹ d
        a ← T a

    The filter takes a state-space model, or one of the flows `models.NavierStokes` and
    `models.Phillips`. `plain.letkf_analysis` is the same analysis in a few lines of NumPy.

    Parameters
    ----------
    model : state-space model, models.NavierStokes or models.Phillips
        The model that forecasts the members.
    radius : float
        The half-width of the taper (Gaspari & Cohn 1999, eq. 4.10), which reaches zero at twice
        this distance. For `models.Lorenz96` it counts in sites, for your own model in the units of
        `locations`, and for a flow in spacings of the observations (see the notes).
    members : int, default 32
        The number N of members.
    inflation : float or "auto", default 1
        A factor of at least 1 that multiplies the members' deviations from their mean after each
        analysis, since a small ensemble underestimates its error. The result's sd is recorded
        before this inflation. Where neither the model nor the observations check it, the spread
        grows without bound. With "auto" the filter finds a factor for each place and time, as
        `ETKF` describes. The result holds that factor as `inflation`, which for a flow is its mean
        over the plane.
    relaxation : float, optional
        The share, from 0 to 1, of the spread lost in each analysis that is given back (Whitaker &
        Hamill 2012). The result's sd includes it. The default is 0.5 for a flow with a fixed
        inflation, and otherwise 0.
    rotate : bool, default False
        Whether to mix the members at random after each analysis. That keeps their mean and
        covariance, and stops outliers from growing.
    seed : int or numpy.random.Generator, default 0
        The source of all random numbers, such as the first members and the model's noise.
    lag : int, default 5
        How many later times `smooth` takes into each estimate.
    locations : (n,) or (n, c) array, optional
        For a state-space model, the position of each component, as one number or a row of c
        coordinates. Distances are Euclidean. By default the positions are the model's own, or the
        numeric coordinates of a labelled state: each axis's own coordinate, or else those along the
        axis, such as lon(station). An axis whose only labels are strings adds no distance.
    period : float, (c,) array or dict, optional
        For a state-space model, the length after which the `locations` wrap around. Give one
        number, one for each coordinate, or a dict by the names of the coordinates that wrap around.
    background : models.Modes, optional
        For a flow, modes that were fitted to a training field. The first members are drawn from
        them, and the result is on their grid.
    blend : float, default 0
        For a flow, the weight, from 0 to 1, with which the background's covariance is mixed into
        the ensemble's before each analysis. It helps where the observations are too sparse to keep
        the members near the truth.
    sampling_noise : float, default 3
        For a flow, a guard against overfitting many precise observations with few members. Each
        observation's noise variance is raised by this number, times the ensemble's variance there,
        times the number of nearby observations per member. With `inflation="auto"` the number is
        lowered as the learnt inflation rises.
    variable : str, optional
        For a flow, the field that is observed, such as "vorticity" or "psi". The default is the
        name of the observations, or else of the background.
    constrain : callable, optional
        For a state-space model, a function that takes the members after each analysis and returns
        them, for example clipped to bounds.
    estimate : dict, optional
        For a state-space model, the parameters that are estimated along with the state, each with
        its prior variance, as `ETKF` describes. They have no location, and are estimated from all
        observations. Each estimated number costs four further runs of the model in each interval,
        and the first costs five more.

    Notes
    -----
    In a state-space model, an observation lies at the components that its operator uses. Some
    components belong to no one place, such as a bias in all sensors or a forcing of the whole
    model. Give them any location. The filter detects them, and estimates them from all
    observations.

    For scattered observations of a flow, the spacing is that of an even grid with the largest
    number of points that have been observed at once so far. At a time with fewer than half of that
    number, it is the spacing of a grid with that time's own number.

    Examples
    --------
    Ten members follow the 40 components of Lorenz-96, with less than half the error of the
    observations.

    >>> import numpy as np
    >>> from turbfilter import Observations, filters, models, scores
    >>> model = models.Lorenz96()
    >>> truth = model.simulate(0.05 * np.arange(200), spin_up=10).x
    >>> observations = Observations.of(truth.time, truth, noise_variance=1.0, seed=1)
    >>> result = filters.LETKF(model, radius=4, members=10, inflation=1.05).run(observations)
    >>> bool(scores.rmse(result.x[50:], truth[50:]) < 0.5)
    True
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
        """Estimate the state at each time from the observations up to that time.

        Parameters
        ----------
        observations : Observations, GridObservations, PointObservations or SpectralObservations
            A state-space model takes `Observations`, and a flow takes the other three.
        prior : Prior, tuple, xarray.Dataset or array, optional
            An earlier result continues its run. Otherwise a state-space model takes a `Prior` or
            the tuple `(mean, covariance)`, and by default starts from its climatology. A flow takes
            snapshots of its field, from which the members are picked. Without snapshots they are
            drawn from the `background`, or else taken from a run of the flow that has become
            turbulent.
        covariances : bool, default False
            For a state-space model, whether the result also holds `covariance` and
            `forecast_covariance`.
        ensemble : bool, default False
            Whether to return the members too, as `ensemble`.
        executor : concurrent.futures.Executor, optional
            For a state-space model, workers that forecast the members, such as a process pool.
        threads : int, optional
            How many threads share the work. The default is numba's number of threads. The result
            does not depend on it.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            For a state-space model, the variables and attributes that `ETKF.run` describes, such as
            the estimate `x` and its standard deviation `x_sd`.

            For a flow, the observed variable in all layers under its own name, such as `vorticity`,
            and its standard deviation, such as `vorticity_sd`. They are on the grid of the
            background, or else on the grid of the flow's `simulate`, with the coordinates of any
            snapshots of that size. The field's mean over the plane is that of the snapshots or the
            background, unless the observations clearly refute it.

            In both cases the `log_likelihood` at each time treats the observations as independent.

        Warns
        -----
        CollapseWarning
            If the innovations are persistently much larger than the ensemble expects, which means
            that the sd is too small.

        Examples
        --------
        The two components vary together in the ensemble, but the second lies too far from the
        observation to be corrected.

        >>> from turbfilter import Observations, filters, models
        >>> model = models.Map(lambda x: x, initial_state=[0.0, 0.0], dt=1)
        >>> method = filters.LETKF(model, radius=1, locations=[0, 10])
        >>> observations = Observations([0], [4.0], noise_variance=2.0, operator=[[1, 0]])
        >>> method.run(observations, filters.Prior.of([[-1, -1], [1, 1]])).x.values.round(6)
        array([[2., 0.]])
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
        """Estimate the state at each time from the observations up to `lag` times later.

        Each analysis also corrects the members of the `lag` earlier times (a fixed-lag smoother).

        Parameters
        ----------
        observations : Observations, GridObservations, PointObservations or SpectralObservations
            A state-space model takes `Observations`, and a flow takes the other three.
        prior : Prior, tuple, xarray.Dataset or array, optional
            The state before the first observation, as in `run`.
        covariances : bool, default False
            For a state-space model, whether the result also holds `covariance` and
            `forecast_covariance`.
        ensemble : bool, default False
            Whether to return the members too, as `ensemble`.
        executor : concurrent.futures.Executor, optional
            For a state-space model, workers that forecast the members, such as a process pool.
        threads : int, optional
            How many threads share the work. The default is numba's number of threads. The result
            does not depend on it.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            The same variables as `run` returns. The estimates, their sd, the `covariance` and the
            `ensemble` are smoothed, and the variables that describe the forecasts are not.

        Examples
        --------
        The state is constant, so the observations at the second time correct the first time too.

        >>> from turbfilter import Observations, filters, models
        >>> model = models.Map(lambda x: x, initial_state=[0.0, 0.0], dt=1)
        >>> method = filters.LETKF(model, radius=1, locations=[0, 10])
        >>> observations = Observations([0, 1], [[None, None], [4.0, 6.0]], noise_variance=2.0)
        >>> method.smooth(observations, filters.Prior.of([[-1, -1], [1, 1]])).x.values[0].round(6)
        array([2., 3.])
        """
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
        """Forecast the members, and so the state and its sd, beyond the end of a result.

        The numbers are those of a run that continues over missing observations. So the members are
        inflated only once, they get the model's noise, and `constrain` acts at each of the times.

        Parameters
        ----------
        result : xarray.Dataset
            What `run`, `smooth` or an earlier `forecast` returned. If a failed step ended the run,
            the forecast starts from the last time that the run reached.
        times : number, date, or increasing sequence of them
            The times of the forecast, and not the lead times. The result's own last time gives its
            last estimate, and earlier times are refused.
        covariances : bool, default False
            For a state-space model, whether the forecast also holds the `covariance` at each time.
        ensemble : bool, default False
            Whether to return the members too, as `ensemble`.
        executor : concurrent.futures.Executor, optional
            For a state-space model, workers that forecast the members, such as a process pool.
        threads : int, optional
            How many threads share the work. The default is numba's number of threads. The result
            does not depend on it.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            The members' mean and standard deviation at the `times`, under the names that the result
            uses.

        Examples
        --------
        The model doubles the state in each step.

        >>> from turbfilter import Observations, filters, models
        >>> model = models.Map(lambda x: 2 * x, initial_state=[0.0, 0.0], dt=1)
        >>> method = filters.LETKF(model, radius=1, locations=[0, 10])
        >>> observations = Observations([0], [[4.0, 6.0]], noise_variance=2.0)
        >>> result = method.run(observations, filters.Prior.of([[-1, -1], [1, 1]]))
        >>> method.forecast(result, [0, 1]).x.values.round(6)
        array([[2., 3.],
               [4., 6.]])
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
        """Filter a flow, and give the members' spectra after each analysis in turn.

        This suits a long run whose fields would not fit into memory. For a state-space model, use
        `run` with `ensemble=True` instead.

        Parameters
        ----------
        observations : GridObservations, PointObservations or SpectralObservations
            The observations of the flow.
        prior : xarray.Dataset or array, optional
            An earlier result, or snapshots of the flow, as in `run`.
        threads : int, optional
            How many threads share the work. The default is numba's number of threads. The result
            does not depend on it.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        iterator of complex arrays
            For each time, the members' spectra in the layout of the flow's own `evolve`. The axes
            are the member, the layer if there are several, the wavenumber k_y from −cutoff to
            cutoff, and k_x from 0 to cutoff. The spectra lack the field's mean. Their phases count
            from the corner of the background's grid, or from the origin if there is no background
            or if the flow's forcing would differ there. The iterator ends early if the filter
            diverges.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import GridObservations, filters, models
        >>> flow = models.NavierStokes(
        ...     viscosity=0.005, drag=0.3, forcing=2, dt=0.01, cutoff=15, precision="float32"
        ... )
        >>> field = flow.simulate(0.1 * np.arange(10)).vorticity
        >>> observations = GridObservations.of(field[8:], every=4, noise_variance=0.1, seed=0)
        >>> method = filters.LETKF(flow, radius=2, members=4)
        >>> [spectra.shape for spectra in method.evolve(observations, field[:8])]
        [(4, 31, 16), (4, 31, 16)]
        """
        if not isinstance(self._method, FlowLETKF):
            raise ValueError("evolve is for flows: use run(…, ensemble=True) for this model")
        return self._method.evolve(observations, prior, Options(threads=threads, progress=progress))

    def _estimate(self, observations: Any, prior: Any, options: Options) -> xr.Dataset:
        """Check the arguments that a flow restricts, and run the filter."""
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
        """The internal filter for this kind of model."""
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
        """Refuse any of these options that was given, since this kind of model lacks it."""
        for name, value in values.items():
            if value is not None:
                raise ValueError(f"LETKF takes no {name}= for {kind}")
