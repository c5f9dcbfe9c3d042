"""Figures 1–7: sections of the truth, the assimilations, their weights and sensitivities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.letters import UNLETTERED
from turbfilter.plotting.style import (
    BLUE,
    GREY,
    LOOKS,
    VERMILION,
    blank,
    legend_below,
    look,
    panels,
    typeset,
)
from turbfilter.studies.interactive_kf.evidence import Panel
from turbfilter.studies.interactive_kf.settings import Twin
from turbfilter.studies.interactive_kf.tracking import wrong_regime

EVIDENCE_HEIGHT = 2.6  # inches


def double_well(case: Twin, start: int, length: int) -> Figure:
    title = f"The double well, $\\dot x = x - x^3 + n(t)$, with kicks of variance {case.mu:g}"
    figure, ((well, path),) = panels(title, 1, 2, 3.2, sharey=True, width_ratios=(1, 4))
    x = np.linspace(-1.55, 1.55, 200)
    V = x**4 / 4 - x**2 / 2
    well.plot(V, x, color="black")
    well.plot([-0.25, -0.25], [1, -1], "o", color=BLUE, ms=7, label="stable equilibria")
    well.plot(0, 0, "o", color=VERMILION, mfc="white", ms=7, label="unstable equilibrium")
    well.set(xlabel="potential $V(x)$", ylabel="$x$", xlim=(-0.32, 0.28))
    for level, colour in ((1, BLUE), (-1, BLUE), (0, VERMILION)):
        path.axhline(level, color=colour, lw=0.7, ls="--")
    steps = np.arange(len(case.truth))[_span(len(case.truth), start, length)]
    path.plot(steps, case.truth[steps, 0], **look("truth") | {"label": "a realisation"}, lw=0.8)
    path.set_xlabel("time step")
    legend_below(figure)
    return figure


def regime_weights(
    runs: xr.Dataset, start: int, length: int, evidence: Sequence[Panel] = ()
) -> Figure:
    section = _section(runs, start, length).sel(filter="IKF3", skip=0)
    title = _title(runs, "Truth and IKF3 regime weights")
    figure, axes = _above_evidence(title, runs, evidence, (4, 1), 6, sharex=True)
    axes[0, 0].plot(section.step, section.truth, **look("truth"), lw=0.9)
    axes[0, 0].set_ylabel("true $x$")
    regimes = {"+": "with $x > 0$", "-": "with $x < 0$", "0": "at the origin"}
    for ax, (sign, place), weight in zip(
        axes[1:, 0], regimes.items(), section.weight.T, strict=True
    ):
        ax.set_title(f"the equilibrium {place}", loc="left")
        ax.fill_between(section.step, weight, color=LOOKS["IKF3"][0], alpha=0.2, lw=0)
        ax.plot(section.step, weight, **look("IKF3"), lw=0.9)
        ax.set(ylabel=f"weight $\\beta_{sign}$", ylim=(-0.04, 1.04))
    axes[-1, 0].set_xlabel("time step")
    if evidence:
        figure.axes[-1].legend(loc="lower right")
    return figure


def assimilations(
    runs: xr.Dataset, names: list[str], start: int, length: int, evidence: Sequence[Panel] = ()
) -> Figure:
    """Draw each filter's estimate of x above its sensitivity."""
    section = _section(runs, start, length).sel(skip=0)
    count = len(names)
    title = _title(runs, " and ".join(names))
    layout = {"sharex": True, "height_ratios": (2, 1.2) * count}
    figure, axes = _above_evidence(
        title, runs, evidence, (2 * count, 1), 1.3 + 2.9 * count, **layout
    )
    top = 1.08 * float(section.sensitivity.sel(filter=names).max())
    for name, (path, below) in zip(names, axes.reshape(count, 2), strict=True):
        run = section.sel(filter=name)
        _truth_and_estimate(path, run)
        path.set_title(f"{name}: $\\Delta$ = {run.delta.mean():.1f} % over {runs.seeds} whole runs")
        below.plot(run.step, run.sensitivity, **look(name))
        below.set_title(f"how strongly the observations move the {name}")
        below.set(ylabel="sensitivity $s_x$", ylim=(0, top))
    axes[-1, 0].set_xlabel("time step")
    legend_below(figure, 6)
    return figure


