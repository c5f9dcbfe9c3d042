"""The smoother of an aliasing set, in Bryson and Frazier's form as modified by Bierman.

The later observations are summed up in an adjoint vector λ and its covariance Λ. They correct the
filter's mean and covariance by x ← x + P λ and P ← P − P Λ P. Going back through an analysis with
the operator G, the gain K and the innovation's covariance S,

    λ ← (I − KG)ᵀ λ + Gᵀ S⁻¹ innovation,   Λ ← (I − KG)ᵀ Λ (I − KG) + Gᵀ S⁻¹ G.

Going back through a forecast with the Jacobian Φ, λ ← Φᵀ λ and Λ ← Φᵀ Λ Φ. Since Φ is
block-diagonal and G has at most two rows, these steps cost n². The general `filters.smoother` costs
n³, and is needed for diffuse priors, which a set never has.
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.fields.blocks import FULL, multiply_and_transpose
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector


class Outputs(NamedTuple):
    """The arrays into which one set's results are written.

    u, variance, g: the mean and the variance of u, and the mean of γ − γ̂, over (mode, time).
    covariance: that of all modes' (Re u, Im u) at each time; empty if it is not needed.
    likelihood: the log-likelihood at each time.
    """

    u: Array
    variance: Array
    g: Array
    covariance: Array
    likelihood: Array


class ForwardPass(NamedTuple):
    """What the filter keeps for the smoother. All arrays but the first are over time.

    reported: the indices of the state's entries that appear in the `Outputs`.
    blocks: the diagonal blocks of the forecast's Jacobian Φ, stacked.
    innovation_covariance, innovation, gain: S, the innovation and Kᵀ of the analysis.
    rows: the `reported` rows of the analysis covariance P.
    """

    reported: Array
    blocks: Array
    innovation_covariance: Array
    innovation: Array
    gain: Array
    rows: Array


def empty_forward_pass(length: int, modes: int, stride: int, parts: int) -> ForwardPass:
    """Return room for `length` times of a set whose observations have one or two real `parts`."""
    n, first = stride * modes, stride * np.arange(modes)
    reported = np.append(first[:, None] + [0, 1], first + 4 if stride == FULL else first[:0])
    shapes = (n, stride), (parts, parts), (parts,), (parts, n), (len(reported), n)
    return ForwardPass(reported, *(np.empty((length, *shape)) for shape in shapes))


@kernel
def keep_forecast(
    forward: ForwardPass, k: int, transitions: Array, P: Array, G: Array, R: Array
) -> None:
    """Store the k-th forecast's Jacobian, and the covariance S = G P Gᵀ + R of the innovation."""
    stride = forward.blocks.shape[2]
    identity = np.zeros((stride, stride))
    for a in range(stride):
        identity[a, a] = 1.0
    for j in range(len(transitions)):
        block = forward.blocks[k, stride * j : stride * (j + 1)]
        multiply_and_transpose(transitions[j], identity, block.T)
    copy_matrix(R, forward.innovation_covariance[k])
    for a in range(len(G)):
        for b in range(len(G)):
            for i in range(len(P)):
                if G[a, i] != 0:
                    for j in range(len(P)):
                        forward.innovation_covariance[k, a, b] += G[a, i] * P[i, j] * G[b, j]


@inlined
def keep_analysis(forward: ForwardPass, k: int, P: Array, innovation: Array, gain: Array) -> None:
    """Store the k-th analysis's innovation and gain, and the reported rows of its covariance."""
    copy_vector(innovation, forward.innovation[k])
    copy_matrix(gain, forward.gain[k])
    for a, i in enumerate(forward.reported):
        copy_vector(P[i], forward.rows[k, a])


@kernel
def smooth_set(forward: ForwardPass, G: Array, reached: int, outputs: Outputs) -> None:
    """Replace the filter's `outputs` by the smoother's."""
    modes, n = len(outputs.u), G.shape[1]
    adjoint, adjoint_covariance = np.zeros((n, 1)), np.zeros((n, n))  # λ and Λ
    for k in range(reached - 1, -1, -1):
        rows = forward.rows[k]
        shift, of_u = (rows @ adjoint)[:, 0], rows[: 2 * modes]
        loss = of_u @ adjoint_covariance @ of_u.T
        for j in range(modes):
            outputs.u[j, k] += complex(shift[2 * j], shift[2 * j + 1])
            outputs.variance[j, k] -= loss[2 * j, 2 * j] + loss[2 * j + 1, 2 * j + 1]
            outputs.g[j, k] += shift[2 * modes + j] if len(shift) > 2 * modes else 0.0
        if len(outputs.covariance):
            add_scaled(-1.0, loss, outputs.covariance[k])
        if k == 0:
            break
        if not np.isnan(forward.innovation[k, 0]):
            gain, S_inverse_G = (
                forward.gain[k],
                np.linalg.inv(forward.innovation_covariance[k]).T @ G,
            )
            add_scaled(-1.0, G.T @ (gain @ adjoint), adjoint)
            add_scaled(1.0, S_inverse_G.T @ forward.innovation[k].reshape(-1, 1), adjoint)
            add_scaled(-1.0, (adjoint_covariance @ gain.T) @ G, adjoint_covariance)
            add_scaled(1.0, G.T @ (S_inverse_G - gain @ adjoint_covariance), adjoint_covariance)
        adjoint = _back(forward.blocks[k], adjoint)
        adjoint_covariance = _back(
            forward.blocks[k], _back(forward.blocks[k], adjoint_covariance).T.copy()
        )


@inlined
def _back(blocks: Array, rows: Array) -> Array:
    """Return Φᵀ times `rows`, where `blocks` stacks the diagonal blocks of Φ."""
    out, stride = np.zeros_like(rows), blocks.shape[1]
    for i in range(len(rows)):
        for a in range(stride):
            entry, target = blocks[i, a], out[i - i % stride + a]
            for c in range(len(target) if entry != 0 else 0):
                target[c] += entry * rows[i, c]
    return out
