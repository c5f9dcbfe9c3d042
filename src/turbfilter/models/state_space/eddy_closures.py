"""The small scales of the two-scale test model, and the closures that approximate their effect."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import exprel, zeta

from turbfilter.arrays import Array
from turbfilter.inputs import checks

SLOPE = 5 / 3
EQUILIBRIUM = 2 / (SLOPE - 1)  # ∫ E_k dk
LARGEST_DELTA_K = 50.0  # A_k is negligible where δk is larger than this.


@dataclass(frozen=True, kw_only=True)
class Eddies:
    """The small-scale eddies of the `TwoScale` model, and four closures for their effect.

    Where the large-scale field has the value U, the eddies' variance C_k at each wavenumber k
    evolves in a fast time τ from the equilibrium spectrum E_k::

        dC_k/dτ = −2 (γ − f A_k) C_k + 2γ E_k,      C_k(0) = E_k = (1 + |k|)^(−5/3)
        f = γ + α − U²,                             A_k = (δk/2)² exp(2 − δ|k|)

    The largest A_k is 1, so a band of wavenumbers grows wherever U² < α. The eddies force the large
    scales through their covariance cov(U), which is ∫ C_k dk averaged over 0 ≤ τ ≤ T. A closure is
    a function that gives cov(U) or an approximation of it. The methods `exact`,
    `superparameterized`, `equilibrium` and `bare` are closures.

    The model is our reconstruction of a test model of Harlim and Majda, from the outline in the
    slides of Chen, Branicki & Wu (2012).

    Parameters
    ----------
    gamma : float
        The eddies' damping rate γ.
    alpha : float
        The threshold α of U², below which some eddies grow.
    delta : float
        The length δ. The eddies with the wavenumber 2/δ grow fastest.
    averaging_time : float
        The time T over which the covariance is averaged.

    Examples
    --------
    The eddies are far stronger where U is small.

    >>> import numpy as np
    >>> from turbfilter import models
    >>> unstable, stable = models.Eddies().exact(np.array([0.0, 2.0]))
    >>> print(unstable > 2 * stable)
    True
    """

    gamma: float = 1.0
    alpha: float = 1.0
    delta: float = 0.2
    averaging_time: float = 2.0

    def __post_init__(self) -> None:
        checks.positive(gamma=self.gamma, delta=self.delta, averaging_time=self.averaging_time)
        checks.finite(alpha=self.alpha)

    def growth(self, k: Array, U: Array) -> Array:
        """Return the rate f A_k − γ at which an eddy's amplitude grows.

        Parameters
        ----------
        k : array
            The eddies' wavenumbers.
        U : array
            The values of the large-scale field. They are broadcast against `k`.

        Returns
        -------
        array
            The growth rates. The variance C_k grows twice as fast.

        Examples
        --------
        At the most unstable wavenumber the rate is α − U².

        >>> import numpy as np
        >>> from turbfilter import models
        >>> models.Eddies().growth(10.0, np.array([0.0, 2.0]))
        array([ 1., -3.])
        """
        x = self.delta * np.abs(k) / 2
        return (self.gamma + self.alpha - np.square(U)) * (x * np.exp(1 - x)) ** 2 - self.gamma

    def mean_spectrum(self, k: Array, U: Array) -> Array:
        """Return the eddies' variance C_k, averaged over the time T.

        The average has a closed form::

            E_k [φ₁(z) + 2γT φ₂(z)],    z = 2T (f A_k − γ)
            φ₁(z) = (e^z − 1) / z,      φ₂(z) = (φ₁(z) − 1) / z

        Parameters
        ----------
        k : array
            The eddies' wavenumbers.
        U : array
            The values of the large-scale field. They are broadcast against `k`.

        Returns
        -------
        array
            The averaged spectrum.

        Examples
        --------
        Where f = 0, the spectrum stays at E_k.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> models.Eddies().mean_spectrum(np.array([0.0, 7.0]), np.sqrt(2)).round(5)
        array([1.     , 0.03125])
        """
        z = 2 * self.averaging_time * self.growth(k, U)
        small = np.abs(z) < 1e-4
        phi_2 = np.where(small, 1 / 2 + z / 6 + z * z / 24, (exprel(z) - 1) / np.where(small, 1, z))
        return _energy(k) * (exprel(z) + 2 * self.gamma * self.averaging_time * phi_2)

    def exact(self, U: Array) -> Array:
        """Return the true eddy covariance, which is the integral of `mean_spectrum` over all k.

        Parameters
        ----------
        U : array
            The values of the large-scale field.

        Returns
        -------
        array
            The eddy covariance cov(U), in the shape of `U`.

        Examples
        --------
        Where f = 0, the covariance is ∫ E_k dk = 3.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> models.Eddies().exact(np.array([0.0, np.sqrt(2)]))[1:].round(6)
        array([3.])
        """
        # E_k decays slowly, so it is integrated in closed form and only the excess numerically.
        excess, _ = quad_vec(
            lambda k: self._excess(k, U), 0, LARGEST_DELTA_K / self.delta, epsrel=1e-10
        )
        return EQUILIBRIUM + 2 * excess

    def superparameterized(self, U: Array, spacing: float) -> Array:
        """Return the eddy covariance as superparameterization approximates it.

        Superparameterization simulates the eddies in a small periodic domain at each large-scale
        point. That domain has only the wavenumbers that are whole multiples of a spacing, so a sum
        replaces the integral over k. The sum leaves out k = 0, which is the small domain's mean and
        belongs to the large scales.

        Parameters
        ----------
        U : array
            The values of the large-scale field.
        spacing : float
            The spacing of the wavenumbers, which is 2π over the small domain's length. To use this
            method as a closure, fix the spacing with `functools.partial`.

        Returns
        -------
        array
            The eddy covariance cov(U), in the shape of `U`.

        Examples
        --------
        The true value here is 3.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> models.Eddies().superparameterized(np.sqrt([2.0]), spacing=1).round(2)
        array([2.25])
        """
        checks.positive(spacing=spacing)
        at_rest = 2 * spacing**-SLOPE * zeta(SLOPE, 1 + 1 / spacing)
        k = np.arange(spacing, LARGEST_DELTA_K / self.delta, spacing)
        return spacing * (at_rest + 2 * self._excess(k, np.asarray(U)[..., None]).sum(axis=-1))

    def equilibrium(self, U: Array) -> Array:
        """Return the covariance of eddies that ignore U, and so keep the spectrum E_k.

        Parameters
        ----------
        U : array
            The values of the large-scale field.

        Returns
        -------
        array
            The eddy covariance cov(U), in the shape of `U`. It is 3 everywhere.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.Eddies().equilibrium([0.0, 2.0]).round(6)
        array([3., 3.])
        """
        return np.full(np.shape(U), EQUILIBRIUM)

    def bare(self, U: Array) -> Array:
        """Return the covariance of the bare truncation, which leaves the eddies out.

        Parameters
        ----------
        U : array
            The values of the large-scale field.

        Returns
        -------
        array
            The eddy covariance cov(U), in the shape of `U`. It is 0 everywhere.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.Eddies().bare([0.0, 2.0])
        array([0., 0.])
        """
        return np.zeros(np.shape(U))

    def _excess(self, k: Array, U: Array) -> Array:
        """Return the averaged spectrum less the equilibrium spectrum E_k."""
        return self.mean_spectrum(k, U) - _energy(k)


def _energy(k: Array) -> Array:
    """Return the equilibrium spectrum E_k."""
    return (1 + np.abs(k)) ** -SLOPE
