"""The skill curves."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks, plain_log_y, ratio_curves, skill_curves
from turbfilter.plotting.style import GREY, SKY, legend_below, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.fits import BLOCKS, NORMS, half_time
from turbfilter.studies.navier_stokes.readings import (
    NOISE_AS_RMS,
    NOISE_PER_MODE,
    VORTICITY,
    WEIGHTED,
)
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, M

BANDS = f"bars: 10–90 % ranges over {BLOCKS} blocks of time; 3DVAR at its best $\\beta$"
# The paper's subscript for the modes that a score counts, and their name.
SCORED = {"full": ("\\Lambda", "all modes"), "primary": ("M", "the primary modes")}
INTERVALS = {
    "plain": "half the mean decorrelation time",
    "weighted": "half the energy-weighted decorrelation time",
}
# What ε is measured in, if it is not the mean square speed E.
NOISE_UNITS = {
    VORTICITY: "\\langle\\omega^2\\rangle",
    NOISE_PER_MODE: "E_k",
    NOISE_AS_RMS: "\\sqrt{E}",
}
STOCHASTIC = ("MSM", "cSPEKF", "GCF")
OVER_OI = "the stochastic filters relative to OI"


def _rows(table: pd.DataFrame, x: str, band: str, score: str) -> pd.DataFrame:
    rows = table[(table["band"] == band) & (table["score"] == score)]
    return rows.sort_values(x, kind="stable").rename(columns={"value": "median"})


def curves(
    ax: Axes, table: pd.DataFrame, x: str, band: str, score: str, suffix: str = "", **style: object
) -> None:
    """Draw one score of a table from `skill.scores_of`."""
    skill_curves(ax, _rows(table, x, band, score), x, suffix, **style)
    norm, (subscript, modes) = table["norm"].iloc[0], SCORED[band]
    if score == "rmse":
        ax.set_ylabel(f"RMSE$_{subscript}$ in {modes}\n/ rms of the {norm}")
    else:
        ax.set_ylabel(f"pattern correlation XC$_{subscript}$\nin {modes}")


def ratios(ax: Axes, table: pd.DataFrame, x: str, *others: str) -> None:
    """Draw the RMSE of the stochastic filters, and of the filters `others`, divided by OI's."""
    rows = _rows(table, x, "full", "rmse")
    ratio_curves(ax, rows[rows["filter"].isin([*STOCHASTIC, "OI", *others])], x, "OI")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel("RMSE$_\\Lambda$ / OI's")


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
    """Draw Figure 4. Two rows of ratios take the place of the paper's insets."""
    title = f"Non-aliased observations, $M = N$, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 4, len(runs), 10.5, 12, sharex=True)
    for column, run in zip(axes.T, runs, strict=True):
        table = drawn_scores(run)
        for ax, score in zip(column[:2], ("rmse", "xc"), strict=True):
            curves(ax, table, "N", "full", score)
            _full_observation(ax, run.N.values, run, score)
        plain_log_y(column[0])
        column[0].set_title(_heading(run))
        for ax, norm in zip(column[2:], NORMS, strict=True):
            ratios(ax, drawn_scores(run, norm), "N", "3DVAR")
            ax.set_title(f"the {norm}'s error relative to OI")
        column[3].set_xlabel("model resolution $N$")
    legend_below(figure, 7)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def training_length(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = f"Non-aliased observations, $M = N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}\n{BANDS}"
    figure, axes = panels(title, 3, len(runs), 8.5, 12, sharex="col", height_ratios=(3, 3, 2))
    for column, run in zip(axes.T, runs, strict=True):
        mean_time = run.weighted_time if run.reading == WEIGHTED else run.plain_time
        table = drawn_scores(run).eval(f"length = training_samples * {SAMPLING / mean_time}")
        for ax, score in zip(column[:2], ("rmse", "xc"), strict=True):
            curves(ax, table, "length", "full", score)
            ax.ticklabel_format(axis="y", useOffset=False)
        ratios(column[2], table, "length")
        column[0].set_title(_heading(run))
        log_ticks(column[2], [float(f"{length:.2g}") for length in table["length"].unique()])
        column[2].set(title=OVER_OI, xlabel="training length / mean decorrelation time")
    legend_below(figure, 7)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def noise(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Draw Figure 9, with three rows for each reading.

    `runs` are sorted by reading, then by regime.
    """
    runs = [run.isel(case=run.N.values > M) for run in runs]
    title = f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}\n{BANDS}"
    count = len({run.reading for run in runs})
    layout: dict[str, Any] = {"sharex": True, "height_ratios": (2, 2, 1) * count}
    figure, axes = panels(title, 3 * count, len(runs) // count, 1.3 + 6.3 * count, 12, **layout)
    columns = [column for rows in np.split(axes, count) for column in rows.T]
    for column, run in zip(columns, runs, strict=True):
        noise = skill.full_observation(run)["rmse"]
        table = drawn_scores(run)
        table = table.assign(noise=noise[table["case"]])
        for ax, score in zip(column[:2], ("rmse", "xc"), strict=True):
            curves(ax, table, "noise", "full", score)
            _full_observation(ax, noise, run, score)
        ratios(column[2], table, "noise")
        column[0].set_title(_interval_heading(run))
        column[2].set_title(OVER_OI)
    for ax in axes[-1]:
        ax.set_xlabel(f"rms of the noise / rms of the {runs[0].observed}")
    legend_below(figure, 7)
    table = skill.table(runs)
    return figure, table[table["band"] != "primary"]


def primary_modes(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"The primary modes with ($N$ = {int(runs[0].N.max())}) and "
        f"without ($N = M$ = {M}) superresolution\n{BANDS}"
    )
    figure, axes = panels(title, 3, len(runs), 9.5, 10, sharex=True, sharey="row")
    dashed = {"linestyle": "--", "marker": "", "linewidth": 1}
    for column, run in zip(axes.T, runs, strict=True):
        table = drawn_scores(run).query("filter not in ('MSM', 'OI')")  # as in the paper
        with_it = table[table["N"] > M]
        without = table[(table["N"] == M) & (table["filter"] != "observations")]
        for ax, score in zip(column[:2], ("rmse", "xc"), strict=True):
            curves(ax, with_it, "epsilon", "primary", score)
            unranged = without.assign(low=np.nan, high=np.nan)  # Its bars would hide the others.
            curves(ax, unranged, "epsilon", "primary", score, " without superresolution", **dashed)
        _gain(column[2], with_it, without)
        column[0].set_title(_interval_heading(run))
        column[2].set_xlabel(noise_label(run))
    legend_below(figure, 4)
    table = skill.table(runs)
    return figure, table[table["band"] == "primary"]


def _gain(ax: Axes, with_it: pd.DataFrame, without: pd.DataFrame) -> None:
    """Draw the primary modes' error with superresolution, divided by their error without it."""
    first, second = (_rows(each, "epsilon", "primary", "rmse") for each in (with_it, without))
    rows = first.merge(second, on=["filter", "epsilon"], suffixes=("", "_without"))
    ratio = rows["median"] / rows["median_without"]
    skill_curves(ax, rows.assign(median=ratio, low=np.nan, high=np.nan), "epsilon")
    ax.axhline(1, color=GREY, lw=0.6, zorder=0)
    ax.set(
        title="below 1, superresolution helps", ylabel="RMSE$_M$ with / without\nsuperresolution"
    )


def crossover(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        "As the interval grows, the stochastic filters tend to OI, and 3DVAR can fall behind it\n"
        f"Aliased observations, $M$ = {M}, $N$ = {int(runs[0].N[0])}, {noise_of(runs[0])}; {BANDS}"
    )
    figure, axes = panels(title, 2, len(runs), 7.2, 12, sharex=True)
    for column, run in zip(axes.T, runs, strict=True):
        for ax, norm in zip(column, NORMS, strict=True):
            # Only the vorticity's errors come near the climatology's.
            table = skill.scores_of(run, norm) if norm == "vorticity" else drawn_scores(run)
            curves(ax, table, "interval", "full", "rmse")
            for line, (mean, words) in zip((":", "-"), INTERVALS.items(), strict=True):
                ax.axvline(
                    half_time(run, mean), color=SKY, ls=line, lw=1, label=f"$\\Delta t$ = {words}"
                )
        log_ticks(column[1], [0.005, 0.01, 0.02, 0.04, 0.08, 0.16])
        column[0].set_title(REGIMES[run.regime].label)
        column[1].set_xlabel("observation interval $\\Delta t$")
    legend_below(figure, 5)
    table = skill.table(runs)
    return figure, table[table["band"] == "full"]
