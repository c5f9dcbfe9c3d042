"""Fitting the mean stochastic model, an Ornstein–Uhlenbeck process, to each mode's record."""

from typing import Any

import numpy as np

from turbfilter.arrays import Array
from turbfilter.numerics.correlation import autocovariance

SHORTEST_RECORD = 8
ELEMENTS_AT_ONCE = 2**21  # bounds the memory of the transforms


def sampling_interval(times: Array, labels: Any) -> float:
    """Return the mean interval of a training record, and refuse a short or uneven record."""
    if len(labels) < SHORTEST_RECORD:
        raise ValueError(f"training needs at least {SHORTEST_RECORD} times, not {len(labels)}")
    steps = np.diff(times)
    # The tolerance lets calendar months count as even.
    if (uneven := abs(steps / np.median(steps) - 1) > 0.12).any():
        raise ValueError(
            f"the training times must be evenly spaced, but are not after {labels[uneven.argmax()]}"
        )
    return float(steps.mean())


def fit_rates(coefficients: Array, dt: float) -> Array:
    """Return each mode's damping, frequency and variance, as three rows.

    `coefficients` is over (time, mode), and is sampled every dt. The model matches each mode's
    complex autocorrelation at the first lag where its size falls below 1/e. If it never falls so
    far, the lag is a third of the record.

    Eq. 61 of Branicki, Majda & Law integrates the autocorrelation over long lags instead. That
    gathers sampling noise, and can give a negative damping.
    """
    length, count = coefficients.shape
    if length < SHORTEST_RECORD or not np.isfinite(coefficients).all():
        raise ValueError(f"training needs at least {SHORTEST_RECORD} times, all of them finite")
    pieces = np.array_split(coefficients, min(count, coefficients.size // ELEMENTS_AT_ONCE + 1), 1)
    return np.hstack([_fit(piece.astype(complex), dt) for piece in pieces])


def _fit(coefficients: Array, dt: float) -> Array:
    """Do the work of `fit_rates` for as many modes as fit into memory at once."""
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
