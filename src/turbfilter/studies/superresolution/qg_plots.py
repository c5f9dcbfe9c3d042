"""The figures of the two-layer model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.inputs import checks
from turbfilter.plotting.fields import field_map
from turbfilter.plotting.skill import band_curve, log_ticks
from turbfilter.plotting.style import (
    GREY,
    LOOKS,
    OURS,
    PURPLE,
    SKY,
    legend_below,
    look,
    nested,
    panels,
)
from turbfilter.studies.superresolution.choices import CORRELATION, EXPECTED
from turbfilter.studies.superresolution.qg_experiments import COARSE
from turbfilter.studies.superresolution.qg_scores import (
    BLOCKS,
    FLUXES,
    INTERPOLATION,
    case_of,
    flux_under,
    scores_of,
    skill_table,
)
from turbfilter.studies.superresolution.qg_truth import GRIDS, INTERVAL
from turbfilter.studies.superresolution.replays import AS_THEY_ARE, SHIFTED, SHUFFLED
from turbfilter.studies.superresolution.signals import OI

METHODS = (INTERPOLATION, OI, "MSM", "GCSSF")
SPECTRA = {"energy": "energy at each $|k|$", "flux": "heat flux at each $|k|$"}
PLAIN = "interpolation (OI at factor 1)"
RANGE_NOTE = f"the band is MSM's 10–90 % range over {BLOCKS} blocks of time"
REPLAYS = {
    AS_THEY_ARE: "aliases\nas they are",
    SHIFTED: "aliases\nshifted",
    SHUFFLED: "aliases\nshuffled",
}


def _skill_labels(reading: str) -> dict[str, str]:
    flux = flux_under(reading)
    error = "pattern error" if reading == CORRELATION else "relative RMS error"
    return {
        f"{flux}_share": "estimated / true mean heat flux",
        f"{flux}_correlation": "the heat flux's correlation\nwith the truth, in time",
        "upper_error": f"{error}\nof the upper layer, $\\psi_1$",
        "lower_error": f"{error}\nof the lower layer, $\\psi_2$",
    }


def _title(subject: str, run: xr.Dataset) -> str:
    return (
        f"{subject}\nPhillips model at {run.points}², "
        f"upper layer observed every {INTERVAL} time units ({OURS})"
    )


def _marked(name: str) -> dict[str, Any]:
    """Return a method's style. MSM has the larger markers, since GCSSF nearly coincides with it."""
    if name == INTERPOLATION:
        return look(name) | {"label": PLAIN}
    return look(name, marker=True) | nested(1 if name == "MSM" else 2, 3)


