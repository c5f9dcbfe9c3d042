"""Sample paths. The damping and its integral are drawn jointly and exactly, and so is the bias.

Given them, u is damped exactly and receives its forcing and noise at the middle of each step.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.models.spekf.integrals import tail
from turbfilter.models.spekf.state import Parameters, decay_over, forcing_at
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.exponentials import memory
from turbfilter.numerics.jit import inlined, kernel

RESOLUTION = 0.05  # rate × step; the moments' error is about its square over 12


class JointStep(NamedTuple):
    """g ← decay · g + spread · ξ₁, while ∫g = reach · g + shared · ξ₁ + own · ξ₂."""

    decay: float
    spread: float
    reach: float
    shared: float
    own: float


@inlined
def joint_step(d: float, sigma: float, h: float) -> JointStep:
    unit = tail(d, 1.0, 0.0, h)
    spread = np.sqrt(memory(2 * d, h))
    shared = unit.with_end / spread
    own = np.sqrt(max(unit.variance - shared**2, 0.0))
    return JointStep(np.exp(-d * h), sigma * spread, unit.a, sigma * shared, sigma * own)


@inlined
def draw_step(step: JointStep, g: float, rng: np.random.Generator) -> tuple[float, float]:
    """The new g, and its integral over the step."""
    if step.spread == 0:
        return step.decay * g, step.reach * g
    first, second = rng.standard_normal(), rng.standard_normal()
    integral = step.reach * g + step.shared * first + step.own * second
    return step.decay * g + step.spread * first, integral


@inlined
def step_count(p: Parameters, T: float, resolution: float) -> int:
    spread = p.sigma_gamma * np.sqrt(memory(2 * p.d_gamma, np.inf if p.d_gamma > 0 else 0.0))
    rate = np.hypot(p.gamma_hat + spread, p.omega_hat) + abs(p.lambda_b) + abs(p.forcing_frequency)
    return int(T * max(rate, p.d_gamma / 2) / resolution) + 1


@inlined
def _complex_normal(rng: np.random.Generator) -> complex:
    return complex(rng.standard_normal(), rng.standard_normal()) * np.sqrt(0.5)


@kernel
def sample_path(p: Parameters, times: Array, rng: np.random.Generator, path: Array) -> None:
    """Fill the rows of `path`, each (u, b − b̂, g, w) at one time, from the first."""
    u, b, g, w = path[0, 0], path[0, 1], path[0, 2].real, path[0, 3].real
    for k in range(1, len(times)):
        steps = step_count(p, times[k] - times[k - 1], RESOLUTION)
        h = (times[k] - times[k - 1]) / steps
        damping, frequency = (
            joint_step(p.d_gamma, p.sigma_gamma, h),
            joint_step(p.d_omega, p.sigma_omega, h),
        )
        e, mean_half = decay_over(p, h), np.exp(complex(-p.gamma_hat, p.omega_hat) * h / 2)
        f, turn = forcing_at(p, times[k - 1] + h / 2), np.exp(1j * p.forcing_frequency * h)
        for _ in range(steps):
            g, damped = draw_step(damping, g, rng)
            w, turned = draw_step(frequency, w, rng)
            half = mean_half * (
                np.exp(complex(-damped, turned) / 2) if turned else np.exp(-damped / 2)
            )
            old, b = b, e.b * b + np.sqrt(e.noise_b) * _complex_normal(rng)
            kick = h * (p.b_hat + (old + b) / 2 + f) + p.sigma_u * np.sqrt(h) * _complex_normal(rng)
            u, f = half * (half * u + kick), f * turn
        path[k, 0], path[k, 1], path[k, 2], path[k, 3] = u, b, g, w
