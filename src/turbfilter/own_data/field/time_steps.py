"""The time step and phase of a training record, continued to the period of the observations."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data import clock, units
from turbfilter.own_data.field import region_grids

DAY = 86_400.0  # seconds
SECOND = pd.Timedelta(seconds=1)
REAL_CALENDARS = ("standard", "proleptic_gregorian")  # They agree from the year 1582 on.
KEPT_ATTRIBUTES = ("units", "calendar", "standard_name", "long_name", "axis")
TIE = 1e-7  # of a step; a time this close to halfway between two steps counts as halfway
LONG_GAP = 1000  # steps


class Month(NamedTuple):
    """A month in a calendar. Dates are counted in seconds from the start of such a month."""

    year: int
    month: int
    calendar: str

    def start(self, later: int = 0) -> Any:
        """Return the first instant of this month, or of the one so many months later."""
        years, month = divmod(self.month - 1 + int(later), 12)
        return cftime.datetime(self.year + years, month + 1, 1, calendar=self.calendar)

    def seconds_to(self, later: Array) -> Array:
        """Return the seconds from the start of this month to the starts of later months."""
        return np.array([(self.start(each) - self.start()).total_seconds() for each in later])

    @property
    def timestamp(self) -> pd.Timestamp:
        """The first instant of this month, for pandas."""
        return pd.Timestamp(np.datetime64(f"{self.year:04}-{self.month:02}", "s"))


@dataclass(frozen=True, kw_only=True)
class TimeSteps:
    """The times `offset + k * step` for all whole numbers k, written like the training record's.

    Dates count in seconds since the start of `origin`, durations in seconds, and plain numbers as
    they are. If `months` is not zero, a step is that many calendar months, and each time lies
    `offset` after the point that is `share` of the way through its month.
    """

    name: str
    attributes: dict[str, str]
    dtype: str  # of the training record's times; "object" stands for cftime's dates
    step: float
    offset: float
    origin: Month | None = None
    months: int = 0
    share: float = 0.0
    zone: str | None = None
    is_local: bool = False  # whether the steps follow the zone's clock through daylight saving

    @classmethod
    def of(cls, train: xr.DataArray) -> Self:
        """Find the usual step and phase of a training field from `region_grids.as_field`."""
        name, index = str(train.dims[0]), region_grids.time_index(train)
        described = train[train.dims[0]].attrs
        attributes = {key: str(described[key]) for key in KEPT_ATTRIBUTES if key in described}
        zone, is_local = _zone_of(index), False
        if getattr(index, "tz", None):
            local = pd.DatetimeIndex(index).tz_localize(None)
            is_local = bool(zone) and len(set(local.time)) == 1
            index = local if is_local else pd.DatetimeIndex(index).tz_convert(None)
        origin = _first_month(index, attributes)
        times = _seconds(index, attributes, origin) if origin else _undated(index)
        step, offset, misfit = _even_steps(times)
        steps = cls(
            name=name,
            attributes=attributes,
            dtype=str(index.dtype),
            step=step,
            offset=offset,
            origin=origin,
            zone=zone,
            is_local=is_local,
        )
        if origin and step >= 28 * DAY:
            with suppress(ValueError):  # Some calendars have no year zero.
                return replace(steps, **_monthly_steps(times, origin, misfit))
        return steps

    def saved(self) -> dict[str, Any]:
        """Return the steps as a dictionary that JSON can hold."""
        return asdict(self) | {"origin": self.origin and list(self.origin)}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        """Return the steps that `saved` describes."""
        fields: dict[str, Any] = saved | {"origin": saved["origin"] and Month(*saved["origin"])}
        return cls(**fields)

    def around(self, observed: xr.DataArray, most: int) -> tuple[xr.DataArray, Array, float]:
        """Return the steps that span the observed times, and the index of each one's nearest step.

        A time halfway between two steps goes to the later one, so that a date without a clock
        goes to that day's noon. More than `most` steps are refused. The third result says by how
        many steps the times typically scatter about the nearest ones.
        """
        index = clock.as_index(observed.values)
        steps, times = self._counted(index, observed.attrs)
        ends = (np.array([times.min(), times.max()]) - steps.offset) / steps._mean_step
        count = round(ends[1] - ends[0]) + 1
        span = f"the observations' times run from {index.min()} to {index.max()}"
        advice = "check their units, and look for a stray time"
        if count > most:
            raise ValueError(
                f"{span}, which is {count:,} of the training record's time steps, and the limit on "
                f"this grid is {most:,}; {advice}, or estimate a shorter period"
            )
        near = steps._times(np.arange(np.floor(ends[0]) - 2, np.ceil(ends[1]) + 3))
        halfway = (near[1:] + near[:-1]) / 2 - TIE * steps._mean_step
        nearest = np.searchsorted(halfway, times, side="right")
        gap = np.diff(np.unique(nearest)).max(initial=0)
        if gap > max(LONG_GAP, count / 2):
            warn(f"{span}, with a gap of {gap:,} time steps; {advice}")
        labels = steps._labels(near[nearest.min() : nearest.max() + 1])
        time = xr.Dataset(coords={self.name: (self.name, labels, steps.attributes)})[self.name]
        offsets = (times - near[nearest]) / steps._mean_step
        return time, nearest - nearest.min(), float(np.mean(abs(offsets - np.median(offsets))))

    @property
    def _mean_step(self) -> float:
        """The step; for calendar months, its mean length over the four years of a leap cycle."""
        if self.origin and self.months:
            return float(self.origin.seconds_to(np.array([48]))[0]) / 48 * self.months
        return self.step

    def _times(self, counts: Array) -> Array:
        """Return the times of the steps with these numbers k."""
        if self.origin and self.months:
            start, end = (self.origin.seconds_to(counts * self.months + i) for i in (0, 1))
            return start + self.share * (end - start) + self.offset
        return self.offset + counts * self.step

    def _counted(self, index: pd.Index, attributes: dict) -> tuple[Self, Array]:
        """Return these steps in the observations' calendar, and the observed times in their count.

        A model's calendar has other days than the real one, so the observations decide.
        """
        own = str(attributes.get("units", "")).strip()
        trained = self.attributes.get("units", "").strip()
        if index.dtype.kind in "iuf" and not own and np.dtype(self.dtype).kind in "iuf":
            if trained:
                warn(f"the observations' times have no units, so they are taken to be in {trained}")
            own, attributes = trained, self.attributes
        month = _first_month(index, attributes)
        if self.origin and month:
            if self.is_local:
                local = self._in_zone(_seconds(index, attributes, month), month)
                index = local.tz_localize(None)
            origin = self.origin._replace(calendar=month.calendar)
            return self._in_calendar(month.calendar), _seconds(index, attributes, origin)
        is_duration = np.dtype(self.dtype).kind == "m"
        source, target = "s" if index.dtype.kind == "m" else own, "s" if is_duration else trained
        if not self.origin and not month:
            if source == target:
                return self, _undated(index)
            if units.in_days(source) and units.in_days(target):
                return self, units.converted(_undated(index), source, target, "the time")
        raise ValueError(
            f"the training record's times are {_kind(self.origin, is_duration, trained)}, but the "
            f"observations' are {_kind(month, index.dtype.kind == 'm', own)}; give both dates, or "
            "numbers with units such as 'days since 1950-01-01'"
        )

    def _in_calendar(self, calendar: str) -> Self:
        """Return the same steps in another calendar, unless both calendars are the real one."""
        if not self.origin or {calendar, self.origin.calendar} <= set(REAL_CALENDARS):
            return self
        if calendar == self.origin.calendar:
            return self
        steps = replace(self, origin=self.origin._replace(calendar=calendar))
        if np.dtype(self.dtype).kind in "iuf":
            return replace(steps, attributes=self.attributes | {"calendar": calendar})
        return replace(steps, dtype="datetime64[us]" if calendar in REAL_CALENDARS else "object")

    def _in_zone(self, seconds: Array, origin: Month) -> pd.DatetimeIndex:
        """Return the local dates of times that count in seconds of UTC."""
        return (origin.timestamp + _durations(seconds)).tz_localize("UTC").tz_convert(self.zone)

    def _labels(self, times: Array) -> Any:
        """Return these times of steps in the form that the training record's times have."""
        kind = np.dtype(self.dtype).kind
        if kind == "m":
            return _durations(times)
        if self.origin and kind == "O":
            start = self.origin.start()
            return cftime.num2date(times, f"seconds since {start}", self.origin.calendar)
        if self.origin and kind == "M":
            dates = self.origin.timestamp + _durations(times)
            if self.is_local:
                summer = np.ones(len(dates), bool)
                return dates.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")
            return self._in_zone(times, self.origin) if self.zone else dates
        if self.origin:
            unit, epoch = _unit_and_epoch(self.attributes)
            times = (times - (epoch - self.origin.start()).total_seconds()) / unit
        with np.errstate(invalid="ignore", over="ignore"):
            stored = times.astype(self.dtype)
        slack = 0.01 * np.diff(times).min() if kind == "f" and len(times) > 1 else 0.0
        return stored if abs(stored - times).max() <= slack else times


