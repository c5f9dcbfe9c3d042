"""The input checks and the result that all filters of a state-space model have in common."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.history import History, covariance_variables, report
from turbfilter.filters.prior import FORECASTING, Start, state_of
from turbfilter.filters.record import Record, check_kind
from turbfilter.filters.state import ATTRIBUTE, State, check_continues, dumps
from turbfilter.filters.state_space.labelled import at_components, flat_prior, observed_components
from turbfilter.filters.state_space.start_selection import StartSelection
from turbfilter.labelled_results import labelled, name_of
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics import sparse_matrices
from turbfilter.observations import Observations
from turbfilter.user_code.user_functions import UserFunction


class Options(NamedTuple):
    """What one call of `run`, `smooth` or `forecast` has asked for."""

    covariances: bool = False
    smoothing: bool = False
    ensemble: bool = False
    threads: int | None = None
    progress: bool = False
    executor: Executor | None = None


class Outcome(NamedTuple):
    """What a filter has computed, before it becomes a Dataset.

    reached: the number of times before any overflow or failure.
    last: the state at the last time. After a failure it is the state at the last time that was
        reached, if the filter still has that.
    extras: the result's further variables, with their axes.
    failure: what a user's function did to end the run, or else an empty string.
    """

    history: History
    reached: int
    last: State
    extras: dict[str, tuple]
    failure: str = ""


@dataclass(frozen=True, eq=False)
class StateSpaceFilter(ABC):
    """The base of all filters of a state-space model. A subclass writes `_assimilate`."""

    model: StateSpaceModel

    _public_name: ClassVar[str] = ""  # the public class that an internal one works for

    def __post_init__(self) -> None:
        if not isinstance(self.model, StateSpaceModel):
            raise ValueError(
                f"{self._filter_name} needs a state-space model such as models.Lorenz63() or "
                f"models.ODE(...), not {self.model!r}"
            )

    @abstractmethod
    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        """Filter or smooth the record from this start."""

    def run(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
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

            If the filter overflows or the model's step fails, it gives a `DivergenceWarning`. The
            attribute `diverged` is then 1, and the estimates are NaN from the time `diverged_at`
            on.

        Examples
        --------
        A random walk is observed at the first time and not at the second, so its sd grows again.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.KalmanFilter(models.Linear(1.0, noise_variance=1.0))
        >>> observations = Observations([0, 1], [2.0, None], noise_variance=1.0)
        >>> result = method.run(observations, filters.Prior(0.0, 1.0))
        >>> result.x.values.ravel(), result.x_sd.values.ravel().round(3)
        (array([1., 1.]), array([0.707, 1.225]))

        A later run continues from that result.

        >>> method.run(Observations([2], [8.0], noise_variance=1.0), result).x.values.round(3)
        array([[6.]])
        """
        return self._estimate(observations, prior, Options(covariances))

    def smooth(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Estimate the state at each time from all observations, the later ones too.

        The filter runs forwards, and a second pass then carries the later observations backwards
        (the two-filter smoother). For T times and n components, that needs memory for about 3 T n²
        numbers.

        Parameters
        ----------
        observations : Observations
            The times, the observed values, the variance of their noise, and what they measure.
        prior : Prior, tuple or xarray.Dataset, optional
            The state before the first observation, or an earlier result to continue, as in `run`.
        covariances : bool, default False
            Whether the result also holds the matrices `covariance` and `forecast_covariance` for
            each time.

        Returns
        -------
        xarray.Dataset
            The same variables as `run` returns. Only `x`, `x_sd` and `covariance` are smoothed.

        Examples
        --------
        The state is constant, so the best estimate at every time is the mean of all observations.

        >>> from turbfilter import Observations, filters, models
        >>> observations = Observations([0, 1, 2], [3.0, 5.0, 7.0], noise_variance=1.0)
        >>> filters.KalmanFilter(models.Linear(1.0)).smooth(observations).x.values.ravel().round(6)
        array([5., 5., 5.])
        """
        return self._estimate(observations, prior, Options(covariances, smoothing=True))

    def forecast(self, result: xr.Dataset, times: Any, *, covariances: bool = False) -> xr.Dataset:
        """Forecast the state and its standard deviation (sd) beyond the end of a result.

        The numbers are those of a run that continues over missing observations. So an inflation
        acts only once, after the last analysis.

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

        Returns
        -------
        xarray.Dataset
            The forecast `x` and its `x_sd` at the `times`, under the names that the result uses.

        Examples
        --------
        The variance of this random walk grows by 4 in each step.

        >>> from turbfilter import Observations, filters, models
        >>> method = filters.KalmanFilter(models.Linear(1.0, noise_variance=4.0))
        >>> result = method.run(Observations([0], [7.0], noise_variance=1.0))
        >>> method.forecast(result, [0, 2, 6]).x_sd.values.ravel().round(6)
        array([1., 3., 5.])
        """
        return self._ahead(result, times, Options(covariances))

    def _ahead(self, result: xr.Dataset, times: Any, options: Options) -> xr.Dataset:
        """Return the forecast from a result, with these options."""
        run = partial(self._flat_estimate, options=options)
        return forecast_from(result, times, self._unobserved, run, self.model._labels)

    def _unobserved(self, times: Array, result: xr.Dataset, columns: int = 1) -> Observations:
        """Return observations at these times in which every value is missing."""
        operator = np.zeros((columns, self.model.dimension))
        return Observations(times, np.full((len(times), columns), np.nan), 1.0, operator)

    def _estimate(self, observations: Observations, prior: Start, options: Options) -> xr.Dataset:
        """Return the result, with the labels of the model's state."""
        labels = self.model._labels
        flat = self._flat_estimate(observations, flat_prior(prior, labels), options)
        return labelled(flat, labels)

    @with_checksums
    def _flat_estimate(
        self, observations: Observations, prior: Start, options: Options
    ) -> xr.Dataset:
        """Run the filter, and return its result over the components of the flattened state."""
        record, name = self._record(observations), self._filter_name
        if prior is None:
            outcome = self._default_outcome(record, options)
        else:
            start = state_of(
                prior, self.model.dimension, record.labels, name_of(self.model._labels)
            )
            if isinstance(prior, xr.Dataset):
                check_continues(start, self._unknown_entries)
                if FORECASTING in prior.attrs:
                    # No other start can win without observations, and the seed must not advance.
                    start = replace(start, trial="", generator=start.generator or self._generator)
                outcome = self._selection(options).resume(record, start)
            else:
                outcome = self._assimilate(record, self._begun(start, record), options)
        history = outcome.history
        causes = (
            f"a step that is too long (shorten dt in {type(self.model).__name__}), a model that "
            "grows without bound between observations, a prior that is too wide or far off, an "
            "outlier, or a state outside the domain of the model's or the operator's function"
        )
        attributes = report(name, record.labels, outcome.reached, history, causes, outcome.failure)
        if outcome.failure and outcome.last.time in record.times[: outcome.reached][-1:]:
            attributes[ATTRIBUTE] = dumps(outcome.last)
        if not attributes["diverged"]:
            attributes[ATTRIBUTE] = dumps(outcome.last)
            self._review_start(outcome.last)
            self._review(record, history)
        state, observed = ("time", "component"), ("time", "observed")
        variables = {
            "x": (state, history.mean),
            "x_sd": (state, history.sd),
            "x_forecast": (state, history.forecast),
            "innovation": (observed, history.innovation),
            "innovation_sd": (observed, history.innovation_sd),
            "log_likelihood": ("time", history.log_likelihood),
            "sensitivity": (state, history.sensitivity),
            **outcome.extras,
        }
        if options.covariances:
            variables |= covariance_variables(history)
        return xr.Dataset(variables, {"time": record.labels}, attributes)

    def _default_outcome(self, record: Record, options: Options) -> Outcome:
        """Run the filter without a prior."""
        return self._selection(options).begin(record, self._generator)

    def _selection(self, options: Options) -> StartSelection:
        """Return what chooses among this filter's default starts."""
        assimilate = partial(self._assimilate, options=options)
        return StartSelection(self._filter_name, self.model, assimilate, options.smoothing)

    @property
    def _filter_name(self) -> str:
        """The name of the filter in results and messages."""
        return self._public_name or type(self).__name__

    @property
    def _generator(self) -> dict[str, Any] | None:
        """The present state of the seed, if the seed is a random stream that runs advance."""
        return None

    @property
    def _unknown_entries(self) -> dict[str, Array]:
        """Which entries of the model's parameters this filter estimates."""
        return {}

    def _review_start(self, last: State) -> None:  # noqa: B027
        """Warn if the observations never took the run beyond its diffuse start."""

    def _review(self, record: Record, history: History) -> None:  # noqa: B027
        """Warn if a run that stayed finite has still gone wrong."""

    def _begun(self, start: State, record: Record) -> State:
        """Return a user's prior, with whatever else this filter needs to start from it."""
        return start

    def _record(self, observations: Observations) -> Record:
        """Check the observations against the model, and return them as a `Record`."""
        check_kind(observations)
        n, model = self.model.dimension, type(self.model).__name__
        values, operator = observations.rows, observations.operator
        fields = observations.times, values, observations._noise()
        if np.iscomplexobj(values):
            raise ValueError(f"{model} has a real state, but the observations are complex")
        if (components := observed_components(observations, self.model._labels)) is not None:
            return at_components(Record(*fields), components, n)
        if callable(operator):
            return Record(*fields, h=UserFunction.of("the operator", operator, n))
        if operator is None and values.shape[1] != n:
            raise ValueError(
                f"{values.shape[1]} columns are observed but {model} has {n} components: "
                "give Observations an operator that says which"
            )
        if operator is None:
            return Record(*fields)
        if (columns := sparse_matrices.shape_of(operator)[-1]) != n:
            raise ValueError(f"the operator has {columns} columns but {model} {n} components")
        if sparse_matrices.is_sparse(operator):
            return Record(*fields, G=operator if isinstance(operator, tuple) else (operator,))
        return Record(*fields, G=operator.reshape(-1, *operator.shape[-2:]))
