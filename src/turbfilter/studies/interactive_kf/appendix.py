"""The appendix's picture, table and claims. `samples` come from `error_correlations`."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.style import SERIES, legend_below, panels
from turbfilter.studies import causes
from turbfilter.studies.claims import Cause, Claim, holds, listed, new, span, stated
from turbfilter.studies.resampling import mean

EXHIBIT = "interactive_kf/appendix_c"
DECIMAL = 0.1  # C is printed to one decimal.


def numbers(samples: xr.Dataset) -> pd.DataFrame:
    """Return one row for each tangent, ψ and entry of C, with our value and the printed one."""
    ours = samples.correlation
    columns = {"correlation": ours.mean("seed"), "correlation_sd": ours.std("seed", ddof=1)}
    table = xr.Dataset(columns | {"published": samples.published})
    return table.to_dataframe(["tangent", "psi", "entry"]).reset_index()


def claims(samples: xr.Dataset) -> list[Claim]:
    """Judge the printed C, which is the limit for ψ → 0, against ours with Euler's tangent."""
    ours = mean(samples.correlation).sortby("psi")
    limit = ours.isel(psi=0)
    euler = limit.sel(tangent="Euler")
    same = holds(
        "C (xy, xz, yz) is the printed one within 0.1, with the Euler tangent",
        listed(samples.published),
        listed(euler, 2),
        (abs(euler - samples.published) <= DECIMAL).all("entry"),
    )
    change = abs(ours.isel(psi=slice(2)).diff("psi")).sel(tangent="Euler").max("entry")
    converges = holds(
        "C converges as ψ → 0: its last change is under half a printed decimal",
        "as stated",
        listed(change, 2),
        change < DECIMAL / 2,
    )
    exact = new("C (xy, xz, yz) with the exact tangent", listed(limit.sel(tangent="exact"), 2))
    return [*stated("appendix", same.because(_symmetry(samples)), converges), exact]


def _symmetry(samples: xr.Dataset) -> Cause:
    """Return the proof that the printed yz entry is wrong, since symmetry makes it 0.

    A finite run is not quite symmetric, so the proof applies only if the printed entry is larger
    than that of each of our runs.
    """
    yz = samples.sel(entry="yz")
    argument = (
        "The symmetry (x, y) → (−x, −y) makes the yz entry 0 with any tangent. "
        f"Our single runs give {span(yz.correlation, 2)}, and the print has {yz.published:g}."
    )
    beyond = abs(yz.published) - DECIMAL > abs(yz.correlation).max()
    return causes.proof(argument, EXHIBIT, applies=bool(beyond))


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
