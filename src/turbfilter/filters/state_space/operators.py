"""Checks, probes and linearises an observation operator that is a user's function h(x)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import vector
from turbfilter.filters.record import Record
from turbfilter.filters.recursion import Problem
from turbfilter.filters.state import State
from turbfilter.inputs import checks
from turbfilter.numerics.differences import central_differences
from turbfilter.numerics.linalg import dot, store_matrix
from turbfilter.user_code import probes
from turbfilter.user_code.callbacks import callback, with_addresses

PROBE_DISTANCES = (1, -7, 1e3, -1e6, 1e9)  # for a test of linearity, as the state may lie anywhere
# Two moves from zero, so long that no constant in h can hide a small coefficient. The first is a
# power of two and so loses no digit, and the second rounds differently.
LEAP, OTHER_LEAP = 2.0**800, 2.0**800 / 7
ROUNDING = 1e-13  # A coefficient below this share of its row's largest may be only rounding.
NO_SIZES = np.zeros(0)
OfStates = Callable[[Array], Array]  # from (state, component) to (state, observation)


def operator_kernel(record: Record, start: State, sizes: Array = NO_SIZES) -> tuple[Kernel, Array]:
    """Return the operator as a kernel `h(p, t, x, out)`, and its vector p.

    That vector starts with the components' typical `sizes`, which finite differences need.
    """
    check_operator(record, start)
    assert record.h is not None
    n, m = len(start.mean), record.values.shape[1]
    address = record.h.address(sizes, n, m, for_probing=True)
    return callback(-1, n, m), with_addresses(sizes, address)


def check_operator(record: Record, start: State) -> None:
    """Raise an error unless a trial at the start shows that the function fits the record."""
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


def is_linear(record: Record, x: Array, chosen: Array) -> bool:
    """Whether the first and the last observations are linear in the `chosen` components."""
    return all(_is_linear_at(record, k, x, chosen) for k in (0, len(record) - 1))


def starts_linear(record: Record, x: Array, chosen: Array, dt: float) -> bool:
    """Like `is_linear`, but without a look at the record's later times.

    A term such as t·x² may vanish at the first time, so h is also tried one step dt later, if it is
    defined there.
    """
    if record.h is None or not _is_linear_at(record, 0, x, chosen):
        return record.h is None
    later = in_python(record, float(record.times[0] + dt))
    defined = np.isfinite(later(x[None])[0])
    return probes.is_linear(lambda at: later(at[None])[0, defined], x, chosen, PROBE_DISTANCES)


def in_python(record: Record, time: float | None = None) -> OfStates:
    """Return h at one time, by default the first. It gives NaN wherever h raises an exception."""
    h, m, t = record.h, record.values.shape[1], record.times[0] if time is None else time
    assert h is not None

    def values(x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.array(h(x, t, x), float).reshape(m)
        except Exception:  # A user's function may refuse an argument in any way.
            return np.full(m, np.nan)

    return lambda states: np.array([values(x) for x in states])


def first_rows(record: Record, x: Array) -> tuple[sparse.csr_array, Array]:
    """Return the operator's rows for the first time's observations, and their noise variances.

    If nothing is observed then, every column counts. A nonlinear operator has rows of zeros.
    """
    missing = np.isnan(record.values[0])
    used = ~missing | missing.all()
    if record.h:
        G = matrix_of(in_python(record), x, missing)
        G = sparse.csr_array((len(used), len(x))) if G is None else G
    else:
        G = sparse.eye_array(len(x)) if record.G is None else record.G[0]
    return sparse.csr_array(G)[used], record[:1].variances[0, used]


def resolved_sds(record: Record, x: Array) -> Array:
    """Return the smallest sd of each component that a first observation would notice, or else 0."""
    G, noise = first_rows(record, x)
    (rows, columns), sds = G.nonzero(), np.full(len(x), np.inf)
    np.minimum.at(sds, columns, np.sqrt(noise[rows]) / abs(G).sum(axis=1)[rows])
    return np.where(sds < np.inf, sds, 0.0)


def matrix_of(h: OfStates, x: Array, missing: Array) -> sparse.csr_array | None:
    """Return the matrix G if h(x) = G x + a constant, and otherwise None.

    h may give NaN for a value that is `missing`. That row of G is then zero.
    """
    h, n = _where_defined(h, x, missing), len(x)
    if not probes.is_linear(lambda at: h(at[None]), x, np.ones(n, bool), PROBE_DISTANCES):
        return None
    origin = h(np.zeros((1, n)))

    def slopes(leap: float) -> sparse.csr_array:
        blocks = probes.moved_in_turn(np.zeros(n), np.full(n, leap), np.arange(n))
        return sparse.hstack([sparse.csr_array((h(b) - origin).T / leap) for b in blocks], "csr")

    G, other = slopes(LEAP).tocoo(), probes.displacements(x)[1]
    with np.errstate(all="ignore"):
        error = abs(G @ other + origin - h(other[None]))
        size = abs(G) @ abs(other) + abs(origin)
        if not (np.isfinite(size) & (error <= 1e-9 * size)).all():
            return None  # So far out, h has ceased to be linear.
    # A function that uses a Fourier transform, say, leaves rounding errors in place of zeros.
    doubtful = abs(G.data) < ROUNDING * abs(G).max(axis=1).toarray().ravel()[G.row]
    if doubtful.any():
        again = slopes(OTHER_LEAP)[G.row, G.col]
        G.data[doubtful & (abs(again - G.data) > 1e-9 * abs(G.data))] = 0
        G.eliminate_zeros()
    return G.tocsr()


def _where_defined(h: OfStates, x: Array, missing: Array) -> OfStates:
    """Return h, with zeros for the `missing` observations that it leaves undefined."""
    undefined = missing & np.isnan(h((x + probes.displacements(x)[0])[None])[0])
    return (lambda states: np.where(undefined, 0.0, h(states))) if undefined.any() else h


def _is_linear_at(record: Record, k: int, x: Array, chosen: Array) -> bool:
    if record.h is None:
        return True
    h = _where_defined(in_python(record, record.times[k]), x, np.isnan(record.values[k]))
    return probes.is_linear(lambda at: h(at[None]), x, chosen, PROBE_DISTANCES)


@cache
def linearisation(h: Kernel, m: int, n: int) -> Kernel:
    """Return the `linearise` of `Steps`, which sets G = ∂h/∂x and makes v − G x the innovation."""
    jacobian = central_differences(h, m, n)

    @inlined
    def linearise(arguments: tuple, problem: Problem, k: int, x: Array, G: Array, v: Array) -> None:
        p, predicted = arguments[-1], vector(m)
        h(p, problem.times[k], x[:], predicted[:])
        jacobian(p, problem.times[k], x[:], G[:, :])
        for i in range(m):
            if np.isfinite(predicted[i]):
                v[i] += dot(x, G[i]) - predicted[i]
            elif not np.isnan(v[i]):
                v[i] = np.inf  # Outside h's domain the filter has diverged; NaN would mean missing.
        store_matrix(G, k, problem.G)

    return linearise
