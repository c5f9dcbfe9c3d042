"""Skill curves: the median over seeds, the 10–90 % range, and a count of the runs that diverged.

Tables call that range a band. Figures shade it, or draw error bars where shadings would merge.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter
from matplotlib.transforms import ScaledTranslation

from turbfilter.plotting.style import look, nested

BAND = (0.1, 0.9)
BAND_NOTE = "medians and 10–90 % ranges"
BAR_SPACING = 2 / 72  # inches between the error bars of neighbouring curves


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

    One or two curves get shaded bands, and more get error bars. `suffix` follows each name in the
    legend.
    """
    groups = table.groupby("filter", sort=False)
    for place, (name, rows) in enumerate(groups):
        own = look(str(name), marker=True) | nested(place, len(groups))
        own["label"] = f"{name}{suffix}"
        if len(groups) > 2:
            bar_curve(ax, rows, x, place, len(groups), **own | style)
        else:
            band_curve(ax, rows, x, **own | style)


def ratio_curves(ax: Axes, table: pd.DataFrame, x: str, reference: str, **style: Any) -> None:
    """Draw each filter's median divided by that of the filter `reference`, against the column `x`.

    No ranges are drawn, because the range of a ratio does not follow from those of its two terms.
    """
    divisor = table[table["filter"] == reference].set_index(x)["median"]
    groups = table.groupby("filter", sort=False)
    for place, (name, rows) in enumerate(groups):
        own = look(str(name), marker=name != reference) | nested(place, len(groups))
        _curve(ax, rows.assign(median=rows["median"] / rows[x].map(divisor)), x, **own | style)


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
    """Draw one curve with a shaded band."""
    line = _curve(ax, rows, x, **style)
    ax.fill_between(rows[x], rows["low"], rows["high"], color=line.get_color(), alpha=0.12, lw=0)


def bar_curve(ax: Axes, rows: pd.DataFrame, x: str, place: int, count: int, **style: Any) -> None:
    """Draw one of `count` curves with thin error bars, which its `place` shifts sideways."""
    line = _curve(ax, rows, x, **style)
    vertical_bars(ax, rows, x, place, count, color=line.get_color(), lw=0.7, alpha=0.7, zorder=1)


def vertical_bars(
    ax: Axes, rows: pd.DataFrame, x: str, place: int, count: int, **style: Any
) -> None:
    """Draw a bar from each row's `low` to its `high`, as one of `count` sets side by side."""
    ends = np.stack([rows[[x, end]].to_numpy(float) for end in ("low", "high")], axis=1)
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    # The shift is made on the page, so that it suits any scale and any limits that are set later.
    shift = ScaledTranslation(BAR_SPACING * (place - (count - 1) / 2), 0, ax.figure.dpi_scale_trans)
    bars = LineCollection(list(ends), transform=ax.transData + shift, **style)
    ax.add_collection(bars, autolim=False)
    ax.update_datalim(ends.reshape(-1, 2))


def _curve(ax: Axes, rows: pd.DataFrame, x: str, **style: Any) -> Line2D:
    """Draw the medians, and a cross near the top where most runs overflowed."""
    (line,) = ax.plot(rows[x], rows["median"], **style)
    if "diverged" in rows and len(lost := rows[x][rows["median"].isna()].dropna()):
        drop = (0.012 * len(ax.lines)) % 0.2  # so that the curves' crosses stay apart
        height = np.full(len(lost), 0.97 - drop)
        mark: dict[str, Any] = {
            "color": line.get_color(),
            "label": f"{line.get_label()}: diverged",
            "ms": 7,
        }
        ax.plot(lost, height, "x", transform=ax.get_xaxis_transform(), **mark)
    return line
