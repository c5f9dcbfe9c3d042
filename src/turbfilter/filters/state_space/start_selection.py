"""The choice among the starts of a filter that was given no prior.

The filter is run from each start, and the result at each time comes from the start that the
observations up to that time prefer. So no estimate depends on later observations. A result that
ends before the choice is final carries the `Trial` in its last state, for the next piece.

A climatology is seldom refuted, so its rivals are not run until it is. The trial keeps the
observations so far for them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.filters.record import Record
from turbfilter.filters.state import State, dumps, loads
from turbfilter.filters.state_space import default_prior
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.user_code import probes

TRIAL = 500  # observed times on which starts are compared, beyond one for each component
# A large problem's climatology is final sooner, since its record would swell the last state.
MOST_KEPT, FEWEST_TIMES = 2 * 10**6, 10  # numbers, if G and R change with time; and times
DECISIVE = 5.0  # a gain in log-likelihood
SURPRISE, USUAL_MISFIT = 25.0, 4.0  # squared innovations in their own sd: one, and the mean
SMOOTHED = ("mean", "sd", "covariance", "ensemble")


class Tally(NamedTuple):
    """Running sums for one start. The early times are those that a flat start needs to settle."""

    score: Array  # the later log-likelihood less the early surprises; −∞ after an overflow
    surprises: Array  # early times with a squared innovation beyond SURPRISE
    excess: Array  # of the squared innovations over USUAL_MISFIT
    later_excess: Array

    @property
    def is_plausible(self) -> Array:
        return (self.score > -np.inf) & (self.surprises == 0) & (self.excess <= 0)


@dataclass(frozen=True, eq=False)
class Trial:
    """The comparison so far.

    name: of the filter. Another filter, or an edited state, goes on from the `leader` alone.
    digest: of the leader's state, which is the result's own.
    states: the other starts' last states as text; empty for the leader, and after an overflow.
    tallies: the last `Tally` of each start, as a row.
    observed: how many times have held an observation.
    generator: the random stream from which every start draws, if the filter's seed is no constant.
    backlog: the arrays of the record so far, if the first start is a climatology.
    """

    name: str
    digest: str
    leader: int
    states: list[str]
    tallies: Array
    observed: int
    generator: dict[str, Any] | None
    has_climate: bool
    backlog: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class StartSelection:
    """`assimilate(record, start)` is the filter, and returns an `Outcome`."""

    name: str
    model: StateSpaceModel
    assimilate: Callable[[Record, State], Any]
    smoothing: bool
    guesses: Callable[[StateSpaceModel, Record], Iterator[State]] = default_prior.guesses

    def begin(self, record: Record, generator: dict[str, Any] | None) -> Any:
        """The outcome from the default start."""
        climate = self.model._prior_climatology()
        first, *rivals = (
            [State(float(record.times[0]), *climate)]
            if climate
            else self.guesses(self.model, record)
        )
        if not (climate or rivals):
            return self.assimilate(record, first)
        starts = [first, *(replace(start, generator=generator) for start in rivals)]
        tallies = np.zeros((len(starts), len(Tally._fields)))
        trial = Trial(self.name, "", 0, [], tallies, 0, generator, bool(climate), None)
        return self._compare(record, trial, dict(enumerate(starts)), None)

    def resume(self, record: Record, last: State) -> Any:
        """The outcome from the `last` state of an earlier result."""
        trial, last = last.trial and loads(last.trial, Trial), replace(last, trial="")
        if not trial or (trial.name, trial.digest) != (self.name, _digest(last)):
            return self.assimilate(record, last)
        earlier = _restored(trial.backlog, record) if trial.backlog else None
        if trial.has_climate and earlier is None:
            return self.assimilate(record, last)
        starts = {i: loads(text, State) for i, text in enumerate(trial.states) if text}
        return self._compare(record, trial, starts | {trial.leader: last}, earlier)

    def _compare(
        self, record: Record, trial: Trial, starts: dict[int, State], earlier: Record | None
    ) -> Any:
        n, m = self.model.dimension, record.values.shape[1]
        head, room = record.head(TRIAL + n - trial.observed), np.inf
        if trial.has_climate:
            room = max(MOST_KEPT // (m * (n + m)), FEWEST_TIMES) - len(earlier or ())
            head = head[: int(room)]
        before, outcomes = list(trial.tallies), {}

        def tally_of(i: int, count: int) -> Tally:
            if i == trial.leader:  # It will probably stay so, and then need not be run twice.
                outcomes[i] = self.assimilate(record, starts[i])
            elif i in starts and count:
                outcomes[i] = self._as_far_as_possible(head[:count], starts[i])
            return _tally(outcomes.get(i), head, n, trial.observed, before[i])

        tallies, contested = [tally_of(0, len(head))], len(head)
        if trial.has_climate:
            contested = _last_doubt(tallies[0], head, n, trial.observed)
            if contested and len(before) == 1:
                for start, tally in self._rivals(record, earlier, starts[0], trial.generator):
                    starts |= {len(before): start} if start else {}
                    before.append(tally)
        tallies += [tally_of(i, contested) for i in range(1, len(before))]
        choices = _choices(tallies, trial.has_climate)
        alive = np.array([tally.score for tally in tallies])[choices, range(len(head))] > -np.inf
        choices = choices[: len(head) if alive.all() else alive.argmin()]
        leader = int(choices[-1]) if len(choices) else trial.leader
        outcome = outcomes[leader]
        if len(outcome.history.mean) < len(record):
            outcome = self.assimilate(record, starts[leader])
        for i in set(choices.tolist()) - {leader}:
            copy_rows(np.flatnonzero(choices == i), outcomes[i], outcome, self.smoothing)
        if len(choices) < len(head):
            for _, values in outcome.extras.values():
                values[len(choices) :] = np.nan
            return outcome._replace(reached=len(choices))

        if not trial.has_climate and tallies[leader].later_excess[-1] > SURPRISE:
            warn(
                f"{self.name}'s innovations far exceed what it expects, so its sd is too small. "
                "There are several possible causes: a wrong model or operator, too small a "
                "noise_variance in the model or in the observations, or a bad default start. To "
                "rule out the last, give filters.Prior(mean, covariance)"
            )
        observed = trial.observed + int(head.observed.sum())
        if observed == TRIAL + n or len(head) == room:
            return outcome
        tallies = tallies if contested == len(head) else tallies[:1]  # Rivals can be run again.
        trial = replace(
            trial,
            digest=_digest(outcome.last),
            leader=leader,
            states=[
                dumps(outcomes[i].last) if i != leader and tally.score[-1] > -np.inf else ""
                for i, tally in enumerate(tallies)
            ],
            tallies=np.array(tallies)[..., -1],
            observed=observed,
            backlog=_stored(earlier, record) if trial.has_climate else None,
        )
        return outcome._replace(last=replace(outcome.last, trial=dumps(trial)))

    def _rivals(
        self, record: Record, earlier: Record | None, last: State, generator: dict[str, Any] | None
    ) -> list[tuple[State | None, Array]]:
        """The climatology's rivals and their tallies, once they have caught up with its `last`."""
        zeros, n = np.zeros(len(Tally._fields)), self.model.dimension
        starts = [
            replace(s, generator=generator) for s in self.guesses(self.model, earlier or record)
        ]
        if earlier is None:
            return [(start, zeros) for start in starts]
        # The filter, the model or the operator's function may have changed since those times.
        climate, again = self.model._prior_climatology(), None
        if climate:
            start = State(float(earlier.times[0]), *climate, generator=generator)
            again = self._as_far_as_possible(earlier, start)
        if again is None or not np.allclose(again.last.mean, last.mean, rtol=1e-6, atol=0):
            return []
        rivals = []
        for start in starts:
            outcome = self._as_far_as_possible(earlier, start)
            tally = np.array(_tally(outcome, earlier, n, 0, zeros))[:, -1]
            rivals.append((outcome.last if tally[0] > -np.inf else None, tally))
        return rivals

    def _as_far_as_possible(self, record: Record, start: State) -> Any:
        """A wide start may leave the domain of a user's function, which only ends that start."""
        return probes.longest(lambda count: self.assimilate(record[:count], start), len(record))


