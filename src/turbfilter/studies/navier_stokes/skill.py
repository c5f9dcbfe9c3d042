"""The RMSE and the pattern correlation XC of eqs. (51)–(54), from the sums that a sweep stores."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import with_block_band
from turbfilter.studies import resampling
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.observing import noise_share

KEYS = ["regime", "N", "interval", "epsilon", "training_samples", "filter", "band", "score"]
COLUMNS = [*KEYS, "value", "low", "high", "diverged", "beta"]


def measures(sums: xr.DataArray, unit: float) -> xr.DataArray:
    """Return the RMSE in units of √`unit`, and the pattern correlation."""
    terms = sums.to_dataset("term")
    rmse = np.sqrt(terms["error"] / terms["count"] / unit)
    xc = terms["product"] / np.sqrt(terms["estimate"] * terms["truth"])
    return xr.Dataset({"rmse": rmse, "xc": xc}).to_dataarray("score")


def errors(run: xr.Dataset, band: str = "full", norm: str | None = None) -> xr.DataArray:
    """Return the RMSE over (draw, case, filter). A filter that diverged has ∞.

    The RMSE is that of the observed field, unless `norm` names the other field. Each case is
    labelled with the `share` of that field which lies beyond N.
    """
    norm = norm or run.observed
    sums = resampling.mean(run.sums.sel(band=band, norm=norm, drop=True), "block")
    rmse = measures(sums, run.attrs[NORMS[norm]]).sel(score="rmse", drop=True).fillna(np.inf)
    labels = {"share": share_beyond(run, norm), "regime": xr.full_like(run.N, run.regime, object)}
    return rmse.rename("rmse").assign_coords(labels)


def share_beyond(run: xr.Dataset, norm: str) -> xr.DataArray:
    """Return each case's share of the truth's energy, or enstrophy, that lies beyond N."""
    truth = run.sums.sel(norm=norm, term="truth", filter="climatology", drop=True).sum("block")
    return 1 - truth.sel(band="resolved", drop=True) / truth.sel(band="full", drop=True)


def table(runs: list[xr.Dataset]) -> pd.DataFrame:
    """Return the paper's scores of the observed field, for the filters and the observations."""
    rows = pd.concat([scores_of(run, run.observed) for run in runs], ignore_index=True)
    return rows.loc[rows["filter"] != "climatology", COLUMNS]


def scores_of(run: xr.Dataset, norm: str) -> pd.DataFrame:
    """Return the whole record's scores, with their bands over blocks of time and 3DVAR's best β."""
    own, unit = run.sel(norm=norm, drop=True), run.attrs[NORMS[norm]]
    value = measures(own.sums.sum("block", skipna=False), unit)
    columns = with_block_band(value, measures(own.sums, unit))
    columns = columns.assign(
        diverged=value.isnull() * 1, beta=own.beta, share=share_beyond(run, norm)
    )
    return columns.to_dataframe().reset_index().assign(regime=run.regime, norm=norm)


def full_observation(run: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the scores of y^Λ, which observes every mode, so that its error is the noise."""
    share = noise_share(run.reading, run.epsilon.values)
    return {"rmse": np.sqrt(share), "xc": 1 / np.sqrt(1 + share)}
