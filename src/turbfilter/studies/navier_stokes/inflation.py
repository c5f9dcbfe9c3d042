"""The search for 3DVAR's covariance inflation β."""

from collections.abc import Callable
from functools import cache

import numpy as np

LIMITS = (1e-6, 1e4)
STRIDE = 2.5  # the factor between trial values


def best_inflation(error: Callable[[float], float], start: float = 1.0) -> float:
    """Return the β that minimises `error`, which may be infinite where the filter blows up.

    The search walks downhill in log β from `start` until three values bracket the minimum. It then
    tries the vertex of the parabola through those three.

    The error levels off as β grows, since 3DVAR then copies its observations. If that is best, the
    last trial within the LIMITS is returned.
    """

    def allowed(step: float) -> bool:
        return LIMITS[0] <= start * STRIDE**step <= LIMITS[1]

    @cache
    def at(step: float) -> float:
        return error(start * STRIDE**step) if allowed(step) else np.inf

    step, visited = 0, set()
    while not at(step - 1) > at(step) < at(step + 1):
        if not allowed(step):
            raise ValueError(f"3DVAR blows up for every β from {start:g} to {LIMITS[1]:g}")
        if step in visited:  # The error is level here, to its last digit.
            return start * STRIDE**step
        visited.add(step)
        step += -1 if at(step - 1) < at(step + 1) else 1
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
