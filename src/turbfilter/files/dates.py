"""The times in the given columns of a table: whole, split into parts, or with a part left out."""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from turbfilter.files import cells, formats
from turbfilter.files.codes import BLANKS
from turbfilter.files.formats import DAY, UnreadableTimeError
from turbfilter.files.layout import normalised
from turbfilter.files.zones import OFFSETS, universal, zones_with_a_long_day

PARTS = {  # The names of a time's parts. "mm" is the minute once the month has been found.
    "year": "year|yr|yy|yyyy|y|jahr|jaar|annee|année|anno|ano|año|år|rok",
    "month": "month|mon|mo|mm|mth|m|monat|maand|mois|mese|mes|mês|månad|måned",
    "day": "day|dy|dd|da|d|tag|dag|jour|giorno|dia|día",
    "ordinal": "doy|jday|yday|day ?of ?year|julian ?day",
    "hour": "hour|hr|hh|h|stunde|uur|heure|hora|ora|time|hhmm|hrmn",
    "minute": "minute|minuto|minuut|min|mn|mm|mi|m",
    "second": "second|sec|ss|s",
}
AM_OR_PM = r"[AaPp][Mm]"
WITH_ZONE = r"\d:\d\d(?::[\d.]+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
IN_UTC = r" ?(?:Z|UTC|GMT)$"
DAY_CODES = "%[djFDxc]"  # of a format that says which day it is


@dataclass(frozen=True)
class TimeOptions:
    """What the user says about the times: their format, the decimal mark and the time zone.

    The format is a strptime format, "number", or a key of `formats.COUNTS`.
    """

    format: str | None = None
    decimal: str | None = None
    zone: str | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.zone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"there is no time zone {self.zone!r}; give a name such as Europe/Berlin or UTC"
            ) from None


def times_of(
    columns: list[pd.Series], delimiter: str, options: TimeOptions, notes: list[str]
) -> pd.Series:
    """Return one number or date for each row. If a zone is known, the dates are marked as UTC."""
    texts = [time_text(column) for column in columns]
    for text in texts:
        if (empty := text.str.lower().isin(BLANKS)).any():
            raise UnreadableTimeError(
                f"line {empty.idxmax()}: the time in column {text.name!r} is missing; fill it in"
            )
    try:
        return _by_the_clock(list(texts), delimiter, options, notes)
    except ValueError:
        if (times := _by_numbered_intervals(texts, delimiter, options, notes)) is None:
            raise
        return times


def _by_the_clock(
    texts: list[pd.Series], delimiter: str, options: TimeOptions, notes: list[str]
) -> pd.Series:
    """Return the times that a calendar and a clock show, in UTC if a zone is known."""
    offsets = texts.pop().map(OFFSETS) if len(texts) > 1 and texts[-1].isin(OFFSETS).all() else None
    has_offset = len(texts) == 2 and texts[1].str.fullmatch(r"[\d:.]+[-+]\d\d:?\d\d").all()
    # In 01:00-02:00 the second time may end an interval, but an offset takes few values.
    has_offset = has_offset and texts[1].str[-5:].nunique() <= 2
    if has_offset or (len(texts) > 1 and texts[-1].str.fullmatch(AM_OR_PM).all()):
        texts[-2:] = [_joined(texts[-2:])]
    times = _as_written(texts, delimiter, options)
    if offsets is None and options.zone is None:
        return times
    if times.dtype.kind != "M":
        raise ValueError(
            f"a time zone needs dates, but {texts[0].name!r} holds numbers; "
            + (advice_on_counts(times) or "leave out --time-zone")
        )
    if offsets is not None:
        return (times - pd.to_timedelta(offsets, "h")).dt.tz_localize("UTC")
    has_zone = texts[0].str.contains(WITH_ZONE).all() or texts[-1].str.contains(IN_UTC).all()
    if has_zone or re.search("%z|^unix", options.format or ""):
        return times.dt.tz_localize("UTC")
    return universal(times, str(options.zone), notes)


