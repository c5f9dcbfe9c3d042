"""What the paper says of its skill curves."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from turbfilter.studies.causes import in_range
from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, stated, within
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    CAUTIOUS,
    CORRECT,
    DISTINCT,
    GRID,
    LONG,
    NOT_SHORT,
    SUITE,
    TANGENT,
    errors,
    where,
)
from turbfilter.studies.spekf_regimes.estimation_claims import SYMBOLS
from turbfilter.studies.spekf_regimes.readings import AT_MINIMA, MEAN, PRINTED
from turbfilter.studies.spekf_regimes.views import seen_under

FOUR = [*BEST, "SDMF"]


def _figure(number: int) -> str:
    return f"spekf_regimes/fig{number:02}"


def _hierarchy_I(run: xr.Dataset, points: str, suffix: str) -> list[Claim]:
    """Judge each link of §7.2's hierarchy at these points, under the readings that affect it."""

    def links(own: xr.Dataset) -> list[Claim]:
        u = where(errors(own.sel(filter=SUITE)), points)
        return [
            c.no_worse(u, "SPEKF", "GCF", suffix),
            c.no_worse(u, "GCF", "DMF", suffix),
            c.better(where(u, DISTINCT), "DMF", "SDMF", suffix),
            c.better(where(u, DISTINCT), "SDMF", "TEKF", suffix),
        ]

    others = [{MEAN: link} for link in links(seen_under(run, MEAN))]
    others[-1][PRINTED] = links(seen_under(run, PRINTED))[-1]
    return [link.under(own, GRID) for link, own in zip(links(run), others, strict=True)]


def _gap_grows(u: xr.DataArray, along: str) -> Claim:
    """Judge whether the gap between the filters grows along a setting.

    We measure the gap as a ratio, since a difference would grow with the errors themselves.
    """
    symbol, fixed = {"dt": ("Δt", "r"), "r": ("r°", "dt")}[along]
    claim = f"The ratio of the worst filter's error to the best one's grows with {symbol}"
    return c.grows(claim, c.spread(u, SUITE), along, fixed)


def _figure_5(run: xr.Dataset) -> list[Claim]:
    u = where(errors(run), CORRECT)
    late = where(c.over_chance(run), CORRECT, LONG["I"], "r == r.min()")
    return stated(
        "§7.2",
        *_hierarchy_I(run, CORRECT, ", with correct parameters"),
        c.similarly_well(
            "At Δt ≤ 0.1 all filters have a good and comparable skill",
            where(u, "dt <= 0.1"),
            where(c.over_trivial(run), CORRECT, "dt <= 0.1"),
            SUITE,
        ),
        _gap_grows(u, "dt"),
        c.diverge(late, TANGENT, " at Δt ≥ 0.8 and small noise"),
    )


