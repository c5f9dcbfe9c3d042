"""Lorenz's three convection modes (Bürger & Cane 1994, eq. 13).

dx/dt = σ(y − x),   dy/dt = ρx − y − xz,   dz/dt = xy − βz
"""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.rk4 import Stepper, rk4


@dataclass(frozen=True, kw_only=True, eq=False)
class Lorenz63(StateSpaceModel):
    """The Lorenz (1963) system, stepped by RK4."""

    sigma: float = 10.0
    rho: float = 28.0
    beta: float = 8 / 3
    dt: float = 0.025

    def __post_init__(self) -> None:
        checks.positive(sigma=self.sigma, rho=self.rho, beta=self.beta)
        super().__post_init__()

    @property
    def equilibria(self) -> Array:
        """The convective states ω₊ and ω₋, which exist for ρ > 1, then the origin."""
        if self.rho <= 1:
            return np.zeros((1, 3))
        z = self.rho - 1
        x = np.sqrt(self.beta * z)
        return np.array([[x, x, z], [-x, -x, z], [0, 0, 0]])

    @property
    def _stepper(self) -> Stepper:
        return rk4(_tendency, _jacobian, 3)

    @property
    def _start(self) -> Array:
        return np.array([1.5, -1.5, 25.0])

    @property
    def _parameters(self) -> Array:
        return np.array([self.sigma, self.rho, self.beta], dtype=float)


@inlined
def _tendency(p: Array, t: float, state: Array, out: Array) -> None:
    sigma, rho, beta = p[0], p[1], p[2]
    x, y, z = state[0], state[1], state[2]
    out[0] = sigma * (y - x)
    out[1] = rho * x - y - x * z
    out[2] = x * y - beta * z


@inlined
def _jacobian(p: Array, t: float, state: Array, J: Array) -> None:
    sigma, rho, beta = p[0], p[1], p[2]
    x, y, z = state[0], state[1], state[2]
    J[0, 0], J[0, 1], J[0, 2] = -sigma, sigma, 0.0
    J[1, 0], J[1, 1], J[1, 2] = rho - z, -1.0, -x
    J[2, 0], J[2, 1], J[2, 2] = y, x, -beta
