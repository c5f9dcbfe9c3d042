"""True, observed and estimated fields at the last time."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.arrays import Array
from turbfilter.numerics.plane import Plane
from turbfilter.plotting.fields import field_map
from turbfilter.plotting.style import panels
from turbfilter.studies.ensembles.curves import FLOW
from turbfilter.studies.ensembles.methods import MEMBERS
from turbfilter.studies.ensembles.setups import SCORED
from turbfilter.studies.navier_stokes.truth import REGIMES

POINTS = 160


def vorticity(run: xr.Dataset) -> Figure:
    names = ["LETKF", "3DVAR, damped", "GCF"]
    title = (
        f"{FLOW}, {REGIMES[run.regime].label}, $\\Delta t$ = {run.interval:g}, {MEMBERS} members\n"
        f"The vorticity at the last time, up to wavenumber {SCORED.cutoff}; "
        "percentages give the rms error as a share of the truth's rms"
    )
    figure, (top, bottom) = panels(title, 2, 4, 6.9, 13)

    def field(z: Array, plane: Plane = SCORED) -> Array:
        return plane.to_grid(np.sqrt(plane.k2) * z, POINTS)

    truth, primary = field(run.truth.values[0]), Plane(run.sizes["x"] // 2)
    limit = float(np.quantile(abs(truth), 0.997))
    image = field_map(top[0], truth, limit, "truth")
    observed = field(primary.from_grid(run.observed.values), primary)
    field_map(bottom[0], observed, limit, "interpolated observations")
    for name, above, below in zip(names, top[1:], bottom[1:], strict=True):
        estimate = field(run["last"].sel(filter=name).values[0])
        share = (estimate - truth).std() / truth.std()
        field_map(above, estimate, limit, name)
        field_map(below, estimate - truth, limit, f"error of {name}: {share:.0%}")
    figure.colorbar(image, ax=[*top, *bottom], label="vorticity", pad=0.01, extend="both")
    return figure


def streamfunctions(runs: list[xr.Dataset]) -> Figure:
    side, names = runs[0].grid, ["LETKF", "GCSSF"]
    title = (
        f"The unobserved layer from {side}×{side} observations of the upper one, at the last time\n"
        f"The LETKF has {MEMBERS} members, and GCSSF superresolves; "
        "percentages give the rms error as a share of the truth's rms"
    )
    figure, axes = panels(title, len(runs), 4, 0.7 + 3.1 * len(runs), 13)
    for row, run in zip(axes, runs, strict=True):
        truth, observed = SCORED.to_grid(run.truth.values[1], POINTS), run.observed.values
        limit = float(abs(truth).max())
        upper = field_map(row[0], observed, abs(observed).max(), "observed upper layer $\\psi_1$")
        lower = field_map(row[1], truth, limit, f"true $\\psi_2$, {run.latitude} latitude")
        for ax, name in zip(row[2:], names, strict=True):
            estimate = SCORED.to_grid(run["last"].sel(filter=name).values[1], POINTS)
            share = (estimate - truth).std() / truth.std()
            field_map(ax, estimate, limit, f"$\\psi_2$ from {name}, error {share:.0%}")
        figure.colorbar(upper, ax=row[0], label="$\\psi_1$")
        figure.colorbar(lower, ax=row[1:], label="$\\psi_2$", pad=0.01)
    return figure
