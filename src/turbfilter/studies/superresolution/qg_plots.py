"""The figures of the two-layer model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.numerics import checks
from turbfilter.plotting.fields import field_map
from turbfilter.plotting.skill import band_curve, log_ticks
from turbfilter.plotting.style import GREY, LOOKS, OURS, PURPLE, legend_below, look, nested, panels
from turbfilter.studies.superresolution.qg_filtering import BASELINE
from turbfilter.studies.superresolution.qg_scores import (
    BLOCKS,
    FLUXES,
    case_of,
    scores_of,
    skill_table,
)
from turbfilter.studies.superresolution.qg_truth import GRIDS, INTERVAL

METHODS = (BASELINE, "MSM", "GCSSF")
SPECTRA = {"energy": "energy per shell", "flux": "heat flux per shell"}
SKILL = {
    "flux_of_mean_share": "share of the mean flux",
    "removed_flux_share": "share gone from the error",
    "upper_error": "relative RMS error of $\\psi_1$",
    "lower_error": "relative RMS error of $\\psi_2$",
}


def _title(subject: str, run: xr.Dataset) -> str:
    return (
        f"{subject}\nPhillips model at {run.points}², "
        f"upper layer observed every {INTERVAL} ({OURS})"
    )


def _marked(name: str) -> dict[str, Any]:
    """MSM has the larger markers, since GCSSF nearly coincides with it."""
    return look(name, marker=True) | nested(1 if name == "MSM" else 2, 3)


def _spectra(ax: Axes, run: xr.Dataset, key: str, grid: int) -> pd.DataFrame:
    curves = {"truth": (run[f"true_{key}_spectrum"], 0)}
    for name in METHODS:
        case = case_of(run, grid, name)
        factor = int(case.factor)
        curves[name] = (case[f"{key}_spectrum"].sel(shell=slice(grid * factor // 2)), factor)
    tables = []
    for name, (values, factor) in curves.items():
        ax.plot(values.shell, values, **_marked(name))
        rows = {"x": values.shell, "value": values, "low": values, "high": values}
        tables.append(pd.DataFrame(rows).assign(filter=name, factor=factor))
    ax.axvline(grid / 2, color=GREY, ls=":", lw=1, label="the grid's Nyquist wavenumber")
    ax.set(xlabel="$|k|$", ylabel=SPECTRA[key], yscale="log" if key == "energy" else "linear")
    log_ticks(ax, [1, 2, 4, 8, 16, 32])
    return pd.concat(tables).assign(latitude=run.latitude, quantity=f"{key}_spectrum", grid=grid)


def _skill(ax: Axes, rows: pd.DataFrame) -> None:
    """The grids side by side, each against the factor."""
    columns = ["grid", "factor", "shuffled"]
    order = rows[columns].drop_duplicates().sort_values(columns, ascending=[True, True, False])
    order["place"] = np.arange(len(order)) + 0.7 * pd.factorize(order["grid"])[0]
    rows = rows.merge(order).sort_values("place").rename(columns={"value": "median"})
    for (_, shuffled, name), own in rows.groupby(["grid", "shuffled", "filter"]):
        if name == BASELINE:
            places = order["place"][order["grid"] == own["grid"].item()]
            ax.plot(places, np.full(len(places), own["median"].item()), **look(BASELINE))
        elif shuffled:
            ax.plot(own["place"], own["median"], **_marked(str(name)))
        else:
            band_curve(ax, own, "place", **_marked(str(name)))
    ax.set_xticks(order["place"], order["factor"].astype(str).mask(order["shuffled"], "1*"))
    middles = order.groupby("grid")["place"].mean()
    ax.set_xticks(middles + 0.01, [f"\n{size}×{size}" for size in middles.index], minor=True)
    ax.tick_params("x", which="minor", length=0, pad=8)


def performance(runs: list[xr.Dataset], grid: int) -> tuple[Figure, pd.DataFrame]:
    checks.one_of(GRIDS, grid=grid)
    subject = (
        f"Spectra from the {grid}×{grid} grid, "
        f"and skill with 10–90 % bands over {BLOCKS} blocks of time"
    )
    figure, axes = panels(_title(subject, runs[0]), len(SPECTRA) + len(SKILL), 2, 14.5, 10.5)
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        column[0].set_title(f"{run.latitude} latitude")
        tables += [_spectra(ax, run, key, grid) for ax, key in zip(column, SPECTRA, strict=False)]
        table = skill_table(run)
        for ax, (quantity, label) in zip(column[len(SPECTRA) :], SKILL.items(), strict=True):
            rows = table[table["quantity"] == quantity]
            _skill(ax, rows)
            ax.set_ylabel(label)
            names = rows["quantity"].mask(rows["shuffled"], f"{quantity}, aliases shuffled")
            tables.append(rows.assign(quantity=names, x=rows["factor"]))
        column[-1].set_xlabel("superresolution factor (*: aliases shuffled in time), by grid")
    legend_below(figure, 5)
    columns = ["latitude", "quantity", "grid", "filter", "factor", "x", "value", "low", "high"]
    return figure, pd.concat(tables)[columns]


def streamfunctions(runs: list[xr.Dataset], grid: int) -> Figure:
    checks.one_of(GRIDS, grid=grid)
    title = _title(f"Streamfunctions at the last time, from the {grid}×{grid} grid", runs[0])
    figure, axes = panels(title, 4, 5, 10.2, 12.5)
    for pair, run in zip(axes.reshape(2, 2, 5), runs, strict=True):
        for layer, row in enumerate(pair):
            truth = run.true_snapshot.values[layer]
            limit = float(np.abs(truth).max())
            image = field_map(
                row[0], truth, limit, f"true $\\psi_{layer + 1}$, {run.latitude} latitude"
            )
            if layer == 0:
                field_map(row[1], run[f"observed_{grid}"].values, limit, "observed")
            else:
                row[1].text(0.5, 0.5, "not observed", ha="center", va="center")
                row[1].set_axis_off()
            for ax, name in zip(row[2:], METHODS, strict=True):
                case = case_of(run, grid, name)
                heading = name if name == BASELINE else f"{name}, factor {int(case.factor)}"
                field_map(ax, case.snapshot.values[layer], limit, heading)
            figure.colorbar(image, ax=row, label=f"$\\psi_{layer + 1}$", pad=0.01)
    return figure


def _bracket(case: xr.Dataset, flux: str) -> str:
    scores = scores_of(case)
    return f"[{scores[f'{flux}_share']:z.0%}, {scores[f'{flux}_correlation']:.2f}]"


def heat_flux(runs: list[xr.Dataset], name: str) -> tuple[Figure, pd.DataFrame]:
    subject = (
        f"Poleward eddy heat transport from {name}; brackets: "
        f"share of the true mean, correlation in time"
    )
    figure, axes = panels(_title(subject, runs[0]), 3, 2, 8.5, 12, sharex=True, sharey="col")
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        for ax, grid in zip(column, GRIDS, strict=True):
            case, plain = case_of(run, grid, name), case_of(run, grid, BASELINE)
            series = {
                "truth": (run.true_flux, look("truth")),
                BASELINE: (plain.flux_of_mean, look(BASELINE) | {"linestyle": "-"}),
                FLUXES["flux_of_mean"]: (case.flux_of_mean, {"color": LOOKS[name][0]}),
                FLUXES["expected_flux"]: (case.expected_flux, {"color": PURPLE}),
            }
            for label, (values, style) in series.items():
                ax.plot(run.time, values, **style | {"label": label}, lw=0.9)
                keys = {"latitude": run.latitude, "grid": grid, "series": label}
                tables.append(pd.DataFrame(keys | {"time": run.time, "flux": values}))
            ax.set_title(
                f"{run.latitude} latitude, {grid}×{grid}, factor {int(case.factor)}\n"
                f"interpolation {_bracket(plain, 'flux_of_mean')}; "
                f"mean {_bracket(case, 'flux_of_mean')}; "
                f"expectation {_bracket(case, 'expected_flux')}"
            )
            ax.set_ylabel("$\\langle v_1\\tau\\rangle$")
        column[-1].set_xlabel("time $t$")
    legend_below(figure)
    return figure, pd.concat(tables)
