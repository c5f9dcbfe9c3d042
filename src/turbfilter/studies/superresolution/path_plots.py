"""Sections of the truth and of its estimates."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks
from turbfilter.plotting.style import (
    GREY,
    OURS,
    legend_below,
    look,
    nested,
    panels,
    staggered,
)
from turbfilter.studies.superresolution.choices import CORRELATION
from turbfilter.studies.superresolution.criteria import burst_ratio, burst_rival
from turbfilter.studies.superresolution.signals import FILTERS, SPEKFS

DIVERGED = 10  # times the largest true value


def _estimates(ax: Axes, run: xr.Dataset, member: int, names: Sequence[str]) -> None:
    ax.plot(run.time, run.truth.isel(member=member).real, **look("truth"), lw=1.6)
    for place, name in enumerate(names):
        estimate = run.u.sel(filter=name).isel(member=member)
        ax.plot(run.time, estimate.real, **staggered(name, place, len(names)), lw=1)
    ax.set_ylabel(f"Re $u_{{{run.member.values[member]}}}$")


def _observed(ax: Axes, run: xr.Dataset) -> None:
    ax.plot(
        run.time, run.observed.real, "o-", color=GREY, lw=0.5, ms=2.5, label="aliased observation"
    )
    ax.plot(run.time, run.truth.isel(member=0).real, **look("truth"), lw=1.6)
    ax.set_ylabel(f"Re $u_{{{run.member.values[0]}}}$")


def pathwise(run: xr.Dataset) -> Figure:
    members = ", ".join(map(str, run.member.values)).replace("-", "−")
    title = (
        f"{run.title}: the primary mode from the set {{{members}}}, "
        f"$\\Delta t$ = {run.interval:g} ({OURS})"
    )
    figure, axes = panels(title, 3, 1, 7, sharex=True, sharey=True)
    _observed(axes[0, 0], run)
    axes[0, 0].plot(run.time, run.one_mode.real, **look("one mode"), lw=1)
    _estimates(axes[1, 0], run, 0, ["MSM", "GCSSF"])
    _estimates(axes[2, 0], run, 0, ["m-SPEKF", "MC SPEKF"])
    axes[0, 0].set_title("the observations, and a filter that ignores the aliases")
    axes[1, 0].set_title("MSM and GCSSF, which estimate the aliases too")
    axes[2, 0].set_title("m-SPEKF and MC SPEKF, which do the same")
    axes[-1, 0].set_xlabel("time $t$")
    legend_below(figure, 7)
    return figure


def black_swan(run: xr.Dataset, span: float, reading: str) -> Figure:
    """Draw the `span` of time around the highest peak, and the errors of every record."""
    time = float(abs(run.truth.isel(member=1)).idxmax())
    run = run.sel(time=slice(time - span / 2, time + span / 2))
    title = (
        f"A burst of {run.peak.max():.0f} standard deviations in the unresolved $u_2$, "
        f"seen only in $u_1 + u_2 + u_3$\n"
        f"Synthetic modes, $\\Delta t$ = {run.interval:g}, "
        f"bias noises from the {run.rule} ({OURS})"
    )
    bounded = (abs(run.u) < DIVERGED * abs(run.truth).max()).all(["time", "member"])
    names = [name for name in FILTERS if bounded.sel(filter=name)]
    if lost := [name for name in FILTERS if name not in names]:
        title += f"\nDiverged, and left out: {', '.join(lost)}"
    figure, axes = panels(title, 5, 1, 10.5)
    observed, first, second, damping, records = axes[:, 0]
    for ax in (observed, first, second):
        ax.sharex(damping)
        ax.tick_params(labelbottom=False)
    damping.plot(run.time, run.true_gamma.isel(member=1), **look("truth"), lw=1.6)
    _observed(observed, run)
    _estimates(first, run, 0, names)
    second.plot(run.time, abs(run.truth.isel(member=1)), **look("truth"), lw=1.6)
    for place, name in enumerate(names):
        alias, style = run.sel(filter=name).isel(member=1), staggered(name, place, len(names))
        second.plot(run.time, abs(alias.u), **style, lw=1)
        damping.plot(run.time, alias.gamma, **style, lw=1)
    damping.axhline(0, color=GREY, lw=0.6)
    observed.set_title("the observed sum, beside the true primary mode")
    first.set_title("the primary mode")
    second.set(title="the amplitude of the alias that bursts", ylabel="$|u_2|$")
    damping.set(title="the damping of that alias", ylabel="$\\gamma_2$", xlabel="time $t$")
    _bursts(records, run, [name for name in names if name in SPEKFS], reading)
    legend_below(figure)
    return figure


def _bursts(ax: Axes, run: xr.Dataset, names: list[str], reading: str) -> None:
    for place, name in enumerate(names):
        style = look(name, marker=True) | nested(place, 4)
        style["linestyle"] = ""
        ax.plot(run.peak, burst_ratio(run, name, reading), **style)
    ax.axhline(1, color=GREY, lw=0.6)
    ax.set_title(f"each of {run.sizes['seed']} records, while $|u_2|$ is above half its peak")
    score = "pattern error" if reading == CORRELATION else "error"
    ax.set_xlabel("the record's peak, in standard deviations")
    ax.set_ylabel(f"{score} of $u_2$ / {burst_rival(reading)}'s")
    ticks = np.geomspace(run.peak.values.min(), run.peak.values.max(), 6).round()
    log_ticks(ax, np.unique(ticks))
