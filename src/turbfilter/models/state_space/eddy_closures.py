"""The eddy covariance of a two-scale test model, and its approximations.

Given the large-scale value U, the small-scale spectrum obeys, from C_k(0) = E_k = (1 + |k|)^(−5/3),

    dC_k/dτ = −2 (γ − f A_k) C_k + 2γ E_k,   f = γ + α − U²,   A_k ∝ k² e^(−δ|k|), with maximum 1.

cov(U) is ∫ C_k dk, averaged over 0 ≤ τ ≤ T. A band of k grows wherever U² < α.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import exprel, zeta

from turbfilter.arrays import Array
from turbfilter.inputs import checks

SLOPE = 5 / 3
EQUILIBRIUM = 2 / (SLOPE - 1)  # ∫ E_k dk
REACH = 50.0  # A_k is negligible beyond δk = REACH


@dataclass(frozen=True, kw_only=True)
class Eddies:
    """`averaging_time` is T. Each closure gives cov(U) for an array of U, and serves `TwoScale`."""

    gamma: float = 1.0
    alpha: float = 1.0
    delta: float = 0.2
    averaging_time: float = 2.0

    def __post_init__(self) -> None:
        checks.positive(gamma=self.gamma, delta=self.delta, averaging_time=self.averaging_time)
        checks.finite(alpha=self.alpha)

    def growth(self, k: Array, U: Array) -> Array:
        """f A_k − γ"""
        x = self.delta * np.abs(k) / 2
        return (self.gamma + self.alpha - np.square(U)) * (x * np.exp(1 - x)) ** 2 - self.gamma

    def mean_spectrum(self, k: Array, U: Array) -> Array:
        """The time average of C_k: E_k [φ₁(z) + 2γT φ₂(z)] with z = 2T (f A_k − γ)."""
        z = 2 * self.averaging_time * self.growth(k, U)
        small = np.abs(z) < 1e-4
        phi_2 = np.where(small, 1 / 2 + z / 6 + z * z / 24, (exprel(z) - 1) / np.where(small, 1, z))
        return _energy(k) * (exprel(z) + 2 * self.gamma * self.averaging_time * phi_2)

    def exact(self, U: Array) -> Array:
        """E_k's slow tail is integrated in closed form, and the rest by quadrature."""
        excess, _ = quad_vec(lambda k: self._excess(k, U), 0, REACH / self.delta, epsrel=1e-10)
        return EQUILIBRIUM + 2 * excess

    def superparameterized(self, U: Array, spacing: float) -> Array:
        """The sum over the wavenumbers of an embedded periodic domain, k = spacing × integer.

        k = 0 is that domain's mean, which belongs to the large scales.
        """
        checks.positive(spacing=spacing)
        at_rest = 2 * spacing**-SLOPE * zeta(SLOPE, 1 + 1 / spacing)
        k = np.arange(spacing, REACH / self.delta, spacing)
        return spacing * (at_rest + 2 * self._excess(k, np.asarray(U)[..., None]).sum(axis=-1))

    def equilibrium(self, U: Array) -> Array:
        """With f = 0 the spectrum stays at E_k."""
        return np.full(np.shape(U), EQUILIBRIUM)

    def bare(self, U: Array) -> Array:
        """The eddies are left out."""
        return np.zeros(np.shape(U))

    def _excess(self, k: Array, U: Array) -> Array:
        return self.mean_spectrum(k, U) - _energy(k)


def _energy(k: Array) -> Array:
    return (1 + np.abs(k)) ** -SLOPE
