"""The skill curves."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks, plain_log_y, skill_curves
from turbfilter.plotting.style import SKY, legend_below, look, nested, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.fits import BLOCKS, half_time
from turbfilter.studies.navier_stokes.readings import (
    NOISE_AS_RMS,
    NOISE_PER_MODE,
    VORTICITY,
    WEIGHTED,
)
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, M
from turbfilter.studies.resampling import observed

BANDS = f"10–90 % bands over {BLOCKS} blocks of time; 3DVAR at its best $\\beta$"
SUBSCRIPTS = {"full": "\\Lambda", "resolved": "N", "primary": "M"}
INTERVALS = {"plain": "half the plain mean time", "weighted": "half the energy-weighted time"}
# What ε is measured in, if it is not the mean square speed E.
NOISE_UNITS = {
    VORTICITY: "\\langle\\omega^2\\rangle",
    NOISE_PER_MODE: "E_k",
    NOISE_AS_RMS: "\\sqrt{E}",
}
UNITS = {"velocity": "velocity / $\\sqrt{E}$", "vorticity": "vorticity / its rms"}


def rmse_label(norm: str, band: str = "full") -> str:
    return f"RMSE$_{SUBSCRIPTS[band]}$ of the {UNITS[norm]}"


def curves(
    ax: Axes, table: pd.DataFrame, x: str, band: str, score: str, suffix: str = "", **style: object
) -> None:
    """Draw one score of a table from `skill.scores_of`."""
    rows = table[(table["band"] == band) & (table["score"] == score)].sort_values(x, kind="stable")
    skill_curves(ax, rows.rename(columns={"value": "median"}), x, suffix, **style)
    norm = table["norm"].iloc[0]
    correlation = f"XC$_{SUBSCRIPTS[band]}$ of the {norm}"
    ax.set_ylabel(rmse_label(norm, band) if score == "rmse" else correlation)


def drawn_scores(run: xr.Dataset, norm: str | None = None) -> pd.DataFrame:
    """Return the scores of the observed field, or of `norm`, without the climatology's."""
    return skill.scores_of(run, norm or run.observed).query("filter != 'climatology'")


def noise_of(run: xr.Dataset) -> str:
    return f"$\\varepsilon$ = {run.epsilon[0]:g}${NOISE_UNITS.get(run.reading, 'E')}$"


def noise_label(run: xr.Dataset) -> str:
    kind = "rms" if run.reading == NOISE_AS_RMS else "variance"
    return f"noise {kind} $\\varepsilon / {NOISE_UNITS.get(run.reading, 'E')}$"


def _interval_heading(run: xr.Dataset) -> str:
    return f"{_heading(run)}\n({INTERVALS['weighted' if run.reading == WEIGHTED else 'plain']})"


def _heading(run: xr.Dataset) -> str:
    return f"{REGIMES[run.regime].label}, $\\Delta t$ = {run.interval[0]:g}"


def _full_observation(ax: Axes, x: np.ndarray, run: xr.Dataset, score: str) -> None:
    label = "observations of all modes, $y^\\Lambda$"
    ax.plot(x, skill.full_observation(run)[score], color="black", lw=0.6, label=label)


def resolution(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = f"Non-aliased observations, $M = N$, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 6, len(runs), 15, 12, sharex=True)
    shown = (("full", "rmse"), ("full", "xc"), ("resolved", "rmse"), ("resolved", "xc"))
    for column, run in zip(axes.T, runs, strict=True):
        table = drawn_scores(run)
        for ax, (band, score) in zip(column[:4], shown, strict=True):
            curves(ax, table, "N", band, score)
            if band == "full":
                _full_observation(ax, run.N.values, run, score)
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
        other = "velocity" if run.observed == "vorticity" else "vorticity"
        curves(column[5], drawn_scores(run, other), "N", "full", "rmse")
        plain_log_y(column[5])
        column[5].set(xlabel="model resolution $N$")
    legend_below(figure, 7)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def training_length(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = f"Non-aliased observations, $M = N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 3, len(runs), 8.5, 12, sharex="col")
    shown = (("full", "rmse"), ("full", "xc"), ("resolved", "rmse"))
    for column, run in zip(axes.T, runs, strict=True):
        mean_time = run.weighted_time if run.reading == WEIGHTED else run.plain_time
        table = drawn_scores(run).eval(f"length = training_samples * {SAMPLING / mean_time}")
        for ax, (band, score) in zip(column, shown, strict=True):
            curves(ax, table, "length", band, score)
            ax.ticklabel_format(axis="y", useOffset=False)
        column[0].set_title(_heading(run))
        log_ticks(column[-1], [float(f"{length:.2g}") for length in table["length"].unique()])
        column[-1].set(xlabel="training length / mean decorrelation time")
    legend_below(figure, 7)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def noise(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Draw Figure 9, with two rows for each reading.

    `runs` are sorted by reading, then by regime.
    """
    runs = [run.isel(case=run.N.values > M) for run in runs]
    title = f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}\n{BANDS}"
    count = len({run.reading for run in runs})
    figure, axes = panels(title, 2 * count, len(runs) // count, 1.5 + 5.3 * count, 12, sharex=True)
    pairs = [pair for rows in np.split(axes, count) for pair in rows.T]
    for pair, run in zip(pairs, runs, strict=True):
        noise = skill.full_observation(run)["rmse"]
        table = drawn_scores(run)
        table = table.assign(noise=noise[table["case"]])
        for ax, score in zip(pair, ("rmse", "xc"), strict=True):
            curves(ax, table, "noise", "full", score)
            _full_observation(ax, noise, run, score)
        pair[0].set_title(_interval_heading(run))
    for ax in axes[-1]:
        ax.set_xlabel(f"observations of all modes:\n{rmse_label(runs[0].observed)}")
    legend_below(figure, 7)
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
        table = drawn_scores(run)
        # More bands than these two would merge.
        banded = (table["N"] > M) & table["filter"].isin(["GCF", "3DVAR"])
        table = table.assign(low=table["low"].where(banded), high=table["high"].where(banded))
        with_it = table[table["N"] > M]
        without = table[(table["N"] == M) & (table["filter"] != "observations")]
        for ax, score in zip(column, ("rmse", "xc"), strict=True):
            curves(ax, with_it, "epsilon", "primary", score)
            curves(ax, without, "epsilon", "primary", score, ", $N = M$", **dashed)
        column[0].set_title(_interval_heading(run))
        column[1].set_xlabel(noise_label(run))
    legend_below(figure, 6)
    table = skill.table(runs)
    return figure, table[table["band"] == "primary"]


def crossover(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        "As the interval grows, the stochastic filters tend to OI, and 3DVAR can fall behind it\n"
        f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}; {BANDS}"
    )
    figure, axes = panels(title, 2, len(runs), 7.2, 12, sharex=True)
    for column, run in zip(axes.T, runs, strict=True):
        for ax, norm in zip(column, UNITS, strict=True):
            # Only the vorticity's errors come near the climatology's.
            table = skill.scores_of(run, norm) if norm == "vorticity" else drawn_scores(run)
            curves(ax, table, "interval", "full", "rmse")
            for line, (mean, words) in zip((":", "-"), INTERVALS.items(), strict=True):
                ax.axvline(half_time(run, mean), color=SKY, ls=line, lw=1, label=words)
        log_ticks(column[1], [0.005, 0.01, 0.02, 0.04, 0.08, 0.16])
        column[0].set_title(REGIMES[run.regime].label)
        column[1].set_xlabel("observation interval $\\Delta t$")
    legend_below(figure, 5)
    table = skill.table(runs)
    return figure, table[table["band"] == "full"]
