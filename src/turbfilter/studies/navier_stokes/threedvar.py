"""3DVAR with the Navier–Stokes equation, truncated at N, as its forecast (eqs. 31 and 39)."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from turbfilter import BlowUpError, models
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.filters.fields.threedvar import ThreeDVar, background_variance
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.arrays import Array

CUTOFF_DAMPING, DAMPING_ORDER = 30.0, 8


@dataclass(frozen=True, kw_only=True)
class DampedNavierStokes(models.NavierStokes):
    """With a damping 30 (|k|/N)⁸, which takes up the cascade that a truncation would reflect."""

    @property
    def _linear(self) -> Array:
        relative_k2 = self._plane.k2 / self.cutoff**2
        return super()._linear - CUTOFF_DAMPING * relative_k2 ** (DAMPING_ORDER / 2)


def damped(model: models.NavierStokes) -> DampedNavierStokes:
    return DampedNavierStokes(**asdict(model))


@dataclass(frozen=True)
class FlowThreeDVar:
    """`modes` are the fit at the `wavenumbers`; they give C₀ and the first guess.

    Any mode beyond the `model`'s cutoff is forecast by its mean.
    """

    model: models.NavierStokes
    wavenumbers: Array
    modes: Modes
    observations: SetObservations

    def run(self, beta: float) -> Array:
        """The analyses over (time, mode), all NaN if the forecast blows up."""
        method = ThreeDVar(self._forecast, beta * self._background)
        try:
            return method.run(self.observations, self.modes.mean)
        except BlowUpError:
            return np.full((len(self.observations.times), len(self.modes)), np.nan, complex)

    @cached_property
    def _background(self) -> Array:
        return background_variance(self.modes, self.observations)

    @cached_property
    def _modelled(self) -> tuple[Array, Array, Array]:
        """Which modes the model has; their wavenumbers; and the |k| that turns z into ω."""
        inside = np.abs(self.wavenumbers).max(axis=1) <= self.model.cutoff
        return inside, self.wavenumbers[inside], np.hypot(*self.wavenumbers[inside].T)

    def _forecast(self, z: Array, interval: float) -> Array:
        plane, (inside, k, size) = self.model._plane, self._modelled
        start = plane.place((size * z[inside]).astype(np.complex64), k)
        *_, omega = self.model._evolve(start, [0, interval])
        forecast = self.modes.mean.copy()
        forecast[inside] = plane.pick(omega, k) / size
        return forecast
