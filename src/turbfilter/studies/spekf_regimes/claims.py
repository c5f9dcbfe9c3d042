"""What each exhibit reports: the paper's statements, and our own findings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.claims import COMPARABLE, Claim, diagnosis, listed, new, span
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import median, observed
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes import path_claims, skill_claims
from turbfilter.studies.spekf_regimes.conclusions import ON_CLOSURES, ON_TANGENT_FILTERS
from turbfilter.studies.spekf_regimes.estimation_claims import ON_ESTIMATES, laminar_settings
from turbfilter.studies.spekf_regimes.evidence import ByReading, Statement


def of_figure(number: int, run: xr.Dataset) -> list[Claim]:
    return (path_claims.BY_FIGURE | skill_claims.BY_FIGURE)[number](run)


def _judged(statements: Sequence[Statement], evidence: ByReading) -> list[Claim]:
    return [statement.judged(evidence) for statement in statements]


def tangent_filters(evidence: ByReading) -> list[Claim]:
    runs = evidence[DECLARED].runs
    cautious = c.where(c.errors(runs["I_parameters"]), c.CAUTIOUS)
    gamma = c.errors(runs["III_parameters"], "gamma")

    def count(cases: xr.DataArray) -> str:
        return f"{int(observed(cases).sum())} of {cases.sizes['point']}"

    counts = [
        f"{name}: {count(c.ratio(cautious, 'SDMF', name) < 1)} and "
        f"{count(c.ratio(gamma, name, 'SPEKF') > COMPARABLE)}"
        for name in c.TEKFS
    ]
    note = (
        "Counted are Figure 7's cases with SDMF ahead by however little, and Figure 18's with an "
        "unreliable γ."
    )
    fits = diagnosis("one form of TEKF fits both regimes", "; ".join(counts), len(c.TEKFS), note)
    return [*_judged(ON_TANGENT_FILTERS, evidence), fits]


def closures(evidence: ByReading) -> list[Claim]:
    parameters = evidence[DECLARED].of("I_parameters")
    rises = c.sensitivity(parameters).sel(filter="SPEKF").max(["dt", "r"])
    regrets = c.regret(parameters).max(["case", "dt", "r"])
    return [
        *_judged(ON_CLOSURES, evidence),
        new(
            "The most that a wrong parameter multiplies SPEKF's error by, in Regime I",
            listed(rises),
            f"By parameter: {', '.join(rises.case.values)}.",
        ),
        new(
            "Each filter's largest error over the best filter's, anywhere in Figure 7",
            listed(regrets),
            f"By filter: {', '.join(regrets['filter'].values)}.",
        ),
    ]


def hidden_parameters(evidence: ByReading, recovery: xr.Dataset) -> list[Claim]:
    late = recovery.left.isel(time=slice(recovery.sizes["time"] // 2, None))
    left = median(late.mean("time", skipna=False))
    updated = left.sel(assumed="updated", variable="gamma", regime="I")
    return [
        *_judged(ON_ESTIMATES, evidence),
        *laminar_settings(evidence[DECLARED].runs["III_time"]),
        new(
            "The share of the error in a wrongly given mean of γ or b that a filter leaves",
            span(left.sel(assumed="fixed"), 2),
            "In the second half of the run, over the regimes and filters.",
        ),
        new(
            "That share for γ in Regime I, if the given mean is updated from the estimates",
            listed(updated, 2),
            f"By filter: {', '.join(updated['filter'].values)}. A negative share is an overshoot.",
        ),
    ]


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
