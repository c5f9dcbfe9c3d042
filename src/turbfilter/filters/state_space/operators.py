"""An observation operator that is a user's function h(x)."""

from functools import cache

import numpy as np

from turbfilter.filters.record import Record
from turbfilter.filters.recursion import Problem
from turbfilter.filters.state import State
from turbfilter.numerics import checks, probes
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.differences import central_differences
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import dot, store_matrix
from turbfilter.numerics.scratch import vector

REACHES = (1, -7, 1e3, -1e6, 1e9)  # The state may lie anywhere.


def operator_kernel(record: Record, start: State) -> Kernel:
    """`h(p, t, x, out)`, once a trial at the start has shown that it fits the record."""
    h, m = record.h, record.values.shape[1]
    assert h is not None
    try:
        with np.errstate(all="ignore"):
            value = h(start.mean, record.times[0], start.mean)
    except (TypeError, LookupError, ValueError, ArithmeticError) as error:
        raise ValueError(
            f"the operator failed at the prior's mean of {len(start.mean)} components: {error}"
        ) from error
    value = checks.with_gaps("the operator's values", value)
    if value.size != m or value.dtype != float:
        raise ValueError(
            f"the operator must return {m} real numbers, one for each observed column, "
            f"not {value.size} of type {value.dtype}"
        )
    return h.kernel((m,), for_probing=True)


def is_linear(record: Record, x: Array, chosen: Array) -> bool:
    """Whether the observations are linear in the `chosen` components, near the state x."""
    h = record.h
    return h is None or all(
        probes.is_linear(lambda at, t=t: h(at, t, at), x, chosen, REACHES)  # type: ignore[misc]
        for t in record.times[[0, -1]]
    )


@cache
def linearisation(h: Kernel, m: int, n: int) -> Kernel:
    """The `linearise` of `Steps`: G = ∂h/∂x, and v such that v − G x is the true innovation."""
    jacobian = central_differences(h, m, n)

    @inlined
    def linearise(arguments: tuple, problem: Problem, k: int, x: Array, G: Array, v: Array) -> None:
        sizes, predicted = arguments[-1], vector(m)
        h(sizes, problem.times[k], x[:], predicted[:])
        jacobian(sizes, problem.times[k], x[:], G[:, :])
        for i in range(m):
            if np.isfinite(predicted[i]):
                v[i] += dot(x, G[i]) - predicted[i]
            elif not np.isnan(v[i]):
                v[i] = np.inf  # Outside h's domain the filter has diverged; NaN would mean missing.
        store_matrix(G, k, problem.G)

    return linearise
