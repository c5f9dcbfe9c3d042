"""The choice among the default starts of a filter that was given no prior.

The filter is run from each start. The result at each time comes from the start that the
observations up to that time prefer, so no estimate depends on later observations. A result that
ends before the choice is final holds the `Trial` in its last state, for a run that continues it.

The observations seldom refute a climatology, so the alternative starts are not run until they do.
The trial keeps the observations so far, so that the alternatives can catch up.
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

TRIAL = 500  # The starts are compared over this many observed times, plus one for each component.
# A large problem's climatology is final sooner, since its record would swell the last state. That
# record is cut where it would hold MOST_KEPT numbers with its G and R, but not below FEWEST_TIMES.
MOST_KEPT, FEWEST_TIMES = 2 * 10**6, 10
DECISIVE = 5.0  # the gain in log-likelihood by which a less trusted start must win
OUTLIER, USUAL_MISFIT = 25.0, 4.0  # limits on one squared normalised innovation, and on their mean
SMOOTHED = ("mean", "sd", "covariance", "ensemble")


class Scores(NamedTuple):
    """Running sums that judge one start. The early times are those in which a flat start settles.

    score: the log-likelihood of the later times, minus a penalty for early outliers. It is −∞ after
        an overflow.
    outliers: the number of early times with a squared normalised innovation beyond OUTLIER.
    excess: the sum of the squared normalised innovations, each minus USUAL_MISFIT.
    later_excess: the same sum without the early times.
    """

    score: Array
    outliers: Array
    excess: Array
    later_excess: Array

    @property
    def is_plausible(self) -> Array:
        """Whether the observations have not refuted this start, at each time."""
        return (self.score > -np.inf) & (self.outliers == 0) & (self.excess <= 0)


@dataclass(frozen=True, eq=False)
class Trial:
    """The comparison of the starts so far, which a result stores.

    name: the filter's name. Another filter, or an edited state, goes on from the leader alone.
    digest: a hash of the leader's last state, which is the result's own.
    leader: the index of the start that is preferred at present.
    states: each start's last state as text. It is empty for the leader, and after an overflow.
    tallies: the last `Scores` of each start, as a row.
    observed: how many times have held an observation.
    generator: the random stream from which every start draws, if the filter's seed is a stream.
    has_climate: whether the first start is the model's climatology.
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
    """Runs a filter from its default starts. `assimilate(record, start)` returns its `Outcome`."""

    name: str
    model: StateSpaceModel
    assimilate: Callable[[Record, State], Any]
    smoothing: bool
    default_starts: Callable[[StateSpaceModel, Record], Iterator[State]] = (
        default_prior.default_starts
    )

    def begin(self, record: Record, generator: dict[str, Any] | None) -> Any:
        """Return the outcome of a run without a prior."""
        climatology = self.model._prior_climatology()
        first, *alternatives = (
            [State(float(record.times[0]), *climatology)]
            if climatology
            else self.default_starts(self.model, record)
        )
        if not (climatology or alternatives):
            return self.assimilate(record, first)
        starts = [first, *(replace(start, generator=generator) for start in alternatives)]
        tallies = np.zeros((len(starts), len(Scores._fields)))
        trial = Trial(self.name, "", 0, [], tallies, 0, generator, bool(climatology), None)
        return self._compare(record, trial, dict(enumerate(starts)), None)

    def resume(self, record: Record, last: State) -> Any:
        """Return the outcome of a run from the `last` state of an earlier result."""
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
        """Run the starts, and return an outcome that has the preferred start's values at each time.

        `earlier` holds the observations before this record, if the trial has kept them.
        """
        n, m = self.model.dimension, record.values.shape[1]
        head, room = record.head(TRIAL + n - trial.observed), np.inf
        if trial.has_climate:
            room = max(MOST_KEPT // (m * (n + m)), FEWEST_TIMES) - len(earlier or ())
            head = head[: int(room)]
        before, outcomes = list(trial.tallies), {}

        def scores_of(i: int, count: int) -> Scores:
            if i == trial.leader:  # It will probably stay the leader, so it gets the whole record.
                outcomes[i] = self.assimilate(record, starts[i])
            elif i in starts and count:
                outcomes[i] = self._as_far_as_possible(head[:count], starts[i])
            return _scores(outcomes.get(i), head, n, trial.observed, before[i])

        tallies, in_doubt = [scores_of(0, len(head))], len(head)
        if trial.has_climate:
            in_doubt = _last_doubt(tallies[0], head, n, trial.observed)
            if in_doubt and len(before) == 1:
                for start, scores in self._alternatives(
                    record, earlier, starts[0], trial.generator
                ):
                    starts |= {len(before): start} if start else {}
                    before.append(scores)
        tallies += [scores_of(i, in_doubt) for i in range(1, len(before))]
        choices = _choices(tallies, trial.has_climate)
        alive = np.array([scores.score for scores in tallies])[choices, range(len(head))] > -np.inf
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

        if not trial.has_climate and tallies[leader].later_excess[-1] > OUTLIER:
            warn(
                f"{self.name}'s innovations far exceed what it expects, so its sd is too small. "
                "There are several possible causes: a wrong model or operator, too small a "
                "noise_variance in the model or in the observations, or a bad default start. To "
                "rule out the last, give filters.Prior(mean, covariance)"
            )
        observed = trial.observed + int(head.observed.sum())
        if observed == TRIAL + n or len(head) == room:
            return outcome
        # Alternatives that have fallen behind are dropped, since they can be run again.
        tallies = tallies if in_doubt == len(head) else tallies[:1]
        trial = replace(
            trial,
            digest=_digest(outcome.last),
            leader=leader,
            states=[
                dumps(outcomes[i].last) if i != leader and scores.score[-1] > -np.inf else ""
                for i, scores in enumerate(tallies)
            ],
            tallies=np.array(tallies)[..., -1],
            observed=observed,
            backlog=_stored(earlier, record) if trial.has_climate else None,
        )
        return outcome._replace(last=replace(outcome.last, trial=dumps(trial)))

    def _alternatives(
        self, record: Record, earlier: Record | None, last: State, generator: dict[str, Any] | None
    ) -> list[tuple[State | None, Array]]:
        """Return each alternative's state and scores, after running it on the earlier times."""
        zeros, n = np.zeros(len(Scores._fields)), self.model.dimension
        starts = [
            replace(s, generator=generator)
            for s in self.default_starts(self.model, earlier or record)
        ]
        if earlier is None:
            return [(start, zeros) for start in starts]
        # The filter, the model or the operator's function may have changed since those times.
        climatology, again = self.model._prior_climatology(), None
        if climatology:
            start = State(float(earlier.times[0]), *climatology, generator=generator)
            again = self._as_far_as_possible(earlier, start)
        if again is None or not np.allclose(again.last.mean, last.mean, rtol=1e-6, atol=0):
            return []
        alternatives = []
        for start in starts:
            outcome = self._as_far_as_possible(earlier, start)
            scores = np.array(_scores(outcome, earlier, n, 0, zeros))[:, -1]
            alternatives.append((outcome.last if scores[0] > -np.inf else None, scores))
        return alternatives

    def _as_far_as_possible(self, record: Record, start: State) -> Any:
        """Return the outcome of the longest run from this start that raises no error.

        A broad start may leave the domain of a user's function, which must end only that start.
        """
        return probes.longest(lambda count: self.assimilate(record[:count], start), len(record))


def copy_rows(rows: Array, source: Any, target: Any, smoothing: bool) -> None:
    """Copy the values at these times from one outcome to another, except any smoothed estimates."""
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
    """Return whether a flat start may still be settling, after so many `observed` times."""
    return observed + head.observed.cumsum() <= -(-n // head.values.shape[1]) + 1


def _scores(outcome: Any, head: Record, n: int, observed: int, before: Array) -> Scores:
    """Return the outcome's `Scores` up to each time, added to the scores from `before`."""
    terms = np.zeros((len(head), len(Scores._fields)))
    count = min(outcome.reached, len(head)) if outcome else 0
    terms[count:, 0] = -np.inf
    with np.errstate(all="ignore"):
        if count:
            history, early = outcome.history, _is_early(head, n, observed)[:count]
            squares = (history.innovation[:count] / history.innovation_sd[:count]) ** 2
            beyond = np.nansum((squares - OUTLIER).clip(min=0), axis=1)
            excess = np.nansum(squares - USUAL_MISFIT, axis=1)
            score = np.where(early, -beyond / 2, history.log_likelihood[:count])
            columns = score, early & (beyond > 0), excess, np.where(early, 0, excess)
            terms[:count] = np.where(head.observed[:count], columns, 0).T
        return Scores(*np.vstack([before, terms]).cumsum(axis=0)[1:].T)


def _last_doubt(climatology: Scores, head: Record, n: int, observed: int) -> int:
    """Return how many times pass until no other start could beat the climatology any more."""
    unbeatable = _is_early(head, n, observed) & (
        climatology.score >= -DECISIVE
    )  # No score exceeds 0.
    return int(np.flatnonzero(~climatology.is_plausible & ~unbeatable).max(initial=-1)) + 1


def _choices(tallies: list[Scores], has_climate: bool) -> Array:
    """Return the preferred start at each time. A less trusted one must be decisively better."""
    best, choices = tallies[0].score, np.zeros(len(tallies[0].score), int)
    for i, scores in enumerate(tallies[1:], 1):
        wins = scores.score > best + DECISIVE
        if has_climate:  # If the alternative is refuted too, then the fault is the model's.
            wins &= scores.is_plausible & ~tallies[0].is_plausible
        best, choices[wins] = np.where(wins, scores.score, best), i
    return choices


def _digest(state: State) -> str:
    """Return a hash of the state's mean, covariance and members."""
    arrays = state.mean, state.covariance, state.ensemble
    return sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _stored(earlier: Record | None, record: Record) -> dict[str, Any]:
    """Return the arrays of both records, joined."""
    return (earlier.followed_by(record) if earlier else record).as_arrays()


def _restored(backlog: dict[str, Any], record: Record) -> Record | None:
    """Return the earlier observations, or None if they are of another kind than this record's."""
    earlier = Record.from_arrays(backlog, record.h)
    kinds = [(each.values.shape[1], each.G is None) for each in (earlier, record)]
    return earlier if kinds[0] == kinds[1] and backlog["h"] == (record.h is not None) else None
