"""The conclusions of the abstract and of §10 on the filters' skill."""

import xarray as xr

from turbfilter.studies.causes import in_range
from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, all_of, within
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    CORRECT,
    DISTINCT,
    LONG,
    NOT_SHORT,
    SUITE,
    TANGENT,
    where,
)
from turbfilter.studies.spekf_regimes.evidence import Evidence, Statement
from turbfilter.studies.spekf_regimes.readings import (
    ALL_NOISES,
    NO_SHORT_INTERVALS,
    OVERALL_WORST,
    OWN_RISE,
    PLAIN_DIVERGENCE,
    PRINTED,
    TRUTHS,
    WORST_PARAMETER,
)

REGIMES = ("I", "II", "III")
BY_TIME = {"I": "spekf_regimes/fig05", "II": "spekf_regimes/fig11"}
SAME_SIZE = 3.0  # two effects are "comparable" within this factor, and one "dominates" beyond it


def _distinct(e: Evidence) -> str:
    """Return the range of Regime I in which the filters are said to differ."""
    return NOT_SHORT if e.reading == ALL_NOISES else DISTINCT


def _all_regimes(e: Evidence) -> xr.DataArray:
    return c.pooled([e.correct(regime) for regime in REGIMES])


def hierarchy(e: Evidence) -> Claim:
    """Judge the ranking of the five filters.

    §7.2 and §9.2 say where all five filters are alike, so we do not ask for DMF ≫ SDMF there.
    """
    every, second = _all_regimes(e), e.correct("II")
    if e.reading == NO_SHORT_INTERVALS:
        second = where(second, NOT_SHORT)
    distinct = c.pooled([where(e.correct("I"), _distinct(e)), second])
    links = [
        c.no_worse(every, "SPEKF", "GCF"),
        c.no_worse(every, "GCF", "DMF"),
        c.much_better(distinct, "DMF", "SDMF"),
        c.no_worse(every, "SDMF", "TEKF"),
    ]
    return all_of("The hierarchy is SPEKF ≳ GCF ≳ DMF ≫ SDMF ≳ TEKF", links)


def divergence(e: Evidence) -> Claim:
    """Judge whether TEKF and SDMF diverge over a wide range.

    We take the least that "a wide range" can mean, which is all but the short intervals at the
    smallest noise.
    """

    def in_regime(name: str) -> Claim:
        sweeps = (e.of(f"{name}_{along}", c.over_chance) for along in ("time", "parameters"))
        excess = c.pooled([where(own, NOT_SHORT, e.small_noise) for own in sweeps])
        late = within("", where(excess, LONG[name]).sel(filter=TANGENT), low=1)
        cause = in_range(f"In Regime {name} at Δt near 1/γ̂", late, BY_TIME[name])
        return within(f"Regime {name}", excess.sel(filter=TANGENT), low=1).because(cause)

    claim = "TEKF and SDMF diverge in Regimes I and II, over a wide range of parameters and Δt"
    return all_of(claim, map(in_regime, LONG))


def bursts_are_the_reason(e: Evidence) -> Claim:
    burst, quiet = (
        where(e.of("II_intervals", c.over_chance, window), LONG["II"]).sel(filter=TANGENT)
        for window in (1, 3)
    )
    parts = [within("burst", burst, low=1), within("quiescent interval", quiet, high=1)]
    return all_of("They diverge because they miss the bursts of instability", parts)


def _cost(u: xr.DataArray, simpler: str, fuller: str) -> xr.DataArray:
    """Return the mean relative excess error of the `simpler` filter over the `fuller` one."""
    return (c.ratio(u, simpler, fuller) - 1).mean("point")


def largest_in_regime_I(e: Evidence) -> Claim:
    both = {name: _cost(e.correct(name), "DMF", "SPEKF") for name in REGIMES}
    wrong = where(e.of("I_time"), f"not {CORRECT}").sel(filter="SPEKF")
    parameters = wrong.mean("point") / e.correct("I").sel(filter="SPEKF").mean("point") - 1
    parts = [
        within("Regime II's over Regime I's", both["II"] / both["I"], high=1),
        within("Regime III's over Regime I's", both["III"] / both["I"], high=1),
        within("the printed wrong parameters' over theirs", parameters / both["I"], high=SAME_SIZE),
    ]
    claim = "Closure errors are largest in Regime I, where they rival those of wrong parameters"
    return all_of(claim, parts)


def which_moments(e: Evidence) -> Claim:
    def share(regime: str) -> xr.DataArray:
        return _cost(e.correct(regime), "DMF", "GCF") / _cost(e.correct(regime), "GCF", "SPEKF")

    early = _cost(where(e.correct("II"), f"not {LONG['II']}"), "GCF", "SPEKF")
    late = _cost(where(e.correct("II"), LONG["II"]), "GCF", "SPEKF")
    parts = [
        within("flux over third moments, Regime I", share("I"), 1 / SAME_SIZE, SAME_SIZE),
        within("the same, Regime II", abs(share("II")), high=1 / SAME_SIZE),
        within("their cost at Δt < 1 over that at Δt ≥ 1", early / late, high=1),
    ]
    claim = "The mean's flux matters in Regime I; third moments rule Regime II, more so at long Δt"
    return all_of(claim, parts)


