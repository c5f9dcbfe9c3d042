"""The most likely parameters of a given sum of oscillators. Values and steps are of order one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from turbfilter.arrays import Array
from turbfilter.own_data.series.oscillators import Samples, Sum, likelihood

FASTEST = 3.0  # a damping; what is faster cannot be told from noise
HIGHEST = 1.02 * np.pi  # a frequency; months differ in length
OWN = Sum._fields[:4]  # what each oscillator has
SIZES = (1e-5, 1e5)  # of an oscillator, and of the noise's sd


class Candidate(NamedTuple):
    """`pinned` marks the oscillators whose frequency is known."""

    model: Sum
    pinned: Array
    likelihood: float = -np.inf

    def plus(
        self, sd: float, damping: float, frequency: float, smooth: bool, pinned: bool
    ) -> "Candidate":
        new = zip(OWN, (sd, damping, frequency, float(smooth)), strict=True)
        longer: dict[str, Any] = {key: np.append(getattr(self.model, key), x) for key, x in new}
        return Candidate(self.model._replace(**longer), np.append(self.pinned, pinned))

    def without(self, index: int) -> "Candidate":
        shorter: dict[str, Any] = {key: np.delete(getattr(self.model, key), index) for key in OWN}
        return Candidate(self.model._replace(**shorter), np.delete(self.pinned, index))


@dataclass(frozen=True, eq=False)
class Climber:
    """For observed values at increasing times.

    A free noise has a flat prior on its sd. The plain maximum often lies at no noise at all, which
    would claim that every observation is exact.
    """

    times: Array
    values: Array
    free_mean: bool
    free_noise: bool
    progress: Callable[[], object]

    @cached_property
    def samples(self) -> Samples:
        return Samples.of(self.times, self.values)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    def score(self, candidate: Candidate) -> float:
        """The log-likelihood, less the Bayesian information criterion's price."""
        is_steady = candidate.model.damping * self.span < 1  # Then its damping hardly counts.
        parameters = (3 - candidate.pinned - 0.5 * is_steady * (1 + candidate.pinned)).sum()
        return candidate.likelihood - parameters / 2 * np.log(len(self.samples.values))

    def climb(self, start: Candidate, steps: int) -> Candidate:
        model, count, prior = start.model, len(start.pinned), 0.5 * self.free_noise
        smooth = model.smooth > 0  # Their frequencies go by logarithms, to reach slow trends.
        tuning = np.where(smooth, np.log(np.where(smooth, model.frequency, 1)), model.frequency)
        origin = np.r_[
            np.log(model.sd), np.log(model.damping), tuning, model.mean, np.log(model.noise)
        ]
        units, (low, high) = self._units(model), self._bounds(smooth)
        means = self.free_mean * np.array([1, np.iscomplexobj(self.values)])
        free = np.r_[np.ones(2 * count), ~start.pinned, means, self.free_noise] > 0

        def model_at(x: Array) -> Sum:
            point = origin.copy()
            point[free] += units[free] * x
            sd, damping, tuning = point[:-3].reshape(3, count)
            frequency = np.where(smooth, np.exp(tuning), tuning)
            return Sum(
                np.exp(sd),
                np.exp(damping),
                frequency,
                model.smooth,
                point[-3:-1],
                np.exp(point[-1]),
            )

        def cost(x: Array) -> tuple[float, Array]:
            self.progress()
            value, by = likelihood(trial := model_at(x), self.samples)
            by_tuning = by.frequency * np.where(smooth, trial.frequency, 1)
            slopes = np.r_[by.sd, by.damping * trial.damping, by_tuning, by.mean, by.noise + prior]
            if not np.isfinite(value + slopes.sum()):
                return 1e300, np.zeros(len(x))
            return -value - prior * np.log(trial.noise), -(slopes * units)[free]

        bounds = ((np.array([low, high]) - origin) / units).T[free]
        options = {"maxiter": steps, "maxcor": 30, "ftol": 1e-7, "gtol": 0.01}
        first = np.clip(0, *bounds.T)
        best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        found = model_at(best.x)
        return Candidate(found, start.pinned, float(-best.fun - prior * np.log(found.noise)))

    def _units(self, model: Sum) -> Array:
        """Rough standard errors, which make the climb about equally steep in all directions."""
        count, smooth = len(self.times), model.smooth > 0
        rate = np.where(smooth, np.minimum(model.damping, model.frequency), model.damping)
        size = 1 / np.sqrt(1 + np.minimum(rate * self.span, count) / 8)
        width = np.maximum(model.damping, 1 / self.span)
        tuning = size * np.where(smooth, width / np.maximum(abs(model.frequency), width), width)
        slow = abs(model.frequency) < 2 * width
        mean = np.sqrt(((model.sd * size)[slow] ** 2).sum() + model.noise / count)
        return np.r_[size, size, tuning, mean, mean, 8 / np.sqrt(count)]

    def _bounds(self, smooth: Array) -> tuple[Array, Array]:
        count, slowest, sizes = len(smooth), 0.01 / self.span, np.log(SIZES)
        ends = zip(
            sizes,
            np.log([slowest, FASTEST]),
            (
                np.where(smooth, np.log(10 * slowest), -HIGHEST),
                np.where(smooth, np.log(HIGHEST), HIGHEST),
            ),
            (-np.inf, np.inf),
            strict=True,
        )
        low, high = (
            np.r_[[sd] * count, [rate] * count, tuning, mean, mean, 2 * sd]
            for sd, rate, tuning, mean in ends
        )
        return low, high
