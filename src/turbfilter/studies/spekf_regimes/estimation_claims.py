"""The statements of §10, §7.2 and Figure 18 on the estimates of γ and b."""

from itertools import product
from typing import Any

import xarray as xr

from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, all_of, holds, span, stated, within
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import BEST, LONG, SUITE, TANGENT, errors, where
from turbfilter.studies.spekf_regimes.evidence import Evidence, Statement
from turbfilter.studies.spekf_regimes.readings import (
    ALL_NOISES,
    AT_MINIMA,
    CLOSE_MEANS,
    DEPTH,
    PRINTED,
    TRUTHS,
)
from turbfilter.studies.spekf_regimes.views import over_seeds

SYMBOLS = {"gamma": "γ", "b": "b"}
LOW_NOISE = "case == 'sigma_u' and factor < 1 and dt == 0.6 and r == r.min()"  # as in Figure 4
CLOSE = 0.1  # of the variable's sd


def _means(claim: str, e: Evidence, means: xr.Dataset, names: list[str]) -> Claim:
    """Judge whether each filter's estimated means beat the long-run means that it was given.

    Under the reading "close means", they need only be close to the truth.
    """
    if e.reading == CLOSE_MEANS:
        return c.each(claim, over_seeds(means.bias, e.reading), names, high=CLOSE)
    return c.each(claim, over_seeds(means.error / means.ignoring, e.reading), names, high=1 / SLACK)


def skilful_at_means(e: Evidence) -> Claim:
    names = ["SPEKF", "GCF", "SDMF"]
    claim = "SPEKF, GCF and SDMF are comparable and skilful at the means of γ and b"
    if e.reading == CLOSE_MEANS:  # Means that are all close to the truth are close to each other.
        return _means(claim, e, e.means, names)
    alike = c.comparable(over_seeds(e.means.error, e.reading), names)
    return all_of(claim, [alike, _means("error over that of the given mean", e, e.means, names)])


def means_recovered(e: Evidence) -> Claim:
    claim = "SPEKF, GCF and DMF recover the means of γ and b well in Regimes I and III"
    return _means(claim, e, e.means.sel(regime=["I", "III"]), BEST)


def minima(e: Evidence) -> Claim:
    claim = "SPEKF is generally the best at recovering the dominant minima of γ"
    name = "gamma_at_minima" if e.reading == DEPTH else "error_at_minima"
    scores = c.pooled([e.correct(regime, c.statistic, name) for regime in LONG])
    if e.reading != DEPTH:
        return c.best(scores, claim, "SPEKF", SUITE[1:])
    lead = scores.sel(filter=SUITE[1:]).min("filter") - scores.sel(filter="SPEKF", drop=True)
    return holds(claim, "the lowest estimate", f"lower than the next by {span(lead, 2)}", lead > 0)


def closures_follow(e: Evidence) -> Claim:
    every, late = [], []
    for regime, variable in product(LONG, SYMBOLS):
        every.append(e.correct(regime, errors, variable))
        late.append(where(every[-1], LONG[regime]))
    behind = within("behind at long Δt", c.ratio(c.pooled(late), ["GCF", "DMF"], "SPEKF"), low=1)
    claim = "GCF and DMF estimate γ and b comparably to SPEKF, but somewhat worse at long Δt"
    return all_of(claim, [c.comparable(c.pooled(every), BEST), behind])


def _unreliable(scores: xr.DataArray, claim: str) -> Claim:
    return within(claim, c.ratio(scores, TANGENT, "SPEKF"), low=COMPARABLE)


def tangent_estimates(e: Evidence) -> Claim:
    """Judge whether TEKF and SDMF estimate γ and b unreliably.

    We judge at long intervals and the smallest noise, where §7.2 and §8.2 place this failure.
    """

    def hardest(regime: str, *score: Any) -> xr.DataArray:
        return where(e.correct(regime, *score), LONG[regime], e.small_noise)

    second = c.pooled([hardest("II", errors, variable) for variable in SYMBOLS])
    shares = c.pooled([hardest(regime, c.statistic, "false_stability") for regime in LONG])
    parts = [
        _unreliable(hardest("I", errors, "gamma"), "γ over SPEKF's in Regime I"),
        _unreliable(second, "γ and b in Regime II"),
        c.false_stability(shares, "false stability"),
    ]
    claim = "TEKF and SDMF estimate γ and b unreliably amid bursts, and mistake them for stability"
    return all_of(claim, parts)


def tangent_with_wrong_noise(e: Evidence) -> Claim:
    claim = "With σ_u^M < σ_u, TEKF and SDMF are completely unreliable for γ"
    return _unreliable(where(e.of("I_parameters", errors, "gamma"), LOW_NOISE), claim)


def laminar_settings(run: xr.Dataset) -> list[Claim]:
    claims = []
    for name, symbol in SYMBOLS.items():
        own = where(errors(run, name), "dt <= 0.1").sel(filter=[*BEST, "SDMF"])
        claim = f"In Regime III the error of {symbol} hardly depends on Δt ≤ 0.1 and r° ≤ 0.001"
        claims.append(within(claim, own.max("point") / own.min("point"), high=COMPARABLE))
    return stated("Figure 18", *claims)


ON_ESTIMATES = (
    Statement("§10, estimation (1)", skilful_at_means, (*TRUTHS, CLOSE_MEANS)),
    Statement("§10, estimation (2)", minima, (PRINTED, *TRUTHS, DEPTH)),
    Statement("§10, estimation (2)", closures_follow, (*TRUTHS, AT_MINIMA)),
    Statement(
        "abstract; §10, estimation (3)",
        tangent_estimates,
        (PRINTED, *TRUTHS, ALL_NOISES, AT_MINIMA),
    ),
    Statement("§7.2; §9.2", means_recovered, (CLOSE_MEANS,), main=False),
    Statement("§7.2; Figure 4", tangent_with_wrong_noise, (PRINTED, AT_MINIMA), main=False),
)
