"""The large scales of the two-scale test model.

A step uses Strang splitting: half a step of the pointwise part U_t = cov(U) + F̄ − dU, a whole step
of the terms with spatial derivatives, and another pointwise half step. The pointwise part is stiff
where eddies grow, so its solution over half a step is tabulated once. The terms with derivatives
are linear, and are stepped exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import circulant

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import vector
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.rk4 import Stepper

EDGE, KNOTS = 16.0, 6401  # The table covers |U| ≤ EDGE, and is continued linearly.


@dataclass(frozen=True, kw_only=True, eq=False)
class TwoScale(StateSpaceModel):
    """A large-scale field that unresolved eddies force, as a test of superparameterization.

    The field U lies on a line of period 2π, and obeys::

        ∂U/∂t + (A ∂³/∂x³ − ν ∂²/∂x² + c ∂/∂x + d) U = cov(U) + F̄ + noise

    Here cov(U) is the covariance of the small-scale eddies, which `Eddies` describes. The state,
    which results call `x`, is U at evenly spaced points. By default a simulation starts from U = 1.

    The model is our reconstruction of a test model of Harlim and Majda, from the outline in the
    slides of Chen, Branicki & Wu (2012).

    Parameters
    ----------
    closure : callable
        The function that returns cov(U) for an array of values U, such as ``Eddies().exact``.
    dt : float or timedelta
        The length of a step. All times must be whole steps apart.
    noise_variance : float, (n,) array or (n, n) array
        The covariance of the stochastic forcing that one step adds: one variance for all points,
        one for each, or a matrix.
    noise_before_step : bool
        Whether to use x ← f(x + noise) in place of x ← f(x) + noise.
    points : int
        The number n of grid points.
    dispersion : float
        The coefficient A of the dispersion.
    viscosity : float
        The viscosity ν.
    speed : float
        The speed c at which the field drifts.
    damping : float
        The damping rate d.
    mean_forcing : float
        The constant forcing F̄.

    Examples
    --------
    Without eddies or noise, U settles at F̄/d.

    >>> from turbfilter import models
    >>> model = models.TwoScale(models.Eddies().bare, points=32, mean_forcing=-3, damping=1)
    >>> round(float(model.simulate([0, 20]).x[-1].mean()), 3)
    -3.0
    """

    closure: Callable[[Array], Array] = field(kw_only=False)
    points: int = 128
    dispersion: float = 0.01
    viscosity: float = 0.01
    speed: float = 1.0
    damping: float = 1.0
    mean_forcing: float = -3.0
    dt: float = 0.05

    _whole_steps_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not callable(self.closure):
            raise ValueError("closure must be a function of U, such as models.Eddies().exact")
        checks.count(4, points=self.points)
        checks.finite(dispersion=self.dispersion, speed=self.speed, mean_forcing=self.mean_forcing)
        checks.at_least(0, viscosity=self.viscosity, damping=self.damping)
        super().__post_init__()

    @property
    def _stepper(self) -> Stepper:
        return _splitting(int(self.points))

    @property
    def _start(self) -> Array:
        return np.ones(self.points)

    @cached_property
    def _parameters(self) -> Array:
        """The table of the pointwise half step, then the linear step's first column, twice.

        That step's matrix is circulant, so every column is a slice of these two copies. Unlike the
        whole matrix, they stay in the fastest cache.
        """
        knots = np.linspace(-EDGE, EDGE, KNOTS)
        coarse = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(EDGE))  # densest near U = 0
        values = checks.real_array("closure(U)", self.closure(coarse), coarse.shape)
        cov = CubicSpline(coarse, values)
        half = solve_ivp(
            lambda t, U: cov(U) + self.mean_forcing - self.damping * U,
            (0, self.dt / 2),
            knots,
            rtol=1e-8,
            atol=1e-10,
        )
        if not half.success:
            raise ValueError(f"the closure makes U blow up within half a step of dt={self.dt:g}")
        ik = 1j * np.fft.rfftfreq(self.points, 1 / self.points)
        rate = -(self.dispersion * ik**3 - self.viscosity * ik**2 + self.speed * ik)
        column = np.fft.irfft(np.exp(rate * self.dt), self.points)
        return np.concatenate([half.y[:, -1], column, column])


def forcing_covariance(points: int, variances: Array) -> Array:
    """Return the grid's covariance matrix for noise whose modes 0, ±1, ±2, … have these variances.

    Give the mode 0 some variance. A closure's bias lies in that mode, and a filter cannot correct a
    mode that gets no noise.
    """
    return circulant(np.fft.irfft(variances, points, norm="forward"))


@inlined
def _pointwise(table: Array, U: float) -> tuple[float, float]:
    """Return U after the pointwise half step, and its derivative, by interpolation in the table."""
    per_unit = (KNOTS - 1) / (2 * EDGE)
    position = (U + EDGE) * per_unit
    knot = int(min(position, KNOTS - 2)) if position > 0 else 0
    rise = table[knot + 1] - table[knot]
    return table[knot] + rise * (position - knot), rise * per_unit


@cache
def _splitting(n: int) -> Stepper:
    """Return the stepper for n grid points."""

    @inlined
    def to_second_half(p: Array, x: Array, out: Array) -> None:
        """Set `out` to the state x after the first pointwise half step and the linear step."""
        out[:] = 0.0
        # Writing to `out` is the slow part, so four columns are added at once.
        for j in range(0, n - n % 4, 4):
            a, b = _pointwise(p, x[j])[0], _pointwise(p, x[j + 1])[0]
            c, d = _pointwise(p, x[j + 2])[0], _pointwise(p, x[j + 3])[0]
            last = p[KNOTS + n - j - 3 :]
            for i in range(n):
                out[i] = out[i] + last[i + 3] * a + last[i + 2] * b + last[i + 1] * c + last[i] * d
        for j in range(n - n % 4, n):
            value, column = _pointwise(p, x[j])[0], p[KNOTS + n - j :]
            for i in range(n):
                out[i] += column[i] * value

    @inlined
    def flow(p: Array, t: float, x: Array, h: float) -> None:
        middle = vector(n)
        to_second_half(p, x, middle)
        for i in range(n):
            x[i] = _pointwise(p, middle[i])[0]

    @inlined
    def tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        middle = vector(n)
        to_second_half(p, x, middle)
        for i in range(n):
            for j in range(n):
                L[i, j] = (
                    _pointwise(p, middle[i])[1] * p[KNOTS + n - j + i] * _pointwise(p, x[j])[1]
                )
        flow(p, t, x, h)

    return Stepper(flow, tangent, None)
