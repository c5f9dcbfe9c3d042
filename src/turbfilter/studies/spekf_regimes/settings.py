"""The three regimes, the filter suite, and one noisy realisation to run them on."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy  # Its submodules load on first use, and only Regime II needs these.
import xarray as xr

from turbfilter import DivergenceWarning, Observations, filters, models
from turbfilter.arrays import Array
from turbfilter.filters.mode.base import mode_problem, unlabelled_run
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.streams import stream

STUDY = "spekf_regimes"
_COMMON: dict[str, Any] = {
    "omega": 1.78,
    "omega_b": 1,
    "forcing_amplitude": 1,
    "forcing_frequency": 0.15,
}
_mode = partial(models.SpekfMode, **_COMMON)
REGIMES = {  # eqs. 29–31
    "I": _mode(gamma_hat=1.2, d_gamma=20, sigma_gamma=20, sigma_u=0.5, gamma_b=0.5, sigma_b=0.5),
    "II": _mode(
        gamma_hat=0.55, d_gamma=0.5, sigma_gamma=0.5, sigma_u=0.1, gamma_b=0.4, sigma_b=0.4
    ),
    "III": _mode(
        gamma_hat=8.1, d_gamma=0.25, sigma_gamma=1, sigma_u=0.25, gamma_b=0.5, sigma_b=0.5
    ),
}
FILTERS: dict[str, Callable[[models.SpekfMode], Any]] = {
    "SPEKF": filters.SPEKF,
    "GCF": filters.GCF,
    "DMF": filters.DMF,
    "SDMF": filters.SDMF,
    "TEKF": filters.TEKF,
    "TEKF, printed": partial(filters.TEKF, form="printed"),
    "TEKF, relaxing": partial(filters.TEKF, form="relaxing"),
}
SHOWN = tuple(FILTERS)[:6]  # in the paper's figures
SWEPT = (*SHOWN, "TEKF, relaxing")
SAMPLING = 0.02  # the time between samples of the truth, of which every interval is a multiple
TRANSIENT = 20.0  # left out of every score
WINDOW = 20.0  # the length of Regime II's intervals
EPISODE = 1.0  # an unstable episode has a negative mean γ over this long


@dataclass(frozen=True)
class Realisation:
    """A truth, and one draw of unit noise that is scaled to make each record of observations."""

    model: models.SpekfMode
    truth: xr.Dataset
    noise: Array

    def sampled(self, interval: float) -> slice:
        return slice(None, None, samples_in(interval, SAMPLING))

    def observe(self, interval: float, noise_variance: float) -> Observations:
        at = self.sampled(interval)
        values = self.truth.u.values[at] + np.sqrt(noise_variance) * self.noise[at]
        return Observations(self.truth.time.values[at], values, noise_variance)

    def assimilate(self, name: str, record: Observations, wrong: Mapping[str, float]) -> xr.Dataset:
        """Run a filter whose `wrong` parameters differ from the truth's."""
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            return FILTERS[name](replace(self.model, **wrong)).run(record)

    def estimator(
        self, record: Observations, wrong: Mapping[str, float]
    ) -> Callable[[str], dict[str, Array]]:
        """Return a quicker `assimilate` for these inputs, which gives plain arrays."""
        model = replace(self.model, **wrong)
        problem = mode_problem(model, record, None)

        def estimates(name: str) -> dict[str, Array]:
            with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
                return unlabelled_run(FILTERS[name](model), problem)

        return estimates

    def around_largest_burst(self, length: float) -> tuple[float, float]:
        size = np.where(self._can_centre(length), abs(self.truth.u.values), 0)
        return self._span(size.argmax(), length)

    @cached_property
    def intervals(self) -> list[tuple[float, float]]:
        """The start and end of Figure 8's three windows, which depend only on the truth.

        1. The first lies around the largest |u|.
        2. The second lies elsewhere, around two successive peaks of |u| that are 3 to 12 time units
            apart. We take the pair whose lesser peak is the most prominent.
        3. The third is quiet. Among the windows that are centred on their deepest unstable episode,
            it has the lowest peak of |u|.
        """
        first = self.around_largest_burst(WINDOW)
        return [first, self._twin_bursts(sum(first) / 2), self._quiet_episode()]

    def _twin_bursts(self, away_from: float) -> tuple[float, float]:
        time, size = self.truth.time.values, abs(self.truth.u.values)
        peaks, found = scipy.signal.find_peaks(size, prominence=0.1, distance=round(3 / SAMPLING))
        middles = (peaks[1:] + peaks[:-1]) // 2
        merit = np.minimum(found["prominences"][1:], found["prominences"][:-1])
        merit *= self._can_centre(WINDOW)[middles] & (np.diff(time[peaks]) <= 12)
        merit *= abs(time[middles] - away_from) > WINDOW
        return self._span(middles[merit.argmax()], WINDOW)

    def _quiet_episode(self) -> tuple[float, float]:
        width = round(WINDOW / SAMPLING)
        gamma = scipy.ndimage.uniform_filter1d(self.truth.gamma.values, round(EPISODE / SAMPLING))
        deepest = gamma == scipy.ndimage.minimum_filter1d(gamma, width)
        tallest = scipy.ndimage.maximum_filter1d(abs(self.truth.u.values), width)
        # A short record may hold no such window, and then gives the nearest thing.
        order = np.lexsort((tallest, gamma >= 0, ~deepest, ~self._can_centre(WINDOW)))
        return self._span(order[0], WINDOW)

    def _can_centre(self, length: float) -> Array:
        time = self.truth.time.values
        return (time >= TRANSIENT + length / 2) & (time <= time[-1] - length / 2)

    def _span(self, sample: int | np.integer, length: float) -> tuple[float, float]:
        centre = float(self.truth.time[sample])
        return centre - length / 2, centre + length / 2


def realisation(regime: str, duration: float, member: int, **changes: float) -> Realisation:
    """Simulate a regime's truth for the seed `member`. `changes` replace its parameters."""
    model = replace(REGIMES[regime], **changes)
    path, noise = stream(STUDY, regime, member).spawn(2)
    times = SAMPLING * np.arange(round(duration / SAMPLING) + 1)
    unit = Observations.of(times, np.zeros(len(times), complex), 1.0, seed=noise).values
    return Realisation(model, model.simulate(times, path), unit)
