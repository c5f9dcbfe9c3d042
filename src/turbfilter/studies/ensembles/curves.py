"""The study's figures of error, spread and cost."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import (
    band_curve,
    log_ticks,
    plain_log_y,
    skill_curves,
    with_block_band,
)
from turbfilter.plotting.style import BLUE, GREY, legend_below, look, panels
from turbfilter.studies.ensembles import skill
from turbfilter.studies.ensembles.calibration import GRID
from turbfilter.studies.ensembles.methods import MEMBERS
from turbfilter.studies.ensembles.setups import INTERVAL
from turbfilter.studies.navier_stokes.experiments import EPSILON
from turbfilter.studies.navier_stokes.truth import REGIMES, M
from turbfilter.studies.superresolution.qg_filtering import NOISE_SHARE

FLOW = f"Navier–Stokes on a {2 * M + 1}×{2 * M + 1} grid, $\\varepsilon$ = {EPSILON}$E$"
FAIR = f"{MEMBERS} members; each filter tuned on the training record; {skill.BANDS}"
LABELS = {
    "rmse": "RMSE / $\\sqrt{E}$",
    "spread_over_error": "spread / error",
    "upper_error": "error of $\\psi_1$ / its rms",
    "lower_error": "error of the unobserved $\\psi_2$ / its rms",
    "flux_share": "heat flux of the estimate / true",
    "flux_correlation": "its correlation with the true flux",
}
SUBJECTS = {
    "navier_stokes": f"turbulent Navier–Stokes, $\\Delta t$ = {INTERVAL}",
    "qg": f"$\\psi_2$, high latitude, {GRID}×{GRID}",
}


def _score(ax: Axes, table: pd.DataFrame, score: str, x: str) -> None:
    rows = table[table["score"] == score].rename(columns={"value": "median"})
    skill_curves(ax, rows.sort_values(x, kind="stable"), x)
    log_ticks(ax, np.unique(rows[x]))
    ax.set_ylabel(LABELS[score])


def _guide(ax: Axes, level: float) -> None:
    ax.axhline(level, color=GREY, lw=0.6, zorder=0)


def flow_skill(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.flow_table(runs)
    regimes = table.groupby("regime", sort=False)
    title = f"{FLOW}; models cut off at $N$ = {runs[0].cutoff}\n{FAIR}"
    figure, axes = panels(title, 2, len(regimes), 7.5, 11, sharex=True, sharey="row")
    for (top, bottom), (regime, rows) in zip(axes.T, regimes, strict=True):
        _score(top, rows, "rmse", "interval")
        _score(bottom, rows, "spread_over_error", "interval")
        _guide(bottom, 1)
        top.set_title(REGIMES[str(regime)].label)
        bottom.set_xlabel("observation interval $\\Delta t$")
    for ax in axes.flat:
        ax.set_ylim(bottom=0)
        ax.label_outer()
    legend_below(figure, 9)
    return figure, table


def grid_skill(runs: dict[int, xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.grid_table(runs)
    title = f"Sparser grids on {SUBJECTS['navier_stokes']}, $\\varepsilon$ = {EPSILON}$E$\n{FAIR}"
    figure, (axes,) = panels(title, 1, 2, 4.8)
    for ax, score in zip(axes, ("rmse", "spread_over_error"), strict=True):
        _score(ax, table, score, "grid")
        ax.set(xlabel="observed points a side", ylim=(0, None))
    _guide(axes[1], 1)
    legend_below(figure, 5)
    return figure, table


def ocean_skill(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    table = skill.ocean_table(runs)
    latitudes = table.groupby("latitude", sort=False)
    title = f"Two layers, from $\\psi_1$ with noise of {NOISE_SHARE:.0%} of its variance\n{FAIR}"
    figure, axes = panels(title, len(latitudes), 4, 8, 13, sharex=True)
    for row, (latitude, rows) in zip(axes, latitudes, strict=True):
        for ax, score in zip(row, list(LABELS)[2:], strict=True):
            _score(ax, rows, score, "grid")
            _guide(ax, 1)
            ax.set_title(f"{latitude} latitude")
    for ax in axes[-1]:
        ax.set_xlabel("observed points a side")
    legend_below(figure, 10)
    return figure, table


def calibration(runs: list[xr.Dataset], points: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Score the error bars in a figure, from the skill `runs` and their `pointwise` runs."""
    title = f"Are the error bars right? The filters were tuned for their error alone\n{skill.BANDS}"
    figure, axes = panels(title, len(runs), 4, 7.5, 13.5)
    tables = []
    for (spectrum, coverage, crps, ranks), run, point in zip(axes, runs, points, strict=True):
        ratio = skill.spread_by_wavenumber(run).sel(filter=point["filter"]).rename(shell="x")
        parts = {
            "spread_over_error": ratio.to_dataset(name="value"),
            "coverage": with_block_band(point.coverage.mean("block"), point.coverage).rename(
                level="x"
            ),
            "crps": with_block_band(point.crps.mean("block"), point.crps),
            "rank": xr.Dataset({"value": ("x", point.ranks.values), "filter": "LETKF"}),
        }
        rows = {name: part.to_dataframe().reset_index() for name, part in parts.items()}
        tables += [each.assign(flow=point.flow, score=name) for name, each in rows.items()]

        for name, each in rows["spread_over_error"].groupby("filter", sort=False):
            spectrum.plot(each["x"], each["value"], **look(str(name)) | {"label": None})
        _guide(spectrum, 1)
        spectrum.set(xlabel="wavenumber $|k|$", ylabel="spread / error", ylim=(0, None))
        skill_curves(coverage, rows["coverage"].rename(columns={"value": "median"}), "x")
        coverage.axline((0, 0), slope=1, color=GREY, lw=0.6, zorder=0)
        coverage.set(xlabel="nominal level of the band", ylabel="share of the truth within it")
        _bars(crps, rows["crps"])
        crps.set_ylabel("CRPS / rms of the field")
        ranks.bar(rows["rank"]["x"], rows["rank"]["value"], color=BLUE)
        _guide(ranks, 1 / point.sizes["rank"])
        ranks.set(xlabel="LETKF members below the truth", ylabel="share of the points")
        for ax in (spectrum, coverage, crps, ranks):
            ax.set_title(SUBJECTS[point.flow])
    legend_below(figure, 7)
    table = pd.concat(tables, ignore_index=True)
    # The CRPS has no abscissa, and the spectra and ranks no band.
    table = table.fillna({"x": 0, "low": table["value"], "high": table["value"]})
    table["diverged"] = table["value"].isna() * 1
    return figure, table[["flow", "score", "filter", "x", "value", "low", "high", "diverged"]]


