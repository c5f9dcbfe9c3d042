"""A column of text as numbers. Where two readings are possible, the user must choose."""

import shlex
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from turbfilter.files.codes import BLANKS, WORDS


def tidy(cells: pd.Series) -> pd.Series:
    """Return the cells in ordinary characters, without spaces or a spreadsheet's apostrophe."""
    return cells.str.normalize("NFKC").str.replace("−", "-").str.strip().str.lstrip("'")


def numbers(
    cells: pd.Series,
    delimiter: str,
    decimal: str | None,
    missing: Sequence[str] = (),
    notes: list[str] | None = None,
    lines: pd.Index | None = None,
    error: Callable[[pd.Series], ValueError] | None = None,
) -> pd.Series:
    """Return the numbers, with NaN where a cell is empty, says NA or equals one of `missing`.

    If `notes` is given, marks such as MM are missing too, and a note says so. Errors cite `lines`,
    or else the index. `error` makes the error from the mask of the cells that are no numbers.
    """
    text, line_of = tidy(cells), pd.Series(cells.index if lines is None else lines, cells.index)
    text = text[~text.str.lower().isin(BLANKS) & ~text.isin(missing)]
    if notes is not None:
        marks = text[text.str.fullmatch(WORDS.pattern, case=False)]
        counts = marks.value_counts().items()
        notes += [f"Took {mark!r} as missing, in {count:,} of the cells." for mark, count in counts]
        text = text.drop(marks.index)
        if flagged := int(text.str.endswith(("*", "#")).sum()):
            notes.append(f"Took {flagged:,} values that are flagged with * or # as they stand.")
            text = text.str.rstrip("*#")
    readings = {mark: _with_decimal_mark(text, mark) for mark in (decimal or ".,")}
    complete = {mark: values for mark, values in readings.items() if values.notna().all()}
    if not complete:
        is_bad = min(readings.values(), key=lambda values: values.isna().sum()).isna()
        line = is_bad.idxmax()
        if error:
            raise error(is_bad)
        raise ValueError(
            f"line {line_of[line]}: {cells[line][:40]!r} in column {cells.name!r} is not a number; "
            + _remedy(text, is_bad, decimal)
        )
    values = next(iter(complete.values()))
    if len(complete) == 2 and (differ := complete["."] != complete[","]).any():
        # Every mark is followed by three digits, so it may group thousands.
        mark = "," if "," in text[differ.idxmax()] else "."
        usual = mark == ("," if delimiter == ";" else ".")
        if not usual and (mark == "," or not differ[values != 0].all()):
            raise ValueError(
                f"line {line_of[differ.idxmax()]}: in {text[differ.idxmax()]!r} the {mark!r} could "
                "be a decimal mark or group thousands; give the decimal mark, with --decimal . or "
                "--decimal ,"
            )
        values = complete[mark]
    values = without(values, missing)
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"line {line_of[infinite.idxmax()]}: column {cells.name!r} is infinite; "
            f"if that marks a missing value, add {_as_missing(text[infinite])}"
        )
    return values.reindex(cells.index)


def without(values: pd.Series, missing: Sequence[str]) -> pd.Series:
    """Return the values with NaN in place of the numbers among `missing`."""
    codes = pd.to_numeric(pd.Series(missing, dtype=str).str.replace(",", "."), errors="coerce")
    # A file may have held them in single precision.
    return values.mask(values.isin(codes) | values.isin(codes.astype("f").astype(float)))


def _remedy(text: pd.Series, is_bad: pd.Series, decimal: str | None) -> str:
    """Say what to do about cells that are no numbers. One with digits, as <0.5, is not missing."""
    other = "." if decimal == "," else ","
    if decimal and _with_decimal_mark(text, other).notna().all():
        return f"the decimal mark seems to be the other one, so use --decimal {other}"
    bad = text[is_bad]
    if (has_digits := bad.str.match(r"(?!#).*\d")).any():
        return f"write the cells like {bad[has_digits].iloc[0][:40]!r} as plain numbers"
    if is_bad.all():
        return "the column holds no numbers at all, so choose another"
    if bad.nunique() > 8:
        return (
            f"{bad.nunique():,} different words stand there, so check that it is the right column"
        )
    return f"if such words mark missing values, add {_as_missing(bad)}"


def _as_missing(text: pd.Series) -> str:
    return " ".join(f"--missing={shlex.quote(cell)}" for cell in text.unique())


def _with_decimal_mark(text: pd.Series, mark: str) -> pd.Series:
    """Return the numbers if that is the decimal mark, with NaN where a cell does not fit it."""
    group = f"[{',' if mark == '.' else '.'} ']"
    grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?")
    text = text.mask(grouped, text[grouped].str.replace(group, "", regex=True))
    if mark == ",":
        text = text.mask(text.str.contains(".", regex=False), "?").str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").astype(float)
