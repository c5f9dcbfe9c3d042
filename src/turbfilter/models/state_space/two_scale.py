"""The large scales of the two-scale test model, on a 2π-periodic line.

    U_t + (A ∂³ − ν ∂² + c ∂ + d) U = cov(U) + F̄ + stochastic forcing

A step is Strang's splitting. The pointwise part, U_t = cov(U) + F̄ − dU, is stiff where eddies grow,
so its flow over half a step is tabulated once; the derivatives are stepped exactly.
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
    """`closure` is cov(U) for an array of U, such as `Eddies().exact`. The state `x` is U.

    `dispersion` is A, `viscosity` ν, `speed` c, `damping` d and `mean_forcing` F̄. The stochastic
    forcing is `noise_variance`, and all intervals must be whole steps.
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
        """The table, then the transpose of the linear step's matrix."""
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
        return np.append(
            half.y[:, -1], circulant(np.fft.irfft(np.exp(rate * self.dt), self.points)).T
        )


def forcing_covariance(points: int, variances: Array) -> Array:
    """The covariance on the grid of a field whose modes 0, ±1, ±2, … have these variances.

    A filter cannot correct a mode that gets no noise, and a closure's bias lies in the mode 0.
    """
    return circulant(np.fft.irfft(variances, points, norm="forward"))


@inlined
def _pointwise(table: Array, U: float) -> tuple[float, float]:
    """Half a step, and its derivative."""
    per_unit = (KNOTS - 1) / (2 * EDGE)
    position = (U + EDGE) * per_unit
    knot = int(min(position, KNOTS - 2)) if position > 0 else 0
    rise = table[knot + 1] - table[knot]
    return table[knot] + rise * (position - knot), rise * per_unit


@cache
def _splitting(n: int) -> Stepper:
    @inlined
    def to_second_half(p: Array, x: Array, out: Array) -> None:
        out[:] = 0.0
        for j in range(n):
            value, column = _pointwise(p, x[j])[0], p[KNOTS + j * n :]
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
                    _pointwise(p, middle[i])[1] * p[KNOTS + j * n + i] * _pointwise(p, x[j])[1]
                )
        flow(p, t, x, h)

    return Stepper(flow, tangent, None)
