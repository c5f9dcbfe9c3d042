"""The ensemble transform Kalman filter, with the symmetric square root, and its smoother."""

import warnings
from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from hashlib import sha256

import numpy as np

from turbfilter.filters.history import History, empty_history
from turbfilter.filters.record import Record
from turbfilter.filters.state import State, resumed
from turbfilter.filters.state_space.base import Outcome, StateSpaceFilter, Wanted
from turbfilter.filters.state_space.ekf import EKF
from turbfilter.filters.state_space.ensemble_analysis import Seen, analyse
from turbfilter.filters.state_space.operators import operator_kernel
from turbfilter.filters.wide import UNKNOWN, widened
from turbfilter.models.state_space.base import noisy_advance
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel, Seed
from turbfilter.numerics.detached import Detached, call
from turbfilter.numerics.jit import inlined, kernel
from turbfilter.numerics.linalg import factor

WIDEST = 1e20  # a variance over the noise's, beyond which members lose the digits that matter


@dataclass(frozen=True, eq=False)
class ETKF(StateSpaceFilter):
    """Forecast an ensemble, model noise included, and update it without perturbing observations.

    inflation: multiplies the deviations from the mean after each analysis.
    seed: draws the first ensemble from the prior, and the model noise.
    lag: how many later times `smooth` takes into each estimate.

    No ensemble can be drawn from a prior that knows nothing. Then the EKF takes the first
    observations, until they have determined the state.
    """

    _: KW_ONLY
    members: int = 40
    inflation: float = 1.0
    seed: Seed = 0
    lag: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(2, members=self.members)
        checks.count(0, lag=self.lag)
        checks.at_least(1, inflation=self.inflation)

    def _begun(self, start: State, record: Record) -> State:
        """A prior may be one link in a chain, whose runs must not all make the same draws."""
        is_link = start.time or start.time < record.times[0]
        if is_link and not isinstance(self.seed, np.random.Generator):
            mark = np.array(start.time or start.mean).tobytes()
            stream = np.random.default_rng(
                [np.random.default_rng(self.seed).integers(2**63), *sha256(mark).digest()]
            )
            start = replace(start, generator=dict(stream.bit_generator.state))
        if start.covariance.max() > WIDEST * record.variances.max() and not start.is_wide:
            return widened(start)
        return start

    def _assimilate(self, record: Record, start: State, wanted: Wanted) -> Outcome:
        if not start.is_wide:
            return self._cycle(record, start, wanted)
        opener = EKF(self.model)
        count = _until_determined(opener, record, start)
        opening = opener._assimilate(record[:count], start, wanted)
        if count == len(record) or opening.reached < count:
            if opening.last.is_wide and record.observed.sum() > 4 * self.model.dimension + 8:
                if UNKNOWN not in opening.last.status:
                    return self._cycle(record, start, wanted)
                warnings.warn(
                    "the observations never determine the whole state, so no ensemble could be "
                    "drawn and this is the EKF's result: give filters.Prior(mean, covariance)",
                    RuntimeWarning,
                    stacklevel=5,
                )
            return opening if count == len(record) else opener._assimilate(record, start, wanted)
        rest = self._cycle(record[count:], replace(opening.last, generator=start.generator), wanted)
        if wanted.smoothing:
            opening = opener._assimilate(record[: count + self.lag], start, wanted)
        pairs = zip(opening.history, rest.history, strict=True)
        history = History(*(np.concatenate([a[: count * bool(len(b))], b]) for a, b in pairs))
        return Outcome(history, count + rest.reached, rest.last, {})

    def _cycle(self, record: Record, start: State, wanted: Wanted) -> Outcome:
        model, (length, m), n = self.model, record.values.shape, self.model.dimension
        rng = resumed(start.generator) if start.generator else np.random.default_rng(self.seed)
        ensemble = start.ensemble.copy()
        if len(ensemble) != self.members:
            white, root = rng.standard_normal((self.members, n)), factor(start.total_covariance)
            ensemble = start.mean + (white * root if len(root) == 1 else white @ root)
        no_matrices = np.zeros((0, 0, 0))
        seen = Seen(
            record.times,
            record.values,
            no_matrices if record.G is None else record.G,
            record.variances,
            record.noise if record.noise.ndim == 3 else no_matrices,
            np.empty((self.members if record.h else 0, m)),
        )
        h = operator_kernel(record, start) if record.h else _no_function
        history = empty_history(length, n, m, *[length * wanted.covariances] * 2)
        past = np.empty((min(self.lag, length) * wanted.smoothing, self.members, n))
        arguments = model._noisy_arguments(model._schedule(record.labels, start.time))
        analysis = Detached(analyse, ensemble, 1.0, 0, seen, past, history)
        reached = _recursion(model._stepper.flow, h, n)(
            arguments, rng, analysis, float(self.inflation), ensemble, seen, past, history
        )
        last = State(
            float(record.times[-1]),
            history.mean[-1].copy(),
            np.zeros(0),
            ensemble=ensemble,
            generator=dict(rng.bit_generator.state),
        )
        return Outcome(history, reached, last, {})


def _until_determined(opener: EKF, record: Record, start: State) -> int:
    """How many times pass before one covariance matrix can hold the state; all, if they must."""

    def is_determined(count: int) -> bool:
        outcome = opener._assimilate(record[:count], start, Wanted())
        return outcome.reached < count or not outcome.last.is_wide

    few, enough = 0, 1
    while not is_determined(enough):
        if enough == len(record):
            return enough
        few, enough = enough, min(2 * enough, len(record))
    return few + 1 + bisect_left(range(few + 1, enough), True, key=is_determined)


@inlined
def _no_function(p: Array, t: float, x: Array, out: Array) -> None:
    pass


@cache
def _recursion(flow: Kernel, h: Kernel, n: int) -> Kernel:
    advance = noisy_advance(flow, n)

    @kernel
    def recursion(
        arguments: tuple,
        rng: np.random.Generator,
        analysis: Detached,
        inflation: float,
        ensemble: Array,
        seen: Seen,
        past: Array,
        history: History,
    ) -> int:
        for k in range(len(seen.times)):
            for member in range(len(ensemble)):
                advance(arguments, k, rng, ensemble[member])
            for member in range(len(seen.predicted)):
                h(arguments[0], seen.times[k], ensemble[member], seen.predicted[member])
            if not call(analysis, (ensemble, inflation, k, seen, past, history)):
                return k
        return len(seen.times)

    return recursion
