"""A table of scattered values, in which each row gives a time, a place and a value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from turbfilter.files import cells
from turbfilter.files.codes import is_missing_word
from turbfilter.files.dates import TimeOptions
from turbfilter.files.table import Table
from turbfilter.files.times import read_times

HEADING = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")  # a name and then its unit in brackets
SAMPLE = 1000  # rows, which show whether a column holds numbers


@dataclass(frozen=True)
class ScatteredTable:
    """A table, with what the user says about its times. Columns count from 0."""

    table: Table
    options: TimeOptions

    def heading(self, position: int) -> tuple[str, dict[str, str]]:
        """Return a column's name as one word, and as an attribute any unit beside or below it."""
        name = str(self.table.column(position).name)
        match = HEADING.fullmatch(name)
        bare = re.sub(r"\W+", "_", match[1] if match else name).strip("_")
        has_row = len(self.table.units) == len(self.table.names)
        unit = match[2] if match else self.table.units[position].strip("()[]") if has_row else ""
        return bare or str(position + 1), {"units": unit.strip()} if unit else {}

    def numeric(self) -> list[int]:
        """Return the columns that hold mostly numbers, apart from an index without a name."""
        found = []
        for position, name in enumerate(self.table.names):
            column = self.table.cells[position]
            sample = cells.tidy(column.iloc[:: len(column) // SAMPLE + 1])
            are_numbers = [bool(re.match(r"\W*\d", c)) for c in sample if not is_missing_word(c)]
            is_index = not name and any(self.table.names)
            # A column that is nearly empty may be the one that is meant, so it counts too.
            if 2 * sum(are_numbers) >= len(are_numbers) and not is_index:
                found.append(position)
        return found

    def numbers(self, position: int, missing: Sequence[str], notes: list[str]) -> xr.Variable:
        """Return a column's numbers, with NaN for empty cells and for the marks in `missing`."""
        column, decimal = self.table.column(position), self.options.decimal
        values = cells.numbers(column, self.table.delimiter, decimal, missing, notes)
        return xr.Variable("observation", values.to_numpy(copy=True), self.heading(position)[1])

    def times(
        self, taken: Sequence[int], wanted: Sequence[str], usual: str, notes: list[str]
    ) -> tuple[xr.Variable, list[int]]:
        """Return each row's time, in UTC if it has a zone, and the columns that gave it.

        `wanted` are the names in --time. Without them, and if no column looks like a time, one
        that is called t, time or `usual` is taken. `taken` are columns that hold something else.
        """
        free = {i: self.heading(i) for i in range(len(self.table.names)) if i not in taken}
        counted = [i for i, (_, unit) in free.items() if " since " in str(unit)]
        named = [i for i, (name, _) in free.items() if name in ("t", "time", "Time", usual)]
        options = self.options
        if not wanted and len(counted) == 1:
            wanted, options = [self.table.label(counted[0])], replace(options, format="number")
        found = read_times(self.table, taken, wanted, options, notes, skips_blanks=True)
        if found is None and len(named) == 1:
            wanted = [self.table.label(named[0])]
            found = read_times(self.table, taken, wanted, options, notes, skips_blanks=True)
        if found is None:
            raise ValueError(
                "no column of times was found; name it with --time. The columns left are "
                f"{[self.table.column(i).name for i in free]}"
            )
        times = found.values.reindex(self.table.cells.index)
        if times.dtype.kind == "M":
            dates = pd.to_datetime(times, utc=True).dt.tz_localize(None)
            return xr.Variable("observation", dates.to_numpy()), found.positions
        unit = self.heading(found.positions[0])[1]
        return xr.Variable("observation", times.to_numpy(float, copy=True), unit), found.positions
