"""The cycle that all filters of aliasing sets share. The sets are independent, and run on threads.

A set's state x stacks its modes. Each mode has `stride` real entries, which start with (Re u, Im
u). P is the covariance of x, and G is the observation operator.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np

from turbfilter.aliasing import Sets
from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import MATRIX, VECTOR, Callee, Detached, call
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.blocks import FULL
from turbfilter.filters.fields.set_analysis import analyse_set
from turbfilter.filters.fields.set_smoother import (
    ForwardPass,
    Outputs,
    empty_forward_pass,
    keep_analysis,
    keep_forecast,
    smooth_set,
)
from turbfilter.filters.history import OVERFLOW
from turbfilter.filters.state import resumed
from turbfilter.models.fields.modes import Modes
from turbfilter.models.mode.state import climatology, store_moments
from turbfilter.numerics.batches import batches
from turbfilter.numerics.workers import workers

FEWEST_SETS = 64  # in a batch, so that all the threads have work
Summarise = Callable[[int, Array], Any]
Collect = Callable[[slice, Array, list[Any]], None]
Callback = Callable[[], object]


@dataclass(frozen=True, eq=False)
class SetObservations:
    """The observations of the aliasing sets' sums.

    values: over (time, set), and NaN where they are missing.
    noise_variance: E|noise|², which is broadcast against the values.
    """

    times: Array
    values: Array
    noise_variance: float | Array
    sets: Sets


@dataclass(frozen=True, eq=False)
class SetState:
    """Each set's mean, covariance and random stream at one time.

    layout: a text that identifies the filter and its sets.
    points: the shape of the observing grid that made the sets.
    """

    time: float
    means: list[Array]
    covariances: list[Array]
    generators: list[dict[str, Any] | None]
    layout: str = ""
    points: Sequence[int] = ()


class SetEstimate(NamedTuple):
    """The analyses of all sets, over (time, mode). A set's modes are NaN once it has diverged."""

    u: Array
    variance: Array  # E|u′|²
    gamma: Array | None
    log_likelihood: Array  # over time
    summaries: list[Any]  # what `summarise` has returned for each set
    reached: int  # the number of times before any set diverged
    last: SetState | None = None


@dataclass(frozen=True, eq=False)
class SetFilter(ABC):
    """What `filter_sets` needs of a filter: its modes, and its forecast of one set."""

    model: Modes

    _stride: ClassVar[int] = FULL

    @abstractmethod
    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, Any]:
        """Return the kernel `forecast(parameters, t0, T, x, P, options)`, and one set's options.

        The kernel advances x and P in place. It returns the `transitions` that `blocks.transformer`
        describes, or an empty array if it has no linearisation.
        """

    def _stream(self, index: int) -> np.random.Generator | None:
        """Return the random stream of the set with this index, if the forecast needs one."""
        return None

    @property
    def _parameters(self) -> Array:
        """The modes' parameters, as the forecast's kernel takes them."""
        return self.model.parameters.view(np.ndarray)


def filter_sets(
    method: SetFilter,
    observations: SetObservations,
    summarise: Summarise | None = None,
    *,
    start: SetState | None = None,
    smoothing: bool = False,
    keep_last: bool = False,
    threads: int | None = None,
    collect: Collect | None = None,
    callback: Callback | None = None,
) -> SetEstimate:
    """Filter the method's modes, which must be in the order of the sets.

    summarise: `summarise(set, covariance)` reduces a set's covariance of (Re u, Im u, Re u, …) at
        all times to what the caller needs.
    start: the state to continue from. The default is the modes' climatology.
    keep_last: whether the result holds the last state.
    collect: to save memory, `collect(modes, u, summaries)` can take the sets' estimates batch by
        batch, in order. The result then holds no modes and no summaries.
    callback: is called without arguments after each set.
    """
    sets, times, modes = observations.sets, observations.times, method.model
    if len(modes) != len(sets.weights):
        raise ValueError(f"the model has {len(modes)} modes but the sets {len(sets.weights)}")
    values = np.ascontiguousarray((observations.values - sets.observe(modes.mean)).T, complex)
    noise = np.atleast_2d(observations.noise_variance)
    noise = np.broadcast_to(noise, (len(noise), len(sets))).T.astype(float, order="C")
    edges = np.append(start.time if start else times[0], times)
    parameters, stride = method._parameters, method._stride
    likelihoods = np.zeros((len(sets), len(times)))
    function, example = method._forecast(method._stream(0))
    forecast = Detached(function, parameters, 0.0, 0.0, VECTOR, MATRIX, example)
    no_forward_pass = empty_forward_pass(0, 0, stride, 0)

    def one_set(index: int, u: Array, variance: Array, g: Array) -> tuple[int, Any, tuple]:
        """Filter one set into these arrays. Return the times reached, summary and last state."""
        own, real = sets.modes_of(index), bool(sets.real[index])
        if (count := own.stop - own.start) == 0:
            return len(times), None, (np.zeros(0), np.zeros((0, 0)), None)
        if start:
            x, P = start.means[index].copy(), start.covariances[index].copy()
        else:
            x, P = _climatology(parameters[own], times[0], stride)
        stream = start and start.generators[index]
        rng = resumed(stream) if stream else method._stream(index)
        options = method._forecast(rng)[1]
        G = observation_rows(sets.weights[own], real, stride)
        covariance = np.full((len(times) if summarise else 0, 2 * count, 2 * count), np.nan)
        outputs = Outputs(u, variance, g, covariance, likelihoods[index])
        forward = (
            empty_forward_pass(len(times), count, stride, len(G)) if smoothing else no_forward_pass
        )
        record = edges, values[index], noise[index], G
        reached = _recursion(forecast, parameters[own], options, x, P, *record, outputs, forward)
        if smoothing:
            smooth_set(forward, G, reached, outputs)
        last = (x, P, rng and rng.bit_generator.state) if keep_last else ()
        if callback:
            callback()
        return reached, summarise(index, covariance) if summarise else None, last

    def one_batch(batch: slice) -> tuple[list[tuple], tuple]:
        """Filter some sets on the threads. Return how each set ended, and their estimates."""
        members = slice(sets.offsets[batch.start], sets.offsets[batch.stop])
        u = np.full((members.stop - members.start, len(times)), np.nan, complex)
        variance, g = np.full((2, *u.shape), np.nan)
        starts = sets.offsets[batch.start :] - members.start

        def job(i: int) -> tuple[int, Any, tuple]:
            own = slice(starts[i], starts[i + 1])
            return one_set(batch.start + i, u[own], variance[own], g[own])

        outcomes = [job(0)]  # compiles before the threads start
        outcomes += thread_map(lambda i: job(i + 1), batch.stop - batch.start - 1)
        reached, summaries, lasts = zip(*outcomes, strict=True)
        ends, mean = list(zip(reached, lasts, strict=True)), u.T + modes.mean[members]
        if collect is None:
            return ends, (mean, variance.T, g.T + modes.parameters.gamma_hat, list(summaries))
        collect(members, mean, list(summaries))
        nothing = np.empty((len(times), 0))
        return ends, (nothing, nothing, None, [])

    size = len(times) * len(modes) // len(sets)
    with workers(threads) as thread_map:
        parts = batches(len(sets), size, FEWEST_SETS if collect else len(sets))
        ends, estimates = zip(*map(one_batch, parts), strict=True)
    reached, lasts = zip(*chain(*ends), strict=True)
    likelihood = likelihoods.sum(axis=0)
    likelihood[min(reached) :] = -np.inf
    last = None
    if keep_last:
        means, covariances, generators = map(list, zip(*lasts, strict=True))
        last = SetState(float(times[-1]), means, covariances, generators)
    u, variance, gamma, summaries = estimates[0]
    return SetEstimate(u, variance, gamma, likelihood, summaries, min(reached), last)


