"""Our scores beside the published ones."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks
from turbfilter.plotting.style import BLUE, GREY, VERMILION, legend_below, panels
from turbfilter.studies.claims import Claim, new, span
from turbfilter.studies.ensembles.published import BENCHMARKS, SETTINGS

TOLERANCE = 0.15  # A score that is further from the published one is a miss.


def _numbers(run: xr.Dataset) -> pd.DataFrame:
    """Return one row for each benchmark, with the mean and the range over the seeds."""
    tuned, auto = run.rmse.values, run.auto.values
    has_auto = np.array([each.is_ensemble_kalman for each in BENCHMARKS])
    return pd.DataFrame(
        {
            "system": [SETTINGS[each.setting].system for each in BENCHMARKS],
            "filter": [each.filter for each in BENCHMARKS],
            "settings": [each.tuning for each in BENCHMARKS],
            "published": [each.published for each in BENCHMARKS],
            "ours": tuned.mean(axis=1),
            "low": tuned.min(axis=1),
            "high": tuned.max(axis=1),
            "auto": auto.mean(axis=1),
            "auto_low": auto.min(axis=1),
            "auto_high": auto.max(axis=1),
            "experiment": [each.setting for each in BENCHMARKS],
            "diverged": np.isnan(tuned).sum(axis=1) + has_auto * np.isnan(auto).sum(axis=1),
        }
    )


def table(run: xr.Dataset) -> tuple[Figure, pd.DataFrame, pd.DataFrame]:
    numbers = _numbers(run)
    title = (
        "Our errors divided by the scores that DAPPER 1.7.1 lists\n"
        f"the mean and range of {run.sizes['seed']} runs of up to {run.cycles:,} cycles"
    )
    readable = numbers[["system", "experiment", "filter", "settings"]].assign(
        published=numbers["published"].map("{:g}".format),
        ours=_with_range(numbers, "ours", "low", "high"),
        ratio=(numbers["ours"] / numbers["published"]).map("{:.2f}".format),
        auto=_with_range(numbers, "auto", "auto_low", "auto_high"),
    )
    return _ratios(title, numbers), numbers, readable.set_index("system")


def _with_range(numbers: pd.DataFrame, *columns: str) -> list[str]:
    return [
        "" if np.isnan(mean) else f"{mean:.3f} ({low:.3f}–{high:.3f})"
        for mean, low, high in numbers[list(columns)].to_numpy()
    ]


def _ratios(title: str, numbers: pd.DataFrame) -> Figure:
    """Draw a line for each benchmark, under a heading for each setting."""
    figure, ((ax,),) = panels(title, 1, 1, 10.5, 10)
    labels: list[str] = []
    headings, lines = [], pd.Series(0, numbers.index)
    for name, rows in numbers.groupby("experiment", sort=False):
        setting = SETTINGS[str(name)]
        headings.append(len(labels))
        labels.append(f"{str(name).partition(',')[0]}: {setting.system}, {setting.label}")
        lines[rows.index] = len(labels) + np.arange(len(rows))
        labels += [f"{r.filter}, {r.settings} [{r.published:g}]" for r in rows.itertuples()]
    for columns, shift, colour, marker, label in (
        (["ours", "low", "high"], -0.17, BLUE, "o", "with the published tuning"),
        (["auto", "auto_low", "auto_high"], 0.17, VERMILION, "D", 'with inflation="auto"'),
    ):
        mean, low, high = numbers[columns].to_numpy().T / numbers["published"].to_numpy()
        ax.plot(mean, lines + shift, marker, color=colour, label=label, ms=3.5)
        ax.hlines(lines + shift, low, high, colour, lw=0.9)
    near = {"color": "0.9", "lw": 0, "zorder": 0, "label": f"within {TOLERANCE:.0%}"}
    ax.axvspan(1 - TOLERANCE, 1 + TOLERANCE, **near)
    ax.axvline(1, color=GREY, lw=0.6, zorder=0)
    ax.set_yticks(range(len(labels)), labels, fontsize=8)
    ax.tick_params(axis="y", length=0)
    ax.set_ylabel("setting (in bold), and filter with its tuning [published RMSE]")
    for line in headings:
        ax.get_yticklabels()[line].set_fontweight("bold")
        ax.axhline(line - 0.5, color=GREY, lw=0.3)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    log_ticks(ax, [tick for tick in (0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20) if low < tick < high])
    ax.set(xlabel="our RMSE / the published one", ylim=(len(labels) - 0.5, -0.5))
    legend_below(figure)
    return figure


def findings(run: xr.Dataset) -> list[Claim]:
    numbers = _numbers(run)
    ensembles = numbers[[each.is_ensemble_kalman for each in BENCHMARKS]]
    ratio, auto = (numbers[column] / numbers["published"] for column in ("ours", "auto"))
    is_near, is_as_good = abs(ratio - 1) <= TOLERANCE, auto[ensembles.index] <= 1 + TOLERANCE
    claims = [
        new(
            f"Published scores that ours are within {TOLERANCE:.0%} of, with the same tuning",
            f"{is_near.sum()} of {len(numbers)}",
            _misses(numbers[~is_near], ratio),
        ),
        new(
            f'Published scores that inflation="auto" exceeds by at most {TOLERANCE:.0%}',
            f"{is_as_good.sum()} of {len(ensembles)}",
            _misses(ensembles[~is_as_good], auto),
        ),
    ]
    for (system, name), rows in numbers.groupby(["system", "filter"], sort=False):
        claim = f"{name} on {system}: our RMSE over the published one"
        scores = f"{len(rows)} scores" if len(rows) > 1 else "one score"
        claims.append(new(claim, span(ratio[rows.index].round(2)), f"From {scores}."))
    return claims


def _misses(rows: pd.DataFrame, ratio: pd.Series) -> str:
    each = [
        f"{r.experiment}, {r.filter}, {r.settings}: {ratio[r.Index]:.2f}" for r in rows.itertuples()
    ]
    return f"The others, with our error over the published one: {'; '.join(each)}." if each else ""
