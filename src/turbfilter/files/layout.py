"""Where a table lies among a file's lines: its delimiter, its header and its first row of data."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

from turbfilter.files.codes import is_missing_word

HEAD = 1000  # lines that are examined, beyond any opening comment
LABEL_ROWS = 4  # at most, between a header and its data
WHITESPACE, UNDIVIDED = r"\s+", "\x1f"
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE, UNDIVIDED)
COMMENT = re.compile(r'\s*"?(#(?!N/?A\b|[A-Z/0]+[!?])|//|%)')  # #N/A and #DIV/0! are cells
NUMERIC = re.compile(r"'?[-+−]?[.,]?\d[\d.,:/eE+\- TZ']*[*#]?$")
PROSE = re.compile(r"\b(of|the|for|per|is|are|and|by|with)\s|[a-z]{4}[.:](\s|$)")
SHORT_WORDS = re.compile(r"\s(in|to|on|at|from)\s")  # outside a comment, these may be names
GLUED = re.compile(r"(\.\d+)-(?=\d)")  # numbers that have filled their fixed width
RULE = re.compile(r"[\s|+]*[-=_]{4}[-=_\s|+]*$")
NUMBER, WORD = "9", "a"


def normalised(name: str) -> str:
    """Return a name in lower case, with single spaces between its words."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    line = line[:100_000]
    if delimiter == WHITESPACE:
        line, delimiter = " ".join(GLUED.sub(r"\1 -", line).split()), " "
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _kind(cell: str) -> str:
    """Return NUMBER for a number or a date, WORD for text, and "" for a missing value.

    A mixture gets its pattern: "Site 12" gives "a 9".
    """
    cell = unicodedata.normalize("NFKC", cell)
    if is_missing_word(cell):
        return ""
    if NUMERIC.match(cell):
        return NUMBER
    return (
        re.sub(r"\d+", NUMBER, re.sub(r"[^\W\d]+", WORD, cell)) if re.search(r"\d", cell) else WORD
    )


@dataclass(frozen=True)
class Layout:
    """Where a table lies. `start` and `header` are line numbers, from 0.

    `kinds` says what each column usually holds, in the terms of `_kind`.
    """

    delimiter: str
    kinds: list[str]
    start: int
    header: int | None
    names: list[str]
    is_named: bool = False  # whether the header has the wanted column


