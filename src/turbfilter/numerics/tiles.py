"""Products and inverse square roots of N × N matrices for N members, in vector code.

At these sizes LAPACK's eigenvalues cost ten times as much. The matrices are worked on in small
blocks, so their sides must be `padded` to whole tiles.
"""

from functools import partial

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.lanes import Index, Memory, Total, lane_count, traced
from turbfilter.compiler.scratch import vector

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
    down, along = (1, side) if transposed else (side, 1)
    for i in range(0, side, LANES):
        for j in range(0, width - 1, 2):
            _put_wide_block(out, i * width + j, a, i * down, down, along, b, j, width, depth)
        if width % 2:
            j = width - 1
            _put_narrow_block(out, i * width + j, a, i * down, down, along, b, j, width, depth)


def _put_block(
    vectors: int, out: Memory, target: Index, a: Memory, corner: Index, down: Index, along: Index,
    b: Memory, source: Index, width: Index, depth: Index,
) -> None:  # fmt: skip
    """Put a block of a b into `out`. Its LANES rows of so many `vectors` fit into the registers.

    The block needs the entries of a at corner + i · down + k · along. It starts at the vector
    `source` of b and at the vector `target` of `out`, whose rows are `width` vectors long.
    """
    totals = [[Total(out.zeros()) for _ in range(vectors)] for _ in range(LANES)]
    for k in depth:
        row = [b.reals(source + k * width + j) for j in range(vectors)]
        for i in range(LANES):
            entry = a.everywhere(corner + down * i + k * along)
            for j in range(vectors):
                totals[i][j].add(entry * row[j])
    for i, j in np.ndindex(LANES, vectors):
        out.put(target + width * i + j, totals[i][j].value)


_put_narrow_block, _put_wide_block = traced(partial(_put_block, 1)), traced(partial(_put_block, 2))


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
    side, root, step, spare = len(C), out, work[0], work[1]
    lowest = scale = 1 / np.sqrt(largest)
    _scale(scale, C, C)
    _scale(scale, C, step)  # Here `root` would be scale · I, so no product is needed.
    lowest = _lifting(lowest, step)
    _scale(scale, step, root)
    while lowest < 1 - TOLERANCE:
        product(C, False, step, side, spare)
        C, spare = spare, C
        product(root, False, C, side, step)
        lowest = _lifting(lowest, step)
        product(step, False, root, side, spare)
        root, spare = spare, root
    _scale(1.0, root, out)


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
