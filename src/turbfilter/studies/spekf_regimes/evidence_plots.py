"""The new figures on which the paper's conclusions are judged."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, band_curve, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import SERIES, legend_below, look, panels
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.criteria import CORRECT, SUITE, TEKFS, Runs
from turbfilter.studies.spekf_regimes.estimation_claims import WRONG_NOISE
from turbfilter.studies.spekf_regimes.settings import REGIMES
from turbfilter.studies.spekf_regimes.wrong_means import SETTINGS

SUMMARY = ["median", "low", "high", "diverged"]
TIME_LABEL = f"${labels.SYMBOLS['dt']}$"
GAMMA_LABELS = {
    "gamma": "RMS error of $\\gamma$ over SPEKF's",
    "at minima": "the same at the dominant minima",
    "false stability": "unstable intervals read as $\\gamma$ > 2",
}
COSTS = {  # the simpler filter, and the fuller one
    "third moments: GCF over SPEKF": ("GCF", "SPEKF"),
    "the mean's flux: DMF over GCF": ("DMF", "GCF"),
}


def _correct(runs: Runs, regime: str) -> xr.Dataset:
    return runs[f"{regime}_time"].query(point=CORRECT).isel(window=0, drop=True)


def _rows(scores: dict[str, xr.DataArray], regime: str) -> pd.DataFrame:
    """The summaries of several scores, told apart by the column `quantity`."""
    return pd.concat(
        summarise(s).assign(quantity=name, regime=regime) for name, s in scores.items()
    )


def _smallest_noise(
    ax: Axes, rows: pd.DataFrame, x: str = "dt", reference: float | None = 1
) -> None:
    """One curve per filter, at the smallest noise among the rows."""
    fixed = {"r": rows["r"].min()} | ({} if x == "dt" else {"dt": rows["dt"].iloc[0]})
    skill_curves(ax, rows[rows["r"] == fixed["r"]], x)
    if reference is not None:
        ax.axhline(reference, color="black", lw=0.6)
        plain_log_y(ax)
    ax.set_title(f"Regime {rows['regime'].iloc[0]}, {labels.settings(fixed)}")
    ax.set_xlabel(TIME_LABEL if x == "dt" else f"${labels.SYMBOLS['sigma_u']}$")


def tekf_readings(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    quantities = {"u": "RMS error of $u$ over SPEKF's", "gamma": "the same for $\\gamma$"}
    quantities["b"] = "the same for $b$"
    seeds = runs["I_time"].sizes["seed"]
    title = f"Three readings of TEKF, with correct parameters: {BAND_NOTE} of {seeds} seeds"
    figure, axes = panels(title, len(quantities), 3, 9.5, 12)
    tables = []
    for column, regime in zip(axes.T, REGIMES, strict=True):
        rms = _correct(runs, regime).rms
        relative = rms.sel(filter=["DMF", "SDMF", *TEKFS]) / rms.sel(filter="SPEKF", drop=True)
        tables.append(_rows({q: relative.sel(variable=q, drop=True) for q in quantities}, regime))
        for ax, (_, rows) in zip(column, tables[-1].groupby("quantity", sort=False), strict=True):
            _smallest_noise(ax, rows)
    for ax, label in zip(axes[:, 0], quantities.values(), strict=True):
        ax.set_ylabel(label)
    legend_below(figure)
    return figure, pd.concat(tables)[["regime", "quantity", "dt", "r", "filter", *SUMMARY]]


def closure_errors(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    seeds = runs["I_time"].sizes["seed"]
    title = f"What each closure costs, with correct parameters: {BAND_NOTE} of {seeds} seeds"
    figure, axes = panels(title, len(COSTS) + 1, 3, 9.5, 12, sharey="row")
    tables = []
    for column, regime in zip(axes.T, REGIMES, strict=True):
        run = _correct(runs, regime)
        u, variance = run.rms.sel(variable="u", drop=True), run.forecast_variance
        scores = {
            name: 100 * (u.sel(filter=simpler, drop=True) / u.sel(filter=fuller, drop=True) - 1)
            for name, (simpler, fuller) in COSTS.items()
        }
        gcf, spekf = (variance.sel(filter=name, drop=True) for name in ("GCF", "SPEKF"))
        scores["forecast variance: GCF over SPEKF"] = gcf / spekf
        tables.append(_rows(scores, regime))
        by_quantity = tables[-1].groupby("quantity", sort=False)
        for ax, (name, rows) in zip(column, by_quantity, strict=True):
            for colour, (r, own) in zip(SERIES, rows.groupby("r"), strict=False):
                band_curve(ax, own, "dt", color=colour, marker="o", label=labels.settings({"r": r}))
            no_effect = 0.0 if name in COSTS else 1.0  # for an excess, and for a ratio
            ax.axhline(no_effect, color="black", lw=0.6)
            ax.set(title=f"Regime {regime}; {name}", xlabel=TIME_LABEL)
        column[0].legend(loc="upper left")
    for ax in axes[:-1, 0]:
        ax.set_ylabel("excess RMS error of $u$ (%)")
    axes[-1, 0].set_ylabel("ratio of the median variances of $u$")
    return figure, pd.concat(tables)[["regime", "quantity", "dt", "r", *SUMMARY]]


def hidden_parameters(runs: Runs, recovery: xr.Dataset, sums: Runs) -> tuple[Figure, pd.DataFrame]:
    seeds = recovery.sizes["seed"]
    title = f"What the filters learn of $\\gamma$ and $b$: {BAND_NOTE} of {seeds} seeds"
    figure, axes = panels(title, 5, 3, 14.5, 12)
    tables = [_wrong_means(axes[:2], recovery)]
    for row, regime in zip(axes[2:4], sums, strict=True):
        both = [_correct(runs, regime).sel(filter=SUITE), sums[regime].isel(window=0, drop=True)]
        tables.append(_gamma(row, xr.concat(both, "filter", data_vars="minimal"), regime, "dt"))
    wrong = (
        runs["I_parameters"].query(point=WRONG_NOISE).sel(filter=SUITE).isel(window=0, drop=True)
    )
    tables.append(_gamma(axes[4], wrong, "I", "value"))
    legend_below(figure, 8)
    return figure, pd.concat(tables)[["regime", "quantity", "r", "x", "filter", *SUMMARY]]


def _gamma(row: np.ndarray, run: xr.Dataset, regime: str, x: str) -> pd.DataFrame:
    """Three scores of γ against the time `dt`, or against the `value` of a wrong σ_u."""
    errors = {"gamma": run.rms.sel(variable="gamma", drop=True), "at minima": run.error_at_minima}
    scores = {name: error / error.sel(filter="SPEKF", drop=True) for name, error in errors.items()}
    table = _rows(scores | {"false stability": run.false_stability}, regime)
    for ax, (name, rows) in zip(row, table.groupby("quantity", sort=False), strict=True):
        _smallest_noise(ax, rows, x, 1 if name in errors else None)
        ax.set_ylabel(GAMMA_LABELS[str(name)])
    suffix = " by dt" if x == "dt" else " by sigma_u"
    return table.assign(x=table[x], quantity=table["quantity"] + suffix)


def _wrong_means(axes: np.ndarray, recovery: xr.Dataset) -> pd.DataFrame:
    table = summarise(recovery.left).rename(columns={"time": "x"})
    cells = table.groupby(["variable", "regime"])
    for ax, ((variable, regime), rows) in zip(axes.flat, cells, strict=True):
        for assumed, line in (("fixed", "-"), ("updated", "--")):
            skill_curves(ax, rows[rows["assumed"] == assumed], "x", linestyle=line)
            ax.plot([], **look("truth") | {"linestyle": line, "label": f"assumed mean {assumed}"})
        ax.axhline(0, color="black", lw=0.6)
        setting = labels.settings(dict(zip(("dt", "r"), SETTINGS[regime], strict=True)))
        ax.set(title=f"Regime {regime}, {setting}", xlabel="time $t$")
        ax.set_ylabel(f"share left of the error in $\\hat {labels.SYMBOLS[variable]}$")
    quantity = table["variable"] + " mean, " + table["assumed"]
    return table.assign(quantity=quantity, r=table["regime"].map(lambda name: SETTINGS[name][1]))
