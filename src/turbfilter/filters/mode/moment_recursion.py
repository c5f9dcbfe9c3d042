"""The Gaussian recursion for a forecast that is written in terms of a mode's `Moments`."""

from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem, Steps, run_recursion
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.models.mode.state import moments_of, store_moments


def run_moments(
    step: Kernel, model: SpekfMode, options: object, problem: Problem, history: History
) -> int:
    """Run the filter whose forecast is `step`, and return the number of times that it reached.

    `step(p, moments, t0, T, k, options)` returns the moments at the k-th time, which is t0 + T.
    """
    edges = np.append(problem.start, problem.times)
    return run_recursion(Steps(_forecast(step)), (model._record, edges, options), problem, history)


@cache
def _forecast(step: Kernel) -> Kernel:
    """Return the `Steps.forecast` that applies `step` to a real mean and covariance."""

    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, edges, options = arguments
        T = edges[k + 1] - edges[k]
        if T > 0:
            store_moments(step(p, moments_of(x, P), edges[k], T, k, options), x, P)

    return forecast
