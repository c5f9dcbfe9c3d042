"""Pictures of the Δ tables, the appendix's matrix and the gap to the optimum."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from turbfilter.plotting.matrices import annotated_matrix
from turbfilter.plotting.skill import BAND_NOTE, skill_curves, summarise
from turbfilter.plotting.style import DIVERGING, SEQUENTIAL, SERIES, legend_below, look, panels
from turbfilter.studies.interactive_kf.delta import agrees, beside_print
from turbfilter.studies.interactive_kf.optimum import INFLATION, MEMBERS
from turbfilter.studies.interactive_kf.published import printed
from turbfilter.studies.interactive_kf.settings import SYSTEMS


def delta_table(matrices: xr.Dataset, table: int) -> Figure:
    """Ours, the print and their difference; for Table 1 also the evidence against the print."""
    cells, name = beside_print(matrices, table), printed(table)["filter"].iloc[0]
    title = (
        f"Table {table}: $\\Delta$ in % for the {name}, {SYSTEMS[matrices.system].title}, "
        f"$\\psi$ = {matrices.psi:g}; {matrices.sizes['seed']} seeds of {matrices.steps:,} steps"
    )
    rows = 2 if table == 1 else 1
    figure, axes = panels(title, rows, 3, 4.3 * rows, 12)
    figure.get_layout_engine().set(w_pad=0.08)  # type: ignore[union-attr, call-arg]
    top = max(cells["delta"].max(), cells["published"].max())
    shared = {"cmap": SEQUENTIAL, "norm": LogNorm(3, top) if top > 150 else Normalize(0, top)}
    _matrix(axes[0, 0], cells, cells["delta"], "ours", shared)
    image = _matrix(axes[0, 1], cells, cells["published"], "printed", shared)
    figure.colorbar(image, ax=axes[0, :2], label="$\\Delta$ (%)", pad=0.01)

    difference = cells["delta"] - cells["published"]
    limit = max(10, difference.abs().max())
    norm = SymLogNorm(10, vmin=-limit, vmax=limit) if limit > 100 else Normalize(-limit, limit)
    heading = f"ours − printed; {agrees(cells).mean():.0%} agree"
    heading += "" if agrees(cells).all() else ", the rest are boxed"
    image = _matrix(axes[0, 2], cells, difference, heading, {"cmap": DIVERGING, "norm": norm})
    figure.colorbar(image, ax=axes[0, 2], label="percentage points", pad=0.02)
    for row, column in np.argwhere(~_grid(cells, agrees(cells)).to_numpy()):
        axes[0, 2].add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, lw=0.8))
    if table == 1:
        _table_1_evidence(axes[1], matrices, shared)
    return figure


def readable_table(cells: pd.DataFrame) -> pd.DataFrame:
    pairs = zip(cells["delta"], cells["published"], strict=True)
    grid = _grid(cells, pd.Series([f"{ours:.0f} ({theirs})" for ours, theirs in pairs]))
    return grid.rename_axis(index=f"ours (printed); {grid.index.name} down, ν across")


def _table_1_evidence(axes: Any, matrices: xr.Dataset, colours: dict[str, Any]) -> None:
    ours, textbook = beside_print(matrices, 1), beside_print(matrices, 1, "textbook EKF")
    _matrix(axes[0], textbook, textbook["delta"], "textbook EKF (exact derivative)", colours)
    for name, cells in (("EKF", ours), ("textbook EKF", textbook)):
        axes[1].plot("nu", "delta", data=cells[cells["mu"] == 0.1], **look(name, marker=True))
        style = look(name, marker=True) | {"linestyle": "", "ms": 2.5}
        axes[2].plot(10 * cells["mu"] + cells["nu"], cells["delta"], **style)
    axes[1].plot("nu", "published", "k.-", data=ours[ours["mu"] == 0.1], label="printed")
    axes[2].plot(10 * ours["mu"] + ours["nu"], ours["published"], "k.")
    axes[1].set(title="the row $\\mu$ = 0.1", xlabel="$\\nu$", ylabel="$\\Delta$ (%)")
    axes[2].set(
        title="the print follows one curve", xlabel="$10\\mu + \\nu$", ylabel="$\\Delta$ (%)"
    )
    legend_below(axes[1].figure, axes=[axes[1]])


def _grid(cells: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Values over μ and ν, which like the paper's are labelled by exponent for Lorenz."""
    grid = cells.assign(value=values).pivot(index="mu", columns="nu", values="value")
    if cells["mu"].min() < 1e-3:
        grid.index, grid.columns = np.log10(grid.index), np.log10(grid.columns)
        grid = grid.rename_axis(index="log₁₀ μ", columns="log₁₀ ν")
    else:
        grid = grid.rename_axis(index="μ", columns="ν")

    def short(value: float) -> str:
        return f"{value:g}".replace("0.", ".").replace("-", "−")

    return grid.rename(index=short, columns=short)


def _matrix(ax: Any, cells: pd.DataFrame, values: pd.Series, title: str, colours: dict) -> Any:
    grid = _grid(cells, values)
    ax.set(title=title, xlabel=grid.columns.name, ylabel=grid.index.name)
    return annotated_matrix(ax, grid, **colours)


def correlations(table: pd.DataFrame) -> Figure:
    title = "Appendix: correlations $C$ of the nonlinear one-step error of Lorenz-63"
    figure, (axes,) = panels(title, 1, 2, 3.6, sharey=True)
    for ax, (tangent, rows) in zip(axes, table.groupby("tangent"), strict=True):
        for colour, marker, (entry, line) in zip(
            SERIES, "os^", rows.groupby("entry"), strict=False
        ):
            label = f"$C_{{{entry}}}$"
            values = line["psi"], line["correlation"], line["correlation_sd"]
            ax.errorbar(
                *values,
                color=colour,
                marker=marker,
                ms=8 if entry == "xz" else 5,
                label=f"{label}, mean ± sd",
            )
            ax.axhline(line["published"].iloc[0], color=colour, ls="--", label=f"{label}, printed")
        ax.set(title=f"{tangent} tangent", xscale="log", xlabel="perturbation variance $\\psi$")
    axes[0].set(ylabel="correlation", ylim=(-1.05, 1.05))
    legend_below(figure)
    return figure


def readable_correlations(table: pd.DataFrame) -> pd.DataFrame:
    ours = table.pivot(index=["tangent", "psi"], columns="entry", values="correlation")
    ours.index = [f"{tangent} tangent, ψ = {psi:g}" for tangent, psi in ours.index]
    ours.loc["printed"] = table.groupby("entry")["published"].first()
    return ours.map("{:z.2f}".format)


def gap(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"The gap to the optimum at $\\nu$ = 0; {BAND_NOTE} of {runs[0].sizes['seed']} seeds\n"
        f"The ETKF has {MEMBERS} members and inflation {INFLATION}"
    )
    figure, (axes,) = panels(title, 1, 2, 4.2)
    tables = [summarise(run.delta).assign(system=run.system) for run in runs]
    for ax, run, table in zip(axes, runs, tables, strict=True):
        skill_curves(ax, table, "mu")
        ax.set(title=f"{run.system}, $\\psi$ = {run.psi:g}", xlabel="forcing variance $\\mu$")
        ax.set(yscale="log", ylabel="$\\Delta$ (%)")
    axes[1].set_xscale("log")
    legend_below(figure, 7)
    return figure, pd.concat(tables)
