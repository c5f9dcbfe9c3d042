"""Which of a table's columns hold the time."""

import re
from collections.abc import Sequence
from itertools import islice

import pandas as pd

from turbfilter.files import cells
from turbfilter.files.cells import CLOCK
from turbfilter.files.dates import HALVES, OFFSETS, PARTS
from turbfilter.files.layout import plain
from turbfilter.files.table import Table

TIME_NAMES = ("datetime", "timestamp", "time", "date")
BY_POSITION = ("year", "month", "day", "hour", "minute", "second")
DATE = "|".join(
    [
        r"\d{4}-\d\d(-\d\d.*)?|\d{4}[/.]\d\d?[/.]\d\d?.*",
        r"\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}\b.*",
        r"[A-Za-z]{3,9}[- ](\d\d?,? )?\d{4}\b.*",
        r"(18|19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}",
    ]
)
HOUR = r"[1-9]\d?:|:\d?[1-9]"  # in a date, other than midnight


def time_columns(table: Table, values: Sequence[int]) -> list[int]:
    """The positions that hold the time, by their names or else by their look; or none."""
    found = _dates_and_clocks(table, values)
    if found and (after := found[-1] + 1) < len(table.names):
        marks = cells.tidy(table.cells[after].iloc[:200])
        is_zone = plain(table.names[after]) == "tz cd" and marks.isin(OFFSETS).all()
        found += [after] * bool(is_zone or marks.str.fullmatch(HALVES).all())
    return found


def _dates_and_clocks(table: Table, values: Sequence[int]) -> list[int]:
    free = {i: plain(name).lstrip("#") for i, name in enumerate(table.names) if i not in values}
    samples = {i: cells.tidy(table.cells[i].iloc[:200]) for i in free}
    samples = {i: sample[sample != ""] for i, sample in samples.items()}

    def looks_like(i: int, pattern: str) -> bool:
        return bool(len(samples[i]) and samples[i].str.fullmatch(pattern).all())

    parts = _named_parts(free)
    clocks = [i for i in free if looks_like(i, CLOCK)][:1]
    hours = [parts[key] for key in BY_POSITION[3:] if key in parts]
    hours = hours if hours and looks_like(hours[0], r"\d{1,6}") else []
    named = [i for i, name in free.items() if name in TIME_NAMES]
    whole = [i for i in named if i not in clocks + hours]
    day = [parts[key] for key in ("year", "month", "day", "ordinal") if key in parts]
    if not whole and "year" in parts and len(day) > 1:
        is_monthly = len(day) == 2 and "month" in parts
        return day if is_monthly else day + (hours or clocks)

    dated = (i for i in free if looks_like(i, DATE) and _is_dated(table.column(i)))
    whole = whole or list(islice(dated, 1))
    if len(whole) > 1:
        names = [table.names[i] for i in whole]
        raise ValueError(f"the columns {names} could each be the time; choose one with --time")
    if whole:
        dates = samples[whole[0]]
        lacks_clock = (
            looks_like(whole[0], rf"{DATE}|\d{{8}}") and not dates.str.contains(HOUR).any()
        )
        needs_clock = lacks_clock and (clocks or dates.duplicated().any())
        return whole + (clocks or hours) if needs_clock else whole
    if day and len(free[day[0]]) > 1 and looks_like(day[0], r"\d{4}(\.\d+)?"):  # years alone
        years = table.cells[day[0]]
        if years.is_unique and (years.is_monotonic_increasing or years.is_monotonic_decreasing):
            return day[:1]
    return named[:1]


def _is_dated(column: pd.Series) -> bool:
    """A label such as "Site 2020" and a station's number may only look like dates."""
    words = set(re.findall("[a-z]{3,}", str(column.iloc[0]).lower())) - {"utc", "gmt"}
    return column.nunique() > 1 and all(word[:3] in cells.MONTHS for word in words)


def _named_parts(names: dict[int, str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for part, pattern in PARTS.items():
        for i, name in names.items():
            # "min" and "mm" may be a minimum and a rainfall, unless they follow another part.
            is_doubtful = part in BY_POSITION[4:] or (len(name) == 1 and part != "year")
            follows = bool(found) and i - 1 == list(found.values())[-1]
            fits = re.fullmatch(rf"({pattern})\W*(\(.*\))?", name) and i not in found.values()
            if fits and (follows or not is_doubtful):
                found.setdefault(part, i)
    if {"month", "day"} <= set(found):
        found.pop("ordinal", None)
    elif "ordinal" in found:
        found = {part: i for part, i in found.items() if part not in ("month", "day")}
    return (
        found if "hour" in found else {p: i for p, i in found.items() if p not in BY_POSITION[4:]}
    )
