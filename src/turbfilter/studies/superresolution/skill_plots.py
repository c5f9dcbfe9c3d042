"""Skill curves of the one-dimensional and synthetic examples."""

import math

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import OURS, legend_below, panels
from turbfilter.studies.superresolution.choices import CORRELATION, MEAN
from turbfilter.studies.superresolution.criteria import errors
from turbfilter.studies.superresolution.replays import AS_THEY_ARE, SHIFTED, SHUFFLED, SLOWED
from turbfilter.studies.superresolution.signals import FAIR, FILTERS, NAIVE, OI

X_LABELS = {
    "interval": "observation time $\\Delta t$",
    "factor": "$\\hat\\gamma$ in the forecast model / fitted $\\hat\\gamma$",
    "share": "the aliases' share of the set's energy",
}
UNSTABLE = 3  # On a linear axis, a relative error this large would flatten the other curves.
FAIR_GAIN = "{error} over that of\none mode, aliases as noise"
SCORES = {
    "rms": "RMS error / sd",
    "xc": "pattern correlation",
    "over OI": "{error} / OI's",
    "gain": "{error} / one-mode {error}",
    "fair gain": FAIR_GAIN,
    "fair gain, aliases slowed": FAIR_GAIN,
    "fair gain, aliases shifted": FAIR_GAIN,
    "alias rms": "the aliases' {error} / the climatology's",
}


def _label(score: str, reading: str) -> str:
    return SCORES[score].format(error="pattern error" if reading == CORRELATION else "RMS error")


def _summary(score: xr.DataArray, reading: str) -> pd.DataFrame:
    """Return a score's median and band. Under the reading "mean", `median` holds the mean."""
    table = summarise(score)
    if reading == MEAN:
        table["median"] = score.mean("seed", skipna=False).values.ravel()
    return table


def _over(
    run: xr.Dataset, rival: str, names: list[str], reading: str, score: str = "rms"
) -> xr.DataArray:
    error = errors(run, reading, score)
    return error.sel(filter=names) / error.sel(filter=rival, drop=True)


def _scores(run: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the error and the correlation.

    The climatology is constant, so it has no correlation.
    """
    return {"rms": run.rms, "xc": run.xc.drop_sel(filter="climatology")}


def _alias_errors(run: xr.Dataset, reading: str) -> xr.DataArray:
    return _over(run, "climatology", [*FILTERS, OI, "climatology"], reading, "alias_rms")


def _curves(
    run: xr.Dataset, values: dict[str, xr.DataArray], reading: str, rows: int = 1
) -> tuple[Figure, list[Axes], pd.DataFrame]:
    """Draw one panel for each score, against the run's first dimension."""
    x, columns = str(run.rms.dims[0]), math.ceil(len(values) / rows)
    note = BAND_NOTE.replace("medians", "means") if reading == MEAN else BAND_NOTE
    title = f"{run.title} ({OURS}): {note} of {run.sizes['seed']} held-out records"
    figure, grid = panels(title, rows, columns, 3.6 * rows + 0.8, 4.3 * columns + 0.6)
    axes = list(grid.flat)
    tables = [_summary(score, reading).assign(score=name) for name, score in values.items()]
    for ax, name, table in zip(axes, values, tables, strict=False):
        skill_curves(ax, table, x)
        ax.set(xlabel=X_LABELS[x], ylabel=_label(name, reading))
        log_ticks(ax, run[x].values)
        if table["median"].max() > UNSTABLE:
            ax.set_yscale("log")
    for ax in axes[len(values) :]:
        ax.remove()
    legend_below(figure, 5)
    return figure, axes, pd.concat(tables)


def against_damping(run: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    figure, _, table = _curves(run, _scores(run), reading)
    return figure, table


def against_interval(run: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    values = _scores(run) | {"over OI": _over(run, OI, [*FILTERS, FAIR, OI], reading)}
    figure, axes, table = _curves(run, values, reading)
    axes[-1].set_title("what the forecast adds")
    return figure, table


def aliasing_gain(run: xr.Dataset, mmt: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    """Draw `run` against the aliases' share of the energy, and `mmt` with its aliases replayed."""
    values = _scores(run) | {
        "alias rms": _alias_errors(run, reading),
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR, "observations"], reading),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR], reading),
    }
    title = f"(a–e) {run.title}, and (f) MMT"
    figure, _, table = _curves(run.assign_attrs(title=title), values, reading, rows=2)
    last = figure.add_subplot(2, 3, 6)
    for aliases, line, marker in (
        (AS_THEY_ARE, "-", "s"),
        (SHUFFLED, "--", "*"),
        (SHIFTED, ":", "+"),
    ):
        gain = _summary(
            _over(mmt.sel(aliases=aliases, drop=True), FAIR, ["GCSSF"], reading), reading
        )
        skill_curves(
            last, gain, "interval", f" on MMT, aliases {aliases}", linestyle=line, marker=marker
        )
    last.set(xlabel=X_LABELS["interval"], ylabel=_label("fair gain", reading))
    last.set_title("MMT, with its weak aliases replayed")
    log_ticks(last, mmt.interval.values)
    figure.legends.clear()
    legend_below(figure, 5)
    return figure, table


def one_mode(run: xr.Dataset, slowed: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    values = {
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR], reading),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR], reading),
        "alias rms": _alias_errors(run, reading),
    }
    for way in (SLOWED, SHIFTED):
        replayed = slowed.sel(aliases=way, drop=True)
        values[f"fair gain, aliases {way}"] = _over(replayed, FAIR, ["MSM", "GCSSF", FAIR], reading)
    figure, (naive, fair, aliases, slow, control, _), table = _curves(run, values, reading, rows=2)
    naive.set_title("against ignoring the aliases")
    fair.set_title("against allowing for them")
    aliases.set_title("the aliases themselves")
    slow.set_title("as (b), with the aliases slowed")
    control.set_title("the control: the aliases only shifted in time")
    alike = {AS_THEY_ARE: fair, SLOWED: slow, SHIFTED: control}
    limits = [limit for ax in alike.values() for limit in ax.get_ylim()]
    for way, ax in alike.items():
        ax.set_ylim(min(limits), max(limits))
        labels = [f"{value.interval:g}\n[{value:.2f}]" for value in slowed.memory.sel(aliases=way)]
        ax.set_xticks(slowed.interval.values, labels)
        ax.set_xlabel(f"{X_LABELS['interval']} [the aliases' correlation over it]")
    return figure, table
