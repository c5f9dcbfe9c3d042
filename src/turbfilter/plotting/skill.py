"""Skill curves: the median over seeds, a band, and a count of the runs that diverged."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from turbfilter.plotting.style import look, nested

BAND = (0.1, 0.9)
BAND_NOTE = "medians and 10–90 % bands"


def summarise(score: xr.DataArray, diverged: xr.DataArray | None = None) -> pd.DataFrame:
    """Return a table of a score's median, band and number of diverged runs over the axis `seed`.

    A run that overflowed has a NaN score. It ranks as the worst, and is never dropped; a quantile
    that falls on such a run is NaN.
    """
    lost = score.isnull()
    ranked = score.fillna(np.finfo(float).max / 4)  # finite, since quantiles interpolate
    levels = {"median": 0.5, "low": BAND[0], "high": BAND[1]}
    columns = {name: ranked.quantile(q, "seed").drop_vars("quantile") for name, q in levels.items()}
    table = xr.Dataset({name: value.where(value < 1e200) for name, value in columns.items()})
    table["diverged"] = (lost if diverged is None else lost | diverged).sum("seed")
    return table.to_dataframe(dim_order=[d for d in score.dims if d != "seed"]).reset_index()


def with_block_band(value: xr.DataArray, blocks: xr.DataArray) -> xr.Dataset:
    """Return one record's score `value`, with a band from its scores in `blocks` of time."""
    low, high = (blocks.quantile(q, "block").drop_vars("quantile") for q in BAND)
    return xr.Dataset({"value": value, "low": low, "high": high})


def skill_curves(ax: Axes, table: pd.DataFrame, x: str, suffix: str = "", **style: Any) -> None:
    """Draw the rows of a summary against its column `x`, one curve per filter.

    `suffix` follows each name in the legend.
    """
    groups = table.groupby("filter", sort=False)
    for place, (name, rows) in enumerate(groups):
        own = look(str(name), marker=True) | nested(place, len(groups))
        own["label"] = f"{name}{suffix}"
        band_curve(ax, rows, x, **own | style)


def log_ticks(ax: Axes, values: Any) -> None:
    """Make the x axis logarithmic, with plain labels at these values."""
    ax.set_xscale("log")
    ax.set_xticks(values, [f"{value:.3g}" for value in values])
    ax.set_xticks([], minor=True)


def plain_log_y(ax: Axes) -> None:
    """Make the y axis logarithmic, with enough plain labels. Call it once the limits are final."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)
    ax.yaxis.set_major_locator(
        LogLocator(subs=steps) if high > 3 * low else MaxNLocator(5, steps=[1, 2, 5, 10])
    )
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.set_yticks([], minor=True)


def band_curve(ax: Axes, rows: pd.DataFrame, x: str, **style: Any) -> None:
    """Draw one curve with its band, and a cross near the top where most runs overflowed."""
    (line,) = ax.plot(rows[x], rows["median"], **style)
    ax.fill_between(rows[x], rows["low"], rows["high"], color=line.get_color(), alpha=0.12, lw=0)
    if "diverged" in rows and len(lost := rows[x][rows["median"].isna()].dropna()):
        drop = (0.012 * len(ax.lines)) % 0.2  # so that the curves' crosses stay apart
        height = np.full(len(lost), 0.97 - drop)
        mark: dict[str, Any] = {
            "color": line.get_color(),
            "label": f"{line.get_label()}: diverged",
            "ms": 7,
        }
        ax.plot(lost, height, "x", transform=ax.get_xaxis_transform(), **mark)
