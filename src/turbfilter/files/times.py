"""The time of each row of a table, from the columns that the user names or that a search finds.

Times may repeat here. `repeats` checks that for a series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from turbfilter.errors import warn
from turbfilter.files import cells, formats
from turbfilter.files.codes import BLANKS
from turbfilter.files.dates import TimeOptions, advice_on_counts, times_of
from turbfilter.files.layout import normalised
from turbfilter.files.table import Table
from turbfilter.files.time_columns import TIME_NAMES, TimeColumns, is_in_order

COUNT_THE_ROWS = "if the rows run forwards in even steps, --time none counts them as the time"


@dataclass(frozen=True)
class Times:
    """The times over the file's line numbers, and the columns that gave them."""

    values: pd.Series
    positions: list[int]
    names: list[str]

    @classmethod
    def of(cls, values: pd.Series, table: Table, positions: list[int]) -> Self:
        return cls(values, positions, [str(table.column(i).name) for i in positions])


def read_times(
    table: Table,
    taken: Sequence[int],
    wanted: Sequence[str],
    options: TimeOptions,
    notes: list[str],
    skips_blanks: bool = False,
) -> Times | None:
    """Return the times, or None if no column holds them.

    `taken` are the positions of the columns that hold something else, and `wanted` is what the
    user gave as --time. What the user should know is added to `notes`. A row without a time
    is an error, or with `skips_blanks` it is left out.
    """
    guesses = [_positions(table, wanted)] if wanted else TimeColumns(table, taken).guesses()
    if not guesses:
        return None
    if set(taken) & set(guesses[0]):
        raise ValueError("--time names a column that also holds the values")
    if skips_blanks:
        is_blank = table.cells[guesses[0]].apply(lambda c: cells.tidy(c).str.lower().isin(BLANKS))
        if (is_timed := ~is_blank.any(axis=1)).any():
            table = replace(table, cells=table.cells[is_timed])
    # A whole date gives way to the parts only if they tell more rows apart, if it is unreadable,
    # or if they contradict it.
    positions = guesses[0]
    if len(guesses) > 1:
        positions = min(guesses, key=lambda each: table.cells.duplicated(each).sum())
    try:
        values = _read(table, positions, options, notes)
    except ValueError:
        if positions == guesses[-1] or (parts := try_times(table, guesses[-1], options)) is None:
            raise
        notes.append(f"Could not read {table.column(positions[0]).name!r} as dates.")
        positions, values = guesses[-1], parts
    if positions != guesses[-1]:
        parts = try_times(table, guesses[-1], options)
        if parts is not None and _contradict(parts, values):
            positions, values = guesses[-1], parts
    if not wanted and normalised(table.names[positions[0]]) not in TIME_NAMES:
        _tell_of_other_dates(table, [*taken, *positions], values, options, notes)
    if values.dtype.kind != "M" and options.format is None:
        _tell_of_hidden_dates(table.column(positions[0]), values, notes)
    return Times.of(values, table, positions)


def try_times(table: Table, positions: list[int], options: TimeOptions) -> pd.Series | None:
    """Return the times in these columns, or None if they cannot be read."""
    try:
        return _read(table, positions, options, [])
    except ValueError:
        return None


def tell_of_unused_times(table: Table, taken: Sequence[int], notes: list[str]) -> None:
    """Say so if the rows are counted as the time although a column looks like one."""
    suspects = TimeColumns(table, taken).suspects()
    if 0 not in (*taken, *suspects) and _is_uneven_or_backwards(table.cells[0]):
        suspects.append(0)
    for first in suspects:
        if (found := _times_from(first, table, taken)) is None:
            continue
        name, advice = found.names[0], f"add {table.option('--time', found.positions)}"
        if found.values.dtype.kind != "M":
            as_dates = _advice_on_digits(table.column(first)) or advice_on_counts(found.values)
            advice += f"; {as_dates} too" * bool(as_dates)
        steps = found.values.diff().dropna()
        is_even = steps.empty or 1.01 * steps.min() > steps.max()  # never true of negative steps
        if is_even:
            notes.append(f"If column {name!r} holds the time, {advice}.")
        else:
            warn(
                f"the rows count as equal steps forwards, but column {name!r} is uneven or runs "
                f"backwards; if it holds the time, {advice}"
            )
        return
    if varying := [i for i in suspects if table.cells[i].nunique() > 1]:
        warn(_why_unused(table, varying[0]))


