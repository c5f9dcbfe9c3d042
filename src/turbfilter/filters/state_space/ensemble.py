"""What all filters with an ensemble share: their options, and how they start and end.

No ensemble can be drawn from a prior that knows nothing. Then the EKF takes the first observations,
until they have determined the state.
"""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from hashlib import sha256
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.errors import warn
from turbfilter.filters.adaptive_inflation import is_auto
from turbfilter.filters.collapse import warn_if_collapsed
from turbfilter.filters.diffuse import UNSEEN, as_diffuse
from turbfilter.filters.history import History
from turbfilter.filters.prior import Start
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome, StateSpaceFilter
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.default_prior import finite_guesses
from turbfilter.filters.state_space.ekf import EKF
from turbfilter.filters.state_space.estimation import (
    augmented_record,
    augmented_start,
    parameters_to_estimate,
    separated,
)
from turbfilter.filters.state_space.start_selection import StartSelection
from turbfilter.inputs import checks
from turbfilter.models.state_space.augmented import augmented
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.observations import Observations
from turbfilter.user_code.parameters import Parameters

WIDEST = 1e20  # a variance over the noise's, beyond which members lose the digits that matter


@dataclass(frozen=True, eq=False)
class EnsembleMethod(StateSpaceFilter):
    _: KW_ONLY
    seed: Seed = 0
    lag: int = 10
    constrain: Callable[[Array], ArrayLike] | None = None
    estimate: Mapping[str, ArrayLike] | None = None

    _size_argument: ClassVar[str] = "members"
    _remedy: ClassVar[str]  # for a collapse
    _can_adapt: ClassVar[bool] = False  # whether it takes inflation="auto"
    _is_local: ClassVar[bool] = False  # whether each component has an analysis of its own

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(0, lag=self.lag)
        checks.count(2, **{self._size_argument: self._size})
        if not (self.constrain is None or callable(self.constrain)):
            raise ValueError(
                "constrain must be a function that takes the members and returns them, such as "
                f"lambda members: members.clip(min=0), not {self.constrain!r}"
            )
        self._estimated  # noqa: B018  Making it checks `estimate`.

    @abstractmethod
    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        """Return this filter's forecast and analysis for one run."""

    def run(
        self,
        observations: Observations,
        prior: Start = None,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Filter the record, as `EKF.run` does, with these further options.

        ensemble: also return the members after each analysis, under that name.
        executor: forecasts the members. It may be a process pool, or Dask's or mpi4py's executor.
        threads: for a compiled model and the local analyses; by default as many as numba's.
        progress: show a bar once the run has taken a few seconds.

        Neither `executor` nor `threads` changes the result.
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        return self._estimate(observations, prior, options)

    def smooth(
        self,
        observations: Observations,
        prior: Start = None,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Like `run`, but each analysis corrects the `lag` earlier estimates too."""
        options = Options(covariances, True, ensemble, threads, progress, executor)
        return self._estimate(observations, prior, options)

    def forecast(
        self,
        result: xr.Dataset,
        times: Any,
        *,
        covariances: bool = False,
        ensemble: bool = False,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Carry a result's members to later `times`, as `EKF.forecast` carries an estimate.

        The options are those of `run`. The members go on as after any analysis: they are inflated
        once, they get the model's noise, and any constraint acts at each of the times.
        """
        options = Options(covariances, False, ensemble, threads, progress, executor)
        return self._ahead(result, times, options)

    @property
    def _size(self) -> int:
        """The number of members, or of particles."""
        return getattr(self, self._size_argument)

    @property
    def _estimated(self) -> Parameters | None:
        return parameters_to_estimate(self.model, self.estimate)

    @property
    def _unknown_entries(self) -> dict[str, Array]:
        return parameters.unknown if (parameters := self._estimated) else {}

    @property
    def _cycled_model(self) -> StateSpaceModel:
        """The model of a `Cycle`, whose state ends with the estimated parameters."""
        return augmented(self.model, parameters) if (parameters := self._estimated) else self.model

    @property
    def _is_adaptive(self) -> bool:
        return is_auto(getattr(self, "inflation", None))

    def _inflation_variable(self, factors: Array) -> dict[str, tuple]:
        """Return the result's `inflation`, given the factors over (time, place)."""
        if self._is_local:
            return {"inflation": (("time", "component"), factors)}
        return {"inflation": (("time",), factors[:, 0])}

    def _uninflated(self, opening: Outcome) -> Outcome:
        """Add to the EKF's outcome the `inflation` that it has used, which is none."""
        if not self._is_adaptive:
            return opening
        factors = np.ones_like(opening.history.mean)
        factors[opening.reached :] = np.nan
        return opening._replace(extras=opening.extras | self._inflation_variable(factors))

    def _begun(self, start: State, record: Record) -> State:
        """A prior may be one link in a chain, whose runs must not all make the same draws.

        Nor must the noise repeat the draws of members that the user made with the same seed.
        """
        is_link = start.time or start.time < record.times[0]
        if (is_link or len(start.ensemble)) and not isinstance(self.seed, np.random.Generator):
            mark = np.array(start.time or start.mean).tobytes()
            stream = np.random.default_rng(
                [np.random.default_rng(self.seed).integers(2**63), *sha256(mark).digest()]
            )
            start = replace(start, generator=dict(stream.bit_generator.state))
        if given := len(start.ensemble):
            if self._size not in (given, getattr(type(self), self._size_argument)):
                raise ValueError(
                    f"the prior has {given} members, but {self._filter_name} was given "
                    f"{self._size_argument}={self._size}: make the two agree"
                )
            return replace(start, stands_for=int(self._size))
        if start.covariance.max() > WIDEST * record.variances[0].max() and not start.is_diffuse:
            return as_diffuse(start)
        return start

    def _selection(self, options: Options) -> StartSelection:
        selection = super()._selection(options)
        return replace(selection, guesses=finite_guesses) if self.constrain else selection

    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        if not (parameters := self._estimated):
            return self._opened_and_cycled(record, start, options)
        record = augmented_record(record, start, len(parameters))
        outcome = self._opened_and_cycled(record, augmented_start(start, parameters), options)
        return separated(outcome, parameters)

    def _opened_and_cycled(self, record: Record, start: State, options: Options) -> Outcome:
        if not start.is_diffuse:
            return self._cycle(record, start, options).outcome()
        if self.constrain:
            raise ValueError(
                "constrain needs members from the first time on, and none can be drawn from a "
                "start that knows nothing: give a prior with finite variances of a realistic size"
            )
        opener = EKF(self._cycled_model)
        count = _until_determined(opener, record, start)
        opening = opener._assimilate(record[:count], start, options)
        opening = opening._replace(last=_opened(opening.last, start, record[:count]))
        if count == len(record):
            return self._uninflated(opening)
        if opening.reached < count:
            return self._uninflated(opener._assimilate(record, start, options))
        known = replace(opening.last, estimated=self._unknown_entries)
        rest = self._cycle(record[count:], known, options).outcome()
        if options.smoothing:
            opening = opener._assimilate(record[: count + self.lag], start, options)
        pairs = zip(opening.history, rest.history, strict=True)
        history = History(*(np.concatenate([a[: count * bool(len(b))], b]) for a, b in pairs))
        extras = {  # The EKF has no members to show.
            name: (axes, np.concatenate([np.full((count, *values.shape[1:]), np.nan), values]))
            for name, (axes, values) in rest.extras.items()
        }
        if self._is_adaptive:
            extras["inflation"][1][:count] = 1.0
        return Outcome(history, count + rest.reached, rest.last, extras, rest.failure)

    @property
    def _generator(self) -> dict[str, Any] | None:
        if isinstance(self.seed, np.random.Generator):
            return dict(self.seed.bit_generator.state)
        return None

    def _review_start(self, last: State) -> None:
        if last.is_diffuse and last.opened >= _patience(len(last.mean)):
            warn(
                "the observations never determine the whole state, so no ensemble could be "
                "drawn and this is the EKF's result: give filters.Prior(mean, covariance) "
                "with finite variances of a realistic size"
            )

    def _review(self, record: Record, history: History) -> None:
        normalised_innovations = history.innovation / history.innovation_sd
        inflation = getattr(self, "inflation", None) if self._can_adapt else None
        warn_if_collapsed(
            self._filter_name, record.labels, normalised_innovations, self._remedy, inflation
        )


def _patience(n: int) -> int:
    """The observed times after which a direction that has not been seen is no longer awaited."""
    return 4 * n + 9


def _opened(last: State, start: State, record: Record) -> State:
    """The EKF's `last` state, with what an ensemble filter needs to go on from it."""
    count = start.opened + int(record.observed.sum())
    last = replace(last, generator=start.generator, opened=count)
    if count == _patience(len(last.mean)) and record.observed[-1] and len(last.diffuse):
        left = last.status[last.diffuse.any(axis=1)]
        if (left == UNSEEN).all():  # Their variances are finite, so members can be drawn.
            return State(last.time, last.mean, last.total_covariance, generator=start.generator)
    return last


def _until_determined(opener: EKF, record: Record, start: State) -> int:
    """How many times pass before one covariance matrix can hold the state; all, if they must."""

    def is_determined(count: int) -> bool:
        outcome = opener._assimilate(record[:count], start, Options())
        return (
            outcome.reached < count or not _opened(outcome.last, start, record[:count]).is_diffuse
        )

    awaited = _patience(len(start.mean)) - start.opened
    stop = len(record.head(awaited)) if awaited > 0 else 0  # The search must not leap over it.
    few, enough = 0, 1
    while not is_determined(enough):
        if enough == len(record):
            return enough
        few, enough = enough, min(2 * enough, stop if enough < stop else len(record))
    return few + 1 + bisect_left(range(few + 1, enough), True, key=is_determined)
