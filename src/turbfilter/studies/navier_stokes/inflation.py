"""The search for 3DVAR's covariance inflation β."""

from collections.abc import Callable
from functools import cache

import numpy as np

LIMITS = (1e-6, 1e4)
STRIDE = 2.5  # the factor between trial values
LEVEL = 1e-3  # An error that falls by less than this share in one stride has levelled off.


def best_inflation(error: Callable[[float], float], start: float = 1.0) -> float:
    """Return the β that minimises `error`, which may be infinite where the filter blows up.

    The search walks downhill in log β from `start` until three values bracket the minimum. It then
    tries the vertex of the parabola through those three. A minimum at the LIMITS raises an error,
    unless `error` has levelled off there, as it does when 3DVAR simply copies its observations.
    """

    @cache
    def at(step: float) -> float:
        beta = start * STRIDE**step
        if not LIMITS[0] <= beta <= LIMITS[1]:
            raise ValueError(f"the best β lies on the edge of the search, {LIMITS}")
        return error(beta)

    step = 0
    while not at(step - 1) > at(step) < at(step + 1):
        way = -1 if at(step - 1) < at(step + 1) else 1
        last = not LIMITS[0] <= start * STRIDE ** (step + 2 * way) <= LIMITS[1]
        if last and abs(at(step + way) - at(step)) < LEVEL * at(step):
            return start * STRIDE**step  # and not the edge, so that a search can start from here
        step += way
    below, middle, above = at(step - 1), at(step), at(step + 1)
    shift = (
        (below - above) / (2 * (below - 2 * middle + above)) if np.isfinite(below + above) else 0
    )
    return start * STRIDE ** min(step, step + shift, key=at)


def best_not_deflating(error: Callable[[float], float], start: float = 1.0) -> float:
    """Return the β ≥ 1 that minimises `error`, which is taken to have a single minimum."""
    if error(1 / STRIDE) < error(1.0):
        return 1.0
    return max(1.0, best_inflation(error, max(1.0, start)))
