"""The table in a delimited text file or a workbook. Cells stay text here."""

import io
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from turbfilter.files import text
from turbfilter.files.layout import (
    COMMENT,
    GLUED,
    LABEL_ROWS,
    RULE,
    WHITESPACE,
    Layout,
    find_layout,
    is_annotation,
    normalised,
    split,
)

LONGEST_FOOTER = 200  # lines


@dataclass(frozen=True)
class Table:
    """A table whose cells are still text.

    `cells` has one column for each name, and the file's line numbers as its index. If the file
    has no header, the names are empty.
    """

    names: list[str]
    cells: pd.DataFrame
    delimiter: str
    blank_lines: list[int]  # those between rows of data
    notes: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)  # the cells of a row of words below the header

    def position(self, name: str) -> int:
        """Return the position, from 0, of the column with this name or this number from 1.

        Case and spacing do not matter, unless they are all that tells two columns apart.
        """
        exact = [i for i, own in enumerate(self.names) if own == name]
        matches = exact or [
            i for i, own in enumerate(self.names) if normalised(own) == normalised(name)
        ]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if len(matches) > 1:
            places = " or ".join(str(i + 1) for i in matches)
            raise ValueError(
                f"{len(matches)} columns are called {name!r}; choose one by its position, {places}"
            )
        if matches:
            return matches[0]
        if any(self.names):
            found = ", ".join(repr(own[:60]) for own in self.names[:40] if own)
            raise ValueError(
                f"there is no column {name!r}; the columns found are {found}, "
                f"or 1 to {len(self.names)} by position"
            )
        first = ", ".join(f"{i}: {cell[:30]}" for i, cell in enumerate(self.cells.iloc[0, :20], 1))
        raise ValueError(
            f"there is no column {name!r}, since no header line names all the columns. Give "
            f"--column and --time by position; line {self.cells.index[0]} has {first}"
        )

    def column(self, position: int) -> pd.Series:
        """Return a column under its name, or under its number if it has no name."""
        return self.cells[position].rename(self.names[position] or str(position + 1))

    def label(self, position: int) -> str:
        """Return what selects this column in an option: its name if that can, else its number."""
        name = self.names[position]
        is_usable = re.fullmatch("[^-,=][^,=]*", name) and self.names.count(name) == 1
        return name if is_usable else str(position + 1)

    def option(self, flag: str, positions: Sequence[int]) -> str:
        """Return the option that selects these columns, as it is typed in a shell."""
        return f"{flag} {shlex.quote(','.join(map(self.label, positions)))}"

    def is_filled(self) -> pd.Series:
        """Tell which rows have a cell that is not empty."""
        is_filled = self.cells.apply(lambda column: column.str.strip() != "").any(axis=1)
        if not is_filled.any():
            raise ValueError("the file has no rows of data")
        return is_filled

    def without_empty_rows(self) -> "Table":
        """Return the table without the rows whose cells are all empty."""
        return replace(self, cells=self.cells[self.is_filled()])

    def where(self, conditions: Sequence[str]) -> "Table":
        """Return the rows that meet every condition, each of which is written COLUMN=VALUE.

        If no cell has exactly that text, case does not matter, and 7 also selects 007 and 7.0.
        """
        table = self
        for condition in conditions:
            name, equals, value = (part.strip() for part in condition.partition("="))
            if not equals:
                raise ValueError(f"--where {condition} must have the form COLUMN=VALUE")
            column = table.column(table.position(name)).str.strip()
            if not (chosen := column == value).any():
                number = pd.to_numeric(value, errors="coerce")
                chosen = column.str.casefold() == value.casefold()
                chosen |= pd.to_numeric(column, errors="coerce") == number
            if not chosen.any():
                found = ", ".join(repr(cell[:30]) for cell in column.unique()[:20])
                raise ValueError(f"no row has {value!r} in column {column.name!r}; it has {found}")
            note = f"Took the {chosen.sum():,} of {len(chosen):,} rows where {name} is {value!r}."
            table = replace(table, cells=table.cells[chosen], notes=[*table.notes, note])
        return table


