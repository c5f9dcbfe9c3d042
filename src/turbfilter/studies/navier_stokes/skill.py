"""RMSE and pattern correlation (eqs. 51–54) from a sweep's sums."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band

KEYS = ["regime", "N", "interval", "epsilon", "training_samples", "filter", "band", "score"]
COLUMNS = [*KEYS, "value", "low", "high", "diverged", "beta"]


def measures(sums: xr.DataArray, energy: float) -> xr.DataArray:
    """The RMSE in units of √E, and XC."""
    terms = sums.to_dataset("term")
    rmse = np.sqrt(terms["error"] / terms["count"] / energy)
    xc = terms["product"] / np.sqrt(terms["estimate"] * terms["truth"])
    return xr.Dataset({"rmse": rmse, "xc": xc}).to_dataarray("score")


def whole(run: xr.Dataset, band: str = "full", score: str = "rmse") -> xr.DataArray:
    """One score of the whole record, over (case, filter)."""
    values = measures(run.sums.sum("block", skipna=False), run.energy)
    return values.sel(band=band, score=score, drop=True)


def table(runs: list[xr.Dataset]) -> pd.DataFrame:
    """Scores of the whole record, with their range over blocks of time and 3DVAR's best β."""
    parts = []
    for run in runs:
        value = measures(run.sums.sum("block", skipna=False), run.energy)
        columns = with_block_band(value, measures(run.sums, run.energy))
        columns = columns.assign(diverged=value.isnull() * 1, beta=run.beta)
        parts.append(columns.to_dataframe().reset_index().assign(regime=run.regime))
    return pd.concat(parts, ignore_index=True)[COLUMNS]


def full_observation(epsilon: float | np.ndarray) -> dict[str, np.ndarray]:
    """The scores of y^Λ, noisy observations of every mode, whose error is the noise itself."""
    return {"rmse": np.sqrt(epsilon), "xc": 1 / np.sqrt(1 + np.asarray(epsilon))}
