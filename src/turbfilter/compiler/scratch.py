"""Work arrays for kernels: `vector(n)`, `complex_vector(n)`, `matrix(m, n)` and `like(array)`.

They are uninitialised, and must not be returned from the function that made them. They come from
`stack_arrays`, which makes a filter step several times faster. Where numba lacks what that module
needs, or does not compile at all, they are ordinary arrays.
"""

from typing import Any

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import COMPILING, MISSING_PART, inlined

like: Any
vector: Any
complex_vector: Any
matrix: Any


def _like(model: Array) -> Array:
    return np.empty(model.shape)


def _vector(size: int) -> Array:
    return np.empty(size)


def _complex_vector(size: int) -> Array:
    return np.empty(size, np.complex128)


def _matrix(rows: int, columns: int) -> Array:
    return np.empty((rows, columns))


try:
    if not COMPILING:
        raise ImportError("the stack exists in compiled code only")
    from turbfilter.compiler.stack_arrays import STACK_LIMIT, complex_vector, like, matrix, vector
except MISSING_PART:
    STACK_LIMIT = -1
    like, vector = inlined(_like), inlined(_vector)
    complex_vector, matrix = inlined(_complex_vector), inlined(_matrix)

__all__ = ["complex_vector", "like", "matrix", "needs_heap", "vector"]


def needs_heap(*sizes: int) -> bool:
    """Return whether a matrix with sides up to these sizes is too large for the stack.

    If it is not, a kernel can take `_nrt=False`, which frees its loop from reference counting.
    """
    return max(sizes) ** 2 > STACK_LIMIT
