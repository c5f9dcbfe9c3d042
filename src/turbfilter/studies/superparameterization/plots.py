"""The three figures."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.fields import TURN
from turbfilter.plotting.skill import BAND_NOTE, log_ticks, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import GREY, SEQUENTIAL, legend_below, look, panels
from turbfilter.studies.superparameterization.experiments import (
    BASELINE,
    EDDIES,
    INTERVAL,
    NOISE_VARIANCE,
    usual_values,
)

OURS = "a reconstruction with our own settings"
SCORES = {
    "rms": "RMS error of $U$",
    "spread": "spread: the filter's own sd of $U$",
    "gain": "RMS error / optimal interpolation's",
}


def intermittency(run: xr.Dataset) -> Figure:
    figure, axes = panels(
        f"The two-scale test model ({OURS})", 2, 2, 6.2, 11, sharex=True, height_ratios=(2, 1)
    )
    extent = (0, float(run.time[-1]), 0, 2 * np.pi)
    labels = {"U": "large scales $U$", "cov": "eddy covariance cov($U$)"}
    point = int(run["cov"].max("time").argmax("component"))  # through the strongest burst
    x = 2 * np.pi * point / run.sizes["component"]
    for (above, below), (name, label) in zip(axes.T, labels.items(), strict=True):
        image = above.imshow(run[name].T, SEQUENTIAL, origin="lower", aspect="auto", extent=extent)
        figure.colorbar(image, ax=above, location="top", label=label)
        above.set_yticks(*TURN)
        above.set_ylabel("$x$")
        below.plot(run.time, run[name][:, point], color="black", lw=0.8)
        below.set(xlabel="time $t$", ylabel=f"{label.split()[-1]} at $x$ = {x:.2f}")
    axes[1, 0].axhline(
        np.sqrt(EDDIES.alpha), color=GREY, ls="--", label="$U^2 = \\alpha$: eddies grow below this"
    )
    legend_below(figure)
    return figure


def closures(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(f"Closures for the eddy covariance ({OURS})", 1, 3, 4.2, 12)
    values, even, usual = axes
    places = {"cov": values, "error": even, "error on the truth": usual}
    for (quantity, name), rows in table.groupby(["quantity", "closure"], sort=False):
        style = look(name, marker=name == "superparameterization")
        places[quantity].plot(rows["x"], rows["value"], **style)
    low, high = usual_values()[[0, -1]]
    values.axvspan(low, high, color=GREY, alpha=0.15, lw=0, label="99.5 % of the true $U$")
    values.set(title="the closures", xlabel="large-scale value $U$")
    values.set_ylabel("eddy covariance cov($U$)")
    even.set_title("their errors over all $U$ in (a)")
    usual.set_title("their errors on the $U$ that the truth takes")
    usual.sharey(even)
    for ax in (even, usual):
        ax.set(
            xlabel="superparameterization's lattice spacing $\\Delta$",
            ylabel="relative RMS error of cov($U$)",
        )
        log_ticks(ax, table["x"][table["quantity"] == "error"].unique())
        ax.set_yscale("log")
        plain_log_y(ax)
    legend_below(figure, 5)
    return figure


def filter_skill(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"ETKF with each closure as its forecast model ({OURS})\n{run.members} members, "
        f"$\\Delta t$ = {INTERVAL}, "
        f"noise variance {NOISE_VARIANCE}; {BAND_NOTE} of {run.sizes['seed']} seeds"
    )
    figure, axes = panels(title, 3, 2, 9.5, 9.5, sharex=True)
    gain = run.rms / run.rms.sel(filter=BASELINE, drop=True)
    table = summarise(run[["rms", "spread"]].assign(gain=gain).to_dataarray("score"))
    cells = table.groupby(["score", "forced"], sort=False)
    for ax, ((score, forced), rows) in zip(axes.flat, cells, strict=True):
        skill_curves(ax, rows, "sparsity")
        log_ticks(ax, run.sparsity.values)
        ax.set(yscale="log", ylabel=SCORES[score], xmargin=0.06)
        ax.set_title(f"forecast {'with' if forced == 'yes' else 'without'} stochastic forcing")
        if score == "rms":
            ax.axhline(run.signal_sd, color="black", ls=":", label="the signal's sd")
        if (score, forced) != ("spread", "no"):  # A collapsed spread spans too many decades.
            plain_log_y(ax)
    for ax in axes[-1]:
        ax.set_xlabel("grid points per observation")
    legend_below(figure, 5)
    return figure, table