def _bars(ax: Axes, rows: pd.DataFrame) -> None:
    names = [name.replace(", ", ",\n") for name in rows["filter"]]
    ax.bar(names, rows["value"], color=[look(name)["color"] for name in rows["filter"]])
    ax.vlines(names, rows["low"], rows["high"], color="black", lw=1)
    ax.tick_params(axis="x", labelsize=8)


def cost(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    table = skill.cost_table(run)
    title = (
        f"Error against cost: turbulent {FLOW}, $\\Delta t$ = {INTERVAL}\n"
        f"the knobs are those of {MEMBERS} members at the largest $N$, with the radius ∝ √members\n"
        f"numbers at the LETKF are members, and at 3DVAR cutoffs $N$; {skill.BANDS}"
    )
    figure, ((ax,),) = panels(title, 1, 1, 6)
    rows = table.assign(median=table["value"], milliseconds=1e3 * table["seconds"])
    ensembles = rows[rows["filter"] == "LETKF"].groupby("cutoff", sort=True)
    for (cutoff, own), line in zip(list(ensembles)[::-1], ("-", "--", ":"), strict=False):
        style: dict[str, Any] = {"linestyle": line, "label": f"LETKF, $N$ = {cutoff}"}
        band_curve(ax, own, "milliseconds", **look("LETKF", marker=True) | style)
        _annotate(ax, own, "members")
    for name, own in rows[rows["filter"] != "LETKF"].groupby("filter", sort=False):
        band_curve(ax, own, "milliseconds", **look(str(name), marker=True), ms=7)
        ax.vlines(own["milliseconds"], own["low"], own["high"], look(str(name))["color"], lw=0.8)
        if len(own) > 1:
            _annotate(ax, own, "cutoff")
    ax.set(xscale="log", xlabel="CPU time per cycle (ms)", ylabel=LABELS["rmse"])
    plain_log_y(ax)
    legend_below(figure)
    return figure, table


def _annotate(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    for x, y, text in zip(rows["milliseconds"], rows["median"], rows[column], strict=True):
        ax.annotate(str(text), (x, y), (4, 4), textcoords="offset points", fontsize=8)
