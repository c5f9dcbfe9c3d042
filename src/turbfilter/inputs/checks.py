"""Checks of what users pass in. Each raises a ValueError that names the argument.

The checks of single numbers take the name as a keyword, as in `positive(dt=dt)`.
"""

from collections.abc import Collection, Sequence
from numbers import Integral, Number, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from turbfilter.arrays import Array


def finite(**values: Any) -> None:
    """Require finite real numbers."""
    for name, value in values.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"{name} must be a finite real number, not {value!r}")


def positive(**values: Any) -> None:
    """Require finite numbers above zero."""
    finite(**values)
    for name, value in values.items():
        if value <= 0:
            raise ValueError(f"{name} must be positive, not {value!r}")


def at_least(minimum: float, **values: Any) -> None:
    """Require finite numbers that are not below the minimum."""
    finite(**values)
    for name, value in values.items():
        if value < minimum:
            raise ValueError(f"{name} must be at least {minimum}, not {value!r}")


def share(**values: Any) -> None:
    """Require numbers from 0 to 1."""
    finite(**values)
    for name, value in values.items():
        if not 0 <= value <= 1:
            raise ValueError(f"{name} must lie between 0 and 1, not {value!r}")


def count(minimum: int, **values: Any) -> None:
    """Require whole numbers that are not below the minimum."""
    for name, value in values.items():
        if not isinstance(value, Integral):
            raise ValueError(f"{name} must be a whole number, not {value!r}")
    at_least(minimum, **values)


def one_of(choices: Collection[Any], **values: Any) -> None:
    """Require values that are among the choices."""
    for name, value in values.items():
        if value not in choices:
            raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}")


def with_gaps(name: str, value: Any) -> Array:
    """Return a float or complex copy, with NaN for what is masked, None or pandas' NA."""
    try:
        array = np.asarray(_unmasked(value))
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype == object:
        array = np.where(pd.isna(array), np.nan, array)
        if all(isinstance(entry, Number) for entry in array.flat):
            array = np.array(array.tolist())
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be numbers, not {array.dtype} values")
    return np.array(array, complex if array.dtype.kind == "c" else float, order="C")


def _unmasked(value: Any) -> Any:
    """Return the value with NaN for its masked entries, also inside nested lists."""
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range):
        return [_unmasked(entry) for entry in value]
    if hasattr(value, "__array__"):
        value = np.asanyarray(value)  # as from a variable of a NetCDF file
    if np.ma.isMaskedArray(value) and value.dtype.kind in "iufcO":
        return np.where(value.mask, np.nan, value.data)
    return value


def real_array(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """Return a contiguous float copy of a value that must be finite, and may need a shape."""
    array = with_gaps(name, value)
    if array.dtype != float:
        raise ValueError(f"{name} must hold real numbers, not {array.dtype} values")
    if shape is not None:
        if array.shape != shape and not array.size == np.prod(shape) == 1:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        array = array.reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN, infinity or a masked entry")
    return array


def covariance(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """Return a covariance matrix, given one variance, one per component, or the matrix."""
    return as_matrix(compact_covariance(name, value, size, definite=definite))


def compact_covariance(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """Return what `covariance` does, but only the diagonal if nothing is correlated."""
    array = real_array(name, value)
    if array.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{name} must be a number, {size} variances or a {size}×{size} matrix, "
            f"not an array of shape {array.shape}"
        )
    stack = array[None] if array.ndim == 2 else np.full((1, size), array)
    return covariances(name, stack, definite=definite)[0]


def covariances(name: str, stack: Array, *, definite: bool = False) -> Array:
    """Check a stack of covariances, and return only their diagonals if nothing is correlated.

    The stack holds either matrices or rows of variances. With `definite`, none may be singular.
    """
    variances = stack if stack.ndim == 2 else np.diagonal(stack, axis1=1, axis2=2).copy()
    valid = (variances > 0 if definite else variances >= 0).all()
    if stack.ndim == 2 or np.count_nonzero(stack) == np.count_nonzero(variances):
        stack = variances
    else:
        # Judge the correlations, so that components in very different units are treated alike.
        scale = np.sqrt(np.abs(variances)) + (variances == 0)
        correlations = stack / scale[:, :, None] / scale[:, None, :]
        if np.abs(correlations - correlations.mT).max() > 1e-8:
            raise ValueError(f"{name} must be symmetric")
        valid &= np.linalg.eigvalsh(correlations).min() > (1e-14 if definite else -1e-8)
        stack = (stack + stack.mT) / 2
    if not valid:
        kind = "positive (definite)" if definite else "non-negative (positive semi-definite)"
        raise ValueError(f"{name} must be {kind}")
    return stack


def as_matrix(compact: Array) -> Array:
    """Return the whole matrix for a result of `compact_covariance`."""
    return np.diag(compact) if compact.ndim == 1 else compact


def wavenumbers(value: ArrayLike) -> Array:
    """Return the wavenumbers as integers, with a row for each and a column for each axis."""
    array = real_array("wavenumbers", value)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or array.shape[1] > 2 or array.size == 0 or (array % 1).any():
        raise ValueError("wavenumbers must be whole numbers, in rows ([k_y,] k_x)")
    return array.astype(int)
