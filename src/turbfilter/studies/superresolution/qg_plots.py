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
SPECTRA = {"energy": "energy per shell", "flux": "heat flux per shell"}
PLAIN = "interpolation (OI at factor 1)"
REPLAYS = (SHUFFLED, SHIFTED, AS_THEY_ARE)  # in the order of the ticks


def _skill_labels(reading: str) -> dict[str, str]:
    flux = flux_under(reading)
    error = "pattern error" if reading == CORRELATION else "relative RMS error"
    return {
        f"{flux}_share": "share of the mean flux",
        f"{flux}_correlation": "the flux's correlation in time",
        "upper_error": f"{error} of $\\psi_1$",
        "lower_error": f"{error} of $\\psi_2$",
    }


def _title(subject: str, run: xr.Dataset) -> str:
    return (
        f"{subject}\nPhillips model at {run.points}², "
        f"upper layer observed every {INTERVAL} ({OURS})"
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
    ax.axvline(grid / 2, color=GREY, ls=":", lw=1, label="the grid's Nyquist wavenumber")
    ax.set(xlabel="$|k|$", ylabel=SPECTRA[key], yscale="log" if key == "energy" else "linear")
    log_ticks(ax, [1, 2, 4, 8, 16, 32])
    return pd.concat(tables).assign(latitude=run.latitude, quantity=f"{key}_spectrum", grid=grid)


def _skill(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw one score against the superresolution factor, with the grids side by side."""
    order = rows[["grid", "factor", "aliases"]].drop_duplicates()
    order["rank"] = order["aliases"].map(REPLAYS.index)
    order = order.sort_values(["grid", "factor", "rank"])
    order["place"] = np.arange(len(order)) + 0.7 * pd.factorize(order["grid"])[0]
    rows = rows.merge(order).sort_values("place").rename(columns={"value": "median"})
    for (_, aliases, name), own in rows.groupby(["grid", "aliases", "filter"]):
        if name == INTERPOLATION:
            places = order["place"][order["grid"] == own["grid"].item()]
            ax.plot(places, np.full(len(places), own["median"].item()), **_marked(INTERPOLATION))
        elif aliases != AS_THEY_ARE or name != "MSM":  # The three bands would overlap.
            ax.plot(own["place"], own["median"], **_marked(str(name)))
        else:
            band_curve(ax, own, "place", **_marked(str(name)))
    ticks = order["factor"].astype(str).where(order["aliases"] == AS_THEY_ARE, order["aliases"])
    ax.set_xticks(order["place"], ticks)
    for tick in ax.get_xticklabels():
        tick.set_rotation(0 if tick.get_text().isdigit() else 45)
    middles = order.groupby("grid")["place"].mean()
    top = ax.secondary_xaxis("top")
    top.set_xticks(middles, [f"{size}×{size}" for size in middles.index])
    top.tick_params(length=0)


def performance(runs: list[xr.Dataset], grid: int, reading: str) -> tuple[Figure, pd.DataFrame]:
    checks.one_of(GRIDS, grid=grid)
    subject = (
        f"Spectra from the {grid}×{grid} grid, "
        f"and skill with MSM's 10–90 % band over {BLOCKS} blocks of time"
    )
    labels = _skill_labels(reading)
    figure, axes = panels(_title(subject, runs[0]), len(SPECTRA) + len(labels), 2, 16, 10.5)
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        column[0].set_title(f"{run.latitude} latitude")
        for ax, key in zip(column, SPECTRA, strict=False):
            tables.append(_spectra(ax, run, key, grid, reading))
        table = skill_table(run, reading)
        plain = table[(table["filter"] == OI) & (table["factor"] == 1)]
        table = pd.concat([plain.assign(filter=INTERPOLATION), table], ignore_index=True)
        for ax, (quantity, label) in zip(column[len(SPECTRA) :], labels.items(), strict=True):
            rows = table[table["quantity"] == quantity]
            _skill(ax, rows)
            ax.set_ylabel(label)
            replayed = f"{quantity}, aliases " + rows["aliases"]
            names = rows["quantity"].where(rows["aliases"] == AS_THEY_ARE, replayed)
            tables.append(rows.assign(quantity=names, x=rows["factor"]))
        column[-1].set_xlabel(
            "superresolution factor (shuffled, shifted: the aliases, at factor 1)"
        )
    legend_below(figure, 6)
    columns = ["latitude", "quantity", "grid", "filter", "factor", "x", "value", "low", "high"]
    return figure, pd.concat(tables)[columns]


def streamfunctions(runs: list[xr.Dataset], grid: int) -> Figure:
    checks.one_of(GRIDS, grid=grid)
    title = _title(f"Streamfunctions at the last time, from the {grid}×{grid} grid", runs[0])
    figure, axes = panels(title, 4, 6, 9.2, 13.5)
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
    figure, axes = panels(_title(subject, runs[0]), 3, 2, 9, 12, sharex=True, sharey="col")
    tables = []
    for column, run in zip(axes.T, runs, strict=True):
        for ax, grid in zip(column, GRIDS, strict=True):
            case, plain, static = (case_of(run, grid, each) for each in (name, INTERPOLATION, OI))
            series = {
                "truth": (run.true_flux, look("truth")),
                INTERPOLATION: (plain.flux_of_mean, {"color": GREY, "label": PLAIN}),
                OI: (static.flux_of_mean, {"color": SKY}),  # The truth has OI's usual black.
                FLUXES["flux_of_mean"]: (case.flux_of_mean, {"color": LOOKS[name][0]}),
                FLUXES["expected_flux"]: (case.expected_flux, {"color": PURPLE}),
            }
            for label, (values, style) in series.items():
                ax.plot(run.time, values, **{"label": label} | style, lw=0.9)
                keys = {"latitude": run.latitude, "grid": grid, "series": label}
                tables.append(pd.DataFrame(keys | {"time": run.time, "flux": values}))
            ax.set_title(
                f"{run.latitude} latitude, {grid}×{grid}, factor {int(case.factor)}\n"
                f"interpolation {_bracket(plain, 'flux_of_mean')}; "
                f"OI {_bracket(static, 'flux_of_mean')}\n"
                f"{name}: mean {_bracket(case, 'flux_of_mean')}; "
                f"expectation {_bracket(case, 'expected_flux')}"
            )
            ax.set_ylabel("$\\langle v_1\\tau\\rangle$")
        column[-1].set_xlabel("time $t$")
    legend_below(figure)
    return figure, pd.concat(tables)
