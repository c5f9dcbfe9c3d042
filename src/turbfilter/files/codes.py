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
    return cell.lower() in BLANKS or bool(WORDS.fullmatch(cell))


def without_codes(
    values: pd.Series, keep: Sequence[float], notes: list[str], is_ordered: bool = True
) -> pd.Series:
    """NaN for each usual code that lies apart from the data. A doubtful value draws a warning."""
    counts = values.value_counts()
    distinct = counts.index.to_numpy()
    usual = _usual_codes(distinct)
    if len(usual) == len(distinct) or (abs(distinct) >= HUGE).mean() > 0.5:
        return values
    ordinary = values[~values.isin(usual)].dropna()
    for value in (code for code in usual if code not in keep):
        gap, count = _gap(value, ordinary), counts[value]
        is_negative_alone = value < 0 <= ordinary.min()
        is_apart = gap > 0.5 or (is_negative_alone and value <= -99)
        is_telling = abs(value) >= 99 and (count > 1 or value < 0 or value >= 999)
        if is_apart and (is_telling or (count > 1 and gap > (1 if value % 1 else 2))):
            notes.append(
                f"Took {value:.10g} as missing, {_times(count)}; --keep={value:.10g} keeps it."
            )
            values = values.mask(values == value)
        elif is_apart or is_negative_alone or (is_ordered and _stands_out(values, value)):
            _doubt(value, count)
    left = values[~values.isin([*usual, *keep])].dropna()
    for value in dict.fromkeys([left.min(), left.max()] if len(left) else []):
        rest = left[left != value]
        is_negative_alone = value < 0 <= rest.min() and value % 1 == 0
        gap, is_repeated = _gap(value, rest), counts[value] > 1
        is_odd = gap > 20 or (is_repeated and (gap > 1 or is_negative_alone))
        if is_odd and rest.nunique() >= 5:
            _doubt(value, counts[value])
    return values


def _usual_codes(distinct: np.ndarray) -> np.ndarray:
    nines = [float("9" * whole + "." + "9" * part) for whole in range(1, 10) for part in range(7)]
    known = np.array([*nines[1:], *np.negative(nines), *OTHER_CODES])
    is_known = np.isin(distinct, known) | np.isin(distinct, known.astype("f"))
    return distinct[is_known | (abs(distinct) >= HUGE)]


def _gap(value: float, others: pd.Series) -> float:
    """Its distance from them, over their range."""
    low, high = others.min(), others.max()
    return float(max(low - value, value - high) / max(high - low, 1e-300))


def _stands_out(values: pd.Series, value: float) -> bool:
    """Whether the record keeps leaping to this value, far more abruptly than it moves elsewhere."""
    seen = values.dropna().to_numpy()
    jumps, is_it = abs(np.diff(seen)), seen == value
    leaps, others = jumps[is_it[1:] != is_it[:-1]], jumps[~is_it[1:] & ~is_it[:-1]]
    return len(leaps) >= 4 and len(others) > 0 and np.median(leaps) > 2 * np.quantile(others, 0.95)


def _doubt(value: float, count: int) -> None:
    warn(
        f"{value:.10g} stands apart from the other values, {_times(count)}, and was taken as data; "
        f"if it marks a gap, add --missing={value:.10g}"
    )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
