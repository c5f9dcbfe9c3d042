"""Statistics of a model's dynamics, for the studies."""

from collections.abc import Iterator

import numpy as np

from turbfilter.arrays import Array
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.correlation import autocovariance


def lyapunov_spectrum(model: StateSpaceModel, path: Array, discard: int = 0) -> Array:
    """Return the Lyapunov exponents along a noise-free `path` of steps, largest first.

    An orthonormal frame is carried by the step's derivative and re-orthonormalised; the exponents
    are the mean logarithmic stretching rates, after `discard` steps in which the frame aligns.
    """
    steps_per_block = 4  # few enough that the frame stays well conditioned
    frame = np.eye(model.dimension)
    stretching, steps = np.zeros(model.dimension), 0
    for block, derivatives in enumerate(_derivatives(model, path, steps_per_block)):
        for derivative in derivatives:
            frame = derivative @ frame
        frame, triangle = np.linalg.qr(frame)
        if block * steps_per_block >= discard:
            stretching += np.log(np.abs(np.diag(triangle)))
            steps += len(derivatives)
    return np.sort(stretching)[::-1] / (steps * model.dt)


def _derivatives(model: StateSpaceModel, path: Array, count: int) -> Iterator[Array]:
    """Yield the derivatives of `count` steps at a time, but compute many blocks in one call."""
    for states in np.split(path, range(16 * count, len(path), 16 * count)):
        derivatives = model.step_derivative(states)
        for start in range(0, len(states), count):
            yield derivatives[start : start + count]


def standard_error(series: Array) -> float:
    """Return the standard error of the mean of a correlated series.

    It sums the autocovariance up to the first lag at which that is negative.
    """
    covariance = autocovariance(series, len(series) // 2)
    positive = covariance[: np.argmax(np.append(covariance, -1) < 0)]
    return float(np.sqrt((2 * positive.sum() - covariance[0]) / len(series)))
