"""The picture and findings of how far the filters are from optimal, from `optimal_gap`'s runs."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import legend_below, look, panels
from turbfilter.studies.claims import Claim, new, span
from turbfilter.studies.interactive_kf.criteria import USELESS
from turbfilter.studies.interactive_kf.labels import DELTA, MU
from turbfilter.studies.interactive_kf.optimum import INFLATION, MEMBERS


def picture(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"The gap to the optimum at $\\nu$ = 0; {BAND_NOTE} of {runs[0].sizes['seed']} seeds\n"
        f"The ETKF has {MEMBERS} members and inflation {INFLATION}"
    )
    figure, (axes,) = panels(title, 1, 2, 4.6, 11)
    tables = [summarise(run.delta).assign(system=run.system) for run in runs]
    for ax, run, table in zip(axes, runs, tables, strict=True):
        skill_curves(ax, table, "mu")
        ax.axhline(USELESS, **look("observations"))
        ax.set(title=f"{run.system}, $\\psi$ = {run.psi:g}", xlabel=f"{MU} $\\mu$")
        ax.set(yscale="log", ylabel=DELTA)
        ax.yaxis.set_major_formatter("{x:g}")
    axes[1].set_xscale("log")
    plain_log_y(axes[1])
    legend_below(figure, 4)
    return figure, pd.concat(tables)


def findings(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for run in runs:
        median = run.delta.median("seed")
        ratios = median[:-1] / median[-1]
        text = "; ".join(f"{row['filter'].item()}: {span(row, 2)}" for row in ratios)
        reference = median["filter"].values[-1]
        claims.append(new(f"Δ as a multiple of the {reference}'s, {run.system}, over all μ", text))
        overconfidence = (median / run.believed.median("seed")).where(median > USELESS)
        lost = overconfidence.dropna("filter", how="all")
        text = "; ".join(f"{row['filter'].item()}: {span(row)}" for row in lost)
        claim = (
            f"Where a filter is worse than its observations, {run.system}: Δ over what its P says"
        )
        claims.append(new(claim, text or "nowhere", "So small a P shuts the observations out."))
    return claims
