"""Finding the table in a delimited text file, however it was saved. Cells stay text here."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer
import pandas as pd

MOST_BYTES, MOST_ROWS = 300 * 10**6, 5 * 10**6
HEAD = 1000  # lines in which the header is looked for
WHITESPACE, UNDIVIDED = r"\s+", "\x1f"
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE, UNDIVIDED)
COMMENT = re.compile(r'\s*"?(#(?!N/?A\b|[A-Z/0]+[!?])|//|%)')  # #N/A and #DIV/0! are cells
NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:/eE+\- TZ]*$")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Table:
    """`cells` has one column per name, and the file's line numbers as its index."""

    names: list[str]
    cells: pd.DataFrame
    delimiter: str
    blank_lines: list[int]  # those between rows of data

    def has(self, name: str) -> bool:
        return plain(name) in map(plain, self.names)

    def column(self, name: str) -> pd.Series:
        """Case and spacing do not matter, unless they are all that tells two columns apart."""
        exact = [i for i, own in enumerate(self.names) if own == name]
        matches = exact or [i for i, own in enumerate(self.names) if plain(own) == plain(name)]
        if not matches:
            found = ", ".join(repr(own[:60]) for own in self.names[:40] if own)
            raise ValueError(f"there is no column {name!r}; the columns found are {found}")
        if len(matches) > 1:
            raise ValueError(f"{len(matches)} columns are called {name!r}; rename one of them")
        return self.cells[matches[0]].rename(self.names[matches[0]])


def plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def read_table(path: Path, wanted: str) -> Table:
    """The table whose header holds the column `wanted`, or else the likeliest table."""
    with path.open("rb") as file:
        data = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
    if max(path.stat().st_size, len(data)) > MOST_BYTES or data.count(b"\n") > MOST_ROWS:
        raise ValueError(
            f"{path} is beyond the limit of {MOST_ROWS:,} rows and {MOST_BYTES // 10**6} MB"
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"CDF\x01")):
        raise ValueError(f"{path} is a workbook, archive or NetCDF file; save the table as CSV")
    layouts = []
    for text in _decodings(data):
        lines = re.split(r"\r\n|\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))
        layouts.append((*_find_header(lines[:HEAD], wanted), lines))
        if layouts[-1][0]:
            break
    if not layouts:
        raise ValueError(f"{path} is not a text file in any encoding that could be detected")
    _, header, delimiter, lines = max(layouts, key=lambda layout: layout[0])
    return _parse(lines, header, delimiter)


def _decodings(data: bytes) -> Iterator[str]:
    """Numbers read alike in all legacy code pages; the column's name picks among them."""
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if marked:
        yield data.decode(marked, errors="replace")
        return
    if b"\0" in data:
        names = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
        guesses = charset_normalizer.from_bytes(data[: 2**16], cp_isolation=names, threshold=1)
        texts = (data.decode(guess.encoding, errors="replace") for guess in guesses)
        yield from (text for text in texts if "\n" in text and "\0" not in text)
        return
    try:
        yield data.decode("utf-8")
    except UnicodeDecodeError:
        yield data.decode("cp1252", errors="replace")
        for guess in list(charset_normalizer.from_bytes(data[: 2**16]))[:5]:
            yield data.decode(guess.encoding, errors="replace")


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:100_000].strip() if delimiter == WHITESPACE else line[:100_000]
    separator = " " if delimiter == WHITESPACE else delimiter
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]


def _header_cells(line: str, delimiter: str) -> list[str]:
    """numpy writes its header as a comment."""
    return _split(re.sub(r"^\s*[#%]+\s+", "", line) if len(line) > 2 else line, delimiter)


def _find_header(lines: Sequence[str], wanted: str) -> tuple[bool, int, str]:
    """Whether `wanted` was found, the header's line and the delimiter.

    A header is a line of words that is as wide as the rows of numbers below it.
    """
    candidates = []
    for rank, delimiter in enumerate(DELIMITERS):
        rows = [[] if COMMENT.match(line) else _split(line, delimiter) for line in lines]
        numeric = [i for i, row in enumerate(rows) if any(map(NUMERIC.match, row))]
        filled = (max(i for i, cell in enumerate(rows[k], 1) if cell) for k in numeric)
        width = Counter(filled).most_common(1)[0][0] if numeric else 0
        for index, line in enumerate(lines):
            cells = _header_cells(line, delimiter)
            named = plain(wanted) in map(plain, cells)
            if not any(cells) or (index in numeric and not named):
                continue
            fits = len(cells) >= width > 0 and index < numeric[-1]
            words = sum(map(bool, cells))
            score = named, fits, min(words, width), bool(rows[index]), -rank, -index
            candidates.append((score, index, delimiter))
    if not candidates:
        raise ValueError(
            "the file has no header line that names its columns"
            if any(map(str.strip, lines))
            else "the file is empty"
        )
    score, index, delimiter = max(candidates)
    return score[0], index, delimiter


def _parse(lines: list[str], header: int, delimiter: str) -> Table:
    names = _header_cells(lines[header], delimiter)
    body = pd.Series(lines[header + 1 :], range(header + 2, len(lines) + 1), dtype=object)
    body = body[~body.str.match(COMMENT) & (body != lines[header])]
    blank = body.str.strip() == ""
    if blank.all():
        raise ValueError("the file has a header but no rows of data")
    rows = body[~blank]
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
        )[1:]
    except pd.errors.ParserError as error:
        longer = (n for n, line in rows.items() if len(_split(line, delimiter)) > len(names) + 1)
        if (line := next(longer, None)) is not None:
            raise ValueError(_too_long(line, names)) from error
        raise ValueError("a quotation mark in the file is never closed") from error
    # A quoted cell can span lines, and then only the count of rows is known.
    cells.index = rows.index if len(cells) == len(rows) else cells.index + header + 1
    if (overflow := cells.pop(len(names)).fillna("").str.strip() != "").any():
        raise ValueError(_too_long(overflow.idxmax(), names))
    inside = body.index[blank & (body.index > rows.index[0]) & (body.index < rows.index[-1])]
    return Table(names, cells.fillna(""), delimiter, inside.tolist())


def _too_long(line: object, names: list[str]) -> str:
    return (
        f"line {line} has more cells than the header's {len(names)}; "
        "numbers with a decimal comma need quotes or another delimiter"
    )
