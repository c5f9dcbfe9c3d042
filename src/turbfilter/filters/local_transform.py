"""The LETKF's analysis at one place (Hunt, Kostelich & Szunyogh 2007, §2.3).

Let the rows of A be the N members' deviations from their mean, divided by √(N−1). Let Y be the same
for the nearby observations that they predict, and d the innovations. R is the covariance of the
observations' noise, with each variance divided by its taper. Then

    T = (I + Y R⁻¹ Yᵀ)^(−1/2),   w = T² Y R⁻¹ d,   mean ← mean + wᵀ A,   A ← T A.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.adaptive_inflation import (
    LARGEST_LOCAL,
    AdaptiveInflation,
    finite_size_factor,
    learnt_factor,
    update_response,
)
from turbfilter.filters.localisation import Neighbours
from turbfilter.numerics.lanczos import work_space
from turbfilter.numerics.linalg import whiten
from turbfilter.numerics.tiles import aligned, inverse_root, padded, product

SHARPEST = 1e7  # the size of I + Y R⁻¹ Yᵀ beyond which that matrix has lost too many digits


class Misfits(NamedTuple):
    """One time's innovations, with Y and the noise. R is empty if the noises are independent."""

    Y: Array  # over (observation, member), with the members `padded` by zeros
    innovation: Array  # NaN if missing
    variances: Array
    R: Array
    clipped: Array  # the innovations for `adaptive_inflation`; empty for a fixed inflation


class Local(NamedTuple):
    """One place's results, and the work space for them. Each thread needs its own."""

    T: Array
    w: Array
    rows: Array  # R^(−1/2) Yᵀ of the observations in use
    misfit: Array  # R^(−1/2) d
    used: Array
    whitener: Array  # R^(−1/2), tapers included; for independent noises, its diagonal as row 0
    matrices: Array
    vectors: Array
    work: Array


@inlined
def empty_local(misfits: Misfits, near: Neighbours, first: int, last: int) -> Local:
    """Return work space that is large enough for the places from `first` up to `last`."""
    most, side = 1, misfits.Y.shape[1]
    for place in range(first, last):
        most = max(most, near.offsets[place + 1] - near.offsets[place])
    return Local(
        aligned(1, side, side)[0],
        np.zeros(side),
        aligned(1, padded(most), side)[0],
        np.zeros(most),
        np.zeros(most, np.int64),
        np.zeros((most if len(misfits.R) else 1, most)),
        aligned(3, side, side),
        np.zeros((4, side)),
        work_space(side),
    )


# Counting the references to its many arrays would cost a small ensemble as much as the arithmetic.
@inlined(_nrt=False, fastmath={"contract"})
def transform(
    misfits: Misfits, near: Neighbours, place: int, local: Local, adaptive: AdaptiveInflation
) -> tuple[int, float]:
    """Fill `local` with T and w for this place. Return the number of observations, and a factor.

    The caller must multiply A by that factor, which is 1 unless the inflation is adaptive. Y must
    already have been multiplied by the `learnt_factor`.
    """
    count, side = _gather(misfits, near, place, local), len(local.T)
    C, projected, b = local.matrices[2], local.vectors[0], local.vectors[1]
    product(local.rows, True, local.rows, padded(count), C)
    is_adaptive, finite_size = len(misfits.clipped) > 0 and count > 0, 1.0
    if is_adaptive:
        _project_clipped(misfits, local, count, b)
        finite_size = finite_size_factor(
            C, b, adaptive.response.shape[1], LARGEST_LOCAL, local.work
        )
    if finite_size > 1:
        _scale(finite_size, local.rows[:count].reshape(-1))
        _scale(finite_size, b)
        _scale(finite_size**2, C.reshape(-1))
    largest = 1 + np.sqrt(_squares(C.reshape(-1)))
    if largest < SHARPEST:
        for i in range(side):
            C[i, i] += 1.0
        inverse_root(C, largest, local.T, local.matrices)
        combine(local.misfit[:count], local.rows, local.w)
        combine(local.w, local.T, projected)
        combine(projected, local.T, local.w)
    else:
        _by_singular_values(local.rows[:count], local.misfit[:count], local.T, local.w)
    if not is_adaptive:
        return count, 1.0
    factor, tapers = learnt_factor(adaptive) * finite_size, 0.0
    for at in range(near.offsets[place], near.offsets[place + 1]):
        tapers += 0.0 if np.isnan(misfits.innovation[near.observations[at]]) else near.tapers[at]
    w, Tw, Tr = local.vectors[2], local.vectors[3], projected
    combine(b, local.T, projected)
    combine(projected, local.T, w)
    combine(w, local.T, Tw)
    combine(adaptive.response[place], local.T, Tr)
    update_response(adaptive, place, factor, tapers, w, Tw, Tr)
    return count, factor


