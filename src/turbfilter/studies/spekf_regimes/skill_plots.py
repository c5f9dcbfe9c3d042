"""RMS error against a setting, with strips under the panels for ratios and diverged runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.inputs import checks
from turbfilter.plotting.letters import UNLETTERED
from turbfilter.plotting.skill import (
    BAND_NOTE,
    bar_curve,
    log_ticks,
    plain_log_y,
    ratio_curves,
    summarise,
    vertical_bars,
)
from turbfilter.plotting.style import legend_below, look, panels, typeset
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.readings import AT_MINIMA, MEAN, PLAIN_DIVERGENCE, PRINTED
from turbfilter.studies.spekf_regimes.sweeps import CASES
from turbfilter.studies.spekf_regimes.views import seen_under, shown_under

WILD = 100  # A median above this multiple of the best filter's is drawn as an arrow on the frame.
LONGEST_BAR = 10  # A bar that ends above this multiple of the largest median leaves the frame.
PERFECT = "perfect filter"
RATIO, DIVERGED = "ratio to the\nperfect filter", "runs that\ndiverged"  # the labels of the strips
STRIP_HEIGHTS = {RATIO: 1.0, DIVERGED: 0.5}  # in inches


@dataclass(frozen=True)
class Layout:
    """A figure's sweep, what varies along its x axes, rows and columns, and its panels' strips."""

    sweep: str
    x: str
    rows: tuple[str, ...]
    column: str
    strips: tuple[str, ...]
    variables: tuple[str, ...] = ("u",)


# Ratios are added where the filters coincide. Divergence is defined by the error of u, so only the
# figures of u count it.
LAYOUTS = {
    5: Layout("I_time", "dt", ("r",), "case", (RATIO, DIVERGED)),
    6: Layout("I_noise", "r", ("dt",), "case", (RATIO, DIVERGED)),
    7: Layout("I_parameters", "value", ("dt", "r"), "case", (DIVERGED,)),
    11: Layout("II_time", "dt", ("r",), "case", (DIVERGED,)),
    12: Layout("II_intervals", "dt", ("r",), "window", (DIVERGED,)),
    13: Layout("II_noise", "r", ("dt",), "case", (RATIO, DIVERGED)),
    14: Layout("II_parameters", "value", ("dt", "r"), "case", (DIVERGED,)),
    15: Layout("II_intervals", "dt", ("r",), "window", (), ("gamma",)),
    16: Layout("II_intervals", "dt", ("r",), "window", (), ("b",)),
    18: Layout("III_parameters", "value", ("dt", "r"), "case", (), ("gamma", "b")),
}


def sweep_of(figure: int) -> str:
    checks.one_of(LAYOUTS, figure=figure)
    return LAYOUTS[figure].sweep


def skill(
    run: xr.Dataset, figure_number: int, reading: str = DECLARED
) -> tuple[Figure, pd.DataFrame]:
    """Draw a skill figure. Under the reading by the mean, the column `median` holds the means."""
    layout = LAYOUTS[figure_number]
    table, seeds = _numbers(run, layout, reading), run.sizes["seed"]
    rows = table.groupby(["variable", *layout.rows], sort=False)
    heights = [2.2, *(STRIP_HEIGHTS[label] for label in layout.strips)] * len(rows)
    size = 1.3 + sum(heights) + 0.3 * len(rows), 12
    title = _title(run, layout, reading)
    figure, axes = panels(title, len(heights), 3, *size, sharex="col", height_ratios=heights)
    blocks = axes.reshape(len(rows), -1, 3)  # over (row, the panel and its strips, column)
    for block, ((variable, *fixed), row) in zip(blocks, rows, strict=True):
        heading = labels.settings(dict(zip(layout.rows, fixed, strict=True)))
        cells = row.groupby(layout.column, sort=False)
        for (ax, *strips), bottom, (name, cell) in zip(block.T, axes[-1], cells, strict=True):
            _panel(ax, cell, layout.x)
            for strip, label in zip(strips, layout.strips, strict=True):
                strip.set_label(UNLETTERED)
                if label == RATIO:
                    _ratios(strip, cell, layout.x)
                else:
                    _diverged(strip, cell, layout.x, seeds)
            if layout.x == "value":
                true_value = run.true_value[run.case == name][0]
                ax.axvline(true_value, color="black", ls="-.", lw=0.6, label="true value")
                ax.set_title(f"{heading}; wrong ${labels.SYMBOLS[name]}$")
            else:
                ax.set_title(f"{heading}; {_column_title(run.regime, name)}")
            bottom.set_xlabel(labels.axis(name if layout.x == "value" else layout.x))
        place = " at its minima" * ((variable, reading) == ("gamma", AT_MINIMA))
        error = f"RMS error of ${labels.SYMBOLS[variable]}${place}"
        for ax, label in zip(block[:, 0], (error, *layout.strips), strict=True):
            ax.set_ylabel(label)
    if layout.x != "dt":
        for bottom, (_, column) in zip(axes[-1], table.groupby("case", sort=False), strict=True):
            log_ticks(bottom, column[layout.x].unique())
    legend_below(figure, 9, list(blocks[:, 0].flat))
    return figure, table


def _title(run: xr.Dataset, layout: Layout, reading: str) -> str:
    note = BAND_NOTE.replace("medians", "means") if reading == MEAN else BAND_NOTE
    title = f"Regime {run.regime}, $\\chi$ = {typeset(round(run.chi, 2))}: "
    title += f"{note} of {run.sizes['seed']} seeds"
    if DIVERGED in layout.strips:
        title += "\nA run has diverged if its RMS error in $u$ exceeds $\\sqrt{r^o}$"
        title += "" if reading == PLAIN_DIVERGENCE else " by more than chance"
    return title


def _column_title(regime: str, name: str) -> str:
    """Return a column's title, which is a case's wrong parameters or a window's name."""
    if name not in CASES[regime]:
        return labels.INTERVALS[name]
    return labels.settings(CASES[regime][name]) or "correct parameters"


