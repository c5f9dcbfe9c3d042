"""Linear algebra on small matrices inside kernels, where a call to BLAS costs more than the work.

Results go into the last argument, which must not be one of the others.
"""

import numpy as np

from turbfilter.numerics.arrays import Array
from turbfilter.numerics.jit import inlined


@inlined
def copy_vector(a: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = a[i]


@inlined
def copy_matrix(a: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a[i, j]


@inlined
def store_matrix(a: Array, k: int, out: Array) -> None:
    """out[k] = a"""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[k, i, j] = a[i, j]


@inlined
def fill(value: float, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = value


@inlined
def add_scaled(factor: float, a: Array, out: Array) -> None:
    """out += factor · a"""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += factor * a[i, j]


@inlined
def dot(a: Array, b: Array) -> float:
    total = a[0] * b[0]
    for i in range(1, len(a)):
        total += a[i] * b[i]
    return total


@inlined
def row_dot(a: Array, i: int, b: Array, j: int) -> float:
    """a[i] · b[j], without the views, which would lose a work array's shape."""
    total = a[i, 0] * b[j, 0]
    for k in range(1, a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@inlined
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b"""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a[i, 0] * b[0, j]
        for k in range(1, b.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] += a[i, k] * b[k, j]


@inlined
def sandwich(a: Array, symmetric: Array, work: Array, out: Array) -> None:
    """out = a · symmetric · aᵀ, exactly symmetric. Here `out` may be `symmetric` itself."""
    multiply(a, symmetric, work)
    for i in range(out.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = row_dot(work, i, a, j)


def square_root(covariance: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's exists for a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance)
    return np.ascontiguousarray((vectors * np.sqrt(values.clip(min=0))) @ vectors.T)