@kernel
def observation_rows(weights: Array, real: bool, stride: int) -> Array:
    """Return G, whose rows give the real and the imaginary part of the modes' weighted sum.

    If the observation is `real`, there is only the first row.
    """
    G = np.zeros((1 if real else 2, stride * len(weights)))
    for part in range(len(G)):
        for j in range(len(weights)):
            weight = weights[j] * (-1j if part else 1)  # Im z = Re(−iz)
            G[part, stride * j], G[part, stride * j + 1] = weight.real, -weight.imag
    return G


@kernel
def _climatology(parameters: Array, t: float, stride: int) -> tuple[Array, Array]:
    """Return the mean and the covariance of a set's climatology at the time t."""
    n = stride * len(parameters)
    x, P, mean, covariance = np.empty(n), np.zeros((n, n)), np.empty(FULL), np.empty((FULL, FULL))
    for j in range(len(parameters)):
        store_moments(climatology(parameters[j], t), mean, covariance)
        for a in range(stride):
            x[stride * j + a] = mean[a]
            for b in range(stride):
                P[stride * j + a, stride * j + b] = covariance[a, b]
    return x, P


@kernel
def _recursion(
    forecast: Callee,
    parameters: Array,
    options: Any,
    x: Array,
    P: Array,
    edges: Array,
    values: Array,
    noise: Array,
    G: Array,
    outputs: Outputs,
    forward: ForwardPass,
) -> int:
    """Filter one set into the `outputs`, and return how many times it reached without overflow."""
    u, variance, g, covariance, likelihood = outputs
    stride = len(x) // len(u)
    R, work, gain = np.zeros((len(G), len(G))), np.empty((3, 2)), np.empty_like(G)
    for k in range(len(values)):
        for part in range(len(G)):
            R[part, part] = noise[min(k, len(noise) - 1)] / len(G)
        if edges[k + 1] > edges[k]:
            transitions = call(
                forecast, (parameters, edges[k], edges[k + 1] - edges[k], x, P, options)
            )
            if len(forward.gain):
                keep_forecast(forward, k, transitions, P, G, R)
        likelihood[k] = analyse_set(x, P, G, R, values[k], stride, work, gain)
        size = 0.0
        for i in range(len(x)):
            size += abs(x[i]) + abs(P[i, i])
        if not size < OVERFLOW or np.isnan(likelihood[k]):
            return k
        if len(forward.gain):
            keep_analysis(forward, k, P, work[1], gain)
        for j in range(len(u)):
            i = stride * j
            u[j, k], variance[j, k] = complex(x[i], x[i + 1]), P[i, i] + P[i + 1, i + 1]
            g[j, k] = x[i + 4] if stride == FULL else 0.0
        for a in range(covariance.shape[1] if len(covariance) else 0):
            row = stride * (a // 2) + a % 2
            for j in range(len(u)):
                covariance[k, a, 2 * j] = P[row, stride * j]
                covariance[k, a, 2 * j + 1] = P[row, stride * j + 1]
    return len(values)
