"""The Kalman filter (Majda & Harlim 2012, eqs. 1.15 and 1.16)."""

from dataclasses import dataclass

from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem
from turbfilter.filters.state_space.base import StateSpaceFilter
from turbfilter.filters.state_space.ekf import EKF
from turbfilter.models.state_space.linear import Linear


@dataclass(frozen=True, eq=False)
class KalmanFilter(StateSpaceFilter):
    """The exact Bayes filter of a `models.Linear`."""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Linear):
            raise ValueError(
                f"KalmanFilter needs a models.Linear, not {type(self.model).__name__}; "
                "EKF, IKF and ETKF take nonlinear models"
            )

    def _assimilate(self, problem: Problem, history: History) -> tuple[int, dict[str, tuple]]:
        # A linear model is its own linearisation.
        return EKF(self.model)._assimilate(problem, history)
