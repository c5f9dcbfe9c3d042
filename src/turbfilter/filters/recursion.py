"""The forecast–analysis cycle that the Gaussian filters share. They differ in the forecast."""

from functools import cache
from typing import NamedTuple

from turbfilter.filters.analysis import kalman_analysis
from turbfilter.filters.history import History, record_analysis, record_forecast
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined, kernel
from turbfilter.numerics.linalg import copy_matrix, copy_vector
from turbfilter.numerics.scratch import matrix, needs_heap, vector


class Problem(NamedTuple):
    """Real, validated inputs: the prior at time `start`; v = G x + noise of covariance R."""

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


def run_recursion(
    forecast: Kernel,
    arguments: tuple,
    problem: Problem,
    history: History,
    refine: Kernel = _as_it_is,
) -> int:
    """Fill `history` and return how many times were reached before any overflow.

    `forecast(arguments, k, x, P)` must carry the mean and covariance up to the k-th time, in place.
    `refine` may then replace the Kalman analysis and its log-likelihood by better ones.
    """
    m, n = problem.G.shape
    return _recursion(forecast, refine, n, m)(arguments, problem, history)


@cache
def _recursion(forecast: Kernel, refine: Kernel, n: int, m: int) -> Kernel:
    @kernel(_nrt=needs_heap(n, m), fastmath={"contract"})
    def recursion(arguments: tuple, problem: Problem, history: History) -> int:
        x, P, G, R = vector(n), matrix(n, n), matrix(m, n), matrix(m, m)
        v, innovation, variance, gain = vector(m), vector(m), vector(m), matrix(m, n)
        copy_vector(problem.mean, x)
        copy_matrix(problem.covariance, P)
        copy_matrix(problem.G, G)
        copy_matrix(problem.R, R)
        for k in range(len(problem.times)):
            forecast(arguments, k, x, P)
            record_forecast(history, k, x, P)
            copy_vector(problem.values[k], v)
            likelihood = kalman_analysis(x, P, G, R, v, innovation, variance, gain)
            likelihood = refine(arguments, k, x, P, G, R, v, likelihood)
            if not record_analysis(history, k, x, P, innovation, variance, gain, likelihood):
                return k
        return len(problem.times)

    return recursion
