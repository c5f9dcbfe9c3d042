"""The paper's words for skill, as tests on medians over seeds.

"At least as good" allows 2 %, "comparable" 10 %, and "much better" needs a tenth less error.
"""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.plotting.skill import summarise
from turbfilter.studies.claims import Claim, holds, span

SLACK, COMPARABLE = 1.02, 1.1
BEST = ["SPEKF", "GCF", "DMF"]
TANGENT = ["SDMF", "TEKF"]
SUITE = BEST + TANGENT
PRINTED = "TEKF, printed"


def medians(run: xr.Dataset, name: str = "u", window: int = 0) -> pd.DataFrame:
    """A row per point, with its settings and a column per filter; ∞ where most runs overflowed.

    `name` is a variable, for its RMS error, or one of the statistics of the γ estimate.
    """
    score = run[name] if name in run.data_vars else run.rms.sel(variable=name).isel(window=window)
    table = summarise(score).pivot(index="point", columns="filter", values="median").fillna(np.inf)
    settings = {key: run[key].values for key in ("dt", "r", "case")}
    factor = run.value / run.true_value.where(run.true_value > 0)
    return table.assign(**settings, factor=factor.fillna(1).values)


def ratio(
    claim: str, top: pd.Series, bottom: pd.Series, low: float, high: float, cause: str = ""
) -> Claim:
    values = (top / bottom).to_numpy()
    inside = (values >= low) & (values <= high)
    return holds(claim, "as stated", f"ratio {span(values)}", inside, cause)


def no_worse(t: pd.DataFrame, first: str, second: str, where: str, cause: str = "") -> Claim:
    return ratio(f"{first} ≳ {second}, {where}", t[first], t[second], 0, SLACK, cause)


def better(t: pd.DataFrame, first: str, second: str, where: str, cause: str = "") -> Claim:
    return ratio(f"{first} > {second}, {where}", t[first], t[second], 0, 1, cause)


def much_better(t: pd.DataFrame, first: str, second: str, where: str, cause: str = "") -> Claim:
    return ratio(f"{first} ≫ {second}, {where}", t[first], t[second], 0, 1 / COMPARABLE, cause)


def comparable(t: pd.DataFrame, names: list[str], where: str, cause: str = "") -> Claim:
    claim = f"{' ~ '.join(names)}, {where}"
    return ratio(claim, t[names].max(axis=1), t[names].min(axis=1), 1, COMPARABLE, cause)


def diverges(t: pd.DataFrame, name: str, where: str, cause: str = "") -> Claim:
    """The paper's definition: the RMS error exceeds the observation error."""
    return ratio(f"{name} diverges, {where}", t[name], np.sqrt(t["r"]), 1, np.inf, cause)


def has_skill(t: pd.DataFrame, names: list[str], where: str, cause: str = "") -> Claim:
    claim = f"{', '.join(names)} beat the observations, {where}"
    return ratio(claim, t[names].max(axis=1), np.sqrt(t["r"]), 0, 1, cause)
