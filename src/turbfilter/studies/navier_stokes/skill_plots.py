"""The skill curves."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks, plain_log_y, skill_curves
from turbfilter.plotting.style import legend_below, look, nested, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.fits import BLOCKS, half_time
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, M
from turbfilter.studies.resampling import observed

BANDS = f"10–90 % bands over {BLOCKS} blocks of time; 3DVAR at its best $\\beta$"
SUBSCRIPTS = {"full": "\\Lambda", "resolved": "N", "primary": "M"}
READINGS = {"plain": "half the plain mean time", "weighted": "half the energy-weighted time"}
NOISE_LABEL = "observation noise $\\varepsilon / E$"
ERRORS = {
    "velocity": "RMSE$_\\Lambda$ of the velocity / $\\sqrt{E}$",
    "vorticity": "RMSE$_\\Lambda$ of the vorticity / its rms",
}


def curves(
    ax: Axes, table: pd.DataFrame, x: str, band: str, score: str, suffix: str = "", **style: object
) -> None:
    rows = table[(table["band"] == band) & (table["score"] == score)].sort_values(x, kind="stable")
    skill_curves(ax, rows.rename(columns={"value": "median"}), x, suffix, **style)
    subscript = SUBSCRIPTS[band]
    ax.set_ylabel(f"RMSE$_{subscript}$ / $\\sqrt{{E}}$" if score == "rmse" else f"XC$_{subscript}$")


def noise_of(run: xr.Dataset) -> str:
    return f"$\\varepsilon$ = {run.epsilon[0]:g}$E$"


def _heading(run: xr.Dataset) -> str:
    return f"{REGIMES[run.regime].label}, $\\Delta t$ = {run.interval[0]:g}"


def _full_observation(ax: Axes, x: np.ndarray, epsilon: np.ndarray, score: str) -> None:
    label = "observations of all modes, $y^\\Lambda$"
    ax.plot(x, skill.full_observation(epsilon)[score], "k--", lw=0.8, label=label)


def resolution(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = f"Non-aliased observations, $M = N$, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 6, len(runs), 15, 12, sharex=True)
    shown = (("full", "rmse"), ("full", "xc"), ("resolved", "rmse"), ("resolved", "xc"))
    for column, run in zip(axes.T, runs, strict=True):
        table = skill.table([run])
        for ax, (band, score) in zip(column[:4], shown, strict=True):
            curves(ax, table, "N", band, score)
            if band == "full":
                _full_observation(ax, run.N.values, run.epsilon.values, score)
        resolved = observed(skill.errors(run, "resolved")).drop_sel(filter="climatology")
        relative = resolved / resolved.sel(filter="observations", drop=True)
        names = relative["filter"].values
        for place, name in enumerate(names):
            style = look(name, marker=True) | nested(place, len(names))
            column[4].plot(run.N, relative.sel(filter=name), **style)
        column[0].set_title(_heading(run))
        plain_log_y(column[0])
        column[3].ticklabel_format(axis="y", useOffset=False)
        column[4].set(ylabel="RMSE$_N$ / the observations'")
        vorticity = skill.scores_of(run, "vorticity").query("filter != 'climatology'")
        curves(column[5], vorticity, "N", "full", "rmse")
        plain_log_y(column[5])
        column[5].set(xlabel="model resolution $N$", ylabel=ERRORS["vorticity"])
    legend_below(figure)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def training_length(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = f"Non-aliased observations, $M = N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 3, len(runs), 8.5, 12, sharex="col")
    shown = (("full", "rmse"), ("full", "xc"), ("resolved", "rmse"))
    for column, run in zip(axes.T, runs, strict=True):
        table = skill.table([run])
        table["length"] = table["training_samples"] * SAMPLING / run.plain_time
        for ax, (band, score) in zip(column, shown, strict=True):
            curves(ax, table, "length", band, score)
            ax.ticklabel_format(axis="y", useOffset=False)
        column[0].set_title(_heading(run))
        log_ticks(column[-1], table["length"].unique().round())
        column[-1].set(xlabel="training length / mean decorrelation time")
    legend_below(figure)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def noise(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """`runs` go by reading of the interval, then by regime."""
    runs = [run.isel(case=run.N.values > M) for run in runs]
    title = f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}\n{BANDS}"
    figure, axes = panels(title, 4, len(runs) // len(READINGS), 11.5, 12, sharex=True)
    for pair, run in zip([*axes[:2].T, *axes[2:].T], runs, strict=True):
        table = skill.table([run]).eval("noise = sqrt(epsilon)")
        for ax, score in zip(pair, ("rmse", "xc"), strict=True):
            curves(ax, table, "noise", "full", score)
            _full_observation(ax, np.sqrt(run.epsilon.values), run.epsilon.values, score)
        pair[0].set_title(f"{_heading(run)}\n({READINGS[run.reading]})")
    for ax in axes[-1]:
        ax.set_xlabel("observation error RMSE$_\\Lambda(u, y^\\Lambda)$ / $\\sqrt{E}$")
    legend_below(figure)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def primary_modes(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"The primary modes with ($N$ = {int(runs[0].N.max())}) and "
        f"without ($N = M$ = {M}) superresolution\n{BANDS}"
    )
    figure, axes = panels(title, 2, len(runs), 7.5, 10, sharex=True, sharey="row")
    dashed = {"linestyle": "--", "marker": "", "linewidth": 1}
    for column, run in zip(axes.T, runs, strict=True):
        table = skill.table([run])
        with_it = table[table["N"] > M]
        without = table[(table["N"] == M) & (table["filter"] != "observations")]
        for ax, score in zip(column, ("rmse", "xc"), strict=True):
            curves(ax, with_it, "epsilon", "primary", score)
            curves(ax, without, "epsilon", "primary", score, ", $N = M$", **dashed)
        column[0].set_title(f"{_heading(run)}\n({READINGS[run.reading]})")
        column[1].set_xlabel(NOISE_LABEL)
    legend_below(figure, 5)
    table = skill.table(runs)
    return figure, table[table["band"] == "primary"]


def crossover(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}\n{BANDS}"
    )
    figure, axes = panels(title, 3, len(runs), 9.5, 12, sharex=True)
    for column, run in zip(axes.T, runs, strict=True):
        velocity, vorticity = skill.table([run]), skill.scores_of(run, "vorticity")
        shown = ((velocity, "rmse"), (velocity, "xc"), (vorticity, "rmse"))
        for ax, (table, score) in zip(column, shown, strict=True):
            curves(ax, table, "interval", "full", score)
            for line, (reading, words) in zip(("-.", "--"), READINGS.items(), strict=True):
                ax.axvline(half_time(run, reading), color="black", ls=line, lw=0.6, label=words)
        column[2].set_ylabel(ERRORS["vorticity"])
        log_ticks(column[2], [0.005, 0.01, 0.02, 0.04, 0.08, 0.16])
        column[0].set_title(REGIMES[run.regime].label)
        column[2].set_xlabel("observation interval $\\Delta t$")
    legend_below(figure, 4)
    table = skill.table(runs)
    return figure, table[table["band"] == "full"]