def copy_rows(rows: Array, source: Any, target: Any, smoothing: bool) -> None:
    """Copy these times between two outcomes, but for a smoother's estimates, which use them all."""
    parameters = [name + end for name in target.last.estimated for end in ("", "_sd", "_ensemble")]
    length, kept = len(target.history.mean), (*SMOOTHED, *parameters) if smoothing else ()
    for name, values in target.history._asdict().items():
        if name not in kept and len(values) == length:
            values[rows] = getattr(source.history, name)[rows]
    for name, (axes, values) in source.extras.items():
        target.extras.setdefault(name, (axes, np.full((length, *values.shape[1:]), np.nan)))
    for name, (_, values) in target.extras.items():
        if name not in kept:
            values[rows] = source.extras[name][1][rows] if name in source.extras else np.nan


def _is_early(head: Record, n: int, observed: int) -> Array:
    """Whether a flat start may still be settling, after so many `observed` times before these."""
    return observed + head.observed.cumsum() <= -(-n // head.values.shape[1]) + 1


def _tally(outcome: Any, head: Record, n: int, observed: int, before: Array) -> Tally:
    """The sums up to each time, on from those `before`."""
    terms = np.zeros((len(head), len(Tally._fields)))
    count = min(outcome.reached, len(head)) if outcome else 0
    terms[count:, 0] = -np.inf
    with np.errstate(all="ignore"):
        if count:
            history, early = outcome.history, _is_early(head, n, observed)[:count]
            squares = (history.innovation[:count] / history.innovation_sd[:count]) ** 2
            surprise = np.nansum((squares - SURPRISE).clip(min=0), axis=1)
            excess = np.nansum(squares - USUAL_MISFIT, axis=1)
            score = np.where(early, -surprise / 2, history.log_likelihood[:count])
            columns = score, early & (surprise > 0), excess, np.where(early, 0, excess)
            terms[:count] = np.where(head.observed[:count], columns, 0).T
        return Tally(*np.vstack([before, terms]).cumsum(axis=0)[1:].T)


def _last_doubt(climate: Tally, head: Record, n: int, observed: int) -> int:
    """How many times there are, up to the last at which a rival could beat the climatology."""
    unbeatable = _is_early(head, n, observed) & (climate.score >= -DECISIVE)  # No score exceeds 0.
    return int(np.flatnonzero(~climate.is_plausible & ~unbeatable).max(initial=-1)) + 1


def _choices(tallies: list[Tally], has_climate: bool) -> Array:
    """The preferred start at each time. A less trusted one must be decisively better."""
    best, choices = tallies[0].score, np.zeros(len(tallies[0].score), int)
    for i, tally in enumerate(tallies[1:], 1):
        wins = tally.score > best + DECISIVE
        if has_climate:  # If a rival is refuted too, then the fault is the model's.
            wins &= tally.is_plausible & ~tallies[0].is_plausible
        best, choices[wins] = np.where(wins, tally.score, best), i
    return choices


def _digest(state: State) -> str:
    arrays = state.mean, state.covariance, state.ensemble
    return sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _stored(earlier: Record | None, record: Record) -> dict[str, Any]:
    """The arrays of both records, joined."""
    return (earlier.followed_by(record) if earlier else record).as_arrays()


def _restored(backlog: dict[str, Any], record: Record) -> Record | None:
    """The earlier observations, unless they are of another kind than this record's."""
    earlier = Record.from_arrays(backlog, record.h)
    kinds = [(each.values.shape[1], each.G is None) for each in (earlier, record)]
    return earlier if kinds[0] == kinds[1] and backlog["h"] == (record.h is not None) else None
