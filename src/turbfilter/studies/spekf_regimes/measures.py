"""What is measured of one filter's estimates, in each window of time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from turbfilter.arrays import Array
from turbfilter.studies.resampling import quick_median
from turbfilter.studies.spekf_regimes.settings import Realisation

VARIABLES = ("u", "b", "gamma")
UNSTABLE_SHARE = 0.02  # the "dominant minima" are this share of the intervals with the lowest ∫γ
SUPER_STABLE = 2.0  # the paper's γ ≫ 1; in Regime II, three sd above γ̂
FALSE_ALARMS = 0.01  # how often the observations themselves would count as diverged
STATISTICS = {
    "gamma_at_minima": "the mean estimate of γ at the dominant minima",
    "error_at_minima": "its RMS error there, against the interval's mean",
    "false_stability": "the share of the unstable intervals with an estimate above SUPER_STABLE",
    "forecast_variance": "the median variance of the forecast of u",
}


@dataclass(frozen=True)
class Scorer:
    """Scores estimates of `case` at the interval `dt`, within each of the `spans` of time."""

    case: Realisation
    dt: float
    spans: list[tuple[float, float]]

    @cached_property
    def truth(self) -> dict[str, Array]:
        at = self.case.sampled(self.dt)
        return {name: self.case.truth[name].values[at] for name in ("time", *VARIABLES)}

    @cached_property
    def windows(self) -> list[slice]:
        time = self.truth["time"]
        return [slice(time.searchsorted(a), time.searchsorted(b, "right")) for a, b in self.spans]

    @cached_property
    def recent_gamma(self) -> Array:
        """The true γ averaged over the interval before each observation.

        The observations can reveal only this average, and not the value of γ at one time.
        """
        at = self.case.sampled(self.dt)
        return np.diff(np.cumsum(self.case.truth.gamma.values)[at], prepend=0) / at.step

    @cached_property
    def minima(self) -> list[Array]:
        """The positions of γ's dominant minima within each window."""
        recent = [self.recent_gamma[window] for window in self.windows]
        return [np.flatnonzero(each <= np.quantile(each, UNSTABLE_SHARE)) for each in recent]

    @cached_property
    def unstable(self) -> list[Array]:
        """The positions of the unstable intervals within each window."""
        return [np.flatnonzero(self.recent_gamma[window] < 0) for window in self.windows]

    def errors(self, estimates: dict[str, Array]) -> Array:
        """Return the RMS errors over (variable, window). They are NaN after an overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            misses = [estimates[name] - self.truth[name] for name in VARIABLES]
            rms = np.array([[_rms(miss[w]) for w in self.windows] for miss in misses])
        return np.where(np.isfinite(rms), rms, np.nan)

    def climatology(self) -> Array:
        """Return the `errors` of ignoring the data, and guessing γ̂, b̂ and u's forced response."""
        model, time = self.case.model, self.truth["time"]
        response = complex(*model.climatology(0.0)[0][:2])
        u = response * np.exp(1j * model.forcing_frequency * time)
        return self.errors({"u": u, "b": model.b_hat + 0 * u, "gamma": model.gamma_hat + 0 * time})

    def chance_limit(self, noise_variance: float) -> Array:
        """Return each window's RMS error that the observations exceed with chance FALSE_ALARMS."""
        counts = np.array([w.stop - w.start for w in self.windows])
        return np.sqrt(noise_variance * special.gammainccinv(counts, FALSE_ALARMS) / counts)

    def statistics(self, estimates: dict[str, Array], noise_variance: float) -> Array:
        """Return the STATISTICS over (statistic, window)."""
        rows = [self._statistics(estimates, noise_variance, i) for i in range(len(self.windows))]
        return np.transpose(rows)

    def _statistics(self, estimates: dict[str, Array], r: float, index: int) -> list[float]:
        window, minima = self.windows[index], self.minima[index]
        gamma, recent = estimates["gamma"][window], self.recent_gamma[window]
        if np.isnan(gamma).any():
            return [np.nan] * len(STATISTICS)
        misread = gamma[self.unstable[index]] > SUPER_STABLE
        return [
            gamma[minima].mean(),
            _rms(gamma[minima] - recent[minima]),
            np.count_nonzero(misread) / max(1, len(misread)),
            float(quick_median(estimates["innovation_sd"][window])) ** 2 - r,
        ]


# The sweeps take some 10⁶ scores of short arrays, where general functions spend most of their time
# in checking their arguments.
def _rms(miss: Array) -> float:
    return math.sqrt(np.vdot(miss, miss).real / len(miss))