def _figure_6(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    return stated(
        "§7.2",
        c.comparable(where(u, "1 <= r <= 2"), SUITE, ", when noise dominates (r° = 1, 2)"),
        _gap_grows(where(u, CORRECT, "r < 1"), "r"),
    )


def _figure_7(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    suffix = ", for d_γ^M ≥ d_γ, σ_γ^M ≤ σ_γ or σ_u^M ≤ σ_u"
    slow = where(u, DISTINCT, "case == 'd_gamma' and factor == 0.25")
    return stated(
        "§7.2",
        *_hierarchy_I(run, CAUTIOUS, suffix),
        c.better(slow, "GCF", "SPEKF", ", for d_γ^M ≪ d_γ"),
    )


def _hierarchy_II(u: xr.DataArray, figure: int) -> list[Claim]:
    late, early = where(u, LONG["II"]), where(u, f"not {NOT_SHORT}")
    evidence = _figure(figure)
    if_late = in_range("At Δt ≥ 1", c.much_better(late, "DMF", "SDMF"), evidence)
    if_early = in_range("At Δt ≤ 0.4", c.comparable(early, TANGENT), evidence)
    return [
        c.comparable(u, BEST),
        c.much_better(u, "DMF", "SDMF").because(if_late),
        c.comparable(u, TANGENT).because(if_early),
    ]


def _figure_11(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    return stated("§8.2", *_hierarchy_II(u, 11), _gap_grows(where(u, CORRECT), "dt"))


def _figure_12(run: xr.Dataset) -> list[Claim]:
    burst, quiet = (where(errors(run, window=window), LONG["II"]) for window in (1, 3))
    return stated(
        "§8.2",
        within(
            "At Δt ≥ 1 the filters differ more in the burst than in the quiescent interval",
            c.spread(burst, SUITE) / c.spread(quiet, SUITE),
            low=COMPARABLE,
        ),
        c.diverge(where(c.over_chance(run, 1), LONG["II"]), TANGENT, " in interval 1 at Δt ≥ 1"),
    )


def _figure_13(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    return stated("§8.2", *_hierarchy_II(u, 13), _gap_grows(where(u, CORRECT), "r"))


def _figure_14(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    table = c.by_factor(u)
    loss = table / table.sel(factor=1, drop=True)

    def worsens(parameter: str, factor: float, words: str) -> Claim:
        own, claim = loss.sel(case=parameter, factor=factor), f"All filters lose skill for {words}"
        return c.each(claim, own, SUITE, low=SLACK)

    steadiest = "SPEKF's estimate of γ is the least sensitive to wrong parameters"
    slow = where(c.over_trivial(run), "case == 'd_gamma' and factor <= 1")
    return stated(
        "§8.2",
        c.skilful("SPEKF, GCF and DMF keep their skill for d_γ^M ≤ d_γ", slow, BEST),
        within(
            "They are never behind SDMF and TEKF",
            u.sel(filter=BEST).max("filter") / u.sel(filter=TANGENT).min("filter"),
            high=SLACK,
        ),
        worsens("sigma_gamma", 0.25, "an underestimated σ_γ"),
        worsens("d_gamma", 3, "d_γ^M ≫ d_γ"),
        c.least_sensitive(c.regret(errors(run, "gamma")), "SPEKF", steadiest),
    )


def _estimation(run: xr.Dataset, name: str) -> list[Claim]:
    windows = [errors(run, name, window) for window in (1, 2, 3)]
    late, symbol = where(windows[0], LONG["II"]), SYMBOLS[name]
    unreliable = f"SDMF and TEKF are unreliable for {symbol} in interval 1 at Δt ≥ 1"
    skill = c.over_trivial(run, name)  # on whole runs, since a quiet window has little to find
    claims = [
        c.similarly_well(
            f"SPEKF, GCF and DMF estimate {symbol} similarly well", c.pooled(windows), skill, BEST
        ),
        c.each(unreliable, late / late.sel(filter="SPEKF", drop=True), TANGENT, low=COMPARABLE),
    ]
    if name == "gamma":
        claim = "SPEKF, GCF and DMF estimate γ better in the burst than in the quiescent interval"
        relative = windows[0] / windows[2]
        resolved = c.each("", where(relative, "dt < 1"), BEST, high=1 / SLACK)
        cause = in_range("At Δt < 1", resolved, _figure(15))
        claims.append(c.each(claim, relative, BEST, high=1 / SLACK).because(cause))
    return stated("§8.2", *claims)


def _laminar(run: xr.Dataset, name: str, *readings: str) -> list[Claim]:
    scores, symbol = errors(run, name), SYMBOLS[name]
    at_truth = "case == 'd_gamma' and factor == 1"
    skill = where(c.over_trivial(run, name), at_truth)

    def unreliable(own: xr.Dataset) -> Claim:
        excess = c.ratio(where(errors(own, name), at_truth), "TEKF", "SPEKF")
        return within(f"TEKF is completely unreliable for {symbol}", excess, low=COMPARABLE)

    def insensitive(factors: str) -> Claim:
        rise = c.sensitivity(where(scores, factors)).sel(filter=FOUR)
        claim = f"Their error in {symbol} is largely insensitive to wrong parameters"
        return within(claim, rise, high=COMPARABLE)

    narrower = insensitive("0.5 <= factor <= 2")
    others = {reading: unreliable(seen_under(run, reading)) for reading in readings}
    return [
        c.similarly_well(
            f"SPEKF, GCF, DMF and SDMF estimate {symbol} similarly well", scores, skill, FOUR
        ),
        insensitive("factor > 0").because(in_range("Within a factor of 2", narrower, _figure(18))),
        unreliable(run).under(others, GRID),
    ]


def _figure_18(run: xr.Dataset) -> list[Claim]:
    gamma = _laminar(run, "gamma", MEAN, PRINTED, AT_MINIMA)
    return stated("§9.2", *gamma, *_laminar(run, "b", MEAN, PRINTED))


BY_FIGURE: dict[int, Callable[[xr.Dataset], list[Claim]]] = {
    5: _figure_5,
    6: _figure_6,
    7: _figure_7,
    11: _figure_11,
    12: _figure_12,
    13: _figure_13,
    14: _figure_14,
    15: partial(_estimation, name="gamma"),
    16: partial(_estimation, name="b"),
    18: _figure_18,
}
