"""Convert between units, as the Climate and Forecast (CF) conventions spell them, with Pint."""

import re
from functools import cache
from typing import Any

from turbfilter.arrays import Array

SPELLINGS = {  # from those of UDUNITS to Pint's
    r"(?i)\bdeg(rees?)?[_ ]?c(elsius)?\b|\bcelsius\b": "degC",
    r"(?i)\bdeg(rees?)?[_ ]?f(ahrenheit)?\b|\bfahrenheit\b": "degF",
    r"(?i)\bdeg(rees?)?[_ ]?k(elvin)?\b|\bkelvins?\b": "K",
    r"(?i)\bdegrees?[_ ]?(north|east|n|e)\b": "degree",
    r"(?<=[A-Za-z])\.(?=[A-Za-z])": " ",
    r"(?<=[A-Za-z])(-?\d+)\b": r"**\1",
}
# Pint has an average month and year, which no calendar keeps.
CALENDAR_UNITS = re.compile(r"month|year|yr")


def in_days(unit: str) -> float | None:
    """Return the length of a unit of time in days, or None if it has no fixed length in time."""
    found = None if not unit or CALENDAR_UNITS.search(unit) else _affine(unit, "day")
    return found and found[0]


def is_known(unit: str) -> bool:
    """Return whether the text is a unit that can be converted to others."""
    return bool(unit) and _affine(unit, unit) is not None


def converted(values: Array, source: Any, target: Any, subject: str) -> Array:
    """Return the values, which are in the `source` units, in the `target` units."""
    factor, offset = conversion(source, target, subject)
    return factor * values + offset


def conversion(source: Any, target: Any, subject: str) -> tuple[float, float]:
    """Return the factor and the offset that turn the `source` units into the `target` units.

    If either is missing, they are taken to be the same. The error's message calls the quantity
    `subject`, and says that `source` is the coarse field's and `target` the training field's.
    """
    if not source or not target or str(source).strip() == str(target).strip():
        return 1.0, 0.0
    if found := _affine(str(source), str(target)):
        return found
    raise ValueError(
        f"{subject} is in {source!r} in the coarse field but in {target!r} in the training field, "
        "and these do not convert; give both the same units attribute"
    )


@cache
def _affine(source: str, target: str) -> tuple[float, float] | None:
    """Return the factor and the offset between two units, or None if there are none."""
    registry = _registry()
    try:
        one, other = (_scaled_unit(text) for text in (source, target))
        zero, unity, two = (
            registry.Quantity(value * one[0], one[1]).to(other[1]).magnitude / other[0]
            for value in (0.0, 1.0, 2.0)
        )
    except Exception:  # Pint's parser raises errors of many types.
        return None
    is_linear = abs(two - 2 * unity + zero) < 1e-6 * abs(unity - zero)
    return (float(f"{unity - zero:.12g}"), float(zero)) if is_linear else None


def _scaled_unit(text: str) -> tuple[float, Any]:
    """Split a text such as "0.01 m" into its number, which is 1 if absent, and Pint's unit."""
    number, rest = re.fullmatch(r"\s*(\d[\d.]*(?:e[-+]?\d+)?(?=\s|$))?(.*)", text).groups()  # type: ignore[union-attr]
    for pattern, spelling in SPELLINGS.items():
        rest = re.sub(pattern, spelling, rest)
    return float(number or 1), _registry().parse_units(rest.strip())


@cache
def _registry() -> Any:
    """Return Pint's registry of units."""
    import pint  # It takes a moment, and most records need no conversion.

    return pint.UnitRegistry()
