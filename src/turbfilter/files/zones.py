"""Local time as Coordinated Universal Time (UTC), across the changes of daylight saving."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from turbfilter.errors import warn

OFFSETS = {"UTC": 0, "GMT": 0, "AKST": -9, "AKDT": -8, "HST": -10} | {  # of USGS's tz_cd, in hours
    f"{zone}{season}T": hours + (season == "D")
    for zone, hours in {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8}.items()
    for season in "SD"
}
EXAMPLES = (  # one zone for each of the common rules of daylight saving
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo"),
)
SECOND = pd.Timedelta(seconds=1)


def universal(local: pd.Series, zone: str, notes: list[str]) -> pd.Series:
    """Convert local times to UTC.

    A label that marks the end of an interval ("hour ending") belongs to the clock that ran just
    before it. That matters only on the days when the clocks change, and such a day is read that
    way if fewer of its times are then impossible or repeated.
    """
    is_backwards = np.sign(local.diff().dt.total_seconds()).sum() < 0
    forward = local[::-1] if is_backwards else local
    times, is_unsure = _localised(forward, zone)
    if (is_fault := times.isna() | times.duplicated()).any():
        ends, is_unsure_end = _localised(forward - SECOND, zone)
        gain = is_fault.astype(int) - (ends.isna() | ends.duplicated())
        is_end = gain.groupby(forward.dt.normalize()).transform("sum") > 0
        if is_end.any():
            notes.append(
                f"Took the times as the ends of their intervals (hour ending), as the clock change "
                f"of {forward[is_end].iloc[0]:%Y-%m-%d} shows them to be."
            )
            times, is_unsure = (
                times.mask(is_end, ends + SECOND),
                is_unsure.mask(is_end, is_unsure_end),
            )
    if (skipped := times.isna()).any():
        raise ValueError(_skipped_hour(forward[skipped], zone))
    if is_unsure.any():
        time = forward[is_unsure].iloc[0]
        warn(f"{time} comes twice in {zone} but once in the file, and was taken as the earlier")
    return times.sort_index()


def zones_with_a_long_day(day: pd.Timestamp) -> list[str]:
    """Return examples of zones whose clocks go back on this day."""
    hours = pd.date_range(day, periods=24, freq="h").to_series()
    return [zone for zone in EXAMPLES if np.less(*_summer_and_winter(hours, zone)).any()]


def zones_that_repeat(times: pd.Series) -> list[str]:
    """Return examples of zones in which all these local times come twice."""

    def comes_twice(local: pd.Series, zone: str) -> bool:
        summer, winter = _summer_and_winter(local, zone)
        return bool((summer < winter).all())

    return [zone for zone in EXAMPLES if comes_twice(times, zone)]


def _summer_and_winter(local: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    summer, winter = (
        local.dt.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
        for is_summer in (True, False)
    )
    return summer.dt.tz_convert("UTC"), winter.dt.tz_convert("UTC")


def _localised(local: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    """Return the times in UTC, with NaT in a skipped hour, and which of them are a guess.

    In the hour that comes twice, a time is winter time if it has come before, or if the clock
    has already gone back.
    """
    summer, winter = _summer_and_winter(local, zone)
    twice = local[summer < winter]
    day = twice.dt.normalize()
    is_later = twice.duplicated() | (twice < twice.shift()).groupby(day).cummax()
    is_unsure = ~is_later.groupby(day).transform("any")
    times = summer.mask(is_later.reindex(local.index, fill_value=False), winter)
    return times, is_unsure.reindex(local.index, fill_value=False)


def _skipped_hour(skipped: pd.Series, zone: str) -> str:
    time = skipped.iloc[0]
    before = ZoneInfo(zone).utcoffset((time - pd.Timedelta(days=1)).to_pydatetime())
    hours = pd.Timedelta(before) / pd.Timedelta(hours=1)
    # The names of these zones have the opposite sign to their offsets.
    remedy = "leave out --time-zone" if hours % 1 else f"use --time-zone Etc/GMT{-int(hours):+d}"
    return (
        f"line {skipped.index[0]}: {time} does not exist in {zone}, whose clocks skip that hour; "
        f"if the file keeps standard time all year, {remedy}"
    )
