"""How close an estimate is to the truth. A NaN anywhere, as after a divergence, scores NaN."""

import numpy as np
from numpy.typing import ArrayLike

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
    estimate, truth = np.asarray(estimate), np.asarray(truth)
    if estimate.shape != truth.shape:
        raise ValueError(f"the estimate has shape {estimate.shape} but the truth {truth.shape}")
    if truth.size == 0:
        raise ValueError("there is nothing to score: the arrays are empty")
    return estimate, truth