def _numbers(run: xr.Dataset, layout: Layout, reading: str) -> pd.DataFrame:
    if reading != PRINTED:  # The printed TEKF keeps its own name and colour in a figure.
        run = seen_under(run, reading)
    rms = run.rms.sel(filter=shown_under(reading))
    if layout.column == "case":
        rms = xr.concat([rms, run.perfect.expand_dims(filter=[PERFECT])], "filter")
    rms = rms.isel(window=slice(1, None) if layout.column == "window" else [0])
    beyond = rms.sel(variable="u", drop=True) > run.chance_limit
    rms = rms.sel(variable=list(layout.variables))
    table = summarise(rms, beyond)
    if reading == MEAN:
        table["median"] = rms.mean("seed", skipna=False).values.ravel()
    if reading == AT_MINIMA:  # The sweeps do not score the perfect filter at the minima.
        table = table[(table["variable"] != "gamma") | (table["filter"] != PERFECT)]
    keys = ["variable", "window", "case", "value", "dt", "r", "filter"]
    return table[[*keys, "median", "low", "high", "diverged"]]


def _panel(ax: Axes, cell: pd.DataFrame, x: str) -> None:
    """Draw the filters' errors, in a frame that holds every median short of a blow-up."""
    perfect, cell = cell[cell["filter"] == PERFECT], cell[cell["filter"] != PERFECT]
    of_u = (cell["variable"] == "u").all()
    best = cell.groupby(x)["median"].min().max()
    largest = cell["median"][cell["median"] < WILD * best].max()
    highest = cell["high"][cell["high"] < LONGEST_BAR * largest].max()
    top = 1.07 * np.nanmax([largest, highest, np.sqrt(cell["r"].max()) * of_u])
    levels = ("median", "low", "high")  # An overflow leaves through the top, and makes no gap.
    capped = cell.assign(**{key: cell[key].fillna(np.inf).clip(upper=1e3 * top) for key in levels})
    groups = capped.groupby("filter", sort=False)
    for place, (name, rows) in enumerate(groups):
        style = look(str(name), marker=True) | _taking_turns(place)
        bar_curve(ax, rows, x, place, len(groups), **style)
        if len(above := rows[x][rows["median"] > top]):
            height = np.full(len(above), 0.97 - 0.055 * max(0, place - 3))
            arrow: dict[str, Any] = {
                "marker": "$\\uparrow$",
                "ms": 8,
                "transform": ax.get_xaxis_transform(),
            }
            ax.plot(above, height, ls="", color=style["color"], label="above the frame", **arrow)
    if of_u:
        spekf = cell[cell["filter"] == "SPEKF"]
        ax.plot(spekf[x], np.sqrt(spekf["r"]), "k:", label="observation error $\\sqrt{r^o}$")
    if len(perfect):
        ax.plot(perfect[x], perfect["median"], **look(PERFECT), lw=0.9)
    ax.set_ylim(0.95 * min(cell["low"].min(), top / 1.2), top)
    plain_log_y(ax)