def _zone_of(index: pd.Index) -> str | None:
    """Return the name of the dates' time zone, if they have one that its name brings back."""
    if zone := getattr(index, "tz", None):
        with suppress(KeyError, ValueError):
            return str(pd.Timestamp(0, tz=str(zone)).tz)
    return None


def _unit_and_epoch(attributes: dict) -> tuple[float, Any]:
    """Read CF units such as "days since 1950-01-01" as the unit in seconds and the date."""
    unit, _, date = str(attributes.get("units", "")).strip().partition(" since ")
    if not date or not units.in_days(unit.lower()):
        raise ValueError("the units do not count from a date in steps of a fixed length")
    calendar = str(attributes.get("calendar", "standard")).lower()
    epoch = cftime.num2date(0, f"days since {date}", calendar)
    return units.conversion(unit.lower(), "s", "the time")[0], epoch


def _first_month(index: pd.Index, attributes: dict) -> Month | None:
    """Return the month of the earliest time, or None if the times are no dates."""
    first = index.min()
    if index.dtype.kind in "MO":
        return Month(first.year, first.month, getattr(first, "calendar", REAL_CALENDARS[1]))
    if index.dtype.kind in "iuf":
        with suppress(ValueError, TypeError, OverflowError):
            unit, epoch = _unit_and_epoch(attributes)
            date = cftime.num2date(float(first) * unit, f"seconds since {epoch}", epoch.calendar)
            return Month(date.year, date.month, date.calendar)
    return None


