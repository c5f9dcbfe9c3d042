"""The figures of chapter 1."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from scipy.stats import norm

from turbfilter.plotting.skill import BAND_NOTE, skill_curves, summarise
from turbfilter.plotting.style import (
    BLUE,
    DIVERGING,
    GREEN,
    GREY,
    ORANGE,
    SERIES,
    legend_below,
    look,
    panels,
)
from turbfilter.studies.textbook.lorenz96 import PRINTED, WINDOW

SYMBOLS = {"lambda_1": "λ₁", "N_plus": "N⁺", "KS": "KS", "T_corr": "T_corr"}
MEANINGS = {
    "lambda_1": "largest exponent $\\lambda_1$",
    "N_plus": "unstable directions $N^+$",
    "KS": "entropy KS",
    "T_corr": "decorrelation time $T_{corr}$",
}


def properties(run: xr.Dataset, table: pd.DataFrame) -> Figure:
    title = f"Table 1.1: Lorenz-96, {run.sizes['seed']} runs of {run.duration:g} time units"
    figure, ((spectrum, window), (cells, spare)) = panels(title, 2, 2, 5.2, height_ratios=(3, 1.2))
    for colour, F in zip(SERIES, run.F.values, strict=False):
        mean = run.sel(F=F).mean("seed")
        spectrum.plot(mean["index"] + 1, mean.exponent, ".-", color=colour, label=f"$F$ = {F}")
        window.plot(mean.window, mean.T_corr, color=colour)
        window.plot(WINDOW, PRINTED["T_corr"][F], "o", color=colour, mec="black", ms=6)
    window.plot([], [], "o", color="white", mec="black", ms=6, label="printed $T_{corr}$")
    spectrum.axhline(0, color="black", lw=0.6)
    spectrum.set(title="errors grow where an exponent is positive", xlabel="index $i$")
    spectrum.set_ylabel("Lyapunov exponent $\\lambda_i$")
    window.set(title="$T_{corr}$ depends on where its integral ends", ylabel=MEANINGS["T_corr"])
    window.set_xlabel("largest lag in the integral of |autocorrelation|")
    grid = cells.get_gridspec()
    cells.remove()
    spare.remove()
    text, ax = readable_properties(table).reset_index(), figure.add_subplot(grid[1, :])
    heads = ["forcing $F$", *MEANINGS.values()]
    ax.table(text.to_numpy(), colLabels=heads, cellLoc="center", bbox=Bbox.unit())
    ax.set_axis_off()
    ax.set_title("our mean ± sd over the runs, and the printed value in brackets")
    legend_below(figure)
    return figure


def readable_properties(table: pd.DataFrame) -> pd.DataFrame:
    text = [f"{r.value:.2f} ± {r.value_sd:.2f} ({r.published:g})" for r in table.itertuples()]
    grid = table.assign(text=text).pivot(index="F", columns="quantity", values="text")
    return grid[table["quantity"].unique()].rename(columns=SYMBOLS, index=str)


def other_readings(readings: xr.DataArray) -> Figure:
    title = (
        f"Diagnosis of Table 1.1: {readings.sizes['reading']} readings were tried, "
        f"and none changes a verdict\nLorenz-96; each mark is one of {readings.sizes['seed']} runs"
    )
    figure, (axes,) = panels(title, 1, 3, 3.9)
    places = np.arange(readings.sizes["F"])[:, None]
    runs = np.linspace(-0.06, 0.06, readings.sizes["seed"])
    for ax, quantity in zip(axes, readings.quantity.values, strict=True):
        values, printed = readings.sel(quantity=quantity), PRINTED[quantity].to_numpy()[:, None]
        counted = quantity == "N_plus"
        for row, (reading, marker) in enumerate(zip(values, "os^v", strict=True)):
            x = places + 0.2 * (row - 1.5) + runs
            y = reading.values - printed if counted else reading.values / printed
            style = {"color": SERIES[row], "label": reading.reading.item(), "ms": 3.5}
            ax.plot(x.ravel(), y.ravel(), marker, **style)
        ax.axhline(0 if counted else 1, color="black", lw=0.7)
        ax.set_xticks(places.ravel(), readings.F.values)
        for border in places[1:, 0] - 0.5:
            ax.axvline(border, color=GREY, lw=0.4)
        ax.set(title=MEANINGS[quantity], xlabel="forcing $F$")
        ax.set_ylabel("value − printed" if counted else "value / printed")
        ax.locator_params("y", integer=counted)
    legend_below(figure)
    return figure


def readable_readings(table: pd.DataFrame) -> pd.DataFrame:
    each = {name: readable_properties(rows) for name, rows in table.groupby("reading", sort=False)}
    grid = pd.concat(each)
    return grid.set_axis([f"{reading}; F = {F}" for reading, F in grid.index])


def space_time(solutions: dict[float, xr.DataArray]) -> Figure:
    figure, (axes,) = panels("Solutions of Lorenz-96, $J$ = 40", 1, len(solutions), 5, sharey=True)
    limit = max(float(abs(u).quantile(0.98)) for u in solutions.values())
    for ax, (F, u) in zip(axes, solutions.items(), strict=True):
        extent = (-0.5, u.sizes["component"] - 0.5, 0, float(u.time[-1]))
        image = ax.imshow(
            u, DIVERGING, vmin=-limit, vmax=limit, origin="lower", aspect="auto", extent=extent
        )
        ax.set(title=f"$F$ = {F:g}", xlabel="site $j$")
    axes[0].set_ylabel("time $t$")
    figure.colorbar(image, ax=axes, label="$u_j$", extend="both")
    return figure


def predictor_corrector(cycle: xr.Dataset) -> Figure:
    title = (
        "One cycle of a Kalman filter: Ornstein–Uhlenbeck signal, "
        f"damping {cycle.damping:g}, $R^o$ = {cycle.noise_variance:g}"
    )
    figure, ((left, right),) = panels(title, 1, 2, 4, sharey=True, width_ratios=(3, 2))
    mean, sd = cycle.x_forecast, cycle.forecast_sd
    first, last = cycle.isel(time=0), cycle.isel(time=-1)
    left.fill_between(cycle.time, mean - sd, mean + sd, color=ORANGE, alpha=0.2, lw=0)
    left.plot(cycle.time, mean, color=ORANGE)
    left.plot(cycle.time, cycle.truth, **look("truth"), lw=0.8)
    left.errorbar(0, first.x, first.x_sd, fmt="o", color=BLUE, capsize=3)
    left.annotate("$p_{m,+}$", (0, first.x + first.x_sd), (3, 5), textcoords="offset points")
    left.set_xticks([0, float(last.time)], ["$m\\Delta t$", "$(m+1)\\Delta t$"])
    left.set(title="Forecast (prediction): mean ± sd", xlabel="time", ylabel="$u$")
    densities = {
        "prior $p_{m+1,-}$": (last.x_forecast, last.forecast_sd, ORANGE),
        "likelihood of $v_{m+1}$": (cycle.observation, np.sqrt(cycle.noise_variance), GREEN),
        "posterior $p_{m+1,+}$": (last.x, last.x_sd, BLUE),
    }
    u = np.linspace(float(last.x_forecast) - 2.8, float(last.x_forecast) + 2.8, 300)
    for label, (centre, width, colour) in densities.items():
        density = norm.pdf(u, float(centre), float(width))
        right.plot(density, u, color=colour, label=label)
        right.fill_betweenx(u, density, color=colour, alpha=0.15, lw=0)
    right.axhline(last.truth, color="black", lw=0.8)
    right.set(title="Analysis (correction) at $(m+1)\\Delta t$", xlabel="probability density")
    legend_below(figure)
    return figure


def paradigm() -> Figure:
    title = "The three disciplines behind guidelines for filtering turbulent signals (schematic)"
    figure, ((ax,),) = panels(title, 1, 1, 4.6, 8)
    corners = {
        (0.5, 0.86): (
            "Stochastic models of turbulence",
            "damping and white noise stand in\nfor the nonlinear interactions",
        ),
        (0.19, 0.14): (
            "Numerical analysis of PDEs",
            "stability, accuracy and aliasing\nof the discrete forecast",
        ),
        (0.81, 0.14): ("Classical filtering theory", "the Kalman filter,\neqs. (1.13)–(1.16)"),
    }
    boxes = []
    for colour, (place, (name, detail)) in zip(SERIES, corners.items(), strict=False):
        frame = {"boxstyle": "round,pad=0.7", "fc": "white", "ec": colour, "lw": 2}
        bold = "$\\bf{" + name.replace(" ", "\\ ") + "}$"
        boxes.append(ax.text(*place, f"{bold}\n{detail}", ha="center", va="center", bbox=frame))
    for one, other in zip(boxes, boxes[1:] + boxes[:1], strict=True):
        ends = {"patchA": one.get_bbox_patch(), "patchB": other.get_bbox_patch()}
        arrow = {"arrowstyle": "<|-|>", "color": "black", "shrinkA": 5, "shrinkB": 5, **ends}
        ax.annotate("", other.get_position(), one.get_position(), arrowprops=arrow)
    ax.text(0.5, 0.42, "Filtering\nturbulent signals", ha="center", va="center", fontsize=13)
    ax.set_axis_off()
    return figure


def benchmark(run: xr.Dataset, table: pd.DataFrame) -> Figure:
    title = (
        "Lorenz-96 benchmark: $F$ = 8, 40 sites observed every 0.05 with unit variance\n"
        f"{run.sizes['seed']} seeds of {run.sizes['time']:,} cycles; the ETKF has 40 members"
    )
    figure, ((curves, bars),) = panels(title, 1, 2, 3.8, sharey=True, width_ratios=(3, 1.2))
    blocks = run.rmse.coarsen(time=run.sizes["time"] // 50, boundary="trim").mean()
    skill_curves(curves, summarise(blocks), "time", markersize=2.5)
    curves.set(title=f"block means: {BAND_NOTE}", xlabel="time", ylabel="analysis RMSE", ylim=0)
    colours = [look(name)["color"] for name in table["filter"]]
    drawn = bars.bar(table["filter"], table["rmse"], 0.6, yerr=table["rmse_sd"], color=colours)
    bars.bar_label(drawn, fmt="%.3f", label_type="center", color="white")
    bars.plot(table["filter"], table["spread"], "k_", ms=25, label="the filter's own sd")
    bars.set(title="time mean ± sd over seeds", xlim=(-0.6, 1.6))
    legend_below(figure)
    return figure


def readable_benchmark(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index("filter").map("{:.3f}".format)
