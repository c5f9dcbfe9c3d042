"""The Gaussian closure over a set: GCSSF in the slides, and GCF in Branicki, Majda & Law."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.arrangement import FieldObservations
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import empty_maps, read_mode, transform, write_mode
from turbfilter.filters.fields.tuning import fit_levels
from turbfilter.models.mode.closure import closed_forecast

RESOLUTION = 0.5  # rate × step, good to about 1e-4


@dataclass(frozen=True, eq=False)
class GCSSF(FieldFilter):
    """Each mode's moments under the closure; its linearisation carries the cross-covariances."""

    def tuned(self, observations: FieldObservations) -> Self:
        """With the bias noises that make these observations most likely; none if they add nothing.

        The search takes a few seconds, since it uses only the strongest sets and the first times.
        """
        levels = fit_levels(self, observations)
        return replace(self, model=self.model.with_bias_noise(*levels))

    @property
    def _has_smoother(self) -> bool:
        return True

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, float]:
        return _forecast, RESOLUTION


@kernel(fastmath={"contract"})
def _forecast(
    parameters: Array, t0: float, T: float, x: Array, P: Array, resolution: float
) -> Array:
    maps, forecasts = empty_maps(len(parameters)), []
    for j, p in enumerate(parameters):
        moments, by = closed_forecast(p, read_mode(x, P, j), t0, T, 1.0, resolution)
        forecasts.append(moments)
        maps[j, 0], maps[j, 1], maps[j, 2], maps[j, 3] = by
        maps[j, 4], maps[j, 5] = np.exp(p.lambda_b * T), np.exp(-p.d_gamma * T)
        maps[j, 6] = np.exp(-p.d_omega * T)
    if len(parameters) > 1:
        transform(maps, P)
    for j, moments in enumerate(forecasts):
        write_mode(moments, x, P, j)
    return maps
