"""Skill curves of the one-dimensional and synthetic examples."""

import math

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, bar_curve, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import OURS, legend_below, look, panels
from turbfilter.studies.superresolution.choices import CORRELATION, MEAN
from turbfilter.studies.superresolution.criteria import errors
from turbfilter.studies.superresolution.replays import AS_THEY_ARE, SHIFTED, SHUFFLED, SLOWED
from turbfilter.studies.superresolution.signals import FAIR, FILTERS, NAIVE, OI, UNFILTERED

X_LABELS = {
    "interval": "time between observations $\\Delta t$",
    "factor": "assumed / fitted mean damping $\\hat\\gamma$",
    "share": "the aliases' share of the set's energy",
}
REFERENCES = (*UNFILTERED, OI)  # These get no error bars, which would crowd the filters'.
UNSTABLE = 3  # On a linear axis, a relative error this large would flatten the other curves.
FAIR_GAIN = "{error} / that of\n“one mode, aliases as noise”"
SCORES = {
    "rms": "RMS error / the mode's sd",
    "xc": "correlation with the truth",
    "over OI": "{error} / OI's",
    "over MSM": "{error} / MSM's",
    "gain": "{error} / that of “one mode”",
    "fair gain": FAIR_GAIN,
    "fair gain, aliases slowed": FAIR_GAIN,
    "fair gain, aliases shifted": FAIR_GAIN,
    "alias rms": "the aliases' {error} / the climatology's",
}
TITLES = {
    "rms": "the primary mode's error",
    "xc": "the primary mode's correlation",
    "over OI": "what the forecast adds",
    "over MSM": "the SPEKFs against MSM",
    "gain": "against ignoring the aliases",
    "fair gain": "against counting the aliases as noise",
    "fair gain, aliases slowed": "as (b), with the aliases slowed",
    "fair gain, aliases shifted": "the control: the aliases only shifted in time",
    "alias rms": "the aliases' own error",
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
    title = f"{run.title} ({OURS})\n{note.capitalize()} of {run.sizes['seed']} held-out records"
    figure, grid = panels(title, rows, columns, 3.6 * rows + 1, 4.3 * columns + 0.6)
    axes = list(grid.flat)
    tables = [_summary(score, reading).assign(score=name) for name, score in values.items()]
    for ax, name, table in zip(axes, values, tables, strict=False):
        is_reference = table["filter"].isin(REFERENCES)
        skill_curves(ax, table[~is_reference], x)
        for reference, own in table[is_reference].groupby("filter", sort=False):
            ax.plot(own[x], own["median"], **look(str(reference), marker=True))
        ax.set_xmargin(0.05)
        ax.set(title=TITLES[name], xlabel=X_LABELS[x], ylabel=_label(name, reading))
        log_ticks(ax, run[x].values)
        if table["median"].max() > UNSTABLE:
            ax.set_yscale("log")
    for ax in axes[len(values) :]:
        ax.remove()
    legend_below(figure, 5)
    return figure, axes, pd.concat(tables)


def against_damping(run: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    values = _scores(run) | {"over MSM": _over(run, "MSM", list(FILTERS), reading)}
    figure, _, table = _curves(run, values, reading)
    return figure, table


def against_interval(run: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    values = _scores(run) | {
        "over OI": _over(run, OI, [*FILTERS, FAIR, OI], reading),
        "over MSM": _over(run, "MSM", list(FILTERS), reading),
    }
    figure, _, table = _curves(run, values, reading, rows=2)
    return figure, table


def aliasing_gain(run: xr.Dataset, mmt: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    """Draw `run` against the aliases' share of the energy, and `mmt` with its aliases replayed."""
    values = _scores(run) | {
        "alias rms": _alias_errors(run, reading),
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR, "observations"], reading),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR], reading),
    }
    titled = run.assign_attrs(title="What is gained by estimating the aliases")
    figure, axes, table = _curves(titled, values, reading, rows=2)
    for ax in axes[: len(values)]:
        ax.set_title(f"{run.title}:\n{ax.get_title()}")
    _replayed(figure.add_subplot(2, 3, 6), mmt, reading)
    return figure, table


def _replayed(ax: Axes, mmt: xr.Dataset, reading: str) -> None:
    """Draw GCSSF's gain on MMT, with the aliases in each order of times."""
    ways = {AS_THEY_ARE: ("-", "s"), SHIFTED: (":", "x"), SHUFFLED: ("--", "*")}
    for place, (aliases, (line, marker)) in enumerate(ways.items()):
        gain = _over(mmt.sel(aliases=aliases, drop=True), FAIR, ["GCSSF"], reading)
        style = look("GCSSF") | {"linestyle": line, "marker": marker, "label": f"aliases {aliases}"}
        bar_curve(ax, _summary(gain, reading), "interval", place, len(ways), **style, ms=6)
    ax.set(xlabel=X_LABELS["interval"], ylabel=_label("fair gain", reading))
    ax.set_title("The MMT equation:\nGCSSF, with the aliases reordered in time")
    log_ticks(ax, mmt.interval.values)
    ax.legend()


def one_mode(run: xr.Dataset, slowed: xr.Dataset, reading: str) -> tuple[Figure, pd.DataFrame]:
    values = {
        "gain": _over(run, NAIVE, [*FILTERS, NAIVE, FAIR], reading),
        "fair gain": _over(run, FAIR, [*FILTERS, FAIR], reading),
        "alias rms": _alias_errors(run, reading),
    }
    for way in (SLOWED, SHIFTED):
        replayed = slowed.sel(aliases=way, drop=True)
        values[f"fair gain, aliases {way}"] = _over(replayed, FAIR, ["MSM", "GCSSF", FAIR], reading)
    figure, (_, fair, _, slow, control, _), table = _curves(run, values, reading, rows=2)
    alike = {AS_THEY_ARE: fair, SLOWED: slow, SHIFTED: control}
    limits = [limit for ax in alike.values() for limit in ax.get_ylim()]
    for way, ax in alike.items():
        ax.set_ylim(min(limits), max(limits))
        labels = [f"{value.interval:g}\n[{value:.2f}]" for value in slowed.memory.sel(aliases=way)]
        ax.set_xticks(slowed.interval.values, labels)
        ax.set_xlabel(f"{X_LABELS['interval']}\n[the aliases' correlation over that time]")
    return figure, table