def _spectra(ax: Axes, run: xr.Dataset, key: str, grid: int, reading: str) -> pd.DataFrame:
    curves = {"truth": (run[f"true_{key}_spectrum"], 0)}
    estimate = "expected_flux" if key == "flux" and reading == EXPECTED else key
    for name in METHODS:
        case = case_of(run, grid, name)
        factor = int(case.factor)
        curves[name] = (case[f"{estimate}_spectrum"].sel(shell=slice(grid * factor // 2)), factor)
    tables = []
    for name, (values, factor) in curves.items():
        ax.plot(values.shell, values, **_marked(name))
        rows = {"x": values.shell, "value": values, "low": values, "high": values}
        tables.append(pd.DataFrame(rows).assign(filter=name, factor=factor))
    ax.axvline(grid / 2, color=GREY, ls=":", lw=1, label="the grid's limit (Nyquist)")
    ax.set(xlabel="wavenumber $|k|$", ylabel=SPECTRA[key])
    ax.set_yscale("log" if key == "energy" else "linear")
    log_ticks(ax, [1, 2, 4, 8, 16, 32])
    return pd.concat(tables).assign(latitude=run.latitude, quantity=f"{key}_spectrum", grid=grid)


def _scores(run: xr.Dataset, reading: str) -> pd.DataFrame:
    """Return the table of scores, in which OI at factor 1 also stands as plain interpolation."""
    table = skill_table(run, reading)
    plain = table[(table["filter"] == OI) & (table["factor"] == 1)]
    return pd.concat([plain.assign(filter=INTERPOLATION), table], ignore_index=True)


def _against_factor(ax: Axes, table: pd.DataFrame, quantity: str) -> None:
    """Draw one score against the superresolution factor, with the grids side by side."""
    rows = table[(table["quantity"] == quantity) & (table["aliases"] == AS_THEY_ARE)]
    order = rows[["grid", "factor"]].drop_duplicates().sort_values(["grid", "factor"])
    order["place"] = np.arange(len(order)) + 0.5 * pd.factorize(order["grid"])[0]
    rows = rows.merge(order).sort_values("place").rename(columns={"value": "median"})
    for (grid, name), own in rows.groupby(["grid", "filter"]):
        if name == INTERPOLATION:
            places = order["place"][order["grid"] == grid]
            ax.plot(places, np.full(len(places), own["median"].item()), **_marked(INTERPOLATION))
        elif name == "MSM":  # Only one filter gets its band, since the three bands would overlap.
            band_curve(ax, own, "place", **_marked("MSM"))
        else:
            ax.plot(own["place"], own["median"], **_marked(str(name)))
    ax.set_xticks(order["place"], order["factor"])
    ax.set_xlabel("superresolution factor (1 is no superresolution)")
    middles = order.groupby("grid")["place"].mean()
    top = ax.secondary_xaxis("top")
    top.set_xticks(middles, [f"{size}×{size} grid" for size in middles.index])
    top.tick_params(length=0)


def performance(runs: list[xr.Dataset], grid: int, reading: str) -> tuple[Figure, pd.DataFrame]:
    """Draw the spectra from one grid, and the heat flux from every grid.

    The table also holds the scores that `accuracy` and `slow_aliases` draw.
    """
    checks.one_of(GRIDS, grid=grid)
    subject = f"How much of the energy and of the heat flux is recovered; {RANGE_NOTE}"
    figure, axes = panels(_title(subject, runs[0]), 3, 2, 9.5, 10.5, height_ratios=(1, 1, 1.4))
    labels = _skill_labels(reading)
    drawn = f"{flux_under(reading)}_{'correlation' if reading == CORRELATION else 'share'}"
    tables = []
    for (*upper, lower), run in zip(axes.T, runs, strict=True):
        for ax, key in zip(upper, SPECTRA, strict=True):
            tables.append(_spectra(ax, run, key, grid, reading))
            ax.set_title(f"{run.latitude} latitude, from the {grid}×{grid} grid")
        table = _scores(run, reading)
        _against_factor(lower, table, drawn)
        lower.set(title=f"{run.latitude} latitude", ylabel=labels[drawn])
        for quantity in labels:
            rows = table[table["quantity"] == quantity]
            replayed = f"{quantity}, aliases " + rows["aliases"]
            names = rows["quantity"].where(rows["aliases"] == AS_THEY_ARE, replayed)
            tables.append(rows.assign(quantity=names, x=rows["factor"]))
    legend_below(figure, 6)
    columns = ["latitude", "quantity", "grid", "filter", "factor", "x", "value", "low", "high"]
    return figure, pd.concat(tables)[columns]


def accuracy(runs: list[xr.Dataset], reading: str) -> Figure:
    """Draw the errors of both layers, and how well the heat flux follows the truth in time."""
    title = _title(f"How accurate the estimates are; {RANGE_NOTE}", runs[0])
    figure, axes = panels(title, 3, 2, 10, 10.5, sharey="row")
    labels = _skill_labels(reading)
    drawn = ("upper_error", "lower_error", f"{flux_under(reading)}_correlation")
    for column, run in zip(axes.T, runs, strict=True):
        table = _scores(run, reading)
        for ax, quantity in zip(column, drawn, strict=True):
            _against_factor(ax, table, quantity)
            ax.set_title(f"{run.latitude} latitude")
    for ax, quantity in zip(axes[:, 0], drawn, strict=True):
        ax.set_ylabel(labels[quantity])
    legend_below(figure)
    return figure


def slow_aliases(runs: list[xr.Dataset], reading: str) -> Figure:
    """Draw the heat flux of the filters without superresolution, as their aliases are replayed."""
    subject = "Do slow aliases inflate the heat flux of a filter without superresolution?"
    figure, axes = panels(_title(subject, runs[0]), len(COARSE), 2, 6.6)
    quantity = f"{flux_under(reading)}_share"
    for column, run in zip(axes.T, runs, strict=True):
        for ax, grid in zip(column, COARSE, strict=True):
            for name in ("MSM", "GCSSF"):
                shares = [scores_of(case_of(run, grid, name, 1, way))[quantity] for way in REPLAYS]
                marks: dict[str, Any] = {
                    "linestyle": "",
                    "ms": 7,
                    "label": f"{name} without superresolution",
                }
                ax.plot(list(REPLAYS.values()), shares, **look(name, marker=True) | marks)
                level = float(scores_of(case_of(run, grid, name))[quantity])
                ax.axhline(level, **look(name) | {"label": f"{name} with superresolution"})
            ax.set(title=f"{run.latitude} latitude, {grid}×{grid} grid", xmargin=0.2, ymargin=0.15)
            ax.set_ylabel(_skill_labels(reading)[quantity])
    legend_below(figure, 2)
    return figure


def streamfunctions(runs: list[xr.Dataset], grid: int) -> Figure:
    checks.one_of(GRIDS, grid=grid)
    subject = (
        f"Streamfunctions at the last time, from the {grid}×{grid} grid; "
        "each error is the map's RMS error over the truth's RMS"
    )
    title = _title(subject, runs[0])
    figure, axes = panels(title, 4, 6, 9.8, 13.5)
    for pair, run in zip(axes.reshape(2, 2, 6), runs, strict=True):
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
                heading = (
                    "interpolation"
                    if name == INTERPOLATION
                    else f"{name}, factor {int(case.factor)}"
                )
                estimate = case.snapshot.values[layer]
                error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
                field_map(ax, estimate, limit, f"{heading}\nerror {error:.2f}")
            figure.colorbar(image, ax=row, label=f"$\\psi_{layer + 1}$", pad=0.01)
    return figure


def _flux_scores(case: xr.Dataset, flux: str) -> str:
    scores = scores_of(case)
    share, correlation = 100 * scores[f"{flux}_share"], scores[f"{flux}_correlation"]
    return f"{share:z.0f} %, $r$ = {correlation:.2f}".replace("-", "−")


def heat_flux(runs: list[xr.Dataset], name: str) -> tuple[Figure, pd.DataFrame]:
    subject = (
        f"Poleward eddy heat flux from {name}. Beside each panel: "
        "the share of the true mean, and the correlation $r$ with the truth"
    )
    figure, axes = panels(_title(subject, runs[0]), 3, 2, 8, 13, sharex=True, sharey="col")
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        for ax, grid in zip(column, GRIDS, strict=True):
            case, plain, static = (case_of(run, grid, each) for each in (name, INTERPOLATION, OI))
            estimates = {
                INTERPOLATION: (plain, "flux_of_mean", GREY),
                OI: (static, "flux_of_mean", SKY),  # The truth has OI's usual black.
                FLUXES["flux_of_mean"]: (case, "flux_of_mean", LOOKS[name][0]),
                FLUXES["expected_flux"]: (case, "expected_flux", PURPLE),
            }
            ax.plot(run.time, run.true_flux, **look("truth"), lw=0.9)
            series, scored = {"truth": run.true_flux}, {}
            for key, (own, flux, colour) in estimates.items():
                label = {INTERPOLATION: PLAIN, OI: OI}.get(key, f"{name}: {key}")
                (line,) = ax.plot(run.time, own[flux], color=colour, label=label, lw=0.9)
                series[key], scored[line] = own[flux], _flux_scores(own, flux)
            for key, values in series.items():
                keys = {"latitude": run.latitude, "grid": grid, "series": key}
                tables.append(pd.DataFrame(keys | {"time": run.time, "flux": values}))
            beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
            ax.legend(scored.keys(), scored.values(), reverse=True, handlelength=1, **beside)
            ax.set_title(f"{run.latitude} latitude, {grid}×{grid} grid, factor {int(case.factor)}")
            ax.set_ylabel("heat flux $\\langle v_1\\tau\\rangle$")
        column[-1].set_xlabel("time $t$")
    legend_below(figure)
    return figure, pd.concat(tables)
