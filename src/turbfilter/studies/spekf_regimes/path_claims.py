"""The paper's statements on its figures of single paths, which we judge on all seeds."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, all_of, stated, within
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import BEST, LONG, SUITE, TANGENT, errors, where


def _perfect_filter_has_skill(run: xr.Dataset) -> Claim:
    claim = "The perfect filter beats the observations and the climatology"
    return within(claim, c.over_trivial(run).sel(filter="SPEKF"), high=1 / SLACK)


def _figure_1(run: xr.Dataset) -> list[Claim]:
    minima = c.minima_detected(c.statistic(run, "gamma_at_minima"), ["SPEKF"])
    return stated("§5.2", _perfect_filter_has_skill(run), minima)


def _figure_2(run: xr.Dataset) -> list[Claim]:
    return stated("§5.2", _perfect_filter_has_skill(run))


def _similarly_well(run: xr.Dataset, variable: str, claim: str, window: int = 0) -> Claim:
    relative = c.over_trivial(run, variable, window)
    return c.similarly_well(claim, errors(run, variable, window), relative, SUITE)


def _figure_3(run: xr.Dataset) -> list[Claim]:
    minima = c.statistic(run, "gamma_at_minima")
    similar = [c.comparable(errors(run, "gamma"), BEST), c.minima_detected(minima, BEST)]
    return stated(
        "§7.2",
        all_of("SPEKF, GCF and DMF estimate γ alike, and detect its dominant minima", similar),
        _similarly_well(run, "b", "All filters estimate b similarly well"),
    )


def _ahead_of_the_tangent_filters(scores: xr.DataArray, suffix: str) -> Claim:
    worst = scores.sel(filter=BEST).max("filter")
    claim = f"SPEKF, GCF and DMF outperform SDMF and TEKF{suffix}"
    return c.each(claim, worst / scores, TANGENT, high=1 / SLACK)


def _figure_4(run: xr.Dataset) -> list[Claim]:
    u = errors(run)
    low_noise = _ahead_of_the_tangent_filters(where(u, "factor < 1"), "")
    cause = causes.in_range("For σ_u^M < σ_u", low_noise, "spekf_regimes/fig04")
    minima = where(c.statistic(run, "error_at_minima"), "factor < 1")
    return stated(
        "§7.2.1",
        _ahead_of_the_tangent_filters(u, ", with a wrong σ_u").because(cause),
        c.best(
            minima, "With σ_u^M < σ_u, SPEKF is the best at the minima of γ", "SPEKF", SUITE[1:]
        ),
    )


def _figure_8(run: xr.Dataset) -> list[Claim]:
    skill = c.pooled([c.over_trivial(run, window=window) for window in (1, 2, 3)])
    first, second, quiet = (errors(run, "gamma", w).sel(filter="SPEKF") for w in (1, 2, 3))
    return stated(
        "§8.2.1",
        within("The perfect filter has skill in each interval", skill.sel(filter="SPEKF"), high=1),
        c.minima_detected(c.statistic(run, "gamma_at_minima", 1), ["SPEKF"], " of interval 1"),
        within(
            "γ is estimated much better in intervals 1 and 2 than in the quiescent one",
            c.pooled([first / quiet, second / quiet]),
            high=1 / COMPARABLE,
        ).because(causes.suspected("The bursts that our rule finds for interval 2 are mild.")),
    )


def _figure_9(run: xr.Dataset) -> list[Claim]:
    u = errors(run, window=1)
    late = _ahead_of_the_tangent_filters(where(u, LONG["II"]), "")
    cause = causes.in_range("At Δt ≥ 1", late, "spekf_regimes/fig12")
    return stated(
        "§8.2.1",
        c.minima_detected(c.statistic(run, "gamma_at_minima", 1), BEST, " of interval 1"),
        _ahead_of_the_tangent_filters(u, " in interval 1").because(cause),
        c.false_stability(
            where(c.statistic(run, "false_stability", 1), LONG["II"]),
            "At Δt ≥ 1, SDMF and TEKF take instability for strong stability",
        ),
    )


def _figure_10(run: xr.Dataset) -> list[Claim]:
    claim = "In the quiescent interval all filters have a good and comparable skill"
    return stated("§8.2", _similarly_well(run, "u", claim, window=3))


def _figure_17(run: xr.Dataset) -> list[Claim]:
    return stated("§9.2", _similarly_well(run, "u", "All filters have a good and comparable skill"))


BY_FIGURE = {
    1: _figure_1,
    2: _figure_2,
    3: _figure_3,
    4: _figure_4,
    8: _figure_8,
    9: _figure_9,
    10: _figure_10,
    17: _figure_17,
}
