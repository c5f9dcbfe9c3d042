"""Sections of the truth and of the filters' estimates of u, γ and b."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from turbfilter.plotting.style import GREY, legend_below, look, panels, staggered, typeset
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.settings import Realisation
from turbfilter.studies.spekf_regimes.sweeps import Point

ROWS = {"u": "Re $u$", "gamma": "$\\gamma$", "b": "Re $b$"}


def paths(
    regime: str,
    case: Realisation,
    names: Sequence[str],
    columns: Sequence[tuple[Point, tuple[float, float]]],
    overview: bool = False,
    interval: int | None = None,
) -> Figure:
    """One column per setting and time span. `overview` adds |u| over the whole run on top."""
    title = f"Regime {regime}, $\\chi$ = {typeset(round(case.model.chi, 2))}: "
    title += "the filter suite" if len(names) > 1 else "the perfect filter"
    title += f" in interval {interval}" if interval else ""
    wide = len(columns) > 1
    figure, axes = panels(title, 3 + overview, len(columns), 7 + 1.5 * overview, 13 if wide else 9)
    for index, (column, (point, span)) in enumerate(zip(axes[-3:].T, columns, strict=True)):
        record, truth = case.observe(point.dt, point.r), case.truth.sel(time=slice(*span))
        estimates = {name: case.assimilate(name, record, point.wrong) for name in names}
        for ax, (variable, label) in zip(column, ROWS.items(), strict=True):
            ax.plot(truth.time, truth[variable].real, **look("truth"), lw=0.6, alpha=0.6)
            if variable == "u":
                seen = (record.times >= span[0]) & (record.times <= span[1])
                ax.plot(
                    record.times[seen],
                    record.values[seen].real,
                    "o",
                    color=GREY,
                    mfc="none",
                    ms=3.5,
                    mew=0.6,
                    label="observations",
                )
            low, high = ax.get_ylim()
            for order, (name, estimate) in enumerate(estimates.items()):
                shown = estimate[variable].sel(time=slice(*span))
                ax.plot(
                    shown.time,
                    shown.real,
                    **staggered(name, order, len(names)),
                    lw=1,
                    zorder=10 - order,
                )
            # A wild estimate leaves the frame, and does not flatten the rest.
            margin = (0.5 if wide else 2.0) * (high - low)
            ax.set_ylim(np.clip(ax.get_ylim(), low - margin, high + margin))
            ax.set(xlim=span, ylabel=label if index == 0 else "")
            ax.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
        heading = labels.settings({"dt": point.dt, "r": point.r} | point.wrong)
        for name, estimate in estimates.items():
            if estimate.diverged and estimate.diverged_at <= span[1]:
                heading += f"\n{name} diverged at $t$ = {estimate.diverged_at:g}"
        column[0].set_title(f"interval {index + 1}: {heading}" if overview else heading)
        column[-1].set_xlabel("time $t$")
    if overview:
        grid = axes[0, 0].get_gridspec()
        for ax in axes[0]:
            ax.remove()
        top = figure.add_subplot(grid[0, :])
        top.plot(case.truth.time, abs(case.truth.u), color="black", lw=0.6)
        top.set(ylabel="true $|u|$", xlabel="time $t$")
        for number, (_, span) in enumerate(columns, start=1):
            top.axvspan(*span, color=GREY, alpha=0.25, lw=0)
            top.text(
                sum(span) / 2, 1.02, str(number), ha="center", transform=top.get_xaxis_transform()
            )
    legend_below(figure, 8)
    return figure