def _seconds(index: pd.Index, attributes: dict, origin: Month) -> Array:
    """Count dates, or numbers with CF units, in seconds since the origin in their own calendar."""
    if isinstance(index, pd.DatetimeIndex):
        dates = index.tz_convert(None) if index.tz else index
        return np.asarray((dates.as_unit("us") - origin.timestamp) / SECOND)
    if index.dtype.kind == "O":
        start = origin.start()
        return np.array([(date - start).total_seconds() for date in index])
    unit, epoch = _unit_and_epoch(attributes)
    return index.to_numpy(float) * unit + (epoch - origin.start()).total_seconds()


def _undated(index: pd.Index) -> Array:
    """Return durations in seconds, and plain numbers as they are."""
    return np.asarray(index / SECOND if index.dtype.kind == "m" else index, float)


def _durations(seconds: Array) -> pd.TimedeltaIndex:
    """Return seconds as durations, rounded to microseconds."""
    return pd.TimedeltaIndex(np.rint(seconds * 1e6).astype("timedelta64[us]"))


def _kind(origin: Month | None, is_duration: bool, unit: str) -> str:
    """Say what kind of times these are, for a message."""
    if origin or is_duration:
        return "dates" if origin else "durations"
    return f"numbers in {unit!r}" if unit else "plain numbers"


def _even_steps(times: Array) -> tuple[float, float, float]:
    """Return the usual step, one of the times at the usual phase, and the misfit of such steps."""
    intervals = np.diff(times)
    if not (intervals > 0).any():
        return 1.0, float(times[0]), 0.0
    step = float(np.quantile(intervals[intervals > 0], 0.5, method="lower"))
    counts = np.cumsum([0, *np.rint(intervals / step)])
    mean_step = (times[-1] - times[0]) / counts[-1]
    jitter = np.ptp(times - counts * mean_step)
    if jitter < 0.1 * step:  # The times are even but for rounding, so the whole span counts.
        step = _simplest(mean_step, jitter / counts[-1] + 4 * np.spacing(mean_step))
    phases = np.exp(2j * np.pi * (times - times[0]) / step)
    astray = abs(np.angle(phases * np.conj(phases.mean()))) * step / (2 * np.pi)
    usual = 0 if astray[0] < 0.1 * step and jitter < 0.1 * step else np.argmin(astray)
    return step, float(times[usual]), float(astray.mean())


def _simplest(number: float, tolerance: float) -> float:
    """Return the simplest number within the tolerance: whole hours or minutes, or a fraction."""
    simple = [float(round(number / length) * length) for length in (3600, 60)]
    simple += [float(Fraction(number).limit_denominator(10**power)) for power in range(7)]
    return next((each for each in simple if abs(each - number) <= tolerance), float(number))


def _monthly_steps(times: Array, origin: Month, even_misfit: float) -> dict[str, Any]:
    """Describe steps of calendar months, if they fit the times as well as even steps do.

    Monthly values are dated from the start, the middle or the end of their month.
    """
    if times[-1] > 20_000 * 366 * DAY:  # Over such ages, the months' lengths do not matter.
        return {}
    starts = origin.seconds_to(np.arange(times[-1] // (28 * DAY) + 3))
    month = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    months = int(np.quantile(np.diff(month), 0.5, method="lower"))
    fits = []
    for share in (0.0, 0.5, 1.0):
        offsets = times - starts[month] - share * np.diff(starts)[month]
        offset = float(np.quantile(offsets, 0.5, method="lower"))
        fits.append((float(abs(offsets - offset).mean()), abs(offset), offset, share))
    misfit, _, offset, share = min(fits)
    if not months or misfit > even_misfit + 1:
        return {}
    return {"months": months, "share": share, "offset": offset}
