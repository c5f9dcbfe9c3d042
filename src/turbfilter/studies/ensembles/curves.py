"""The study's figures of error, spread and cost."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import bar_curve, log_ticks, skill_curves
from turbfilter.plotting.style import BLUE, GREY, INDIGO, SKY, blank, legend_below, look, panels
from turbfilter.studies.ensembles import skill
from turbfilter.studies.ensembles.experiments import AUTO, AVERAGED, BLENDED, RELAXED
from turbfilter.studies.ensembles.methods import MEMBERS
from turbfilter.studies.ensembles.setups import INTERVAL
from turbfilter.studies.navier_stokes.experiments import EPSILON
from turbfilter.studies.navier_stokes.truth import REGIMES, M
from turbfilter.studies.superresolution.qg_filtering import NOISE_SHARE

FLOW = f"Navier–Stokes on a {2 * M + 1}×{2 * M + 1} grid, $\\varepsilon$ = {EPSILON}$E$"
FAIR = f"{MEMBERS} members; each filter tuned on the training record; {skill.BANDS}"
LABELS = {
    "rmse": "RMSE / rms of the velocity",
    "spread_over_error": "spread / error",
    "upper_error": "RMSE / rms of $\\psi_1$",
    "lower_error": "RMSE / rms of $\\psi_2$",
    "flux_share": "estimated / true heat flux",
}
OCEAN_SCORES = {
    "upper_error": "observed upper layer",
    "lower_error": "unobserved lower layer",
    "flux_share": "heat flux",
}
# Each variant's curve would hide that of the filter named here, so we draw only their ratio.
VARIANTS = {
    "GCF": "MSM",
    "GCSSF": "MSM",
    "MSM smoother": "MSM",
    "GCF smoother": "MSM",
    "GCSSF smoother": "MSM",
    AVERAGED: "MSM",
    RELAXED: "LETKF",
    AUTO: "LETKF",
    BLENDED: "LETKF",
}


def _score(ax: Axes, table: pd.DataFrame, score: str, x: str) -> None:
    rows = table[(table["score"] == score) & ~table["filter"].isin(VARIANTS)]
    skill_curves(ax, rows.rename(columns={"value": "median"}).sort_values(x, kind="stable"), x)
    log_ticks(ax, np.unique(rows[x]))
    ax.set_ylabel(LABELS[score])


def guide(ax: Axes, level: float) -> None:
    """Draw a thin grey line at this level, behind the curves."""
    ax.axhline(level, color=GREY, lw=0.6, zorder=0)


def _with_strip(
    title: str, rows: int, columns: int, height: float, width: float
) -> tuple[Figure, Any, Axes]:
    """Return a figure, its (row, column) array of axes, and one wide panel below them."""
    figure = blank(title, height, width)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[*[1] * rows, 0.6])
    axes = [[figure.add_subplot(grid[i, j]) for j in range(columns)] for i in range(rows)]
    return figure, np.array(axes), figure.add_subplot(grid[-1, :])


def _variants(ax: Axes, table: pd.DataFrame, score: str, keys: list[str], label: str) -> None:
    """Draw each variant's score over that of its filter, with one point for each case.

    The columns `keys` identify a case. The last one chooses the marker, and is put into `label`.
    """
    scores = table[table["score"] == score].pivot(index=keys, columns="filter", values="value")
    names = [name for name in VARIANTS if name in scores]
    ratios = pd.DataFrame({name: scores[name] / scores[VARIANTS[name]] for name in names})
    groups = ratios.groupby(keys[-1])
    for place, ((value, own), marker) in enumerate(zip(groups, cycle("osD"))):
        x = np.tile(np.arange(len(names)), len(own)) + 0.12 * (place - (len(groups) - 1) / 2)
        style: dict[str, Any] = {"color": "black", "mfc": "none", "label": label.format(value)}
        ax.plot(x, own.to_numpy().ravel(), marker, ms=5, **style)
    guide(ax, 1)
    lost = set(table.loc[table["diverged"] > 0, "filter"])  # Such a case has no point.
    ticks = [f"{name}\n/ {VARIANTS[name]}" + "\n(diverged)" * (name in lost) for name in names]
    ax.set_xticks(range(len(names)), ticks)
    ax.set(xlim=(-0.5, len(names) - 0.5), ymargin=0.12, ylabel="ratio of the RMSEs")


def flow_skill(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.flow_table(runs)
    regimes = table.groupby("regime", sort=False)
    title = f"{FLOW}; models cut off at $N$ = {runs[0].cutoff}\n{FAIR}"
    figure, axes, strip = _with_strip(title, 2, len(regimes), 9, 11)
    for (top, bottom), (regime, rows) in zip(axes.T, regimes, strict=True):
        top.sharey(axes[0, 0])
        bottom.sharey(axes[1, 0])
        _score(top, rows, "rmse", "interval")
        _score(bottom, rows, "spread_over_error", "interval")
        guide(bottom, 1)
        top.set_title(REGIMES[str(regime)].label)
        bottom.set_xlabel("observation interval $\\Delta t$")
    axes[0, 0].set_ylim(bottom=0)
    _variants(strip, table, "rmse", ["regime", "interval"], "$\\Delta t$ = {:g}")
    strip.set_title("variants of these filters, with one point for each flow and interval")
    legend_below(figure, 8)
    return figure, table


def grid_skill(runs: dict[int, xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.grid_table(runs)
    title = (
        f"Sparser grids on the turbulent flow, $\\Delta t$ = {INTERVAL}, "
        f"$\\varepsilon$ = {EPSILON}$E$\n{FAIR}"
    )
    figure, ((errors, spreads),), strip = _with_strip(title, 1, 2, 6.8, 9.5)
    _score(errors, table, "rmse", "grid")
    _score(spreads, table, "spread_over_error", "grid")
    guide(spreads, 1)
    errors.set(title="the error", xlabel="observed points a side", ylim=(0, None))
    spreads.set(title="below 1, a filter is overconfident", xlabel="observed points a side")
    _variants(strip, table, "rmse", ["grid"], "{0}×{0} grid")
    strip.set_title("variants of MSM, with one point for each grid")
    legend_below(figure, 8)
    return figure, table


def ocean_skill(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.ocean_table(runs)
    latitudes = table.groupby("latitude", sort=False)
    title = (
        "The two-layer ocean, from observations of $\\psi_1$ "
        f"whose noise has {NOISE_SHARE:.0%} of its variance\n{FAIR}"
    )
    figure, axes, strip = _with_strip(title, len(latitudes), 3, 3 + 3.1 * len(latitudes), 11)
    for row, (latitude, rows) in zip(axes, latitudes, strict=True):
        for ax, (score, subject) in zip(row, OCEAN_SCORES.items(), strict=True):
            _score(ax, rows, score, "grid")
            guide(ax, 1)
            ax.set(title=f"{subject}, {latitude} latitude", ylim=(0, None))
    for ax in axes[-1]:
        ax.set_xlabel("observed points a side")
    _variants(strip, table, "lower_error", ["latitude", "grid"], "{0}×{0} grid")
    strip.set_title(
        "variants of these filters in $\\psi_2$, with one point for each latitude and grid"
    )
    legend_below(figure, 7)
    return figure, table


def cost(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    table = skill.cost_table(run)
    title = (
        f"Error against cost: turbulent {FLOW}, $\\Delta t$ = {INTERVAL}\n"
        f"Circles give the members, and $N$ is the model's cutoff; {skill.BANDS}"
    )
    figure, ((ax,),) = panels(title, 1, 1, 6)
    rows = table.assign(median=table["value"], milliseconds=1e3 * table["seconds"])
    ensembles = rows[rows["filter"] == "LETKF"].groupby("cutoff", sort=True)
    for (cutoff, own), colour in zip(list(ensembles)[::-1], (INDIGO, BLUE, SKY), strict=False):
        style: dict[str, Any] = {"color": colour, "label": f"LETKF, $N$ = {cutoff}"}
        bar_curve(ax, own, "milliseconds", 0, 1, **look("LETKF", marker=True) | style)
        circle = {"boxstyle": "circle, pad=0.15", "facecolor": "white", "edgecolor": colour}
        _annotate(ax, own, "{members}", (0, 0), ha="center", va="center", bbox=circle)
    for name, own in rows[rows["filter"] != "LETKF"].groupby("filter", sort=False):
        bar_curve(ax, own, "milliseconds", 0, 1, **look(str(name), marker=True), ms=7)
        _annotate(ax, own, "$N$ = {cutoff}" if len(own) > 1 else "{filter}", (5, 8))
    ax.set(xscale="log", xlabel="CPU time per cycle (ms)", ylabel=LABELS["rmse"])
    ax.xaxis.set_major_formatter("{x:g}")
    legend_below(figure, 4)
    return figure, table


def _annotate(
    ax: Axes, rows: pd.DataFrame, label: str, offset: tuple[float, float], **style: Any
) -> None:
    """Write `label` at each point, with the row's values in place of its {columns}."""
    for _, row in rows.iterrows():
        point = row["milliseconds"], row["median"]
        ax.annotate(
            label.format_map(row), point, offset, textcoords="offset points", size=8, **style
        )
