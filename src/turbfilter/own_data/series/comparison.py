"""The trial of a fitted series on its held-out tail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Comparison:
    """One-step forecasts of the held-out tail, beside an Ornstein–Uhlenbeck Kalman filter."""

    count: int
    rmse: float
    baseline_rmse: float
    gain: float  # in log-likelihood per observation
    gain_low: float
    gain_high: float  # its 95 % interval

    def __str__(self) -> str:
        if self.gain_low <= 0 <= self.gain_high:
            verdict = "There is no clear difference, so the plain filter (method ou) would do."
        elif self.gain > 0 and self.rmse > 1.1 * self.baseline_rmse:
            verdict = "The forecasts' spread is more honest, but their means are worse."
        elif self.gain > 0:
            verdict = "The stochastic damping and bias help on this record."
        else:
            verdict = "The plain filter (method ou) is better on this record."
        return (
            f"On the last {self.count:,} observations, held out from the fit:\n"
            f"  one-step forecast RMSE {self.rmse:.4g}, against {self.baseline_rmse:.4g} "
            "for a plain Ornstein-Uhlenbeck Kalman filter\n"
            f"  log-likelihood gain per observation {self.gain:.3f} "
            f"(95 % interval {self.gain_low:.3f} to {self.gain_high:.3f})\n{verdict}"
        )


def compare(runs: Sequence[xr.Dataset], split: int, scale: float) -> Comparison:
    """Gains are correlated, and a few bursts can hold most of them: hence a bootstrap of blocks."""
    tails = [run.isel(time=slice(split, None)) for run in runs]
    errors = [scale * float(np.sqrt(np.mean(abs(tail.innovation.values) ** 2))) for tail in tails]
    gains = tails[0].log_likelihood.values - tails[1].log_likelihood.values
    blocks = [block.mean() for block in np.array_split(gains, min(20, len(gains)))]
    means = np.random.default_rng(0).choice(blocks, (4000, len(blocks))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975]).tolist()
    return Comparison(len(gains), errors[0], errors[1], float(gains.mean()), low, high)
