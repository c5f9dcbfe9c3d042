"""What all ensemble filters of a state-space model share: their options, their start and their end.

No members can be drawn from a diffuse prior. The EKF then takes the first observations, until they
have determined the state.
"""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from hashlib import sha256
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.errors import warn
from turbfilter.filters.adaptive_inflation import is_auto
from turbfilter.filters.collapse import warn_if_collapsed
from turbfilter.filters.diffuse import UNOBSERVED, as_diffuse
from turbfilter.filters.history import History
from turbfilter.filters.prior import Start
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome, StateSpaceFilter
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.default_prior import finite_starts
from turbfilter.filters.state_space.ekf import EKF
from turbfilter.filters.state_space.estimation import (
    augmented_record,
    augmented_start,
    parameters_to_estimate,
    separated,
)
from turbfilter.filters.state_space.start_selection import StartSelection
from turbfilter.inputs import checks
from turbfilter.models.state_space.augmented import augmented
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.observations import Observations
from turbfilter.user_code.parameters import Parameters

MOST_VARIANCE_RATIO = 1e20  # A prior variance this far above the noise's counts as diffuse.


@dataclass(frozen=True, eq=False)
class EnsembleMethod(StateSpaceFilter):
    """The base of all ensemble filters of a state-space model. A subclass writes `_cycle`."""

    _: KW_ONLY
    seed: Seed = 0
    lag: int = 10
    constrain: Callable[[Array], ArrayLike] | None = None
    estimate: Mapping[str, ArrayLike] | None = None

    _size_argument: ClassVar[str] = "members"
    _remedy: ClassVar[str]  # what the warning of a collapse advises
    _can_adapt: ClassVar[bool] = False  # whether it takes inflation="auto"
    _is_local: ClassVar[bool] = False  # whether each component has an analysis of its own

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(0, lag=self.lag)
        checks.count(2, **{self._size_argument: self._size})
        if not (self.constrain is None or callable(self.constrain)):
            raise ValueError(
                "constrain must be a function that takes the members and returns them, such as "
                f"lambda members: members.clip(min=0), not {self.constrain!r}"
            )
        self._estimated  # noqa: B018  Making it checks `estimate`.

    @abstractmethod
    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        """Return this filter's forecast and analysis for one run."""

    def run(
        self,
        observations: Observations,
        prior: Start = None,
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
        observations : Observations
            The times, the observed values, the variance of their noise, and what they measure.
        prior : Prior, tuple or xarray.Dataset, optional
            The state before the first observation, as a `Prior` or the tuple `(mean, covariance)`.
            An earlier result continues its run, with the same numbers as one long run would give.
            The default is the model's climatology, unless the observations refute it. Without a
            climatology, a linear model starts knowing nothing, and a nonlinear one from a broad
            guess. For a nonlinear model, a prior of your own is safer.
        covariances : bool, default False
            Whether the result also holds the matrices `covariance` and `forecast_covariance` for
            each time.
        ensemble : bool, default False
            Whether the result also holds the members after each analysis.
        executor : concurrent.futures.Executor, optional
            Workers that forecast the members, such as a process pool, or Dask's or mpi4py's
            executor. The random numbers do not depend on it.
        threads : int, optional
            How many threads the particle filter uses to forecast a compiled model. The default is
            numba's number of threads. The result does not depend on it.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            These variables, each over time:

            - `x` and `x_sd` are the estimate and its standard deviation (sd), over the components.
              An sd near 1e50 means that the component is still unknown. A labelled `models.Map`
              gives them the name and the axes of its state.
            - `x_forecast` is the estimate before that time's observations were used.
            - `innovation` is each observation minus its forecast, and `innovation_sd` is the sd
              that the filter expects of that difference.
            - `log_likelihood` is the log density of that time's observations, given the earlier
              ones. Its sum over time compares models.
            - `sensitivity` says how strongly each component responds to the observations. It is the
              norm of the component's row of the gain (Bürger & Cane 1994, eq. 8).

            With `ensemble=True`, the variable `ensemble` holds the members over (time, member,
            component). The filter's class lists any further variables.

            If the filter overflows or the model's step fails, it gives a `DivergenceWarning`. The
            attribute `diverged` is then 1, and the estimates are NaN from the time `diverged_at`
            on.

        Warns
        -----
        CollapseWarning
            If the innovations are persistently much larger than the ensemble expects, which means
            that `x_sd` is too small.

        Notes
        -----
        No members can be drawn from a flat prior. The extended Kalman filter then takes the first
        observations, until they have determined the state.

        Examples
        --------
        A run over one time is an analysis of the given members. Here they and the observation both
        have variance 2, so their mean moves half way to 4 and their variance is halved.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ETKF(models.Map(lambda x: x, initial_state=[0.0], dt=1))
        >>> observations = Observations([0], [4.0], noise_variance=2.0)
        >>> result = method.run(observations, filters.Prior.of([[-1.0], [1.0]]), ensemble=True)
        >>> result.ensemble.values.ravel().round(3)
        array([1.293, 2.707])
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        return self._estimate(observations, prior, options)

    def smooth(
        self,
        observations: Observations,
        prior: Start = None,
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
        observations : Observations
            The times, the observed values, the variance of their noise, and what they measure.
        prior : Prior, tuple or xarray.Dataset, optional
            The state before the first observation, or an earlier result to continue, as in `run`.
        covariances : bool, default False
            Whether the result also holds the matrices `covariance` and `forecast_covariance` for
            each time.
        ensemble : bool, default False
            Whether to return the members too, as `ensemble`.
        executor : concurrent.futures.Executor, optional
            Workers that forecast the members, as in `run`.
        threads : int, optional
            How many threads the particle filter uses, as in `run`.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            The same variables as `run` returns. The estimates, their sd, the `covariance` and the
            `ensemble` are smoothed, and the variables that describe the forecasts are not.

        Examples
        --------
        The state is constant, so the second observation improves the first estimate too.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ETKF(models.Map(lambda x: x, initial_state=[0.0], dt=1))
        >>> observations = Observations([0, 1], [4.0, 5.0], noise_variance=2.0)
        >>> prior = filters.Prior.of([[-1.0], [1.0]])
        >>> method.run(observations, prior).x.values.ravel().round(6)
        array([2., 3.])
        >>> method.smooth(observations, prior).x.values.ravel().round(6)
        array([3., 3.])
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
            Whether the forecast also holds the `covariance` at each time.
        ensemble : bool, default False
            Whether to return the members too, as `ensemble`.
        executor : concurrent.futures.Executor, optional
            Workers that forecast the members, as in `run`.
        threads : int, optional
            How many threads the particle filter uses, as in `run`.
        progress : bool, default True
            Whether to show a progress bar once the run has taken a few seconds.

        Returns
        -------
        xarray.Dataset
            The members' mean `x` and standard deviation `x_sd` at the `times`, under the names that
            the result uses.

        Examples
        --------
        The model doubles the state in each step, and so doubles its sd too.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.ETKF(models.Map(lambda x: 2 * x, initial_state=[0.0], dt=1))
        >>> observations = Observations([0], [6.0], noise_variance=2.0)
        >>> ahead = method.forecast(method.run(observations, filters.Prior.of([[-1], [1]])), [1, 2])
        >>> ahead.x.values.ravel().round(6), ahead.x_sd.values.ravel().round(6)
        (array([ 6., 12.]), array([2., 4.]))
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        return self._ahead(result, times, options)

    @property
    def _size(self) -> int:
        """The number of members, or of particles."""
        return getattr(self, self._size_argument)

    @property
    def _estimated(self) -> Parameters | None:
        """The parameters that `estimate` names, or None."""
        return parameters_to_estimate(self.model, self.estimate)

    @property
    def _unknown_entries(self) -> dict[str, Array]:
        return parameters.unknown if (parameters := self._estimated) else {}

    @property
    def _cycled_model(self) -> StateSpaceModel:
        """The model of a `Cycle`, whose state ends with the estimated parameters."""
        return augmented(self.model, parameters) if (parameters := self._estimated) else self.model

    @property
    def _is_adaptive(self) -> bool:
        return is_auto(getattr(self, "inflation", None))

    def _inflation_variable(self, factors: Array) -> dict[str, tuple]:
        """Return the result's `inflation`, given the factors over (time, place)."""
        if self._is_local:
            return {"inflation": (("time", "component"), factors)}
        return {"inflation": (("time",), factors[:, 0])}

    def _uninflated(self, opening: Outcome) -> Outcome:
        """Add to the EKF's outcome the `inflation` that it has used, which is none."""
        if not self._is_adaptive:
            return opening
        factors = np.ones_like(opening.history.mean)
        factors[opening.reached :] = np.nan
        return opening._replace(extras=opening.extras | self._inflation_variable(factors))

    def _begun(self, start: State, record: Record) -> State:
        """Return a user's prior with its own random stream, and check its number of members.

        A user may chain runs by making each prior from the last result, and those runs must not all
        make the same draws. Nor may the noise repeat the draws of members that the user made with
        the same seed.
        """
        is_chained = start.time or start.time < record.times[0]
        if (is_chained or len(start.ensemble)) and not isinstance(self.seed, np.random.Generator):
            mark = np.array(start.time or start.mean).tobytes()
            stream = np.random.default_rng(
                [np.random.default_rng(self.seed).integers(2**63), *sha256(mark).digest()]
            )
            start = replace(start, generator=dict(stream.bit_generator.state))
        if given := len(start.ensemble):
            if self._size not in (given, getattr(type(self), self._size_argument)):
                raise ValueError(
                    f"the prior has {given} members, but {self._filter_name} was given "
                    f"{self._size_argument}={self._size}: make the two agree"
                )
            return replace(start, stands_for=int(self._size))
        if (
            start.covariance.max() > MOST_VARIANCE_RATIO * record.variances[0].max()
            and not start.is_diffuse
        ):
            return as_diffuse(start)
        return start

    def _selection(self, options: Options) -> StartSelection:
        selection = super()._selection(options)
        return replace(selection, default_starts=finite_starts) if self.constrain else selection

    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        if not (parameters := self._estimated):
            return self._ekf_then_ensemble(record, start, options)
        record = augmented_record(record, start, len(parameters))
        outcome = self._ekf_then_ensemble(record, augmented_start(start, parameters), options)
        return separated(outcome, parameters)

    def _ekf_then_ensemble(self, record: Record, start: State, options: Options) -> Outcome:
        """Run the ensemble, after the EKF has taken as many times as a diffuse start needs."""
        if not start.is_diffuse:
            return self._cycle(record, start, options).outcome()
        if self.constrain:
            raise ValueError(
                "constrain needs members from the first time on, and none can be drawn from a "
                "start that knows nothing: give a prior with finite variances of a realistic size"
            )
        ekf = EKF(self._cycled_model)
        count = _until_determined(ekf, record, start)
        opening = ekf._assimilate(record[:count], start, options)
        opening = opening._replace(last=_after_ekf(opening.last, start, record[:count]))
        if count == len(record):
            return self._uninflated(opening)
        if opening.reached < count:
            return self._uninflated(ekf._assimilate(record, start, options))
        known = replace(opening.last, estimated=self._unknown_entries)
        rest = self._cycle(record[count:], known, options).outcome()
        if options.smoothing:
            opening = ekf._assimilate(record[: count + self.lag], start, options)
        pairs = zip(opening.history, rest.history, strict=True)
        history = History(*(np.concatenate([a[: count * bool(len(b))], b]) for a, b in pairs))
        extras = {  # The EKF has no members to show.
            name: (axes, np.concatenate([np.full((count, *values.shape[1:]), np.nan), values]))
            for name, (axes, values) in rest.extras.items()
        }
        if self._is_adaptive:
            extras["inflation"][1][:count] = 1.0
        return Outcome(history, count + rest.reached, rest.last, extras, rest.failure)

    @property
    def _generator(self) -> dict[str, Any] | None:
        if isinstance(self.seed, np.random.Generator):
            return dict(self.seed.bit_generator.state)
        return None

    def _review_start(self, last: State) -> None:
        if last.is_diffuse and last.opened >= _longest_wait(len(last.mean)):
            warn(
                "the observations never determine the whole state, so no ensemble could be "
                "drawn and this is the EKF's result: give filters.Prior(mean, covariance) "
                "with finite variances of a realistic size"
            )

    def _review(self, record: Record, history: History) -> None:
        normalised_innovations = history.innovation / history.innovation_sd
        inflation = getattr(self, "inflation", None) if self._can_adapt else None
        warn_if_collapsed(
            self._filter_name, record.labels, normalised_innovations, self._remedy, inflation
        )


def _longest_wait(n: int) -> int:
    """Return how many observed times to wait for the observations to reach all n directions."""
    return 4 * n + 9


def _after_ekf(last: State, start: State, record: Record) -> State:
    """Return the EKF's `last` state, with what an ensemble filter needs to go on from it."""
    count = start.opened + int(record.observed.sum())
    last = replace(last, generator=start.generator, opened=count)
    if count == _longest_wait(len(last.mean)) and record.observed[-1] and len(last.diffuse):
        left = last.status[last.diffuse.any(axis=1)]
        if (left == UNOBSERVED).all():  # Their variances are finite, so members can be drawn.
            return State(last.time, last.mean, last.total_covariance, generator=start.generator)
    return last


def _until_determined(ekf: EKF, record: Record, start: State) -> int:
    """Return how many times pass until the state is no longer diffuse, or else all of them."""

    def is_determined(count: int) -> bool:
        outcome = ekf._assimilate(record[:count], start, Options())
        return (
            outcome.reached < count
            or not _after_ekf(outcome.last, start, record[:count]).is_diffuse
        )

    awaited = _longest_wait(len(start.mean)) - start.opened
    stop = len(record.head(awaited)) if awaited > 0 else 0  # The search must not leap over it.
    few, enough = 0, 1
    while not is_determined(enough):
        if enough == len(record):
            return enough
        few, enough = enough, min(2 * enough, stop if enough < stop else len(record))
    return few + 1 + bisect_left(range(few + 1, enough), True, key=is_determined)
