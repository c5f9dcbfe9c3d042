"""Our own figures, on which the paper's conclusions are judged."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import BAND_NOTE, bar_curve, plain_log_y, skill_curves, summarise
from turbfilter.plotting.style import SERIES, legend_below, look, panels
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.criteria import CORRECT, SUITE, TEKFS, Runs, ratio
from turbfilter.studies.spekf_regimes.settings import REGIMES
from turbfilter.studies.spekf_regimes.wrong_means import NAMES, SETTINGS

SUMMARY = ["median", "low", "high", "diverged"]
TIME_LABEL = labels.axis("dt")
COSTS = {  # the simpler filter, and the fuller one
    "third moments: GCF over SPEKF": ("GCF", "SPEKF"),
    "the mean's flux: DMF over GCF": ("DMF", "GCF"),
}


def _correct(runs: Runs, regime: str) -> xr.Dataset:
    return runs[f"{regime}_time"].query(point=CORRECT).isel(window=0, drop=True)


def _rows(scores: dict[str, xr.DataArray], regime: str) -> pd.DataFrame:
    """Return the summaries of several scores in one table, told apart by the column `quantity`."""
    return pd.concat(
        summarise(s).assign(quantity=name, regime=regime) for name, s in scores.items()
    )


def _smallest_noise(ax: Axes, rows: pd.DataFrame, quantity: str, relative: bool = True) -> None:
    """Draw one curve per filter against Δt, at the smallest noise among the rows."""
    rows = rows[(rows["quantity"] == quantity) & (rows["r"] == rows["r"].min())]
    skill_curves(ax, rows, "dt")
    if relative:
        ax.axhline(1, color="black", lw=0.6)
        plain_log_y(ax)
    noise = labels.settings({"r": rows["r"].min()})
    ax.set(title=f"Regime {rows['regime'].iloc[0]}, {noise}", xlabel=TIME_LABEL)


def _title(finding: str, runs: Runs) -> str:
    return f"{finding}\n{BAND_NOTE.capitalize()} of {runs['I_time'].sizes['seed']} seeds"


def tekf_readings(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    """Draw the errors of u and γ at the smallest noise. The table adds b and the other noises."""
    finding = "Only the two faulty forms of TEKF lose $\\gamma$ in the laminar Regime III"
    figure, axes = panels(_title(finding, runs), 2, 3, 7, 12)
    tables = []
    for column, regime in zip(axes.T, REGIMES, strict=True):
        rms = _correct(runs, regime).rms
        relative = rms.sel(filter=["DMF", "SDMF", *TEKFS]) / rms.sel(filter="SPEKF", drop=True)
        scores = {name: relative.sel(variable=name, drop=True) for name in ("u", "gamma", "b")}
        tables.append(_rows(scores, regime))
        for ax, name in zip(column, scores, strict=False):
            _smallest_noise(ax, tables[-1], name)
    for ax, name in zip(axes[:, 0], ("u", "gamma"), strict=True):
        ax.set_ylabel(f"RMS error of ${labels.SYMBOLS[name]}$ over SPEKF's")
    legend_below(figure)
    return figure, pd.concat(tables)[["regime", "quantity", "dt", "r", "filter", *SUMMARY]]


def closure_errors(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    """Draw what each closure costs. Regime III, where they cost nothing, is only in the table."""
    finding = "Each closure costs more as the observations become rarer and noisier"
    figure, axes = panels(_title(finding, runs), 2, len(COSTS) + 1, 7, 12, sharey="col")
    tables = {regime: _closure_rows(_correct(runs, regime), regime) for regime in REGIMES}
    for row, (regime, table) in zip(axes, tables.items(), strict=False):
        for ax, (name, rows) in zip(row, table.groupby("quantity", sort=False), strict=True):
            noises = rows.groupby("r")
            for place, (r, own) in enumerate(noises):
                style = {"color": SERIES[place], "marker": "o", "label": labels.settings({"r": r})}
                bar_curve(ax, own, "dt", place, len(noises), **style)
            ax.axhline(0 if name in COSTS else 1, color="black", lw=0.6)
            label = "excess RMS error of $u$ (%)" if name in COSTS else "ratio of median variances"
            ax.set(title=f"Regime {regime}; {name}", xlabel=TIME_LABEL, ylabel=label)
        row[0].legend(loc="upper left")
    return figure, pd.concat(tables.values())[["regime", "quantity", "dt", "r", *SUMMARY]]


def _closure_rows(run: xr.Dataset, regime: str) -> pd.DataFrame:
    u = run.rms.sel(variable="u", drop=True)
    scores = {name: 100 * (ratio(u, *pair) - 1) for name, pair in COSTS.items()}
    scores["forecast variance: GCF over SPEKF"] = ratio(run.forecast_variance, "GCF", "SPEKF")
    return _rows(scores, regime)


def hidden_parameters(
    runs: Runs, means: xr.Dataset, recovery: xr.Dataset
) -> tuple[Figure, pd.DataFrame]:
    """Draw how well the filters estimate γ and b.

    The table adds the other noises, the error of γ at all times, and every wrong mean.
    """
    finding = "The filters correct a wrong mean only in part, and SDMF and TEKF misread bursts"
    figure, axes = panels(_title(finding, runs), 3, 2, 10.5, 10)
    tables = [_true_means(axes[0, 0], means), _wrong_means(axes[0, 1], recovery)]
    for (minima, stability), regime in zip(axes[1:].T, ("I", "II"), strict=True):
        run = _correct(runs, regime).sel(filter=SUITE)
        errors = {
            "gamma": run.rms.sel(variable="gamma", drop=True),
            "at minima": run.error_at_minima,
        }
        scores = {name: ratio(error, SUITE, "SPEKF") for name, error in errors.items()}
        table = _rows(scores | {"false stability": run.false_stability}, regime)
        _smallest_noise(minima, table, "at minima")
        _smallest_noise(stability, table, "false stability", relative=False)
        minima.set_title(f"The deepest instabilities: {minima.get_title()}")
        minima.set_ylabel("error of $\\gamma$ at its minima, over SPEKF's")
        stability.set_title(f"Instability taken for damping: {stability.get_title()}")
        stability.set_ylabel("share of unstable intervals\nwith an estimate of $\\gamma$ > 2")
        tables.append(table.assign(x=table["dt"], quantity=table["quantity"] + " by dt"))
    legend_below(figure, axes=[axes[1, 0]])
    return figure, pd.concat(tables)[["regime", "quantity", "r", "x", "filter", *SUMMARY]]


def _look(name: str, line: str) -> dict[str, Any]:
    return look(name, marker=True) | {"linestyle": line}


def _true_means(ax: Axes, means: xr.Dataset) -> pd.DataFrame:
    table = summarise(means.error / means.ignoring)
    for place, name in enumerate(NAMES):
        rows = table[table["filter"] == name]
        x = [index + 0.16 * (place - 1.5) for index in range(len(rows))]
        bars = rows["median"] - rows["low"], rows["high"] - rows["median"]
        ax.errorbar(x, rows["median"], bars, **_look(name, ""), lw=0.7)
    ticks = [f"${labels.SYMBOLS[row.variable]}$\n{row.regime}" for row in rows.itertuples()]
    ax.set_xticks(range(len(ticks)), ticks)
    ax.axhline(1, color="black", lw=0.6)
    ax.set(title="Time means, with the true parameters", xlabel="variable and regime")
    ax.set_ylabel("error in the mean of a tenth of a run,\nover that of ignoring the data")
    dt, r = zip(*table["regime"].map(SETTINGS), strict=True)
    return table.assign(quantity=table["variable"] + " mean, true, by dt", x=dt, r=r)


def _wrong_means(ax: Axes, recovery: xr.Dataset) -> pd.DataFrame:
    table = summarise(recovery.left).rename(columns={"time": "x"})
    shown, keys = table[(table["variable"] == "gamma") & (table["regime"] == "I")], []
    for assumed, line in (("fixed", "-"), ("updated", "--")):
        for name, rows in shown[shown["assumed"] == assumed].groupby("filter", sort=False):
            ax.plot(rows["x"], rows["median"], **_look(str(name), line))
        keys += ax.plot([], color="black", linestyle=line, label=f"$\\hat\\gamma^M$ {assumed}")
    ax.legend(handles=keys, loc="lower left")
    ax.axhline(0, color="black", lw=0.6)
    ax.set(title="A wrong assumed mean $\\hat\\gamma^M$: Regime I", xlabel="time $t$")
    ax.set_ylabel("share of the mean's error that remains")
    quantity = table["variable"] + " mean, " + table["assumed"]
    return table.assign(quantity=quantity, r=table["regime"].map(lambda name: SETTINGS[name][1]))
