"""The three figures."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.fields import TURN
from turbfilter.plotting.skill import BAND_NOTE, log_ticks, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import GREY, SEQUENTIAL, legend_below, look, panels
from turbfilter.studies.superparameterization.experiments import EDDIES, INTERVAL, NOISE_VARIANCE

OURS = "a reconstruction with our own settings"


def intermittency(run: xr.Dataset) -> Figure:
    figure, axes = panels(
        f"The two-scale test model ({OURS})", 2, 2, 6.2, 11, sharex=True, height_ratios=(2, 1)
    )
    extent = (0, float(run.time[-1]), 0, 2 * np.pi)
    labels = {"U": "large scales $U$", "cov": "eddy covariance cov($U$)"}
    for (above, below), (name, label) in zip(axes.T, labels.items(), strict=True):
        image = above.imshow(run[name].T, SEQUENTIAL, origin="lower", aspect="auto", extent=extent)
        figure.colorbar(image, ax=above, location="top", label=label)
        above.set_yticks(*TURN)
        above.set_ylabel("$x$")
        below.plot(run.time, run[name][:, 0], color="black", lw=0.8)
        below.set(xlabel="time $t$", ylabel=f"{label.split()[-1]} at $x$ = 0")
    axes[1, 0].axhline(
        np.sqrt(EDDIES.alpha), color=GREY, ls="--", label="$U^2 = \\alpha$: eddies grow below this"
    )
    legend_below(figure)
    return figure


def closures(table: pd.DataFrame) -> Figure:
    figure, ((values, errors),) = panels(f"Closures for the eddy covariance ({OURS})", 1, 2, 4.2)
    for (quantity, name), rows in table.groupby(["quantity", "closure"], sort=False):
        ax = values if quantity == "cov" else errors
        ax.plot(rows["x"], rows["value"], **look(name, marker=name == "superparameterization"))
    values.set(xlabel="large-scale value $U$", ylabel="cov($U$)")
    errors.set(
        xlabel="lattice spacing $\\Delta$", ylabel="relative RMS error of cov($U$)", yscale="log"
    )
    log_ticks(errors, table["x"][table["quantity"] == "error"].unique())
    legend_below(figure, 4)
    return figure


def filter_skill(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"ETKF with each closure as its forecast model ({OURS})\n{run.members} members, "
        f"$\\Delta t$ = {INTERVAL}, "
        f"$r^o$ = {NOISE_VARIANCE}; {BAND_NOTE} of {run.sizes['seed']} seeds"
    )
    figure, axes = panels(title, 2, 2, 7, sharex=True)
    axes[0, 1].sharey(axes[0, 0])
    table = summarise(run.to_dataarray("score"))
    for ax, ((score, forced), rows) in zip(
        axes.flat, table.groupby(["score", "forced"], sort=False), strict=True
    ):
        skill_curves(ax, rows, "sparsity")
        ax.set_yscale("log" if score == "rms" or forced == "no" else "linear")
        log_ticks(ax, run.sparsity.values)
        if score == "rms":
            ax.axhline(run.signal_sd, color="black", ls=":", label="the signal's sd")
            ax.set_title(
                f"prior model {'with' if forced == 'yes' else 'without'} stochastic forcing"
            )
        else:
            ax.set_xlabel("grid points per observation")
    for ax in axes[0]:
        plain_log_y(ax)
    axes[0, 0].set_ylabel("RMS error of $U$")
    axes[1, 0].set_ylabel("the filter's own sd")
    legend_below(figure, 4)
    return figure, table
