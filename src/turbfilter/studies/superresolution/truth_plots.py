"""The dynamics of TBHi and MMT."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from turbfilter.numerics.correlation import autocovariance
from turbfilter.plotting.style import (
    DIVERGING,
    GREY,
    OURS,
    SEQUENTIAL,
    legend_below,
    panels,
)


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
    field.set_title("a solution")
    energy.plot(run.check, run.energy / run.energy[0] - 1, color="black")
    energy.set(
        title="the energy's numerical drift", xlabel="time $t$", ylabel="relative change of energy"
    )
    spectrum.plot(run.k, run.spectrum, "k.")
    spectrum.axhline(run.spectrum.mean(), color=GREY, ls="--", label="equipartition")
    spectrum.set_title("the mean energy of each mode")
    spectrum.set(xlabel="wavenumber $k$", ylabel="$\\langle|u_k|^2\\rangle$", ylim=(0, 0.13))
    covariance = autocovariance(run.u_hat.values, 400)
    lags = run.sampling * np.arange(1, len(covariance))
    correlations = abs(covariance[1:] / covariance[0]).T
    lines = ("-", "-", "--")
    for member, style, values in zip(run.member.values, lines, correlations, strict=True):
        memory.plot(lags, values, style, label=f"$u_{{{member}}}$")
    memory.set_title("the memory of three modes of one aliasing set")
    memory.set(xscale="log", xlabel="lag $\\tau$", ylabel="|autocorrelation|")
    legend_below(figure)
    return figure


def mmt_dynamics(run: xr.Dataset) -> Figure:
    title = f"Focusing MMT equation, $\\lambda$ = −1, 8,192 modes ({OURS})"
    figure, ((field, spectrum), (physical, modal)) = panels(title, 2, 2, 6.8)
    _space_time(field, run, "$|u|$", cmap=SEQUENTIAL, vmin=0)
    field.set_title("a window around the tallest burst")
    spectrum.loglog(run.k, run.spectrum, color="black")
    spectrum.set_title("the mean energy of each mode")
    spectrum.set(xlabel="mode $j$", ylabel="$\\langle|u_j|^2\\rangle$", ylim=(1e-9, None))
    physical.semilogy(run.value, run.density.where(run.density > 0), color="black")
    gaussian = norm.pdf(run.value, scale=run.rms / np.sqrt(2))
    physical.plot(run.value, gaussian, "--", color=GREY, label="Gaussian")
    physical.set_title("the distribution of the field")
    physical.set(xlabel="Re $u(x)$", ylabel="probability density", ylim=(1e-8, 3))
    edges = np.linspace(-5, 5, 41)
    centres = (edges[1:] + edges[:-1]) / 2
    for member in run.member.values[: run.modelled]:
        values = run.u_hat.sel(member=member).values.real
        density = np.histogram(values / values.std(), edges, density=True)[0]
        occupied = np.where(density > 0, density, np.nan)
        modal.semilogy(centres, occupied, ".-", lw=0.7, label=f"$u_{{{member}}}$")
    modal.plot(edges, norm.pdf(edges), "--", color=GREY)
    modal.set_title("the distributions of the modes of one aliasing set")
    modal.set(xlabel="Re $u_j$ / sd", ylabel="probability density", ylim=(1e-4, 1))
    legend_below(figure)
    return figure
