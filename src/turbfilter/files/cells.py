"""Columns of text as numbers or times. Where two readings are possible, the user must choose."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from turbfilter.files.codes import BLANKS, WORDS

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTHS = {name: i for i, name in enumerate(MONTH_NAMES, 1)}
COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
YEARS = (1600, 2300)  # in which a string of digits may be a date
OTHER_FORMATS = ("%b %Y", "%B %Y", "%m/%Y", "%b-%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y")


def tidy(cells: pd.Series) -> pd.Series:
    return cells.str.normalize("NFKC").str.replace("−", "-").str.strip().str.lstrip("'")


def numbers(
    cells: pd.Series,
    delimiter: str,
    decimal: str | None,
    missing: Sequence[str] = (),
    notes: list[str] | None = None,
    lines: pd.Index | None = None,
) -> pd.Series:
    """NaN where a cell is empty, says NA or equals one of `missing`.

    With `notes` to tell of them, so are marks such as MM. `lines` stand in for the index in errors.
    """
    text, line_of = tidy(cells), pd.Series(cells.index if lines is None else lines, cells.index)
    text = text[~text.str.lower().isin(BLANKS) & ~text.isin(missing)]
    if notes is not None:
        marks = text[text.str.fullmatch(WORDS.pattern, case=False)]
        counts = marks.value_counts().items()
        notes += [f"Took {mark!r} as missing, in {count:,} of the cells." for mark, count in counts]
        text = text.drop(marks.index)
        if flagged := int(text.str.endswith(("*", "#")).sum()):
            notes.append(f"Took {flagged:,} values that are flagged with * or # as they stand.")
            text = text.str.rstrip("*#")
    readings = {mark: _with_decimal_mark(text, mark) for mark in (decimal or ".,")}
    complete = {mark: values for mark, values in readings.items() if values.notna().all()}
    if not complete:
        line = min(readings.values(), key=lambda values: values.isna().sum()).isna().idxmax()
        raise ValueError(
            f"line {line_of[line]}: {cells[line][:40]!r} in column {cells.name!r} is not a number; "
            "if it marks a missing value, name it with --missing"
        )
    values = next(iter(complete.values()))
    if len(complete) == 2 and (differ := complete["."] != complete[","]).any():
        # Every mark is followed by three digits, so it may group thousands.
        mark = "," if "," in text[differ.idxmax()] else "."
        usual = mark == ("," if delimiter == ";" else ".")
        if not usual and (mark == "," or not differ[values != 0].all()):
            raise ValueError(
                f"line {line_of[differ.idxmax()]}: in {text[differ.idxmax()]!r} "
                f"the {mark!r} could be a decimal mark "
                "or group thousands; give the decimal mark with --decimal"
            )
        values = complete[mark]
    values = without(values, missing)
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"line {line_of[infinite.idxmax()]}: column {cells.name!r} is infinite; "
            f"leave a missing value empty"
        )
    return values.reindex(cells.index)


def without(values: pd.Series, missing: Sequence[str]) -> pd.Series:
    codes = pd.to_numeric(pd.Series(missing, dtype=str).str.replace(",", "."), errors="coerce")
    # A file may have held them in single precision.
    return values.mask(values.isin(codes) | values.isin(codes.astype("f").astype(float)))


def _with_decimal_mark(text: pd.Series, mark: str) -> pd.Series:
    group = f"[{',' if mark == '.' else '.'} ']"
    grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?")
    text = text.mask(grouped, text[grouped].str.replace(group, "", regex=True))
    if mark == ",":
        text = text.mask(text.str.contains(".", regex=False), "?").str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").astype(float)


def times(cells: pd.Series, delimiter: str, decimal: str | None, spelling: str | None) -> pd.Series:
    """Numbers, or dates. `spelling` is a strptime format or "number"; by default it is inferred."""
    text = tidy(cells)
    if (empty := text.str.lower().isin(BLANKS)).any():
        raise ValueError(f"line {empty.idxmax()}: the time in column {cells.name!r} is missing")
    if spelling not in (None, "number"):
        return _checked(_dates(text, spelling), text)
    if spelling is None:
        if text.str.fullmatch(r"\d+").all() and (compact := COMPACT.get(len(text.iloc[0]))):
            dates = _dates(text.where(text.str.len() == len(text.iloc[0]), ""), compact)
            valid = dates.dt.year.between(*YEARS)
            # Counters pass through impossible months and days; one bad date is a mistake.
            if valid.mean() > 0.9 and (compact != "%Y%m%d%H" or valid.all()):
                return _checked(dates.where(valid), text)
        if text.str.fullmatch(CLOCK).all():
            return seconds(text)
        if text.str.contains(r"\d[-/:]|\d\.\d\d?\.\d|[A-DF-Za-df-z]").mean() > 0.5:
            return _inferred_dates(text)
    return numbers(cells, delimiter, decimal)


def seconds(text: pd.Series) -> pd.Series:
    """Since midnight, from a clock's readings."""
    parts = (
        text.str.replace(",", ".")
        .str.lower()
        .str.extract(r"^(\d+):(\d\d)(?::([\d.]+))? ?([ap]m)?$")
    )
    hour, minute, second = (pd.to_numeric(parts[i], errors="coerce") for i in range(3))
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * (parts[3] == "pm"))
    return _checked(3600 * hour + 60 * minute + second.fillna(0), text).astype(float)