def read_table(
    path: Path, wanted: str | None, sheet: str | None = None, ragged: bool = False
) -> Table:
    """Return the table whose header holds the column `wanted`, or else the likeliest table.

    If `ragged`, the last row may have fewer cells than the others.
    """
    data = text.content_of(path)
    if data.startswith(text.WORKBOOKS):
        return _of_workbook(text.sheets(path, data), wanted, sheet, ragged)
    if sheet is not None:
        raise ValueError(f"--sheet is for a workbook, and {path} is not one; leave it out")
    found = []
    for lines in text.readings(data):
        found.append((find_layout(lines, wanted), lines))
        if found[-1][0].is_named or wanted is None or wanted.isascii():
            break
    if not found:
        raise ValueError(f"{path} is not a text file in any encoding that could be detected")
    return _parse(*max(found, key=lambda each: each[0].is_named), ragged)


def _of_workbook(
    sheets: dict[str, list[str]], wanted: str | None, sheet: str | None, ragged: bool
) -> Table:
    """Return the table in the named sheet, or in the only sheet that has the wanted column."""
    if not sheets:
        raise ValueError("the file is empty")
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"there is no sheet {sheet!r}; the sheets found are {list(sheets)}")
    layouts = {name: find_layout(sheets[name], wanted) for name in ([sheet] if sheet else sheets)}
    fitting = [name for name, layout in layouts.items() if layout.is_named]
    fitting = fitting or [name for name, layout in layouts.items() if layout.kinds] or [*layouts]
    if len(fitting) > 1:
        raise ValueError(
            f"the sheets {fitting} could each be meant; choose one, as with "
            f"--sheet={shlex.quote(fitting[0])}"
        )
    table = _parse(layouts[fitting[0]], sheets[fitting[0]], ragged)
    table.notes.insert(0, f"Took the sheet {fitting[0]!r}.")
    return table


def _parse(layout: Layout, lines: list[str], ragged: bool) -> Table:
    """Divide the lines into cells, as the layout says."""
    delimiter, names = layout.delimiter, layout.names or [""] * len(layout.kinds)
    body = pd.Series(lines[layout.start :], range(layout.start + 1, len(lines) + 1), dtype=object)
    heading = lines[layout.header] if layout.header is not None else None
    body = body[~body.str.match(COMMENT) & (body != heading)]
    if len(names) > 1:
        body = body[~body.str.match(RULE)]
    blank = body.str.strip() == ""
    rows, notes = _without_annotations(body[~blank], layout)
    above = [line for line in lines[: layout.start] if line.strip() and not COMMENT.match(line)]
    if above and heading is None:
        notes.insert(0, f"Found no header. The table starts on line {layout.start + 1}.")
    if delimiter == WHITESPACE:
        # A row may end in a word such as Provisional.
        remark = rf"^(\s*(?:\S+\s+){{{len(names) - 1}}}\S*[-\d*#])(?:\s+[A-Za-z]+)+\s*$"
        rows = rows.str.replace(GLUED, r"\1 -", regex=True)
        rows = rows.str.replace(remark, r"\1", regex=True)
    if rows.empty:
        raise ValueError("the file has no rows of data")
    # A spare column takes a trailing delimiter, and shows up rows that are too long.
    spare = delimiter.join(["0"] * (len(names) + 1)).replace(WHITESPACE, " ")
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join([spare, *rows])),
            sep=delimiter,
            header=None,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )[1:].fillna("")
    except pd.errors.ParserError as error:
        longer = (n for n, line in rows.items() if len(split(line, delimiter)) > len(names) + 1)
        if (line := next(longer, None)) is not None:
            raise ValueError(_too_long(line, names, delimiter)) from error
        raise ValueError("a quotation mark in the file is never closed") from error
    # A quoted cell can span lines, and then only the count of rows is known.
    cells.index = rows.index if len(cells) == len(rows) else cells.index + rows.index[0] - 1
    if (overflow := cells.pop(len(names)).str.strip() != "").any():
        raise ValueError(_too_long(overflow.idxmax(), names, delimiter))
    if delimiter == WHITESPACE and len(cells) == len(rows):
        _align_short_rows(cells, rows[:-1] if ragged else rows, layout)
    inside = body.index[blank & (body.index > rows.index[0]) & (body.index < rows.index[-1])]
    skipped = body[~blank & (body.index < rows.index[0])]
    units = split(skipped.iloc[0], delimiter) if len(skipped) else []
    return Table(names, cells, delimiter, inside.tolist(), notes, units)


