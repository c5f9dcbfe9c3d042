"""Internal: statistics of a model's dynamics."""

import numpy as np
from scipy import fft

from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.arrays import Array


def lyapunov_spectrum(model: StateSpaceModel, path: Array, discard: int = 0) -> Array:
    """The Lyapunov exponents along a noise-free `path` of consecutive steps, largest first.

    An orthonormal frame is carried by the step's derivative and re-orthonormalised; the exponents
    are the mean logarithmic stretching rates, after `discard` steps in which the frame aligns.
    """
    steps_per_block = 4  # few enough that the frame stays well conditioned
    frame = np.eye(model.dimension)
    stretching, steps = np.zeros(model.dimension), 0
    for start in range(0, len(path), steps_per_block):
        derivatives = model.step_derivative(path[start : start + steps_per_block])
        for derivative in derivatives:
            frame = derivative @ frame
        frame, triangle = np.linalg.qr(frame)
        if start >= discard:
            stretching += np.log(np.abs(np.diag(triangle)))
            steps += len(derivatives)
    return np.sort(stretching)[::-1] / (steps * model.dt)


def autocovariance(series: Array, lags: int) -> Array:
    """⟨u′(t+τ) u′*(t)⟩ at τ = 0 … lags−1 samples, along the first axis."""
    size = fft.next_fast_len(len(series) + lags)
    power = np.abs(fft.fft(series - series.mean(axis=0), size, axis=0)) ** 2
    sums = fft.ifft(power, axis=0)[:lags]
    means = (sums.T / (len(series) - np.arange(lags))).T
    return means if np.iscomplexobj(series) else means.real


def standard_error(series: Array) -> float:
    """Of the mean of a correlated series, from its autocovariance up to the first negative lag."""
    covariance = autocovariance(series, len(series) // 2)
    positive = covariance[: np.argmax(np.append(covariance, -1) < 0)]
    return float(np.sqrt((2 * positive.sum() - covariance[0]) / len(series)))
