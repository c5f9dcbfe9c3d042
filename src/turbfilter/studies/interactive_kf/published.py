"""The twelve printed Δ matrices, in percent, as transcribed in published.csv."""

from pathlib import Path

import pandas as pd

TABLES = pd.read_csv(Path(__file__).with_suffix(".csv"))
# The tables come in families of four, one table per filter, that share a system and ψ.
FAMILIES = {"double_well": 1, "lorenz_noisy": 5, "lorenz_precise": 9}


def printed(table: int) -> pd.DataFrame:
    """The columns system, filter, psi, mu, nu and delta of one table."""
    if table not in range(1, 13):
        raise ValueError(f"the paper has Tables 1 to 12, not {table!r}")
    return TABLES[TABLES["table"] == table]


def family_of(table: int) -> str:
    printed(table)
    return list(FAMILIES)[(table - 1) // 4]


def tolerance(delta: float | pd.Series) -> float | pd.Series:
    """How far from the print a Δ may lie and count as the same: max(2 points, 15 %)."""
    return (0.15 * delta).clip(lower=2) if isinstance(delta, pd.Series) else max(2, 0.15 * delta)
