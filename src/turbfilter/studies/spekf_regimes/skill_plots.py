"""RMS error against a setting, with a strip under each panel that counts the diverged runs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.inputs import checks
from turbfilter.plotting.letters import UNLETTERED
from turbfilter.plotting.skill import BAND_NOTE, log_ticks, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import legend_below, look, panels, typeset
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.readings import AT_MINIMA, MEAN, PLAIN_DIVERGENCE, PRINTED
from turbfilter.studies.spekf_regimes.sweeps import CASES
from turbfilter.studies.spekf_regimes.views import seen_under, shown_under

HEADROOM = 4.0  # Medians beyond this multiple of the reference are drawn as arrows on the frame.
PERFECT = "perfect filter"


@dataclass(frozen=True)
class Layout:
    sweep: str
    x: str
    rows: tuple[str, ...]
    column: str
    variables: tuple[str, ...] = ("u",)


LAYOUTS = {
    5: Layout("I_time", "dt", ("r",), "case"),
    6: Layout("I_noise", "r", ("dt",), "case"),
    7: Layout("I_parameters", "value", ("dt", "r"), "case"),
    11: Layout("II_time", "dt", ("r",), "case"),
    12: Layout("II_intervals", "dt", ("r",), "window"),
    13: Layout("II_noise", "r", ("dt",), "case"),
    14: Layout("II_parameters", "value", ("dt", "r"), "case"),
    15: Layout("II_intervals", "dt", ("r",), "window", ("gamma",)),
    16: Layout("II_intervals", "dt", ("r",), "window", ("b",)),
    18: Layout("III_parameters", "value", ("dt", "r"), "case", ("gamma", "b")),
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
    average = "mean" if reading == MEAN else "median"
    allowance = "" if reading == PLAIN_DIVERGENCE else " by more than chance"
    rows = list(table.groupby(["variable", *layout.rows], sort=False))
    title = (
        f"Regime {run.regime}, $\\chi$ = {typeset(round(run.chi, 2))}: "
        f"{BAND_NOTE.replace('median', average)} of {seeds} seeds\n"
        f"A run has diverged if its RMS error in $u$ exceeds $\\sqrt{{r^o}}${allowance}; "
        f"$\\uparrow$ marks a {average} above the frame"
    )
    ratios = (3.6, 1) * len(rows)
    figure, axes = panels(
        title, 2 * len(rows), 3, 1.3 + 2.9 * len(rows), 12, sharex="col", height_ratios=ratios
    )
    for (main, strip), ((variable, *fixed), row) in zip(axes.reshape(-1, 2, 3), rows, strict=True):
        heading = labels.settings(dict(zip(layout.rows, fixed, strict=True)))
        cells = row.groupby(layout.column, sort=False)
        for ax, below, bottom, (name, cell) in zip(main, strip, axes[-1], cells, strict=True):
            _panel(ax, below, cell, layout.x, seeds)
            if layout.x == "value":
                true_value = run.true_value[run.case == name][0]
                ax.axvline(true_value, color="black", ls="-.", lw=0.6, label="true value")
                ax.set_title(heading)
                bottom.set_xlabel(f"${labels.SYMBOLS[name]}$")
            else:
                ax.set_title(f"{heading}; {_column_title(run.regime, name)}")
                bottom.set_xlabel(f"${labels.SYMBOLS[layout.x]}$")
        place = " at its minima" * ((variable, reading) == ("gamma", AT_MINIMA))
        main[0].set_ylabel(f"RMS error of ${labels.SYMBOLS[variable]}${place}")
        for below in strip:
            below.set_label(UNLETTERED)
        strip[0].set_ylabel("diverged")
    legend_below(figure, 9)
    return figure, table


def _column_title(regime: str, name: str) -> str:
    """Return a column's title, which is a case's wrong parameters or a window's name."""
    if name not in CASES[regime]:
        return name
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


def _panel(ax: Axes, strip: Axes, cell: pd.DataFrame, x: str, seeds: int) -> None:
    perfect, cell = cell[cell["filter"] == PERFECT], cell[cell["filter"] != PERFECT]
    of_u = (cell["variable"] == "u").all()
    spekf = cell[cell["filter"] == "SPEKF"]
    # The frame always holds the best filter at each x and, for u, the observation error.
    best = cell.groupby(x)["median"].min()
    reference = max(np.sqrt(cell["r"].max()) * of_u, best.max())
    highest = max(cell[["high", "median"]].fillna(np.inf).max(axis=None), reference)
    headroom = HEADROOM if of_u else 2.5 * HEADROOM
    top = min(1.1 * highest, headroom * reference)
    levels = ("median", "low", "high")  # An overflow leaves through the top, and makes no gap.
    capped = cell.assign(**{key: cell[key].fillna(np.inf).clip(upper=1e3 * top) for key in levels})
    skill_curves(ax, capped, x)
    if of_u:
        ax.plot(spekf[x], np.sqrt(spekf["r"]), "k:", label="observation error $\\sqrt{r^o}$")
    if len(perfect):
        ax.plot(perfect[x], perfect["median"], "k--", lw=0.9, label=PERFECT)
    for place, (name, rows) in enumerate(capped.groupby("filter", sort=False)):
        style = look(str(name), marker=True)
        strip.plot(rows[x], rows["diverged"], **style, ms=6 - 0.7 * place, mfc="none", lw=0.8)
        above = rows[x][rows["median"] > top]
        height = np.full(len(above), 0.97 - 0.055 * max(0, place - 3))
        ax.plot(
            above,
            height,
            ls="",
            marker="$\\uparrow$",
            ms=8,
            color=style["color"],
            transform=ax.get_xaxis_transform(),
        )
    ax.set_ylim(0.93 * min(cell["low"].min(), top / 1.3), top)
    plain_log_y(ax)
    if x != "dt":
        log_ticks(ax, spekf[x])
    strip.set(ylim=(-0.2 * seeds, 1.2 * seeds), yticks=(0, seeds))


def gap(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    run = xr.concat(runs, "setting")
    title = (
        f"Error against cost, paired by seed with {int(run.particles[-1]):,} particles: "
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
        for cloud in rows[rows["particles"] > 0].itertuples():
            place = cloud.microseconds, cloud.median
            ax.annotate(f"{cloud.particles:,}", place, (4, 5), textcoords="offset points", size=7.5)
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
