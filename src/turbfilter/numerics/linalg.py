"""Linear algebra on small matrices inside kernels, where a call to BLAS costs more than the work.

A result goes into the argument `out`, which must not be one of the other arguments.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import like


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
    """Set out[k] = a. If `out` has room for one matrix, it keeps only the latest."""
    k = min(k, len(out) - 1)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[k, i, j] = a[i, j]


@inlined
def load_matrix(stack: Array, k: int, out: Array) -> None:
    """Set out = stack[k]. If the stack has one matrix, that serves for every k."""
    k = min(k, len(stack) - 1)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = stack[k, i, j]


@inlined
def fill(value: float, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = value


@inlined
def add_scaled(factor: float, a: Array, out: Array) -> None:
    """Add factor · a to `out`."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += factor * a[i, j]


@inlined
def times(weight: complex, z: complex) -> complex:
    """Return weight · z. numba would make a real weight complex, and do twice the work."""
    if isinstance(weight, (np.float32, np.float64)):
        return complex(weight * z.real, weight * z.imag)
    return weight * z


@inlined
def dot(a: Array, b: Array) -> float:
    total = a[0] * b[0]
    for i in range(1, len(a)):
        total += a[i] * b[i]
    return total


@inlined
def row_dot(a: Array, i: int, b: Array, j: int) -> float:
    """Return a[i] · b[j] without making views, which would lose a work array's fixed shape."""
    total = a[i, 0] * b[j, 0]
    for k in range(1, a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@inlined
def multiply(a: Array, b: Array, out: Array) -> None:
    """Set `out` to the matrix product a b."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a[i, 0] * b[0, j]
        for k in range(1, b.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] += a[i, k] * b[k, j]


@inlined
def sandwich(a: Array, symmetric: Array, work: Array, out: Array) -> None:
    """Set out = a · symmetric · aᵀ, exactly symmetric. Here `out` may be `symmetric` itself."""
    multiply(a, symmetric, work)
    for i in range(out.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = row_dot(work, i, a, j)


@inlined
def significant(total: float, rounding: float) -> float:
    """Return the total, or 0 if it is smaller than its rounding error."""
    return 0.0 if abs(total) < rounding else total


@inlined
def rotate(
    a: float, b: float, rows: Array, i: int, j: int, first: int, tidy: int, tolerance: float
) -> float:
    """Apply to rows i and j the Givens rotation that takes (a, b) to (r, 0), and return r.

    Only the columns from `first` on are rotated. In those before column `tidy`, an entry of row j
    that cancels within the relative `tolerance` becomes exactly 0.
    """
    r = np.sqrt(a * a + b * b)
    if not r > 0:
        return a
    cosine, sine = a / r, b / r
    for c in range(first, rows.shape[1]):
        kept, lost = cosine * rows[j, c], sine * rows[i, c]
        rows[i, c] = cosine * rows[i, c] + sine * rows[j, c]
        rows[j, c] = significant(kept - lost, tolerance * (abs(kept) + abs(lost)) * (c < tidy))
    return r


@inlined
def whiten(R: Array, v: Array, rows: Array) -> float:
    """Replace `rows` by C⁻¹ rows and return log det C, where C is R's Cholesky factor.

    This makes observations with the noise covariance R independent, with variance 1. An observation
    whose value in v is NaN is left out, and its row becomes zero.
    """
    C, log_determinant = like(R), 0.0
    for i in range(R.shape[0]):
        missing, pivot = np.isnan(v[i]), R[i, i]
        for j in range(i):
            entry = R[i, j]
            for k in range(j):
                entry -= C[i, k] * C[j, k]
            C[i, j] = entry = entry * C[j, j]
            pivot -= entry * entry
            for c in range(rows.shape[1]):
                rows[i, c] -= entry * rows[j, c]
        C[i, i] = 0.0 if missing else 1 / np.sqrt(pivot)  # The diagonal holds the inverses.
        log_determinant += 0.0 if missing else np.log(pivot) / 2
        for c in range(rows.shape[1]):
            rows[i, c] = 0.0 if missing else rows[i, c] * C[i, i]
    return log_determinant


def square_root(covariance: Array) -> Array:
    """Return the symmetric square root, which exists even for a singular covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return np.ascontiguousarray((vectors * np.sqrt(values.clip(min=0))) @ vectors.T)


def factor(covariance: Array) -> Array:
    """Return F with FᵀF = covariance, accurately even if the components differ much in size.

    Given a vector of variances, return the diagonal of F as one row.
    """
    if covariance.ndim == 1:
        return np.sqrt(covariance)[None]
    sd = np.sqrt(np.diag(covariance).clip(min=0))
    if sd.max() < 1e4 * sd.min():
        return square_root(covariance)
    scale = np.where(sd > 0, sd, 1)
    return square_root(covariance / np.outer(scale, scale)) * sd


def coloured(white: Array, root: Array) -> Array:
    """Turn rows of white noise into rows with the covariance whose `factor` is `root`."""
    return white * root if len(root) == 1 else white @ root
