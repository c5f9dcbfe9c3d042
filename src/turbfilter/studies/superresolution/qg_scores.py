"""Scores of the QG estimates."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band
from turbfilter.studies.resampling import in_blocks, mean

FLUXES = {"flux_of_mean": "flux of the posterior mean", "expected_flux": "posterior expectation"}
BLOCKS = 10
SERIES = ["squared_error", "true_power", "true_flux", *FLUXES, "removed_flux"]


def case_of(
    run: xr.Dataset, grid: int, name: str, factor: int | None = None, shuffled: bool = False
) -> xr.Dataset:
    """By default the largest factor that was run."""
    match = (run.grid == grid) & (run["filter"] == name) & (factor is None or run.factor == factor)
    match &= run.shuffled == shuffled
    if not match.any():
        raise ValueError(f"{name} was not run on the {grid}×{grid} grid with factor {factor}")
    return run.isel(case=np.flatnonzero(match)[-1])


def _of_means(means: xr.Dataset) -> xr.Dataset:
    error = (means.squared_error / means.true_power) ** 0.5
    shares = {f"{name}_share": means[name] / means.true_flux for name in (*FLUXES, "removed_flux")}
    return xr.Dataset(
        {"upper_error": error.isel(layer=0), "lower_error": error.isel(layer=1), **shares}
    )


def scores_of(run: xr.Dataset) -> xr.Dataset:
    """Over all the run's times."""
    correlations = {
        f"{name}_correlation": xr.corr(run[name], run.true_flux, "time") for name in FLUXES
    }
    return _of_means(run[SERIES].mean("time", skipna=False)).assign(correlations)


def resampled_scores(run: xr.Dataset) -> xr.Dataset:
    """The errors and shares of each draw of the blocks of time."""
    return _of_means(mean(in_blocks(run[SERIES], BLOCKS), "block"))


def skill_table(run: xr.Dataset) -> pd.DataFrame:
    """Each score of each case, with its range over consecutive blocks of the record."""
    parts = _of_means(in_blocks(run[SERIES], BLOCKS))
    whole = scores_of(run)[list(parts)]
    table = with_block_band(whole.to_dataarray("quantity"), parts.to_dataarray("quantity"))
    return table.to_dataframe().reset_index().drop(columns="case").assign(latitude=run.latitude)
