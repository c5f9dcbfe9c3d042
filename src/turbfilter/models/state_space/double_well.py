"""The double-well model."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.rk4 import Stepper


@dataclass(frozen=True, kw_only=True, eq=False)
class DoubleWell(StateSpaceModel):
    """A particle in a double well, which only the noise can move from one well to the other.

    The state is one number, and the wells are at x = ±1 (Bürger & Cane 1994, eq. 12)::

        dx/dt = x − x³

    A step uses the exact solution of this equation. By default a simulation starts at x = 1.

    Parameters
    ----------
    dt : float or timedelta
        The length of a step. Other intervals are cut into equal steps that are no longer than this.
        If the times are dates, a number counts in days.
    noise_variance : float
        The variance of the noise that one step of length `dt` adds. A shorter step adds
        proportionally less.
    noise_before_step : bool
        Whether to use x ← f(x + noise) in place of x ← f(x) + noise.

    Examples
    --------
    Without noise, the particle slides into the nearer well.

    >>> from turbfilter import models
    >>> models.DoubleWell().simulate([0, 9], initial_state=[-0.1]).x.values.ravel().round(3)
    array([-0.1, -1. ])
    """

    dt: float = 0.9

    @property
    def equilibria(self) -> Array:
        """The steady states as a (3, 1) array: the wells +1 and −1, then the unstable origin."""
        return np.array([[1.0], [-1.0], [0.0]])

    def _prior_climatology(self) -> tuple[Array, Array]:
        # A short run may never leave its well, so it cannot give the climatology.
        return np.zeros(1), 1 + self.noise_covariance

    @property
    def _stepper(self) -> Stepper:
        return Stepper(_flow, _tangent, _jacobian)

    @property
    def _start(self) -> Array:
        return np.ones(1)


@inlined
def _stretch(x: float, decay: float) -> float:
    """Return f(x)/x for the exact step f(x) = x / √(x² + (1 − x²) decay), with decay = e^(−2h)."""
    return 1 / np.sqrt(x * x * (1 - decay) + decay)


@inlined
def _flow(p: Array, t: float, x: Array, h: float) -> None:
    x[0] *= _stretch(x[0], np.exp(-2 * h))


@inlined
def _tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
    decay = np.exp(-2 * h)
    stretch = _stretch(x[0], decay)
    L[0, 0] = decay * stretch**3
    x[0] *= stretch


@inlined
def _jacobian(p: Array, t: float, x: Array, J: Array) -> None:
    J[0, 0] = 1 - 3 * x[0] ** 2
