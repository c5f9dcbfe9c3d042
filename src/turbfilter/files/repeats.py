"""Why a series has two values at one time, and what to do about it.

The causes are a change of the clocks, a part of the time that was not found, several instruments
or stations in one table, and a mistake in the file.
"""

import re
import shlex
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from turbfilter.errors import warn
from turbfilter.files.dates import TimeOptions
from turbfilter.files.layout import normalised
from turbfilter.files.table import Table
from turbfilter.files.time_columns import TimeColumns
from turbfilter.files.times import COUNT_THE_ROWS, try_times
from turbfilter.files.zones import SECOND, zones_that_repeat

RECORD_NAMES = (
    r"(station|stn|site|instrument|sensor|device|logger|buoy|gauge|probe|parameter|variable)"
    r" ?(id|no|nr|number|code|name)?"
)
HOURS = pd.Timedelta(hours=5)  # A column that spans more of the day may well be a clock.


@dataclass(frozen=True)
class Source:
    """Where a series came from: its table, each value's line, and the columns that were read."""

    table: Table
    lines: pd.Index
    value_columns: list[int]
    time_columns: list[int]
    options: TimeOptions | None  # None if the user cannot choose the time's columns

    @property
    def other_columns(self) -> list[int]:
        used = (*self.value_columns, *self.time_columns)
        return [i for i in range(len(self.table.names)) if i not in used]

    def names_a_record(self, position: int) -> bool:
        """Tell whether a column is called "station", "instrument" or the like."""
        return bool(re.fullmatch(RECORD_NAMES, normalised(self.table.names[position])))

    def text(self, position: int) -> np.ndarray:
        """Return that column's cell for each value."""
        return self.table.cells[position].loc[self.lines].str.strip().to_numpy()


def check_repeats(series: pd.Series, source: Source | None) -> None:
    """Refuse a series with two different values at one time. NetCDF files have no `source`."""
    is_seen = series.notna().to_numpy()
    series = series[is_seen]
    source = source and replace(source, lines=source.lines[is_seen])
    is_conflict = _conflicts(series, [series.index])
    if not is_conflict.any():
        if source:
            _warn_of_several_records(source)
        return
    row = int(is_conflict.argmax())
    time = series.index[row]
    if source is None:
        raise ValueError(
            f"two entries give different values for the duplicate time {time}; correct the times"
        )
    lines = source.lines[[int((series.index == time).argmax()), row]]
    names = " and ".join(repr(source.table.column(i).name) for i in source.time_columns)
    raise ValueError(
        f"lines {lines[0]} and {lines[1]} give different values for the duplicate time {time}, "
        f"read from {names}. {_remedy(series, is_conflict, source)}"
    )


def _conflicts(series: pd.Series, keys: list) -> np.ndarray:
    """Tell which values differ from the first one that has the same keys."""
    codes = pd.Series(pd.factorize(series.to_numpy())[0])  # pandas cannot group complex numbers.
    return (codes != codes.groupby(keys).transform("first")).to_numpy()


def _remedy(series: pd.Series, is_conflict: np.ndarray, source: Source) -> str:
    """Return advice for the likeliest cause of the conflicts."""
    times, table, options = series.index, source.table, source.options
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and options:
        repeated = pd.Series(times[is_conflict].unique())
        starts, ends = zones_that_repeat(repeated)[:1], zones_that_repeat(repeated - SECOND)[:1]
        examples = [f"--time-zone {zone}" for zone in starts] + [
            f"--time-zone {zone} if each time marks the end of its interval (hour ending)"
            for zone in ends
            if zone not in starts
        ]
        if examples and is_conflict.mean() < 0.4:
            return (
                "The clocks go back then at the end of daylight saving; name the file's zone, "
                f"as in {', or '.join(examples)}"
            )
    if labels := _labels(series, is_conflict.sum(), source):
        return _advice_on(labels, series, source)
    if is_conflict.sum() <= max(2, 0.05 * len(series)):
        return (
            f"No other column tells such rows apart, and the file has {is_conflict.sum():,} of "
            "them; correct the time, or keep one line for each time"
        )
    start = f"{is_conflict.sum():,} rows repeat a time, and no other column tells them apart"
    if options is None:
        return f"{start}; if the file holds several tables, save each in a file of its own"
    if positions := _fuller_time(series, source):
        name, option = table.column(positions[-1]).name, table.option("--time", positions)
        return f"If column {name!r} completes the time, use {option}"
    if times.is_monotonic_increasing:
        return f"{start}, so a part of the time may be missing; {COUNT_THE_ROWS}"
    return f"{start}; if the file holds several records, save each in a file of its own"