def skipped(
    runs: xr.Dataset,
    names: list[str],
    start: int,
    length: int,
    chosen: str,
    evidence: Sequence[Panel] = (),
) -> Figure:
    """Draw one row for each SKIP and one column for each filter.

    A single filter gets a second column with its sensitivity. `chosen` states the rule that picked
    the section.
    """
    section = _section(runs, start, length)
    title = _title(runs, f"{' and '.join(names)} with skipped observations") + f"\n{chosen}"
    alone = len(names) == 1
    shape = runs.sizes["skip"], len(names) + alone
    layout = {"sharex": True, "sharey": "col" if alone else True}
    figure, axes = _above_evidence(title, runs, evidence, shape, 1.2 + 1.3 * shape[0], **layout)
    for row, skip in zip(axes, runs.skip.values, strict=True):
        for ax, name in zip(row, names, strict=False):
            run = section.sel(filter=name, skip=skip)
            _truth_and_estimate(ax, run)
            ax.set_title(f"{name}, SKIP-{skip}", loc="left")
        if alone:
            seen = run[["sensitivity"]].dropna("step")
            row[-1].plot(seen.step, seen.sensitivity, **look(name, marker=True), ms=2.5)
            row[-1].set(ylabel="sensitivity $s_x$", ylim=(0, 1.05))
            row[-1].set_label(UNLETTERED)
    for ax in axes[-1]:
        ax.set_xlabel("time step")
    legend_below(figure)
    return figure


def _above_evidence(
    title: str,
    runs: xr.Dataset,
    evidence: Sequence[Panel],
    shape: tuple[int, int],
    height: float,
    **layout: Any,
) -> tuple[Figure, Any]:
    """Return the axes for the paper's picture, above a row of panels that summarise all runs."""
    if not evidence:
        return panels(title, *shape, height, **layout)
    figure = blank(title, height + EVIDENCE_HEIGHT)
    grid = figure.add_gridspec(2, 1, height_ratios=(height - 1, EVIDENCE_HEIGHT - 0.6))
    upper = grid[0].subgridspec(*shape, height_ratios=layout.pop("height_ratios", None))
    axes = upper.subplots(squeeze=False, **layout)
    lower = grid[1].subgridspec(1, len(evidence)).subplots(squeeze=False)
    for ax, draw in zip(lower.flat, evidence, strict=True):
        draw(ax, runs)
    return figure, axes


def _truth_and_estimate(ax: Axes, run: xr.Dataset) -> None:
    steps = run.step.values
    for start, stop in wrong_regime(run.x.values, run.truth.values):
        ax.axvspan(steps[start], steps[stop - 1], color=GREY, alpha=0.2, lw=0, label="wrong regime")
    ax.plot(steps, run.truth, **look("truth"), lw=0.8, zorder=3)
    ax.plot(steps, run.x, **look(str(run["filter"].values)), lw=1)
    ax.set_ylabel("$x$")


def _section(runs: xr.Dataset, start: int, length: int) -> xr.Dataset:
    return runs.isel(step=_span(runs.sizes["step"], start, length))


def _span(steps: int, start: int, length: int) -> slice:
    """Return the section's steps. If the run is too short to hold them, return its last steps."""
    start = max(0, min(start, steps - length))
    return slice(start, start + length)


def _title(runs: xr.Dataset, subject: str) -> str:
    return (
        f"{subject}: {runs.system}, "
        f"$\\mu$ = {typeset(runs.mu)}, $\\nu$ = {typeset(runs.nu)}, $\\psi$ = {runs.psi:g}"
    )