def is_annotation(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    """Tell whether a row is not data, but a title, a row of units, a total or a note."""
    pairs = [(_kind(cell), usual) for cell, usual in zip_longest(cells, kinds, fillvalue="")]
    compared = [(own, usual) for own, usual in pairs if own and NUMBER in usual]
    if not compared:
        return sum(own == WORD != usual for own, usual in pairs) > 0
    if compared[0][0].startswith(WORD) and not compared[0][1].startswith(WORD):
        return True
    if compared[0][0] == compared[0][1]:  # It starts like data, but so may a note with a year.
        words = sum(own == WORD for own, _ in compared)
        return cells[0].isdecimal() and words > max(2, len(compared) / 2)
    return 2 * sum(own != usual for own, usual in compared) > len(compared)


def find_layout(lines: Sequence[str], wanted: str | None) -> Layout:
    """Return the layout whose header has the column `wanted`, or else the likeliest one."""
    opening = next(
        (i for i, line in enumerate(lines) if line.strip() and not COMMENT.match(line)), 0
    )
    head = lines[: opening + HEAD]
    if not any(map(str.strip, head)):
        raise ValueError("the file is empty")
    divisions = [_DividedLines(head, delimiter) for delimiter in DELIMITERS]
    found = [(division.layout(wanted), division) for division in divisions]
    # Ties go to the earlier delimiter. A name in a line that divides no numbers is in a title.
    return max(found, key=lambda pair: _merit(*pair))[0]


def _merit(layout: Layout, division: "_DividedLines") -> tuple:
    """Rank a delimiter: best if it finds the wanted column, and next if it makes columns."""
    if layout.is_named and division.width:
        return 3, division.divides
    return (2 if division.divides else 1 if division.width else 0), layout.is_named


class _DividedLines:
    """The first lines of a file, divided by one delimiter, and which of them look like data."""

    def __init__(self, lines: Sequence[str], delimiter: str) -> None:
        self.lines, self.delimiter, self.spaced = lines, delimiter, delimiter == WHITESPACE
        rows = {
            i: split(line, delimiter) for i, line in enumerate(lines) if not COMMENT.match(line)
        }
        self.rows = {i: cells for i, cells in rows.items() if any(cells)}
        numeric = [cells for cells in self.rows.values() if any(map(NUMERIC.match, cells))]
        self.width = Counter(map(_filled, numeric)).most_common(1)[0][0] if numeric else 0
        self.usual = [cells for cells in numeric if _filled(cells) >= self.width][-200:]
        columns = zip_longest(*self.usual, fillvalue="")
        counts = (Counter(filter(None, map(_kind, column[::-1]))) for column in columns)
        self.kinds = [max(each, key=each.__getitem__, default="") for each in counts]
        self.data = {
            i for i, row in self.rows.items() if numeric and not is_annotation(row, self.kinds)
        }

    def layout(self, wanted: str | None) -> Layout:
        """Choose the header among the lines above the data."""
        last = max(self.data, default=len(self.lines))
        cells = {i: _header_cells(line, self.delimiter) for i, line in enumerate(self.lines[:last])}
        headers = {i: names for i, names in cells.items() if self._could_head(i, names)}
        start = self._start()
        near = [i for i in range(start) if self.lines[i].strip()][-LABEL_ROWS - 1 :]

        labels = [
            i
            for i in near
            if i in headers and i not in self.data and any(map(str.isalpha, "".join(headers[i])))
        ]

        def rank(i: int) -> tuple:
            """Prefer a full line, and then the earliest, since units follow the names."""
            return min(sum(map(bool, headers[i])), self.width), i in self.rows, i in near, -i

        def typical(i: int) -> tuple:
            """Rank as above, but put a title that is wider than the rows last."""
            return _filled(headers[i]) <= self.width, *rank(i)

        # A comment counts only just above the data, and a number only in the likeliest header.
        likeliest = max(labels, key=typical, default=None)
        places = (
            [i for i in labels if i == likeliest]
            if NUMERIC.match(wanted or "")
            else [*self.rows, *near]
        )
        has_it = (
            i for i in places if normalised(wanted or "") in map(normalised, headers.get(i, ()))
        )
        named = list(has_it) if wanted else []
        header = max(named, key=rank) if named else likeliest
        if header is None:
            return Layout(self.delimiter, self.kinds, start, None, [])
        return Layout(self.delimiter, self.kinds, header + 1, header, headers[header], bool(named))

    def _start(self) -> int:
        """Return the line on which the data start, skipping up to two narrow lines."""
        runs = [list(run) for is_data, run in groupby(self.rows, self.data.__contains__) if is_data]
        if not runs:
            return len(self.lines)
        body = next((run for run in runs if len(run) >= 3), max(runs, key=len))
        return next((i for i in body[:3] if len(self.rows[i]) >= self.width), body[0])

    @property
    def divides(self) -> bool:
        """Whether the delimiter makes columns, and does not just cut numbers at a decimal comma."""
        cells = (cell for row in self.usual[:5] for cell in row)
        halved = self.delimiter == "," and any(re.fullmatch(r"\d+\s+-?\d+", c) for c in cells)
        return self.width > 1 and not halved

    def _could_head(self, index: int, names: list[str]) -> bool:
        """Tell whether a line could be the header: as wide as the rows, and not a sentence."""
        if not any(names) or len(names) < self.width:
            return False
        line, is_comment = self.lines[index], index not in self.rows
        if self.spaced:
            is_prose = PROSE.search(line) or (is_comment and SHORT_WORDS.search(line))
            return len(names) <= (len(self.kinds) or len(names)) and ('"' in line or not is_prose)
        if any(name.startswith(("and ", "or ", "which ", "but ")) for name in names[1:]):
            return False
        return not is_comment or (_filled(names) <= len(self.kinds) and not PROSE.search(line))


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return max(i for i, cell in enumerate(cells, 1) if cell)


def _header_cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without a comment sign, which NumPy and others put before a header."""
    return split(re.sub(r"^\s*[#%]+(\s+|(?=[A-Za-z]))", "", line), delimiter)
