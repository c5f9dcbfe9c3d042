"""The table in a delimited text file or a workbook. Cells stay text here."""

import io
import re
from dataclasses import dataclass, field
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
    is_foreign,
    plain,
    split,
)

LONGEST_FOOTER = 200  # lines


@dataclass(frozen=True)
class Table:
    """`cells` has one column per name, and the file's line numbers as its index.

    Without a header the names are empty.
    """

    names: list[str]
    cells: pd.DataFrame
    delimiter: str
    blank_lines: list[int]  # those between rows of data
    notes: list[str] = field(default_factory=list)

    def position(self, name: str) -> int:
        """From 0. Case and spacing do not matter, unless they are all that tells columns apart."""
        exact = [i for i, own in enumerate(self.names) if own == name]
        matches = exact or [i for i, own in enumerate(self.names) if plain(own) == plain(name)]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if len(matches) > 1:
            places = " and ".join(str(i + 1) for i in matches)
            raise ValueError(
                f"{len(matches)} columns are called {name!r}; give {places} by position"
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
        return self.cells[position].rename(self.names[position] or str(position + 1))


def read_table(
    path: Path, wanted: str | None, sheet: str | None = None, ragged: bool = False
) -> Table:
    """The table whose header holds the column `wanted`, or else the likeliest table.

    ragged: the last row may stop short.
    """
    data = text.content_of(path)
    if data.startswith(text.WORKBOOKS):
        return _of_workbook(text.sheets(path, data), wanted, sheet, ragged)
    if sheet is not None:
        raise ValueError(f"--sheet is for a workbook, and {path} is none")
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
    if not sheets:
        raise ValueError("the file is empty")
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"there is no sheet {sheet!r}; the sheets found are {list(sheets)}")
    layouts = {name: find_layout(sheets[name], wanted) for name in ([sheet] if sheet else sheets)}
    fitting = [name for name, layout in layouts.items() if layout.is_named]
    fitting = fitting or [name for name, layout in layouts.items() if layout.kinds] or [*layouts]
    if len(fitting) > 1:
        raise ValueError(f"the sheets {fitting} could each be meant; choose one with --sheet")
    table = _parse(layouts[fitting[0]], sheets[fitting[0]], ragged)
    table.notes.insert(0, f"Took the sheet {fitting[0]!r}.")
    return table


def _parse(layout: Layout, lines: list[str], ragged: bool) -> Table:
    delimiter, names = layout.delimiter, layout.names or [""] * len(layout.kinds)
    body = pd.Series(lines[layout.start :], range(layout.start + 1, len(lines) + 1), dtype=object)
    heading = lines[layout.header] if layout.header is not None else None
    body = body[~body.str.match(COMMENT) & (body != heading)]
    if len(names) > 1:
        body = body[~body.str.match(RULE)]
    blank = body.str.strip() == ""
    rows, notes = _without_margins(body[~blank], layout)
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
            raise ValueError(_too_long(line, names)) from error
        raise ValueError("a quotation mark in the file is never closed") from error
    # A quoted cell can span lines, and then only the count of rows is known.
    cells.index = rows.index if len(cells) == len(rows) else cells.index + rows.index[0] - 1
    if (overflow := cells.pop(len(names)).str.strip() != "").any():
        raise ValueError(_too_long(overflow.idxmax(), names))
    if delimiter == WHITESPACE and len(cells) == len(rows):
        _align_short_rows(cells, rows[:-1] if ragged else rows, layout)
    inside = body.index[blank & (body.index > rows.index[0]) & (body.index < rows.index[-1])]
    return Table(names, cells, delimiter, inside.tolist(), notes)


def _without_margins(rows: pd.Series, layout: Layout) -> tuple[pd.Series, list[str]]:
    """Rows of units and formats may come before the data, and a footer after it."""

    def is_margin(line: str, at_end: bool) -> bool:
        cells = split(line, layout.delimiter)
        if len(layout.kinds) == 1 == len(cells):  # A lone word may as well be a bad value.
            return is_foreign(cells, layout.kinds) and bool(re.search(r"^[(\[°]|\w \w", cells[0]))
        is_stub = (
            at_end and layout.delimiter == WHITESPACE and len(cells) == 1 < len(layout.kinds) - 1
        )
        is_dashes = len(cells) > 1 and "-" in cells and set(cells) <= {"", "-"} and not at_end
        return is_stub or is_dashes or is_foreign(cells, layout.kinds)

    def count(lines: pd.Series, at_end: bool) -> int:
        """Rows of empty cells among the margin's belong to it."""
        length = 0
        for i, line in enumerate(lines, 1):
            if is_margin(line, at_end):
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
    margins = {"below the header": rows.iloc[:top], "at the end": rows.iloc[end:]}
    notes = [
        f"Skipped {len(lines)} line{'s' * (len(lines) > 1)} {where}, from line {lines.index[0]}: "
        f"{lines.iloc[0].strip()[:60]!r}."
        for where, lines in margins.items()
        if len(lines)
    ]
    return rows.iloc[top:end], notes


def _align_short_rows(cells: pd.DataFrame, rows: pd.Series, layout: Layout) -> None:
    """Among spaces, only its place in the line tells which cell is blank."""
    is_full = cells.iloc[:, -1] != ""
    if is_full.all() or not is_full.any() or cells.shape[1] <= 2:
        return
    spans = [match.span() for match in re.finditer(r'"[^"]*"|\S+', rows.get(is_full.idxmax(), ""))]
    for number, line in rows[~is_full[rows.index]].items():
        if is_foreign(split(line, WHITESPACE), layout.kinds):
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


def _too_long(line: object, names: list[str]) -> str:
    return (
        f"line {line} has more cells than the table's {len(names)}; "
        "numbers with a decimal comma need quotes or another delimiter"
    )
