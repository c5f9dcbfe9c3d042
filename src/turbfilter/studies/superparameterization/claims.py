"""Our results on the test model. The source's outline states no result, so all are new."""

import pandas as pd
import xarray as xr
from scipy.stats import skew

from turbfilter.studies.claims import Claim, listed, new
from turbfilter.studies.superparameterization.experiments import BASELINE, EDDIES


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
    errors = table.set_index(["quantity", "closure"]).sort_index(kind="stable")
    even = errors.loc["error", "superparameterization"]
    usual = errors.loc["error on the truth"]["value"]
    spacings = f"At spacings {listed(even['x'])}."
    return [
        new("Relative error of the lattice sum", listed(even["value"], 2), spacings),
        new(
            "Relative error of the lattice sum, on the values that the truth takes",
            listed(usual["superparameterization"], 2),
            f"{spacings} The constant closure has {usual['constant'].iloc[0]:.2g}.",
        ),
    ]


def filter_skill(run: xr.Dataset) -> list[Claim]:
    typical = run.sel(sparsity=8).median("seed")
    forced, unforced = typical.sel(forced="yes"), typical.sel(forced="no").drop_sel(filter=BASELINE)
    note = f"Every 8th point is observed; the signal's sd is {run.signal_sd:.2f}."
    return [
        new("RMS error with a stochastically forced prior model", _by_closure(forced.rms), note),
        new("RMS error without that forcing", _by_closure(unforced.rms), note),
        new(
            "The filter's own sd without that forcing",
            _by_closure(unforced.spread),
            "The model is not controllable: the spread collapses, and observations are ignored.",
        ),
        *(_gain_over(run, rival) for rival in (BASELINE, "constant")),
        new(
            "Mean error of each closure's cov(U) on the truth",
            _by_closure(run.bias.drop_sel(filter=["exact", BASELINE])),
            "Without forcing the filter follows its model's climate, which this bias displaces.",
        ),
    ]


def _gain_over(run: xr.Dataset, rival: str) -> Claim:
    rms = run.rms.sel(forced="yes")
    ratio = rms.sel(filter=["exact", "lattice 1", "lattice 4"]) / rms.sel(filter=rival, drop=True)
    rows = (f"{row['filter'].item()} {listed(row)}" for row in ratio.median("seed"))
    name = "the constant closure" if rival == "constant" else f"{rival}, which makes no forecast"
    note = f"With stochastic forcing, at {listed(run.sparsity)} points per observation."
    return new(f"RMS error over that of {name}", "; ".join(rows), note)


def _by_closure(values: xr.DataArray) -> str:
    return "; ".join(f"{row['filter'].item()} {row.item():.3g}" for row in values)
