"""The figure and the findings on inflation="auto" in Lorenz's systems."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, band_curve, plain_log_y, summarise
from turbfilter.plotting.style import BLUE, VERMILION, legend_below, panels
from turbfilter.studies import resampling
from turbfilter.studies.claims import Claim, new
from turbfilter.studies.ensembles.findings import with_interval
from turbfilter.studies.ensembles.self_tuning import CASES, INFLATIONS

CLOSE = 1.15  # An inflation serves a case if its error is at most this times the best fixed one's.


def _table(run: xr.Dataset) -> pd.DataFrame:
    """Return one row for each case and inflation.

    In a row of "auto", the column `inflation` is each run's mean inflation, as a median over the
    seeds.
    """
    fixed = summarise(run.fixed).assign(tuning="fixed")
    auto = summarise(run.auto).assign(tuning="auto", inflation=run.used.median("seed").values)
    table = pd.concat([fixed, auto], ignore_index=True)
    table["filter"] = [CASES[name].filter for name in table["case"]]
    return table[["case", "filter", "tuning", "inflation", "median", "low", "high", "diverged"]]


def figure(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    table = _table(run)
    title = (
        "The best fixed inflation differs from case to case. Does the automatic one match it?\n"
        f"{BAND_NOTE} of {run.sizes['seed']} runs"
    )
    drawing, axes = panels(title, 2, 3, 6.4, 10.5, sharex=True)
    for ax, (name, rows) in zip(axes.flat, table.groupby("case", sort=False), strict=True):
        case, rows = CASES[str(name)], rows.assign(excess=rows["inflation"] - 1)
        fixed, auto = rows[rows["tuning"] == "fixed"], rows[rows["tuning"] == "auto"].iloc[0]
        band_curve(ax, fixed, "excess", color=BLUE, marker="o", label="a fixed inflation")
        ax.axhline(auto["median"], color=VERMILION, label='inflation="auto"')
        ax.axhspan(auto["low"], auto["high"], color=VERMILION, alpha=0.12, lw=0)
        used = 'the mean inflation that "auto" used'
        ax.plot(auto["excess"], auto["median"], "D", color=VERMILION, label=used)
        ax.set_xscale("symlog", linthresh=INFLATIONS[1] - 1, linscale=0.3)
        ax.set_xticks(fixed["excess"][::2], [f"{value:g}" for value in INFLATIONS[::2]])
        ax.set_xticks([], minor=True)
        plain_log_y(ax)
        details = [case.setting.system, case.filter, f"{case.build().members} members", case.remark]
        ax.set_title(f"{name}\n{', '.join(filter(None, details))}\n{case.setting.label}", size=8.5)
    for ax in axes[:, 0]:
        ax.set_ylabel("RMSE")
    for ax in axes[-1]:
        ax.set_xlabel("inflation")
    legend_below(drawing)
    return drawing, table


def findings(run: xr.Dataset) -> list[Claim]:
    fixed, auto = resampling.median(run.fixed), resampling.median(run.auto)
    best = fixed.min("inflation")
    ratio, rivals = auto / best, resampling.observed(fixed / best)
    served = (rivals <= CLOSE).sum("case")
    count, limit = run.sizes["case"], f"{CLOSE - 1:.0%}"

    def by_case(values: xr.DataArray) -> str:
        return "; ".join(f"{name}: {value:.3g}" for name, value in values.to_series().items())

    return [
        new(
            f'Cases in which inflation="auto" comes within {limit} of the best fixed inflation',
            f"{int((resampling.observed(ratio) <= CLOSE).sum())} of {count}",
            "The best fixed inflation is picked with hindsight, on the scored runs.",
        ),
        new(
            'The error with inflation="auto" over that with the best fixed inflation',
            "; ".join(f"{name}: {with_interval(ratio.sel(case=name))}" for name in CASES),
            "In brackets: 90 % intervals.",
        ),
        new(
            f"The most cases in which any one fixed inflation comes within {limit} of the best",
            f"{int(served.max())} of {count}, with {float(served.idxmax()):g}",
            "This is the control: if one value served all cases, a better default would do.",
        ),
        new(
            "The error without inflation over that with the best fixed inflation",
            by_case(rivals.sel(inflation=1, drop=True)),
        ),
        new(
            'Spread over error with inflation="auto"', by_case(run.spread_over_error.median("seed"))
        ),
    ]
