"""The IEnKS's analysis, by Gauss–Newton steps in the weights of the members.

The rows of A are the N prior members' deviations from their mean x, divided by √(N−1). The weights
w and the transform T stand for the members x + wA + √(N−1) TA. The analysis minimises

    J(w) = |w|² + |R^(−1/2) (y − h(M(x + wA)))|²,

where M is the model, h the operator, y the observations and R their noise covariance (Bocquet &
Sakov 2014). The slopes of h∘M are T⁻¹ times the deviations of what the present members predict
(Sakov, Oliver & Bertino 2012). With those slopes, a step is the ETKF's analysis of the prior. T is
never formed, so the cost is linear in the number of members.

Three rules keep the iteration safe where the model is far from linear.

- The members contract gradually. Otherwise T⁻¹ would magnify the model's curvature into false
  slopes, and the iteration would stall whenever the observations are precise.
- If the steps do not settle, the analysis starts from the iterate with the lowest J.
- If that iterate, or the settled one, lies further from the observations than chance allows, the
  analysis is the first step, which is the ETKF's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array

TOLERANCE = 0.03  # A step that moves the estimate by less than this, in its own sd, is the last.
CONTRACTION = 0.2  # One iteration may shrink the members' spread by at most this factor.
CHANCE = 4.0  # how many standard deviations of a χ² variable a misfit may owe to chance


class Weights(NamedTuple):
    """The weights w, and T = inflation · (I + U diag(shrink − 1) Uᵀ)."""

    w: Array
    U: Array
    shrink: Array
    inflation: float = 1.0

    def members(self, mean: Array, A: Array) -> Array:
        """Return the members that these weights make of a prior, over (time, member, component)."""
        moved = A + (self.U * (self.shrink - 1)) @ (self.U.T @ A)
        return mean + self.w[None] @ A + self.inflation * math.sqrt(len(self.w) - 1) * moved

    def prior(self, members: Array) -> tuple[Array, Array]:
        """Undo `members`: return the mean and the A from which these weights make those members."""
        mean, A = centred(members)
        if not len(self.shrink):  # These are the prior's own weights.
            return mean, A
        A += (self.U * (1 / self.shrink - 1)) @ (self.U.T @ A)
        if self.inflation != 1:
            A /= self.inflation
        return mean - self.w[None] @ A, A


class Step(NamedTuple):
    """One linearisation of the problem, and the minimum of its J.

    weights: the point at which the problem was linearised.
    states: the members at that point, over (time, member, component).
    misfit: the observations' term of J at that point.
    best: the weights at the minimum.
    remaining: the observations' term of J that the linearisation expects at the minimum.
    gain: the matrix that takes the whitened observations to the weights, in the basis `best.U`.
    length: the distance to the minimum, in standard deviations of the analysis.
    """

    weights: Weights
    states: Array
    misfit: float
    best: Weights
    remaining: float
    gain: Array
    length: float

    @property
    def cost(self) -> float:
        """The value of J at the point of the linearisation."""
        return _squared(self.weights.w / self.weights.inflation) + self.misfit


Trial = Callable[[Weights], tuple[Array, Array] | None]
Inflate = Callable[[Array, Array, Array, Array], float]


def centred(members: Array) -> tuple[Array, Array]:
    """Return the mean and A of members that lie along the last axis but one."""
    count = members.shape[-2]
    mean = members.sum(axis=-2, keepdims=True) / count
    return mean, (members - mean) / math.sqrt(count - 1)


def minimise(
    states: Array, misfits: Array, trial: Trial, inflate: Inflate | None, most: int
) -> tuple[Step, int]:
    """Return the step that gives the analysis, and the number of iterations, at most `most`.

    The prior members are the `states`, and their `misfits` are R^(−1/2) (h − y). `trial(weights)`
    returns the states and the misfits of other members, or None if those overflow. For each
    linearisation, `inflate(misfit, Y, s, Vt)` returns a factor on the prior's deviations: see
    `_step`.
    """
    count, m = misfits.shape
    prior = Weights(np.zeros(count), np.zeros((count, 0)), np.zeros(0))
    first = lowest = step = _step(prior, states, misfits, inflate)
    iterations = 1
    while iterations < most:
        iterations += 1
        narrowest = CONTRACTION * step.weights.shrink.min(initial=1.0)
        w, U, shrink, inflation = step.best
        weights = Weights(w, U, np.maximum(shrink, narrowest), inflation)
        with np.errstate(all="ignore"):  # A step may overshoot, which is no news to the user.
            tried = trial(weights)
        if not tried:
            break
        step = _step(weights, *tried, inflate)
        if step.length < TOLERANCE:
            lowest = step
            break
        if step.cost < lowest.cost:
            lowest = step
    by_chance = m + CHANCE * (1 + math.sqrt(2 * m))
    return (first if lowest.misfit > first.remaining + by_chance else lowest), iterations


def _step(weights: Weights, states: Array, misfits: Array, inflate: Inflate | None) -> Step:
    """Minimise J with the misfit taken to be `misfit` + wY, where Y = U diag(s) Vt.

    The arrays are often tiny, and then `dot` takes half the time of `@`.
    """
    mean, Y = weights.prior(misfits)
    misfit = mean[0]
    U, s, Vt = np.linalg.svd(Y, full_matrices=False)
    inflation = inflate(misfit, Y, s, Vt) if inflate else 1.0
    shrink = 1 / np.sqrt(1 + (inflation * s) ** 2)
    gain = (s * (inflation * shrink) ** 2)[:, None] * Vt
    best = Weights((-U).dot(gain.dot(misfit)), U, shrink, inflation)
    here, there = misfit + weights.w.dot(Y), misfit + best.w.dot(Y)
    length = math.sqrt(_squared((best.w - weights.w) / inflation) + _squared(there - here))
    return Step(weights, states, _squared(here), best, _squared(there), gain, length)


def _squared(vector: Array) -> float:
    return float(vector.dot(vector))
