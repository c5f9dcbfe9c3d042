"""Which of a table's columns hold the time, judged by their names and their first cells."""

import re
from collections.abc import Sequence

import pandas as pd

from turbfilter.files import formats
from turbfilter.files.dates import AM_OR_PM, is_part, seconds_of_day, time_text
from turbfilter.files.formats import DATE, share
from turbfilter.files.layout import normalised
from turbfilter.files.table import Table
from turbfilter.files.zones import OFFSETS

TIME_NAMES = ("datetime", "timestamp", "time", "date")  # These are taken whatever they hold.
DATE_WORDS = r"date(?:time)?|timestamp|datum|fecha|(?:yy|yyyy|aaaa)mm\w*|\w{4}yy(?:yy)?"
CLOCK_WORDS = r"time|hour|hr|hhmm(?:ss)?|hrmn|(?:uhr)?zeit|stunde|tijd|uur|tid|heure|h?ora"
OTHER_WORDS = (
    r"t|years?|yr|month|days?|doy|week|m?jd|utc|gmt|epoch|seconds|jahr|année|año|temps|tiempo"
)
ZONE_WORDS = r"utc?|gmt|l[sd]?t|[acemp][sd]t|akst|hst|[cew]es?t|mes?z|[bijk]st|ae[sd]t|he"
# A daily table may list when something happened, or how long it lasted. "Hour min" is a clock.
EVENT_WORDS = (
    r"t?max(?:imum)?|(?<!:)(?<![hr].)t?min(?:imum)?|gust|sun(?:rise|set|shine)|duration|length"
)
MOST = 0.9  # the share of cells that must fit, so that one bad cell does not hide a column
RANGES = {
    "month": (1, 12),
    "day": (1, 31),
    "ordinal": (1, 367),
    "minute": (0, 60),
    "second": (0, 60),
}


