"""Spectra and vorticity fields."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.numerics.plane import Plane, shell_sums
from turbfilter.plotting.fields import field_map
from turbfilter.plotting.skill import plain_log_y
from turbfilter.plotting.style import BLUE, GREY, SEQUENTIAL, VERMILION, blank, legend_below, panels
from turbfilter.studies.navier_stokes import experiments, skill
from turbfilter.studies.navier_stokes.experiments import SUPERRESOLVED
from turbfilter.studies.navier_stokes.skill_plots import (
    curves,
    drawn_scores,
    noise_label,
    noise_of,
    ratios,
)
from turbfilter.studies.navier_stokes.truth import REGIMES, M

POINTS = 256
SHOWN = ("observations", "cSPEKF", "GCF", "3DVAR")


def schematic(forced: int) -> Figure:
    title = "The test configuration (schematic): forcing, observed modes and their aliases"
    figure, ((ax,),) = panels(title, 1, 1, 4.2, 8)
    k = np.geomspace(1, 115, 400)
    energy = 1 / (1 + (k / forced) ** 3) * (1 + 6 * np.exp(-((np.log(k / forced) / 0.1) ** 2)))
    ax.loglog(k, energy, color="black", label="energy of a mode")
    burst = 1 + 25 * np.exp(-((np.log(k / 22) / 0.2) ** 2))
    ax.loglog(k, energy * burst, "k:", label="during a transfer to small scales")
    ax.axvspan(1, M + 0.5, color=BLUE, alpha=0.2, lw=0, label="primary modes, $|k| \\leq M$")
    ax.axvspan(
        M + 0.5, SUPERRESOLVED, color=VERMILION, alpha=0.15, lw=0, label="aliased and superresolved"
    )
    ax.axvspan(SUPERRESOLVED, 115, color=GREY, alpha=0.15, lw=0, label="aliased and left out")
    ax.annotate("Kolmogorov forcing", (forced, 3.8), (2.2, 9), arrowprops={"arrowstyle": "->"})
    ax.set_xticks(
        [1, forced, M + 0.5, SUPERRESOLVED, 115], ["1", "$N_f$", "$M$", "$N$", "$\\Lambda$"]
    )
    ax.set(
        xlabel="wavenumber $|k|$", ylabel="log energy", yticks=[], ylim=(2e-4, 25), xlim=(1, 115)
    )
    ax.minorticks_off()
    legend_below(figure, 3)
    return figure


def spectra(fits: dict[str, xr.Dataset]) -> Figure:
    cutoff = _cutoff(next(iter(fits.values())))
    title = (
        f"Mean spectra of the truth: $\\Lambda$ = {cutoff}, "
        f"$N_f$ = 8, $|f_k|$ = 8, drag 0.3 (printed: 0.001)"
    )
    figure, axes = panels(title, 2, len(fits), 7.2, 12, sharey="row")
    for (section, plane), (regime, fit) in zip(axes.T, fits.items(), strict=True):
        half = fit.spectrum.values
        section.loglog(np.arange(1, cutoff + 1), half[cutoff, 1:], color="black")
        section.axvline(M, color=BLUE, ls="--", lw=0.8, label=f"$M$ = {M}, the last primary mode")
        beyond = f"$N$ = {SUPERRESOLVED}, the filters' cutoff"
        section.axvline(SUPERRESOLVED, color=VERMILION, ls=":", lw=1, label=beyond)
        section.set(
            title=REGIMES[regime].label,
            xlabel="$k_1$",
            ylabel="$\\langle|u_k|^2\\rangle$ at $k_2$ = 0",
            ylim=(1e-12, 10),
        )
        whole = np.hstack([half[::-1, :0:-1], half]).clip(min=1e-12)
        extent = (-cutoff - 0.5, cutoff + 0.5) * 2
        image = plane.imshow(whole, SEQUENTIAL, LogNorm(1e-12, 1), origin="lower", extent=extent)
        plane.set(title=f"{REGIMES[regime].title}: all modes", xlabel="$k_1$", ylabel="$k_2$")
    figure.colorbar(image, ax=axes[1], label="$\\langle|u_k|^2\\rangle$", extend="both")
    legend_below(figure)
    return figure


def _cutoff(run: xr.Dataset) -> int:
    """Return the truth's cutoff Λ."""
    return run.sizes["all_kx"] - 1


def _field(omega: Array, cutoff: int) -> Array:
    plane = Plane(cutoff)
    return plane.to_grid(plane.resized(omega), max(POINTS, 2 * cutoff + 2))


