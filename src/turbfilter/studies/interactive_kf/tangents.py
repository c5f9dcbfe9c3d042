"""The picture and the findings of the inflation experiment. `runs` come from `inflations`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import bar_curve, log_ticks, plain_log_y, summarise
from turbfilter.plotting.style import INDIGO, legend_below, look, panels, typeset
from turbfilter.studies.claims import Claim, new, span
from turbfilter.studies.interactive_kf.criteria import USELESS
from turbfilter.studies.interactive_kf.labels import DELTA
from turbfilter.studies.interactive_kf.settings import SYSTEMS

CURVES: dict[str, dict[str, Any]] = {
    "EKF at the forecast": look("EKF", marker=True),
    "EKF at the analysis": {"color": INDIGO, "marker": "D", "linestyle": "--"},
    "IKF3": look("IKF3", marker=True),
}


def picture(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        "With the exact tangent IKF3 needs an inflation too, and the best inflated EKF is as good\n"
        f"Medians and 10–90 % ranges of {runs[0].sizes['seed']} seeds; 1 means no inflation"
    )
    figure, axes = panels(title, len(runs), 2, 3.5 * len(runs), sharex="row", sharey="row")
    tables = []
    for row, run in zip(axes, runs, strict=True):
        table = summarise(run.delta).assign(believed=summarise(run.believed)["median"])
        tables.append(table.assign(system=run.system))
        setting = f"$\\mu$ = {typeset(run.mu)}, $\\nu$ = {typeset(run.nu)}, $\\psi$ = {run.psi:g}"
        for ax, (tangent, own) in zip(row, table.groupby("tangent", sort=False), strict=True):
            for place, (name, rows) in enumerate(own.groupby("filter", sort=False)):
                style = CURVES[str(name)] | {"label": name}
                bar_curve(ax, rows, "inflation", place, len(CURVES), **style)
            ax.axhline(USELESS, **look("observations"))
            ax.set_title(f"{run.system}, {tangent} tangent\n{setting}")
            ax.set(xlabel="factor on the covariance in each step", yscale="log")
        if run.inflation.max() > 10:
            log_ticks(row[0], run.inflation.values[run.inflation.values != 1.2])
        row[0].set_ylabel(DELTA)
        plain_log_y(row[0])
    legend_below(figure)
    numbers = pd.concat(tables)
    return figure, numbers[["system", *numbers.columns.drop("system")]]


def findings(runs: list[xr.Dataset]) -> list[Claim]:
    claims = [_growth_at_the_spirals()]
    for run in runs:
        median = run.delta.median("seed")
        for tangent in median.tangent.values:
            text = "; ".join(map(_plain_and_best, median.sel(tangent=tangent)))
            claim = f"Median Δ without and with the best inflation, {run.system}, {tangent} tangent"
            claims.append(new(claim, text, "Each best inflation is chosen on the same runs."))
        overconfidence = (median / run.believed.median("seed")).where(median > USELESS)
        claim = f"Where a filter is worse than its observations, {run.system}: Δ over what P says"
        note = "So small a P shuts the observations out, and a larger inflation cures that."
        claims.append(new(claim, span(overconfidence), note))
    return claims


def _plain_and_best(delta: xr.DataArray) -> str:
    best = f"{delta.min():.3g} at {delta.idxmin('inflation'):g}"
    return f"{delta['filter'].item()}: {delta.isel(inflation=0):.3g}, and {best}"


def _growth_at_the_spirals() -> Claim:
    model = SYSTEMS["lorenz63"].model
    euler, exact = (
        abs(np.linalg.eigvals(model.step_derivative(model.equilibria[0], kind))).max() ** 2
        for kind in ("euler", "exact")
    )
    claim = "The factor by which an error variance grows in one step at Lorenz's ω₊ and ω₋"
    return new(claim, f"Euler tangent: {euler:.3f}; exact tangent: {exact:.3f}")
