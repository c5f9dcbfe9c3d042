"""A Rao-Blackwellised particle filter for one `SpekfMode`, as a reference for the best estimate.

Given a path of γ, the model is linear and Gaussian. So each particle samples only γ, and carries
its own Kalman filter for (u, b). Their errors have no preferred phase, so that filter needs only
the covariances H_xy = E[x′y′*]. The time steps are those of `models.mode.paths`.
"""

import numpy as np

from turbfilter.arrays import Array, Seed
from turbfilter.compiler.jit import kernel
from turbfilter.inputs import checks
from turbfilter.models.mode.paths import (
    conditional_step,
    draw_step,
    half_step_factor,
    step_count,
    step_of,
)
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.models.mode.state import Parameters, climatology, forcing_at, squared
from turbfilter.observations import Observations

RESOLUTION = 0.4  # rate × step


def posterior_mean(
    model: SpekfMode, observations: Observations, particles: int, seed: Seed = 0
) -> Array:
    """Return the mean of u at each time given the observations so far, from the climatology."""
    checks.count(1, particles=particles)
    if observations.values.ndim != 1 or not np.iscomplexobj(observations.values):
        raise ValueError("the particle filter needs one complex observation of u per time")
    noise = np.full(len(observations), observations.noise_covariance[..., 0, 0])
    record = observations.times, observations.values, noise
    return _recursion(model._record, *record, particles, np.random.default_rng(seed))


@kernel(fastmath={"contract"})
def _recursion(
    p: Parameters, times: Array, values: Array, noise: Array, count: int, rng: np.random.Generator
) -> Array:
    """Run the filter with `count` particles, and return its mean of u at each time."""
    m = climatology(p, times[0])
    particles = np.empty((count, 6), np.complex128)  # u, b, H_uu, H_ub, H_bb, g
    for row in particles:
        row[0], row[1], row[2], row[3], row[4] = m.u, m.b, m.H_uu, m.H_ub, m.H_bb
        row[5] = np.sqrt(m.gg) * rng.standard_normal()
    log_weights, means = np.zeros(count), np.empty(len(times), np.complex128)
    for k in range(len(times)):
        if k:
            _forecast(p, times[k - 1], times[k] - times[k - 1], rng, particles)
        if not np.isnan(values[k]):
            r = noise[k]
            for i in range(count):
                u, b, H_uu, H_ub, H_bb, _ = particles[i]
                S, innovation = H_uu.real + r, values[k] - u
                log_weights[i] -= squared(innovation) / S + np.log(S)
                particles[i, 0] = u + H_uu.real / S * innovation
                particles[i, 1] = b + H_ub.conjugate() * (innovation * (1 / S))
                particles[i, 2], particles[i, 3] = H_uu * (r / S), H_ub * (r / S)
                particles[i, 4] = H_bb - squared(H_ub) / S
        log_weights -= log_weights.max()
        weights = np.exp(log_weights)
        weights /= weights.sum()
        means[k] = (weights * particles[:, 0]).sum()
        if 1 / (weights * weights).sum() < count / 2:  # systematic resampling
            marks = (np.arange(count) + rng.random()) / count
            particles = particles[np.minimum(np.searchsorted(np.cumsum(weights), marks), count - 1)]
            log_weights[:] = 0.0
    return means


@kernel(fastmath={"contract"})
def _forecast(
    p: Parameters, t0: float, T: float, rng: np.random.Generator, particles: Array
) -> None:
    """Draw each particle's damping over the interval T, and advance its Kalman filter in place."""
    steps = step_count(p, T, RESOLUTION)
    step = step_of(p, T / steps)
    for k in range(steps):
        force = p.b_hat + forcing_at(p, t0 + (k + 0.5) * step.h)
        for i in range(len(particles)):
            particles[i, 5], damped = draw_step(step.damping, particles[i, 5].real, rng)
            before = (
                particles[i, 0],
                particles[i, 1],
                particles[i, 2].real,
                particles[i, 3],
                particles[i, 4].real,
            )
            after = conditional_step(step, half_step_factor(step, damped, 0.0), force, before)
            particles[i, 0], particles[i, 1], particles[i, 2], particles[i, 3], particles[i, 4] = (
                after
            )
