"""From a user's series to its model: a sum of oscillators, or one mode that bursts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.inputs import checks, timeline
from turbfilter.own_data.series import selection
from turbfilter.own_data.series.bursts import fit_bursts, quiet_noise
from turbfilter.own_data.series.climb import HIGHEST, Candidate, Climber
from turbfilter.own_data.series.comparison import Comparison, Trial, compare
from turbfilter.own_data.series.data import typical
from turbfilter.own_data.series.filtering import Fit
from turbfilter.own_data.series.oscillators import Samples, Sum, track

FEWEST = 30  # observations to fit on
HELD_OUT, LONGEST_TRIAL = 0.2, 200_000
DIGITS = 6  # Fits see data rounded to this, so that a change of units gives the very same problem.
CALENDAR = (365.2425, 7.0, 1.0)  # days
BURST_PARAMETERS = 8
REACH = 0.4  # log-likelihood per value; if the oscillators gain more, one mode will not catch up
Progress = Callable[[], object]


@dataclass(frozen=True, eq=False)
class Problem:
    """The observed values less their `centre` and over their `scale`, at times in units of `step`.

    `mean` and `noise_variance` are None unless given. `known` and `usual` are frequencies.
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

    @classmethod
    def of(cls, t: Array, v: Array, unit: str, mean: Any, noise: float | None, period: Any) -> Self:
        t, v = t[~np.isnan(v)], v[~np.isnan(v)]
        if len(v) < FEWEST:
            raise ValueError(f"too few points: a fit needs {FEWEST} observed values, not {len(v)}")
        (centre, scale), step = typical(v), float(np.median(np.diff(t)))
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
        return cls(t, v, centre, scale, step, mean, noise, _frequencies(period, unit, step), usual)

    @property
    def parts(self) -> int:
        """Real numbers per value. A `Sum`'s noise is that of one part."""
        return 2 if np.iscomplexobj(self.values) else 1

    def solved(self, method: str, progress: Progress) -> tuple[Sum | Fit, Comparison | None]:
        """The model of the whole record; and the trial of one fitted without the tail."""
        climber = self._climber(len(self.times), progress)
        noise = self.noise_variance and self.noise_variance / self.parts
        plain = selection.one_mode(climber, self.mean or 0j, noise)
        best = selection.select(climber, plain, self.known, self.usual)

        is_in_reach = best.likelihood - plain.likelihood < REACH * len(climber.samples.values)
        split = round((1 - HELD_OUT) * min(len(self.times), LONGEST_TRIAL))
        head, comparison = self._climber(split, progress), None
        if method != "ou":
            plain, early = (head.climb(each, selection.THOROUGH) for each in (plain, best))
            baseline, ours = self._trial(plain.model, split), self._trial(early.model, split)
            comparison = replace(compare(ours, baseline, self.scale), subject="The further modes")
            if not self.known and is_in_reach and _may_burst(climber, best):
                fit, is_guess = self._bursting(method, plain.model, best.model, split, progress)
                if trial := self._trial_if_better(fit, method, early, split):
                    if is_guess:
                        self._warn_of_noise(fit.noise_variance)
                    return fit, compare(trial, baseline, self.scale)
        if selection.hides_its_noise(climber, best):
            self._warn_of_noise(best.model.noise * self.parts)
        return best.model, comparison

    def _bursting(
        self, method: str, plain: Sum, best: Sum, split: int, progress: Progress
    ) -> tuple[Fit, bool]:
        """The fit, and whether its noise had collapsed, so that the sum's stands in for it."""
        t, v = self.times[:split], self.values[:split]
        fit = fit_bursts(t, v, method, plain, self.mean, self.noise_variance, progress)
        expected = min(quiet_noise(v) ** 2, best.noise * self.parts)
        if self.noise_variance is not None or fit.noise_variance > expected / 4:
            return fit, False
        return fit_bursts(t, v, method, plain, self.mean, expected, progress), True

    def _warn_of_noise(self, variance: float) -> None:
        if self.noise_variance is None:
            sd = self.scale * np.sqrt(variance)
            warn(
                f"the noise cannot be told from the signal: its fitted sd of {sd:.3g} is a guess, "
                "and so is the band at the observed times. If you know its variance, give "
                "--noise-variance, or noise_variance= in Python"
            )

    def _climber(self, count: int, progress: Progress) -> Climber:
        rows, free = selection.affordable(count), (self.mean is None, self.noise_variance is None)
        return Climber(self.times[rows], self.values[rows], *free, progress)

    def _trial(self, model: Sum, split: int) -> Trial:
        samples = Samples.of(self.times[:LONGEST_TRIAL], self.values[:LONGEST_TRIAL])
        path = track(model, samples)
        misfits, sd = samples.values - path.forecast, np.sqrt(path.forecast_variance + model.noise)
        each = -((misfits / sd) ** 2 + LOG_TWO_PI) / 2 - np.log(sd)
        likelihood = each.reshape(-1, self.parts)
        return misfits.view(self.values.dtype)[split:], likelihood.sum(axis=1)[split:]

    def _trial_if_better(self, fit: Fit, method: str, rival: Candidate, split: int) -> Trial | None:
        """It must be the likelier model by the information criterion, and fill gaps no worse."""
        t, v = self.times[:LONGEST_TRIAL], self.values[:LONGEST_TRIAL]
        run = fit.run_with_restarts(method, t, v)
        price = (BURST_PARAMETERS - 3 * len(rival.pinned)) / 2 * np.log(len(t))
        if run.diverged or run.log_likelihood.sum() - price < self._trial(rival.model, 0)[1].sum():
            return None
        hidden = np.random.default_rng(0).random(len(t)) < HELD_OUT
        gappy = np.where(hidden, np.nan, v)
        ours = fit.smoothed(method, t, gappy, run.restarts).u.values + fit.mean
        theirs = track(rival.model, Samples.of(t, gappy)).smoothed.view(v.dtype)
        errors = [
            abs(each - v)[hidden] for each in (ours if np.iscomplexobj(v) else ours.real, theirs)
        ]
        if not np.mean(errors[0] ** 2) < 1.02**2 * np.mean(errors[1] ** 2):
            return None
        return run.innovation.values[split:], run.log_likelihood.values[split:]


def _may_burst(climber: Climber, best: Candidate) -> bool:
    """A stochastic damping shows as innovations whose size is heavy-tailed, or persists."""
    squares = abs(selection.innovations(climber, best.model)[0]) ** 2
    gaussian = 2 if np.iscomplexobj(climber.values) else 3
    kurtosis = np.mean(squares**2) / squares.mean() ** 2
    persistence = np.corrcoef(squares[1:], squares[:-1])[0, 1]
    clearness = max((kurtosis - gaussian) / np.sqrt(24), persistence) * np.sqrt(len(squares))
    return bool(clearness > 3)


def _frequencies(periods: Any, unit: str, step: float) -> list[float]:
    frequencies = []
    for given in () if periods is None else periods if np.iterable(periods) else [periods]:
        period = timeline.duration(given)
        if isinstance(period, timeline.Days) and not unit:
            raise ValueError(f"the times are plain numbers, so a period cannot be {given}")
        checks.positive(period=period)
        if (frequency := 2 * np.pi * step / period) > HIGHEST:
            asked, spacing = (f"{each:g} {unit}".strip() for each in (period, step))
            hint = "; with dates a period counts in days, so a year is 365.25" if unit else ""
            raise ValueError(f"a period of {asked} is under two steps of {spacing}{hint}")
        frequencies.append(float(f"{frequency:.{DIGITS + 3}g}"))
    return list(dict.fromkeys(frequencies))
