"""The two-filter smoother, which updates each analysis with the later observations.

Let e be the state's deviation from the analysis at some time. All later observations together say
as much about e as n independent ones, B e = b + unit noise, where n is the number of components. A
pass backwards in time keeps the rows [B | b] up to date.

- At an observation, it appends that observation's whitened rows, and rotations reduce the rows to n
  again.
- At a forecast e′ = L e + noise of covariance Q, it whitens the rows by I + B Q Bᵀ, and multiplies
  B by L.

Nothing is inverted that may be singular, so this works for any Q, L and prior.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import MATRIX, VECTOR, Callee, Detached, call
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import like, matrix, needs_heap, vector
from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.diffuse import Diffuse, diffuse_update, no_directions
from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem
from turbfilter.numerics.linalg import (
    copy_matrix,
    fill,
    load_matrix,
    multiply,
    rotate,
    sandwich,
    store_matrix,
    whiten,
)

# Without model noise B would grow for ever. So each step adds noise as large as the rounding of P.
LEAST_NOISE, TINY = 1e-14, 1e-200


class Linearisations(NamedTuple):
    """For each time, the derivative L of the forecast to it, and the noise Q that this adds."""

    L: Array
    Q: Array


def empty_linearisations(length: int, n: int) -> Linearisations:
    return Linearisations(*np.empty((2, length, n, n)))


def smooth(
    problem: Problem,
    history: History,
    reached: int,
    linearisations: Linearisations,
    diffuse: Diffuse | None = None,
) -> None:
    """Replace the first `reached` means, sds and covariances of `history` by the smoothed ones."""
    _, m, n = problem.G.shape
    diffuse = diffuse or no_directions(n)
    update = (
        Detached(diffuse_update, diffuse, 0, MATRIX, VECTOR, MATRIX) if diffuse.until[0] else None
    )
    _backward(n, m)(problem, history, reached, linearisations, diffuse, update)


@inlined
def _update(rows: Array, shift: Array, P: Array, g: Array) -> None:
    """Update `shift` and P with the n rows of [B | b] in turn. `g` is work space for one row."""
    unit, value, n = matrix(1, 1), vector(1), len(P)
    unit[0, 0] = 1.0
    for i in range(n):
        for j in range(n):
            g[0, j] = rows[i, j]
        value[0] = rows[i, n]
        kalman_analysis(shift, P, g, unit, value, vector(1), vector(1), like(g))


@cache
def _backward(n: int, m: int) -> Kernel:
    """Return the compiled backward pass, for n components and m observations."""
    height, width = n + m, n + 1

    @inlined
    def take_observation(
        problem: Problem, history: History, k: int, rows: Array, tolerance: float
    ) -> None:
        """Add the k-th observations to the rows, and make e the deviation from the forecast."""
        G, R, new = matrix(m, n), matrix(m, m), matrix(m, width)
        load_matrix(problem.G, k, G)
        load_matrix(problem.R, k, R)
        for i in range(n):
            for j in range(n):
                rows[i, n] += rows[i, j] * (history.mean[k, j] - history.forecast[k, j])
        for i in range(m):
            for j in range(n):
                new[i, j] = G[i, j]
            new[i, n] = history.innovation[k, i]
        whiten(R, problem.values[k], new)
        for i in range(m):
            for j in range(width):
                rows[n + i, j] = new[i, j]
        for j in range(n):
            for i in range(j + 1, height):
                if rows[i, j] != 0:
                    rows[j, j] = rotate(rows[j, j], rows[i, j], rows, j, i, j + 1, n, tolerance)
                    rows[i, j] = 0.0

    @inlined
    def take_forecast(linearisations: Linearisations, k: int, least: Array, rows: Array) -> None:
        """Carry the rows back through the k-th forecast, with the variances `least` added to Q."""
        B, L, Q, BQB, BL = matrix(n, n), matrix(n, n), matrix(n, n), matrix(n, n), matrix(n, n)
        copy_matrix(rows, B)
        load_matrix(linearisations.L, k, L)
        load_matrix(linearisations.Q, k, Q)
        for i in range(n):
            Q[i, i] += least[i]
        sandwich(B, Q, BL, BQB)
        multiply(B, L, BL)
        for i in range(n):  # Cholesky's elimination of I + B Q Bᵀ, whose pivots are at least 1
            scale = 1 / np.sqrt(1 + max(BQB[i, i], 0.0))
            for j in range(n):
                rows[i, j] = scale * BL[i, j]
            rows[i, n] *= scale
            for a in range(i + 1, n):
                share = scale * BQB[a, i]
                for j in range(n):
                    BL[a, j] -= share * rows[i, j]
                rows[a, n] -= share * rows[i, n]
                for b in range(i + 1, a + 1):
                    BQB[a, b] -= share * scale * BQB[b, i]

    @kernel(_nrt=needs_heap(height + 1), fastmath={"contract"})
    def backward(
        problem: Problem,
        history: History,
        reached: int,
        linearisations: Linearisations,
        diffuse: Diffuse,
        diffuse_update: Callee | None,
    ) -> None:
        rows, P, shift, least = matrix(height, width), matrix(n, n), vector(n), vector(n)
        fill(0.0, rows)
        for k in range(reached - 1, -1, -1):
            load_matrix(history.covariance, k, P)
            for i in range(n):
                shift[i] = 0.0
                least[i] = LEAST_NOISE * P[i, i] + TINY if k >= diffuse.until[0] else 0.0
            if diffuse_update is not None and k < diffuse.until[0]:
                call(diffuse_update, (diffuse, k, rows, shift, P))
            else:
                _update(rows, shift, P, matrix(1, n))
            take_observation(problem, history, k, rows, diffuse.tolerance)
            for i in range(n):
                history.mean[k, i] += shift[i]
                history.sd[k, i] = np.sqrt(max(P[i, i], 0.0))
            store_matrix(P, k, history.covariance)
            take_forecast(linearisations, k, least, rows)

    return backward
