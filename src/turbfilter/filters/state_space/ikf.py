"""The interactive Kalman filter, and its compiled forecast."""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.filters.prior import Start
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.error_model import chain, covariance_step
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector, dot, fill, store_matrix
from turbfilter.observations import Observations

SMALLEST_DISTANCE = 1e-300  # added to δ², so that a state exactly on a regime gives it all weight


@dataclass(frozen=True, eq=False)
class IKF(GaussianFilter):
    """The interactive Kalman filter (IKF), which linearises the model at a few fixed states.

    The IKF is meant for systems that jump between regimes, such as the two wells of
    `models.DoubleWell`. It differs from the extended Kalman filter (`EKF`) only in how it forecasts
    the covariance P. Let f be the model's step, Q the covariance of its noise, and Lᵢ its
    derivative at the fixed state ωᵢ of the i-th regime. Each regime forecasts P, and the filter
    averages those forecasts (Bürger & Cane 1994, eqs. 14, 15, 17 and 18)::

        δᵢ = ‖f(ωᵢ) + Lᵢ (x − ωᵢ) − f(x)‖
        βᵢ ∝ 1 / δᵢ²,   Σ βᵢ = 1
        P ← Σ βᵢ (Lᵢ P Lᵢᵀ + Q)

    So the regime whose linear model best predicts the step from the estimate x gets the most
    weight. The result of `run` also holds `regime_weight`, the βᵢ of the last step before each
    time. `plain.interactive_kalman_filter` is the same filter in a few lines of NumPy.

    Parameters
    ----------
    model : state-space model
        The model, such as `models.DoubleWell`, `models.Lorenz63` or `models.Map`.
    regimes : (r, n) array
        The states ωᵢ, one in each row. They are usually the model's equilibria, but need not be.
    tangent : {"exact", "euler"}, default "exact"
        How Lᵢ is computed. With "exact" it is the derivative of the model's step. With "euler" it
        is I + dt ∂g/∂x, for a differential equation dx/dt = g(x).

    Notes
    -----
    The paper's tables agree with `tangent="euler"`. At the paper's step lengths that overstates the
    growth of errors, and so acts as an inflation. With "exact", noisy observations and almost no
    model noise, the IKF sooner or later loses track of Lorenz-63 and is then worse than its
    observations, as the EKF is. In that case raise the model's `noise_variance`, or use an `EKF`
    with an `inflation`.

    Examples
    --------
    The observations lie in the well at +1, so that regime gets nearly all the weight.

    >>> from turbfilter import Observations, filters, models
    >>> method = filters.IKF(models.DoubleWell(noise_variance=0.01), regimes=[-1.0, 0.0, 1.0])
    >>> observations = Observations([0.0, 0.1], [0.9, 1.1], noise_variance=0.1)
    >>> method.run(observations, filters.Prior(1.0, 0.1)).regime_weight.values[-1].round(2)
    array([0., 0., 1.])
    """

    regimes: ArrayLike
    _: KW_ONLY
    tangent: Tangent = "exact"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model._tangent(self.tangent)
        n = self.model.dimension
        regimes = checks.real_array("regimes", self.model._labels.rows("regimes", self.regimes))
        if regimes.ndim < 2:
            regimes = regimes.reshape(-1, 1) if n == 1 else regimes.reshape(1, -1)
        if regimes.shape[1:] != (n,) or len(regimes) == 0:
            raise ValueError(
                f"regimes must be one or more states of {n} components, not shape {regimes.shape}"
            )
        object.__setattr__(self, "regimes", regimes)

    def smooth(
        self, observations: Observations, prior: Start = None, *, covariances: bool = False
    ) -> NoReturn:
        """Refuse to smooth, since the IKF has no smoother.

        A smoother needs the derivative of the forecast, and the IKF's covariance does not follow
        that derivative. Use `EKF` or `ETKF` instead.

        Parameters
        ----------
        observations : Observations
            Not used.
        prior : Prior, tuple or xarray.Dataset, optional
            Not used.
        covariances : bool, default False
            Not used.

        Raises
        ------
        ValueError
            Always.

        Examples
        --------
        >>> from turbfilter import Observations, filters, models
        >>> method = filters.IKF(models.DoubleWell(), regimes=[-1.0, 1.0])
        >>> method.smooth(Observations([0], [1.0], noise_variance=1.0))
        Traceback (most recent call last):
        ValueError: IKF has no smoother, ...
        """
        raise ValueError(
            "IKF has no smoother, as its errors do not follow its forecast: use EKF or ETKF"
        )

    @property
    def _needs_whole_covariance(self) -> bool:
        return True

    def _forecast(
        self, record: Record, start: State, stores_L: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model, n, regimes = self.model, self.model.dimension, np.asarray(self.regimes)
        weights = np.full((len(record), len(regimes)), 1 / len(regimes))
        forecast = _forecast(
            model._stepper.flow,
            model._tangent(self.tangent),
            covariance_step(n, bool(model.noise_before_step)),
            n,
            stores_L,
            model._takes_time,
        )
        # f(ω_i), L_i and the step length for which they hold; the forecast keeps them up to date.
        linearised = np.empty_like(regimes), np.empty((len(regimes), n, n)), np.zeros(1)
        arguments = (
            model._parameters,
            model._schedule(record.labels, start.time),
            model.noise_covariance / model.dt,
            regimes,
            *linearised,
            weights,
        )
        return forecast, arguments, {"regime_weight": (("time", "regime"), weights)}


@cache
def _forecast(
    flow: Kernel, tangent: Kernel, advance_covariance: Kernel, n: int, stores_L: bool, timed: bool
) -> Kernel:
    """Return the IKF's forecast of x and P over one interval, for `Steps`."""

    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, schedule, noise_rate, regimes, images, matrices, valid_for, weights = arguments[0]
        h, mean_L, whole_L = schedule.lengths[k], matrix(n, n), matrix(n, n)
        for i in range(n):
            for j in range(n):
                whole_L[i, j] = i == j
        start, offset = vector(n), vector(n)
        L, guess, compromise = matrix(n, n), matrix(n, n), matrix(n, n)
        for s in range(schedule.steps[k]):
            t = schedule.starts[k] + s * h
            if timed or h != valid_for[0]:
                valid_for[0] = h
                for r in range(len(regimes)):
                    copy_vector(regimes[r], images[r])
                    tangent(p, t, images[r], h, matrices[r])
            copy_vector(x, start)
            flow(p, t, x, h)
            total = 0.0
            for r in range(len(regimes)):
                for i in range(n):
                    offset[i] = start[i] - regimes[r, i]
                distance = SMALLEST_DISTANCE
                for i in range(n):
                    distance += (images[r, i] + dot(offset, matrices[r, i]) - x[i]) ** 2
                weights[k, r] = 1 / distance
                total += weights[k, r]
            fill(0.0, compromise)
            for r in range(len(regimes)):
                weights[k, r] /= total
                copy_matrix(matrices[r], L)
                copy_matrix(P, guess)
                advance_covariance(L, noise_rate, h, guess)
                add_scaled(weights[k, r], guess, compromise)
            copy_matrix(compromise, P)
            if stores_L:  # Directions that are still unknown follow the regimes' mean derivative.
                fill(0.0, mean_L)
                for r in range(len(regimes)):
                    add_scaled(weights[k, r], matrices[r], mean_L)
                chain(mean_L, whole_L)
        if stores_L:
            store_matrix(whole_L, 0, arguments[1].L)

    return forecast
