"""The findings of §5.2, §7.2, §8.2 and §9.2 by figure, and the gap to the particle filter.

`conclusions` and `estimation_claims` have those of §10.
"""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.claims import Claim, listed, new
from turbfilter.studies.spekf_regimes import path_claims, skill_claims


def of_figure(number: int, run: xr.Dataset) -> list[Claim]:
    return (path_claims.BY_FIGURE | skill_claims.BY_FIGURE)[number](run)


def optimal_gap(table: pd.DataFrame) -> list[Claim]:
    by_filter = dict(list(table[table["particles"] == 0].groupby("filter", sort=False)))
    settings = "By panel: " + "; ".join(table["setting"].unique()) + "."
    claims = [
        new(
            f"Excess RMS error of {name} over the particle filter, in %",
            listed(rows["median"], 2),
            settings,
        )
        for name, rows in by_filter.items()
    ]
    next_largest = table[table["particles"] == np.unique(table["particles"])[-2]]
    return [
        *claims,
        new(
            "Excess RMS error of the particle filter with a third of its particles, in %",
            listed(next_largest["median"], 2),
            "A check of convergence.",
        ),
    ]
