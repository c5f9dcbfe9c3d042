"""Units as the CF conventions spell them, converted by UDUNITS."""

from typing import Any

import cf_units

from turbfilter.numerics.arrays import Array

# UDUNITS has an average month and year, which no calendar keeps.
CALENDAR_UNITS = ("month", "months", "year", "years", "yr", "common_year", "common_years")


def in_days(unit: str) -> float | None:
    """The length of a unit of time, if it is one."""
    parsed = None if unit in CALENDAR_UNITS else _parsed(unit)
    return float(parsed.convert(1.0, "days")) if parsed is not None and parsed.is_time() else None


def converted(values: Array, source: Any, target: Any, subject: str) -> Array:
    """From the coarse field's units to the training field's, or back. A missing one is the same."""
    factor, offset = conversion(source, target, subject)
    return values if (factor, offset) == (1, 0) else factor * values + offset


def conversion(source: Any, target: Any, subject: str) -> tuple[float, float]:
    """The factor and the offset."""
    if not source or not target or str(source).strip() == str(target).strip():
        return 1.0, 0.0
    one, other = _parsed(source), _parsed(target)
    if one is not None and other is not None and one.is_convertible(other):
        zero, unity, two = (float(one.convert(value, other)) for value in (0.0, 1.0, 2.0))
        if abs(two - 2 * unity + zero) < 1e-6 * abs(unity - zero):  # not reciprocal or logarithmic
            return float(f"{unity - zero:.12g}"), zero
    raise ValueError(
        f"{subject} is in {source!r} in the coarse field but in {target!r} in the training field, "
        "and these do not convert; give both the same units attribute"
    )


def _parsed(unit: Any) -> Any:
    try:
        with cf_units.suppress_errors():
            return cf_units.Unit(str(unit))
    except ValueError:
        return None
