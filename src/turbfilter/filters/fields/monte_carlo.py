"""The SPEKF with an exact mean and a Monte Carlo covariance."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import FULL, empty_transitions, read_mode, transform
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
    """The superresolution filter with an exact forecast mean and a Monte Carlo covariance.

    This stochastic parameterisation extended Kalman filter is the MC SPEKF in the slides of Chen,
    Branicki & Wu (2012), who credit it to Keating, Majda & Smith (2012). Like `MSM`, it filters
    each aliasing set of the field by itself. But each mode has the stochastic damping γ, frequency
    ω and bias b of `models.Modes`, and the filter estimates these too.

    The forecast mean is exact, as in `SPEKF`. The covariance of a set's state x, which includes the
    covariances between its modes, is estimated from random paths of γ and ω. Given such a path the
    rest of the state is Gaussian, and needs no sampling::

        Cov(x) = Cov(E[x | path]) + E[Cov(x | path)]

    So there is no sampling error if γ and ω are constant. The filter has no smoother, and can
    diverge at long intervals if the damping is very noisy.

    Parameters
    ----------
    model : Modes
        The stochastic modes of the field, usually from `models.Modes.fit`.
    members : int
        The number of paths in each forecast. A large set gets more, so that it has at least four
        paths for each mode.
    seed : int or SeedSequence
        The source of the paths. Each set draws from its own child of this seed.

    Examples
    --------
    The waves 1 and 5 look alike on four points, so an interpolation has an error of 1. The filter
    tells them apart by their frequencies.

    >>> import numpy as np
    >>> from turbfilter import GridObservations, filters, models, scores
    >>> t, x = np.arange(300)[:, None], np.linspace(0, 2 * np.pi, 16, endpoint=False)
    >>> field = np.sin(x - 0.3 * t) + np.sin(5 * x + 0.5 * t)
    >>> modes, truth = models.Modes.fit(field[:200]), field[200:]
    >>> observations = GridObservations.of(truth, every=4, noise_variance=0.01, seed=0)
    >>> result = filters.MonteCarloSPEKF(modes, members=16).run(observations)
    >>> print(scores.rmse(result["estimate"], truth) < 0.5)
    True
    """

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
    """Advance one set's mean exactly and its covariance by sampling. A failure makes x NaN."""
    rng, members, rule = options
    count, n = len(parameters), len(x)
    exact = [exact_forecast(parameters[j], read_mode(x, P, j), t0, T, rule) for j in range(count)]
    if (
        np.isnan(sum([m.u for m in exact]))
        or max([step_count(p, T, RESOLUTION) for p in parameters]) > MOST_STEPS
    ):
        x[:] = np.nan
        return empty_transitions(0)
    directions = _condition_on_rates(P)
    states = _matched_normals(rng, max(members, 4 * count), len(directions)) @ directions + x
    total, transitions = np.zeros((n, n)), empty_transitions(count)
    for state in states:
        noises = [
            _advance(parameters[j], t0, T, rng, state[FULL * j :], transitions[j])
            for j in range(count)
        ]
        conditional = P.copy()
        transform(transitions, conditional)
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
    return empty_transitions(0)


@kernel
def _condition_on_rates(P: Array) -> Array:
    """Condition P in place on all modes' g and w, and return a square root of what P has lost.

    The rows of the square root are the directions in which the sampled members differ.
    """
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
    """Return normal draws whose sample mean is exactly 0 and whose sample covariance is I.

    Without that, sampling errors would add up from cycle to cycle.
    """
    draws = rng.standard_normal((count, size))
    draws -= draws.sum(axis=0) / count
    return draws @ np.linalg.inv(np.linalg.cholesky(draws.T @ draws / count)).T


@kernel(fastmath={"contract"})
def _advance(
    p: Parameters, t0: float, T: float, rng: np.random.Generator, state: Array, row: Array
) -> tuple[float, complex, float]:
    """Draw a path of one mode's γ and ω, and advance the mode's `state` given that path.

    It writes the mode's Jacobian into `row`, and returns the covariances H_uu, H_ub and H_bb that
    the noises of u and b add.
    """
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
