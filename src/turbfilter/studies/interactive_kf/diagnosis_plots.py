"""The pictures of the search for Table 1's EKF, and of the IKF with other sets of regimes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import (
    BAND_NOTE,
    band_curve,
    bar_curve,
    log_ticks,
    plain_log_y,
    summarise,
)
from turbfilter.plotting.style import (
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    PURPLE,
    legend_below,
    look,
    nested,
    panels,
    typeset,
)
from turbfilter.studies.interactive_kf import diagnosis
from turbfilter.studies.interactive_kf.agreement import share_of_print
from turbfilter.studies.interactive_kf.labels import DELTA, NU
from turbfilter.studies.interactive_kf.published import printed_matrix
from turbfilter.studies.interactive_kf.regime_sets import EKFS
from turbfilter.studies.interactive_kf.settings import FIGURE_5


def table_1(searched: xr.Dataset, matrices: xr.Dataset) -> Figure:
    title = (
        "Diagnosis of Table 1: an EKF with a much larger model noise $Q$ fits, after a search\n"
        f"Double well, $\\psi$ = 1, {searched.steps:,} steps; "
        f"means of {matrices.sizes['seed']} seeds, or of {searched.sizes['seed']} for another $Q$"
    )
    figure, axes = panels(title, 2, 2, 6.6)
    search, *rows, curve = axes.flat
    curves = [(matrices.delta.sel(filter="EKF").mean("seed"), look("EKF", marker=True))]
    for step, colour, marker in zip(searched.step.values, (PURPLE, INDIGO), "DX", strict=True):
        best, style = diagnosis.best(searched, step), {"color": colour, "marker": marker}
        curves.append((best.mean("seed"), style | {"label": diagnosis.label(best)}))
        shares = share_of_print(searched.delta.sel(step=step), 1)
        search.plot(shares.factor, shares, **style)
    curves.append((printed_matrix(1), {"color": "black", "marker": ".", "label": "printed"}))
    log_ticks(search, searched.factor.values)
    search.set(
        title="the search, with two lengths of the time step", xlabel="$a$ in $Q = a\\mu + \\nu$"
    )
    search.set(ylabel="cells that agree with Table 1 (%)", ylim=(0, 104))
    for place, (delta, style) in enumerate(curves):
        for ax, mu in zip(rows, (0.01, 0.1), strict=True):
            ax.plot(delta.nu, delta.sel(mu=mu), **style | nested(place, len(curves)))
            ax.set(title=f"the row $\\mu$ = {mu:g}", xlabel=f"{NU} $\\nu$", ylabel=DELTA)
        _dots(curve, 10 * delta.mu + delta.nu, delta, style)
    curve.set(
        title="all cells: the printed ones lie on one curve", xlabel="$10\\mu + \\nu$", ylabel=DELTA
    )
    curve.set_yscale("log")
    rows[1].set_ylim(0)
    legend_below(figure, 4, axes=[rows[0]])
    return figure


def _dots(ax: Axes, x: xr.DataArray, y: xr.DataArray, style: dict) -> None:
    dots: dict[str, Any] = style | {"linestyle": "", "ms": 2.5}
    ax.plot(np.ravel(x), np.ravel(y), **dots)


def regime_sets(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    mu, nu, psi = FIGURE_5.values()
    title = (
        f"The IKF with other regimes: Lorenz-63, $\\mu$ = {typeset(mu)}, $\\nu$ = {typeset(nu)}, "
        f"$\\psi$ = {psi:g}; {BAND_NOTE} of {run.sizes['seed']} seeds"
    )
    figure, ((sets, counts, reach),) = panels(title, 1, 3, 4.2, 12)
    counts.sharey(sets)
    chosen, sampled, ekfs = (summarise(run[name]) for name in ("equilibria", "sampled", "ekf"))
    errors = abs(chosen[["low", "high"]].to_numpy().T - chosen["median"].to_numpy())
    sets.errorbar(chosen["set"], chosen["median"], errors, fmt="o", color=BLUE, capsize=3)
    sets.set(title="sets of equilibria", ylabel=DELTA, yscale="log", xmargin=0.1)
    sets.set_xlabel("the regimes: ω₊ and ω₋ are the outer equilibria,\nand ω₀ is the origin")
    bar_curve(counts, sampled, "regimes", 0, 1, color=BLUE, marker="o", label="IKF")
    ends = sampled["regimes"].iloc[[0, -1]].to_numpy()
    styles = look("EKF"), {"color": INDIGO, "ls": "--", "label": "EKF linearised at the analysis"}
    for name, style in zip(EKFS, styles, strict=True):
        level = ekfs[ekfs["filter"] == name]
        band_curve(counts, pd.concat([level, level]).assign(regimes=ends), "regimes", **style)
    reaches = summarise(run.distance)
    distances = reaches.groupby("to", sort=False)
    for colour, (name, rows) in zip((GREEN, GREY), distances, strict=True):
        band_curve(reach, rows, "regimes", color=colour, marker="s", label=f"distance to {name}")
    reach.set(title="how local the IKF is", xlabel="number of regimes", ylim=(0, None))
    reach.set_ylabel("mean distance from the analysis")
    for ax in (counts, reach):
        log_ticks(ax, sampled["regimes"])
        ax.set_xticklabels(sampled["regimes"])
    counts.set(title="the equilibria, and states on the attractor", xlabel="number of regimes")
    plain_log_y(sets)
    legend_below(figure)
    parts = [
        chosen.assign(filter="IKF", regimes=chosen["set"], quantity="Δ"),
        sampled.assign(filter="IKF", quantity="Δ"),
        ekfs.replace(EKFS[1], "Euler at the analysis").assign(regimes="none", quantity="Δ"),
        reaches.assign(filter="IKF", quantity="distance to " + reaches["to"]),
    ]
    columns = ["filter", "regimes", "quantity", "median", "low", "high", "diverged"]
    return figure, pd.concat(parts)[columns]
