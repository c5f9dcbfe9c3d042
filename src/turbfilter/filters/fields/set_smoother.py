"""The smoother of an aliasing set, in Bryson and Frazier's form as modified by Bierman.

What the later observations say is a vector λ and a matrix Λ: x ← x + P λ and P ← P − P Λ P. Going
back through an analysis,

    λ ← (I − KG)ᵀ λ + Gᵀ S⁻¹ innovation,   Λ ← (I − KG)ᵀ Λ (I − KG) + Gᵀ S⁻¹ G;

through a forecast, λ ← Φᵀ λ and Λ ← Φᵀ Λ Φ. With Φ in blocks and G of two rows these cost n², where
`filters.smoother` costs n³. That one also serves diffuse starts, which a set never has.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.fields.blocks import FULL, left_multiply
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector


class Outputs(NamedTuple):
    """One set's results over (mode, time); then u's covariance and the likelihood, over time."""

    u: Array
    variance: Array
    g: Array
    covariance: Array
    likelihood: Array


class Trail(NamedTuple):
    """What the filter leaves for the smoother. `rows` are those of P at the `shown` entries."""

    shown: Array
    blocks: Array
    spread: Array
    innovation: Array
    gain: Array
    rows: Array


def empty_trail(length: int, modes: int, stride: int, parts: int) -> Trail:
    n, first = stride * modes, stride * np.arange(modes)
    shown = np.append(first[:, None] + [0, 1], first + 4 if stride == FULL else first[:0])
    shapes = (n, stride), (parts, parts), (parts,), (parts, n), (len(shown), n)
    return Trail(shown, *(np.empty((length, *shape)) for shape in shapes))


@kernel
def keep_forecast(trail: Trail, k: int, maps: Array, P: Array, G: Array, R: Array) -> None:
    blocks = trail.blocks[k]
    for i in range(len(blocks)):
        for j in range(blocks.shape[1]):
            blocks[i, j] = i % blocks.shape[1] == j
    left_multiply(maps, blocks)
    copy_matrix(R, trail.spread[k])
    for a in range(len(G)):
        for b in range(len(G)):
            for i in range(len(P)):
                if G[a, i] != 0:
                    for j in range(len(P)):
                        trail.spread[k, a, b] += G[a, i] * P[i, j] * G[b, j]


@inlined
def keep_analysis(trail: Trail, k: int, P: Array, innovation: Array, gain: Array) -> None:
    copy_vector(innovation, trail.innovation[k])
    copy_matrix(gain, trail.gain[k])
    for a, i in enumerate(trail.shown):
        copy_vector(P[i], trail.rows[k, a])


@kernel
def smooth_set(trail: Trail, G: Array, reached: int, outputs: Outputs) -> None:
    """Replace the filter's `outputs` by the smoother's."""
    modes, n = len(outputs.u), G.shape[1]
    pull, weight = np.zeros((n, 1)), np.zeros((n, n))  # λ and Λ
    for k in range(reached - 1, -1, -1):
        rows = trail.rows[k]
        shift, of_u = (rows @ pull)[:, 0], rows[: 2 * modes]
        loss = of_u @ weight @ of_u.T
        for j in range(modes):
            outputs.u[j, k] += complex(shift[2 * j], shift[2 * j + 1])
            outputs.variance[j, k] -= loss[2 * j, 2 * j] + loss[2 * j + 1, 2 * j + 1]
            outputs.g[j, k] += shift[2 * modes + j] if len(shift) > 2 * modes else 0.0
        if len(outputs.covariance):
            add_scaled(-1.0, loss, outputs.covariance[k])
        if k == 0:
            break
        if not np.isnan(trail.innovation[k, 0]):
            gain, informed = trail.gain[k], np.linalg.inv(trail.spread[k]).T @ G
            add_scaled(-1.0, G.T @ (gain @ pull), pull)
            add_scaled(1.0, informed.T @ trail.innovation[k].reshape(-1, 1), pull)
            add_scaled(-1.0, (weight @ gain.T) @ G, weight)
            add_scaled(1.0, G.T @ (informed - gain @ weight), weight)
        pull = _back(trail.blocks[k], pull)
        weight = _back(trail.blocks[k], _back(trail.blocks[k], weight).T.copy())


@inlined
def _back(blocks: Array, rows: Array) -> Array:
    """Φᵀ rows, where `blocks` stacks Φ's diagonal blocks."""
    out, stride = np.zeros_like(rows), blocks.shape[1]
    for i in range(len(rows)):
        for a in range(stride):
            entry, target = blocks[i, a], out[i - i % stride + a]
            for c in range(len(target) if entry != 0 else 0):
                target[c] += entry * rows[i, c]
    return out
