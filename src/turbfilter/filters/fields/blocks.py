"""Operations on an aliasing set's covariance P, which has one block for each pair of modes.

Each mode takes `stride` real entries of the state: (Re u, Im u), or those and (Re b, Im b, g, w).
"""

from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import matrix, needs_heap
from turbfilter.models.mode.state import Moments, moments_of, store_moments
from turbfilter.numerics.linalg import copy_matrix, times

FULL = 6  # the stride of a mode that has b, g and w


@kernel(_nrt=False)
def read_mode(x: Array, P: Array, j: int) -> Moments:
    """Return the moments of mode j."""
    own = slice(FULL * j, FULL * (j + 1))
    return moments_of(x[own], P[own, own])


@kernel(_nrt=False)
def write_mode(m: Moments, x: Array, P: Array, j: int) -> None:
    """Replace the mean and the diagonal block of mode j."""
    own = slice(FULL * j, FULL * (j + 1))
    store_moments(m, x[own], P[own, own])


@kernel(_nrt=False)
def drop_cross_covariances(P: Array, stride: int) -> None:
    """Set the covariances between different modes to zero."""
    for start in range(0, len(P), stride):
        for i in range(start, start + stride):
            P[i, :start] = 0.0
            P[i, start + stride :] = 0.0


@cache
def transformer(stride: int, own_blocks: bool) -> Kernel:
    """Return a kernel `transform(transitions, P)` that replaces P by Φ P Φᵀ.

    Φ is block-diagonal, so this costs n², and not n³. The diagonal blocks of P, which hold each
    mode's own covariance, change only with `own_blocks`.

    `transitions` has one row for each mode's block of Φ. The row holds the derivatives of the new u
    by the old u, b, g and w, and then the factors on b, g and w. A state of u alone uses only the
    first entry.
    """

    @kernel(_nrt=needs_heap(stride), fastmath={"contract"})
    def transform(transitions: Array, P: Array) -> None:
        block, halfway = matrix(stride, stride), matrix(stride, stride)
        for i in range(len(transitions)):
            for j in range(i + 1 if own_blocks else i):
                own = P[stride * i :, stride * j :]
                mirrored = P[stride * j :, stride * i :]
                copy_matrix(own, block)
                multiply_and_transpose(transitions[i], block, halfway)
                multiply_and_transpose(transitions[j], halfway, block)
                for a in range(stride):
                    for b in range(stride):
                        own[a, b] = mirrored[b, a] = block[a, b]

    return transform


@inlined
def multiply_and_transpose(transition: Array, block: Array, out: Array) -> None:
    """Set `out` to the transpose of Φ `block`, for one mode's row of the `transitions`."""
    for c in range(len(block)):
        u = transition[0] * complex(block[0, c], block[1, c])
        if len(block) == FULL:
            b, g, w = complex(block[2, c], block[3, c]), block[4, c], block[5, c]
            u += transition[1] * b + times(g, transition[2]) + times(w, transition[3])
            b *= transition[4]
            out[c, 2], out[c, 3] = b.real, b.imag
            out[c, 4], out[c, 5] = transition[5].real * g, transition[6].real * w
        out[c, 0], out[c, 1] = u.real, u.imag


@inlined
def empty_transitions(modes: int) -> Array:
    """Return the zero `transitions` of so many modes."""
    return np.zeros((modes, 7), np.complex128)
