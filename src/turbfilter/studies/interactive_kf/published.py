"""The twelve printed Δ matrices, in percent, as transcribed in published.csv."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

TABLES = pd.read_csv(Path(__file__).with_suffix(".csv"))
# The tables come in families of four, one table per filter, that share a system and ψ.
FAMILIES = {"double_well": 1, "lorenz_noisy": 5, "lorenz_precise": 9}


def printed(table: int) -> pd.DataFrame:
    """Return one printed table, with the columns system, filter, psi, mu, nu and delta."""
    if table not in range(1, 13):
        raise ValueError(f"the paper has Tables 1 to 12, not {table!r}")
    return TABLES[TABLES["table"] == table]


def family_of(table: int) -> str:
    printed(table)
    return list(FAMILIES)[(table - 1) // 4]


def printed_matrix(table: int) -> xr.DataArray:
    return printed(table).set_index(["mu", "nu"])["delta"].to_xarray()


def tolerance(delta: Any) -> Any:
    """Return how far a Δ may lie from this printed one and still agree: max(2 points, 15 %)."""
    return np.maximum(2, 0.15 * delta)


def matches(ours: Any, published: Any) -> Any:
    return abs(ours - published) <= tolerance(published)
