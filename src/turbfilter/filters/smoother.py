"""The two-filter smoother: each analysis is updated with what the later observations say of it.

Let e be the state's deviation from the analysis. The later observations amount to n independent
ones, B e = b + unit noise. Going back through an observation appends its whitened rows to [B | b],
and rotations reduce them to n again. Going back through a forecast e′ = L e + noise whitens them by
I + B Q Bᵀ and multiplies B by L. Nothing is inverted that may be singular, so any Q, L and
prior serve.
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

# Without model noise B grows for ever. So each step gets the noise of the analysis' own rounding.
LEAST_NOISE, TINY = 1e-14, 1e-200


class Linearisations(NamedTuple):
    """The derivative L of the forecast up to each time, and the covariance Q that it adds."""

    L: Array
    Q: Array


def empty_links(length: int, n: int) -> Linearisations:
    return Linearisations(*np.empty((2, length, n, n)))


def smooth(
    problem: Problem,
    history: History,
    reached: int,
    links: Linearisations,
    diffuse: Diffuse | None = None,
) -> None:
    """Replace the first `reached` means, sds and covariances of `history` by the smoothed ones."""
    _, m, n = problem.G.shape
    diffuse = diffuse or no_directions(n)
    update = (
        Detached(diffuse_update, diffuse, 0, MATRIX, VECTOR, MATRIX) if diffuse.until[0] else None
    )
    _backward(n, m)(problem, history, reached, links, diffuse, update)


@inlined
def _update(rows: Array, shift: Array, P: Array, g: Array) -> None:
    """The analysis with the first rows of [B | b], one at a time. `g` is work space for one."""
    unit, value, n = matrix(1, 1), vector(1), len(P)
    unit[0, 0] = 1.0
    for i in range(n):
        for j in range(n):
            g[0, j] = rows[i, j]
        value[0] = rows[i, n]
        kalman_analysis(shift, P, g, unit, value, vector(1), vector(1), like(g))


@cache
def _backward(n: int, m: int) -> Kernel:
    height, width = n + m, n + 1

    @inlined
    def take_observation(
        problem: Problem, history: History, k: int, rows: Array, tolerance: float
    ) -> None:
        """From here on, e is the deviation from the forecast."""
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
    def take_forecast(links: Linearisations, k: int, least: Array, rows: Array) -> None:
        B, L, Q, spread, BL = matrix(n, n), matrix(n, n), matrix(n, n), matrix(n, n), matrix(n, n)
        copy_matrix(rows, B)
        load_matrix(links.L, k, L)
        load_matrix(links.Q, k, Q)
        for i in range(n):
            Q[i, i] += least[i]
        sandwich(B, Q, BL, spread)
        multiply(B, L, BL)
        for i in range(n):  # Cholesky's elimination of I + B Q Bᵀ, whose pivots are at least 1
            scale = 1 / np.sqrt(1 + max(spread[i, i], 0.0))
            for j in range(n):
                rows[i, j] = scale * BL[i, j]
            rows[i, n] *= scale
            for a in range(i + 1, n):
                share = scale * spread[a, i]
                for j in range(n):
                    BL[a, j] -= share * rows[i, j]
                rows[a, n] -= share * rows[i, n]
                for b in range(i + 1, a + 1):
                    spread[a, b] -= share * scale * spread[b, i]

    @kernel(_nrt=needs_heap(height + 1), fastmath={"contract"})
    def backward(
        problem: Problem,
        history: History,
        reached: int,
        links: Linearisations,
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
            take_forecast(links, k, least, rows)

    return backward
