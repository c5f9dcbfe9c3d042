"""A user's file as lines of text, however it was encoded. A workbook's sheets become text too."""

import codecs
import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer
import pandas as pd

MOST_BYTES, MOST_ROWS = 300 * 10**6, 5 * 10**6
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def content_of(path: Path) -> bytes:
    """Return the file's bytes, unless it is too large or is compressed."""
    with path.open("rb") as file:
        data = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
    if max(path.stat().st_size, len(data)) > MOST_BYTES or data.count(b"\n") > MOST_ROWS:
        raise ValueError(_beyond_the_limit(path))
    if data.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")):
        raise ValueError(f"{path} is compressed; unpack it first")
    return data


def readings(data: bytes) -> Iterator[list[str]]:
    """Yield the lines in each encoding that is plausible, the likeliest first."""
    for text in _decodings(data):
        yield re.split(r"\r\n|\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))


def sheets(path: Path, data: bytes) -> dict[str, list[str]]:
    """Return each sheet that is not empty, as lines with tabs between the cells."""
    try:
        if data.startswith(WORKBOOKS[0]):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(part.file_size for part in parts) > 5 * MOST_BYTES:
                raise MemoryError
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    except MemoryError:
        raise ValueError(_beyond_the_limit(path)) from None
    except Exception as error:  # The readers raise errors of many types.
        raise ValueError(
            f"{path} is not a readable Excel workbook; save the table as CSV, or unpack the file "
            "if it is a zip archive"
        ) from error
    texts = {
        str(name): sheet.map(lambda cell: " ".join(str(cell).split())).to_csv(
            sep="\t", header=False, index=False, lineterminator="\n", quoting=csv.QUOTE_MINIMAL
        )
        for name, sheet in book.items()
        if sheet.size
    }
    return {name: text.split("\n") for name, text in texts.items()}


def _beyond_the_limit(path: Path) -> str:
    return f"{path} is beyond the limit of {MOST_ROWS:,} rows and {MOST_BYTES // 10**6} MB"


def _decodings(data: bytes) -> Iterator[str]:
    """Yield the text in each plausible encoding.

    Numbers read alike in all the old code pages, so the caller chooses by the column's name.
    """
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if marked:
        yield data.decode(marked, errors="replace")
        return
    if b"\0" in data:
        names = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
        guesses = charset_normalizer.from_bytes(data[: 2**16], cp_isolation=names, threshold=1)
        texts = (data.decode(guess.encoding, errors="replace") for guess in guesses)
        yield from (text for text in texts if "\n" in text and "\0" not in text)
        # A logger that loses power leaves zero bytes. They spoil only the cells that they are in.
        if data.count(b"\0") < len(data) / 10:
            with contextlib.suppress(UnicodeDecodeError):
                yield data.decode("utf-8").replace("\0", "\ufffd")
        return
    try:
        yield data.decode("utf-8")
    except UnicodeDecodeError:
        yield data.decode("cp1252", errors="replace")
        for guess in list(charset_normalizer.from_bytes(data[: 2**16]))[:5]:
            yield data.decode(guess.encoding, errors="replace")
