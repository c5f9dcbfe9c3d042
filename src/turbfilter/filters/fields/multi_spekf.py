"""The diagonal multi-SPEKF, which Branicki, Majda & Law call the crude SPEKF (their §4.2.2)."""

from dataclasses import dataclass

from turbfilter.filters.fields.blocks import drop_cross_covariances, read_mode, write_mode
from turbfilter.filters.fields.sets import FULL, SetFilter
from turbfilter.models.mode.exact import QUICK, exact_forecast
from turbfilter.models.mode.integrals import Rule
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined


@dataclass(frozen=True, eq=False)
class MultiSPEKF(SetFilter):
    """Exact moments for each mode; the covariances between modes are dropped at each forecast."""

    def _forecast(self, index: int) -> tuple[Kernel, Rule]:
        return _forecast, QUICK


@inlined
def _forecast(parameters: Array, t0: float, T: float, x: Array, P: Array, rule: Rule) -> None:
    for j in range(len(parameters)):
        write_mode(exact_forecast(parameters[j], read_mode(x, P, j), t0, T, rule), x, P, j)
    drop_cross_covariances(P, FULL)
