"""The input checks and the result that all filters of a state-space model have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import xarray as xr

from turbfilter.filters.history import History, covariance_variables, empty_history, report
from turbfilter.filters.prior import Prior
from turbfilter.filters.recursion import Problem
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.arrays import Array
from turbfilter.observations import Observations

DIFFUSE = 1e6  # A prior variance this many times the data's mean square says nothing.


@dataclass(frozen=True, eq=False)
class StateSpaceFilter(ABC):
    model: StateSpaceModel

    def __post_init__(self) -> None:
        if not isinstance(self.model, StateSpaceModel):
            raise ValueError(
                f"{type(self).__name__} needs a state-space model such as models.Lorenz63() or "
                f"models.ODE(...), not {self.model!r}"
            )

    @abstractmethod
    def _assimilate(self, problem: Problem, history: History) -> tuple[int, dict[str, tuple]]:
        """Fill the history; return the number of times reached and any further variables."""

    def run(
        self, observations: Observations, prior: Prior | None = None, *, covariances: bool = False
    ) -> xr.Dataset:
        """Filter the record. The prior defaults to the model's climatology, or else a diffuse one.

        The result holds, over time: the analysis `x` and `x_sd`, `x_forecast`, `innovation` and
        `innovation_sd`, each observation's `log_likelihood`, and the `sensitivity` of each
        component to the observations. `covariances` adds `covariance` and `forecast_covariance`.
        """
        problem = self._problem(observations, prior)
        m, n = problem.G.shape
        history = empty_history(len(problem.times), n, m, covariances)
        reached, extras = self._assimilate(problem, history)
        advice = (
            f"shorten dt in {type(self.model).__name__}, observe more often or narrow the prior"
        )
        attributes = report(type(self).__name__, problem.times, reached, history, advice)
        state, observed = ("time", "component"), ("time", "observed")
        variables = {
            "x": (state, history.mean),
            "x_sd": (state, history.sd),
            "x_forecast": (state, history.forecast),
            "innovation": (observed, history.innovation),
            "innovation_sd": (observed, history.innovation_sd),
            "log_likelihood": ("time", history.log_likelihood),
            "sensitivity": (state, history.sensitivity),
            **extras,
        }
        if covariances:
            variables |= covariance_variables(history)
        return xr.Dataset(variables, {"time": problem.times}, attributes)

    def _problem(self, observations: Observations, prior: Prior | None) -> Problem:
        n, model = self.model.dimension, type(self.model).__name__
        values, R = observations.rows, observations.noise_covariance
        if np.iscomplexobj(values):
            raise ValueError(f"{model} has a real state, but the observations are complex")
        G = np.eye(n) if observations.operator is None else observations.operator
        if G.shape[1] != n:
            raise ValueError(f"the operator has {G.shape[1]} columns but {model} {n} components")
        if len(G) != values.shape[1]:
            raise ValueError(
                f"{values.shape[1]} columns are observed but {model} has {n} components: "
                "give Observations an operator that says which"
            )
        if prior is None:
            usual = self.model.climatology()
            spread = DIFFUSE * (np.mean(np.nan_to_num(values) ** 2) + R.max())
            prior = Prior(*usual) if usual else Prior(self.model._start, spread)
        times = observations.times
        return Problem(*prior._resolved(n, times[0]), times, values, G, R)


def spread_factors(inflation: float, problem: Problem) -> Array:
    """What multiplies the spread before each forecast: `inflation` after an analysis, else 1."""
    factors = np.ones(len(problem.times))
    if inflation != 1:
        factors[1:][~np.isnan(problem.values[:-1]).all(axis=1)] = inflation
    return factors
