"""The figure and the findings on what iterating gains."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks, plain_log_y, summarise
from turbfilter.plotting.style import legend_below, look, panels
from turbfilter.studies import resampling
from turbfilter.studies.claims import Claim, new
from turbfilter.studies.ensembles.findings import with_interval
from turbfilter.studies.ensembles.iterating import CONTROL, MORE, SYSTEMS

MUCH_BETTER = 0.9  # a ratio of errors, as in the verdicts
MEANINGS = {
    "ETKF": "The shortest interval is a control, since its forecast is nearly linear.",
    CONTROL: f"With {MORE} times the members, this control asks whether more forecasts would do.",
    "particle filter": "The particle filter assumes nothing Gaussian.",
}


def _table(run: xr.Dataset) -> pd.DataFrame:
    details = run.assign(forecasts=run.forecasts.mean("seed"))[["forecasts", "knob"]].to_dataframe()
    table = summarise(run.rmse).join(details, on=["interval", "filter"]).assign(system=run.system)
    names = table["filter"].map({"particle filter": "jitter"}).fillna("inflation")
    table["tuning"] = names + table.pop("knob").map(" {:g}".format)
    return table[["system", *table.columns.drop("system")]]


def figure(runs: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    title = (
        "What iterating gains as the observations become rare, and what it costs\n"
        "each filter tuned on a run of its own; "
        f"medians and 10–90 % ranges of {runs[0].sizes['seed']} other runs"
    )
    drawing, axes = panels(title, 2, len(runs), 6.6, sharex=True, height_ratios=(2, 1))
    tables = [_table(run) for run in runs]
    for (errors, costs), run, table in zip(axes.T, runs, tables, strict=True):
        setting, members, intervals, _ = SYSTEMS[run.system]
        rivals = table.groupby("filter", sort=False)
        for place, (name, rows) in enumerate(rivals):
            style = look(str(name), marker=True)
            x = rows["interval"] * 1.03 ** (place - (len(rivals) - 1) / 2)  # The bars stay apart.
            errors.plot(x, rows["median"], **style)
            errors.vlines(x, rows["low"], rows["high"], style["color"], lw=0.8)
            costs.plot(rows["interval"], rows["forecasts"], **style)
        errors.axhline(setting.noise**0.5, **look("observations") | {"label": "the noise's sd"})
        errors.set_title(f"{run.system}, noise variance {setting.noise:g}, {members} members")
        errors.set_ylabel("RMSE")
        costs.set(xlabel="observation interval $\\Delta t$", ylabel="forecasts per cycle")
        log_ticks(costs, intervals)
        for ax in (errors, costs):
            plain_log_y(ax)
    legend_below(drawing)
    return drawing, pd.concat(tables, ignore_index=True)


def findings(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for run in runs:
        errors = resampling.median(run.rmse)
        for rival in (name for name in MEANINGS if name in run["filter"]):
            ratio = errors.sel(filter="IEnKS") / errors.sel(filter=rival)
            each = (
                f"Δt = {t:g}: {with_interval(ratio.sel(interval=t))}" for t in run.interval.values
            )
            wins = int((resampling.observed(ratio) <= MUCH_BETTER).sum())
            note = (
                f"The IEnKS has at least {1 - MUCH_BETTER:.0%} less error at {wins} of "
                f"{run.sizes['interval']} intervals. {MEANINGS[rival]} In brackets: 90 % intervals."
            )
            claim = f"The IEnKS's error on {run.system} over that of the {rival}"
            claims.append(new(claim, "; ".join(each), note))
    return claims
