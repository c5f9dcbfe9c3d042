"""One column of text as dates or as times of day, and the formats in which it may be written.

A message suggests a format only after that format has read the whole column.
"""

import datetime
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTHS = {name: i for i, name in enumerate(MONTH_NAMES, 1)}
YEARS = (1600, 2300)  # in which a string of digits may be a date
DAY = 86400  # seconds

CLOCK = (  # 18:00, 6:00:00 PM, 18.00.00, 18h00 or 6 PM
    r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.[0-5]\d\.[0-5]\d(?:[.,]\d+)?|[hH](?:\d\d)?)"
    r"(?: ?[AaPp][Mm])?|\d\d? ?[AaPp][Mm]"
)
DATE = "|".join(
    [
        r"\d{4}(?:-\d\d|M\d\d|([-/.:])\d\d?\1\d\d?.*)",
        r"\d\d?[-/. ](?:0?[1-9]|[12]\d|3[01]|[A-Za-z]{3,9})[-/. ]\d{2,4}\b.*",
        r"\d\d?:\d\d?:\d{4}\b.*",
        r"[A-Za-z]{3,9}[- ](?:\d\d?,? )?\d{4}\b.*",
        r"(?:18|19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d\d){0,3}(?:[ T:_]\d.*)?",
    ]
)
# Dates without separators, by their length. Those that start with a whole year need no option.
COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
DOUBTFUL_COMPACT = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 7: ("%Y%j",), 8: ("%d%m%Y", "%m%d%Y")}
OTHER_FORMATS = (  # that pandas does not guess
    *("%b %Y", "%B %Y", "%m/%Y", "%b-%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y"),
    *("%b-%y", "%YM%m", "%Y%m%d_%H%M", "%Y%m%d:%H%M", "%Y%m%d%H:%M"),
)
REWRITE = "write the times as in 2024-12-31 18:00, unless a --time-format can describe them"


class Count(NamedTuple):
    """A way to write a date as one number."""

    meaning: str
    origin: str
    unit: float  # in seconds
    usual: tuple[float, float]  # the range of numbers that suggests this count


COUNTS = {
    "excel": Count("a spreadsheet's serial dates", "1899-12-30", DAY, (10_000, 80_000)),
    "unix": Count("Unix times", "1970-01-01", 1, (1e8, 5e9)),
    "unix-ms": Count("Unix times in milliseconds", "1970-01-01", 1e-3, (1e11, 5e12)),
}


class UnreadableTimeError(ValueError):
    """A time cannot be read, and no option is known that would read it."""


def share(text: pd.Series, pattern: str) -> float:
    """Return the share of the cells that match the pattern."""
    return float(text.str.fullmatch(pattern).mean()) if len(text) else 0.0


def looks_like_dates(text: pd.Series) -> bool:
    """Tell whether nearly all cells look like dates. 11:04:18 does only under a date's name."""
    is_named = _order_in(str(text.name)) or re.fullmatch("dat(e|a|um)", str(text.name).lower())
    with_colons = r"|(?!00)\d\d?:(?:0[1-9]|[12]\d|3[01]):\d\d" if is_named else ""
    return share(text, DATE + with_colons) >= 0.9


def is_clock(text: pd.Series, least: float = 1.0) -> bool:
    """Tell whether that share of the cells are times of day. 12.02.16 counts as a date."""
    head = text.iloc[:200]
    return (
        share(head, CLOCK) >= least and not looks_like_dates(head) and share(text, CLOCK) >= least
    )


def parse(text: pd.Series, time_format: str) -> pd.Series:
    """Return the dates, with NaT where the format does not fit.

    A time with a zone is converted to UTC, and a day may end at 24:00. Spreadsheets write
    midnight as the bare date, which is read too if other cells have a time of day.
    """
    try:
        dates = pd.to_datetime(text, format=time_format, errors="coerce", utc=True)
    except re.error:
        raise ValueError(
            f"--time-format {time_format!r} has a code twice; %m is the month and %M the minute"
        ) from None
    dates = dates.dt.tz_localize(None)
    failed, midnight = text[dates.isna()], r"(?<=[ T])24(?=[:.]00|(?:00)*$)"
    if len(late := failed[failed.str.contains(midnight)]):
        early = parse(late.str.replace(midnight, "00", regex=True), time_format)
        dates = dates.fillna(early + pd.Timedelta(days=1))
    date_format, *clock = re.split(" (?=%[HI])", time_format)
    if clock and "%z" not in time_format and 0 < len(failed) < len(text):
        dates = dates.fillna(parse(failed, date_format))
    return dates


