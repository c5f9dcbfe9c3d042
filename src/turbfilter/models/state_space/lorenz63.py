"""The Lorenz-63 model."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.rk4 import Stepper, rk4


@dataclass(frozen=True, kw_only=True, eq=False)
class Lorenz63(StateSpaceModel):
    """The Lorenz-63 model of convection, which has three components and is chaotic by default.

    The state (x, y, z) obeys (Lorenz 1963; eq. 13 of Bürger & Cane 1994)::

        dx/dt = σ (y − x)
        dy/dt = ρ x − y − x z
        dz/dt = x y − β z

    The steps are those of the fourth-order Runge–Kutta method. By default a simulation starts at
    (1.5, −1.5, 25).

    Parameters
    ----------
    dt : float or timedelta
        The length of a step. Other intervals are cut into equal steps that are no longer than this.
        If the times are dates, a number counts in days.
    noise_variance : float, (n,) array or (n, n) array
        The covariance Q of the noise that one step of length `dt` adds: one variance for all n
        components, one for each, or a matrix. A shorter step adds proportionally less.
    noise_before_step : bool
        Whether to use x ← f(x + noise) in place of x ← f(x) + noise.
    sigma : float
        The Prandtl number σ.
    rho : float
        The Rayleigh number ρ, relative to its value at the onset of convection.
    beta : float
        The geometric factor β.

    Examples
    --------
    >>> from turbfilter import models
    >>> model = models.Lorenz63()
    >>> model.simulate([0.0, 0.5]).x.shape
    (2, 3)
    >>> model.equilibria[0].round(2)
    array([ 8.49,  8.49, 27.  ])
    """

    sigma: float = 10.0
    rho: float = 28.0
    beta: float = 8 / 3
    dt: float = 0.025

    def __post_init__(self) -> None:
        checks.positive(sigma=self.sigma, rho=self.rho, beta=self.beta)
        super().__post_init__()

    @property
    def equilibria(self) -> Array:
        """The steady states as rows: the two convecting ones if ρ > 1, and then the origin."""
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
