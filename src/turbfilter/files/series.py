"""A series from the columns of a text file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from turbfilter.files import cells
from turbfilter.files.table import Table, plain, read_table

TIME_NAMES = ("datetime", "timestamp", "time", "date")


def read_series(
    path: Path,
    columns: Sequence[str],
    time: str | None = None,
    missing: Sequence[str] = (),
    decimal: str | None = None,
    time_format: str | None = None,
) -> pd.Series:
    """One value per row, complex if two columns are given, indexed by time or else from 0."""
    table = read_table(path, columns[0])
    parts = [table.column(name) for name in columns]
    time = time or _time_column(table, columns)
    stamps = table.column(time) if time else None
    rows = _data_rows(table, parts[0], stamps, len(columns))
    values = [cells.numbers(part[rows], table.delimiter, decimal, missing) for part in parts]
    series = values[0] if len(values) == 1 else values[0] + 1j * values[1]
    if stamps is None:
        return pd.Series(series.to_numpy(), name=parts[0].name)
    times = cells.times(stamps[rows], table.delimiter, decimal, time_format)
    seen = pd.concat(values, axis=1, ignore_index=True).dropna()
    if (conflict := (seen != seen.groupby(times).transform("first")).any(axis=1)).any():
        line = conflict.idxmax()
        raise ValueError(
            f"lines {(times[seen.index] == times[line]).idxmax()} "
            f"and {line} give different values for the "
            f"duplicate time {stamps[line].strip()!r}; average them or remove one"
        )
    return pd.Series(series.to_numpy(), pd.Index(times, name=stamps.name), name=parts[0].name)


def _time_column(table: Table, columns: Sequence[str]) -> str | None:
    found = [name for name in TIME_NAMES if table.has(name) and name not in map(plain, columns)]
    if len(found) > 1:
        raise ValueError(f"the columns {found} could each be the time; choose one with --time")
    return found[0] if found else None


def _data_rows(table: Table, values: pd.Series, stamps: pd.Series | None, used: int) -> pd.Series:
    """Which rows are data: not the empty ones, nor a row of units below the header."""
    filled = table.cells.apply(lambda column: column.str.strip() != "").any(axis=1)
    if stamps is None and sum(map(bool, table.names)) == used:
        if len(table.names) == 1 and table.blank_lines:
            raise ValueError(
                f"line {table.blank_lines[0]} is blank, "
                f"and with no time column that could be a missing "
                "value or nothing; write NA there, or remove the line"
            )
        filled = filled[::-1].cummax()[::-1]  # Here a row of empty cells is a missing observation.
    first = filled.idxmax()
    bracketed = cells.tidy(values[[first]]).iloc[0].startswith(("(", "[", "°"))
    wordy = not any(map(str.isdigit, "".join(table.cells.loc[first])))
    if wordy and (bracketed or stamps is not None):
        filled[first] = False
    if not filled.any():
        raise ValueError("the file has a header but no rows of data")
    return filled