def _dates(text: pd.Series, spelling: str) -> pd.Series:
    """Times with a zone are converted to UTC. A day may end at 24:00."""
    dates = pd.to_datetime(text, format=spelling, errors="coerce", utc=True).dt.tz_localize(None)
    failed = text[dates.isna()]
    if len(late := failed[failed.str.contains(r"[ T]24:00")]):
        early = _dates(late.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True), spelling)
        dates = dates.fillna(early + pd.Timedelta(days=1))
    return dates


def _inferred_dates(text: pd.Series) -> pd.Series:
    year_first = text.str.match(r"\d{4}").all()
    spellings = {"ISO8601", *OTHER_FORMATS}
    with warnings.catch_warnings(action="ignore"):  # about an order of day and month that fails
        for sample in text.iloc[:: len(text) // 20 + 1]:
            for day_first in (False,) if year_first else (False, True):
                spellings.add(guess_datetime_format(sample, dayfirst=day_first) or "ISO8601")
    probe = text.iloc[:: len(text) // 200 + 1]
    likely = [s for s in sorted(spellings) if _dates(probe, s).notna().mean() > 0.3] or ["ISO8601"]
    readings = {spelling: _dates(text, spelling) for spelling in likely}
    best = max(readings, key=lambda spelling: readings[spelling].notna().sum())
    for spelling, dates in readings.items():
        if dates.notna().all() and (differ := dates != readings[best]).any():
            raise ValueError(
                f"line {differ.idxmax()}: the date {text[differ.idxmax()]!r} is ambiguous; "
                f"choose --time-format '{best}' or '{spelling}'"
            )
    return _checked(readings[best], text)


def _checked(values: pd.Series, text: pd.Series) -> pd.Series:
    if (bad := values.isna()).any():
        cell = text[bad.idxmax()][:40]
        raise ValueError(
            f"line {bad.idxmax()}: cannot read {cell!r} as a time; correct it, or give "
            "the spelling "
            f"with --time-format, such as {_example(cell)}"
        )
    return values


def _example(cell: str) -> str:
    """Spellings that fit a date with a year of two digits."""
    found = re.fullmatch(r"\d\d?([-/.])\d\d?\1\d\d( \d\d?:\d\d(:\d\d)?( [AP]M)?)?", cell)
    if not found:
        return "'%d/%m/%Y %H:%M' or 'number'"
    clock = (
        (" %I:%M" if found[4] else " %H:%M") * bool(found[2])
        + ":%S" * bool(found[3])
        + " %p" * bool(found[4])
    )
    return " or ".join(f"'%{f'{found[1]}%'.join(order)}{clock}'" for order in ("dmy", "mdy", "ymd"))
