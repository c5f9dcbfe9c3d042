"""Run the EKF and IKF3 with either tangent, over one list of covariance inflations.

The paper has no inflation, so this is an experiment and not a reading.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from turbfilter import filters
from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.studies.interactive_kf.settings import FIGURE_5, SYSTEMS, twin
from turbfilter.studies.readings import DECLARED

TANGENTS = {"Euler": DECLARED, "exact": "exact tangent"}  # the reading that has each tangent
NAMES = {"EKF at the forecast": "EKF", "EKF at the analysis": "local EKF", "IKF3": "IKF3"}
SETTINGS = {"lorenz63": FIGURE_5, "double_well": {"mu": 0.1, "nu": 0.0, "psi": 1.0}}
# The factors on P per step. The double well's step is far longer, and damps an error far more.
LADDERS = {
    "lorenz63": (1, 1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5),
    "double_well": (1, 1.2, 1.5, 2, 3, 5, 10, 20, 30, 50),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class InflatedIKF(filters.IKF):
    """An IKF whose standard deviations are multiplied after each analysis, as the EKF's can be.

    Scaling the tangent instead would also change the regimes' weights, through eq. (17).
    """

    inflation: float

    def _forecast(
        self, record: Record, start: State, linked: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        forecast, arguments, variables = super()._forecast(record, start, linked)
        analysed = np.append(start.analysed, record.observed[:-1])
        factors = np.where(analysed, float(self.inflation) ** 2, 1.0)
        return _inflating(forecast, self.model.dimension), (arguments, factors), variables


@cache
def _inflating(forecast: Kernel, n: int) -> Kernel:
    @inlined
    def inflate_and_forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        own, factors = arguments[0]
        for i in range(n):
            for j in range(n):
                P[i, j] *= factors[k]
        forecast((own, arguments[1]), k, x, P)

    return inflate_and_forecast


def inflated(method: filters.EKF | filters.IKF, factor: float) -> filters.EKF | filters.IKF:
    """Return the filter with its covariance multiplied by `factor` after each analysis."""
    if isinstance(method, filters.EKF):
        return replace(method, inflation=factor**0.5)
    return InflatedIKF(method.model, method.regimes, tangent=method.tangent, inflation=factor**0.5)


def inflations(system: str, *, seeds: int, double_well_steps: int, lorenz_steps: int) -> xr.Dataset:
    """Return `delta`, and the Δ that P predicts as `believed`, by tangent, filter and inflation."""
    (mu, nu, psi), ladder = SETTINGS[system].values(), LADDERS[system]
    steps = double_well_steps if system == "double_well" else lorenz_steps
    delta, believed = np.empty((2, len(TANGENTS), len(NAMES), len(ladder), seeds))
    for place, reading in enumerate(TANGENTS.values()):
        for seed in range(seeds):
            case = twin(system, mu, psi, steps, seed, reading=reading)
            methods = [case.method(name, nu) for name in NAMES.values()]
            for row, rung in np.ndindex(len(methods), len(ladder)):
                result = case.history(inflated(methods[row], ladder[rung]))
                delta[place, row, rung, seed] = case.delta(result.mean)
                believed[place, row, rung, seed] = 100 * np.mean(result.sd**2) / psi
    dimensions = ("tangent", "filter", "inflation", "seed")
    return xr.Dataset(
        {"delta": (dimensions, delta), "believed": (dimensions, believed)},
        {"tangent": list(TANGENTS), "filter": list(NAMES), "inflation": list(ladder)},
        {"system": SYSTEMS[system].title, **SETTINGS[system]},
    )
