"""What chapter 1 states."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.claims import Claim, holds, listed, near, new

TOLERANCE = 0.1  # relative
UNSTATED = "The cause is unknown; the book gives neither its run length nor its step."
NEUTRAL = "We leave out the flow's neutral exponent; counting it gives one more."


def properties(table: pd.DataFrame) -> list[Claim]:
    claims = []
    for row in table.itertuples():
        name = f"{row.quantity} at F = {row.F}"
        if row.quantity == "N_plus":
            claims.append(near(name, row.published, row.value, 0.5, NEUTRAL))
        else:
            claims.append(near(name, row.published, row.value, TOLERANCE * row.published, UNSTATED))
    values = table.pivot(index="F", columns="quantity", values="value")
    trend = np.diff(values, axis=0) * np.where(values.columns == "T_corr", -1, 1) > 0
    measured = "; ".join(f"{name} {listed(values[name])}" for name in values)
    claim = "λ₁, N⁺ and KS grow with F, and T_corr falls"
    return [*claims, holds(claim, "as stated", measured, trend)]


def time_units(run: xr.Dataset, table: pd.DataFrame) -> list[Claim]:
    """T_corr's first increment is √E_p times the lag, which gives the rescaling of time."""
    root_energy = (run.T_corr.isel(window=1) / run.window[1]).mean("seed").values
    rows = table[table["quantity"] == "lambda_1"]
    rescaled = rows["value"] / root_energy
    return [
        holds(
            "The printed λ₁ are in the rescaled time of eq. (1.2)",
            listed(rows["published"]),
            listed(rescaled, 2),
            abs(rescaled / rows["published"] - 1) <= TOLERANCE,
            "They match the unscaled time of eq. (1.1), which the other rows use.",
        )
    ]


def cycle(result: xr.Dataset) -> list[Claim]:
    last = result.isel(time=-1)
    before, after = float(last.forecast_covariance), float(last.covariance)
    measured = f"{before:.3f} becomes {after:.3f}"
    return [holds("The analysis reduces the variance", "R₊ ≤ R₋", measured, after <= before)]


def benchmark(table: pd.DataFrame) -> list[Claim]:
    dapper = {"ETKF": 0.182, "EKF": 0.238}
    return [
        new(
            f"RMSE of the {row.filter} on the Lorenz-96 benchmark",
            f"{row.rmse:.3f} ± {row.rmse_sd:.3f}",
            f"DAPPER 1.7.1 gives {dapper[row.filter]}.",
        )
        for row in table.itertuples()
    ]
