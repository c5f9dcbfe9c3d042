"""A series from a user's file: a text table, a workbook or NetCDF."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from turbfilter.files import cells, netcdf
from turbfilter.files.codes import without_codes
from turbfilter.files.dates import TimeOptions
from turbfilter.files.formats import MONTHS, UnreadableTimeError
from turbfilter.files.layout import normalised
from turbfilter.files.repeats import Source, check_repeats
from turbfilter.files.table import Table, read_table
from turbfilter.files.time_columns import TIME_NAMES
from turbfilter.files.times import COUNT_THE_ROWS, read_times, tell_of_unused_times

Read = tuple[list[pd.Series], Source]  # the columns over time, and where they came from


def read_series(
    path: Path,
    columns: Sequence[str],
    time: str | Sequence[str] | None = None,
    missing: Sequence[str] = (),
    decimal: str | None = None,
    time_format: str | None = None,
    *,
    time_zone: str | None = None,
    months: bool = False,
    sheet: str | None = None,
    keep: Sequence[float] = (),
    where: Sequence[str] = (),
) -> pd.Series:
    """Return one value for each row, over its time or else over the row's number from 0.

    The arguments are the options of `turbfilter filter`, and two columns give complex values.
    The result's `attrs` hold `notes` for the user, the names of the `time_columns`, and whether
    those were `inferred`: neither given by the user nor called by one of `TIME_NAMES`.
    """
    wanted = [time] if isinstance(time, str) else list(time or ())
    options, source = TimeOptions(time_format, decimal, time_zone), None
    notes: list[str] = []
    if netcdf.is_netcdf(path):
        given = {"--months": months, "--sheet": sheet, "--where": where}
        given |= {"--time-format": time_format, "--time-zone": time_zone}
        given["all but one --time"] = len(wanted) > 1
        if unfit := " and ".join(flag for flag, value in given.items() if value):
            raise ValueError(f"{path} is a NetCDF file, which describes itself; leave out {unfit}")
        parts = [netcdf.read_series(path, name, *wanted) for name in columns]
        parts = [cells.without(part, missing) for part in parts]
        notes += parts[0].attrs.get("notes", [])
        names = [str(parts[0].index.name)] if parts[0].index.name else []
    else:
        table = read_table(path, "Jan" if months else columns[0], sheet, months).where(where)
        notes += table.notes
        if months:
            parts, source = _of_months(table.without_empty_rows(), missing, decimal, notes)
        else:
            parts, source = _of_columns(table, columns, wanted, options, missing, notes)
        names = [str(table.column(i).name) for i in source.time_columns]
    parts = [without_codes(part, keep, notes) for part in parts]
    if len(parts) == 2 and not parts[0].index.equals(parts[1].index):
        raise ValueError(f"{columns[0]!r} and {columns[1]!r} have different times")
    values = (
        parts[0].to_numpy() if len(parts) == 1 else parts[0].to_numpy() + 1j * parts[1].to_numpy()
    )
    series = pd.Series(values, parts[0].index, name=parts[0].name)
    check_repeats(series, source)
    if source and not names and not wanted:
        tell_of_unused_times(source.table, source.value_columns, notes)
    is_usual = len(names) == 1 and normalised(names[0]) in TIME_NAMES
    inferred = bool(source and not months and not wanted and not is_usual)
    series.attrs = {"notes": notes, "time_columns": names, "inferred": inferred}
    return series


def _of_columns(
    table: Table,
    columns: Sequence[str],
    wanted: list[str],
    options: TimeOptions,
    missing: Sequence[str],
    notes: list[str],
) -> Read:
    """Read a table that has one row for each time."""
    positions = [table.position(name) for name in columns]
    counts_rows = wanted[-1:] == ["none"] and "none" not in table.names
    filled = table.without_empty_rows()
    try:
        times = None if counts_rows else read_times(filled, positions, wanted, options, notes)
    except UnreadableTimeError as error:
        raise ValueError(f"{error}. Otherwise, {COUNT_THE_ROWS}") from None
    if times is None and not counts_rows and (options.zone or options.format):
        raise ValueError("no column of times was found; name it with --time")
    table = filled if times else _rows_to_count(table, len(positions))
    parts = [
        cells.numbers(table.column(i), table.delimiter, options.decimal, missing, notes)
        for i in positions
    ]
    index = (
        pd.Index(times.values, name=" ".join(times.names))
        if times
        else pd.RangeIndex(len(table.cells))
    )
    source = Source(table, table.cells.index, positions, times.positions if times else [], options)
    return [part.set_axis(index) for part in parts], source


def _rows_to_count(table: Table, used: int) -> Table:
    """Return the rows that count as steps. If the table holds only the values, empty ones do."""
    if (sum(map(bool, table.names)) or len(table.names)) != used:
        return table.without_empty_rows()
    if len(table.names) == 1 and table.blank_lines:
        raise ValueError(
            f"line {table.blank_lines[0]} is blank, and with no time column that could be a "
            "missing value or nothing; write NA there, or remove the line"
        )
    return replace(table, cells=table.cells[table.is_filled()[::-1].cummax()[::-1]])


def _of_months(table: Table, missing: Sequence[str], decimal: str | None, notes: list[str]) -> Read:
    """Read a table that has one row for each year and one column for each month.

    If the months are not named, they are the twelve columns after the year.
    """
    names = [normalised(name) for name in table.names]
    named = [[i for i, name in enumerate(names) if name[:3] == month] for month in MONTHS]
    is_year = [cells.tidy(table.cells[i]).str.fullmatch(r"[12]\d{3}") for i in table.cells]
    is_station = [len(table.cells) > 1 and table.cells[i].nunique() == 1 for i in table.cells]
    years = (i for i, fits in enumerate(is_year) if fits.mean() > 0.5 and not is_station[i])
    year = next(years, len(names))
    if year < len(names) and not is_year[year].all():
        raise ValueError(
            f"line {is_year[year].idxmin()} has no year; if a second table starts there, "
            "save it in a file of its own"
        )
    first = named[0][0] if named[0] else year + 1
    places = [each[0] for each in named] if all(named) else list(range(first, first + 12))
    if year == len(names) or max(places) >= len(names):
        raise ValueError("--months needs a row for each year: four digits, and then twelve values")
    if places != sorted(places):
        raise ValueError(
            "the months do not start with January, so it is not clear which year each is in"
        )
    if len(names) > 13 and not all(named):
        notes.append(f"Took columns {places[0] + 1} to {places[-1] + 1} as the months.")
    block = table.cells[places]
    lines = np.repeat(block.index, 12)
    text = pd.Series(block.to_numpy().ravel(), name="months", dtype=str)
    values = cells.numbers(text, table.delimiter, decimal, missing, notes, lines)
    each = np.repeat(cells.tidy(table.cells[year]).to_numpy(int), 12)
    dates = pd.to_datetime({"year": each, "month": np.arange(len(each)) % 12 + 1, "day": 1})
    source = Source(table, lines, places, [year], None)
    return [values.set_axis(pd.Index(dates, name="year and month"))], source
