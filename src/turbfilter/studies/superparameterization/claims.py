"""Only the source's outline survives, so every result here is new."""

import pandas as pd
import xarray as xr
from scipy.stats import skew

from turbfilter.studies.claims import Claim, listed, new
from turbfilter.studies.superparameterization.experiments import EDDIES


def intermittency(run: xr.Dataset) -> list[Claim]:
    unstable, cov = float((EDDIES.alpha > run.U**2).mean()), run["cov"].values.ravel()
    return [
        new("Share of space and time in which eddies grow", f"{unstable:.1%}"),
        new(
            "Skewness of the eddy covariance, and its peak over its mean",
            listed([skew(cov), cov.max() / cov.mean()]),
        ),
    ]


def closures(table: pd.DataFrame) -> list[Claim]:
    rows = table.query("quantity == 'error' and closure == 'superparameterization'")
    return [
        new(
            "Relative error of the lattice sum",
            listed(rows["value"], 2),
            f"At spacings {listed(rows['x'])}.",
        )
    ]


def filter_skill(run: xr.Dataset) -> list[Claim]:
    typical = run.sel(sparsity=8).median("seed")
    note = f"Every 8th point is observed; the signal's sd is {run.signal_sd:.2f}."

    def by_closure(values: xr.DataArray) -> str:
        return "; ".join(f"{row['filter'].item()} {row.item():.2g}" for row in values)

    return [
        new(
            "RMS error with a stochastically forced prior model",
            by_closure(typical.rms.sel(forced="yes")),
            note,
        ),
        new("RMS error without that forcing", by_closure(typical.rms.sel(forced="no")), note),
        new(
            "The filter's own sd without that forcing",
            by_closure(typical.spread.sel(forced="no")),
            "The model is not controllable: the spread collapses, and observations are ignored.",
        ),
    ]
