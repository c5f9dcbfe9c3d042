"""Scores of the QG estimates."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band

FLUXES = {"flux_of_mean": "flux of the posterior mean", "expected_flux": "posterior expectation"}
BLOCKS = 5


def case_of(run: xr.Dataset, grid: int, name: str, factor: int | None = None) -> xr.Dataset:
    """By default the largest factor that was run."""
    match = (run.grid == grid) & (run["filter"] == name) & (factor is None or run.factor == factor)
    if not match.any():
        raise ValueError(f"{name} was not run on the {grid}×{grid} grid with factor {factor}")
    return run.isel(case=np.flatnonzero(match)[-1])


def scores_of(run: xr.Dataset) -> xr.Dataset:
    """Over all the run's times."""
    error = np.sqrt(run.squared_error.mean("time", skipna=False) / run.true_power.mean("time"))
    result = {"upper_error": error.isel(layer=0), "lower_error": error.isel(layer=1)}
    for name in FLUXES:
        result[f"{name}_share"] = run[name].mean("time", skipna=False) / run.true_flux.mean("time")
        result[f"{name}_correlation"] = xr.corr(run[name], run.true_flux, "time")
    return xr.Dataset(result)


def skill_table(run: xr.Dataset) -> pd.DataFrame:
    """Each score of each case, with its range over consecutive blocks of the record."""
    blocks = np.array_split(np.arange(run.sizes["time"]), BLOCKS)
    parts = xr.concat(
        [scores_of(run.isel(time=b)).to_dataarray("quantity") for b in blocks], "block"
    )
    table = with_block_band(scores_of(run).to_dataarray("quantity"), parts)
    return table.to_dataframe().reset_index().drop(columns="case").assign(latitude=run.latitude)
