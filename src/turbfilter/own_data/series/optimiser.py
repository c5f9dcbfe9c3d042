"""Fit the parameters of a given sum of oscillators to a standardised series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from turbfilter.arrays import Array
from turbfilter.own_data.series.oscillators import OscillatorSum, Samples, likelihood

FASTEST_DAMPING = 3.0  # per step; a faster mode cannot be told from noise
HIGHEST_FREQUENCY = 1.02 * np.pi  # per step; it exceeds π because months differ in length
PER_OSCILLATOR = OscillatorSum._fields[:4]
SD_RANGE = (1e-5, 1e5)  # of an oscillator, and of the noise


class Candidate(NamedTuple):
    """A sum of oscillators and its log-likelihood. `fixed_frequency` marks known frequencies."""

    model: OscillatorSum
    fixed_frequency: Array
    likelihood: float = -np.inf

    def plus(
        self, sd: float, damping: float, frequency: float, smooth: bool, fixed_frequency: bool
    ) -> "Candidate":
        """Return the candidate with one more oscillator."""
        new = zip(PER_OSCILLATOR, (sd, damping, frequency, float(smooth)), strict=True)
        longer: dict[str, Any] = {key: np.append(getattr(self.model, key), x) for key, x in new}
        return Candidate(
            self.model._replace(**longer), np.append(self.fixed_frequency, fixed_frequency)
        )

    def without(self, index: int) -> "Candidate":
        """Return the candidate without the oscillator at `index`."""
        shorter: dict[str, Any] = {
            key: np.delete(getattr(self.model, key), index) for key in PER_OSCILLATOR
        }
        return Candidate(self.model._replace(**shorter), np.delete(self.fixed_frequency, index))


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Maximise the oscillators' likelihood for observed values at increasing times.

    If the noise is fitted, its sd has a flat prior. Without that prior the maximum often lies at no
    noise at all, which would claim that every observation is exact.
    """

    times: Array
    values: Array
    free_mean: bool
    free_noise: bool
    progress: Callable[[], object]

    @cached_property
    def samples(self) -> Samples:
        """The record, in the form that the Kalman filter takes."""
        return Samples.of(self.times, self.values)

    @property
    def span(self) -> float:
        """The time from the record's first value to its last."""
        return float(self.times[-1] - self.times[0])

    def score(self, candidate: Candidate) -> float:
        """Return the log-likelihood minus the penalty of the Bayesian information criterion."""
        # An oscillator that outlasts the record has a damping that hardly counts as a parameter.
        is_steady, is_fixed = candidate.model.damping * self.span < 1, candidate.fixed_frequency
        parameters = (3 - is_fixed - 0.5 * is_steady * (1 + is_fixed)).sum()
        return candidate.likelihood - parameters / 2 * np.log(len(self.samples.values))

    def maximise(self, start: Candidate, steps: int) -> Candidate:
        """Return the candidate after at most `steps` iterations of L-BFGS-B from `start`."""
        model, count, prior = start.model, len(start.fixed_frequency), 0.5 * self.free_noise
        # The coordinate of a smooth oscillator's frequency is its logarithm, to reach slow trends.
        smooth = model.smooth > 0
        coordinate = np.where(smooth, np.log(np.where(smooth, model.frequency, 1)), model.frequency)
        origin = np.r_[
            np.log(model.sd), np.log(model.damping), coordinate, model.mean, np.log(model.noise)
        ]
        units, (low, high) = self._units(model), self._bounds(smooth)
        means = self.free_mean * np.array([1, np.iscomplexobj(self.values)])
        free = np.r_[np.ones(2 * count), ~start.fixed_frequency, means, self.free_noise] > 0

        def model_at(x: Array) -> OscillatorSum:
            point = origin.copy()
            point[free] += units[free] * x
            sd, damping, coordinate = point[:-3].reshape(3, count)
            frequency = np.where(smooth, np.exp(coordinate), coordinate)
            return OscillatorSum(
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
            by_frequency = by.frequency * np.where(smooth, trial.frequency, 1)
            gradient = np.r_[
                by.sd, by.damping * trial.damping, by_frequency, by.mean, by.noise + prior
            ]
            if not np.isfinite(value + gradient.sum()):
                return 1e300, np.zeros(len(x))
            return -value - prior * np.log(trial.noise), -(gradient * units)[free]

        bounds = ((np.array([low, high]) - origin) / units).T[free]
        options = {"maxiter": steps, "maxcor": 30, "ftol": 1e-7, "gtol": 0.01}
        first = np.clip(0, *bounds.T)
        best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        found = model_at(best.x)
        return Candidate(
            found, start.fixed_frequency, float(-best.fun - prior * np.log(found.noise))
        )

    def _units(self, model: OscillatorSum) -> Array:
        """Return rough standard errors, in which the likelihood curves about equally every way."""
        count, smooth = len(self.times), model.smooth > 0
        rate = np.where(smooth, np.minimum(model.damping, model.frequency), model.damping)
        size = 1 / np.sqrt(1 + np.minimum(rate * self.span, count) / 8)
        width = np.maximum(model.damping, 1 / self.span)
        coordinate = size * np.where(smooth, width / np.maximum(abs(model.frequency), width), width)
        slow = abs(model.frequency) < 2 * width
        mean = np.sqrt(((model.sd * size)[slow] ** 2).sum() + model.noise / count)
        return np.r_[size, size, coordinate, mean, mean, 8 / np.sqrt(count)]

    def _bounds(self, smooth: Array) -> tuple[Array, Array]:
        """Return the lower and the upper bounds of the search's coordinates."""
        count, slowest, sizes = len(smooth), 0.01 / self.span, np.log(SD_RANGE)
        ends = zip(
            sizes,
            np.log([slowest, FASTEST_DAMPING]),
            (
                np.where(smooth, np.log(10 * slowest), -HIGHEST_FREQUENCY),
                np.where(smooth, np.log(HIGHEST_FREQUENCY), HIGHEST_FREQUENCY),
            ),
            (-np.inf, np.inf),
            strict=True,
        )
        low, high = (
            np.r_[[sd] * count, [rate] * count, coordinate, mean, mean, 2 * sd]
            for sd, rate, coordinate, mean in ends
        )
        return low, high
