"""Products and inverse square roots of N × N matrices for N members, in vector code.

At these sizes LAPACK's eigenvalues cost ten times as much. The matrices are worked on in square
tiles, so their sides must be `padded` to whole tiles.
"""

from functools import partial

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.lanes import Index, Memory, lane_count, traced
from turbfilter.compiler.scratch import vector
from turbfilter.numerics.linalg import fill

TILE, LANES = 8, lane_count(8)
TOLERANCE = 1e-13


@inlined
def padded(size: int) -> int:
    """Return the size, rounded up to whole tiles."""
    return -(-size // TILE) * TILE


@kernel(_nrt=False)
def product(a: Array, transposed: bool, b: Array, depth: int, out: Array) -> None:
    """Set the square `out` to a b, or to aᵀ b. Only the first `depth` rows of b count."""
    side = len(out)
    width = side // LANES
    fill(0.0, out)
    for k in range(0, depth, TILE):
        for i in range(0, side, TILE):
            for j in range(width):
                source, target = k * width + j, i * width + j
                if transposed:
                    _add_turned_tile(a, k * side + i, b, source, out, target, width)
                else:
                    _add_tile(a, i * side + k, b, source, out, target, width)


def _tile(
    transposed: bool, a: Memory, corner: Index,
    b: Memory, source: Index, out: Memory, target: Index, width: Index,
) -> None:  # fmt: skip
    """Multiply one tile of a with a block of b that is one vector wide, and add that to `out`."""
    rows = [b.reals(source + width * k) for k in range(TILE)]
    totals = [out.reals(target + width * i) for i in range(TILE)]
    for down in range(TILE):
        start = corner + width * (LANES * down)
        for across in range(TILE):
            i, k = (across, down) if transposed else (down, across)
            totals[i] += a.everywhere(start + across) * rows[k]
    for i, total in enumerate(totals):
        out.put(target + width * i, total)


_add_tile, _add_turned_tile = traced(partial(_tile, False)), traced(partial(_tile, True))


@inlined
def aligned(count: int, rows: int, side: int) -> Array:
    """Return `count` matrices of zeros, placed so that no vector straddles two cache lines."""
    block = np.zeros(count * rows * side + TILE)
    start = -np.int64(block.ctypes.data // 8) % TILE
    return block[start : start + count * rows * side].reshape(count, rows, side)


@kernel(_nrt=False, fastmath={"contract"})
def inverse_root(C: Array, largest: float, out: Array, work: Array) -> None:
    """Set out = C^(−1/2), where the eigenvalues of C lie between 1 and `largest`.

    C and the two matrices in `work` are overwritten. This is the coupled Newton–Schulz iteration,
    scaled as by Chen & Chow (2014). The eigenvalues x² of out · C rise to 1 by x ← αx (3 − α²x²) /
    2, with the α that raises the lowest most.
    """
    side, step, spare = len(C), work[0], work[1]
    lowest = scale = 1 / np.sqrt(largest)
    _scale(scale, C, C)
    _scale(scale, C, step)  # Here `out` would be scale · I, so no product is needed.
    lowest = _lifting(lowest, step)
    _scale(scale, step, out)
    while lowest < 1 - TOLERANCE:
        product(C, False, step, side, spare)
        _scale(1.0, spare, C)
        product(out, False, C, side, step)
        lowest = _lifting(lowest, step)
        product(step, False, out, side, spare)
        _scale(1.0, spare, out)


@inlined
def _lifting(lowest: float, squares: Array) -> float:
    """Turn the matrix of x² into that of α (3 − α²x²) / 2, and return the next lowest x."""
    alpha = np.sqrt(3 / (1 + lowest + lowest**2))
    _scale(-(alpha**3) / 2, squares, squares)
    for i in range(len(squares)):
        squares[i, i] += 1.5 * alpha
    return alpha * lowest * (3 - (alpha * lowest) ** 2) / 2


@traced
def _scale_vectors(factor: Memory, a: Memory, out: Memory, count: Index) -> None:
    for i in count:
        out.put(i, a.reals(i) * factor.everywhere(0))


@inlined
def _scale(factor: float, a: Array, out: Array) -> None:
    """Set out = factor · a."""
    held = vector(1)
    held[0] = factor
    _scale_vectors(held, a, out, out.size // LANES)