def _by_numbered_intervals(
    texts: list[pd.Series], delimiter: str, options: TimeOptions, notes: list[str]
) -> pd.Series | None:
    """Return the times if the last column numbers each day's intervals from 1, or else None.

    Electricity markets count hours, half hours or quarter hours from midnight. A day on which the
    clocks change then has 23 or 25 hours.
    """
    if len(texts) < 2 or not texts[-1].str.fullmatch(r"\d{1,3}").all():
        return None
    numbers, name = texts[-1].astype(int), texts[-1].name
    try:
        days = _as_written(texts[:-1], delimiter, options)
    except ValueError:
        return None
    if days.dtype.kind != "M" or numbers.min() != 1 or (days != days.dt.normalize()).any():
        return None
    last = numbers.groupby(days).max()
    # A day of the usual length must be in the file, and no day may be more than an hour longer.
    fitting = [n for n in (24, 48, 96) if (last == n).any() and last.max() in (n, n + n // 24)]
    if not fitting or (len(last) > 1 and (days.dt.day == 1).all()):
        return None
    step = pd.Timedelta(days=1) / fitting[0]
    start, end = (days + pd.Timedelta(days=each) for each in (0, 1))
    if options.zone:
        is_summer = np.ones(len(days), bool)
        start, end = (
            each.dt.tz_localize(options.zone, is_summer, "shift_forward").dt.tz_convert("UTC")
            for each in (start, end)
        )
    times = start + numbers * step
    if (is_late := times > end).any():
        day = days[is_late].iloc[0]
        if last[day] <= fitting[0] or not (zones := zones_with_a_long_day(day)):
            return None
        raise ValueError(
            f"line {is_late.idxmax()}: column {name!r} gives {day:%Y-%m-%d} 25 hours, as at the "
            f"end of daylight saving; name the file's zone, as in --time-zone {zones[0]}"
        )
    notes.append(
        f"Took {name!r} to number each day's intervals of {step.seconds // 60} minutes, "
        "and put each value at the end of its interval."
    )
    return times


def time_text(column: pd.Series) -> pd.Series:
    """Return the tidy cells, without the day zero that spreadsheets put before a time of day."""
    text = cells.tidy(column)
    return text.str[11:] if text.str.match(r"1899-12-3\d[ T]").all() else text


def is_part(name: object, part: str) -> bool:
    """Tell whether a column's name is that of this part of a time. A unit may follow it."""
    pattern = rf"#?({PARTS[part]})\W*([(\[].*[)\]])?"
    return bool(re.fullmatch(pattern, normalised(str(name))))


def seconds_of_day(text: pd.Series) -> pd.Series:
    """Return the seconds since midnight in one column.

    The column holds a clock's readings, hhmm, hhmmss, hours or fractions of a day. It holds
    minutes or seconds only if its name says so.
    """
    text = text.str.replace(IN_UTC, "", regex=True)
    if formats.share(text, formats.CLOCK) > 0.5 or text.str.contains(":").any():
        return formats.seconds_of_clock(text)
    values, name = _decimals(text), normalised(str(text.name))
    top, width = values.quantile(0.95, "higher"), text.str.len()
    has_zeros = text.str.match(r"0\d").any() and width.nunique() == 1
    digits = int(width.iloc[0]) if has_zeros and text.str.isdecimal().all() else 0
    # In 18.00, 18.15, 18.30 and 18.45 the fractions are minutes: decimal ones would reach 0.6.
    hundredths = (100 * (values % 1)).round(6)
    is_dotted = hundredths.isin(range(60)).all() and not hundredths.isin([0, 25, 50]).all()
    if unit := re.search(r"\b(?:(min(?:ute)?s?)|sec(?:ond)?s?)\b|[(\[]s[)\]]", name):
        unit = None if re.search(r"\bh(ou)?r|\bh\b", name) else unit
    if unit:
        fields = (0 * values, 0 * values, 0 * values)
        seconds = values * (60 if unit[1] else 1)
    else:
        if top > 2400 or digits == 6:
            fields = (values // 10000, values // 100 % 100, values % 100)
        elif top >= 100 or digits == 4 or (top > 24 and "hhmm" in name):
            fields = (values // 100, values % 100, 0 * values)
        elif is_dotted and hundredths.nunique() > 1:
            fields = (values // 1, hundredths, 0 * values)
        else:
            is_fraction = values.max() < 1 and values.nunique() > 2
            hours = _unrounded(text, values, 24 if is_fraction else 1)
            fields = (hours, 0 * values, 0 * values)
        seconds = (3600 * fields[0]).round() + 60 * fields[1] + fields[2]
    if (bad := ~seconds.between(0, DAY) | (fields[1] >= 60) | (fields[2] >= 60)).any():
        raise formats.unreadable(text, bad, "a time of day")
    return seconds


def _unrounded(text: pd.Series, values: pd.Series, unit: int) -> pd.Series:
    """Return the hours in values that have this unit, as whole minutes if they were rounded so.

    A logger writes 18:10 as 18.17, which would otherwise make even steps uneven.
    """
    decimals = text.str.replace(r"^[^.,]*[.,]?", "", regex=True).str.len().max()
    minutes, rounding = 60 * unit * values, 60 * unit * 0.5001 / 10.0**decimals
    is_whole = rounding < 0.5 and (minutes - minutes.round()).abs().max() <= rounding
    return (minutes.round() if is_whole else minutes) / 60


def _as_written(texts: list[pd.Series], delimiter: str, options: TimeOptions) -> pd.Series:
    """Return the times without regard to any zone."""
    first, time_format = texts[0], options.format
    is_strptime = time_format not in (None, "number", *formats.COUNTS)
    is_split = len(texts) > 1 and formats.share(first, r"\d{1,4}(\.0+)?") > 0.9
    if is_split and not re.search(DAY_CODES + "|%[mbB]", time_format or ""):
        return _of_parts(texts)
    if is_strptime:
        times, rest = _by_format(texts, delimiter, str(time_format))
    else:
        times, rest = _of_one_column(first, delimiter, options), texts[1:]
    if rest and times.dtype.kind != "M":
        problem = (
            f"{first.name!r} holds no dates, so {rest[0].name!r} cannot give their time of day"
        )
        digits = formats.fitting_formats(first)
        if remedy := f"add {formats.as_options(digits)}" if digits else advice_on_counts(times):
            raise ValueError(f"{problem}; {remedy}")
        raise UnreadableTimeError(f"{problem}; in --time, a year or a date must come first")
    return times + _time_of_day(rest) if rest else times


def _of_one_column(text: pd.Series, delimiter: str, options: TimeOptions) -> pd.Series:
    if options.format is None:
        if formats.is_clock(text):
            return _past_midnight(formats.seconds_of_clock(text))
        if (dates := formats.infer_dates(text)) is not None:
            return dates
    values = cells.numbers(
        text, delimiter, options.decimal, error=lambda bad: formats.unreadable(text, bad)
    )
    return formats.of_count(values, options.format) if options.format in formats.COUNTS else values


def advice_on_counts(values: pd.Series) -> str:
    """Name the format for numbers of the size of serial dates or Unix times, or return ""."""
    # Modified Julian days have the size of serial dates, but another origin.
    is_julian = re.search("mjd|julian", str(values.name), re.IGNORECASE)
    name = None if is_julian else formats.count_like(values)
    return f"if they are {formats.COUNTS[name].meaning}, add --time-format {name}" if name else ""


def _joined(texts: list[pd.Series], mark: str = " ") -> pd.Series:
    name = " ".join(str(text.name) for text in texts)
    return texts[0].str.cat(texts[1:], sep=mark).rename(name) if texts[1:] else texts[0]


def _by_format(
    texts: list[pd.Series], delimiter: str, time_format: str
) -> tuple[pd.Series, list[pd.Series]]:
    """Read as many of the first columns as the format spans, and return the others too."""
    filled = [formats.padded(text, time_format) for text in texts]
    marks = [" ", *(mark for mark in (delimiter, ",", "T") if mark in time_format)]
    spans = [(count, mark) for count in range(len(texts), 0, -1) for mark in marks]

    def fit(span: tuple[int, str]) -> float:
        head = _joined([text.iloc[:200] for text in filled[: span[0]]], span[1])
        return float(formats.parse(head, time_format).notna().mean())

    count, mark = max(spans, key=fit)
    text = _joined(filled[:count], mark)
    dates = formats.parse(text, time_format)
    if (bad := dates.isna()).any():
        for each in dict.fromkeys([count, 1]):
            if others := formats.fitting_formats(_joined(texts[:each])):
                raise ValueError(
                    f"line {bad.idxmax()}: {text[bad.idxmax()][:40]!r} does not have the format "
                    f"{time_format!r}; use {formats.as_options(others)}"
                )
        raise formats.unreadable(text, bad, f"a time of the format {time_format!r}")
    if not re.search("%[YyGcxsFDdjmbB]|ISO8601|mixed", time_format):
        dates = _past_midnight(dates)
    return formats.with_century(dates, time_format), texts[count:]


def _of_parts(texts: list[pd.Series]) -> pd.Series:
    """Read the year, then the month and the day or else the day of the year, then the clock."""
    year, name = _integers(texts[0]), texts[1].name
    if year.max() <= 31 and any(_decimals(t).between(*formats.YEARS).all() for t in texts[1:3]):
        problem = "the time's columns do not run from the year downwards"
        if fitting := formats.fitting_formats(_joined(texts[:3])):
            raise ValueError(f"{problem}; add {formats.as_options(fitting)}")
        raise UnreadableTimeError(f"{problem}; put them in that order in --time")
    if any(is_part(texts[0].name, part) for part in ("month", "day", "ordinal")):
        raise UnreadableTimeError(f"a date needs a year, which {texts[0].name!r} is not")
    if re.search("week|wk|quarter|qtr|seas", normalised(str(name))):
        raise UnreadableTimeError(f"{name!r} is no month or day")
    is_ordinal = is_part(name, "ordinal") or is_part(name, "day")
    second = _decimals(texts[1]) if is_ordinal else _integers(texts[1])
    is_ordinal |= second.max() > 12 and not is_part(name, "month")
    is_ordinal |= bool(texts[1].str.fullmatch(r"\d{3}").all())
    if len(texts) == 3 and not is_ordinal:  # a day and hhmm, in the first days of January
        is_ordinal = bool(_integers(texts[2]).max() >= 100) and not is_part(name, "month")
    is_short = texts[0].str.len() <= 2
    if not is_short.all() and (early := ~year.between(1000, 9999)).any():
        raise formats.unreadable(texts[0], early, "a calendar year")
    used = 3 if not is_ordinal and len(texts) > 2 else 2
    fields = {
        "year": year + 2000 * is_short,
        "month": 1 if is_ordinal else second,
        "day": _integers(texts[2]) if used == 3 else 1,
    }
    dates = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
    if (bad := dates.isna() | ~second.between(1, 367, "left")).any():
        raise formats.unreadable(_joined(texts[:used]), bad, "a date, from the year downwards")
    dates = formats.in_their_century(dates) if is_short.all() else dates
    if is_ordinal:  # The fraction of a day counts unless a clock follows.
        days = second // 1 if texts[used:] else second
        dates += pd.to_timedelta((DAY * (days - 1)).round().astype(np.int64), "s")
    return dates + _time_of_day(texts[used:]) if texts[used:] else dates


def _decimals(text: pd.Series) -> pd.Series:
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)


def _integers(text: pd.Series) -> pd.Series:
    """Return a part of a date. A month may be given by its English name."""
    values = _decimals(text).fillna(text.str[:3].str.lower().map(formats.MONTHS))
    if (bad := ~(values % 1 == 0)).any():
        raise formats.unreadable(text, bad, "a part of a date")
    return values.astype(np.int64)


def _time_of_day(texts: list[pd.Series]) -> pd.Series:
    """Return the time since midnight from one column, or from hours, minutes and seconds."""
    seconds = seconds_of_day(texts[0])
    step = 3600 if (seconds % 3600 == 0).all() else 60
    for text in texts[1:3]:
        values, step = _decimals(text), 1 if is_part(text.name, "second") else step // 60
        if (bad := ~values.between(0, 60)).any():
            raise formats.unreadable(text, bad, "minutes or seconds")
        if not step:
            raise UnreadableTimeError(f"the time is complete without {text.name!r}; leave it out")
        seconds = seconds + step * values
    return pd.to_timedelta(seconds, "s")


def _past_midnight(times: pd.Series) -> pd.Series:
    """Start a new day at each leap against the clock's direction, if the rows are in order."""
    is_dated = times.dtype.kind == "M"
    steps = times.diff().dt.total_seconds() if is_dated else times.diff()
    direction = np.sign(steps.median())
    against = steps * direction < 0
    if against.mean() > 0.25:
        return times
    days = direction * (against & (steps.abs() > max(3600, 2 * abs(steps.median())))).cumsum()
    shift = DAY * (days - days.min()).fillna(0)
    return times + (pd.to_timedelta(shift, "s") if is_dated else shift)
