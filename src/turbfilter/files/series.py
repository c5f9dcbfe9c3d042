"""A series from a user's file: a text table, a workbook or NetCDF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from turbfilter.errors import warn
from turbfilter.files import cells, netcdf
from turbfilter.files.codes import without_codes
from turbfilter.files.dates import Clock
from turbfilter.files.layout import plain
from turbfilter.files.table import Table, read_table
from turbfilter.files.time_columns import TIME_NAMES, time_columns

Read = tuple[list[pd.Series], pd.Index]  # the columns over time, and each row's line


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
) -> pd.Series:
    """One value per row, complex if two columns are given, indexed by time or else from 0.

    Its `attrs` hold `notes` for the user, and whether the time's columns were `inferred`.
    """
    wanted = [time] if isinstance(time, str) else list(time or ())
    clock, inferred, lines = Clock(time_format, decimal, time_zone), False, None
    notes: list[str] = []
    if netcdf.is_netcdf(path):
        if months or sheet or time_format or time_zone or len(wanted) > 1:
            raise ValueError(f"{path} is a NetCDF file, whose own attributes describe its times")
        parts = [netcdf.read_series(path, name, *wanted) for name in columns]
        parts = [cells.without(part, missing) for part in parts]
        notes += parts[0].attrs.get("notes", [])
    elif months:
        table = read_table(path, "Jan", sheet, ragged=True)
        notes += table.notes
        parts, lines = _of_months(table, missing, decimal, notes)
    else:
        table = read_table(path, columns[0], sheet)
        notes += table.notes
        places = [table.position(name) for name in columns]
        timed = _chosen(table, wanted) if wanted else time_columns(table, places)
        inferred = not wanted and not (
            len(timed) == 1 and plain(table.names[timed[0]]) in TIME_NAMES
        )
        parts, lines = _of_columns(table, places, timed, clock, missing, notes)
    parts = [without_codes(part, keep, notes) for part in parts]
    if len(parts) == 2 and not parts[0].index.equals(parts[1].index):
        raise ValueError(f"{columns[0]!r} and {columns[1]!r} have different times")
    values = (
        parts[0].to_numpy() if len(parts) == 1 else parts[0].to_numpy() + 1j * parts[1].to_numpy()
    )
    series = pd.Series(values, parts[0].index, name=parts[0].name)
    _check_repeats(series, lines, time_zone)
    series.attrs = {"notes": notes, "inferred": inferred}
    return series


def _chosen(table: Table, wanted: list[str]) -> list[int]:
    """Several may come as one, with commas."""
    if len(wanted) == 1 and plain(wanted[0]) not in map(plain, table.names):
        wanted = wanted[0].split(",")
    return [table.position(name.strip()) for name in wanted]


def _of_columns(
    table: Table,
    places: list[int],
    timed: list[int],
    clock: Clock,
    missing: Sequence[str],
    notes: list[str],
) -> Read:
    if set(places) & set(timed):
        raise ValueError("--column and --time name the same column")
    rows = _data_rows(table, bool(timed), len(places))
    parts = [
        cells.numbers(table.column(place)[rows], table.delimiter, clock.decimal, missing, notes)
        for place in places
    ]
    if timed:
        stamps = [table.column(place)[rows] for place in timed]
        name = " ".join(str(stamp.name) for stamp in stamps)
        index = pd.Index(clock.times(stamps, table.delimiter), name=name)
    elif clock.zone or clock.spelling:
        raise ValueError("no column of times was found; name it with --time")
    else:
        index = pd.RangeIndex(rows.sum())
        _warn_of_unused_times(table, places)
    return [part.set_axis(index) for part in parts], rows.index[rows]


def _data_rows(table: Table, is_timed: bool, used: int) -> pd.Series:
    filled = table.cells.apply(lambda column: column.str.strip() != "").any(axis=1)
    if not is_timed and (sum(map(bool, table.names)) or len(table.names)) == used:
        if len(table.names) == 1 and table.blank_lines:
            raise ValueError(
                f"line {table.blank_lines[0]} is blank, and with no time column that could be a "
                "missing value or nothing; write NA there, or remove the line"
            )
        filled = filled[::-1].cummax()[::-1]  # Here a row of empty cells is a missing observation.
    if not filled.any():
        raise ValueError("the file has no rows of data")
    return filled


def _warn_of_unused_times(table: Table, places: list[int]) -> None:
    """Rows count as even steps forwards, which a first column that orders them may contradict."""
    steps = pd.to_numeric(table.cells[0].str.replace(",", "."), errors="coerce").diff().dropna()
    if 0 in places or len(steps) < 10 or not steps.any():
        return
    is_uneven = (steps > 0).all() and steps.max() > 1.5 * steps.min()
    if (steps <= 0).all() or is_uneven:
        how = "is uneven" if is_uneven else "runs backwards"
        warn(f"the first column {how}; if it holds the time, add --time 1 (or 1,2,3 for a date)")


def _of_months(table: Table, missing: Sequence[str], decimal: str | None, notes: list[str]) -> Read:
    """A row per year. Without their names, the twelve columns after the year are the months."""
    names = [plain(name) for name in table.names]
    named = [[i for i, name in enumerate(names) if name[:3] == month] for month in cells.MONTHS]
    rows = _data_rows(table, True, 12)
    is_year = [cells.tidy(table.cells[i][rows]).str.fullmatch(r"[12]\d{3}") for i in table.cells]
    is_station = [len(table.cells) > 1 and table.cells[i].nunique() == 1 for i in table.cells]
    years = (i for i, fits in enumerate(is_year) if fits.mean() > 0.5 and not is_station[i])
    year = next(years, len(names))
    if year < len(names) and not is_year[year].all():
        raise ValueError(
            f"line {is_year[year].idxmin()} has no year; if a second table starts there, "
            "keep only one"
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
    block = table.cells.loc[rows, places]
    lines = np.repeat(block.index, 12)
    text = pd.Series(block.to_numpy().ravel(), name="months", dtype=str)
    values = cells.numbers(text, table.delimiter, decimal, missing, notes, lines)
    each = np.repeat(cells.tidy(table.cells[year][rows]).to_numpy(int), 12)
    dates = pd.to_datetime({"year": each, "month": np.arange(len(each)) % 12 + 1, "day": 1})
    return [values.set_axis(pd.Index(dates, name="year and month"))], lines


def _check_repeats(series: pd.Series, lines: pd.Index | None, zone: str | None) -> None:
    seen = series.set_axis(range(len(series))).dropna()
    times = series.index[seen.index]
    first = pd.Series(seen.index, seen.index).groupby(times).transform("first")
    if not (conflict := seen != seen[first].to_numpy()).any():
        return
    row, time = conflict.idxmax(), series.index[conflict.idxmax()]
    where = "two entries" if lines is None else f"lines {lines[first[row]]} and {lines[row]}"
    at_night = isinstance(time, pd.Timestamp) and not zone and bool(times.hour.any())
    advice = "if daylight saving ends there, name the zone, as in --time-zone Europe/Berlin; else "
    raise ValueError(
        f"{where} give different values for the duplicate time {time}; "
        f"{advice * at_night}average them or remove one"
    )