def padded(text: pd.Series, time_format: str) -> pd.Series:
    """Restore the leading zeros of a column of digits, without which 130 could be 13:00."""
    if not text.str.isdecimal().all():
        return text
    width = int(text.str.len().max())
    is_odd = width == 5 or (width in (3, 7) and "%j" not in time_format)
    return text.str.zfill(width + is_odd)


def of_count(values: pd.Series, name: str) -> pd.Series:
    """Return the dates that a spreadsheet's serial numbers or Unix times stand for."""
    origin, unit = COUNTS[name].origin, COUNTS[name].unit
    seconds = values * unit
    if (bad := ~(seconds.abs() < 7e9)).any():
        raise ValueError(
            f"line {bad.idxmax()}: {values[bad.idxmax()]:.15g} is out of range for "
            f"--time-format {name}; leave that option out"
        )
    # A fraction of a day is seldom written with enough digits to give a whole second.
    is_coarse = unit == DAY and seconds.round().nunique() == seconds.nunique()
    milliseconds = 1000 * seconds.round() if is_coarse else (1000 * seconds).round()
    return pd.Timestamp(origin) + pd.to_timedelta(milliseconds.astype("int64"), "ms")


def count_like(values: pd.Series) -> str | None:
    """Return the name of the count of time that has numbers of this size, if any has."""
    return next((name for name, each in COUNTS.items() if values.between(*each.usual).all()), None)


def infer_dates(text: pd.Series) -> pd.Series | None:
    """Return the dates in a column, or None if it holds plain numbers.

    If two formats fit and the column's name does not choose one, the user must.
    """
    if text.str.isdecimal().all():
        return _compact_dates(text)
    if text.str.contains(r"\d[-/:]|\d\.\d\d?\.\d|\d{8} \d|[A-DF-Za-df-z]").mean() <= 0.5:
        return None
    readings = _readings(text)
    complete = {each: dates for each, dates in readings.items() if dates.notna().all()}
    if named := _in_the_order_of(str(text.name), complete):
        return with_century(complete[named[0]], named[0])
    if not complete:
        best = max(readings.values(), key=lambda dates: dates.notna().sum())
        raise unreadable(text, best.isna())
    first = next(iter(complete.values()))
    differ = pd.concat([dates != first for dates in complete.values()], axis=1).any(axis=1)
    if differ.any() or all("%y" in each for each in complete):
        raise ValueError(
            f"line {differ.idxmax()}: the date {text[differ.idxmax()]!r} in column {text.name!r} "
            f"is ambiguous; choose {as_options(_distinct(complete))}"
        )
    return first


def fitting_formats(text: pd.Series) -> list[str]:
    """Return the formats that read every cell, one for each distinct result."""
    if text.str.isdecimal().all():
        text = padded(text, "%j" * (text.str.len().nunique() == 1))
        possible = DOUBTFUL_COMPACT.get(len(text.iloc[0]), ())
        formats = [each for each in possible if parse(text.iloc[:200], each).notna().all()]
        readings = {each: parse(text, each) for each in formats}
    else:
        readings = _readings(text)
    return _distinct({each: d for each, d in readings.items() if d.dt.year.between(*YEARS).all()})


def as_options(formats: Iterable[str]) -> str:
    """Return the formats as alternatives that can be typed on the command line."""
    return " or ".join(f"--time-format '{each}'" for each in formats)


def unreadable(text: pd.Series, is_bad: pd.Series, what: str = "a time") -> UnreadableTimeError:
    """Return the error for the first bad cell. A few bad cells are mistakes in the file."""
    line = is_bad.idxmax()
    others = f" and {is_bad.sum() - 1:,} more" * int(is_bad.sum() > 1)
    remedy = f"correct that line{others}" if is_bad.mean() < 0.1 else REWRITE
    return UnreadableTimeError(
        f"line {line}: cannot read {text[line][:40]!r} in column {text.name!r} as {what}; {remedy}"
    )


def seconds_of_clock(text: pd.Series) -> pd.Series:
    """Return the seconds since midnight of times such as 18:00, 18.00.00 or 6 PM."""
    pattern = r"^(\d+)(?:[:.h]([0-5]\d)?(?:[:.](\d\d?(?:\.\d+)?))?)? ?([ap]m)?$"
    parts = text.str.replace(",", ".").str.lower().str.extract(pattern)
    hour, minute, second = (pd.to_numeric(parts[i], errors="coerce") for i in range(3))
    if hour.isna().any():
        raise unreadable(text, hour.isna(), "a time of day")
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * (parts[3] == "pm"))
    return (3600 * hour + 60 * minute.fillna(0) + second.fillna(0)).astype(float)