@inlined(fastmath={"contract"})
def _project_clipped(misfits: Misfits, local: Local, count: int, out: Array) -> None:
    """Set `out` to Y R⁻¹ d, for the clipped innovations d."""
    correlated = len(misfits.R) > 0
    for member in range(len(out)):
        out[member] = 0.0
    for i in range(count):
        misfit = 0.0
        for j in range(0 if correlated else i, i + 1):
            misfit += local.whitener[i if correlated else 0, j] * misfits.clipped[local.used[j]]
        for member in range(len(out)):
            out[member] += misfit * local.rows[i, member]


@inlined
def _scale(factor: float, values: Array) -> None:
    for i in range(len(values)):
        values[i] *= factor


@inlined(fastmath={"contract"})
def combine(weights: Array, rows: Array, out: Array) -> None:
    """Set `out` to Σ weights[i] rows[i]. With the symmetric T as `rows`, that is T weights."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(weights)):
        weight = weights[i]
        for j in range(len(out)):
            out[j] += weight * rows[i, j]


@inlined(fastmath={"reassoc", "contract"})
def _squares(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@inlined
def _gather(misfits: Misfits, near: Neighbours, place: int, local: Local) -> int:
    """Put this place's whitened observations into `local`, and return how many there are."""
    Y, innovation, variances, R, _ = misfits
    rows, scales, count = local.rows, local.whitener[0], 0
    for at in range(near.offsets[place], near.offsets[place + 1]):
        j = near.observations[at]
        if not np.isnan(innovation[j]):
            scale = np.sqrt(near.tapers[at] / (1.0 if len(R) else variances[j]))
            local.used[count], scales[count], local.misfit[count] = j, scale, scale * innovation[j]
            for member in range(Y.shape[1]):
                rows[count, member] = scale * Y[j, member]
            count += 1
    for spare in range(count, padded(count)):
        for member in range(Y.shape[1]):
            rows[spare, member] = 0.0
    if len(R):
        _decorrelate(R, local.used[:count], rows, local.misfit, local.whitener)
    return count


@kernel(_nrt=True)  # It allocates, and would otherwise inherit its caller's setting.
def _decorrelate(R: Array, used: Array, rows: Array, misfit: Array, whitener: Array) -> None:
    """Whiten the tapered rows and innovations with the correlated noise R of those in use."""
    count, side = len(used), rows.shape[1]
    part, joined = np.empty((count, count)), np.zeros((count, count + 1 + side))
    for i in range(count):
        joined[i, i], joined[i, count] = whitener[0, i], misfit[i]
        for j in range(count):
            part[i, j] = R[used[i], used[j]]
        for member in range(side):
            joined[i, count + 1 + member] = rows[i, member]
    whiten(part, np.zeros(count), joined)
    for i in range(count):
        misfit[i] = joined[i, count]
        for j in range(count):
            whitener[i, j] = joined[i, j]
        for member in range(side):
            rows[i, member] = joined[i, count + 1 + member]


@kernel(_nrt=True)
def _by_singular_values(rows: Array, misfit: Array, T: Array, w: Array) -> None:
    """Fill T and w from a singular value decomposition, which is slower but loses no digits."""
    for i in range(len(w)):
        w[i] = 0.0 if _squares(rows.reshape(-1)) < np.inf else np.nan
        for j in range(len(w)):
            T[i, j] = i == j
    if np.isnan(w[0]):
        return
    V, s, Ut = np.linalg.svd(rows, full_matrices=False)
    for mode in range(len(s)):
        along = 0.0
        for j in range(len(misfit)):
            along += V[j, mode] * misfit[j]
        shrink = 1 / np.sqrt(1 + s[mode] ** 2)
        for i in range(len(w)):
            w[i] += Ut[mode, i] * along * s[mode] * shrink**2
            for j in range(len(w)):
                T[i, j] += Ut[mode, i] * (shrink - 1) * Ut[mode, j]


@inlined
def relaxation_factor(
    before: Array | float, after: Array | float, relaxation: float
) -> Array | float:
    """Return the factor on the deviations that restores this share of the sd lost in an analysis.

    This is the relaxation to prior spread of Whitaker & Hamill (2012).
    """
    return 1 + relaxation * (before - after) / (after + (after == 0))


def random_rotation(rng: np.random.Generator, members: int) -> Array:
    """Return a random orthogonal matrix that mixes members, and keeps their mean and covariance."""
    columns = rng.standard_normal((2, members, members))
    columns[..., 0] = 1.0  # Both bases have the constant vector first, and the rest at random.
    Q, R = np.linalg.qr(columns)
    left, right = Q * np.sign(R.diagonal(axis1=1, axis2=2))[:, None]
    return left @ right.T
