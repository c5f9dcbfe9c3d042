"""Skill curves: the median over seeds, a band, and a count of the runs that diverged."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from turbfilter.plotting.style import look

BAND = (0.1, 0.9)
BAND_NOTE = "medians and 10–90 % bands"


def summarise(score: xr.DataArray, diverged: xr.DataArray | None = None) -> pd.DataFrame:
    """One row per point of a `score` over `seed`, with its median, low, high and diverged count.

    A run that overflowed has a NaN score. It ranks as the worst, and is never dropped; a quantile
    that falls on such a run is NaN.
    """
    lost = score.isnull()
    ranked = score.fillna(np.finfo(float).max / 4)
    levels = {"median": 0.5, "low": BAND[0], "high": BAND[1]}
    columns = {name: ranked.quantile(q, "seed").drop_vars("quantile") for name, q in levels.items()}
    table = xr.Dataset({name: value.where(value < 1e200) for name, value in columns.items()})
    table["diverged"] = (lost if diverged is None else lost | diverged).sum("seed")
    return table.to_dataframe(dim_order=[d for d in score.dims if d != "seed"]).reset_index()


def with_block_band(value: xr.DataArray, blocks: xr.DataArray) -> xr.Dataset:
    """A single record's `value`, with `low` and `high` from its scores over `block`."""
    low, high = (blocks.quantile(q, "block").drop_vars("quantile") for q in BAND)
    return xr.Dataset({"value": value, "low": low, "high": high})


def skill_curves(ax: Axes, table: pd.DataFrame, x: str, by: str = "filter", **style: Any) -> None:
    """Draw the rows of a summary against its column `x`, one curve per filter."""
    groups = table.groupby(by, sort=False)
    # Curves often coincide, so each has smaller markers than the one beneath it.
    for size, (name, rows) in zip(np.linspace(7.5, 3, len(groups)), groups, strict=True):
        band_curve(ax, rows, x, **look(str(name), marker=True) | {"markersize": size} | style)


def log_ticks(ax: Axes, values: Any) -> None:
    """A logarithmic x axis, with plain labels at these values."""
    ax.set_xscale("log")
    ax.set_xticks(values, [f"{value:.3g}" for value in values])
    ax.set_xticks([], minor=True)


def band_curve(ax: Axes, rows: pd.DataFrame, x: str, **style: Any) -> None:
    """One curve with its band. Where most runs overflowed, a cross stands near the top."""
    (line,) = ax.plot(rows[x], rows["median"], **style)
    ax.fill_between(rows[x], rows["low"], rows["high"], color=line.get_color(), alpha=0.12, lw=0)
    if "diverged" in rows and len(lost := rows[x][rows["median"].isna()].dropna()):
        height = np.full(len(lost), 0.97 - 0.012 * len(ax.lines) % 0.2)
        mark: dict[str, Any] = {
            "color": line.get_color(),
            "label": f"{line.get_label()}: diverged",
            "ms": 7,
        }
        ax.plot(lost, height, "x", transform=ax.get_xaxis_transform(), **mark)