def in_their_century(dates: pd.Series) -> pd.Series:
    """Place years of two digits: in order if possible, and ending no later than next year."""
    short, latest = dates.dt.year.to_numpy() % 100, datetime.date.today().year + 1
    years = np.unwrap(short, period=100).astype(int)
    if (np.diff(years) >= 0).all() or (np.diff(years) <= 0).all():
        years += (latest - years.max()) // 100 * 100
    else:
        years = latest - (latest - short) % 100
    moved = [
        group + pd.DateOffset(years=shift) for shift, group in dates.groupby(years - dates.dt.year)
    ]
    return pd.concat(moved).sort_index()


def with_century(dates: pd.Series, time_format: str) -> pd.Series:
    """Return the dates in their century, if the format gave only two digits of the year."""
    return in_their_century(dates) if "%y" in time_format else dates


def _compact_dates(text: pd.Series) -> pd.Series | None:
    """Return the dates in a column of digits, or None if the digits are plain numbers."""
    if _order_in(str(text.name)):
        fitting = _in_the_order_of(str(text.name), fitting_formats(text))
        if fitting:
            return with_century(parse(padded(text, ""), fitting[0]), fitting[0])
    width = len(text.iloc[0])
    if width not in COMPACT:
        return None
    dates = parse(text.where(text.str.len() == width, ""), COMPACT[width])
    valid = dates.dt.year.between(*YEARS)
    if valid.all():
        return dates
    # A counter often passes through impossible months and days, but a few bad dates are mistakes.
    # Unix times also have ten digits.
    if valid.mean() > 0.9 and width != 10:
        raise unreadable(text, ~valid)
    return None


def _readings(text: pd.Series) -> dict[str, pd.Series]:
    """Return the dates by each format that reads a fair share of the column."""
    formats = {"ISO8601", *OTHER_FORMATS}
    orders = (False,) if text.str.match(r"\d{4}").all() else (False, True)
    with warnings.catch_warnings(action="ignore"):  # about an order of day and month that fails
        for cell in [*text.iloc[:: len(text) // 20 + 1], max(text.iloc[:200], key=len)]:
            formats.update(guess_datetime_format(cell, dayfirst=each) or "" for each in orders)
            formats.update(_formats_like(cell))
    probe = text.iloc[:: len(text) // 200 + 1]
    likely = [each for each in sorted(formats) if each and parse(probe, each).notna().mean() > 0.3]
    return {each: parse(text, each) for each in likely or ["ISO8601"]}


def _formats_like(cell: str) -> list[str]:
    """Return the formats that have this cell's separators, for each order of the date's parts."""
    found = re.fullmatch(
        r"(\d{1,4})([-/.: ])(\d\d?|[A-Za-z]{3})\2(\d{1,4})"
        r"(?:([ T_,:-]+)\d\d?(?:([:.h])\d\d(\6\d\d(\.\d+)?)?)?( ?[AaPp][Mm])?)?",
        cell,
    )
    if not found:
        return []
    first, mark, middle, last, gap, colon, seconds, fraction, half = found.groups("")
    clock = (gap + ("%I" if half else "%H")) * bool(gap) + f"{colon}%M" * bool(colon)
    clock += f"{colon}%S" * bool(seconds) + ".%f" * bool(fraction) + half[:-2] + "%p" * bool(half)
    orders = ["Ymd"] if len(first) == 4 else ["dmY", "mdY"]
    orders = orders if 4 in (len(first), len(last)) else ["dmy", "mdy", "ymd"]
    if middle.isalpha():
        orders = [order.replace("m", "b") for order in orders if order[1] == "m"]
    return [mark.join(f"%{code}" for code in order) + clock for order in orders]


def _distinct(readings: dict[str, pd.Series]) -> list[str]:
    """Return the first format for each distinct result."""
    kept: list[str] = []
    for each, dates in readings.items():
        kept += [each] * all((dates != readings[other]).any() for other in kept)
    return kept


def _order_in(name: str) -> str:
    """Return the order of day, month and year that a name such as "Date (dd/mm/yy)" states."""
    name = re.sub("jjjj|aaaa", "yyyy", name.lower())
    found = re.search(r"(dd|tt|jj|mm|yy(?:yy)?)\W?(dd|mm+)\W?(dd|yy)", name)
    return re.sub("[tj]", "d", "".join(part[0] for part in found.groups())) if found else ""


def _in_the_order_of(name: str, formats: Iterable[str]) -> list[str]:
    """Return the formats that have the order of day, month and year that the name states."""
    order = _order_in(name)
    codes = {each: "".join(re.findall("%([dmbByY])", each)).lower() for each in formats}
    return [each for each, own in codes.items() if order and own.replace("b", "m") == order]