def _without_annotations(rows: pd.Series, layout: Layout) -> tuple[pd.Series, list[str]]:
    """Drop the rows of units above the data and the footer below, and return notes on them."""

    def is_outside(line: str, at_end: bool) -> bool:
        cells = split(line, layout.delimiter)
        if len(layout.kinds) == 1 == len(cells):  # A lone word may as well be a bad value.
            return is_annotation(cells, layout.kinds) and bool(
                re.search(r"^[(\[°]|\w \w", cells[0])
            )
        is_stub = (
            at_end and layout.delimiter == WHITESPACE and len(cells) == 1 < len(layout.kinds) - 1
        )
        is_dashes = len(cells) > 1 and "-" in cells and set(cells) <= {"", "-"} and not at_end
        return is_stub or is_dashes or is_annotation(cells, layout.kinds)

    def count(lines: pd.Series, at_end: bool) -> int:
        """Return how many of the first lines are no data, with the empty rows among them."""
        length = 0
        for i, line in enumerate(lines, 1):
            if is_outside(line, at_end):
                length = i
            elif any(split(line, layout.delimiter)):
                break
        return length

    top = count(rows.iloc[:LABEL_ROWS], False)
    end = max(top, len(rows) - count(rows.iloc[: -LONGEST_FOOTER - 1 : -1], True))
    if layout.delimiter == WHITESPACE and len(layout.kinds) > 2:  # A lone cell opens a footer.
        widths = rows.iloc[max(top, end - LONGEST_FOOTER) : end].str.split().str.len()[::-1]
        is_after_the_table = widths.cummax() < len(layout.kinds)
        if len(lone := np.flatnonzero(is_after_the_table & (widths == 1))):
            end -= int(lone[-1]) + 1
    skipped = {"below the header": rows.iloc[:top], "at the end": rows.iloc[end:]}
    notes = [
        f"Skipped {len(lines)} line{'s' * (len(lines) > 1)} {where}, from line {lines.index[0]}: "
        f"{lines.iloc[0].strip()[:60]!r}."
        for where, lines in skipped.items()
        if len(lines)
    ]
    return rows.iloc[top:end], notes


def _align_short_rows(cells: pd.DataFrame, rows: pd.Series, layout: Layout) -> None:
    """In a table divided by spaces, move each cell of a short row to the column above it."""
    is_full = cells.iloc[:, -1] != ""
    if is_full.all() or not is_full.any() or cells.shape[1] <= 2:
        return
    spans = [match.span() for match in re.finditer(r'"[^"]*"|\S+', rows.get(is_full.idxmax(), ""))]
    for number, line in rows[~is_full[rows.index]].items():
        if is_annotation(split(line, WHITESPACE), layout.kinds):
            continue  # Its cells will be refused by name.
        row = [""] * cells.shape[1]
        for match in re.finditer(r'"[^"]*"|\S+', line):
            under = [i for i, (a, b) in enumerate(spans) if a == match.start() or b == match.end()]
            if len(under) != 1 or row[under[0]]:
                raise ValueError(
                    f"line {number} has fewer cells than the others, and it is not clear which is "
                    "blank; write NA there"
                )
            row[under[0]] = match.group().strip('"')
        cells.loc[number] = row


def _too_long(line: object, names: list[str], delimiter: str) -> str:
    inside = {",": "a comma, such as a decimal comma", WHITESPACE: "a space", "\t": "a tab"}
    return (
        f"line {line} has more cells than the table's {len(names)}; put quotation marks around a "
        f"cell that holds {inside.get(delimiter, repr(delimiter))}, or complete the header"
    )
