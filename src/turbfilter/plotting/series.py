"""The picture of a filtered series."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.style import BLUE, GREY, legend_below, panels

MOST_POINTS = 20_000  # A longer record shows its end.


def filtered_series(result: xr.Dataset, name: str, time_name: str = "time") -> Figure:
    """The estimate, damping and bias of `SeriesModel.filter`, or their real parts."""
    shown = result.sortby("time").isel(time=slice(-MOST_POINTS, None))
    title = (
        "Filtered series"
        if len(shown.time) == len(result.time)
        else f"Filtered series: the last {MOST_POINTS:,} points"
    )
    figure, axes = panels(title, 3, 1, 6.5, 10, sharex=True, height_ratios=(2, 1, 1))
    part = "real part of " if np.iscomplexobj(shown.estimate) else ""
    axes[0, 0].plot(shown.time, shown.observed.real, ".", color=GREY, ms=2.5, label="observed")
    for ax, key, label in zip(
        axes[:, 0],
        ("estimate", "damping", "bias"),
        (part + name, "damping", part + "bias"),
        strict=True,
    ):
        mean, sd = (
            shown[key].real,
            shown[f"{key}_sd"] / (np.sqrt(2) if np.iscomplexobj(shown[key]) else 1),
        )
        ax.plot(shown.time, mean, color=BLUE, lw=0.9, label="estimate")
        ax.fill_between(
            shown.time, mean - 2 * sd, mean + 2 * sd, color=BLUE, alpha=0.2, lw=0, label="± 2 sd"
        )
        ax.set_ylabel(_printable(label), parse_math=False)
    axes[-1, 0].set_xlabel(_printable(time_name), parse_math=False)
    legend_below(figure)
    return figure


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:60]
