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
from turbfilter.files.zones import zones_that_repeat

SOURCE_NAMES = (
    r"(station|stn|site|instrument|sensor|device|logger|buoy|gauge|probe|parameter|variable)"
    r" ?(id|no|nr|number|code|name)?"
)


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
            _warn_of_several_sources(source)
        return
    row = int(is_conflict.argmax())
    time = series.index[row]
    if source is None:
        raise ValueError(f"two entries give different values for the duplicate time {time}")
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
    times, table, options = series.index, source.table, source.options
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and options:
        zones = zones_that_repeat(pd.Series(times[is_conflict].unique()))
        if zones and is_conflict.mean() < 0.4:
            return (
                "The clocks go back then at the end of daylight saving; name the file's zone, "
                f"as in --time-zone {zones[0]}"
            )
    if labels := _labels(series, is_conflict.sum(), source):
        return _advice_on(labels, series, source)
    if is_conflict.sum() <= max(2, 0.05 * len(series)):
        return (
            f"No other column tells such rows apart, and the file has {is_conflict.sum():,} of "
            "them; correct the time, or keep one line for each time"
        )
    start = f"{is_conflict.sum():,} rows repeat a time, and no other column labels them"
    if options is None:
        return f"{start}; if the file holds several tables, save each in a file of its own"
    search = TimeColumns(table, [*source.value_columns, *source.time_columns])
    # A clock with uneven times is no label, since few of its values come twice.
    parts = [*search.suspects(), max(source.time_columns) + 1]
    parts = [i for i in parts if i in search.names and _completes_the_time(i, series, source)]
    finer = [[*source.time_columns, i] for i in parts]
    for positions in [*([i] for i in search.dates()), *finer]:
        if (other := try_times(table, positions, options)) is not None and other.is_unique:
            is_in_order = (other.diff().dropna() > other.iloc[0] - other.iloc[0]).mean() > 0.9
            if is_in_order or positions[-1] in search.suspects():
                name, option = table.column(positions[-1]).name, table.option("--time", positions)
                return f"If column {name!r} gives the time in full, use {option}"
    if times.is_monotonic_increasing:
        return f"{start}, so a part of the time may be missing; {COUNT_THE_ROWS}"
    return f"{start}; if the file holds several records, save each in a file of its own"


def _labels(series: pd.Series, conflicts: int, source: Source) -> list[int]:
    """Return the fewest columns that tell most rows of one time apart, or none.

    A second measurement tells them apart too, but a label has few values, and each is common.
    """
    most = min(3 * series.index.value_counts().max(), max(2, len(series) // 2))
    texts = {i: source.text(i) for i in source.other_columns}
    texts = {i: text for i, text in texts.items() if 1 < len(set(text)) <= most}
    chosen: list[int] = []
    left = conflicts
    while left and len(chosen) < 3:
        keys = [series.index, *(texts[i] for i in chosen)]
        counts = {i: int(_conflicts(series, [*keys, text]).sum()) for i, text in texts.items()}
        best = min(counts, key=lambda i: (counts[i], len(set(texts[i]))), default=None)
        if best is None or counts[best] > 0.95 * left:
            break
        chosen.append(best)
        left = counts[best]
        if left <= 0.01 * conflicts:  # The rest has another cause, such as a change of the clocks.
            break
    # A flag may differ by chance between a few stray rows, and selecting by it would lose data.
    is_chance = conflicts <= 2 and len(series) > 20
    return [] if is_chance or left > 0.05 * conflicts else chosen


def _advice_on(labels: list[int], series: pd.Series, source: Source) -> str:
    table = source.table
    clock = next((i for i in labels if _completes_the_time(i, series, source)), None)
    names = " and ".join(repr(table.column(i).name) for i in labels)
    text = f"These rows differ in column{'s' * (len(labels) > 1)} {names}."
    if clock is not None:
        option = table.option("--time", [*source.time_columns, clock])
        text += f" If {table.column(clock).name!r} is a part of the time, use {option}"
        if len(labels) > 1:
            labels = [i for i in labels if i != clock]
        elif len(set(source.text(clock))) > 24 or max(map(len, source.text(clock))) > 2:
            return text
        text += "."
    elif (
        len(labels) == 1 and source.options and _counts_within_each_time(labels[0], series, source)
    ):
        text += f" It may count parts of the time: {COUNT_THE_ROWS}."
    return f"{text} {_selection(labels, source)}"


def _completes_the_time(position: int, series: pd.Series, source: Source) -> bool:
    """Tell whether a column, read as the time's next part, fills the gaps between the times."""
    if source.options is None or series.index.dtype.kind != "M":
        return False
    finer = try_times(source.table, [*source.time_columns, position], source.options)
    if finer is None:
        return False
    shifts = pd.DatetimeIndex(finer.loc[source.lines]) - series.index
    gap = series.index.unique().sort_values().to_series().diff().min()
    span = shifts.max() - shifts.min()
    return bool(pd.isna(gap) or (span <= gap and (span >= 0.4 * gap or shifts.nunique() > 24)))


def _counts_within_each_time(position: int, series: pd.Series, source: Source) -> bool:
    """Tell whether a column looks like the number of a half hour in its day, or of a week."""
    is_sorted = series.index.is_monotonic_increasing
    return is_sorted and {str(i) for i in range(1, 13)} <= set(source.text(position))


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


def _warn_of_several_sources(source: Source) -> None:
    """Warn if the rows come from several stations or instruments that never share a time."""
    for i in source.other_columns:
        if re.fullmatch(SOURCE_NAMES, normalised(source.table.names[i])):
            values = set(source.text(i)) - {""}
            is_measured = any(re.fullmatch(r"-?\d*[.,]\d+", value) for value in values)
            if 1 < len(values) <= len(source.lines) // 10 and not is_measured:
                warn(f"all rows were taken as one series. {_selection([i], source)}")
                return
