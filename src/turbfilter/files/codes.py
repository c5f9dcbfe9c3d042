"""The marks by which data centres and loggers say that a value is missing."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from turbfilter.errors import warn

BLANKS = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"}
WORDS = re.compile(r"m+|\*+|[-–—]+|\?+|\.+|/+|n\.?[ad]\.?|miss(ing)?|no ?data", re.IGNORECASE)
LOGGER_CODES = (-7999, -6999, 6999, 7999, -32768, -32767, 32767, 65535)
OTHER_CODES = (*LOGGER_CODES, -8888, 8888, -7777, -888, -9990, -999.25)
HUGE = 1e19  # such as NetCDF's default fill, 9.97e36


def is_missing_word(cell: str) -> bool:
    """Tell whether a cell is empty, or is a mark such as NA or MM."""
    return cell.lower() in BLANKS or bool(WORDS.fullmatch(cell))


def without_codes(
    values: pd.Series, keep: Sequence[float], notes: list[str], is_ordered: bool = True
) -> pd.Series:
    """Return the values with NaN for each usual code, such as −999, that lies apart from the data.

    A value that may be a code stays, and draws a warning. The numbers in `keep` are always data.
    `is_ordered` says that the values follow each other in time.
    """
    with np.errstate(over="ignore"):  # A file may have held them in single precision.
        keep = [*keep, *np.array(keep, "f").tolist()]
    counts = values.value_counts()
    distinct = counts.index.to_numpy()
    usual = _usual_codes(distinct)
    if len(usual) == len(distinct) <= 3 and (abs(usual) >= 99).all() and not set(usual) & set(keep):
        notes += [f"Took {_typed(code)} as missing, {_how_often(counts[code])}." for code in usual]
        return values.mask(values.notna())
    if len(usual) == len(distinct) or (abs(distinct) >= HUGE).mean() > 0.5:
        return values
    ordinary = values[~values.isin(usual)].dropna()
    for value in (code for code in usual if code not in keep):
        gap, count = _gap(value, ordinary), counts[value]
        is_negative_alone = value < 0 <= ordinary.min()
        is_apart = gap > 0.5 or (is_negative_alone and value <= -99)
        is_typical_code = abs(value) >= 99 and (count > 1 or value < 0 or value >= 999)
        if is_apart and (is_typical_code or (count > 1 and gap > (1 if value % 1 else 2))):
            code = _typed(value)
            notes.append(f"Took {code} as missing, {_how_often(count)}; --keep={code} keeps it.")
            values = values.mask(values == value)
        elif is_apart or is_negative_alone or (is_ordered and _stands_out(values, value)):
            _warn_of_possible_code(value, count)
    left = values[~values.isin([*usual, *keep])].dropna()
    for value in dict.fromkeys([left.min(), left.max()] if len(left) else []):
        rest = left[left != value]
        is_negative_alone = value < 0 <= rest.min() and value % 1 == 0
        gap, is_repeated = _gap(value, rest), counts[value] > 1
        is_odd = gap > 20 or (is_repeated and (gap > 1 or is_negative_alone))
        if is_odd and rest.nunique() >= 5:
            _warn_of_possible_code(value, counts[value])
    return values


def _usual_codes(distinct: np.ndarray) -> np.ndarray:
    """Return those of the values that are rows of nines, loggers' codes or huge."""
    nines = [float("9" * whole + "." + "9" * part) for whole in range(1, 10) for part in range(7)]
    known = np.array([*nines[1:], *np.negative(nines), *OTHER_CODES])
    is_known = np.isin(distinct, known) | np.isin(distinct, known.astype("f"))
    return distinct[is_known | (abs(distinct) >= HUGE)]


def _gap(value: float, others: pd.Series) -> float:
    """Return the value's distance from the other values, divided by their range."""
    low, high = others.min(), others.max()
    return float(max(low - value, value - high) / max(high - low, 1e-300))


def _stands_out(values: pd.Series, value: float) -> bool:
    """Tell whether the record often jumps to this value, far more than it moves elsewhere."""
    seen = values.dropna().to_numpy()
    jumps, is_it = abs(np.diff(seen)), seen == value
    leaps, others = jumps[is_it[1:] != is_it[:-1]], jumps[~is_it[1:] & ~is_it[:-1]]
    return len(leaps) >= 4 and len(others) > 0 and np.median(leaps) > 2 * np.quantile(others, 0.95)


def _warn_of_possible_code(value: float, count: int) -> None:
    warn(
        f"{_typed(value)} stands apart from the other values, {_how_often(count)}, and was taken "
        f"as data; if it marks a gap, add --missing={_typed(value)}"
    )


def _typed(value: float) -> str:
    """Return a short text that selects exactly this value in --keep or --missing."""
    short, value = f"{value:.7g}", float(value)
    with np.errstate(over="ignore"):
        is_exact = value in (float(short), float(np.float32(short)))
    return short if is_exact else repr(value).removesuffix(".0")


def _how_often(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
