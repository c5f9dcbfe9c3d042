"""The double well, dx/dt = x − x³ (Bürger & Cane 1994, eq. 12)."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.rk4 import Stepper


@dataclass(frozen=True, kw_only=True, eq=False)
class DoubleWell(StateSpaceModel):
    """Two stable states, ±1, between which only the noise can switch. The step is exact."""

    dt: float = 0.9

    @property
    def equilibria(self) -> Array:
        """The wells +1 and −1, then the unstable origin."""
        return np.array([[1.0], [-1.0], [0.0]])

    def _prior_climatology(self) -> tuple[Array, Array]:
        # A short run may never leave its well.
        return np.zeros(1), 1 + self.noise_covariance

    @property
    def _stepper(self) -> Stepper:
        return Stepper(_flow, _tangent, _jacobian)

    @property
    def _start(self) -> Array:
        return np.ones(1)


@inlined
def _stretch(x: float, decay: float) -> float:
    """f(x)/x for the exact flow f(x) = x / √(x² + (1 − x²) decay), where decay = e^(−2h)."""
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