def has_word(name: str, *words: str) -> bool:
    """Tell whether one of the words in a name such as "obsDate (UTC)" matches a pattern."""
    spaced = normalised(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(re.search(rf"(?<![^\W\d])(?:{'|'.join(words)})(?![^\W\d])", spaced))


def is_in_order(times: pd.Series) -> bool:
    """Tell whether at least three in four of the changes from row to row go the same way."""
    rises, falls = (times > times.shift()).sum(), (times < times.shift()).sum()
    return bool(max(rises, falls) >= 3 * min(rises, falls))


class TimeColumns:
    """The search for the time among the columns of a table that are not `taken`."""

    def __init__(self, table: Table, taken: Sequence[int]) -> None:
        self.table = table
        self.names = {i: name for i, name in enumerate(table.names) if i not in taken}
        heads = {i: time_text(table.column(i).iloc[:200]) for i in self.names}
        self.samples = {i: head[head != ""] for i, head in heads.items()}
        self.clocks = [i for i in self.names if formats.is_clock(self.samples[i], MOST)]

    def guesses(self) -> list[list[int]]:
        """Return the sets of columns that may give the time: a whole date first, then parts."""
        parts, dates = self._date_parts(), self.dates()
        named = [i for i, name in self.names.items() if normalised(name).lstrip("#") in TIME_NAMES]
        others = bool(parts or dates or len(named) > 1)
        whole = [i for i in named if not (others and self._is_time_of_day(i))]
        if len(whole) > 1:
            whole = self._one_of(whole)
        if dates and parts and not self._are_credible(parts):
            parts = []
        found = [whole] if whole else [dates[:1], parts]
        guesses = [self._with_marks(self._with_clock(each)) for each in found if each]
        return guesses or [each for each in (self._years(), named[:1]) if each]

    def dates(self) -> list[int]:
        """Return the columns that look like whole dates. Those that never change come last."""
        found = [i for i in self.names if self._is_date(i)]
        varying = [i for i in found if self.table.cells[i].nunique() > 1]
        # A station's number may look like a date, so one that never changes needs a date's name.
        return varying + [
            i
            for i in found
            if i not in varying
            and (has_word(self.names[i], DATE_WORDS) or i + 1 in self.clocks)
            and self._with_clock([i]) != [i]
        ]

    def suspects(self) -> list[int]:
        """Return the columns whose name or cells have something of a time."""

        def is_suspect(i: int) -> bool:
            name, sample = self.names[i], self.samples[i]
            # T is usually a temperature.
            is_named = name != "T" and has_word(name, DATE_WORDS, CLOCK_WORDS, OTHER_WORDS)
            has_year = share(
                sample, r"(?=.*[^-+\d.,eE]|\d+[-.]\d+[-.]|\d+-)(.*\D)?(19|20)\d\d(\D.*)?"
            )
            is_year = share(sample, r"(18|19|20)\d\d") == 1 and (not name or self._in_order([i]))
            is_dated = max(has_year, share(sample, DATE), share(sample, r".*\d:\d\d.*")) > 0.5
            return len(sample) > 0 and (is_named or is_year or is_dated or i in self.clocks)

        return list(filter(is_suspect, self.names))

    def _is_date(self, i: int) -> bool:
        name, sample = self.names[i], self.samples[i]
        if has_word(name, DATE_WORDS) and share(sample, r"\d{5,8}") == 1:
            try:
                return formats.infer_dates(sample) is not None
            except ValueError:
                return True
        if not formats.looks_like_dates(sample):
            return False
        # A label such as "Site 2020" only looks like a date.
        words = set(re.findall("[a-z]{3,}", sample.iloc[0].lower())) - {"utc", "gmt"}
        return all(word[:3] in formats.MONTHS for word in words)

    def _is_time_of_day(self, i: int) -> bool:
        """Tell whether a column that is called "time" can complete a date in other columns."""
        if normalised(self.names[i]) != "time" or self._is_date(i):
            return False
        if i in self.clocks or share(self.samples[i], r"\d{1,6}|\d\d?:\d\d.*") == 1:
            return True
        # A time that only grows counts from the start of the record, and not from midnight.
        values = pd.to_numeric(self.table.cells[i].str.replace(",", "."), errors="coerce")
        is_running = values.is_monotonic_increasing or values.is_monotonic_decreasing
        return self._reads_as_clock(i) and not is_running

    def _reads_as_clock(self, i: int) -> bool:
        try:
            return len(self.samples[i]) > 0 and len(seconds_of_day(self.samples[i])) > 0
        except ValueError:
            return False

    def _one_of(self, named: list[int]) -> list[int]:
        """Of several columns with the name of a time, return the one that tells most rows apart."""
        counts = {i: self.table.cells[i].nunique() for i in named}
        best = [i for i in named if counts[i] == max(counts.values())]
        if len(best) > 1 or not self._is_date(best[0]):
            options = " or ".join(self.table.option("--time", self._with_clock([i])) for i in best)
            raise ValueError(
                f"the columns {[self.names[i] for i in named]} could each be the time; "
                f"choose one with --time, as in {options}"
            )
        return best

    def _date_parts(self) -> list[int]:
        """Return the columns of year, month and day, or of year and day of the year, or none.

        Both the name and the values must fit, since DD may be a wind direction and Y a flag.
        """
        for year in (i for i in self.names if self._is_year(i)):
            month = self._part("month", [year])
            day = self._part("day", [year, *month])
            if month and day:
                return [year, *month, *day]
            ordinal = self._part("ordinal", [year])
            if rest := ordinal or month or self._part("day", [year], RANGES["ordinal"]):
                return [year, *rest]
        return []

    def _are_credible(self, parts: list[int]) -> bool:
        """Tell whether the parts of a date have a year of four digits, or put the rows in order."""
        return self._numbers(parts[0]).min() >= 1000 or self._in_order(parts)

    def _in_order(self, parts: list[int]) -> bool:
        """Tell whether the rows run mostly one way in these parts of a date."""
        return is_in_order(sum(self._numbers(i) / 1000**rank for rank, i in enumerate(parts)))

    def _numbers(self, i: int) -> pd.Series:
        """Return the first cells as numbers. A month may be given by its English name."""
        text = self.samples[i]
        values = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        return values.fillna(text.str[:3].str.lower().map(formats.MONTHS))

    def _is_year(self, i: int) -> bool:
        short = r"\d\d" if len(self.names[i]) == 1 else r"\d\d?"
        years = rf"({short}|[12]\d{{3}})(\.0+)?"
        return is_part(self.names[i], "year") and share(self.samples[i], years) >= MOST

    def _part(self, part: str, before: list[int], span: tuple[int, int] | None = None) -> list[int]:
        """Return the first column with the name and the values of that part, or none."""
        for i, name in self.names.items():
            # "min" and "mm" may be a minimum and a rainfall, unless they follow another part.
            is_doubtful = part in ("minute", "second") or len(name) == 1
            if i in before or not is_part(name, part) or (is_doubtful and i != before[-1] + 1):
                continue
            values = self._numbers(i)
            fits = values.between(*(span or RANGES[part]))
            if (fits & ((values % 1 == 0) | (part in ("ordinal", "second")))).mean() >= MOST:
                return [i]
        return []

    def _lacks_a_clock(self, date: list[int], repeats: bool) -> bool:
        """Tell whether these columns give a day, and no time of day other than midnight."""
        if len(date) > 1:
            return len(date) == 3 or not is_part(self.names[date[1]], "month")
        (i,) = date
        if i in self.clocks or share(self.samples[i], r"\d{10,}") > 0.5:
            return False
        clock = self.samples[i].str.extract(r"[ T_](\d\d?[:.h]\d\d[:.\d]*)")[0].dropna()
        is_date = self._is_date(i) or (repeats and has_word(self.names[i], DATE_WORDS))
        return is_date and not any(re.search("[1-9]", each) for each in clock)

    def _with_clock(self, date: list[int]) -> list[int]:
        """Add the columns of the time of day, unless the date has its own."""
        repeats = bool(self.table.cells.duplicated(date).any())
        if not self._lacks_a_clock(date, repeats):
            return date
        free = [i for i in self.names if i not in date and not self._is_date(i)]
        free = [i for i in free if repeats or not has_word(self.names[i], EVENT_WORDS)]
        named = [i for i in free if has_word(self.names[i], CLOCK_WORDS, ZONE_WORDS)]
        clocks = [i for i in [*named, *free] if i in self.clocks]
        hours = [i for i in free if is_part(self.names[i], "hour")]
        hours = [i for i in hours if len(self.names[i]) > 1 or i == date[-1] + 1]
        if repeats:  # A looser name counts only beside the date: "time of gust" is no clock.
            hours += [i for i in named if i == max(date) + 1]
            # Beside a whole date, a few values of H may be the heights of instruments.
            hours = [i for i in hours if len(date) > 1 or self.names[i][1:] or self._spans_days(i)]
        else:
            hours = [i for i in hours if len(date) > 1 and share(self.samples[i], r"\d+") == 1]
            # After "Day", H is more likely a height than an hour; after "D" it is not.
            hours = [i for i in hours if len(self.names[i]) > 1 or len(self.names[date[-1]]) == 1]
        hours = [i for i in hours if self._reads_as_clock(i) and i not in clocks]
        if clocks and not (len(date) > 1 and hours):
            return date + clocks[:1]
        if hours:
            return self._with_minutes_and_seconds(date + hours[:1])
        # What is called a time of day but cannot be read is taken, so that the error names it.
        unread = [i for i in named if i == max(date) + 1 and has_word(self.names[i], CLOCK_WORDS)]
        return date + unread if repeats else date

    def _spans_days(self, i: int) -> bool:
        """Tell whether a column has as many values as a clock has, or divides a day evenly."""
        values = self._numbers(i).drop_duplicates().sort_values()
        return len(values) >= 8 or set(values.diff().dropna()) == {24 / max(len(values), 1)}

    def _with_minutes_and_seconds(self, found: list[int]) -> list[int]:
        """Add the columns that follow the hour.

        A lone M after HH, or a "Min" before a "Max", counts only if the time repeats without it.
        """
        for part in ("minute", "second"):
            for i in self._part(part, found):
                is_clear = len(self.names[i]) > 1 or len(self.names[found[-1]]) == 1
                is_clear &= normalised(self.names.get(i + 1, "")) != "max"
                if is_clear or self.table.cells.duplicated(found).any():
                    found = [*found, i]
        return found

    def _with_marks(self, found: list[int]) -> list[int]:
        """Add a following column of AM and PM, or of the zones that USGS writes."""
        if (after := found[-1] + 1) not in self.names or self.samples[after].empty:
            return found
        marks = self.samples[after]
        is_zone = normalised(self.names[after]) == "tz cd" and marks.isin(OFFSETS).all()
        return found + [after] * bool(is_zone or share(marks, AM_OR_PM) == 1)

    def _years(self) -> list[int]:
        """Return a column of years that puts the rows of each record in order, or none."""
        for i, name in self.names.items():
            years = self.table.cells[i]
            if (
                len(name) > 1
                and is_part(name, "year")
                and share(years, r"\s*\d{4}(\.\d+)?\s*") == 1
            ):
                is_sorted = years.is_monotonic_increasing or years.is_monotonic_decreasing
                # Years that start again belong to the next country or station.
                is_stacked = not years.is_unique and (years != years.shift()).all()
                is_stacked = is_stacked and is_in_order(years.astype(float))
                return [i] if (years.is_unique and is_sorted) or is_stacked else []
        return []
