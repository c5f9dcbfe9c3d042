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
from turbfilter.filters.mode.transitions import links_of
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
    model: SpekfMode

    def __post_init__(self) -> None:
        if not isinstance(self.model, SpekfMode):
            raise ValueError(f"{type(self).__name__} needs a models.SpekfMode, not {self.model!r}")

    @abstractmethod
    def _assimilate(self, problem: Problem, history: History) -> int:
        """Fill the history, and return the number of times reached."""

    @abstractmethod
    def _transition(self, problem: Problem) -> tuple[Kernel, object]:
        """The forecast's `transition`, as in `transitions.links_of`, and its options."""

    def run(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Filter observations of u if they are complex, or of Re u if they are real.

        `prior` is a `Prior` over (Re u, Im u, Re b, Im b, γ), or an earlier result to continue
        from. It defaults to the model's climatology.

        The result holds, over time: `u`, `b`, `gamma` and their `_sd`, `u_forecast`, `innovation`,
        `innovation_sd` and `log_likelihood`. The sd of a complex z is √E|z′|², and `_real_sd` is
        that of Re z. `covariances` adds the real 5×5 `covariance` and `forecast_covariance`.
        """
        return self._estimate(observations, prior, covariances, smoothing=False)

    def smooth(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Like `run`, but `u`, `b`, `gamma`, their sds and `covariance` use later values too."""
        return self._estimate(observations, prior, covariances, smoothing=True)

    def forecast(self, result: xr.Dataset, times: Any, *, covariances: bool = False) -> xr.Dataset:
        """Carry a result's last `u`, `b` and `gamma`, and their sds, to later `times`.

        The arguments are those of `EKF.forecast`. As in a run over missing observations, the state
        is taken to be Gaussian again at each of the times. So `SPEKF`'s moments are exact only at
        the first later time: for exact ones at several times, ask for each by itself.
        """
        run = partial(self._estimate, covariances=covariances, smoothing=False)
        return forecast_from(result, times, _unobserved, run)

    @with_checksums
    def _estimate(
        self, observations: Observations, prior: Start, covariances: bool, smoothing: bool
    ) -> xr.Dataset:
        problem, labels = mode_problem(self.model, observations, prior), observations.times
        kept = len(labels) * (covariances or smoothing)
        history = empty_history(len(labels), 5, problem.values.shape[1], kept, max(kept, 1))
        reached = self._assimilate(problem, history)
        if smoothing:
            links = links_of(*self._transition(problem), self.model, problem, history, reached)
            smooth(problem, history, reached, links)
        attributes = report(type(self).__name__, labels, reached, history, CAUSES)
        if not attributes["diverged"]:
            time, mean = float(problem.times[-1]), history.mean[-1] + self.model._centre
            attributes[ATTRIBUTE] = dumps(State(time, mean, history.covariance[-1]))
        mean, sd = history.mean, history.sd
        mean[:, 2:] += self.model._centre[2:]
        variables = {
            "u": _joined(mean[:, :2]),
            "u_sd": _length(sd[:, :2]),
            "u_real_sd": sd[:, 0],
            "b": _joined(mean[:, 2:4]),
            "b_sd": _length(sd[:, 2:4]),
            "b_real_sd": sd[:, 2],
            "gamma": mean[:, 4],
            "gamma_sd": sd[:, 4],
            "u_forecast": _joined(history.forecast[:, :2]),
            "innovation": _joined(history.innovation),
            "innovation_sd": _length(history.innovation_sd),
            "log_likelihood": history.log_likelihood,
        }
        series = {name: ("time", values) for name, values in variables.items()}
        matrices = covariance_variables(history) if covariances else {}
        return xr.Dataset(series | matrices, {"time": labels}, attributes)


def mode_problem(model: SpekfMode, observations: Observations, prior: Start) -> Problem:
    """The real form of the problem, in deviations from b̂ and γ̂."""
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
    """Real or complex as the run's values were, for which the cycle is already compiled."""
    kind = result["innovation"].dtype if "innovation" in result else complex
    return Observations(times, np.full(len(times), np.nan, kind), 1.0)


def _joined(parts: Array) -> Array:
    return (parts.view(complex) if parts.shape[1] == 2 else parts)[:, 0]


def _length(parts: Array) -> Array:
    return np.sqrt(parts[:, 0] ** 2 + parts[:, 1] ** 2) if parts.shape[1] == 2 else parts[:, 0]
