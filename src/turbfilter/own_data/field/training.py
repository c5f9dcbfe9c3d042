"""The checks of a training field, and the trial on its held-out tail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.signal import resample

from turbfilter import scores
from turbfilter.aliasing import SparseGrid
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetEstimate, SetObservations, filter_sets
from turbfilter.filters.fields.tuning import fit_levels
from turbfilter.models.fields.mean_model import sampling_interval
from turbfilter.models.fields.modes import OFF, Levels, Modes
from turbfilter.numerics.arrays import Array
from turbfilter.own_data.field import grids
from turbfilter.own_data.field.fit import MOST_CYCLES

FEWEST_TIMES, FEWEST_MEMORIES = 50, 5  # in the training record; the second in decorrelation times
HELD_OUT, MOST_HELD_OUT = 0.2, 200


@dataclass(frozen=True)
class FieldComparison:
    """RMS errors on the training record's held-out tail, observed as the coarse record is."""

    count: int
    rmse: float
    baseline_rmse: float
    interpolation_rmse: float

    def __str__(self) -> str:
        return (
            f"On {self.count:,} training times, held out from the fit:\n"
            f"  RMSE {self.rmse:.4g}, against {self.baseline_rmse:.4g} "
            f"for a plain Ornstein-Uhlenbeck "
            f"Kalman filter and {self.interpolation_rmse:.4g} for Fourier interpolation"
        )


def training_interval(train: xr.DataArray, times: Array) -> float:
    if len(train) < FEWEST_TIMES:
        raise ValueError(
            f"the training record is too short: it has {len(train)} times and needs {FEWEST_TIMES}"
        )
    if masked := int(np.isnan(train.values).sum()):
        raise ValueError(
            f"the training field has {masked:,} masked cells; the domain must be complete"
        )
    if (train.values == train.values[0]).all():
        raise ValueError("the training field is constant in time, so there is nothing to fit")
    return sampling_interval(times, grids.time_index(train))


def check_memory(modes: Modes, duration: float) -> None:
    memories = duration / np.average(1 / modes.parameters.gamma_hat, weights=modes.variance)
    if memories < FEWEST_MEMORIES:
        raise ValueError(
            f"the training record is too short: it spans {memories:.1f} "
            f"decorrelation times and needs {FEWEST_MEMORIES}"
        )


def run_filter(
    modes: Modes, levels: Levels, record: SetObservations, summarise: Callable | None = None
) -> SetEstimate:
    method = MSM(modes) if levels == OFF else GCSSF(modes.with_bias_noise(*levels))
    estimate = filter_sets(method, record, summarise)
    if estimate.reached < len(record.times):
        raise ValueError(
            f"the filter diverged {record.times[estimate.reached]:g} after the start; "
            f"look for outliers, or try method 'msm'"
        )
    return estimate


def validate(
    grid: SparseGrid,
    coefficients: Array,
    dt: float,
    stride: int,
    noise_variance: float,
    method: str,
    progress: Callable[[], object],
) -> tuple[Levels, FieldComparison]:
    """Observe the training record like the coarse one; fit on its head, and score its tail."""
    split = round((1 - HELD_OUT) * len(coefficients))
    modes, variance = Modes.fit_coefficients(coefficients[:split], dt), noise_variance / grid.points

    def observed(truth: Array) -> SetObservations:
        values = grid.sets.observe(truth) + grid.sets.noise(len(truth), variance, seed=0)
        return SetObservations(stride * dt * np.arange(len(truth)), values, variance, grid.sets)

    levels = (
        OFF
        if method == "msm"
        else fit_levels(GCSSF(modes), observed(coefficients[:split:stride]), MOST_CYCLES, progress)
    )
    tail = coefficients[split::stride][:MOST_HELD_OUT]
    record, truth = observed(tail), grid.fields(tail)
    errors = {
        own: scores.rmse(grid.fields(run_filter(modes, own, record).u), truth)
        for own in {levels, OFF}
    }
    smooth = grid.samples(record.values)
    for axis, size in enumerate(grid.fine, start=1):
        smooth = resample(smooth, size, axis=axis)
    return levels, FieldComparison(
        len(tail), errors[levels], errors[OFF], scores.rmse(smooth, truth)
    )
