"""The input checks and the result that all filters of one `SpekfMode` have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array, Kernel
from turbfilter.filters.checksums import with_checksums
from turbfilter.filters.forecast import forecast_from
from turbfilter.filters.history import History, covariance_variables, empty_history, report
from turbfilter.filters.mode.transitions import linearisations_of
from turbfilter.filters.prior import Prior, Start, state_of
from turbfilter.filters.record import check_kind
from turbfilter.filters.recursion import Problem
from turbfilter.filters.smoother import smooth
from turbfilter.filters.state import ATTRIBUTE, State, dumps
from turbfilter.inputs import checks, timeline
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.observations import Observations

CAUSES = (
    "wrong parameters of the model, an outlier, a prior that is too wide or far off, or an "
    "interval too long for this forecast (observe more often; SPEKF and GCF bear the longest)"
)


@dataclass(frozen=True)
class ModeFilter(ABC):
    """The base class of the filters of one mode. A subclass supplies the forecast."""

    model: SpekfMode

    def __post_init__(self) -> None:
        if not isinstance(self.model, SpekfMode):
            raise ValueError(f"{type(self).__name__} needs a models.SpekfMode, not {self.model!r}")

    @abstractmethod
    def _assimilate(self, problem: Problem, history: History) -> int:
        """Fill the history, and return the number of times reached."""

    @abstractmethod
    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        """Return the `transition` function that the smoother needs, and its options.

        `transition(p, moments, t0, T, k, options)` returns the derivatives of the forecast of u
        with respect to the earlier u, b and γ.
        """

    def run(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Estimate the mode, its bias and its damping from the observations up to each time.

        Parameters
        ----------
        observations : Observations
            One value for each time, and no operator. Complex values are observations of u, and
            their `noise_variance` is the sum of the variances of the real and imaginary parts. Real
            values are observations of Re u.
        prior : Prior, tuple or Dataset, optional
            The mean and the finite covariance of (Re u, Im u, Re b, Im b, γ) at the start, or an
            earlier result to continue from. The default is the model's `climatology`.
        covariances : bool
            Whether to return the 5 × 5 covariance matrices too.

        Returns
        -------
        Dataset
            These variables, over time:

            - `u`, `b` and `gamma` are the estimates.
            - `u_sd`, `b_sd` and `gamma_sd` are their standard deviations. For a complex variable,
              that is the root of the sum of its two parts' variances.
            - `u_real_sd` and `b_real_sd` are the standard deviations of Re u and Re b.
            - `u_forecast` is the estimate of u just before each observation is used.
            - `innovation` is the observation less its forecast, and `innovation_sd` is the standard
              deviation that the filter expects of it.
            - `log_likelihood` is the log density of each observation, given the earlier ones.
            - With `covariances`, `covariance` and `forecast_covariance` are the matrices of (Re u,
              Im u, Re b, Im b, γ) after and before each observation is used.

        Warns
        -----
        DivergenceWarning
            If the filter overflows. The result's attribute `diverged` is then 1, and its estimates
            are NaN from the time `diverged_at` on.

        Examples
        --------
        >>> from turbfilter import Observations, filters, models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> observations = Observations([0.0, 0.5, 1.0], [1, 1j, -1], noise_variance=0.25)
        >>> estimate = filters.GCF(model).run(observations, covariances=True)
        >>> estimate.gamma.shape, estimate.covariance.shape
        ((3,), (3, 5, 5))
        """
        return self._estimate(observations, prior, covariances, smoothing=False)

    def smooth(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Estimate the mode, its bias and its damping from all observations, later ones too.

        Parameters
        ----------
        observations : Observations
            One value for each time, and no operator. Complex values are observations of u, and
            their `noise_variance` is the sum of the variances of the real and imaginary parts. Real
            values are observations of Re u.
        prior : Prior, tuple or Dataset, optional
            The mean and the finite covariance of (Re u, Im u, Re b, Im b, γ) at the start, or an
            earlier result to continue from. The default is the model's `climatology`.
        covariances : bool
            Whether to return the 5 × 5 covariance matrices too.

        Returns
        -------
        Dataset
            The variables of `run`. Smoothing changes only `u`, `b`, `gamma`, their standard
            deviations and `covariance`.

        Examples
        --------
        The later observations make the first estimate more certain.

        >>> from turbfilter import Observations, filters, models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> observations = Observations([0.0, 0.5, 1.0], [1, 1j, -1], noise_variance=0.25)
        >>> method = filters.GCF(model)
        >>> bool(method.smooth(observations).u_sd[0] < method.run(observations).u_sd[0])
        True
        """
        return self._estimate(observations, prior, covariances, smoothing=True)

    def forecast(self, result: xr.Dataset, times: Any, *, covariances: bool = False) -> xr.Dataset:
        """Carry a result's last estimate, and its standard deviations, to later times.

        The numbers are those of a run that continues over missing observations, so the state is
        taken to be Gaussian again at each of the times. The moments of `SPEKF` are therefore exact
        only at the first later time. For exact moments at several times, ask for each time by
        itself.

        Parameters
        ----------
        result : Dataset
            What `run` or `smooth` returned, or an earlier forecast.
        times : number, date, or an increasing sequence of them
            The times themselves, and not lengths of time. The result's last time gives its last
            estimate, and earlier times are refused.
        covariances : bool
            Whether to return the 5 × 5 `covariance` too.

        Returns
        -------
        Dataset
            The forecasts `u`, `b` and `gamma`, and their standard deviations, over `times`.

        Examples
        --------
        >>> from turbfilter import Observations, filters, models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> observations = Observations([0.0, 0.5, 1.0], [1, 1j, -1], noise_variance=0.25)
        >>> method = filters.GCF(model)
        >>> ahead = method.forecast(method.run(observations), [1.0, 3.0])
        >>> bool(ahead.u_sd[1] > ahead.u_sd[0])
        True
        """
        run = partial(self._estimate, covariances=covariances, smoothing=False)
        return forecast_from(result, times, _unobserved, run)

    @with_checksums
    def _estimate(
        self, observations: Observations, prior: Start, covariances: bool, smoothing: bool
    ) -> xr.Dataset:
        """Run the filter, and the smoother if it is asked for, and label the result."""
        problem, labels = mode_problem(self.model, observations, prior), observations.times
        kept = len(labels) * (covariances or smoothing)
        history = empty_history(len(labels), 5, problem.values.shape[1], kept, max(kept, 1))
        reached = self._assimilate(problem, history)
        if smoothing:
            links = linearisations_of(
                *self._transition(problem), self.model, problem, history, reached
            )
            smooth(problem, history, reached, links)
        attributes = report(type(self).__name__, labels, reached, history, CAUSES)
        if not attributes["diverged"]:
            time, mean = float(problem.times[-1]), history.mean[-1] + self.model._centre
            attributes[ATTRIBUTE] = dumps(State(time, mean, history.covariance[-1]))
        variables = _variables(self.model, history)
        series = {name: ("time", values) for name, values in variables.items()}
        matrices = covariance_variables(history) if covariances else {}
        return xr.Dataset(series | matrices, {"time": labels}, attributes)


def unlabelled_run(method: ModeFilter, problem: Problem) -> dict[str, Array]:
    """Return the variables of `method.run` as plain arrays, for a `mode_problem`.

    Labelling a result takes about as long as filtering a few thousand observations, so this serves
    the studies that score very many runs.
    """
    history = empty_history(len(problem.times), 5, problem.values.shape[1], 0, 1)
    report(
        type(method).__name__, problem.times, method._assimilate(problem, history), history, CAUSES
    )
    return _variables(method.model, history)


def _variables(model: SpekfMode, history: History) -> dict[str, Array]:
    """Return the series of a result. This adds b̂ and γ̂ to the history's means."""
    mean, sd = history.mean, history.sd
    for column, centre in enumerate(model._centre[2:], 2):
        mean[:, column] += centre
    return {
        "u": _joined(mean[:, :2]),
        "u_sd": _total_sd(sd[:, :2]),
        "u_real_sd": sd[:, 0],
        "b": _joined(mean[:, 2:4]),
        "b_sd": _total_sd(sd[:, 2:4]),
        "b_real_sd": sd[:, 2],
        "gamma": mean[:, 4],
        "gamma_sd": sd[:, 4],
        "u_forecast": _joined(history.forecast[:, :2]),
        "innovation": _joined(history.innovation),
        "innovation_sd": _total_sd(history.innovation_sd),
        "log_likelihood": history.log_likelihood,
    }


def mode_problem(model: SpekfMode, observations: Observations, prior: Start) -> Problem:
    """Check the inputs, and return them as real arrays in which b and γ count from b̂ and γ̂."""
    check_kind(observations)
    if observations.rows.shape[1] != 1 or observations.operator is not None:
        raise ValueError(
            "a mode is observed through one value per time and no operator: "
            "complex for u, or real for Re u"
        )
    times, values = timeline.numbers(observations.times), observations.rows.view(float)
    if prior is None:
        prior = Prior(*model.climatology(times[0]))
    start = state_of(prior, 5, observations.times)
    if start.is_diffuse:
        raise ValueError("a mode's forecast needs a finite prior; by default it is the climatology")
    mean, P = start.mean - model._centre, checks.as_matrix(start.total_covariance)
    parts = values.shape[1]
    R = np.eye(parts) * observations._noise()[..., None] / parts
    return Problem(mean, P, start.time, times, values, np.eye(parts, 5)[None], R)


def _unobserved(times: Array, result: xr.Dataset) -> Observations:
    """Return a record of missing values at these times.

    The values are real or complex as those of the run were, so that nothing is compiled again.
    """
    kind = result["innovation"].dtype if "innovation" in result else complex
    return Observations(times, np.full(len(times), np.nan, kind), 1.0)


def _joined(parts: Array) -> Array:
    """Return two columns as one complex column, or a single real column as it is."""
    return (parts.view(complex) if parts.shape[1] == 2 else parts)[:, 0]


def _total_sd(parts: Array) -> Array:
    """Return the sd of a complex variable from those of its two parts, or a real one's as it is."""
    return np.sqrt(parts[:, 0] ** 2 + parts[:, 1] ** 2) if parts.shape[1] == 2 else parts[:, 0]
