"""3DVAR: a nonlinear forecast, and a constant gain (Branicki, Majda & Law, §4.1 and appendix A)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.arrays import Array

SETTLING_CYCLES = 200


def background_variance(modes: Modes, observations: SetObservations) -> Array:
    """The diagonal of the MSM filter's limiting forecast covariance (eqs. 63–66)."""
    interval = observations.times[1] - observations.times[0]
    values = np.tile(0 * observations.values[-1], (SETTLING_CYCLES + 1, 1))
    values[-1] = np.nan  # so that the last variance is a forecast's
    record = replace(observations, times=interval * np.arange(len(values)), values=values)
    return MSM(modes).run(record).variance[-1]


@dataclass(frozen=True, eq=False)
class ThreeDVar:
    """`forecast(u, interval)` advances the modes; `background` is their assumed error variance."""

    forecast: Callable[[Array, float], Array]
    background: Array

    def run(self, observations: SetObservations, first_guess: Array) -> Array:
        """The analyses over (time, mode), by eqs. (39) and (40)."""
        sets, times = observations.sets, observations.times
        owner = sets.set_of_mode
        # The real part of a circular error has half its variance.
        background = self.background * np.where(sets.real[owner], 0.5, 1.0)
        total = np.bincount(owner, background * abs(sets.weights) ** 2, len(sets))
        gain = background * sets.weights.conj() / (total + observations.noise_variance)[owner]
        analyses, u = np.empty((len(times), len(owner)), complex), first_guess
        for k, values in enumerate(observations.values):
            if k:
                u = self.forecast(u, times[k] - times[k - 1])
            analyses[k] = u = u + gain * np.nan_to_num(values - sets.observe(u))[owner]
        return analyses
