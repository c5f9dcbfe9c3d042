"""How a mode's state at one time depends on that at the time before, for the smoother."""

from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.history import History
from turbfilter.filters.recursion import Problem
from turbfilter.filters.smoother import Linearisations
from turbfilter.models.mode.spekf_mode import SpekfMode
from turbfilter.models.mode.state import Moments, Parameters, decay_over, moments_of
from turbfilter.models.mode.tangent import frozen_transition


def linearisations_of(
    transition: Kernel,
    options: object,
    model: SpekfMode,
    problem: Problem,
    history: History,
    reached: int,
) -> Linearisations:
    """Return the linear model L, Q of each forecast, for the smoother.

    L is the forecast's derivative, whose rows for u come from `transition`, as
    `ModeFilter._transition` describes it. Q is the part of the forecast's covariance that L does
    not explain.
    """
    L, Q = np.zeros((2, len(problem.times), 5, 5))
    _derivatives(transition)(model._record, options, problem.times[:reached], history, L)
    later = slice(1, max(reached, 1))
    explained = L[later] @ history.covariance[: later.stop - 1] @ L[later].mT
    np.subtract(history.forecast_covariance[later], explained, out=Q[later])
    return Linearisations(L, Q)


@inlined
def frozen(p: Parameters, m: Moments, t0: float, T: float, k: int, options: None) -> tuple:
    """Return the `transition` of the filters that freeze the Jacobian at the last analysis."""
    return frozen_transition(p, m, T)


@cache
def _derivatives(transition: Kernel) -> Kernel:
    """Return a kernel that fills in each forecast's real 5 × 5 derivative L."""

    @kernel
    def derivatives(
        p: Parameters, options: object, times: Array, history: History, L: Array
    ) -> None:
        for k in range(1, len(times)):
            T = times[k] - times[k - 1]
            m = moments_of(history.mean[k - 1], history.covariance[k - 1])
            by_u, by_b, by_g = transition(p, m, times[k - 1], T, k, options)
            decay = decay_over(p, T)
            for i, j, z in ((0, 0, by_u), (0, 2, by_b), (2, 2, decay.b)):
                L[k, i, j] = L[k, i + 1, j + 1] = z.real
                L[k, i + 1, j], L[k, i, j + 1] = z.imag, -z.imag
            L[k, 0, 4], L[k, 1, 4], L[k, 4, 4] = by_g.real, by_g.imag, decay.g

    return derivatives