def _why_unused(table: Table, position: int) -> str:
    """Say why a column that looks like a time was not used, and what to do about it."""
    text, option = cells.tidy(table.column(position)), table.option("--time", [position])
    problem = f"its cells, such as {text.iloc[0][:40]!r}, cannot be read as one time for each row"
    remedy = f"name the time's columns with --time, and {formats.REWRITE}"
    if not text.is_unique:
        remedy += ". If the table holds several records, choose one with --where COLUMN=VALUE"
    elif fitting := formats.fitting_formats(text):
        problem = f"the format of its cells, such as {text.iloc[0][:40]!r}, is not certain"
        remedy = f"add {option} with {formats.as_options(fitting)}"
    return (
        f"column {text.name!r} looks like a time, but {problem}. So the rows count as equal steps. "
        f"If that is right, --time none says so; if not, {remedy}"
    )


def _contradict(parts: pd.Series, whole: pd.Series) -> bool:
    """Tell whether a date in parts is as good a time as the whole date, but names other days.

    The whole date is then something else, such as the day on which the row was entered.
    """
    if parts.dtype.kind != "M" or whole.dtype.kind != "M" or (parts.dt.day == 1).all():
        return False
    is_as_good = parts.nunique() >= whole.nunique() and is_in_order(parts)
    return is_as_good and bool((parts - whole).abs().median() > pd.Timedelta(days=1))


def _tell_of_other_dates(
    table: Table, used: list[int], values: pd.Series, options: TimeOptions, notes: list[str]
) -> None:
    """Name a further column of dates that could be the time, if it is over a day from `values`."""
    for i in TimeColumns(table, used).dates():
        other = try_times(table, [i], options)
        if other is None or not other.is_unique or not other.dtype.kind == values.dtype.kind == "M":
            continue
        if (other - values).abs().max() > pd.Timedelta(days=1):
            name, option = table.column(i).name, table.option("--time", [i])
            notes.append(f"Column {name!r} holds other dates; if they are the time, add {option}.")
            return


def _times_from(first: int, table: Table, taken: Sequence[int]) -> Times | None:
    """Return the times in the fewest columns from `first` on that tell all rows apart, or None."""
    positions = [first]
    is_clock = formats.is_clock(table.column(first))  # It may come round again on the next day.
    while not is_clock and table.cells.duplicated(positions).any():
        positions.append(positions[-1] + 1)
        if len(positions) > 6 or positions[-1] in (*taken, len(table.names)):
            return None
    times = try_times(table, positions, TimeOptions())
    if times is None or not times.is_unique:
        return None
    is_sorted = times.is_monotonic_increasing or times.is_monotonic_decreasing
    return Times.of(times, table, positions) if is_sorted or times.dtype.kind == "M" else None


def _positions(table: Table, wanted: Sequence[str]) -> list[int]:
    """Return the columns of --time, each use of which may list several with commas."""
    known = set(map(normalised, table.names))
    lists = ([each] if normalised(each) in known else each.split(",") for each in wanted)
    return list(dict.fromkeys(table.position(name.strip()) for each in lists for name in each))


def _read(table: Table, positions: list[int], options: TimeOptions, notes: list[str]) -> pd.Series:
    return times_of([table.column(i) for i in positions], table.delimiter, options, notes)


def _tell_of_hidden_dates(column: pd.Series, values: pd.Series, notes: list[str]) -> None:
    """Say so if times that were read as numbers may stand for dates."""
    text, start = cells.tidy(column), f"times in {column.name!r} stay numbers"
    if formats.is_clock(text.iloc[:200]):
        notes.append(f"The times in {column.name!r} have no date, and count in seconds.")
    elif advice := _advice_on_digits(column):
        warn(f"the {start}; {advice}")
    elif advice := advice_on_counts(values):
        notes.append(f"The {start}; {advice}.")


def _advice_on_digits(column: pd.Series) -> str:
    """Name the formats that read a column of digits as dates, or return ""."""
    text = cells.tidy(column)
    fitting = formats.fitting_formats(text) if text.str.isdecimal().all() else []
    return f"if they are dates, add {formats.as_options(fitting)}" if fitting else ""


def _is_uneven_or_backwards(column: pd.Series) -> bool:
    steps = pd.to_numeric(column.str.replace(",", "."), errors="coerce").diff().dropna()
    if len(steps) < 10 or not steps.any():
        return False
    return bool((steps <= 0).all() or ((steps > 0).all() and steps.max() > 1.5 * steps.min()))
