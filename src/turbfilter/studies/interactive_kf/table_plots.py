"""Pictures of the Δ tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from turbfilter.plotting.matrices import annotated_matrix
from turbfilter.plotting.style import BLUE, DIVERGING, GREY, SEQUENTIAL, blank
from turbfilter.studies.claims import REPRODUCED_SHARE
from turbfilter.studies.interactive_kf import agreement
from turbfilter.studies.interactive_kf.delta import agrees, beside_print
from turbfilter.studies.interactive_kf.labels import DELTA, MU, NU
from turbfilter.studies.interactive_kf.published import printed
from turbfilter.studies.interactive_kf.settings import SYSTEMS


def delta_table(matrices: xr.Dataset, table: int) -> Figure:
    """Draw our table, the printed one and their difference, above each seed's agreement."""
    cells, name = beside_print(matrices, table), printed(table)["filter"].iloc[0]
    title = (
        f"Table {table}: $\\Delta$ in % for the {name}, {SYSTEMS[matrices.system].title}, "
        f"$\\psi$ = {matrices.psi:g}; {matrices.sizes['seed']} seeds of {matrices.steps:,} steps"
    )
    figure = blank(title, 5.6, 12)
    figure.get_layout_engine().set(w_pad=0.08)  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(2, 1, height_ratios=(6, 1))
    axes = grid[0].subgridspec(1, 3).subplots(squeeze=False)
    top = max(cells["delta"].max(), cells["published"].max())
    shared = {"cmap": SEQUENTIAL, "norm": LogNorm(3, top) if top > 150 else Normalize(0, top)}
    _matrix(axes[0, 0], cells, cells["delta"], "ours", shared)
    image = _matrix(axes[0, 1], cells, cells["published"], "printed", shared)
    figure.colorbar(image, ax=axes[0, :2], label=DELTA.replace("\n", " "), pad=0.01)

    difference = cells["delta"] - cells["published"]
    limit = max(10, difference.abs().max())
    norm = SymLogNorm(10, vmin=-limit, vmax=limit) if limit > 100 else Normalize(-limit, limit)
    agree = agrees(cells)
    heading = f"ours − printed; {agree.mean():.0%} agree"
    heading += "" if agree.all() else ", the rest are boxed"
    image = _matrix(axes[0, 2], cells, difference, heading, {"cmap": DIVERGING, "norm": norm})
    figure.colorbar(image, ax=axes[0, 2], label="percentage points", pad=0.02)
    for row, column in np.argwhere(~_grid(cells, agree).to_numpy()):
        axes[0, 2].add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, lw=0.8))
    _one_more_seed(figure.add_subplot(grid[1]), agreement.of_table(matrices, table), table)
    return figure


def readable_table(cells: pd.DataFrame) -> pd.DataFrame:
    pairs = zip(cells["delta"], cells["published"], strict=True)
    grid = _grid(cells, pd.Series([f"{ours:.0f} ({theirs})" for ours, theirs in pairs]))
    return grid.rename_axis(index=f"ours (printed); {grid.index.name} down, ν across")


def _one_more_seed(ax: Any, delta: xr.DataArray, table: int) -> None:
    seeds = agreement.shares_of_seeds(delta)
    heights = np.linspace(-0.5, 0.5, len(seeds))  # so that equal shares stay apart
    ax.plot(seeds, heights, "o", color=BLUE, mfc="none", label="one of our seeds")
    ax.axvline(agreement.share_of_print(delta, table), color="black", label="the printed table")
    ax.axvline(100 * REPRODUCED_SHARE, color=GREY, ls=":", label="needed for “reproduced”")
    ax.set_title("is the printed table as near to our mean as one of our own seeds is?")
    ax.set(yticks=[], ylim=(-0.8, 0.8))
    ax.set_xlim(min(80, ax.get_xlim()[0]), 100.5)
    ax.set_xlabel("cells that agree with the mean of our other seeds (%)")
    ax.spines["left"].set_visible(False)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _grid(cells: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Arrange the values over μ and ν.

    As in the paper, Lorenz's tables are labelled by exponent.
    """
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
    ax.set(title=title, xlabel=f"{NU}, {grid.columns.name}", ylabel=f"{MU}, {grid.index.name}")
    return annotated_matrix(ax, grid, **colours)
