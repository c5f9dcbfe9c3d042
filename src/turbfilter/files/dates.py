"""A table's times: in one column or split over several, in local time, or with a part left out."""

import datetime
import re
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from turbfilter.errors import warn
from turbfilter.files import cells
from turbfilter.files.cells import CLOCK
from turbfilter.files.layout import plain

PARTS = {  # in their order. "mm" is the minute once the month has been found.
    "year": "year|yr|yy|yyyy|y|jahr|annee|année|ano|año",
    "month": "month|mon|mo|mm|mth|m|monat|mois|mes",
    "day": "day|dy|dd|da|d|tag|jour|dia|día",
    "ordinal": "doy|jday|yday|day of year|julian ?day",
    "hour": "hour|hr|hh|h|stunde|heure|hora|time|hhmm|hrmn",
    "minute": "minute|min|mn|mm|mi",
    "second": "second|sec|ss",
}
HALVES = r"[AaPp][Mm]"
OFFSETS = {"UTC": 0, "GMT": 0, "AKST": -9, "AKDT": -8, "HST": -10} | {  # of USGS's tz_cd, in hours
    f"{zone}{season}T": hours + (season == "D")
    for zone, hours in {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8}.items()
    for season in "SD"
}
ZONED = r"\d:\d\d(?::[\d.]+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
DAY = 86400


@dataclass(frozen=True)
class Clock:
    """How the times are spelled: a strptime format or "number", the decimal mark, and a zone."""

    spelling: str | None = None
    decimal: str | None = None
    zone: str | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.zone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"there is no time zone {self.zone!r}; give a name such as Europe/Berlin or UTC"
            ) from None

    def times(self, columns: list[pd.Series], delimiter: str) -> pd.Series:
        """Numbers or dates. With a zone, the dates are marked as UTC."""
        if len(columns) > 1 and (last := cells.tidy(columns[-1])).isin(OFFSETS).all():
            local = replace(self, zone=None).times(columns[:-1], delimiter)
            return (local - pd.to_timedelta(last.map(OFFSETS), "h")).dt.tz_localize("UTC")
        if len(columns) > 1 and last.str.fullmatch(HALVES).all():
            columns = [*columns[:-2], columns[-2].str.strip() + " " + last]
        first = cells.tidy(columns[0])
        if len(columns) > 1 and first.str.fullmatch(r"\d{1,4}(\.0+)?").all():
            times = _of_parts(columns)
        else:
            times = cells.times(columns[0], delimiter, self.decimal, self.spelling)
            is_clock = first.str.fullmatch(CLOCK).all()
            if is_clock or (
                self.spelling and not re.search("%[YyGcxsFDdjmbB]|number", self.spelling)
            ):
                times = _past_midnight(times)
            elif "%y" in (self.spelling or ""):
                times = in_their_century(times)
            if len(columns) > 1:
                if times.dtype.kind != "M":
                    raise ValueError("of several time columns, the first must be a year or a date")
                times += _time_of_day(columns[1:])
        if self.zone is None:
            return times
        if times.dtype.kind != "M":
            raise ValueError("--time-zone needs dates, but the times are numbers")
        return _universal(times, "UTC" if first.str.contains(ZONED).all() else self.zone)


def _of_parts(columns: list[pd.Series]) -> pd.Series:
    """The year; the month and the day, or the day of the year; and then the time of day."""
    year, second = _whole(columns[0]), _whole(columns[1])
    if year.max() <= 31 and any(
        _whole(each).between(*cells.YEARS).all()
        for each in columns[1:3]
        if each.str.strip().str.isdecimal().all()
    ):
        raise ValueError("give the time's columns from the year downwards, as in --time 3,2,1")
    is_ordinal = second.max() > 12 and not re.fullmatch(PARTS["month"], plain(str(second.name)))
    is_ordinal |= bool((cells.tidy(columns[1]).str.fullmatch(r"\d{3}")).all())
    is_ordinal |= bool(re.fullmatch(f"{PARTS['ordinal']}|{PARTS['day']}", plain(str(second.name))))
    if re.search("week|wk|quarter|qtr|season", plain(str(second.name))):
        raise ValueError(
            f"{second.name!r} is no month or day; leave out --time, and the rows count"
        )
    if len(columns) == 3 and not is_ordinal:  # A day and hhmm, in the first days of January
        is_ordinal = bool(_whole(columns[2]).max() >= 100)
    is_short = cells.tidy(columns[0]).str.len() <= 2
    has_day = not is_ordinal and len(columns) > 2
    fields = {
        "year": year + 2000 * is_short,
        "month": 1 if is_ordinal else second,
        "day": _whole(columns[2]) if has_day else 1,
    }
    if not is_short.all() and (early := ~year.between(1000, 9999)).any():
        raise ValueError(
            f"line {early.idxmax()}: {year[early.idxmax()]} is no calendar year; give a "
            "column of numbers as --time"
        )
    dates = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
    if (bad := dates.isna() | ~second.between(1, 366)).any():
        shown = " ".join(column[bad.idxmax()].strip() for column in columns)
        raise ValueError(f"line {bad.idxmax()}: {shown!r} is not a date, from the year downwards")
    dates = in_their_century(dates) if is_short.all() else dates
    return (
        dates
        + pd.to_timedelta((second - 1) * is_ordinal, "D")
        + _time_of_day(columns[2 + has_day :])
    )


