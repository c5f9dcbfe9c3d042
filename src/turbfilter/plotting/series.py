"""The picture of a filtered series."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.style import BLUE, GREY, legend_below, panels

MOST_POINTS = 20_000  # A longer record shows its end.


def filtered_series(result: xr.Dataset, name: str, time_name: str = "time") -> Figure:
    """Draw the smoothed series of `SeriesModel.filter`, and the damping and bias if they vary."""
    rows = result.get_index("time").argsort()[-MOST_POINTS:]
    shown, times = result.isel(time=rows), result.get_index("time")[rows]
    title = "Smoothed series"
    if len(rows) < len(result.time):
        title += f": the last {MOST_POINTS:,} points"
    part = "real part of " if np.iscomplexobj(shown.estimate) else ""
    labels = {"smoothed": part + name}
    if shown.damping_sd.any() or shown.bias_sd.any():
        labels |= {"damping": "damping, filtered", "bias": f"{part}bias, filtered"}
    heights = (2, 1, 1)[: len(labels)]
    figure, axes = panels(
        title, len(labels), 1, 1.5 + 1.25 * sum(heights), 10, sharex=True, height_ratios=heights
    )
    axes[0, 0].plot(times, shown.observed.real, ".", color=GREY, ms=2.5, label="observed")
    for ax, (key, label) in zip(axes[:, 0], labels.items(), strict=True):
        mean, sd = shown[key].values, shown[f"{key}_sd"].values
        if np.iscomplexobj(mean):  # The real part has half the variance.
            mean, sd = mean.real, sd / np.sqrt(2)
        ax.plot(times, mean, color=BLUE, lw=0.9, label="mean")
        ax.fill_between(
            times, mean - 2 * sd, mean + 2 * sd, color=BLUE, alpha=0.2, lw=0, label="± 2 sd"
        )
        ax.set_ylabel(_printable(label), parse_math=False)
    axes[-1, 0].set_xlabel(_printable(time_name), parse_math=False)
    legend_below(figure)
    return figure


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:60]
