"""Scores of the QG estimates, and the claims that they support."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.diagnostics import standard_error
from turbfilter.plotting.skill import BAND
from turbfilter.studies.claims import Claim, holds, listed, new, span
from turbfilter.studies.superresolution.qg_filtering import BASELINE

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
    low, high = (parts.quantile(q, "block").drop_vars("quantile") for q in BAND)
    table = xr.Dataset({"value": scores_of(run).to_dataarray("quantity"), "low": low, "high": high})
    return table.to_dataframe().reset_index().drop(columns="case").assign(latitude=run.latitude)


def performance_claims(runs: list[xr.Dataset]) -> list[Claim]:
    def pairs(score: str, name: str) -> np.ndarray:
        """(best factor, baseline) over latitudes and the two grids that do not resolve k_D."""
        cases = [
            [case_of(run, grid, n) for n in (name, BASELINE)] for run in runs for grid in (8, 16)
        ]
        return np.array([[float(scores_of(case)[score]) for case in pair] for pair in cases]).T

    claims = []
    order = "Cases: high latitude at 8² and 16², then low."
    for name in ("MSM", "GCSSF"):
        ours, plain = pairs("flux_of_mean_share", name)
        claim = (
            f"Superresolution with {name} recovers more of the mean heat flux than interpolation"
        )
        claims.append(
            holds(
                claim,
                "implied",
                f"{listed(ours, 2)} against {listed(plain, 2)}",
                abs(ours - 1) < abs(plain - 1),
                order,
            )
        )
        ours, plain = pairs("lower_error", name)
        claim = f"With {name} it estimates the unobserved lower layer better than interpolation"
        claims.append(holds(claim, "implied", f"error ratio {span(ours / plain, 2)}", ours < plain))
    errors = [
        standard_error(run[key].values) / abs(run[key].values.mean())
        for run in runs
        for key in ("training_flux", "true_flux")
    ]
    note = "Training and scoring records at high latitude, then low."
    return [
        *claims,
        new(
            "Relative standard error of the true mean flux, in %",
            listed(100 * np.array(errors), 2),
            note,
        ),
    ]


def flux_claims(runs: list[xr.Dataset], name: str) -> list[Claim]:
    claims = []
    for run in runs:
        cases = [scores_of(case_of(run, grid, name)) for grid in np.unique(run.grid)]
        for key, words in FLUXES.items():
            shares, correlations = (
                [float(case[f"{key}_{score}"]) for case in cases]
                for score in ("share", "correlation")
            )
            measured = (
                f"{listed(np.round(100 * np.array(shares)))} % of the mean; "
                f"correlation {listed(correlations, 2)}"
            )
            claims.append(
                new(
                    f"{name}, {run.latitude} latitude: {words}",
                    measured,
                    "On the 8², 16² and 32² grids.",
                )
            )
    return claims
