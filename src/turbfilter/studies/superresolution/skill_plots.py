"""Skill curves of the one-dimensional and synthetic examples."""

import math

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import OURS, legend_below, panels
from turbfilter.studies.superresolution.signals import FAIR, FILTERS, NAIVE

X_LABELS = {
    "interval": "observation time $\\Delta t$",
    "factor": "$\\hat\\gamma$ in the forecast model / fitted $\\hat\\gamma$",
    "share": "the aliases' share of the set's energy",
}
FAIR_GAIN = "RMS error over that of\none mode, aliases as noise"
SCORES = {
    "rms": "RMS error / sd",
    "xc": "pattern correlation",
    "gain": "RMS error / one-mode RMS error",
    "fair gain": FAIR_GAIN,
    "fair gain, aliases slowed": FAIR_GAIN,
    "alias rms": "the aliases' RMS error / the climatology's",
}


def _over(run: xr.Dataset, rival: str, names: list[str]) -> xr.DataArray:
    return run.rms.sel(filter=names) / run.rms.sel(filter=rival, drop=True)


def _scores(run: xr.Dataset) -> dict[str, xr.DataArray]:
    """A constant has no pattern to correlate."""
    return {"rms": run.rms, "xc": run.xc.drop_sel(filter="climatology")}


def _curves(
    run: xr.Dataset, values: dict[str, xr.DataArray], rows: int = 1
) -> tuple[Figure, list[Axes], pd.DataFrame]:
    """One panel per score, against the run's first dimension."""
    x, columns = str(run.rms.dims[0]), math.ceil(len(values) / rows)
    title = f"{run.title} ({OURS}): {BAND_NOTE} of {run.sizes['seed']} held-out records"
    figure, grid = panels(title, rows, columns, 3.6 * rows + 0.8, 4.3 * columns + 0.6)
    axes = list(grid.flat)
    tables = [summarise(score).assign(score=name) for name, score in values.items()]
    for ax, name, table in zip(axes, values, tables, strict=False):
        skill_curves(ax, table, x)
        ax.set(xlabel=X_LABELS[x], ylabel=SCORES[name])
        log_ticks(ax, run[x].values)
    for ax in axes[len(values) :]:
        ax.remove()
    legend_below(figure, 4)
    return figure, axes, pd.concat(tables)


def skill(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    figure, _, table = _curves(run, _scores(run))
    return figure, table


def aliasing_gain(
    run: xr.Dataset, mmt: xr.Dataset, faint: xr.Dataset
) -> tuple[Figure, pd.DataFrame]:
    values = _scores(run) | {
        "alias rms": run.alias_rms.sel(filter=[*FILTERS, "climatology"]),
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR, "observations"]),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR]),
    }
    figure, _, table = _curves(run, values, rows=2)
    last = figure.add_subplot(2, 3, 6)
    by_amplitude = {1.0: mmt} | {a: faint.sel(amplitude=a) for a in faint.amplitude.values}
    for line, (amplitude, own) in zip(("-", "--", ":"), by_amplitude.items(), strict=True):
        gain, suffix = summarise(_over(own, FAIR, ["GCSSF"])), f" on MMT, aliases × {amplitude:g}"
        skill_curves(last, gain, "interval", suffix, linestyle=line, marker="s")
    last.set(title="MMT", xlabel=X_LABELS["interval"], ylabel=SCORES["fair gain"])
    log_ticks(last, mmt.interval.values)
    figure.legends.clear()
    legend_below(figure, 5)
    return figure, table


def one_mode(run: xr.Dataset, slowed: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    values = {
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR]),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR]),
        "fair gain, aliases slowed": _over(slowed, FAIR, ["MSM", "GCSSF", FAIR]),
        "alias rms": run.alias_rms.sel(filter=[*FILTERS, "climatology"]),
    }
    figure, (naive, fair, slow, aliases), table = _curves(run, values, rows=2)
    naive.set_title("against ignoring the aliases")
    fair.set_title("against allowing for them")
    slow.set_title("as (b), with the aliases slowed")
    aliases.set_title("the aliases themselves")
    limits = (*fair.get_ylim(), *slow.get_ylim())
    for ax, memory in zip((fair, slow), slowed.memory.transpose("aliases", ...), strict=True):
        ax.set_ylim(min(limits), max(limits))
        labels = [f"{value.interval:g}\n[{value:.2f}]" for value in memory]
        ax.set_xticks(slowed.interval.values, labels)
        ax.set_xlabel(f"{X_LABELS['interval']} [the aliases' correlation over it]")
    return figure, table
