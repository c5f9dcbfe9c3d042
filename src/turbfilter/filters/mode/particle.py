"""A Rao-Blackwellised particle filter for one `SpekfMode`, as a reference for the best estimate.

Given a path of γ, the model is linear and Gaussian. So each particle samples only γ, and carries
its own Kalman filter for (u, b). Their errors have no preferred phase, so that filter needs only
the covariances H_xy = E[x′y′*]. The time steps are those of `models.mode.paths`.
"""

import numpy as np

from turbfilter.arrays import Array, Seed
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.inputs import checks
from turbfilter.models.mode.paths import (
    conditional_step,
    draw_step,
    step_count,
    step_of,
)
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.models.mode.state import Parameters, climatology, forcing_at, squared
from turbfilter.observations import Observations

RESOLUTION = 0.4  # rate × step
# The forecast keeps the particles in blocks, where vector instructions advance several at once. A
# block holds BLOCK values of each real variable in a row, from these places on. Imaginary parts
# follow their real parts, and DAMPED is the integral of g over the step.
BLOCK = 32
U, B, UU, UB, BB, G, DAMPED = (BLOCK * row for row in (0, 2, 4, 5, 7, 8, 9))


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
    steps, count = step_count(p, T, RESOLUTION), len(particles)
    step = step_of(p, T / steps)
    blocks = np.zeros((-(-count // BLOCK), 10 * BLOCK))
    for i in range(count):
        u, b, H_uu, H_ub, H_bb, g = particles[i]
        _store((u, b, H_uu.real, H_ub, H_bb.real), blocks[i // BLOCK], i % BLOCK)
        blocks[i // BLOCK, G + i % BLOCK] = g.real
    for k in range(steps):
        force = p.b_hat + forcing_at(p, t0 + (k + 0.5) * step.h)
        for j in range(len(blocks)):
            x = blocks[j]
            for i in range(min(BLOCK, count - j * BLOCK)):
                x[G + i], x[DAMPED + i] = draw_step(step.damping, x[G + i], rng)
            for i in range(BLOCK):
                half = step.mean_half * _exp(-x[DAMPED + i] / 2)
                _store(conditional_step(step, half, force, _load(x, i)), x, i)
    for i in range(count):
        row, x = particles[i], blocks[i // BLOCK]
        row[0], row[1], row[2], row[3], row[4] = _load(x, i % BLOCK)
        row[5] = x[G + i % BLOCK]


@inlined
def _load(x: Array, i: int) -> tuple:
    """Return (u, b, H_uu, H_ub, H_bb) of the i-th particle of a block."""
    u, b = complex(x[U + i], x[U + BLOCK + i]), complex(x[B + i], x[B + BLOCK + i])
    return u, b, x[UU + i], complex(x[UB + i], x[UB + BLOCK + i]), x[BB + i]


@inlined
def _store(moments: tuple, x: Array, i: int) -> None:
    """Set (u, b, H_uu, H_ub, H_bb) of the i-th particle of a block."""
    u, b, x[UU + i], H_ub, x[BB + i] = moments
    x[U + i], x[U + BLOCK + i] = u.real, u.imag
    x[B + i], x[B + BLOCK + i] = b.real, b.imag
    x[UB + i], x[UB + BLOCK + i] = H_ub.real, H_ub.imag


@inlined
def _exp(z: float) -> float:
    """Return e^z as (e^(z/16))¹⁶ from a Taylor series, which unlike `np.exp` is vectorised.

    It is exact to rounding for |z| < 3. With our `RESOLUTION`, that covers a damping up to 15
    standard deviations from its mean. A very wide prior can draw a stronger damping than that.
    """
    z = max(z, -40.0)  # Here e^z has vanished, and further out the series would grow again.
    root = 1.0
    for j in range(10, 0, -1):
        root = 1 + root * (z * (1 / (16 * j)))
    for _ in range(4):
        root *= root
    return root
