"""Compare the forecasts of a fitted series with those of a plain Kalman filter."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array


@dataclass(frozen=True)
class Comparison:
    """One-step forecasts of the record's end, beside an Ornstein–Uhlenbeck Kalman filter's.

    Both models were fitted without these last `count` observations. `rmse` and `baseline_rmse` are
    their root-mean-square errors. `gain` is the fitted model's lead in log-likelihood per
    observation, and `gain_low` to `gain_high` is its 95 % interval. `subject` names what the fitted
    model has and the plain filter lacks.
    """

    count: int
    rmse: float
    baseline_rmse: float
    gain: float
    gain_low: float
    gain_high: float
    subject: str = "The stochastic damping and bias"

    def __str__(self) -> str:
        if self.gain_low <= 0 <= self.gain_high:
            verdict = "There is no clear difference, so the plain filter would do."
        elif self.gain > 0 and self.rmse > 1.1 * self.baseline_rmse:
            verdict = "The forecasts' spread is more honest, but their means are worse."
        elif self.gain > 0:
            verdict = f"{self.subject} help on this record."
        else:
            verdict = "The plain filter is better on this record."
        return (
            f"On the last {self.count:,} observations, held out from the fit:\n"
            f"  one-step forecast RMSE {self.rmse:.4g}, against {self.baseline_rmse:.4g} "
            "for a plain Ornstein-Uhlenbeck Kalman filter\n"
            f"  log-likelihood gain per observation {self.gain:.3f} "
            f"(95 % interval {self.gain_low:.3f} to {self.gain_high:.3f})\n{verdict}"
        )


Forecasts = tuple[Array, Array]  # a filter's innovations and log-likelihoods at the held-out times


def compare(ours: Forecasts, plain: Forecasts, scale: float) -> Comparison:
    """Compare two filters' forecasts of a series that was divided by `scale`.

    The gains are correlated in time, and a few bursts can hold most of them. So their interval
    comes from a bootstrap of blocks.
    """
    errors = [scale * float(np.sqrt(np.mean(abs(each) ** 2))) for each, _ in (ours, plain)]
    gains = ours[1] - plain[1]
    blocks = [block.mean() for block in np.array_split(gains, min(20, len(gains)))]
    means = np.random.default_rng(0).choice(blocks, (4000, len(blocks))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975]).tolist()
    return Comparison(len(gains), errors[0], errors[1], float(gains.mean()), low, high)
