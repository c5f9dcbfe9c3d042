"""The figures on the choice of the bias noises."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, band_curve, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import OURS, SERIES, legend_below, look, nested, panels
from turbfilter.studies.superresolution.criteria import broken_down
from turbfilter.studies.superresolution.signals import OI, SPEKFS
from turbfilter.studies.superresolution.skill import TYPICAL_INTERVAL
from turbfilter.studies.superresolution.skill_plots import SCORES, X_LABELS

TOP = 1.6  # the largest value that the panels show
MARKS = {"diverged": "x", "above the frame": "$\\uparrow$"}


def _framed_curve(ax: Axes, rows: pd.DataFrame, x: str, place: int, **style: object) -> None:
    """Draw a curve, with one of MARKS at the top of the frame wherever the curve leaves it."""
    lost, above = rows["median"].isna(), rows["median"] > TOP
    band_curve(ax, rows.where(~lost & ~above), x, **style)
    for mark, chosen in zip(MARKS.values(), (lost, above), strict=True):
        height = np.full(chosen.sum(), 0.97 - 0.06 * place)
        where = {"transform": ax.get_xaxis_transform(), "color": style["color"]}
        ax.plot(rows[x][chosen], height, ls="", marker=mark, ms=8, **where)  # type: ignore[arg-type]


def _legend(figure: Figure) -> None:
    for words, mark in MARKS.items():
        figure.axes[-1].plot([], [], ls="", marker=mark, ms=8, color="black", label=words)
    legend_below(figure, 8)


def tuning_rules(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"GCSSF against MSM as the field is rescaled ({OURS}): "
        f"{BAND_NOTE} of {run.sizes['seed']} records"
    )
    figure, axes = panels(title, 2, 3, 6.5, 12)
    axes[1, 2].remove()
    table = summarise(run.rms)
    for ax, (signal, rows) in zip(figure.axes, table.groupby("signal", sort=False), strict=True):
        for place, (rule, own) in enumerate(rows.groupby("rule", sort=False)):
            style = {"color": SERIES[place], "marker": "osD^"[place]} | nested(place, 4)
            _framed_curve(ax, own, "scale", place, label=rule, **style)
        ax.axhline(1, color="black", lw=0.6)
        ax.set(
            title=f"{signal}, $\\Delta t$ = {TYPICAL_INTERVAL[str(signal)]:g}",
            xscale="log",
            ylim=(min(0.9, 0.95 * rows["low"].min()), TOP),
        )
        ax.set(xticks=run.scale, xlabel="factor on the field")
        ax.margins(x=0.05)
    for ax in axes[:, 0]:
        ax.set_ylabel("RMS error / MSM's")
    _legend(figure)
    return figure, table


def robustness(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        "The three SPEKFs under the slides' tuning, $\\sigma_\\gamma = \\sigma_b = 4\\sigma_u$ "
        f"(other {OURS}): {BAND_NOTE} of {run.sizes['seed']} held-out records"
    )
    figure, axes = panels(title, 2, 3, 6.8, 12.5, sharex="col", sharey="row", height_ratios=(5, 2))
    tables = []
    for (upper, lower), signal in zip(axes.T, pd.unique(run.signal.values), strict=True):
        own = run.rms.isel(case=run.signal == signal).drop_sel(filter=OI)
        rms = own.swap_dims(case="interval").drop_vars("signal")
        errors = summarise(rms)
        for place, (name, rows) in enumerate(errors.groupby("filter", sort=False)):
            style = look(str(name), marker=True) | nested(place, run.sizes["filter"])
            _framed_curve(upper, rows, "interval", place - 1, **style)
        share = broken_down(rms).sel(filter=SPEKFS).mean("seed")
        lost = summarise(share.expand_dims("seed"))
        skill_curves(lower, lost, "interval")
        upper.set(title=signal, ylim=(0, TOP + 0.15))
        lower.set(xlabel=X_LABELS["interval"], ylim=(-0.1, 1.1))
        log_ticks(lower, rms.interval.values)
        tables += [
            rows.assign(signal=signal, score=score)
            for score, rows in {"rms": errors, "broken down": lost}.items()
        ]
    axes[0, 0].set_ylabel(SCORES["rms"])
    axes[1, 0].set_ylabel("share of records\nno better than climatology")
    _legend(figure)
    table = pd.concat(tables)
    return figure, table[["signal", *table.columns.drop("signal")]]
