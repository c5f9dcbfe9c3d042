"""Scores from the stored series, with their range over blocks of time."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band
from turbfilter.studies.resampling import in_blocks

BLOCKS = 8
BANDS = f"bars: 10–90 % ranges over {BLOCKS} blocks of time"


def of_flow(means: xr.Dataset) -> xr.Dataset:
    """Return the rms error and the spread over that error, from a flow's time means."""
    own = means.isel(layer=0)
    ratio = np.sqrt(own.variance / own.squared_error)
    return xr.Dataset({"rmse": np.sqrt(own.squared_error), "spread_over_error": ratio})


def of_ocean(means: xr.Dataset) -> xr.Dataset:
    """Return both layers' errors, the share of the heat flux, and ψ₂'s spread over its error."""
    upper, lower = (of_flow(means.isel(layer=[layer])) for layer in (0, 1))
    return xr.Dataset(
        {
            "upper_error": upper.rmse,
            "lower_error": lower.rmse,
            "flux_share": means.flux / means.true_flux,
            "lower_spread_over_error": lower.spread_over_error,
        }
    )


def spread_by_wavenumber(run: xr.Dataset) -> xr.DataArray:
    """Return the last layer's spread over its error, for each filter and each resolved shell."""
    own = run.isel(layer=-1).sel(shell=slice(run.cutoff))
    return (own.variance_spectrum / own.error_spectrum) ** 0.5


def banded(run: xr.Dataset, scores: Callable[[xr.Dataset], xr.Dataset]) -> pd.DataFrame:
    """Return one row for each filter and score, with its band. A run that diverged has NaN."""
    series = run[[name for name in run.data_vars if "time" in run[name].dims]]
    whole, blocks = series.mean("time", skipna=False), in_blocks(series, BLOCKS)
    table = with_block_band(*(scores(means).to_dataarray("score") for means in (whole, blocks)))
    table = table.assign(run[[name for name in ("knobs", "seconds") if name in run]])
    return table.assign(diverged=table.value.isnull() * 1).to_dataframe().reset_index()


def flow_table(runs: list[xr.Dataset]) -> pd.DataFrame:
    rows = [banded(r, of_flow).assign(regime=r.regime, interval=r.interval) for r in runs]
    return _tidy(rows, "regime", "interval")


def grid_table(runs: dict[int, xr.Dataset]) -> pd.DataFrame:
    """Return the scores of those filters that ran on all the grids."""
    shared = xr.align(*runs.values(), exclude={"time", "y", "x"})
    rows = [banded(run, of_flow).assign(grid=g) for g, run in zip(runs, shared, strict=True)]
    return _tidy(rows, "grid")


def ocean_table(runs: list[xr.Dataset]) -> pd.DataFrame:
    rows = []
    for run in runs:
        correlation = xr.corr(run.flux, run.true_flux, "time")  # A block is too short for a band.
        whole = xr.Dataset(dict.fromkeys(("value", "low", "high"), correlation)).assign(
            knobs=run.knobs
        )
        related = whole.to_dataframe().reset_index().assign(score="flux_correlation")
        both = pd.concat(
            [banded(run, of_ocean), related.assign(diverged=related["value"].isna() * 1)]
        )
        rows.append(both.assign(latitude=run.latitude, grid=run.grid))
    return _tidy(rows, "latitude", "grid")


def _tidy(rows: list[pd.DataFrame], *keys: str) -> pd.DataFrame:
    table = pd.concat(rows, ignore_index=True)
    table["tuning"] = table["knobs"].str.replace(r'[{}":]', "", regex=True)
    return table[[*keys, "filter", "score", "value", "low", "high", "diverged", "tuning"]]


def cost_table(run: xr.Dataset) -> pd.DataFrame:
    table = banded(run, of_flow).query("score == 'rmse'")
    return table[["filter", "cutoff", "members", "seconds", "value", "low", "high", "diverged"]]
