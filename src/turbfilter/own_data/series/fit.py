"""Fit a user's series with a sum of oscillators, or with one mode that bursts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.inputs import checks, timeline
from turbfilter.own_data.series import choice, selection
from turbfilter.own_data.series.bursts import BurstOptimiser, quiet_noise
from turbfilter.own_data.series.comparison import Comparison, Forecasts, compare
from turbfilter.own_data.series.data import centre_and_scale
from turbfilter.own_data.series.filtering import ObservedMode
from turbfilter.own_data.series.optimiser import HIGHEST_FREQUENCY, Candidate, Optimiser
from turbfilter.own_data.series.oscillators import OscillatorSum, Samples, filter_and_smooth

FEWEST = 30  # observations to fit on
HELD_OUT = 0.2  # the share of the record, at its end, on which the forecasts are compared
LONGEST_TRIAL = 200_000  # Models are compared on at most so many observations.
DIGITS = 6  # Fits see data rounded to this, so that a change of units gives the very same problem.
CALENDAR = (365.2425, 7.0, 1.0)  # the periods in days that are always tried for dated records
BURST_PARAMETERS = 8  # those of a `SpekfMode`; an oscillator has three
# If further oscillators gain more log-likelihood per value than this, beyond what bursts could
# explain, a single mode will not catch up with them.
LARGEST_LEAD = 0.4
Progress = Callable[[], object]


class Solution(NamedTuple):
    """The model of the whole record, and the forecasts of one fitted without the last fifth."""

    model: OscillatorSum | ObservedMode
    comparison: Comparison | None
    is_noise_a_guess: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """A standardised series, and what the user knows of it.

    `values` are the observed values, less their `centre` and divided by their `scale`. `times` are
    in units of the median interval `step`. `mean` and `noise_variance` are None unless given.
    `known` holds the frequencies that the user gave, and `usual` those of the calendar.
    `missing_share` is the share of the record's times that have no value.
    """

    times: Array
    values: Array
    centre: complex
    scale: float
    step: float
    mean: complex | None
    noise_variance: float | None
    known: list[float]
    usual: list[float]
    missing_share: float

    @classmethod
    def of(cls, t: Array, v: Array, unit: str, mean: Any, noise: float | None, period: Any) -> Self:
        """Check and standardise the values `v` at the increasing times `t`."""
        missing = np.isnan(v)
        t, v = t[~missing], v[~missing]
        if len(v) < FEWEST:
            raise ValueError(f"too few points: a fit needs {FEWEST} observed values, not {len(v)}")
        (centre, scale), step = centre_and_scale(v), float(np.median(np.diff(t)))
        if not scale > 1e-14 * abs(centre):
            raise ValueError("the series is constant, so there is nothing to fit")
        if not 1e-140 < scale < 1e140:
            raise ValueError(
                f"the series varies by {scale:.3g}, which cannot be squared; rescale it"
            )
        if mean is not None:
            checks.finite(mean=abs(mean) if np.iscomplexobj(v) else mean)
            mean = complex(np.round((mean - centre) / scale, DIGITS))
        if noise is not None:
            checks.positive(noise_variance=noise)
            noise = float(f"{noise / scale**2:.{DIGITS}g}")
        t = np.append(0, np.cumsum(np.round(np.diff(t) / step, DIGITS).clip(min=10.0**-DIGITS)))
        v = np.round((v - centre) / scale, DIGITS)
        usual = [2 * np.pi * step / days for days in CALENDAR if unit]
        known = _frequencies(period, unit, step)
        return cls(t, v, centre, scale, step, mean, noise, known, usual, float(missing.mean()))

    @property
    def parts(self) -> int:
        """The number of real numbers in a value. An `OscillatorSum` has the noise of one."""
        return 2 if np.iscomplexobj(self.values) else 1

    def solve(self, method: str, progress: Progress) -> Solution:
        """Fit both kinds of model, and return the better one."""
        optimiser = self._optimiser(len(self.times), progress)
        noise = self.noise_variance and self.noise_variance / self.parts
        single = selection.one_mode(optimiser, self.mean or 0j, noise)
        best = selection.select(optimiser, single, self.known, self.usual)
        is_guess = self.noise_variance is None and selection.is_noise_undetermined(optimiser, best)
        if method == "ou":
            return Solution(best.model, None, is_guess)

        head = self._optimiser(self._split, progress)
        baseline, forecasts = (
            self._forecasts(head.maximise(each, selection.MANY_ITERATIONS).model, self._split)
            for each in (single, best)
        )
        comparison = replace(compare(forecasts, baseline, self.scale), subject="The further modes")
        oscillators = Solution(best.model, comparison, is_guess)
        if self.known or not _may_burst(optimiser, single, best):
            return oscillators
        bursts = self._bursting(method, single.model, best.model, is_guess, baseline, progress)
        return bursts or oscillators

    @property
    def _split(self) -> int:
        """The first row that the comparison holds out."""
        return round((1 - HELD_OUT) * min(len(self.times), LONGEST_TRIAL))

    def _bursting(
        self,
        method: str,
        single: OscillatorSum,
        rival: OscillatorSum,
        is_rivals_noise_a_guess: bool,
        baseline: Forecasts,
        progress: Progress,
    ) -> Solution | None:
        """Fit one mode that bursts, and return it if it beats the `rival`."""
        # The quiet estimate is zero where most values are exactly equal, as on dry days.
        high = quiet_noise(self.values) or rival.noise * self.parts
        low = min(high, rival.noise * self.parts)
        optimiser = BurstOptimiser(
            self.times, self.values, method, self.mean, self.noise_variance, (low, high), progress
        )
        point = optimiser.search(single)
        noise = optimiser.mode_at(point).noise_variance
        is_guess = is_rivals_noise_a_guess and not low < noise < 0.999 * high
        if self.noise_variance is None and noise < low / 4:  # The fitted noise has collapsed.
            optimiser, is_guess = replace(optimiser, noise_variance=low), True
            point = optimiser.maximise(point)[0]
        mode = optimiser.mode_at(point)
        if not self._beats(mode, method, rival):
            return None

        t, v, split = self.times[:LONGEST_TRIAL], self.values[:LONGEST_TRIAL], self._split
        head = replace(optimiser, times=t[:split], values=v[:split])
        run = head.mode_at(head.maximise(point)[0]).run_with_restarts(method, t, v)
        forecasts = run.innovation.values[split:], run.log_likelihood.values[split:]
        comparison = None if run.diverged else compare(forecasts, baseline, self.scale)
        return Solution(mode, comparison, is_guess)

    def _beats(self, mode: ObservedMode, method: str, rival: OscillatorSum) -> bool:
        """Tell whether the mode wins by the information criterion, and estimates no worse."""
        t, v = self.times[:LONGEST_TRIAL], self.values[:LONGEST_TRIAL]
        run = mode.run_with_restarts(method, t, v)
        gain = run.log_likelihood.values.sum() - self._forecasts(rival, 0)[1].sum()
        if run.diverged or not gain > (BURST_PARAMETERS - 3 * len(rival.sd)) / 2 * np.log(len(t)):
            return False
        ours, theirs = choice.mode_estimator(mode, method, t), choice.oscillator_estimator(rival, t)
        # The noise that judges both is that of the likelier model.
        return choice.is_no_worse(ours, theirs, v, mode.noise_variance, self.missing_share)

    def _optimiser(self, count: int, progress: Progress) -> Optimiser:
        """Return the oscillators' optimiser for the first `count` values."""
        rows, free = selection.rows_to_fit(count), (self.mean is None, self.noise_variance is None)
        return Optimiser(self.times[rows], self.values[rows], *free, progress)

    def _forecasts(self, model: OscillatorSum, first: int) -> Forecasts:
        """Return the oscillators' innovations and log-likelihoods from the row `first` on."""
        samples = Samples.of(self.times[:LONGEST_TRIAL], self.values[:LONGEST_TRIAL])
        path = filter_and_smooth(model, samples)
        misfits, sd = samples.values - path.forecast, np.sqrt(path.forecast_variance + model.noise)
        each = -((misfits / sd) ** 2 + LOG_TWO_PI) / 2 - np.log(sd)
        likelihood = each.reshape(-1, self.parts)
        return misfits.view(self.values.dtype)[first:], likelihood.sum(axis=1)[first:]


