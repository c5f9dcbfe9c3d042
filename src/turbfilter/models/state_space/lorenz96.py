"""The Lorenz-96 model."""

from dataclasses import dataclass, replace

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.linalg import fill
from turbfilter.numerics.rk4 import Stepper, rk4

LARGEST_RING, SMALL_RING = 100, 40  # The climatology of a larger ring is taken from a small one.


@dataclass(frozen=True, kw_only=True, eq=False)
class Lorenz96(StateSpaceModel):
    """The Lorenz-96 model, a chaotic ring of sites that mimics weather along a latitude circle.

    The value u_j at each site j is advected, damped and forced (Lorenz 1996; eq. 1.1 of Majda &
    Harlim 2012)::

        du_j/dt = (u_{j+1} − u_{j−2}) u_{j−1} − u_j + F

    The indices wrap around the ring, and the steps are those of the fourth-order Runge–Kutta
    method. By default a simulation starts from the steady state u = F, disturbed at one site, so
    give it a `spin_up`.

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
    forcing : float
        The forcing F. A larger one makes the model more turbulent.
    sites : int
        The number n of sites, at least 4.

    Examples
    --------
    >>> from turbfilter import models
    >>> models.Lorenz96().simulate([0.0, 0.5, 1.0], spin_up=10).x.shape
    (3, 40)
    """

    forcing: float = 8.0
    sites: int = 40
    dt: float = 0.05

    def __post_init__(self) -> None:
        checks.finite(forcing=self.forcing)
        checks.count(4, sites=self.sites)
        super().__post_init__()

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """Return the climatology, which a large ring borrows from a small one.

        All sites are statistically alike, and in a short run the initial disturbance never reaches
        most sites of a large ring.
        """
        if self.sites <= LARGEST_RING:
            return super()._prior_climatology()
        noise = checks.compact_covariance("noise_variance", self.noise_variance, self.sites)
        variance = (noise if noise.ndim == 1 else np.diag(noise)).mean()
        climate = replace(self, sites=SMALL_RING, noise_variance=variance)._prior_climatology()
        if climate is None:
            return None
        return np.full(self.sites, climate[0].mean()), np.full(self.sites, climate[1].mean())

    @property
    def _stepper(self) -> Stepper:
        return rk4(_tendency, _jacobian, int(self.sites))

    @property
    def _layout(self) -> tuple[Array, float]:
        return np.arange(self.sites, dtype=float), float(self.sites)

    @property
    def _start(self) -> Array:
        """The steady state u = F, disturbed at one site."""
        return self.forcing + 0.01 * np.eye(1, self.sites)[0]

    @property
    def _parameters(self) -> Array:
        return np.array([self.forcing], dtype=float)


@inlined
def _tendency(p: Array, t: float, u: Array, out: Array) -> None:
    n = len(u)
    for j in range(n):  # Negative indices wrap around the ring.
        out[j] = (u[j + 1 - n] - u[j - 2]) * u[j - 1] - u[j] + p[0]


@inlined
def _jacobian(p: Array, t: float, u: Array, J: Array) -> None:
    n = len(u)
    fill(0.0, J)
    for j in range(n):
        J[j, j + 1 - n] = u[j - 1]
        J[j, j - 2] = -u[j - 1]
        J[j, j - 1] = u[j + 1 - n] - u[j - 2]
        J[j, j] = -1.0
