"""The panels beneath Figures 3–7, which compare the paper's one example with all of ours."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from turbfilter.plotting.skill import plain_log_y
from turbfilter.plotting.style import GREY, LOOKS, look, typeset
from turbfilter.studies.interactive_kf import lorenz_claims, path_claims, well_claims
from turbfilter.studies.interactive_kf.criteria import ABOUT, FAITHFUL, in_order
from turbfilter.studies.interactive_kf.labels import DELTA, SKIP
from turbfilter.studies.interactive_kf.tracking import SECTION

Panel = Callable[[Axes, xr.Dataset], None]
PRINT: dict[str, Any] = {"color": "black", "marker": "*", "ms": 9, "ls": "", "label": "printed"}
LEVEL_NAMES = {"low": "troughs", "median": "median", "high": "peaks"}


def of_assimilations(figure: str, names: list[str]) -> list[Panel]:
    if figure.startswith("3"):
        return [single_runs, section_peaks] if figure == "3a" else [single_runs]
    sections = section_delays if figure == "6c" else partial(wrong_sections, name=names[0])
    return [single_runs, gains, sections]


def single_runs(ax: Axes, runs: xr.Dataset) -> None:
    printed = path_claims.PRINTED_DELTA[runs.system]
    offsets = np.linspace(-0.25, 0.25, runs.sizes["seed"])
    for place, name in enumerate(printed):
        ours = runs.delta.sel(filter=name, skip=0)
        ax.plot(place + offsets, ours, "o", color=LOOKS[name][0], ms=2.5)
    ax.plot(list(printed.values()), **PRINT)
    ax.set_xticks(range(len(printed)), list(printed))
    ax.set(title=f"{runs.seeds} whole runs", ylabel=DELTA, ylim=0)


def gains(ax: Axes, runs: xr.Dataset) -> None:
    printed = path_claims.PRINTED_SENSITIVITY[runs.system]
    means = runs.sensitivity_level.sel(skip=0).mean("seed")
    for place, (name, (level, _)) in enumerate(printed.items()):
        ax.bar(place, means.sel(filter=name, level=level), 0.5, color=LOOKS[name][0])
    ax.plot([value for _, value in printed.values()], **PRINT)
    ticks = [f"{name}\n{LEVEL_NAMES[level]}" for name, (level, _) in printed.items()]
    ax.set_xticks(range(len(printed)), ticks, fontsize=8)
    ax.set(title="the levels that the paper quotes", ylabel="sensitivity $s_x$")


def section_peaks(ax: Axes, runs: xr.Dataset) -> None:
    peaks = runs.section_peak.sel(filter="EKF", skip=0)
    _cumulative(ax, peaks, "EKF", "the EKF's largest sensitivity", well_claims.SPIKE)


def wrong_sections(ax: Axes, runs: xr.Dataset, name: str) -> None:
    shares = 100 * runs.section_wrong_share.sel(filter=name, skip=0)
    _cumulative(ax, shares, name, "time in the wrong regime (%)", 100 * FAITHFUL)


def section_switches(ax: Axes, runs: xr.Dataset) -> None:
    counts = runs.section_switches.sel(filter="IKF3", skip=0) * lorenz_claims.RECORD / SECTION
    label = f"regime changes per {lorenz_claims.RECORD:,} steps"
    _cumulative(ax, counts, "truth", label, (1 + ABOUT) * lorenz_claims.CHANGES)


def _cumulative(ax: Axes, values: xr.DataArray, name: str, label: str, limit: float) -> None:
    ax.ecdf(values, color=LOOKS[name][0])
    ax.axvline(limit, color="black", ls=":", lw=0.9, label="limit for agreeing with the paper")
    ax.set(title=_sections(values), xlabel=label, ylabel="cumulative share of sections")


def _sections(values: xr.DataArray) -> str:
    return f"{values.sizes['section']:,} sections of {SECTION} steps"


def section_delays(ax: Axes, runs: xr.Dataset) -> None:
    delay = runs.section_delay.sel(skip=0)
    ordered = in_order(delay, *lorenz_claims.DELAY_ORDER).values
    ekf, ikf2 = (delay.sel(filter=name).values for name in ("EKF", "IKF2"))
    ax.plot(ekf[~ordered], ikf2[~ordered], ".", color=GREY, ms=2.5, label="other sections")
    label = f"the paper's order, {' < '.join(lorenz_claims.DELAY_ORDER)}"
    ax.plot(ekf[ordered], ikf2[ordered], ".", color=LOOKS["IKF2"][0], ms=2.5, label=label)
    ax.set(title=_sections(delay), xlabel="the EKF's delay (steps)", ylabel="IKF2's delay (steps)")
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")


def single_switches(ax: Axes, runs: xr.Dataset, name: str) -> None:
    delays = [row.dropna("switch").values for row in runs.switch_delay.sel(filter=name)]
    line = {"color": LOOKS[name][0]}
    ax.boxplot(delays, positions=runs.skip.values, whis=(5, 95), showfliers=False, medianprops=line)
    printed = well_claims.PRINTED_DELAY[name]
    ax.plot(list(printed), list(printed.values()), **PRINT)
    ax.set(title=f"{name}, all switches: quartiles and 5–95 %", xlabel=SKIP, ylabel="delay (steps)")
    if name == "EKF":
        ax.set_yscale("log")
        plain_log_y(ax)


def by_skip(ax: Axes, runs: xr.Dataset, statistic: str, other: xr.Dataset | None = None) -> None:
    """Draw a statistic's mean against SKIP. `other` holds the EKF's runs with another ν."""
    scale, label = {
        "delay": (1, "delay (steps)"),
        "wrong_share": (100, "time in the\nwrong regime (%)"),
    }[statistic]
    for name in runs["filter"].values:
        values = scale * runs[statistic].sel(filter=name).mean("seed")
        ax.plot(runs.skip, values, **look(name, marker=True))
    if other is not None:
        changed: dict[str, Any] = {
            "linestyle": "--",
            "mfc": "white",
            "label": f"EKF, $\\nu$ = {typeset(other.nu)}",
        }
        values = scale * other[statistic].sel(filter="EKF").mean("seed")
        ax.plot(other.skip, values, **look("EKF", marker=True) | changed)
    ax.set(title=f"means of {runs.seeds} whole runs", xlabel=SKIP, ylabel=label)
    if statistic == "delay":  # The EKF's delay can be a hundred times IKF3's.
        ax.set_yscale("log")
        plain_log_y(ax)
    else:
        ax.set_ylim(0)
    ax.set_xticks(runs.skip)


def captioned_sections(ax: Axes, runs: xr.Dataset) -> None:
    shares = runs.section_wrong_share
    alike = 100 * lorenz_claims.like_figure_7(shares).all("skip").mean("section")
    names = alike["filter"].values
    bars = ax.bar(names, alike, 0.5, color=[LOOKS[name][0] for name in names])
    ax.bar_label(bars, fmt="%.0f %%")
    ax.set(
        title=_sections(shares), ylabel="sections that fit\nthe paper's caption (%)", ylim=(0, 100)
    )
