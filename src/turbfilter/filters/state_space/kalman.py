"""The Kalman filter, for linear models."""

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
    """The Kalman filter, which is the exact Bayesian filter of a linear model with Gaussian noise.

    One step of the model is x ← F x + b plus noise of covariance Q. The observations are y = G x
    plus noise of covariance R. The filter keeps the mean x and the covariance P of the state. It
    forecasts both to the next time, and then corrects them with the observations, which is called
    the analysis (Majda & Harlim 2012, eqs. 1.15 and 1.16)::

        forecast:  x ← F x + b,   P ← F P Fᵀ + Q
        gain:      K = P Gᵀ (G P Gᵀ + R)⁻¹
        analysis:  x ← x + K (y − G x),   P ← (I − K G) P

    `plain.kalman_filter` is the same filter in a few lines of NumPy.

    Parameters
    ----------
    model : models.Linear or models.Map
        The linear model. The F and b of a `Map` may change with the time, and a step that is not
        linear is refused.

    Examples
    --------
    The state is constant and nothing is known at first, so the estimate is the mean of the
    observations so far.

    >>> from turbfilter import Observations, filters, models
    >>> observations = Observations([0, 1, 2], [3.0, 5.0, 7.0], noise_variance=1.0)
    >>> result = filters.KalmanFilter(models.Linear(1.0)).run(observations)
    >>> result.x.values.ravel().round(3), result.x_sd.values.ravel().round(3)
    (array([3., 4., 5.]), array([1.   , 0.707, 0.577]))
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
        self, record: Record, start: State, stores_L: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        if record.h:
            operators.check_operator(record, start)
        if not operators.is_linear(record, start.mean, np.ones(len(start.mean), bool)):
            raise ValueError("KalmanFilter needs a linear operator; EKF and ETKF take any function")
        # A linear model is its own linearisation.
        model = self.model
        forecast, (p, *others), extras = EKF(model)._forecast(record, start, stores_L)
        if isinstance(model, Map):
            step = model._user_step
            p = addresses_of(step, LinearDerivative(step, model._user_jacobian))
        return forecast, (p, *others), extras