def _taking_turns(place: int) -> dict[str, Any]:
    """Return markers for every third point, so that at most two of six equal curves share one."""
    hollow = {"markersize": 8, "markerfacecolor": "none"}
    return {"markevery": (place % 3, 3)} | (hollow if place < 3 else {"markersize": 3.5})


def _ratios(strip: Axes, cell: pd.DataFrame, x: str) -> None:
    ratio_curves(strip, cell, x, PERFECT, markersize=3.5, linewidth=1)
    strip.set_yscale("log")
    low, high = strip.get_ylim()
    strip.set_ylim(max(low, 0.9 * strip.dataLim.ymin), min(high, WILD))
    plain_log_y(strip)


def _diverged(strip: Axes, cell: pd.DataFrame, x: str, seeds: int) -> None:
    """Draw each filter's number of diverged runs as a column, below that filter's error bar."""
    groups = cell[cell["filter"] != PERFECT].groupby("filter", sort=False)
    for place, (name, rows) in enumerate(groups):
        columns = rows.assign(low=0, high=rows["diverged"])
        vertical_bars(strip, columns, x, place, len(groups), color=look(str(name))["color"], lw=1.8)
    strip.set(ylim=(0, seeds), yticks=(0, seeds))


def gap(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    run = xr.concat(runs, "setting")
    title = (
        f"Error above that of a filter with {int(run.particles[-1]):,} particles, against cost: "
        f"{BAND_NOTE} of {run.sizes['seed']} seeds\n"
        "Numbers count the particles; the scale is linear within ±1 %"
    )
    figure, axes = panels(title, 2, 2, 6.5, sharex=True)
    table = summarise(100 * (run.rms / run.rms.isel(method=-1, drop=True) - 1))
    table["microseconds"] = run.cost.median("seed").values.ravel()
    for ax, (setting, rows) in zip(axes.flat, table.groupby("setting", sort=False), strict=True):
        for name, own in rows.groupby("filter", sort=False):
            bars = own["median"] - own["low"], own["high"] - own["median"]
            ax.errorbar(
                own["microseconds"], own["median"], bars, **look(name, marker=True), ms=7, capsize=2
            )
        for index, cloud in enumerate(rows[rows["particles"] > 0].itertuples()):
            place, count = (cloud.microseconds, cloud.median), f"{cloud.particles:,}"
            shift = (4, 5) if index else (-15, -2)  # The other filters crowd the smallest cloud.
            ax.annotate(count, place, shift, textcoords="offset points", size=7.5)
        ax.axhspan(-1, 1, color="black", alpha=0.08, lw=0, label="within 1 %")
        ax.set(title=setting, xscale="log")
        ax.set_yscale("symlog", linthresh=1, linscale=0.7)
        ticks = [tick for tick in (-1, 0, 1, 2, 5, 10, 20) if tick < ax.get_ylim()[1]]
        ax.set_yticks(ticks, map(typeset, ticks))
        ax.margins(x=0.1)
    for ax in axes[:, 0]:
        ax.set_ylabel("excess RMS error of $u$ (%)")
    for ax in axes[-1]:
        ax.set_xlabel("CPU time per observation (µs)")
    legend_below(figure)
    keys = ["setting", "filter", "particles"]
    return figure, table[[*keys, "median", "low", "high", "diverged", "microseconds"]]
