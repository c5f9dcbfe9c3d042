"""The training record, and how a stretch of it is observed as the user's record was."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.stations import wrapping

FEWEST_TIMES = 5
FEW_TIMES, FEW_SLOW_TIMES = 12, 24  # Fewer draw a warning; the second if successive ones are alike.
RAREST = 0.2  # the share of the times below which a point counts as masked
FEWEST_STEPS, FEWEST_REPLAYED = 50, 20
FORGOTTEN = 10  # damping times


@dataclass(frozen=True, eq=False)
class Training:
    """Fine fields over (time, *shape), in which NaN is masked."""

    fields: Array
    times: Array

    @classmethod
    def of(cls, fields: Array, times: Array) -> Self:
        """Leave out the times that are wholly masked, and check that enough is left to learn."""
        if (is_blank := np.isnan(fields).reshape(len(fields), -1).all(axis=1)).any():
            fields, times = fields[~is_blank], times[~is_blank]
        if len(fields) < FEWEST_TIMES:
            raise ValueError(
                f"the training record is too short: it has {len(fields)} times with values, "
                f"and needs {FEWEST_TIMES}"
            )
        training = cls(fields, times)
        varies = np.fmax.reduce(training.flat.real) > np.fmin.reduce(training.flat.real)
        if not (varies & training.is_known).any() and not np.iscomplexobj(fields):
            raise ValueError(
                "the training field is constant in time or masked, so there is nothing to fit"
            )
        is_slow = training.damping * training.interval < 0.5
        if len(fields) < (FEW_SLOW_TIMES if is_slow else FEW_TIMES):
            warn(
                f"{len(fields)} training times say little about the field, so its sd may be too "
                "small"
            )
        return training

    def __len__(self) -> int:
        return len(self.fields)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fields.shape[1:]

    @cached_property
    def flat(self) -> Array:
        return self.fields.reshape(len(self), -1)

    @cached_property
    def wraps(self) -> tuple[bool, ...]:
        return wrapping(self.fields)

    @property
    def periods(self) -> Array:
        """The length of each axis that wraps around, and 0 for each other axis."""
        return np.multiply(self.shape, self.wraps)

    @cached_property
    def is_known(self) -> Array:
        """Whether each fine point has values often enough to have a climate."""
        return np.asarray((~np.isnan(self.flat)).sum(axis=0) >= max(2, RAREST * len(self)))

    @cached_property
    def anomalies(self) -> Array:
        """The departures from the mean at up to 2,000 known points, with 0 where masked."""
        known = np.flatnonzero(self.is_known)
        some = self.flat[:, known[:: len(known) // 2000 + 1]].real.astype(float)
        return np.nan_to_num(some - np.nanmean(some, axis=0))

    @cached_property
    def damping(self) -> float:
        """The rate at which the anomalies lose their correlation from one time to the next."""
        anomalies = self.anomalies
        kept = np.sum(anomalies[1:] * anomalies[:-1]) / max(np.sum(anomalies**2), 1e-300)
        return float(-np.log(np.clip(kept, 1e-3, 0.999)) / self.interval)

    @property
    def margin(self) -> int:
        """How many times beside held-out ones a fit must leave out too, since they are so alike.

        That is one damping time, but at most a fifth of the record.
        """
        return int(min(1 / (self.damping * self.interval), len(self) / 5 - 1))

    @property
    def pause(self) -> float:
        """A time after which a filter has forgotten its estimate."""
        return min(FORGOTTEN / self.damping, float(np.ptp(self.times)))

    def strides(self, record: Record) -> Array:
        """Return how many training steps each interval of the record spans, but at least one.

        After a pause any training time serves, so the next one is taken.
        """
        intervals = np.diff(record.times)
        strides = np.where(intervals < self.pause, np.rint(intervals / self.interval), 1)
        return strides.clip(min=1).astype(int)

    def stride(self, record: Record) -> int:
        """Return the record's usual interval in training steps, capped so that 50 of them fit."""
        interval = np.median(np.diff(record.times)) if len(record.times) > 1 else 0
        return int(np.clip(np.rint(interval / self.interval), 1, max(1, len(self) // FEWEST_STEPS)))

    def replay(self, record: Record, rows: range, start: int, most: int) -> tuple[Array, Record]:
        """Lay the record's sampling over these training `rows`, from its time `start` on.

        Return up to `most` of the rows, and the record's observations that fall on each. If the
        record ends first, it starts again after a pause. If the rows end too soon, they start
        again after a pause, one row later than before.
        """
        strides, intervals = (
            np.r_[self.strides(record), 1],
            np.r_[np.diff(record.times), self.pause],
        )
        taken, steps, times, first = [rows.start], [start], [0.0], rows.start
        while len(taken) < most:
            k = steps[-1]
            if (row := taken[-1] + strides[k]) < rows.stop:
                interval = max(intervals[k], self.times[row] - self.times[taken[-1]])
            elif len(taken) < min(FEWEST_REPLAYED, len(rows)):
                row = first = first + 1
                interval = self.pause
            else:
                break
            taken.append(row)
            steps.append((k + 1) % len(record.times))
            times.append(times[-1] + interval)
        return np.array(taken), record.at(np.array(steps), np.array(times))

    def typical_start(self, record: Record, rows: range, most: int) -> int:
        """Where to start a replay, so that it is observed as densely as the whole record is."""
        span = min(most, 1 + int(np.searchsorted(np.cumsum(self.strides(record)), len(rows))))
        usual = span * len(record.values) / len(record.times)
        counts = record.starts[span:] - record.starts[:-span]
        return int(np.argmin(np.where(counts, abs(counts - usual), np.inf)))

    @cached_property
    def interval(self) -> float:
        """The usual time step."""
        return float(np.median(np.diff(self.times)))
