"""A Rao-Blackwellised particle filter for one `SpekfMode`: the reference for the Bayes optimum.

Given a path of γ the model is linear and Gaussian. So particles carry γ alone, each with its own
Kalman filter for (u, b), which is circular and needs only E[x′y′*]. Steps are those of `paths`.
"""

import numpy as np

from turbfilter.models.spekf.paths import draw_step, joint_step, step_count
from turbfilter.models.spekf.state import Parameters, climatology, decay_over, forcing_at, squared
from turbfilter.models.spekf_mode import SpekfMode
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.jit import kernel
from turbfilter.observations import Observations

RESOLUTION = 0.4  # rate × step


def posterior_mean(
    model: SpekfMode, observations: Observations, particles: int, seed: Seed = 0
) -> Array:
    """E[u | observations so far], from the model's climatology."""
    checks.count(1, particles=particles)
    if observations.values.ndim != 1 or not np.iscomplexobj(observations.values):
        raise ValueError("the particle filter needs one complex observation of u per time")
    record = observations.times, observations.values, observations.noise_covariance[0, 0]
    return _recursion(model._record, *record, particles, np.random.default_rng(seed))


@kernel(fastmath={"contract"})
def _recursion(
    p: Parameters, times: Array, values: Array, r: float, count: int, rng: np.random.Generator
) -> Array:
    m = climatology(p, times[0])
    cloud = np.empty((count, 6), np.complex128)  # u, b, H_uu, H_ub, H_bb, g
    for row in cloud:
        row[0], row[1], row[2], row[3], row[4] = m.u, m.b, m.H_uu, m.H_ub, m.H_bb
        row[5] = np.sqrt(m.gg) * rng.standard_normal()
    log_weights, means = np.zeros(count), np.empty(len(times), np.complex128)
    for k in range(len(times)):
        if k:
            _forecast(p, times[k - 1], times[k] - times[k - 1], rng, cloud)
        if not np.isnan(values[k]):
            for i in range(count):
                u, b, H_uu, H_ub, H_bb, _ = cloud[i]
                S, innovation = H_uu.real + r, values[k] - u
                log_weights[i] -= squared(innovation) / S + np.log(S)
                cloud[i, 0] = u + H_uu.real / S * innovation
                cloud[i, 1] = b + H_ub.conjugate() * (innovation * (1 / S))
                cloud[i, 2], cloud[i, 3] = H_uu * (r / S), H_ub * (r / S)
                cloud[i, 4] = H_bb - squared(H_ub) / S
        log_weights -= log_weights.max()
        weights = np.exp(log_weights)
        weights /= weights.sum()
        means[k] = (weights * cloud[:, 0]).sum()
        if 1 / (weights * weights).sum() < count / 2:  # systematic resampling
            marks = (np.arange(count) + rng.random()) / count
            cloud = cloud[np.minimum(np.searchsorted(np.cumsum(weights), marks), count - 1)]
            log_weights[:] = 0.0
    return means


@kernel(fastmath={"contract"})
def _forecast(p: Parameters, t0: float, T: float, rng: np.random.Generator, cloud: Array) -> None:
    steps = step_count(p, T, RESOLUTION)
    h = T / steps
    damping, e = joint_step(p.d_gamma, p.sigma_gamma, h), decay_over(p, h)
    mean_half = np.exp(complex(-p.gamma_hat, p.omega_hat) * h / 2)
    by_b = h * (1 + e.b) / 2  # b's mean over the step takes half of its new noise too
    kick_noise, shared_noise = h * p.sigma_u**2 + h * h * e.noise_b / 4, h * e.noise_b / 2
    for step in range(steps):
        force = h * (p.b_hat + forcing_at(p, t0 + (step + 0.5) * h))
        for i in range(len(cloud)):
            u, b, H_uu, H_ub, H_bb = (
                cloud[i, 0],
                cloud[i, 1],
                cloud[i, 2].real,
                cloud[i, 3],
                cloud[i, 4].real,
            )
            cloud[i, 5], damped = draw_step(damping, cloud[i, 5].real, rng)
            half = mean_half * np.exp(-damped / 2)
            H_uu, H_ub = squared(half) * H_uu, half * H_ub
            H_uu += 2 * (H_ub * by_b.conjugate()).real + squared(by_b) * H_bb + kick_noise
            H_ub = (H_ub + by_b * H_bb) * e.b.conjugate() + shared_noise
            cloud[i, 0], cloud[i, 1] = half * (half * u + by_b * b + force), e.b * b
            cloud[i, 2], cloud[i, 3] = squared(half) * H_uu, half * H_ub
            cloud[i, 4] = squared(e.b) * H_bb + e.noise_b
