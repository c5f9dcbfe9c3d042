"""The linear model, x ← F x + f + noise (Majda & Harlim 2012, eq. 1.13)."""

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
    """One step of length dt multiplies by `transition` and adds the constant `forcing`."""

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
        """The stationary distribution, if the model is stable and noisy."""
        F, Q = np.asarray(self.transition), self.noise_covariance
        if np.abs(np.linalg.eigvals(F)).max() >= 1 - 1e-12 or not Q.any():
            return None
        mean = np.linalg.solve(np.eye(len(F)) - F, np.asarray(self.forcing))
        covariance = solve_discrete_lyapunov(F, F @ Q @ F.T if self.noise_before_step else Q)
        return mean, (covariance + covariance.T) / 2

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """It would claim to know exactly a component that no noise reaches."""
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
