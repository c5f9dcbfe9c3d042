"""The length of (C + shift I)⁻¹ b for many shifts, where C is small and positive semi-definite.

A few steps of Lanczos's method reduce C to a small tridiagonal matrix that acts on b almost as C
does. After that, a shift costs a few divisions. Finding the eigenvalues of C would cost more than
the whole of the LETKF's local analysis.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined

RESIDUAL = 0.03  # at which the steps end. The length is then good to about a thousandth.


@inlined
def work_space(side: int) -> Array:
    """Return rows for the diagonal, for the squared off-diagonal, and for the Lanczos vectors."""
    return np.zeros((side + 3, side))


@inlined(fastmath={"reassoc", "contract"})
def tridiagonalise(C: Array, b: Array, length: float, least_shift: float, work: Array) -> int:
    """Run Lanczos's method from b, whose `length` is given, and return the number of steps.

    The result goes into `work`, and is accurate for shifts from `least_shift` up.
    """
    side, pivot, residual = len(b), np.inf, 1.0
    for i in range(side):
        work[2, i] = b[i]
    for step in range(side):
        now, scale = step + 2, 1 / length
        for i in range(side):
            work[now, i] *= scale
        for i in range(side):
            total = 0.0
            for j in range(side):
                total += C[i, j] * work[now, j]
            work[now + 1, i] = total
        for row in range(now, 1, -1):  # The last two rows would not do for an ill-conditioned C.
            along = 0.0
            for i in range(side):
                along += work[row, i] * work[now + 1, i]
            for i in range(side):
                work[now + 1, i] -= along * work[row, i]
            if row == now:
                work[0, step], pivot = along, along + least_shift - length**2 / pivot
        work[1, step] = 0.0
        for i in range(side):
            work[1, step] += work[now + 1, i] ** 2
        length = np.sqrt(work[1, step])
        # Conjugate gradients would leave this share of b. It counts for more where C is large.
        residual *= length / pivot
        if not residual * (1 + work[0, 0]) > RESIDUAL:
            return step + 1
    return side


@inlined
def squared_length(work: Array, steps: int, shift: float) -> float:
    """Return |(C + shift I)⁻¹ b|² / |b|², as the derivative of a continued fraction."""
    fraction = squares = 0.0
    for step in range(steps - 1, -1, -1):
        fraction = 1 / (work[0, step] + shift - work[1, step] * fraction)
        squares = (1 + work[1, step] * squares) * fraction**2
    return squares
