"""Validation of what users pass in. Each error names the argument."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.numerics.arrays import Array


def finite(**values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"{name} must be a finite real number, not {value!r}")


def positive(**values: Any) -> None:
    finite(**values)
    for name, value in values.items():
        if value <= 0:
            raise ValueError(f"{name} must be positive, not {value!r}")


def at_least(minimum: float, **values: Any) -> None:
    finite(**values)
    for name, value in values.items():
        if value < minimum:
            raise ValueError(f"{name} must be at least {minimum}, not {value!r}")


def count(minimum: int, **values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, Integral):
            raise ValueError(f"{name} must be a whole number, not {value!r}")
    at_least(minimum, **values)


def one_of(choices: Collection[Any], **values: Any) -> None:
    for name, value in values.items():
        if value not in choices:
            raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}")


def real_array(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """A finite, contiguous float copy of `value`."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype} values")
    if shape is not None:
        if array.shape != shape and not array.size == np.prod(shape) == 1:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        array = array.reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return np.array(array, dtype=float, order="C")


def covariance(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """A covariance matrix from one variance, a variance per component, or the matrix itself."""
    array = real_array(name, value)
    if array.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{name} must be a number, {size} variances or a {size}×{size} matrix, "
            f"not an array of shape {array.shape}"
        )
    if array.ndim < 2:
        array = np.diag(np.broadcast_to(array, size))
    # Judge the correlations, so that components in very different units are treated alike.
    scale = np.sqrt(np.abs(np.diag(array)))
    scale[scale == 0] = 1.0
    correlation = array / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise ValueError(f"{name} must be symmetric")
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest <= (1e-14 if definite else -1e-8):
        kind = "positive (definite)" if definite else "non-negative (positive semi-definite)"
        raise ValueError(f"{name} must be {kind}")
    return (array + array.T) / 2


def increasing_times(times: ArrayLike) -> Array:
    array = real_array("times", times)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"times must be a non-empty 1-D sequence, not of shape {array.shape}")
    stalls = np.flatnonzero(array[1:] <= array[:-1])
    if stalls.size:
        k = stalls[0] + 1
        raise ValueError(f"times must increase, but times[{k}]={array[k]} follows {array[k - 1]}")
    return array
