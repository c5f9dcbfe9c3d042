"""Fitting the mean stochastic model to a training record."""

import numpy as np

from turbfilter.diagnostics import autocovariance
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.arrays import Array

SHORTEST_RECORD = 8
ELEMENTS_AT_ONCE = 2**21  # bounds the memory of the transforms


def fit_modes(coefficients: Array, dt: float) -> Modes:
    """Match each mode's mean, variance and complex autocorrelation where that falls below 1/e.

    `coefficients` is over (time, mode), sampled every dt. Integrating the autocorrelation over long
    lags instead, as eq. (61) of Branicki, Majda & Law does, gathers noise and can give a negative
    damping. A mode that never decorrelates is given the rate seen over a third of the record.
    """
    length, count = coefficients.shape
    if length < SHORTEST_RECORD or not np.isfinite(coefficients).all():
        raise ValueError(f"training needs at least {SHORTEST_RECORD} times, all of them finite")
    pieces = np.array_split(coefficients, min(count, coefficients.size // ELEMENTS_AT_ONCE + 1), 1)
    damping, frequency, variance = np.hstack([_fit(piece.astype(complex), dt) for piece in pieces])
    mean = coefficients.mean(axis=0, dtype=complex)
    return Modes.ornstein_uhlenbeck(damping, frequency, variance, mean)


def _fit(coefficients: Array, dt: float) -> Array:
    covariance = autocovariance(coefficients, len(coefficients) // 3 + 1)
    variance = covariance[0].real
    correlation = covariance[1:] / np.where(variance > 0, variance, 1)
    fallen = np.abs(correlation) < 1 / np.e
    fallen[-1] = True
    at = fallen.argmax(axis=0), np.arange(len(variance))
    lag = dt * (at[0] + 1)
    # A correlation within the sampling noise says only that the mode is at least this fast.
    size = np.abs(correlation[at]).clip(min(0.1, len(coefficients) ** -0.5), np.exp(-1 / 3))
    return np.array(
        [-np.log(size) / lag, np.unwrap(np.angle(correlation), axis=0)[at] / lag, variance]
    )