def _comparison(rows: Array, run: xr.Dataset, N: int, band: int | None, limit: float) -> AxesImage:
    """Draw the truth and the estimates, above their residuals.

    `band` is a cutoff for all of them.
    """
    checks.one_of(run.N.values.tolist(), N=N)
    case = run.isel(case=run.N.values.tolist().index(N))
    cutoff = band or _cutoff(run)
    truth = _field(run.omega.values, cutoff)
    image = field_map(rows[0, 0], truth, limit, "truth" if band is None else "truth, primary modes")
    for above, below, name in zip(rows[0, 1:], rows[1, 1:], SHOWN, strict=True):
        z = case["last"].sel(filter=name).values
        estimate = _field(np.sqrt(Plane(z.shape[-1] - 1).k2) * z, cutoff)
        field_map(above, estimate, limit, f"{name} diverged" if np.isnan(z).any() else name)
        field_map(below, truth - estimate, limit, f"residual, rms {np.std(truth - estimate):.3g}")
    note = f"residual =\ntruth − estimate\n\n3DVAR has $\\beta$ = {case.beta.values[0]:.2g}"
    rows[1, 0].text(0.5, 0.5, note, ha="center", va="center", fontsize=10.5)
    rows[1, 0].set_axis_off()
    return image


def _block_heading(N: int, band: int | None, aliased: bool) -> str:
    if not aliased:
        return f"The modes up to $N$ = {N} are observed and estimated"
    method = f"With superresolution ($N$ = {N})" if N > M else f"No superresolution ($N = M$ = {M})"
    return f"{method}: {'all modes' if band is None else f'the primary modes, up to {band}'}"


def _colour_limit(run: xr.Dataset) -> float:
    return float(np.quantile(np.abs(_field(run.omega.values, _cutoff(run))), 0.995))


def snapshots(
    run: xr.Dataset,
    cases: list[tuple[int, int | None]],
    subject: str,
    scale_of: xr.Dataset | None = None,
) -> Figure:
    """Draw a block of maps for each (N, band), on the colour scale of this run or of `scale_of`."""
    regime, distance = REGIMES[run.regime], abs(run.epsilon.values - experiments.EPSILON)
    run = run.isel(case=distance == distance.min())
    title = (
        f"Vorticity from {subject}: {regime.label}, "
        f"$\\Delta t$ = {run.interval[0]:g}, {noise_of(run)}"
    )
    figure = blank(title, 0.7 + 4.85 * len(cases), 12)
    grid = figure.add_gridspec(3 * len(cases), 5, height_ratios=(0.15, 1, 1) * len(cases))
    limit = _colour_limit(run if scale_of is None else scale_of)
    for block, (N, band) in enumerate(cases):
        heading = figure.add_subplot(grid[3 * block, :])
        heading.set_axis_off()
        words = _block_heading(N, band, bool(run.aliased[0]))
        heading.text(0.5, 0, words, ha="center", va="bottom", fontsize=11, fontweight="bold")
        rows = [[figure.add_subplot(grid[3 * block + i, j]) for j in range(5)] for i in (1, 2)]
        image = _comparison(np.array(rows), run, N, band, limit)
    label = "vorticity $\\omega$"
    figure.colorbar(image, ax=figure.axes, label=label, extend="both", shrink=0.5, pad=0.01)
    return figure


def _shell_spectrum(ax: Axes, fit: xr.Dataset, **style: object) -> None:
    plane = Plane(_cutoff(fit))
    shares = plane.multiplicity * fit.spectrum.values / plane.total(fit.spectrum.values)
    ax.loglog(np.arange(1, plane.cutoff + 1), shell_sums(plane.k2, shares, plane.cutoff), **style)


def printed_drag(
    fit: xr.Dataset, usual: xr.Dataset, run: xr.Dataset
) -> tuple[Figure, pd.DataFrame]:
    run = run.isel(case=run.N.values > M)
    title = (
        f"The turbulent flow, $\\nu$ = 0.001, with the printed "
        f"drag 0.001\nAliased observations, $M$ = {M}, "
        f"$N$ = {int(run.N[0])}, $\\Delta t$ = {run.interval[0]:g}; 3DVAR at its best $\\beta$"
    )
    figure, ((flow, spectrum), (errors, relative)) = panels(title, 2, 2, 8.3)
    omega = _field(fit.omega.values, _cutoff(fit))
    image = field_map(flow, omega, _colour_limit(fit), "vorticity")
    flow.set(xlabel="$x$")
    flow.tick_params(bottom=True, labelbottom=True)
    figure.colorbar(image, ax=flow, label="$\\omega$", extend="both")
    _shell_spectrum(spectrum, fit, color="black", label="the printed drag, 0.001")
    _shell_spectrum(spectrum, usual, color=GREY, label="our drag, 0.3")
    spectrum.set(title="energy spectrum", xlabel="wavenumber $|k|$", ylabel="share of the energy")
    spectrum.legend(loc="lower left")
    scores = drawn_scores(run)
    curves(errors, scores, "epsilon", "full", "rmse")
    plain_log_y(errors)
    ratios(relative, scores, "epsilon", "3DVAR")
    errors.set(title="the filters' errors", xlabel=noise_label(run))
    relative.set(title="the errors relative to OI", xlabel=noise_label(run))
    legend_below(figure, axes=[errors])
    table = skill.table([run])
    return figure, table[table["band"] == "full"]