def _whole(column: pd.Series) -> pd.Series:
    text = cells.tidy(column)
    values = pd.to_numeric(text, errors="coerce").fillna(text.str[:3].str.lower().map(cells.MONTHS))
    if (bad := ~(values % 1 == 0)).any():
        raise ValueError(
            f"line {bad.idxmax()}: {text[bad.idxmax()][:40]!r} in column {column.name!r} "
            "is no part of a date; choose the time's columns with --time"
        )
    return values.astype(np.int64)


def _time_of_day(columns: list[pd.Series]) -> pd.Series | pd.Timedelta:
    """From a clock's reading; from hhmm or hhmmss; or from hours, minutes and seconds."""
    if not columns:
        return pd.Timedelta(0)
    text = cells.tidy(columns[0])
    if text.str.contains(":").any():
        return pd.to_timedelta(cells.seconds(text), "s")
    hours = cells.numbers(columns[0], ",", None)
    if len(columns) == 1 and (hours.max() > 2400 or text.str.fullmatch(r"\d{6}").all()):
        hours = hours // 10000 + hours // 100 % 100 / 60 + hours % 100 / 3600
    elif len(columns) == 1 and (hours.max() > 24 or text.str.fullmatch(r"\d{4}").all()):
        hours = hours // 100 + hours % 100 / 60
    if (bad := ~hours.between(0, 24)).any():
        raise ValueError(f"line {bad.idxmax()}: {text[bad.idxmax()]!r} is not an hour of the day")
    finer = (60 ** (1 - i) * _whole(column) for i, column in enumerate(columns[1:3]))
    return pd.to_timedelta((3600 * hours).round() + sum(finer), "s")


def _past_midnight(times: pd.Series) -> pd.Series:
    """Each leap against the clock's direction is a new day, unless the rows are in no order."""
    is_dated = times.dtype.kind == "M"
    steps = times.diff().dt.total_seconds() if is_dated else times.diff()
    direction = np.sign(steps.median())
    against = steps * direction < 0
    if against.mean() > 0.25:
        return times
    days = direction * (against & (steps.abs() > max(3600, 2 * abs(steps.median())))).cumsum()
    shift = DAY * (days - days.min()).fillna(0)
    return times + (pd.to_timedelta(shift, "s") if is_dated else shift)


def in_their_century(dates: pd.Series) -> pd.Series:
    """Years of two digits: in order if that is possible, and ending no later than next year."""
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


def _universal(local: pd.Series, zone: str) -> pd.Series:
    """Of an hour that comes twice, the rows before the clock goes back are summer time."""
    forward = local if local.iloc[0] <= local.iloc[-1] else local[::-1]
    summer, winter = (
        forward.dt.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
        for is_summer in (True, False)
    )
    if (skipped := summer.isna()).any():
        raise ValueError(
            f"line {skipped.idxmax()}: {local[skipped.idxmax()]} does not exist in {zone}, whose "
            "clocks skip that hour; if the file keeps standard time, give a zone such as Etc/GMT-1"
        )
    twice = forward[summer != winter]
    is_later = (twice <= twice.shift()).groupby(twice.dt.date).cummax()
    if len(unsure := twice[~is_later.groupby(twice.dt.date).transform("any")]):
        warn(f"{unsure.iloc[0]} comes twice in {zone} but once in the file: took the earlier")
    chosen = summer.mask(is_later.reindex(forward.index, fill_value=False), winter)
    return chosen.dt.tz_convert("UTC").sort_index()
