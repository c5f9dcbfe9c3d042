"""The compiled loop of forecast and analysis, for all filters that keep a mean and a covariance.

Each filter supplies its own forecast, and may replace other parts too: see `Steps`.
"""

from functools import cache
from typing import NamedTuple

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import matrix, needs_heap, vector
from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.history import History, record_analysis, record_forecast
from turbfilter.numerics.linalg import copy_matrix, copy_vector, load_matrix

NOT_TAKEN, TAKEN, OVERFLOWED = range(3)  # what `take_over` returns


class Problem(NamedTuple):
    """The checked inputs of a run, as real arrays.

    The prior's `mean` and `covariance` hold at the time `start`. The `values` measure G x, with
    noise of covariance R. G and R are over time, or have length 1 if they are constant.
    """

    mean: Array
    covariance: Array
    start: float
    times: Array
    values: Array
    G: Array
    R: Array


@inlined
def _as_it_is(
    arguments: tuple, k: int, x: Array, P: Array, G: Array, R: Array, v: Array, likelihood: float
) -> float:
    return likelihood


@inlined
def _already_linear(
    arguments: tuple, problem: Problem, k: int, x: Array, G: Array, v: Array
) -> None:
    pass


@inlined
def _never(
    arguments: tuple, k: int, x: Array, P: Array, G: Array, R: Array, v: Array, history: History
) -> int:
    return NOT_TAKEN


class Steps(NamedTuple):
    """The parts of one cycle. Each gets the filter's own `arguments`, and works in place.

    forecast: carries the mean and covariance up to the k-th time.
    linearise: replaces G and the values v by those of the problem linearised at the forecast.
    take_over: may make and record the whole analysis itself, and returns whether it did.
    refine: may replace the Kalman analysis and its log-likelihood by better ones.
    """

    forecast: Kernel
    linearise: Kernel = _already_linear
    take_over: Kernel = _never
    refine: Kernel = _as_it_is


def run_recursion(steps: Steps, arguments: tuple, problem: Problem, history: History) -> int:
    """Fill `history` and return how many times were reached before any overflow."""
    _, m, n = problem.G.shape
    return _recursion(*steps, n, m)(arguments, problem, history)


@cache
def _recursion(
    forecast: Kernel, linearise: Kernel, take_over: Kernel, refine: Kernel, n: int, m: int
) -> Kernel:
    """Return the compiled loop for these steps, with n components and m observations."""

    @kernel(_nrt=needs_heap(n, m), fastmath={"contract"})
    def recursion(arguments: tuple, problem: Problem, history: History) -> int:
        x, P, G, R = vector(n), matrix(n, n), matrix(m, n), matrix(m, m)
        v, innovation, variance, gain = vector(m), vector(m), vector(m), matrix(m, n)
        copy_vector(problem.mean, x)
        copy_matrix(problem.covariance, P)
        load_matrix(problem.G, 0, G)
        load_matrix(problem.R, 0, R)
        for k in range(len(problem.times)):
            forecast(arguments, k, x, P)
            if len(problem.G) > 1 or len(problem.R) > 1:
                load_matrix(problem.G, k, G)
                load_matrix(problem.R, k, R)
            copy_vector(problem.values[k], v)
            linearise(arguments, problem, k, x, G, v)
            outcome = take_over(arguments, k, x, P, G, R, v, history)
            if outcome == OVERFLOWED:
                return k
            if outcome == TAKEN:
                continue
            record_forecast(history, k, x, P)
            likelihood = kalman_analysis(x, P, G, R, v, innovation, variance, gain)
            likelihood = refine(arguments, k, x, P, G, R, v, likelihood)
            if not record_analysis(history, k, x, P, innovation, variance, gain, likelihood):
                return k
        return len(problem.times)

    return recursion
