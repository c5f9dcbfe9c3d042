"""The input checks and the result that all filters of one `SpekfMode` have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import xarray as xr

from turbfilter.filters.history import History, covariance_variables, empty_history, report
from turbfilter.filters.prior import Prior
from turbfilter.filters.recursion import Problem
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.numerics.arrays import Array
from turbfilter.observations import Observations

ADVICE = "observe more often, check the model's parameters, or use SPEKF or GCF"


@dataclass(frozen=True)
class ModeFilter(ABC):
    model: SpekfMode

    def __post_init__(self) -> None:
        if not isinstance(self.model, SpekfMode):
            raise ValueError(f"{type(self).__name__} needs a models.SpekfMode, not {self.model!r}")

    @abstractmethod
    def _assimilate(self, problem: Problem, history: History) -> int:
        """Fill the history, and return the number of times reached."""

    def run(
        self, observations: Observations, prior: Prior | None = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Filter observations of u if they are complex, or of Re u if they are real.

        The prior is over (Re u, Im u, Re b, Im b, γ), and defaults to the model's climatology.
        The result holds, over time: `u`, `b`, `gamma` and their `_sd`, `u_forecast`, `innovation`,
        `innovation_sd` and `log_likelihood`. The sd of a complex z is √E|z′|², and `_real_sd` is
        that of Re z. `covariances` adds the real 5×5 `covariance` and `forecast_covariance`.
        """
        problem = mode_problem(self.model, observations, prior)
        history = empty_history(len(problem.times), 5, len(problem.G), covariances)
        reached = self._assimilate(problem, history)
        attributes = report(type(self).__name__, problem.times, reached, history, ADVICE)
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
        return xr.Dataset(series | matrices, {"time": problem.times}, attributes)


def mode_problem(model: SpekfMode, observations: Observations, prior: Prior | None) -> Problem:
    """The real form of the problem, in deviations from b̂ and γ̂."""
    if observations.rows.shape[1] != 1 or observations.operator is not None:
        raise ValueError(
            "a mode is observed through one value per time and no operator: "
            "complex for u, or real for Re u"
        )
    times, values = observations.times, observations.rows.view(float)
    parts = values.shape[1]
    mean, covariance, start = (prior or Prior(*model.climatology(times[0])))._resolved(5, times[0])
    R = np.eye(parts) * observations.noise_covariance / parts
    return Problem(mean - model._centre, covariance, start, times, values, np.eye(parts, 5), R)


def _joined(parts: Array) -> Array:
    return (parts.view(complex) if parts.shape[1] == 2 else parts)[:, 0]


def _length(parts: Array) -> Array:
    return np.sqrt(parts[:, 0] ** 2 + parts[:, 1] ** 2) if parts.shape[1] == 2 else parts[:, 0]