def _may_burst(optimiser: Optimiser, single: Candidate, best: Candidate) -> bool:
    """Tell whether one mode that bursts has a chance against the `best` sum of oscillators."""
    innovations = selection.innovations(optimiser, best.model)[0]
    lead = (best.likelihood - single.likelihood) / len(optimiser.samples.values)
    # A model that knew when the bursts come would gain about the logarithm of this ratio.
    sizes = abs(innovations.view(float))
    ratio = 0.6745 * np.sqrt(np.mean(sizes**2)) / max(float(np.median(sizes)), 1e-12)
    return lead < LARGEST_LEAD + np.log(max(ratio, 1.0)) and choice.shows_bursts(innovations)


def _frequencies(periods: Any, unit: str, step: float) -> list[float]:
    """Return the angular frequencies, per step, of the periods that the user gave."""
    frequencies = []
    for given in () if periods is None else periods if np.iterable(periods) else [periods]:
        period = timeline.duration(given)
        if isinstance(period, timeline.Days) and not unit:
            raise ValueError(f"the times are plain numbers, so a period cannot be {given}")
        checks.positive(period=period)
        if (frequency := 2 * np.pi * step / period) > HIGHEST_FREQUENCY:
            asked, spacing = (f"{each:g} {unit}".strip() for each in (period, step))
            hint = "; with dates a period counts in days, so a year is 365.25" if unit else ""
            raise ValueError(f"a period of {asked} is under two steps of {spacing}{hint}")
        frequencies.append(float(f"{frequency:.{DIGITS + 3}g}"))
    return list(dict.fromkeys(frequencies))
