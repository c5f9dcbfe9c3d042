"""The diagonal multi-SPEKF, which Branicki, Majda & Law call the crude SPEKF (their §4.2.2)."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import (
    FULL,
    drop_cross_covariances,
    empty_maps,
    read_mode,
    write_mode,
)
from turbfilter.models.mode.exact import QUICK, exact_forecast
from turbfilter.models.mode.integrals import Rule


@dataclass(frozen=True, eq=False)
class MultiSPEKF(FieldFilter):
    """Exact moments for each mode; the covariances between modes are dropped at each forecast."""

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, Rule]:
        return _forecast, QUICK


@kernel
def _forecast(parameters: Array, t0: float, T: float, x: Array, P: Array, rule: Rule) -> Array:
    for j in range(len(parameters)):
        write_mode(exact_forecast(parameters[j], read_mode(x, P, j), t0, T, rule), x, P, j)
    drop_cross_covariances(P, FULL)
    return empty_maps(0)
