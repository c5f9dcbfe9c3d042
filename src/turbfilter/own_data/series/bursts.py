"""Fit one mode with a stochastic damping and bias to a standardised series.

A real series is the mode's real part. The likelihood has several maxima, so the search tries
several starts, and finishes the best of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turbfilter import models
from turbfilter.arrays import Array
from turbfilter.own_data.series import scoring
from turbfilter.own_data.series.filtering import ObservedMode
from turbfilter.own_data.series.optimiser import FASTEST_DAMPING
from turbfilter.own_data.series.oscillators import OscillatorSum

BLOCKS, BLOCK_LENGTH = 3, 4000  # A longer record is fitted on these, spread evenly over it.
FEW_ITERATIONS, MANY_ITERATIONS = 6, 40
# The coordinates of the search, and their ranges. Rates and frequencies are per step.
BOUNDS = {
    "log_damping": (np.log(1e-5), np.log(FASTEST_DAMPING)),
    "frequency": (-np.pi, np.pi),
    "log_sd": (np.log(1e-3), np.log(1e5)),  # of u without a bias
    "log_noise_sd": (-np.inf, np.inf),  # `noise_range` gives its bounds.
    "mean_real": (-np.inf, np.inf),
    "mean_imag": (-np.inf, np.inf),
    # σ_γ / (d_γ √γ̂). Below 1 the variance of u stays finite, and so do long forecasts.
    "instability": (0.0, 0.95),
    "log_d_gamma": (np.log(0.03), np.log(10.0)),  # of d_γ / γ̂
    "log_bias_sd": (np.log(1e-3), np.log(1e5)),  # of the part of u that the bias drives
    "log_gamma_b": (np.log(0.03), np.log(10.0)),  # of γ_b / γ̂
    "bias_frequency": (-np.pi, np.pi),
}
# The prior of the noise's log sd has the information of this share of the observations, were they
# pure noise. Its pull fades beyond a misfit of PRIOR_RANGE, so that clear evidence overrules it.
PRIOR_SHARE, PRIOR_RANGE = 0.1, 0.3
Point = dict[str, float]


@dataclass(frozen=True, eq=False)
class BurstOptimiser:
    """Maximise the mode's likelihood for observed values at increasing times.

    The filter's likelihood takes the innovations to be Gaussian, but the onset of a burst is far
    from that. Its maximum therefore misjudges the noise, however long the record is: it may count
    noise as a fast signal, or onsets as noise. So the noise variance is held to `noise_range`,
    which spans other estimates of it. The upper end is a bound, and a prior draws the variance up
    to the lower end. `mean` and `noise_variance` are None unless the user gave them.
    """

    times: Array
    values: Array
    method: str
    mean: complex | None
    noise_variance: float | None
    noise_range: tuple[float, float]
    progress: Callable[[], object]

    def search(self, single: OscillatorSum) -> Point:
        """Return the best point, given the Ornstein–Uhlenbeck fit `single` to start from."""
        # Gaps make SPEKF slow, and GCF ranks the starts as well.
        quick = self if np.diff(self.times).max() <= 3 else replace(self, method="gcf")
        trials = [quick.maximise(start, FEW_ITERATIONS) for start in self._starts(single)]
        return self.maximise(max(trials, key=lambda trial: trial[1])[0])[0]

    def maximise(self, start: Point, iterations: int = MANY_ITERATIONS) -> tuple[Point, float]:
        """Return the local maximum near `start`, and its log-likelihood with the prior's term."""
        fixed = {"mean_imag": 0.0} if self._is_real else {}
        if self._is_real and start["frequency"] == start["bias_frequency"] == 0:
            fixed |= {"frequency": 0.0, "bias_frequency": 0.0}  # By symmetry they have no gradient.
        if self.mean is not None:
            fixed |= {"mean_real": self.mean.real, "mean_imag": self.mean.imag}
        if self.noise_variance is not None:
            fixed["log_noise_sd"] = np.log(self.noise_variance) / 2
        free = [name for name in BOUNDS if name not in fixed]
        # A frequency matters on the scale of the damping.
        width = min(1.0, max(3 * np.exp(start["log_damping"]), 0.01))
        units = np.array([width if name.endswith("frequency") else 1.0 for name in free])

        def point(x: Array) -> Point:
            return fixed | dict(zip(free, (x * units).tolist(), strict=True))

        bounds = BOUNDS | {"log_noise_sd": np.log(self.noise_range) / 2 - [5, 0]}
        first, low, high = np.array([(start[name], *bounds[name]) for name in free]).T / units
        x, value = scoring.maximise(
            lambda x: self._evaluate(point(x)), first, low, high, iterations
        )
        return point(x), value

    def mode_at(self, x: Point) -> ObservedMode:
        """Return the model that has the coordinates `x`."""
        damping = np.exp(x["log_damping"])
        ratios = np.exp([x["log_d_gamma"], x["log_gamma_b"]])
        d_gamma, gamma_b = np.minimum(damping * ratios, FASTEST_DAMPING)
        # Re u has half the variance of u.
        sd, bias_sd = np.exp([x["log_sd"], x["log_bias_sd"]]) * np.sqrt(1 + self._is_real)
        joint, detuning = damping + gamma_b, x["frequency"] - x["bias_frequency"]
        bias_variance = bias_sd**2 * damping * (joint**2 + detuning**2) / joint
        sign = -1 if self._is_real and x["frequency"] < 0 else 1  # Re u cannot tell u from u*.
        mode = models.SpekfMode(
            gamma_hat=damping,
            omega=sign * x["frequency"],
            sigma_u=sd * np.sqrt(2 * damping),
            d_gamma=d_gamma,
            sigma_gamma=x["instability"] * d_gamma * np.sqrt(damping),
            gamma_b=gamma_b,
            omega_b=sign * x["bias_frequency"],
            sigma_b=np.sqrt(2 * gamma_b * bias_variance),
        )
        mean = complex(x["mean_real"], x["mean_imag"])
        return ObservedMode(mode, mean, np.exp(2 * x["log_noise_sd"]))

    @property
    def _is_real(self) -> bool:
        return not np.iscomplexobj(self.values)

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array]]:
        """The times and values of each stretch that is fitted."""
        count = len(self.times)
        length = count if count <= BLOCKS * BLOCK_LENGTH else BLOCK_LENGTH
        starts = np.unique(np.linspace(0, count - length, BLOCKS).astype(int))
        return [(self.times[s : s + length], self.values[s : s + length]) for s in starts]

    @cached_property
    def _filter(self) -> str:
        """Name the filter that gives the likelihood: SPEKF if it is quick enough, or else GCF.

        SPEKF tabulates each interval that recurs. The others cost much more, the more so if long.
        """
        intervals = np.concatenate([np.diff(times) for times, _ in self._blocks])
        lengths, counts = np.unique(intervals.round(6), return_counts=True)
        is_quick = len(lengths) <= 12 and lengths.max() <= 12 and counts.max() > counts.sum() / 2
        is_even = len(lengths) <= 8 and lengths.max() <= 3
        return "spekf" if (is_quick or is_even) and self.method != "gcf" else "gcf"

    def _evaluate(self, x: Point) -> scoring.Evaluation:
        """Run the filter. The noise's prior enters as one more innovation."""
        self.progress()
        runs = [self.mode_at(x).run(self._filter, *block) for block in self._blocks]
        likelihoods, innovations, sds = (
            np.concatenate([run[name].values for run in runs])
            for name in ("log_likelihood", "innovation", "innovation_sd")
        )
        misfit = min(0.0, x["log_noise_sd"] - np.log(self.noise_range[0]) / 2)
        weight = 2 * PRIOR_SHARE * len(sds) * (self.noise_variance is None)
        residual = np.sqrt(weight) * PRIOR_RANGE * np.tanh(misfit / PRIOR_RANGE)
        total = float(likelihoods.sum() - (2 - self._is_real) * residual**2 / 2)
        return scoring.Evaluation(
            total if np.isfinite(total) else -np.inf,
            np.append(innovations, residual),
            np.append(sds, 1.0),
        )

    def _starts(self, single: OscillatorSum) -> list[Point]:
        """Return three starts for the search, which stand for three kinds of series."""
        damping, frequency = single.damping[0], single.frequency[0]
        log_sd = np.log(single.sd[0] * np.sqrt(2 - self._is_real))
        mild = {  # It is near the Ornstein–Uhlenbeck fit.
            "log_damping": np.log(damping),
            "frequency": frequency,
            "log_sd": log_sd - 0.4,
            "log_noise_sd": np.log(self.noise_range).mean() / 2,
            "mean_real": single.mean[0],
            "mean_imag": single.mean[1],
            "instability": 0.6,
            "log_d_gamma": -0.5,
            "log_bias_sd": log_sd - 0.9,
            "log_gamma_b": -0.5,
            "bias_frequency": frequency / 2,
        }
        # Rare, huge bursts rule the Ornstein–Uhlenbeck fit, so this has the typical values' size.
        rare = mild | {"log_damping": np.log(0.15), "instability": 0.9, "mean_real": 0.0}
        rare |= {"mean_imag": 0.0, "log_sd": -1.0, "log_bias_sd": -1.5}
        # Storms or showers rise from a floor. The mean is that floor, a slow bias holds the level
        # above it, and a fast damping makes the fluctuations grow with that level.
        sudden = rare | {"log_damping": np.log(min(3 * damping, 1.0)), "log_d_gamma": 2.0}
        sudden |= {"log_sd": -1.5, "log_bias_sd": -0.4, "log_gamma_b": -3.0, "bias_frequency": 0.0}
        if self._is_real:
            sudden |= {"mean_real": -0.5 * np.sign(np.mean(self.values**3)), "frequency": 0.0}
        return [mild, rare, sudden]


def quiet_noise(values: Array) -> float:
    """Estimate the noise variance from the median size of the second differences.

    Rare bursts hardly move it. It is too large if the signal is rough between the bursts too.
    """
    median_size = 0.8326 if np.iscomplexobj(values) else 0.6745  # of a standard normal value
    return float(np.median(abs(np.diff(values, 2))) / median_size) ** 2 / 6
