"""The figures of the one-dimensional and synthetic examples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from turbfilter.diagnostics import autocovariance
from turbfilter.plotting.skill import BAND_NOTE, band_curve, log_ticks, skill_curves, summarise
from turbfilter.plotting.style import (
    DIVERGING,
    GREY,
    SEQUENTIAL,
    SERIES,
    legend_below,
    look,
    panels,
)
from turbfilter.studies.superresolution.skill import TYPICAL_INTERVAL

OURS = "settings are ours"
X_LABELS = {
    "interval": "observation time $\\Delta t$",
    "factor": "$\\hat\\gamma$ in the forecast model / fitted $\\hat\\gamma$",
    "share": "the aliases' share of the set's energy",
}
SCORES = {
    "rms": "RMS error / sd",
    "xc": "pattern correlation",
    "gain": "RMS error / one-mode RMS error",
}


def skill(run: xr.Dataset, gain: bool = False) -> tuple[Figure, pd.DataFrame]:
    """`gain` adds a panel of errors relative to one-mode filtering."""
    x = str(run.rms.dims[0])
    values = {"rms": run.rms, "xc": run.xc}
    if gain:
        values["gain"] = run.rms / run.rms.sel(filter="one mode", drop=True)
    title = f"{run.title} ({OURS}): {BAND_NOTE} of {run.sizes['seed']} held-out records"
    figure, (axes,) = panels(title, 1, len(values), 4.2, 4.3 * len(values) + 0.6)
    tables = [summarise(score).assign(score=name) for name, score in values.items()]
    for ax, name, table in zip(axes, values, tables, strict=True):
        skill_curves(ax, table, x)
        ax.set(xlabel=X_LABELS[x], ylabel=SCORES[name])
        log_ticks(ax, run[x].values)
    legend_below(figure, 4)
    return figure, pd.concat(tables)


def tuning_rules(run: xr.Dataset) -> tuple[Figure, pd.DataFrame]:
    title = (
        f"GCSSF against MSM as the field is rescaled ({OURS}): "
        f"{BAND_NOTE} of {run.sizes['seed']} records"
    )
    figure, axes = panels(title, 2, 3, 6.5, 12)
    axes[1, 2].remove()
    table, top = summarise(run.rms), 1.6
    for ax, (signal, rows) in zip(figure.axes, table.groupby("signal", sort=False), strict=True):
        for place, (rule, own) in enumerate(rows.groupby("rule", sort=False)):
            style = {
                "color": SERIES[place],
                "marker": "osD^"[place],
                "mfc": "none",
                "ms": 9 - 1.5 * place,
            }
            band_curve(ax, own.where(own["median"] < 1e3), "scale", label=rule, **style)
            for mark, words, scales in (
                ("x", "diverged", own["scale"][own["median"].isna()]),
                ("$\\uparrow$", "above the frame", own["scale"][own["median"] > top]),
            ):
                ax.plot(
                    scales,
                    np.full(len(scales), top - 0.04 - 0.06 * place),
                    ls="",
                    marker=mark,
                    ms=8,
                    color=SERIES[place],
                )
                ax.plot([], [], ls="", marker=mark, ms=8, color="black", label=words)
        ax.axhline(1, color="black", lw=0.6)
        low = min(0.9, 0.95 * rows["low"].min())
        ax.set(
            title=f"{signal}, $\\Delta t$ = {TYPICAL_INTERVAL[str(signal)]:g}",
            xscale="log",
            ylim=(low, top),
        )
        ax.set(xticks=run.scale, xlabel="factor on the field")
        ax.margins(x=0.05)
    for ax in axes[:, 0]:
        ax.set_ylabel("RMS error / MSM's")
    legend_below(figure)
    return figure, table


def _estimates(ax: Axes, run: xr.Dataset, member: int, names: Sequence[str]) -> None:
    ax.plot(run.time, run.truth.isel(member=member).real, **look("truth"), lw=1.6)
    for width, name in zip(np.linspace(2.2, 0.9, len(names)), names, strict=True):
        ax.plot(run.time, run.u.sel(filter=name).isel(member=member).real, **look(name), lw=width)
    ax.set_ylabel(f"Re $u_{{{run.member.values[member]}}}$")


def _observed(ax: Axes, run: xr.Dataset) -> None:
    ax.plot(
        run.time, run.observed.real, "o-", color=GREY, lw=0.5, ms=2.5, label="aliased observation"
    )
    ax.plot(run.time, run.truth.isel(member=0).real, **look("truth"), lw=1.6)
    ax.set_ylabel(f"Re $u_{{{run.member.values[0]}}}$")


def pathwise(run: xr.Dataset) -> Figure:
    members = ", ".join(map(str, run.member.values)).replace("-", "−")
    title = (
        f"{run.title}: the primary mode from the set {{{members}}}, "
        f"$\\Delta t$ = {run.interval:g} ({OURS})"
    )
    figure, axes = panels(title, 3, 1, 7, sharex=True, sharey=True)
    _observed(axes[0, 0], run)
    axes[0, 0].plot(run.time, run.one_mode.real, **look("one mode"), lw=1)
    _estimates(axes[1, 0], run, 0, ["MSM", "GCSSF"])
    _estimates(axes[2, 0], run, 0, ["m-SPEKF", "MC SPEKF"])
    axes[-1, 0].set_xlabel("time $t$")
    legend_below(figure, 7)
    return figure


def black_swan(run: xr.Dataset) -> Figure:
    title = (
        f"A burst of {run.peak_in_sd:.0f} standard deviations in the unresolved $u_2$, "
        f"seen only in $u_1 + u_2 + u_3$\n"
        f"Synthetic modes, $\\Delta t$ = {run.interval:g}, "
        f"bias noises fitted by likelihood ({OURS})"
    )
    figure, axes = panels(title, 4, 1, 8, sharex=True)
    observed, first, second, damping = axes[:, 0]
    names = run["filter"].values.tolist()
    _observed(observed, run)
    _estimates(first, run, 0, names)
    second.plot(run.time, abs(run.truth.isel(member=1)), **look("truth"), lw=1.6)
    for name in names:
        alias = run.sel(filter=name).isel(member=1)
        second.plot(run.time, abs(alias.u), **look(name), lw=1)
        damping.plot(run.time, alias.gamma, **look(name), lw=1)
    damping.axhline(0, color=GREY, lw=0.6)
    second.set_ylabel("$|u_2|$")
    damping.set(ylabel="estimated $\\gamma_2$", xlabel="time $t$")
    legend_below(figure)
    return figure


def _space_time(ax: Axes, run: xr.Dataset, label: str, **colours: object) -> None:
    extent = (0, run.length, 0, run.sizes["shown"] * run.sampling)
    image = ax.imshow(run.field, origin="lower", aspect="auto", extent=extent, **colours)  # type: ignore[arg-type]
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.set(xlabel="$x$", ylabel="time $t$")


def tbhi_dynamics(run: xr.Dataset) -> Figure:
    title = f"Truncated Burgers–Hilbert equation, $\\alpha$ = 1, $\\Lambda$ = 50 ({OURS})"
    figure, ((field, energy), (spectrum, memory)) = panels(title, 2, 2, 6.5)
    limit = float(abs(run.field).max())
    _space_time(field, run, "$u$", cmap=DIVERGING, vmin=-limit, vmax=limit)
    energy.plot(run.check, run.energy / run.energy[0] - 1, color="black")
    energy.set(xlabel="time $t$", ylabel="relative change of energy")
    spectrum.plot(run.k, run.spectrum, "k.")
    spectrum.axhline(run.spectrum.mean(), color=GREY, ls="--", label="equipartition")
    spectrum.set(xlabel="wavenumber $k$", ylabel="$\\langle|u_k|^2\\rangle$", ylim=(0, 0.13))
    covariance = autocovariance(run.u_hat.values, 400)
    lags = run.sampling * np.arange(1, len(covariance))
    for member, style, values in zip(
        run.member.values, ("-", "-", "--"), abs(covariance[1:] / covariance[0]).T, strict=True
    ):
        memory.plot(lags, values, style, label=f"$u_{{{member}}}$")
    memory.set(xscale="log", xlabel="lag $\\tau$", ylabel="|autocorrelation|")
    legend_below(figure)
    return figure


def mmt_dynamics(run: xr.Dataset) -> Figure:
    title = f"Focusing MMT equation, $\\lambda$ = −1, 8,192 modes ({OURS})"
    figure, ((field, spectrum), (physical, modal)) = panels(title, 2, 2, 6.8)
    _space_time(field, run, "$|u|$", cmap=SEQUENTIAL, vmin=0)
    spectrum.loglog(run.k, run.spectrum, color="black")
    spectrum.set(xlabel="mode $j$", ylabel="$\\langle|u_j|^2\\rangle$", ylim=(1e-9, None))
    physical.semilogy(run.value, run.density.where(run.density > 0), color="black")
    physical.plot(
        run.value,
        norm.pdf(run.value, scale=run.rms / np.sqrt(2)),
        "--",
        color=GREY,
        label="Gaussian",
    )
    physical.set(xlabel="Re $u(x)$", ylabel="probability density", ylim=(1e-8, 3))
    edges = np.linspace(-5, 5, 41)
    for member in run.member.values[: run.modelled]:
        values = run.u_hat.sel(member=member).values.real
        density = np.histogram(values / values.std(), edges, density=True)[0]
        modal.semilogy(
            (edges[1:] + edges[:-1]) / 2,
            np.where(density > 0, density, np.nan),
            ".-",
            lw=0.7,
            label=f"$u_{{{member}}}$",
        )
    modal.plot(edges, norm.pdf(edges), "--", color=GREY)
    modal.set(xlabel="Re $u_j$ / sd", ylabel="probability density", ylim=(1e-4, 1))
    legend_below(figure)
    return figure
