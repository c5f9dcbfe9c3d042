"""The SPEKF with an exact mean and a Monte Carlo covariance.

Only the paths of γ and ω are sampled. Given them (u, b) is Gaussian, so the covariance is that of
the members' conditional means plus the mean of their conditional covariances. With constant γ and ω
nothing is left to chance.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import FULL, empty_maps, read_mode, transform
from turbfilter.inputs import checks
from turbfilter.models.mode.exact import QUICK, exact_forecast
from turbfilter.models.mode.paths import (
    conditional_step,
    draw_step,
    half_step_factor,
    step_count,
    step_of,
)
from turbfilter.models.mode.state import Parameters, forcing_at, set_complex_pair
from turbfilter.numerics.linalg import copy_matrix, copy_vector

RESOLUTION = 0.5  # rate × step
MOST_STEPS = 10_000


@dataclass(frozen=True, eq=False)
class MonteCarloSPEKF(FieldFilter):
    """Each set draws from its own child of `seed`. Large sets get more than `members` paths."""

    _: KW_ONLY
    members: int = 64
    seed: int | np.random.SeedSequence = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(2, members=self.members)
        if not isinstance(self.seed, np.random.SeedSequence):
            checks.count(0, seed=self.seed)

    def _stream(self, index: int) -> np.random.Generator:
        seed = self.seed
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(seed)
        child = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))
        return np.random.default_rng(child)

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, tuple]:
        return _forecast, (rng, self.members, QUICK)


@kernel
def _forecast(parameters: Array, t0: float, T: float, x: Array, P: Array, options: tuple) -> Array:
    rng, members, rule = options
    count, n = len(parameters), len(x)
    exact = [exact_forecast(parameters[j], read_mode(x, P, j), t0, T, rule) for j in range(count)]
    if (
        np.isnan(sum([m.u for m in exact]))
        or max([step_count(p, T, RESOLUTION) for p in parameters]) > MOST_STEPS
    ):
        x[:] = np.nan
        return empty_maps(0)
    directions = _condition_on_rates(P)
    states = _matched_normals(rng, max(members, 4 * count), len(directions)) @ directions + x
    total, maps = np.zeros((n, n)), empty_maps(count)
    for state in states:
        noises = [
            _advance(parameters[j], t0, T, rng, state[FULL * j :], maps[j]) for j in range(count)
        ]
        conditional = P.copy()
        transform(maps, conditional)
        total += conditional
        for j, (H_uu, H_ub, H_bb) in enumerate(noises):
            block = np.zeros((4, 4))
            set_complex_pair(block, 0, 0, complex(H_uu), 0j)
            set_complex_pair(block, 0, 2, H_ub, 0j)
            set_complex_pair(block, 2, 2, complex(H_bb), 0j)
            for a in range(4):
                for b in range(4):
                    total[FULL * j + a, FULL * j + b] += block[a, b]
    states -= states.sum(axis=0) / len(states)
    copy_matrix((total + states.T @ states) / len(states), P)
    for j, m in enumerate(exact):
        for a, value in enumerate((m.u.real, m.u.imag, m.b.real, m.b.imag, m.g, m.w)):
            x[FULL * j + a] = value
    return empty_maps(0)


@kernel
def _condition_on_rates(P: Array) -> Array:
    """Remove from P what the g and w of all modes explain; return that as rows of a square root."""
    directions = np.zeros((len(P) // 3, len(P)))
    before = np.diag(P)
    for row in range(len(directions)):
        i = FULL * (row // 2) + 4 + row % 2
        if P[i, i] > 1e-12 * before[i]:
            copy_vector(P[i] / np.sqrt(P[i, i]), directions[row])
            P -= np.outer(directions[row], directions[row])
    return directions


@kernel
def _matched_normals(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draws whose sample mean is exactly 0 and covariance I, so that errors do not pile up."""
    draws = rng.standard_normal((count, size))
    draws -= draws.sum(axis=0) / count
    return draws @ np.linalg.inv(np.linalg.cholesky(draws.T @ draws / count)).T


@kernel(fastmath={"contract"})
def _advance(
    p: Parameters, t0: float, T: float, rng: np.random.Generator, state: Array, row: Array
) -> tuple[float, complex, float]:
    """Draw one mode's γ and ω; step its conditional mean, fill its map, and return its noise."""
    steps = step_count(p, T, RESOLUTION)
    step = step_of(p, T / steps)
    g, w, by_u, by_b, keeps_b = state[4], state[5], 1 + 0j, 0j, 1 + 0j
    moments = complex(state[0], state[1]), complex(state[2], state[3]), 0.0, 0j, 0.0
    for k in range(steps):
        g, damped = draw_step(step.damping, g, rng)
        w, turned = draw_step(step.frequency, w, rng)
        half = half_step_factor(step, damped, turned)
        moments = conditional_step(
            step, half, p.b_hat + forcing_at(p, t0 + (k + 0.5) * step.h), moments
        )
        by_u, by_b = half * half * by_u, half * (half * by_b + step.by_b * keeps_b)
        keeps_b *= step.decay.b
    u, b, H_uu, H_ub, H_bb = moments
    state[0], state[1], state[2], state[3], state[4], state[5] = (
        u.real,
        u.imag,
        b.real,
        b.imag,
        g,
        w,
    )
    row[0], row[1], row[4] = by_u, by_b, keeps_b
    return H_uu, H_ub, H_bb
