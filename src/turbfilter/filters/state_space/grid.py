"""The exact Bayes filter of a scalar model, on a grid (Majda & Harlim 2012, eqs. 1.9–1.12).

Wherever the noise enters, the noisy variable follows z ← f(z) + noise. The state is z itself, or
f(z) if the noise comes before the step. The density of z is smooth, so a uniform grid converges
exponentially once it resolves the noise and the likelihood.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.observations import Observations


def posterior_mean(model: StateSpaceModel, observations: Observations, grid: Array) -> Array:
    """Return the filtered mean at each time, as a column, from a flat prior on the grid."""
    _, steps, lengths = model._schedule(observations.times, observations.times[0])
    if model.dimension != 1 or observations.operator is not None or (lengths != model.dt).any():
        raise ValueError("the grid filter needs a scalar state, observed directly at whole steps")
    images = model.step(grid[:, None])[:, 0]
    transition = np.exp(-0.5 * (grid - images[:, None]) ** 2 / model.noise_covariance[0, 0])
    transition[transition < 1e-100] = 0.0  # Subnormal products are slow.
    states = images if model.noise_before_step else grid
    noise = np.full(len(observations), observations.noise_covariance[..., 0, 0])
    return _recursion(transition, states, steps, observations.rows[:, 0].copy(), noise)


@kernel
def _recursion(
    transition: Array, states: Array, steps: Array, values: Array, noise: Array
) -> Array:
    """Return the mean at each time, forecasting the grid's weights by the `transition` matrix."""
    means = np.empty((len(values), 1))
    weights = np.ones(len(states))
    for k in range(len(values)):
        for _ in range(steps[k]):
            weights = weights @ transition
            weights /= weights.sum()
        if not np.isnan(values[k]):
            weights *= np.exp(-0.5 * (values[k] - states) ** 2 / noise[k])
        weights /= weights.sum()
        means[k, 0] = weights @ states
    return means
