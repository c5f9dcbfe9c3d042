"""3DVAR for a flow: a nonlinear forecast, and an analysis with a constant gain.

The source is §4.1 and appendix A of Branicki, Majda & Law. The background variances are those on
which the MSM filter would settle, with the record's typical interval and observation noise.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.errors import BlowUpError
from turbfilter.filters.fields import results
from turbfilter.filters.fields.arrangement import (
    Arrangement,
    FieldObservations,
    Unobserved,
    arrange,
    log_density,
)
from turbfilter.filters.fields.base import start_of, state_attributes
from turbfilter.filters.fields.flow_forecast import Forecast, flow_forecast, flow_modes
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

SETTLING_CYCLES = 200  # after which the MSM filter's variances count as settled
REVIEWS = (2, 4, 8, 16)  # After so many times, the typical interval and noise are estimated again.


@dataclass(frozen=True, eq=False)
class FlowThreeDVar:
    """What `filters.ThreeDVar` runs if its model is a flow."""

    model: PlanarModel
    background: Modes
    inflation: float

    def __post_init__(self) -> None:
        flow_modes(self.model, self.background)

    def run(self, observations: FieldObservations, prior: xr.Dataset | None) -> xr.Dataset:
        """Filter the record, from the background's mean or from an earlier result."""
        arrangement = arrange(
            self.background, observations, flow_modes(self.model, self.background).frame
        )
        earlier = start_of(prior, "ThreeDVar", arrangement)
        if isinstance(observations, Unobserved) and earlier and len(earlier.covariances) > 1:
            # The typical noise is still being estimated, so these times repeat the last one's.
            noise = earlier.covariances[-1][-1:]
            arrangement = replace(
                arrangement, record=replace(arrangement.record, noise_variance=noise)
            )
        start, first_cycles = _starting_state(earlier, arrangement, self.inflation)
        forecast = flow_forecast(self.model, arrangement)
        estimate = constant_gain(
            forecast, start, self.inflation, arrangement.record, results.summariser(arrangement)
        )
        assert estimate.last is not None
        last = replace(estimate.last, covariances=[*estimate.last.covariances, *first_cycles])
        causes = (
            "a step that is too long (shorten the model's dt), too little inflation, an outlier, "
            "or observations or a background in other units than the model's"
        )
        described = attributes("ThreeDVar", arrangement.labels, estimate.reached, causes)
        return results.dataset(
            arrangement, estimate, described | state_attributes(last, arrangement, described)
        )


def analyses_by_inflation(
    model: PlanarModel, background: Modes, observations: FieldObservations
) -> Callable[[float], Array]:
    """Return a function that gives 3DVAR's amplitudes over (time, mode) for any inflation.

    It serves a search for the best inflation, whose trials share their preparation and need no
    standard deviations or likelihoods. The amplitudes are NaN once the model has blown up.
    """
    arrangement = arrange(background, observations, flow_modes(model, background).frame)
    forecast = flow_forecast(model, arrangement)
    record = replace(arrangement.record, values=np.ascontiguousarray(arrangement.record.values))
    start, _ = _starting_state(None, arrangement, 1.0)  # Only a continued run uses this inflation.

    def analyses(inflation: float) -> Array:
        *_, gains = _gains(start, inflation, record)
        return arrangement.restored(_cycle(forecast, start, gains, record)[0])

    return analyses


def _starting_state(
    earlier: SetState | None, arrangement: Arrangement, inflation: float
) -> tuple[SetState, list[Array]]:
    """Return the state to start from, and the first cycles that the result must keep.

    The state holds the background variances, over (time, mode) if they still change. The first
    cycles are the record's times, values and noise variances up to the last of the `REVIEWS`. They
    are no longer kept once that many times have passed.

    The variances at a time depend only on the record up to that time. The first time is an
    exception, since it needs the interval to the second.
    """
    record, modes = arrangement.record, arrangement.modes
    if earlier and len(earlier.covariances) == 1:
        return earlier, []
    noise = np.broadcast_to(record.noise_variance, record.values.shape)
    first_cycles = [each[: REVIEWS[-1]] for each in (record.times, record.values, noise)]
    past = len(earlier.covariances[1]) if earlier else 0
    if earlier:
        pairs = zip(earlier.covariances[1:], first_cycles, strict=True)
        first_cycles = [np.concatenate(pair)[: REVIEWS[-1]] for pair in pairs]
    times, values, noise = first_cycles

    def variance_at(k: int) -> Array:
        count = max([1, *(each for each in REVIEWS if each <= k + 1)])
        cycles = SetObservations(times[: max(count, 2)], values[:count], noise[:count], record.sets)
        return _settled_variance(_TypicalCycle.of(modes, cycles))

    rows = [variance_at(k) for k in range(past, len(times))]
    variance = rows[0] if all(np.array_equal(rows[0], row) for row in rows) else np.array(rows)
    start = replace(earlier or SetState(times[0], [modes.mean], [], []), covariances=[variance])
    if past == 1:  # The first analysis was made without the interval, so make it again.
        first = SetObservations(times[:1], values[:1], noise[:1], record.sets)
        blank = SetState(times[0], [modes.mean], [variance_at(0)], [])
        start = replace(start, means=[constant_gain(lambda u, _: u, blank, inflation, first).u[0]])
    return start, first_cycles * (len(times) < REVIEWS[-1])


