"""The Kalman filter (Majda & Harlim 2012, eqs. 1.15 and 1.16)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Kernel
from turbfilter.errors import StepFailure
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space import operators
from turbfilter.filters.state_space.ekf import EKF
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.models.state_space.linear import Linear
from turbfilter.models.state_space.map import Map
from turbfilter.models.state_space.map_stepper import LinearDerivative, addresses_of


@dataclass(frozen=True, eq=False)
class KalmanFilter(GaussianFilter):
    """The exact Bayes filter, and smoother, of a linear model.

    That is a `models.Linear`, or a `models.Map` whose step is x ← F x + b. The F and b of a Map may
    change with the time, and each of its steps is checked.
    """

    def __post_init__(self) -> None:
        model = self.model
        if not isinstance(model, Linear | Map):
            raise ValueError(
                "KalmanFilter needs a models.Linear or a linear models.Map, not "
                f"{type(model).__name__}; EKF, IKF and ETKF take nonlinear models"
            )
        if isinstance(model, Map) and not model._takes_time:
            with suppress(StepFailure):  # If that matters, the first forecast will say so.
                LinearDerivative(model._user_step, model._user_jacobian)(0.0, model._start)

    def _forecast(
        self, record: Record, start: State, linked: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        if record.h:
            operators.check_operator(record, start)
        if not operators.is_linear(record, start.mean, np.ones(len(start.mean), bool)):
            raise ValueError("KalmanFilter needs a linear operator; EKF and ETKF take any function")
        # A linear model is its own linearisation.
        model = self.model
        forecast, (p, *others), extras = EKF(model)._forecast(record, start, linked)
        if isinstance(model, Map):
            step = model._user_step
            p = addresses_of(step, LinearDerivative(step, model._user_jacobian))
        return forecast, (p, *others), extras
