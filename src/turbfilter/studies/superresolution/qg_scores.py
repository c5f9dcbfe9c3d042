"""Scores of the estimates of the two-layer quasi-geostrophic (QG) ocean."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import in_blocks, mean
from turbfilter.studies.superresolution.choices import CORRELATION, EXPECTED
from turbfilter.studies.superresolution.criteria import pattern_error
from turbfilter.studies.superresolution.replays import AS_THEY_ARE
from turbfilter.studies.superresolution.signals import OI

FLUXES = {"flux_of_mean": "flux of the posterior mean", "expected_flux": "posterior expectation"}
INTERPOLATION = "optimal interpolation"  # the tables' name for OI at factor 1, without aliases
BLOCKS = 10
SHARES = [*FLUXES, "removed_flux", "training_flux"]


def case_of(
    run: xr.Dataset, grid: int, name: str, factor: int | None = None, aliases: str = AS_THEY_ARE
) -> xr.Dataset:
    """Return one case of a run.

    By default it has the largest superresolution factor that was run.
    """
    if name == INTERPOLATION:
        name, factor = OI, 1
    match = (run.grid == grid) & (run["filter"] == name) & (factor is None or run.factor == factor)
    match &= run.aliases == aliases
    if not match.any():
        raise ValueError(f"{name} was not run on the {grid}×{grid} grid with factor {factor}")
    return run.isel(case=np.flatnonzero(match)[-1])


def flux_under(reading: str) -> str:
    """Return the name of the estimate of the flux that this reading scores."""
    return "expected_flux" if reading == EXPECTED else "flux_of_mean"


def _series(run: xr.Dataset) -> xr.Dataset:
    """Return the series whose time means give every score."""
    series = run[["squared_error", "power", "true_power", "true_flux", *SHARES]].astype(float)
    squares = {f"{name}_squared": series[name] ** 2 for name in (*FLUXES, "true_flux")}
    products = {f"{name}_by_truth": series[name] * series.true_flux for name in FLUXES}
    return series.assign(squares | products)


def _of_means(means: xr.Dataset, reading: str) -> xr.Dataset:
    error = (means.squared_error / means.true_power) ** 0.5
    if reading == CORRELATION:
        product = (means.power + means.true_power - means.squared_error) / 2
        error = pattern_error(product / (means.power * means.true_power) ** 0.5)

    def sd(name: str) -> xr.DataArray:
        return (means[f"{name}_squared"] - means[name] ** 2) ** 0.5

    scores = {"upper_error": error.isel(layer=0), "lower_error": error.isel(layer=1)}
    scores |= {f"{name}_share": means[name] / means.true_flux for name in SHARES}
    for name in FLUXES:
        covariance = means[f"{name}_by_truth"] - means[name] * means.true_flux
        scores[f"{name}_correlation"] = covariance / (sd(name) * sd("true_flux"))
    return xr.Dataset(scores)


def scores_of(run: xr.Dataset, reading: str = DECLARED) -> xr.Dataset:
    """Return the scores over all of the run's times."""
    return _of_means(_series(run).mean("time", skipna=False), reading)


def resampled_scores(run: xr.Dataset, reading: str = DECLARED) -> xr.Dataset:
    """Return the scores for each bootstrap draw of the blocks of time."""
    return _of_means(mean(in_blocks(_series(run), BLOCKS), "block"), reading)


def skill_table(run: xr.Dataset, reading: str) -> pd.DataFrame:
    """Return each score of each case, with its band over consecutive blocks of the record."""
    parts = _of_means(in_blocks(_series(run), BLOCKS), reading).to_dataarray("quantity")
    table = with_block_band(scores_of(run, reading).to_dataarray("quantity"), parts)
    return table.to_dataframe().reset_index().drop(columns="case").assign(latitude=run.latitude)