def laminar(e: Evidence) -> Claim:
    claim = "Closures hardly matter in Regime III"
    return within(claim, c.spread(e.correct("III"), BEST), high=SLACK)


def spekf_is_best(e: Evidence) -> Claim:
    """Judge whether SPEKF leads where the paper finds the filters distinct, and never trails."""
    fast = where(e.of("I_parameters"), _distinct(e), "case == 'd_gamma' and factor >= 2")
    parts = [
        within("never behind", c.ratio(_all_regimes(e), SUITE[1:], "SPEKF"), low=1 / SLACK),
        c.best(where(e.correct("I"), _distinct(e)), "ahead in Regime I", "SPEKF", SUITE[1:]),
        c.best(fast, "and for d_γ^M ≫ d_γ", "SPEKF", SUITE[1:]),
    ]
    return all_of("SPEKF is the best filter with correct parameters, and for d_γ^M ≫ d_γ", parts)


def spekf_weakness(e: Evidence) -> Claim:
    """Judge whether a small d_γ^M harms SPEKF more than GCF and DMF (§7.2 and conclusion 5)."""
    table = c.by_factor(where(e.of("I_parameters"), _distinct(e)))
    losses = table / table.sel(factor=1, drop=True)
    loss = losses.sel(case="d_gamma", factor=0.25, drop=True)
    if e.reading == WORST_PARAMETER:
        elsewhere = losses.where((losses.case != "d_gamma") | (losses.factor > 1))
        excess = (loss / elsewhere.max(["case", "factor"])).sel(filter="SPEKF")
    else:
        excess = 1 / c.ratio(loss, ["GCF", "DMF"], "SPEKF")
    return within("In Regime I, SPEKF is the most sensitive to d_γ^M ≪ d_γ", excess, low=SLACK)


def shadow(e: Evidence) -> Claim:
    u, claim = e.correct("II"), "In Regime II, SPEKF, GCF and DMF shadow each other"
    quieter = c.comparable(where(u, "r < 1"), BEST)
    cause = in_range("At r° < 1", quieter, "spekf_regimes/closure_errors")
    return within(claim, c.spread(u, BEST), high=COMPARABLE).because(cause)


def gcf_between(e: Evidence) -> Claim:
    alike = [c.comparable(_all_regimes(e), ["GCF", other]) for other in ("SPEKF", "DMF")]
    ahead = within("GCF over DMF in Regime I", c.ratio(e.correct("I"), "GCF", "DMF"), high=1)
    claim = "GCF is comparable to SPEKF and DMF, and somewhat better than DMF in Regime I"
    return all_of(claim, [*alike, ahead])


def gcf_is_robust(e: Evidence) -> Claim:
    """Judge whether, at each Δt and r°, GCF's worst loss from a wrong parameter is the smallest."""
    loss = c.rise_if_good if e.reading == OWN_RISE else c.regret
    over = ["case", "dt", "r"] if e.reading == OVERALL_WORST else ["case"]
    losses = loss(e.of("I_parameters")).max(over)
    return c.least_sensitive(losses, "GCF", "GCF is the most robust filter in Regime I")


def gcf_underestimates(e: Evidence) -> Claim:
    narrower = c.ratio(e.correct("I", c.statistic, "forecast_variance"), "GCF", "SPEKF")
    return within("GCF underestimates SPEKF's variances", narrower, high=1 / SLACK)


ON_TANGENT_FILTERS = (
    Statement("§10, skill (1)", hierarchy, (PRINTED, *TRUTHS, ALL_NOISES, NO_SHORT_INTERVALS)),
    Statement(
        "abstract; §10, skill (3)", divergence, (PRINTED, *TRUTHS, PLAIN_DIVERGENCE, ALL_NOISES)
    ),
    Statement("§10, skill (3)", bursts_are_the_reason, (PRINTED, *TRUTHS, PLAIN_DIVERGENCE)),
)
ON_CLOSURES = (
    Statement("§10, skill (2)", largest_in_regime_I, (*TRUTHS,)),
    Statement("§10, skill (2)", which_moments, (*TRUTHS,)),
    Statement("§10, skill (2)", laminar),
    Statement("§10, skill (4)", spekf_is_best, (PRINTED, *TRUTHS, ALL_NOISES)),
    Statement("§10, skill (4)", spekf_weakness, (ALL_NOISES, WORST_PARAMETER)),
    Statement("§10, skill (4)", shadow, (*TRUTHS,)),
    Statement("§10, skill (5)", gcf_between, (*TRUTHS,)),
    Statement("§10, skill (5)", gcf_is_robust, (PRINTED, OVERALL_WORST, OWN_RISE)),
    Statement("§10, skill (5)", gcf_underestimates),
)
