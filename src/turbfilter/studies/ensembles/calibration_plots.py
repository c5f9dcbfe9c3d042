"""The figure on whether the filters' error bars are right."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import skill_curves, with_block_band
from turbfilter.plotting.style import BLUE, legend_below, look, panels
from turbfilter.studies.ensembles import skill
from turbfilter.studies.ensembles.calibration import GRID
from turbfilter.studies.ensembles.curves import guide
from turbfilter.studies.ensembles.setups import INTERVAL

SUBJECTS = {
    "navier_stokes": f"turbulent flow, $\\Delta t$ = {INTERVAL}",
    "qg": f"ocean's lower layer, high latitude, {GRID}×{GRID} grid",
}


def _table(runs: list[xr.Dataset], points: list[xr.Dataset]) -> pd.DataFrame:
    tables = []
    for run, point in zip(runs, points, strict=True):
        ratio = skill.spread_by_wavenumber(run).sel(filter=point["filter"]).rename(shell="x")
        coverage = with_block_band(point.coverage.mean("block"), point.coverage)
        parts = {
            "spread_over_error": ratio.to_dataset(name="value"),
            "coverage": coverage.rename(level="x"),
            "crps": with_block_band(point.crps.mean("block"), point.crps),
            "rank": xr.Dataset({"value": ("x", point.ranks.values), "filter": "LETKF"}),
        }
        for score, part in parts.items():
            tables.append(part.to_dataframe().reset_index().assign(flow=point.flow, score=score))
    table = pd.concat(tables, ignore_index=True)
    # The CRPS has no abscissa, and the spectra and ranks no band.
    table = table.fillna({"x": 0, "low": table["value"], "high": table["value"]})
    table["diverged"] = table["value"].isna() * 1
    return table[["flow", "score", "filter", "x", "value", "low", "high", "diverged"]]


def four_tests(runs: list[xr.Dataset], points: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Score the error bars in a figure, from the skill `runs` and their `pointwise` runs."""
    table = _table(runs, points)
    title = (
        "Does each filter know its own error? An honest filter follows the grey lines\n"
        f"The filters were tuned for their error alone; {skill.BANDS}"
    )
    figure, (spectra, coverages, (crps, ranks)) = panels(title, 3, 2, 10, 10)
    drawn = table.replace({"filter": {"GCSSF": "GCF"}})  # Its two sources name it differently.
    flows = drawn.groupby("flow", sort=False)
    for spectrum, coverage, (flow, rows) in zip(spectra, coverages, flows, strict=True):
        spectrum.sharey(spectra[0])
        coverage.sharey(coverages[0])
        _spread_spectrum(spectrum, rows[rows["score"] == "spread_over_error"])
        _coverage(coverage, rows[rows["score"] == "coverage"])
        spectrum.set_title(f"spread: {SUBJECTS[str(flow)]}")
        coverage.set_title(f"coverage: {SUBJECTS[str(flow)]}")
    _crps(crps, drawn[drawn["score"] == "crps"])
    _ranks(ranks, drawn[drawn["score"] == "rank"])
    legend_below(figure, axes=list(coverages))
    return figure, table


def _spread_spectrum(ax: Axes, rows: pd.DataFrame) -> None:
    for name, own in rows.groupby("filter", sort=False):
        ax.plot(own["x"], own["value"], **look(str(name)))
    guide(ax, 1)
    ax.set(xlabel="wavenumber $|k|$", ylabel="spread / error")


def _coverage(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw the coverage less its nominal level, since the coverages themselves nearly coincide."""
    excess = rows[["value", "low", "high"]].sub(rows["x"], axis=0)
    skill_curves(
        ax, rows.assign(median=excess["value"], low=excess["low"], high=excess["high"]), "x"
    )
    guide(ax, 0)
    ax.set(xlabel="nominal level $p$ of the filter's interval")
    ax.set(ylabel="share of the truth inside it, minus $p$")


def _crps(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw one bar for each filter, in a group for each flow."""
    x = np.arange(len(rows)) + rows.groupby("flow", sort=False).ngroup()
    ax.bar(x, rows["value"], color=[look(name)["color"] for name in rows["filter"]], alpha=0.5)
    for place, name in zip(x, rows["filter"], strict=True):
        words = f" {name}".replace(", ", ",\n ")
        ax.text(place, 0, words, rotation=90, ha="center", va="bottom", fontsize=7.5)
    ax.vlines(x, rows["low"], rows["high"], color="black", lw=1)
    centres = x.groupby(rows["flow"], sort=False).mean()
    ax.set_xticks(centres, [SUBJECTS[flow].partition(",")[0] for flow in centres.index])
    ax.set(title="continuous ranked probability score: lower is better")
    ax.set(ylabel="CRPS / rms of the field")


def _ranks(ax: Axes, rows: pd.DataFrame) -> None:
    for (flow, own), line in zip(rows.groupby("flow", sort=False), ("-", "--"), strict=True):
        ax.step(own["x"], own["value"], line, where="mid", color=BLUE, label=SUBJECTS[str(flow)])
    guide(ax, 1 / rows["x"].nunique())
    ax.set(title="the LETKF's rank histogram", xlabel="members below the truth")
    ax.set(ylabel="share of the points", ymargin=0.25)
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower center")
