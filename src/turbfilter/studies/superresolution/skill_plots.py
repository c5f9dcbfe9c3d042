"""Skill curves of the one-dimensional and synthetic examples."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, band_curve, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import (
    OURS,
    SERIES,
    legend_below,
    nested,
    panels,
)
from turbfilter.studies.superresolution.skill import TYPICAL_INTERVAL

X_LABELS = {
    "interval": "observation time $\\Delta t$",
    "factor": "$\\hat\\gamma$ in the forecast model / fitted $\\hat\\gamma$",
    "share": "the aliases' share of the set's energy",
}
SCORES = {
    "rms": "RMS error / sd",
    "xc": "pattern correlation",
    "gain": "RMS error / one-mode RMS error",
}


def skill(run: xr.Dataset, gain: bool = False) -> tuple[Figure, pd.DataFrame]:
    """`gain` adds a panel of errors relative to one-mode filtering."""
    x = str(run.rms.dims[0])
    values = {"rms": run.rms, "xc": run.xc}
    if gain:
        values["gain"] = run.rms / run.rms.sel(filter="one mode", drop=True)
    title = f"{run.title} ({OURS}): {BAND_NOTE} of {run.sizes['seed']} held-out records"
    figure, (axes,) = panels(title, 1, len(values), 4.2, 4.3 * len(values) + 0.6)
    tables = [summarise(score).assign(score=name) for name, score in values.items()]
    for ax, name, table in zip(axes, values, tables, strict=True):
        skill_curves(ax, table, x)
        ax.set(xlabel=X_LABELS[x], ylabel=SCORES[name])
        log_ticks(ax, run[x].values)
    legend_below(figure, 4)
    return figure, pd.concat(tables)


def tuning_rules(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"GCSSF against MSM as the field is rescaled ({OURS}): "
        f"{BAND_NOTE} of {run.sizes['seed']} records"
    )
    figure, axes = panels(title, 2, 3, 6.5, 12)
    axes[1, 2].remove()
    table, top = summarise(run.rms), 1.6
    for ax, (signal, rows) in zip(figure.axes, table.groupby("signal", sort=False), strict=True):
        for place, (rule, own) in enumerate(rows.groupby("rule", sort=False)):
            style = {"color": SERIES[place], "marker": "osD^"[place]} | nested(place, 4)
            band_curve(ax, own.where(own["median"] < 1e3), "scale", label=rule, **style)
            for mark, scales in (
                ("x", own["scale"][own["median"].isna()]),
                ("$\\uparrow$", own["scale"][own["median"] > top]),
            ):
                ax.plot(
                    scales,
                    np.full(len(scales), top - 0.04 - 0.06 * place),
                    ls="",
                    marker=mark,
                    ms=8,
                    color=SERIES[place],
                )
        ax.axhline(1, color="black", lw=0.6)
        low = min(0.9, 0.95 * rows["low"].min())
        ax.set(
            title=f"{signal}, $\\Delta t$ = {TYPICAL_INTERVAL[str(signal)]:g}",
            xscale="log",
            ylim=(low, top),
        )
        ax.set(xticks=run.scale, xlabel="factor on the field")
        ax.margins(x=0.05)
    for ax in axes[:, 0]:
        ax.set_ylabel("RMS error / MSM's")
    for mark, words in (("x", "diverged"), ("$\\uparrow$", "above the frame")):
        figure.axes[-1].plot([], [], ls="", marker=mark, ms=8, color="black", label=words)
    legend_below(figure)
    return figure, table
