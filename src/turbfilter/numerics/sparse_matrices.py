"""Sparse observation operators, either one matrix or one for each time, and large diagonals."""

import mmap
from typing import Any

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array

LARGEST_DENSE = 2000  # rows, of a square matrix that may be filled with zeros
Matrices = tuple[sparse.csr_array, ...]  # one for each time


def is_sparse(operator: Any) -> bool:
    """Return whether the operator is a sparse matrix, or a list that holds one."""
    parts = operator if isinstance(operator, list | tuple) else [operator]
    return any(map(sparse.issparse, parts))


def copied(operator: Any) -> sparse.csr_array | Matrices:
    """Return a sparse operator of any format as real matrices without stored zeros."""
    if sparse.issparse(operator) and operator.ndim > 2:
        m, n = operator.shape[-2:]
        stacked = _matrix(operator.reshape((-1, n)))
        return tuple(stacked[first : first + m] for first in range(0, stacked.shape[0], m))
    if sparse.issparse(operator):
        return _matrix(operator)
    matrices = tuple(map(_matrix, operator))
    if len(shapes := {each.shape for each in matrices}) > 1:
        raise ValueError(
            f"the operator's matrices must all have one shape, not {sorted(shapes)}: give each "
            "a row for every column of the values, and mark what is not observed with NaN"
        )
    return matrices


def shape_of(operator: Any) -> tuple[int, ...]:
    """Return the shape of an array, of a sparse matrix, or of `Matrices` as one stack."""
    return (len(operator), *operator[0].shape) if isinstance(operator, tuple) else operator.shape


def selection(components: Array, n: int) -> sparse.csr_array:
    """Return the matrix that picks these components of a state."""
    m = len(components)
    return sparse.csr_array((np.ones(m), components, np.arange(m + 1)), (m, n))


def picked_by(operator: Any) -> Array | None:
    """Return the components that a constant matrix picks, or None if it is no `selection`."""
    if not (sparse.issparse(operator) or isinstance(operator, np.ndarray)) or operator.ndim != 2:
        return None
    matrix = sparse.csr_array(operator)
    is_selection = (matrix.data == 1).all() and (np.diff(matrix.indptr) == 1).all()
    return matrix.indices if is_selection else None


def diagonal_matrix(diagonal: Array) -> Array:
    """Return `np.diag(diagonal)`. A large one's zeros take no memory until they are written."""
    m = len(diagonal)
    if m <= LARGEST_DENSE:
        return np.diag(diagonal)
    # NumPy would ask for huge pages, and the diagonal touches every one of those.
    entries = np.frombuffer(mmap.mmap(-1, 8 * m * m, access=mmap.ACCESS_COPY))
    entries[:: m + 1] = diagonal
    return entries.reshape(m, m)


def _matrix(given: Any) -> sparse.csr_array:
    """Return a real copy of a matrix or of one row, in compressed sparse row format."""
    given = given if sparse.issparse(given) else np.asarray(given)
    if given.dtype.kind not in "biuf" or given.ndim not in (1, 2):
        raise ValueError(
            f"the operator must be matrices of real numbers, not {given.dtype} values of shape "
            f"{given.shape}"
        )
    rows = given.reshape((1, -1)) if given.ndim == 1 else given
    matrix = sparse.csr_array(rows.astype(float), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
