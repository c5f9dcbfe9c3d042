"""Test at each point of a grid whether the filters' error bars are right."""

from dataclasses import replace

import numpy as np
import xarray as xr

from turbfilter import filters, models, scores
from turbfilter.arrays import Array
from turbfilter.studies.ensembles import setups
from turbfilter.studies.ensembles.estimates import SETTLING
from turbfilter.studies.ensembles.experiments import stored_tuning
from turbfilter.studies.ensembles.methods import METHODS
from turbfilter.studies.ensembles.quiet import quietly
from turbfilter.studies.ensembles.setups import INTERVAL, SCORED, SIDE, Setup
from turbfilter.studies.ensembles.skill import BLOCKS
from turbfilter.studies.navier_stokes import truth as navier_stokes
from turbfilter.studies.runs import required

GRID = 16
RUNS = {"navier_stokes": f"navier_stokes-turbulent-{INTERVAL}", "qg": f"qg-high-{GRID}"}
LEVELS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)


def pointwise(flow: str, *, cycles: int) -> xr.Dataset:
    """Return each filter's `coverage` and `crps` by block of time, and the LETKF's rank histogram.

    The scores are for the last layer, which in the ocean is the unobserved one.
    """
    setup, tuning = _on_grid(flow, cycles // 2), stored_tuning(RUNS[flow])
    settled = slice(int(SETTLING * len(setup.truth)), None)
    truth = SCORED.to_grid(setup.truth[settled, -1], SIDE)
    names, rows = [name for name in tuning if name in METHODS], []
    for name in names:
        method = METHODS[name].build(setup, **tuning[name])
        options = {"ensemble": True, "progress": False} if isinstance(method, filters.LETKF) else {}
        with quietly():
            result = method.run(setup.observations, **options)
        result = result.isel(time=settled, layer=-1, missing_dims="ignore")
        mean, sd = result[setup.variable].values, result[f"{setup.variable}_sd"].values
        rows.append(_by_block(mean, truth, sd, setup.unit[-1]))
        if options:
            ranks = scores.rank_histogram(result.ensemble, truth)
    result = xr.concat(rows, "filter").assign_coords(filter=names, level=list(LEVELS))
    return result.assign(ranks=("rank", ranks)).assign_attrs(flow=flow)


def _by_block(mean: Array, truth: Array, sd: Array, unit: float) -> xr.Dataset:
    times = np.array_split(np.arange(len(truth)), min(BLOCKS, len(truth)))
    blocks = [(mean[part], truth[part], sd[part]) for part in times]
    covered = [[scores.coverage(*block, level) for level in LEVELS] for block in blocks]
    crps = [scores.crps(*block) / np.sqrt(unit) for block in blocks]
    return xr.Dataset({"coverage": (("block", "level"), covered), "crps": ("block", crps)})


def _on_grid(flow: str, cycles: int) -> Setup:
    """Return the setup with its modes fitted on a grid, so that filters give an sd per point."""
    if flow == "qg":
        setup, record = (
            setups.qg_setups("high", GRID, cycles)[1],
            setups.qg_record("high", "training"),
        )
        assert isinstance(setup.flow, models.Phillips)
        spectra, axes, metric = record.psi.values, ("layer", "y", "x"), setup.flow.energy_matrix
        cutoff = SCORED.cutoff
    else:
        setup = setups.navier_stokes_setups("turbulent", INTERVAL, cycles)[1]
        record, cutoff = required(f"{navier_stokes.STUDY}/training-turbulent"), setup.flow.cutoff
        spectra, axes, metric = record.z.values, ("y", "x"), None  # type: ignore[assignment]
    fields = SCORED.to_grid(SCORED.resized(spectra), SIDE)
    training = xr.DataArray(fields, {"time": record.time}, ("time", *axes), setup.variable)
    return replace(setup, modes=models.Modes.fit(training, cutoff=cutoff, metric=metric))
