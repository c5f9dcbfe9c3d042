"""Maximise a filter's likelihood by Fisher scoring, within bounds.

The information matrix follows from the derivatives of the innovations e and of their sds s. For
real observations it is Σ (∇e ∇eᵀ + 2 ∇s ∇sᵀ) / s². The runs that give the likelihood's gradient by
finite differences give this matrix too, so scoring needs several times fewer runs than a
quasi-Newton method. The steps are shortened as in the Levenberg–Marquardt method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import lsq_linear

from turbfilter.arrays import Array

DIFFERENCE = 1e-5  # the step of the finite differences
TOLERANCE = 0.02  # The search ends when a step gains less log-likelihood than this.
MOST_SHORTENINGS = 10


class Evaluation(NamedTuple):
    """A run of the filter. Its log-likelihood is −∞ if the filter diverged."""

    log_likelihood: float
    innovation: Array
    innovation_sd: Array


def maximise(
    evaluate: Callable[[Array], Evaluation], x: Array, low: Array, high: Array, iterations: int
) -> tuple[Array, float]:
    """Return the best point that was found from `x`, and its log-likelihood."""
    x, ridge, identity = np.clip(x, low, high), 1.0, np.eye(len(x))
    here = evaluate(x)
    for _ in range(iterations if np.isfinite(here.log_likelihood) else 0):
        gradient, information = _derivatives(here, [evaluate(x + DIFFERENCE * e) for e in identity])
        if not np.isfinite(gradient.sum() + information.sum()):
            break
        for _ in range(MOST_SHORTENINGS):
            step = _bounded_step(gradient, information + ridge * identity, low - x, high - x)
            there = evaluate(trial := np.clip(x + step, low, high))
            gain = there.log_likelihood - here.log_likelihood
            predicted = gradient @ step - step @ information @ step / 2
            ridge *= 5 if gain < 0.25 * predicted else 0.25 if gain > 0.6 * predicted else 1
            if gain >= 0:
                break
        else:
            break
        x, here = trial, there
        if gain < TOLERANCE:
            break
    return x, here.log_likelihood


def _derivatives(here: Evaluation, moved: list[Evaluation]) -> tuple[Array, Array]:
    """Return the gradient and the information matrix, from one run for each coordinate."""
    likelihoods, innovations, sds = (np.array(each) for each in zip(*moved, strict=True))
    by_mean = (innovations - here.innovation) / here.innovation_sd / DIFFERENCE
    by_sd = (sds / here.innovation_sd - 1) / DIFFERENCE
    parts = 1 + np.iscomplexobj(innovations)
    information = parts * ((by_mean @ by_mean.conj().T).real + 2 * by_sd @ by_sd.T)
    return (likelihoods - here.log_likelihood) / DIFFERENCE, information


def _bounded_step(gradient: Array, curvature: Array, low: Array, high: Array) -> Array:
    """Return the step d within the bounds that maximises gradient · d − dᵀ curvature d / 2."""
    eigenvalues, vectors = linalg.eigh(curvature)
    roots = np.sqrt(eigenvalues.clip(min=1e-14 * eigenvalues[-1]))
    return lsq_linear((vectors * roots).T, gradient @ vectors / roots, (low, high), "bvls").x
