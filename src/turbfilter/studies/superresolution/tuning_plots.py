"""The figures on the choice of the bias noises."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, bar_curve, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import OURS, SERIES, legend_below, look, nested, panels, typeset
from turbfilter.studies.superresolution.criteria import broken_down
from turbfilter.studies.superresolution.signals import FILTERS, OI, SPEKFS
from turbfilter.studies.superresolution.skill import TYPICAL_INTERVAL
from turbfilter.studies.superresolution.skill_plots import SCORES, X_LABELS

MARKS = {"diverged": "x", "finite, but off the scale": "$\\uparrow$"}
RULE_NAMES = {"paper's rule": "rule of Branicki, Majda and Law"}


def _framed_curve(
    ax: Axes, rows: pd.DataFrame, x: str, top: float, place: int, count: int, **style: Any
) -> None:
    """Draw one of `count` curves, with one of MARKS wherever it diverged or is above `top`."""
    lost, above = rows["median"].isna(), rows["median"] > top
    bar_curve(ax, rows.where(~lost & ~above), x, place, count, **style | nested(place, count))
    level = 0.97 - 0.05 * place
    where: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": style["color"]}
    for mark, chosen in zip(MARKS.values(), (lost, above), strict=True):
        height = np.full(chosen.sum(), level)
        ax.plot(rows[x][chosen], height, ls="", marker=mark, ms=8, **where)
    for position, value in rows[above][[x, "median"]].to_numpy(float):
        ax.text(position, level, f"   {typeset(float(f'{value:.2g}'))}", va="center", **where)


def _legend(figure: Figure) -> None:
    for words, mark in MARKS.items():
        figure.axes[-1].plot([], [], ls="", marker=mark, ms=8, color="black", label=words)
    legend_below(figure, 8)


def tuning_rules(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"Two of the four tunings of GCSSF depend on the units of the field ({OURS})\n"
        f"{BAND_NOTE.capitalize()} of {run.sizes['seed']} records"
    )
    figure, axes = panels(title, 2, 3, 6.8, 12)
    axes[1, 2].remove()
    table, top = summarise(run.rms), 1.6
    for ax, (signal, rows) in zip(figure.axes, table.groupby("signal", sort=False), strict=True):
        for place, (rule, own) in enumerate(rows.groupby("rule", sort=False)):
            style = {"color": SERIES[place], "marker": "osD^"[place]}
            label = RULE_NAMES.get(str(rule), rule)
            _framed_curve(ax, own, "scale", top, place, run.sizes["rule"], label=label, **style)
        ax.axhline(1, color="black", lw=0.6)
        ax.set(
            title=f"{signal}, $\\Delta t$ = {TYPICAL_INTERVAL[str(signal)]:g}",
            xscale="log",
            ylim=(min(0.9, 0.95 * rows["low"].min()), top),
        )
        ax.set(xticks=run.scale, xlabel="factor by which the field is rescaled")
        ax.margins(x=0.05)
    for ax in axes[:, 0]:
        ax.set_ylabel("GCSSF's RMS error / MSM's")
    _legend(figure)
    return figure, table


def robustness(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        "The three SPEKFs under the slides' tuning, $\\sigma_\\gamma = \\sigma_b = 4\\sigma_u$ "
        f"(other {OURS})\n{BAND_NOTE.capitalize()} of {run.sizes['seed']} held-out records"
    )
    figure, axes = panels(title, 2, 3, 7.6, 12.5, sharex="col", sharey="row", height_ratios=(5, 2))
    tables, ticks = [], [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 10, 100]
    for (upper, lower), signal in zip(axes.T, pd.unique(run.signal.values), strict=True):
        own = run.rms.isel(case=run.signal == signal).drop_sel(filter=OI)
        rms = own.swap_dims(case="interval").drop_vars("signal")
        errors = summarise(rms)
        for place, (name, rows) in enumerate(errors.groupby("filter", sort=False)):
            style = look(str(name), marker=True)
            if name in FILTERS:
                _framed_curve(upper, rows, "interval", 300, place, len(FILTERS), **style)
            else:  # The ranges of the two references would hide those of the filters.
                upper.plot(rows["interval"], rows["median"], **style)
        share = broken_down(rms).sel(filter=SPEKFS).mean("seed")
        lost = summarise(share.expand_dims("seed"))
        skill_curves(lower, lost, "interval")
        upper.set_yscale("symlog", linthresh=1.5, linscale=7)
        upper.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        upper.set_yticks([], minor=True)
        upper.set(title=f"{signal}: errors", ylim=(0, 10_000))
        lower.set(title=f"{signal}: breakdowns", xlabel=X_LABELS["interval"], ylim=(-0.1, 1.1))
        log_ticks(lower, rms.interval.values)
        tables += [
            rows.assign(signal=signal, score=score)
            for score, rows in {"rms": errors, "broken down": lost}.items()
        ]
    axes[0, 0].set_ylabel(f"{SCORES['rms']} (logarithmic above 1.5)")
    axes[1, 0].set_ylabel("share of records\nno better than climatology")
    _legend(figure)
    table = pd.concat(tables)
    return figure, table[["signal", *table.columns.drop("signal")]]
