"""Sample paths of a mode.

Each step draws the damping and its integral jointly from their exact distribution, and likewise the
frequency. The bias is drawn exactly too. Given these, u is damped and turned exactly, and receives
its forcing and its noise at the middle of the step.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.models.mode.integrals import tail
from turbfilter.models.mode.state import (
    Decay,
    Parameters,
    climatology,
    decay_over,
    forcing_at,
    squared,
)
from turbfilter.numerics.exponentials import decay_integral

RESOLUTION = 0.05  # rate × step; the moments' error is about its square over 12


class JointStep(NamedTuple):
    """The coefficients of the exact step of an Ornstein–Uhlenbeck process g and of its integral.

    With two independent standard normal numbers ξ₁ and ξ₂, the step is

        ∫g = reach · g + shared · ξ₁ + own · ξ₂,     g ← decay · g + sd · ξ₁
    """

    decay: float
    sd: float
    reach: float
    shared: float
    own: float


@inlined
def joint_step(d: float, sigma: float, h: float) -> JointStep:
    """Return the `JointStep` of length h, for the relaxation rate d and the noise amplitude σ."""
    unit = tail(d, 1.0, 0.0, h)
    sd = np.sqrt(decay_integral(2 * d, h))
    shared = unit.with_end / sd
    own = np.sqrt(max(unit.variance - shared**2, 0.0))
    return JointStep(np.exp(-d * h), sigma * sd, unit.a, sigma * shared, sigma * own)


@inlined
def draw_step(step: JointStep, g: float, rng: np.random.Generator) -> tuple[float, float]:
    """Draw the new g, and its integral over the step."""
    if step.sd == 0:
        return step.decay * g, step.reach * g
    first, second = rng.standard_normal(), rng.standard_normal()
    integral = step.reach * g + step.shared * first + step.own * second
    return step.decay * g + step.sd * first, integral


@inlined
def step_count(p: Parameters, T: float, resolution: float) -> int:
    """Return how many steps the interval T needs, so that rate × step ≤ `resolution`."""
    m = climatology(p, 0.0)
    rate = np.hypot(p.gamma_hat + np.sqrt(m.gg), abs(p.omega_hat) + np.sqrt(m.ww))
    rate += abs(p.lambda_b) + abs(p.forcing_frequency)
    return int(T * max(rate, p.d_gamma / 2, p.d_omega / 2) / resolution) + 1


class Step(NamedTuple):
    """The coefficients of one step of length h, for all of a mode's variables."""

    h: float
    damping: JointStep
    frequency: JointStep
    decay: Decay
    mean_half: complex  # exp((−γ̂ + iω̂) h/2)
    by_b: complex  # the factor on the old b in u's increment; b's new noise has the factor h/2
    noise_u: float  # the variance of u's own noise, which is exact while γ = γ̂


@inlined
def step_of(p: Parameters, h: float) -> Step:
    """Return the `Step` of length h."""
    e = decay_over(p, h)
    return Step(
        h,
        joint_step(p.d_gamma, p.sigma_gamma, h),
        joint_step(p.d_omega, p.sigma_omega, h),
        e,
        np.exp(complex(-p.gamma_hat, p.omega_hat) * (h / 2)),
        h / 2 * (1 + e.b),
        p.sigma_u**2 * np.sinh(p.gamma_hat * h) / p.gamma_hat,
    )


@inlined
def half_step_factor(step: Step, damped: float, turned: float) -> complex:
    """Return the factor on u over half a step, given the whole step's integrals of g and w."""
    if turned == 0:
        return step.mean_half * np.exp(-damped / 2)
    return step.mean_half * np.exp(complex(-damped / 2, turned / 2))


@inlined
def conditional_step(step: Step, half: complex, force: complex, moments: tuple) -> tuple:
    """Return the moments (u, b, H_uu, H_ub, H_bb) after one step, given the path of γ and ω.

    `half` is the `half_step_factor` of that path, and `force` is b̂ + f at the middle of the step.
    """
    u, b, H_uu, H_ub, H_bb = moments
    h, e, by_b = step.h, step.decay, step.by_b
    H_ub = half * H_ub
    H_uu = squared(half) * H_uu + 2 * (H_ub * by_b.conjugate()).real + squared(by_b) * H_bb
    return (
        half * (half * u + by_b * b + h * force),
        e.b * b,
        squared(half) * (H_uu + step.noise_u + h * h / 4 * e.noise_b),
        half * ((H_ub + by_b * H_bb) * e.b.conjugate() + h / 2 * e.noise_b),
        squared(e.b) * H_bb + e.noise_b,
    )


@inlined
def _complex_normal(variance: float, rng: np.random.Generator) -> complex:
    """Draw a complex normal number z with E|z|² = `variance`."""
    return complex(rng.standard_normal(), rng.standard_normal()) * np.sqrt(variance / 2)


@kernel
def sample_path(p: Parameters, times: Array, rng: np.random.Generator, path: Array) -> None:
    """Fill in the rows of `path` after the first. Each row is (u, b − b̂, g, w) at one time."""
    u, b, g, w = path[0, 0], path[0, 1], path[0, 2].real, path[0, 3].real
    for k in range(1, len(times)):
        steps = step_count(p, times[k] - times[k - 1], RESOLUTION)
        step = step_of(p, (times[k] - times[k - 1]) / steps)
        f = forcing_at(p, times[k - 1] + step.h / 2)
        turn = np.exp(1j * (p.forcing_frequency * step.h))
        for _ in range(steps):
            g, damped = draw_step(step.damping, g, rng)
            w, turned = draw_step(step.frequency, w, rng)
            half = half_step_factor(step, damped, turned)
            old, b = b, step.decay.b * b + _complex_normal(step.decay.noise_b, rng)
            increment = step.h * (p.b_hat + (old + b) * 0.5 + f) + _complex_normal(
                step.noise_u, rng
            )
            u, f = half * (half * u + increment), f * turn
        path[k, 0], path[k, 1], path[k, 2], path[k, 3] = u, b, g, w
