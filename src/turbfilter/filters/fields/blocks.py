"""Operations on an aliasing set's covariance P, which has one block for each pair of modes.

Each mode takes `stride` real entries of the state: (Re u, Im u), or those and (Re b, Im b, g, w).
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.models.mode.state import Moments, moments_of, store_moments

FULL = 6  # the stride of a mode that has b, g and w


@kernel
def read_mode(x: Array, P: Array, j: int) -> Moments:
    """Return the moments of mode j."""
    own = slice(FULL * j, FULL * (j + 1))
    return moments_of(x[own], P[own, own])


@kernel
def write_mode(m: Moments, x: Array, P: Array, j: int) -> None:
    """Replace the mean and the diagonal block of mode j."""
    own = slice(FULL * j, FULL * (j + 1))
    store_moments(m, x[own], P[own, own])


@kernel
def drop_cross_covariances(P: Array, stride: int) -> None:
    """Set the covariances between different modes to zero."""
    for i in range(len(P)):
        start = i - i % stride
        P[i, :start] = 0.0
        P[i, start + stride :] = 0.0


@kernel(fastmath={"contract"})
def transform(transitions: Array, P: Array) -> None:
    """Replace P by Φ P Φᵀ, where Φ is block-diagonal. This costs n², and not n³.

    `transitions` has one row for each mode's block of Φ. The row holds the derivatives of the new u
    by the old u, b, g and w, and then the factors on b, g and w. A state of u alone uses only the
    first entry.
    """
    left_multiply(transitions, P)
    for i in range(len(P)):
        for j in range(i):
            P[i, j], P[j, i] = P[j, i], P[i, j]
    left_multiply(transitions, P)


@inlined
def left_multiply(transitions: Array, P: Array) -> None:
    """Replace P by Φ P, where Φ is as in `transform`."""
    stride = len(P) // len(transitions)
    for mode in range(len(transitions)):
        i = stride * mode
        _rotate(transitions[mode, 0], P[i], P[i + 1])
        if stride == FULL:
            _, by_b, by_g, by_w, keeps_b, keeps_g, keeps_w = transitions[mode]
            b_re, b_im, g, w = P[i + 2], P[i + 3], P[i + 4], P[i + 5]
            for row, turn in ((P[i], 1 + 0j), (P[i + 1], -1j)):
                B, C, D = turn * by_b, (turn * by_g).real, (turn * by_w).real
                for c in range(len(row)):
                    row[c] += B.real * b_re[c] - B.imag * b_im[c] + C * g[c] + D * w[c]
            _rotate(keeps_b, b_re, b_im)
            for c in range(len(g)):
                g[c] *= keeps_g.real
                w[c] *= keeps_w.real


@inlined
def _rotate(z: complex, re: Array, im: Array) -> None:
    """Multiply by z, in place, the complex vector with the parts `re` and `im`."""
    for c in range(len(re)):
        re[c], im[c] = z.real * re[c] - z.imag * im[c], z.imag * re[c] + z.real * im[c]


@inlined
def empty_transitions(modes: int) -> Array:
    """Return the zero `transitions` of so many modes."""
    return np.zeros((modes, 7), np.complex128)