def _labels(series: pd.Series, conflicts: int, source: Source) -> list[int]:
    """Return the fewest columns that tell nearly all rows of one time apart, or none.

    A second measurement tells them apart too, but labels have few values, and each is common.
    """
    most = min(3 * series.index.value_counts().max(), max(2, len(series) // 2))
    texts = {i: source.text(i) for i in source.other_columns}
    texts = {i: text for i, text in texts.items() if 1 < len(set(text)) <= most}
    if conflicts <= 2 and len(series) > 20:  # A flag may differ by chance between a few rows.
        texts = {i: text for i, text in texts.items() if source.names_a_record(i)}
    chosen: list[int] = []
    left = conflicts
    # The last few conflicts may have another cause, such as a change of the clocks.
    while left > 0.05 * conflicts:
        keys = [texts[i] for i in chosen]
        counts = {
            i: int(_conflicts(series, [series.index, *keys, text]).sum())
            for i, text in texts.items()
            if len(set(zip(*keys, text, strict=True))) <= most
        }
        if not counts or min(counts.values()) == left:
            return []
        chosen.append(min(counts, key=lambda i: (counts[i], not source.names_a_record(i))))
        left = counts[chosen[-1]]
    return chosen


def _advice_on(labels: list[int], series: pd.Series, source: Source) -> str:
    """Say what to do with the labels, which may name stations or be a part of the time."""
    table, count = source.table, len(set(source.text(labels[0])))
    names = " and ".join(repr(table.column(i).name) for i in labels)
    start = f"These rows differ in column{'s' * (len(labels) > 1)} {names}"
    advice = [_selection(labels, source)]
    # The numbers 1 to 48 may count half hours, but they may as well count plots or wells.
    is_numbered = set(map(str, range(1, 49))) <= set(source.text(labels[0]))
    is_numbered &= not source.names_a_record(labels[0])
    for i in labels:
        if source.names_a_record(i) or (shifts := _shifts(i, series, source)) is None:
            continue
        option = table.option("--time", [*source.time_columns, i])
        as_time = f"If {table.column(i).name!r} is a part of the time, use {option}"
        if not _fill_the_gaps(shifts, series.index):
            advice += [as_time] * (shifts.max() - shifts.min() > HOURS or count > 12)
        elif len(labels) > 1 or (count > 24 and not is_numbered):
            return f"{start}. {as_time}"
        else:
            return f"{start}. {as_time}. {advice[0]}"
    if is_numbered and source.options and series.index.is_monotonic_increasing:
        advice.insert(0, f"It may number half hours or weeks: {COUNT_THE_ROWS}")
    return ". ".join([start, *advice])


def _fuller_time(series: pd.Series, source: Source) -> list[int]:
    """Return columns that give each row a time of its own, or none."""
    search = TimeColumns(source.table, [*source.value_columns, *source.time_columns])
    for i in search.dates():
        times = try_times(source.table, [i], source.options or TimeOptions())
        if times is not None and times.is_unique:
            return [i]
    is_repeat = series.index[1:] == series.index[:-1]
    for i in source.other_columns:
        if is_repeat.any() and (shifts := _shifts(i, series, source)) is not None:
            # A measurement may pass for hours, but it does not run one way within every day.
            signs = np.sign(np.diff(shifts.total_seconds())[is_repeat])
            if abs(signs.mean()) > 0.95:
                return [*source.time_columns, i]
    return []


def _shifts(position: int, series: pd.Series, source: Source) -> pd.TimedeltaIndex | None:
    """Return what a column adds to the times if it can be read as their next part, or None."""
    if source.options is None or series.index.dtype.kind != "M":
        return None
    finer = try_times(source.table, [*source.time_columns, position], source.options)
    if finer is None:
        return None
    shifts = pd.DatetimeIndex(finer.loc[source.lines]) - series.index
    return None if shifts.max() - shifts.min() > 1.11 * _gap(series.index) else shifts


def _gap(times: pd.Index) -> pd.Timedelta:
    """Return the shortest step between distinct times, or NaT if there is only one time."""
    return times.unique().sort_values().to_series().diff().min()


def _fill_the_gaps(shifts: pd.TimedeltaIndex, times: pd.Index) -> bool:
    """Tell whether the shifts divide a step evenly, as hours do a day. Months differ by 11 %."""
    cover = shifts.nunique() * _gap(shifts) / _gap(times)
    is_dense = shifts.nunique() > 24 and shifts.max() - shifts.min() > HOURS  # as by daylight
    return is_dense or bool(pd.notna(cover) and 0.9 < cover < 1.11)


def _selection(labels: list[int], source: Source) -> str:
    """Return the advice to filter one instrument or station at a time."""
    table, values = source.table, list(dict.fromkeys(source.text(labels[0])))
    listed = ", ".join(repr(value[:30]) for value in values[:6]) + ", …" * (len(values) > 6)
    options = " ".join(
        f"--where {shlex.quote(f'{table.label(i)}={source.text(i)[0]}')}" for i in labels
    )
    return (
        f"If the table holds several records ({table.column(labels[0]).name!r} is {listed}), "
        f"filter each by itself, as with {options}"
    )


def _warn_of_several_records(source: Source) -> None:
    """Warn if the rows come from several stations or instruments that never share a time."""
    for i in source.other_columns:
        if source.names_a_record(i):
            counts = pd.Series(source.text(i)).value_counts().drop("", errors="ignore")
            values = counts.index[counts > 2]  # A misspelt name is no second station.
            is_measured = any(re.fullmatch(r"-?\d*[.,]\d+", value) for value in values)
            if 1 < len(values) <= len(source.lines) // 10 and not is_measured:
                warn(f"all rows were taken as one series. {_selection([i], source)}")
                return
