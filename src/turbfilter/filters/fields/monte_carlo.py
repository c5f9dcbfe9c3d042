"""The SPEKF with an exact mean and a Monte Carlo covariance."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import FULL, read_mode
from turbfilter.inputs import checks
from turbfilter.models.mode.exact import QUICK, exact_means
from turbfilter.models.mode.paths import (
    conditional_step,
    draw_step,
    half_step_factor,
    step_count,
    step_of,
)
from turbfilter.models.mode.state import complex_pair, forcing_at, set_complex_pair
from turbfilter.numerics.linalg import add_scaled, fill, row_dot, times

RESOLUTION = 0.5  # rate × step
MOST_STEPS = 10_000
REORDER = {"contract", "reassoc"}  # lets the compiler vectorise a sum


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


@kernel(_nrt=True)
def _forecast(
    parameters: Array, t0: float, T: float, x: Array, P: Array, options: tuple, transitions: Array
) -> None:
    """Advance one set's mean exactly and its covariance by sampling. A failure makes x NaN."""
    rng, members, rule = options
    start = x.copy()
    for j, p in enumerate(parameters):
        u, b, g, w = exact_means(p, read_mode(start, P, j), t0, T, rule)
        if np.isnan(u) or step_count(p, T, RESOLUTION) > MOST_STEPS:
            x[:] = np.nan
            return
        for a, value in enumerate((u.real, u.imag, b.real, b.imag, g, w)):
            x[FULL * j + a] = value
    states = _draw_members(start, P, rng, max(members, 4 * len(parameters)))
    factors, noises = _advance(parameters, t0, T, rng, states)
    _mean_conditional_covariance(_mean_products(factors), noises, P)
    _centre(states)
    add_scaled(1.0, _mean_products(states), P)


