"""The figures of the two-layer model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.fields import field_map
from turbfilter.plotting.skill import band_curve, log_ticks
from turbfilter.plotting.style import LOOKS, OURS, PURPLE, legend_below, look, nested, panels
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
GRID_LINES = {8: ":", 16: "--", 32: "-"}
SKILL = {
    "flux_of_mean_share": "share of the mean flux",
    "upper_error": "relative RMS error of $\\psi_1$",
    "lower_error": "relative RMS error of $\\psi_2$",
}


def _title(subject: str, run: xr.Dataset) -> str:
    return (
        f"{subject}\nPhillips model at {run.points}², "
        f"upper layer observed every {INTERVAL} ({OURS})"
    )


def _marked(name: str) -> dict[str, Any]:
    return look(name, marker=True) | nested(1 + (name != "MSM"), 3)


def performance(runs: list[xr.Dataset], grid: int) -> tuple[Figure, pd.DataFrame]:
    subject = (
        f"Spectra from the {grid}×{grid} grid, "
        f"and skill with 10–90 % bands over {BLOCKS} blocks of time"
    )
    figure, axes = panels(_title(subject, runs[0]), 5, 2, 13, 10)
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        column[0].set_title(f"{run.latitude} latitude")
        for ax, key, label in zip(
            column, ("energy", "flux"), ("energy per shell", "heat flux per shell"), strict=False
        ):
            curves = {"truth": (run[f"true_{key}_spectrum"], 0)}
            for name in METHODS:
                case = case_of(run, grid, name)
                curves[name] = (
                    case[f"{key}_spectrum"].sel(shell=slice(grid * int(case.factor) // 2)),
                    int(case.factor),
                )
            for name, (values, factor) in curves.items():
                ax.plot(values.shell, values, **_marked(name))
                rows = {"x": values.shell, "value": values, "low": values, "high": values}
                tables.append(
                    pd.DataFrame(rows).assign(
                        latitude=run.latitude,
                        quantity=f"{key}_spectrum",
                        grid=grid,
                        filter=name,
                        factor=factor,
                    )
                )
            ax.axvline(
                grid / 2, color="black", ls="-.", lw=0.6, label="the grid's Nyquist wavenumber"
            )
            ax.set(xlabel="$|k|$", ylabel=label, yscale="log" if key == "energy" else "linear")
            log_ticks(ax, [1, 2, 4, 8, 16, 32])
        table = skill_table(run)
        table = table[table["quantity"].isin(SKILL)].assign(x=table["factor"])
        tables.append(table)
        for ax, (quantity, label) in zip(column[2:], SKILL.items(), strict=True):
            for (size, name), rows in table[table["quantity"] == quantity].groupby(
                ["grid", "filter"]
            ):
                style = _marked(name) | {"linestyle": GRID_LINES[size]}
                if name == BASELINE:
                    ax.axhline(rows["value"].item(), **style | {"marker": ""})
                else:
                    band_curve(ax, rows.rename(columns={"value": "median"}), "factor", **style)
            ax.set(xlabel="superresolution factor", ylabel=label)
            log_ticks(ax, [1, 2, 4])
    for size, line in GRID_LINES.items():
        axes[-1, -1].plot([], [], line, color="black", label=f"skill on the {size}×{size} grid")
    legend_below(figure, 4)
    columns = ["latitude", "quantity", "grid", "filter", "factor", "x", "value", "low", "high"]
    return figure, pd.concat(tables)[columns]


def streamfunctions(runs: list[xr.Dataset], grid: int) -> Figure:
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
                FLUXES["expected_flux"]: (
                    case.expected_flux,
                    {"color": PURPLE},
                ),
            }
            for label, (values, style) in series.items():
                ax.plot(run.time, values, **style | {"label": label}, lw=0.9)
                tables.append(
                    pd.DataFrame(
                        {
                            "latitude": run.latitude,
                            "grid": grid,
                            "series": label,
                            "time": run.time,
                            "flux": values,
                        }
                    )
                )
            parts = [
                (w, scores_of(c), k)
                for w, c, k in (
                    ("interpolation", plain, "flux_of_mean"),
                    ("mean", case, "flux_of_mean"),
                    ("expectation", case, "expected_flux"),
                )
            ]
            numbers = "; ".join(
                f"{w} [{s[f'{k}_share']:z.0%}, {s[f'{k}_correlation']:.2f}]" for w, s, k in parts
            )
            ax.set_title(
                f"{run.latitude} latitude, {grid}×{grid}, factor {int(case.factor)}\n{numbers}"
            )
            ax.set_ylabel("$\\langle v_1\\tau\\rangle$")
        column[-1].set_xlabel("time $t$")
    legend_below(figure)
    return figure, pd.concat(tables)
