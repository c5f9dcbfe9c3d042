"""The linear state-space model."""

from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_lyapunov

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import vector
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.linalg import copy_vector, dot
from turbfilter.numerics.rk4 import Stepper


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(StateSpaceModel):
    """A linear model in discrete time, for which the Kalman filter is exact.

    Each step multiplies the state by a matrix F, and adds a constant f and Gaussian noise (Majda &
    Harlim 2012, eq. 1.13)::

        x ← F x + f + noise

    By default a simulation starts from x = 0.

    Parameters
    ----------
    transition : float or (n, n) array
        The matrix F. A number makes a model with one component.
    dt : float or timedelta
        The length of a step. All times must be whole steps apart. If the times are dates, a number
        counts in days.
    noise_variance : float, (n,) array or (n, n) array
        The covariance Q of the noise that each step adds: one variance for all components, one for
        each, or a matrix.
    noise_before_step : bool
        Whether to add the noise before the step, as in x ← F (x + noise) + f.
    forcing : float or (n,) array
        The constant f.

    Examples
    --------
    >>> from turbfilter import models
    >>> models.Linear(0.5, forcing=1).simulate([0, 1, 2, 3]).x.values.ravel()
    array([0.  , 1.  , 1.5 , 1.75])
    """

    transition: ArrayLike = field(kw_only=False)
    forcing: ArrayLike = 0.0
    dt: float = 1.0

    _whole_steps_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        F = np.atleast_2d(checks.real_array("transition", self.transition))
        if F.shape != (len(F), len(F)):
            raise ValueError(f"transition must be a square matrix, not of shape {F.shape}")
        f = np.full(len(F), self.forcing) if np.ndim(self.forcing) == 0 else self.forcing
        object.__setattr__(self, "transition", F)
        object.__setattr__(self, "forcing", checks.real_array("forcing", f, (len(F),)))
        super().__post_init__()

    def climatology(self) -> tuple[Array, Array] | None:
        """Return the mean and the covariance of the stationary distribution.

        They solve m = F m + f and C = F C Fᵀ + Q. With `noise_before_step`, F Q Fᵀ replaces Q.

        Returns
        -------
        tuple of arrays, or None
            The mean, of shape (n,), and the covariance, of shape (n, n). The result is None if the
            model has no noise, or if an eigenvalue of F has a size of 1 or more.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.Linear(0.5, forcing=1, noise_variance=3).climatology()
        (array([2.]), array([[4.]]))
        """
        F, Q = np.asarray(self.transition), self.noise_covariance
        if np.abs(np.linalg.eigvals(F)).max() >= 1 - 1e-12 or not Q.any():
            return None
        mean = np.linalg.solve(np.eye(len(F)) - F, np.asarray(self.forcing))
        covariance = solve_discrete_lyapunov(F, F @ Q @ F.T if self.noise_before_step else Q)
        return mean, (covariance + covariance.T) / 2

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """Return the climatology, but only if the noise reaches every component.

        Otherwise the prior would claim to know a component exactly.
        """
        reached = np.diag(self.noise_covariance) > 0
        for _ in range(self.dimension * (not reached.all())):
            reached |= (np.asarray(self.transition) != 0) @ reached
        return self.climatology() if reached.all() else None

    @property
    def _stepper(self) -> Stepper:
        return _linear_stepper(self.dimension)

    @property
    def _start(self) -> Array:
        return np.zeros_like(self.forcing)

    @property
    def _parameters(self) -> Array:
        return np.append(self.forcing, self.transition)


@cache
def _linear_stepper(n: int) -> Stepper:
    """Return the stepper for n components. Its vector p holds f, and then the rows of F."""

    @inlined
    def flow(p: Array, t: float, x: Array, h: float) -> None:
        start = vector(n)
        copy_vector(x, start)
        for i in range(n):
            x[i] = p[i] + dot(start, p[n * (i + 1) :])

    @inlined
    def tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        for i in range(n):
            copy_vector(p[n * (i + 1) :], L[i])
        flow(p, t, x, h)

    return Stepper(flow, tangent, None)