@inlined
def _draw_members(x: Array, P: Array, rng: np.random.Generator, members: int) -> Array:
    """Draw all modes' g and w, and return the state's mean given each draw, one in each column.

    P becomes the covariance given the draw, which is the same for all of them.
    """
    n = len(x)
    normals = _matched_normals(rng, 2 * (n // FULL), members)
    states, before, direction = np.empty((n, members)), np.empty(n), np.empty(n)
    for a in range(n):
        states[a, :], before[a] = x[a], P[a, a]
    for row in range(len(normals)):
        i = FULL * (row // 2) + 4 + row % 2
        if P[i, i] > 1e-12 * before[i]:
            for a in range(n):
                direction[a] = P[i, a] / np.sqrt(P[i, i])
            for a in range(n):
                along = direction[a]
                for b in range(n):
                    P[a, b] -= along * direction[b]
                for k in range(members):
                    states[a, k] += along * normals[row, k]
    return states


@kernel(fastmath=REORDER)
def _matched_normals(rng: np.random.Generator, size: int, members: int) -> Array:
    """Return columns of normal draws whose sample mean is exactly 0 and whose covariance is I.

    Without that, sampling errors would add up from cycle to cycle. The rows are made orthogonal by
    the Gram–Schmidt method.
    """
    draws = np.empty((size, members))
    for k in range(members):
        for a in range(size):
            draws[a, k] = rng.standard_normal()
    _centre(draws)
    for a in range(size):
        for b in range(a):
            overlap = row_dot(draws, a, draws, b) / members
            for k in range(members):
                draws[a, k] -= overlap * draws[b, k]
        sd = np.sqrt(row_dot(draws, a, draws, a) / members)
        for k in range(members):
            draws[a, k] /= sd
    return draws


@kernel(fastmath={"contract"})
def _advance(
    parameters: Array, t0: float, T: float, rng: np.random.Generator, states: Array
) -> tuple[Array, Array]:
    """Draw a path of γ and ω for each member and mode, and advance the `states` given those paths.

    The first result is laid out like the states. It holds the real and imaginary parts of each
    mode's three factors: those of the old u and the old b in the new u, and that of the old b in
    the new b. The second holds the covariances H_uu, H_ub and H_bb that each mode's noises add, on
    average over the members.
    """
    members = states.shape[1]
    counts = [step_count(p, T, RESOLUTION) for p in parameters]
    steps = [step_of(p, T / counts[j]) for j, p in enumerate(parameters)]
    factors, noises = np.empty(states.shape), np.zeros((len(parameters), 3), np.complex128)
    for k in range(members):
        for j in range(len(parameters)):
            p, step, i = parameters[j], steps[j], FULL * j
            u = complex(states[i, k], states[i + 1, k])
            b = complex(states[i + 2, k], states[i + 3, k])
            g, w, moments = states[i + 4, k], states[i + 5, k], (u, b, 0.0, 0j, 0.0)
            by_u, by_b, keeps_b = 1 + 0j, 0j, 1 + 0j
            for done in range(counts[j]):
                g, damped = draw_step(step.damping, g, rng)
                w, turned = draw_step(step.frequency, w, rng)
                half = half_step_factor(step, damped, turned)
                force = p.b_hat + forcing_at(p, t0 + (done + 0.5) * step.h)
                moments = conditional_step(step, half, force, moments)
                by_u, by_b = half * half * by_u, half * (half * by_b + step.by_b * keeps_b)
                keeps_b *= step.decay.b
            u, b, H_uu, H_ub, H_bb = moments
            for a, value in enumerate((u.real, u.imag, b.real, b.imag, g, w)):
                states[i + a, k] = value
            for a, factor in enumerate((by_u, by_b, keeps_b)):
                factors[i + 2 * a, k], factors[i + 2 * a + 1, k] = factor.real, factor.imag
            for a, noise in enumerate((complex(H_uu), H_ub, complex(H_bb))):
                noises[j, a] += times(1 / members, noise)
    return factors, noises


@inlined
def _mean_conditional_covariance(products: Array, noises: Array, P: Array) -> None:
    """Replace P by E[Cov(x | path)], given the mean `products` of the factors from `_advance`.

    Given a path, each new u or b is a sum of terms F z, with a factor F and an old u or b as z. The
    covariances H and Q of two such terms are those of their z, times F₁F₂* and F₁F₂ respectively.
    """
    count = len(noises)
    H = np.zeros((2 * count, 2 * count), np.complex128)  # of all modes' u and b
    Q = H.copy()
    for j in range(count):
        H[2 * j, 2 * j], H[2 * j + 1, 2 * j + 1] = noises[j, 0], noises[j, 2]
        H[2 * j, 2 * j + 1] = noises[j, 1]
    for first in range(3 * count):
        old_1, new_1 = _ends(first)
        for second in range(3 * count):
            old_2, new_2 = _ends(second)
            H_factors, Q_factors = complex_pair(products, 2 * first, 2 * second)
            H_old, Q_old = complex_pair(P, _place(old_1), _place(old_2))
            H[new_1, new_2] += H_factors * H_old
            Q[new_1, new_2] += Q_factors * Q_old
    fill(0.0, P)
    for b in range(2 * count):
        for a in range(b + 1):
            set_complex_pair(P, _place(a), _place(b), H[a, b], Q[a, b])


@inlined
def _ends(factor: int) -> tuple[int, int]:
    """Return the old and the new variable that a factor links, in the order u, b, u, b, …."""
    mode, which = divmod(factor, 3)
    return 2 * mode + (which > 0), 2 * mode + (which > 1)


@inlined
def _place(variable: int) -> int:
    """Return the index in the state of a variable's real part, for the order u, b, u, b, …."""
    return FULL * (variable // 2) + 2 * (variable % 2)


@kernel(_nrt=False, fastmath=REORDER)
def _centre(rows: Array) -> None:
    """Subtract from each row its mean."""
    for a in range(len(rows)):
        total = 0.0
        for k in range(rows.shape[1]):
            total += rows[a, k]
        for k in range(rows.shape[1]):
            rows[a, k] -= total / rows.shape[1]


@inlined
def _mean_products(rows: Array) -> Array:
    """Return the mean product of each pair of rows."""
    products = rows @ rows.T
    for a in range(len(rows)):
        for b in range(a + 1):
            products[a, b] = products[b, a] = products[a, b] / rows.shape[1]
    return products
