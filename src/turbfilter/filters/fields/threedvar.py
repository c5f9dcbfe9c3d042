"""3DVAR: a nonlinear forecast, and a constant gain (Branicki, Majda & Law, §4.1 and appendix A)."""

from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache

import numpy as np
import xarray as xr

from turbfilter.errors import BlowUpError
from turbfilter.filters.fields import results
from turbfilter.filters.fields.arrangement import (
    Arrangement,
    FieldObservations,
    arrange,
    log_density,
)
from turbfilter.filters.fields.base import kept, start_of
from turbfilter.filters.fields.flow_forecast import Forecast, flow_forecast, state_matrices
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import (
    SetEstimate,
    SetObservations,
    SetState,
    Summarise,
    filter_sets,
    observation_rows,
)
from turbfilter.filters.history import attributes
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.arrays import Array

SETTLING_CYCLES = 200


@dataclass(frozen=True, eq=False)
class ThreeDVar:
    """`filters.ThreeDVar` for a flow."""

    model: PlanarModel
    background: Modes
    inflation: float

    def __post_init__(self) -> None:
        state_matrices(self.model, self.background)

    def run(self, observations: FieldObservations, prior: xr.Dataset | None) -> xr.Dataset:
        plan = arrange(self.background, observations)
        advance = flow_forecast(self.model, self.background)
        start = start_of(prior, "ThreeDVar", plan)
        if start is None:
            times = plan.record.times
            variance = _settled_variance(_Climate.of(plan))
            start = SetState(times[0], [plan.modes.mean], [variance], [])

        def forecast(u: Array, interval: float) -> Array:
            return plan.arranged(advance(plan.restored(u), interval))

        estimate = constant_gain(
            forecast, start, self.inflation, plan.record, results.summariser(plan)
        )
        causes = (
            "a step that is too long (shorten the model's dt), too little inflation, an outlier, "
            "or observations or a background in other units than the model's"
        )
        described = attributes("ThreeDVar", plan.labels, estimate.reached, causes)
        return results.dataset(plan, estimate, described | kept(estimate.last, plan, described))


def constant_gain(
    forecast: Forecast,
    start: SetState,
    inflation: float,
    record: SetObservations,
    summarise: Summarise | None = None,
) -> SetEstimate:
    """Eqs. (39) and (40). `start` holds all the modes at once, and their background variances."""
    sets, times, owner = record.sets, record.times, record.sets.set_of_mode
    u, variance = start.means[0], inflation * start.covariances[0]
    # The real part of a circular error has half its variance.
    seen_variance = variance * np.where(sets.real[owner], 0.5, 1.0)
    total = np.bincount(owner, seen_variance * abs(sets.weights) ** 2, len(sets))
    spread = np.atleast_2d(total + record.noise_variance)
    gains = seen_variance * sets.weights.conj() / spread[:, owner]

    missing = np.isnan(record.values)
    analyses = np.full((len(times), len(owner)), np.nan, complex)
    innovations, reached = np.full(record.values.shape, np.nan, complex), 0
    for k, interval in enumerate(np.diff(times, prepend=start.time)):
        try:
            u = forecast(u, interval) if interval else u
        except BlowUpError:
            break
        innovations[k] = record.values[k] - sets.observe(u)
        misfit = np.where(missing[k], 0, innovations[k])
        analyses[k] = u = u + gains[min(k, len(gains) - 1)] * misfit[owner]
        reached += 1

    parts = 2 - sets.real
    precision = np.where(missing, 0, 1 / spread)
    precision[reached:] = np.nan
    likelihood = log_density(innovations, spread, parts)
    likelihood[reached:] = -np.inf

    def covariance(index: int) -> Array:
        own = sets.modes_of(index)
        B = np.diag(np.repeat(variance[own] / 2, 2))
        GB = observation_rows(sets.weights[own], bool(sets.real[index]), 2) @ B
        return B - np.multiply.outer(parts[index] * precision[:, index], GB.T @ GB)

    summaries = [summarise and summarise(index, covariance(index)) for index in range(len(sets))]
    left = variance - abs(seen_variance * sets.weights) ** 2 * precision[:, owner]
    last = replace(start, time=float(times[-1]), means=[u])
    return SetEstimate(analyses, left, None, likelihood, summaries, reached, last)


@dataclass(frozen=True)
class _Climate:
    """A typical cycle, which is equal to another if its bytes are."""

    content: bytes
    modes: Modes = field(compare=False)
    record: SetObservations = field(compare=False)

    @classmethod
    def of(cls, plan: Arrangement) -> "_Climate":
        record, modes, intervals = plan.record, plan.modes, np.diff(plan.record.times)
        usual = np.median(intervals) if len(intervals) else 1e3 / modes.parameters.gamma_hat.min()
        interval = (
            intervals[0] if len(intervals) and np.isclose(intervals[0], usual, atol=0) else usual
        )
        ever = np.where(np.isnan(record.values).all(axis=0), np.nan, 0j)
        noise = np.median(np.atleast_2d(record.noise_variance), axis=0)
        cycle = SetObservations(np.array([0, interval]), ever[None], noise, record.sets)
        arrays = modes.parameters, cycle.times, ever, noise, *astuple(record.sets)
        return cls(b"".join(array.tobytes() for array in arrays), modes, cycle)


@lru_cache(maxsize=1)  # A search for β asks again and again.
def _settled_variance(climate: _Climate) -> Array:
    """The diagonal of the MSM filter's limiting forecast covariance (eqs. 63–66)."""
    cycle = climate.record
    values = np.tile(cycle.values, (SETTLING_CYCLES + 1, 1))
    values[-1] = np.nan  # so that the last variance is a forecast's
    record = replace(cycle, times=cycle.times[1] * np.arange(len(values)), values=values)
    return filter_sets(MSM(climate.modes), record).variance[-1].copy()
