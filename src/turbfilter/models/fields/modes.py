"""Internal: the forecast model of superresolution, many independent modes of `spekf.state`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.errors import BlowUpError
from turbfilter.models.mode.paths import sample_path
from turbfilter.models.mode.state import PARAMETERS
from turbfilter.numerics.arrays import Array, Seed


@dataclass(frozen=True, eq=False)
class Modes:
    """A record of PARAMETERS per mode, for its fluctuations about a known `mean`."""

    parameters: Any
    mean: Array

    @classmethod
    def ornstein_uhlenbeck(
        cls, damping: ArrayLike, frequency: ArrayLike, variance: ArrayLike, mean: ArrayLike = 0.0
    ) -> Self:
        """The mean stochastic model, du = (−γ̂ + iω̂) u dt + σ dW, with E|u|² = `variance`."""
        damping, frequency, variance, mean = np.broadcast_arrays(
            np.atleast_1d(damping), frequency, variance, mean
        )
        if not (
            (damping > 0) & (variance >= 0) & np.isfinite(damping + frequency + variance + mean)
        ).all():
            raise ValueError("modes need a positive damping, a variance ≥ 0 and finite parameters")
        p = np.zeros(len(damping), PARAMETERS).view(np.recarray)
        p.gamma_hat, p.omega_hat, p.sigma_u = damping, frequency, np.sqrt(2 * damping * variance)
        p.lambda_b = -damping  # Any stable value serves while σ_b = 0.
        return cls(p, mean.astype(complex))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: Any) -> Self:
        return replace(self, parameters=self.parameters[chosen].copy(), mean=self.mean[chosen])

    @property
    def variance(self) -> Array:
        """E|u′|² with the stochastic parameters switched off."""
        return self.parameters.sigma_u**2 / (2 * self.parameters.gamma_hat)

    def changed(self, **values: ArrayLike) -> Self:
        parameters = self.parameters.copy()
        for name, value in values.items():
            parameters[name] = value
        return replace(self, parameters=parameters)

    def simulate(self, times: Array, seed: Seed) -> tuple[Array, Array]:
        """u and γ over (time, mode), from rest."""
        rng = np.random.default_rng(seed)
        paths = np.zeros((len(self), len(times), 4), complex)
        for p, path in zip(self.parameters, paths, strict=True):
            sample_path(p, times, rng, path)
        if not (finite := np.isfinite(paths).all(axis=(0, 2))).all():
            raise BlowUpError(
                f"a mode blew up by time {times[finite.argmin()]:g}: lower sigma_gamma"
            )
        return paths[..., 0].T + self.mean, paths[..., 2].real.T + self.parameters.gamma_hat
