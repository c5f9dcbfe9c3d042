"""How close an estimate is to the truth.

Masked entries are left out. A NaN anywhere else, as after a divergence, scores NaN.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array

__all__ = ["pattern_correlation", "rmse"]


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """√mean|estimate − truth|², over all entries."""
    estimate, truth = _paired(estimate, truth)
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(np.abs(estimate - truth) ** 2)))


def pattern_correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Re⟨estimate, truth⟩ / (‖estimate‖ ‖truth‖), over all entries and with no mean removed."""
    estimate, truth = _paired(estimate, truth)
    return float(np.vdot(estimate, truth).real / np.linalg.norm(estimate) / np.linalg.norm(truth))


def _paired(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array]:
    ours, true = _numbers("the estimate", estimate), _numbers("the truth", truth)
    if ours.shape != true.shape:
        raise ValueError(f"the estimate has shape {ours.shape} but the truth {true.shape}")
    if (masked := _mask(estimate) | _mask(truth)).any():
        ours, true = ours[~masked], true[~masked]
    if true.size == 0:
        raise ValueError("there is nothing to score: the arrays are empty, or wholly masked")
    return ours, true


def _numbers(name: str, value: ArrayLike) -> Array:
    is_plain = type(value) is np.ndarray and value.dtype.kind in "fc"
    return np.asarray(value) if is_plain else checks.with_gaps(name, value)


def _mask(value: ArrayLike) -> Array:
    if isinstance(value, Sequence):
        return np.array([_mask(entry) for entry in value], bool)
    return np.ma.getmaskarray(np.asanyarray(value))