def constant_gain(
    forecast: Forecast,
    start: SetState,
    inflation: float,
    record: SetObservations,
    summarise: Summarise | None = None,
) -> SetEstimate:
    """Run 3DVAR's cycle, which is eqs. 39 and 40 of the source, on all sets at once.

    `start` holds one mean for all modes, and their background variances. If the variances are over
    (time, mode), their last row holds for the later times too.
    """
    sets, owner, missing = record.sets, record.sets.set_of_mode, np.isnan(record.values)
    variance, observed_variance, innovation_variance, gains = _gains(start, inflation, record)
    analyses, innovations, reached = _cycle(forecast, start, gains, record)

    parts = 2 - sets.real
    precision = np.where(missing, 0, 1 / innovation_variance)
    precision[reached:] = np.nan
    likelihood = log_density(innovations, innovation_variance, parts)
    likelihood[reached:] = -np.inf

    def covariance(index: int) -> Array:
        """Return one set's analysis covariance at all times."""
        own = sets.modes_of(index)
        diagonal = np.repeat(variance[:, None, own] / 2, 2, axis=2)
        B = diagonal * np.eye(diagonal.shape[2])
        GB = observation_rows(sets.weights[own], bool(sets.real[index]), 2) * diagonal
        return B - parts[index] * precision[:, index, None, None] * (GB.mT @ GB)

    summaries = [summarise and summarise(index, covariance(index)) for index in range(len(sets))]
    left = variance - abs(observed_variance * sets.weights) ** 2 * precision[:, owner]
    settled = np.atleast_2d(start.covariances[0])[-1]
    last = replace(start, time=float(record.times[-1]), means=[analyses[-1]], covariances=[settled])
    return SetEstimate(analyses, left, None, likelihood, summaries, reached, last)


def _gains(
    start: SetState, inflation: float, record: SetObservations
) -> tuple[Array, Array, Array, Array]:
    """Return the inflated variances, their observed parts, the innovations' ones, and the gains.

    Each has a row for every time, or one row for all times.
    """
    sets, owner, rows = record.sets, record.sets.set_of_mode, np.atleast_2d(start.covariances[0])
    variance = inflation * (
        rows[np.arange(len(record.times)).clip(max=len(rows) - 1)] if len(rows) > 1 else rows
    )
    # A complex error without a preferred phase has half its variance in its real part.
    observed_variance = variance * np.where(sets.real[owner], 0.5, 1.0)
    total = [
        np.bincount(owner, row * abs(sets.weights) ** 2, len(sets)) for row in observed_variance
    ]
    innovation_variance = np.array(total) + record.noise_variance
    gains = observed_variance * sets.weights.conj() / innovation_variance[:, owner]
    return variance, observed_variance, innovation_variance, gains


def _cycle(
    forecast: Forecast, start: SetState, gains: Array, record: SetObservations
) -> tuple[Array, Array, int]:
    """Return the analyses, the innovations, and the number of times before any blow-up."""
    u, sets, owner = start.means[0], record.sets, record.sets.set_of_mode
    analyses = np.full((len(record.times), len(owner)), np.nan, complex)
    innovations = np.full(record.values.shape, np.nan, complex)
    for k, interval in enumerate(np.diff(record.times, prepend=start.time)):
        try:
            u = forecast(u, interval) if interval else u
        except BlowUpError:
            return analyses, innovations, k
        innovations[k] = record.values[k] - sets.observe(u)
        misfit = np.where(np.isnan(record.values[k]), 0, innovations[k])
        analyses[k] = u = u + gains[min(k, len(gains) - 1)] * misfit[owner]
    return analyses, innovations, len(analyses)


@dataclass(frozen=True)
class _TypicalCycle:
    """The modes with one typical cycle of the record. `content` makes it a key for a cache."""

    content: bytes
    modes: Modes = field(compare=False)
    record: SetObservations = field(compare=False)

    @classmethod
    def of(cls, modes: Modes, record: SetObservations) -> "_TypicalCycle":
        """Return the cycle with the record's median interval and noise, and its observed sets."""
        intervals = np.diff(record.times)
        usual = np.median(intervals) if len(intervals) else 1e3 / modes.parameters.gamma_hat.min()
        interval = (
            intervals[0] if len(intervals) and np.isclose(intervals[0], usual, atol=0) else usual
        )
        never = np.isnan(record.values).all(axis=0)
        ever = np.where(never & ~never.all(), np.nan, 0j)  # A record may begin with a gap.
        noise = np.median(np.atleast_2d(record.noise_variance), axis=0)
        cycle = SetObservations(np.array([0, interval]), ever[None], noise, record.sets)
        arrays = modes.parameters, cycle.times, ever, noise, *astuple(record.sets)
        return cls(b"".join(array.tobytes() for array in arrays), modes, cycle)


@lru_cache(maxsize=len(REVIEWS) + 1)  # A search for the best inflation repeats the same calls.
def _settled_variance(typical: _TypicalCycle) -> Array:
    """Return each mode's forecast variance in the MSM filter's steady state (eqs. 63 to 66)."""
    cycle = typical.record
    values = np.tile(cycle.values, (SETTLING_CYCLES + 1, 1))
    values[-1] = np.nan  # so that the last variance is a forecast's
    record = replace(cycle, times=cycle.times[1] * np.arange(len(values)), values=values)
    return filter_sets(MSM(typical.modes), record).variance[-1].copy()
