"""The abstract and §10, on filtering skill."""

import xarray as xr

from turbfilter.studies.causes import experiment
from turbfilter.studies.claims import (
    COMPARABLE,
    SLACK,
    Claim,
    all_of,
    concluded,
    diagnosis,
    listed,
    new,
    within,
)
from turbfilter.studies.resampling import observed
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    CAUTIOUS,
    CORRECT,
    DISTINCT,
    LONG,
    READINGS,
    SUITE,
    TANGENT,
    TEKFS,
    Runs,
    errors,
    where,
)

CLOSURES = "spekf_regimes/closure_errors"
BY_TIME = {"I": "spekf_regimes/fig05", "II": "spekf_regimes/fig11"}
SAME_SIZE = 3.0  # two effects are "comparable" within this factor, and one "dominates" beyond it


def _correct(runs: Runs) -> dict[str, xr.DataArray]:
    return {name: where(errors(runs[f"{name}_time"]), CORRECT) for name in ("I", "II", "III")}


def tangent_filters(runs: Runs) -> list[Claim]:
    return [
        *concluded("§10, skill (1)", _hierarchy(runs)),
        *concluded("abstract; §10, skill (3)", _divergence(runs)),
        *concluded("§10, skill (3)", _bursts_are_the_reason(runs["II_intervals"])),
        _relaxing(runs),
    ]


def _hierarchy(runs: Runs) -> Claim:
    u = _correct(runs)
    every = c.pooled(list(u.values()))
    # §7.2 and §9.2 say where all five are alike, and "≫" is not asked there.
    distinct = c.pooled([where(u["I"], DISTINCT), u["II"]])
    hardest = c.pooled([where(u[name], LONG[name], "r == r.min()") for name in LONG])
    excess = c.pooled([where(c.over_chance(runs[f"{name}_time"]), CORRECT) for name in u])
    sound = every.isel(point=observed(excess).sel(filter="SDMF").values < 1)
    far_ahead = c.much_better(hardest, "DMF", "SDMF")
    links = [
        c.no_worse(every, "SPEKF", "GCF"),
        c.no_worse(every, "GCF", "DMF"),
        c.much_better(distinct, "DMF", "SDMF").because(
            experiment("At Δt near 1/γ̂ and the smallest noise", far_ahead, READINGS)
        ),
        c.no_worse(every, "SDMF", "TEKF").because(
            experiment("Where SDMF has not diverged", c.no_worse(sound, "SDMF", "TEKF"), READINGS)
        ),
    ]
    return all_of("The hierarchy is SPEKF ≳ GCF ≳ DMF ≫ SDMF ≳ TEKF", links)


def _divergence(runs: Runs) -> Claim:
    """The least that "a wide range" can mean: all but short intervals, at the smallest noise."""

    def in_regime(name: str) -> Claim:
        sweeps = (c.over_chance(runs[f"{name}_{along}"]) for along in ("time", "parameters"))
        excess = c.pooled([where(own, "lag > 0.25", "r == r.min()") for own in sweeps])
        late = within("", where(excess, LONG[name]).sel(filter=TANGENT), low=1)
        cause = experiment(f"In Regime {name} at Δt near 1/γ̂", late, BY_TIME[name])
        return within(f"Regime {name}", excess.sel(filter=TANGENT), low=1).because(cause)

    claim = "TEKF and SDMF diverge in Regimes I and II, over a wide range of parameters and Δt"
    return all_of(claim, map(in_regime, LONG))


def _bursts_are_the_reason(run: xr.Dataset) -> Claim:
    burst, quiet = (where(c.over_chance(run, w), LONG["II"]).sel(filter=TANGENT) for w in (1, 3))
    parts = [within("burst", burst, low=1), within("quiescent interval", quiet, high=1)]
    return all_of("They diverge because they miss the bursts of instability", parts)


def _relaxing(runs: Runs) -> Claim:
    cautious = where(errors(runs["I_parameters"]), CAUTIOUS)
    gamma = errors(runs["III_parameters"], "gamma")

    def count(cases: xr.DataArray) -> str:
        return f"{int(observed(cases).sum())} of {cases.sizes['point']}"

    counts = [
        f"{name}: {count(c.ratio(cautious, 'SDMF', name) < 1)} and "
        f"{count(c.ratio(gamma, name, 'SPEKF') > COMPARABLE)}"
        for name in TEKFS
    ]
    note = (
        "Counted are Figure 7's cases with SDMF ahead by however little, and Figure 18's with an "
        "unreliable γ."
    )
    return diagnosis("one reading of TEKF fits both regimes", "; ".join(counts), len(TEKFS), note)


def closures(runs: Runs) -> list[Claim]:
    u, parameters = _correct(runs), errors(runs["I_parameters"])
    laminar = within("Closures hardly matter in Regime III", c.spread(u["III"], BEST), high=SLACK)
    variances = where(c.statistic(runs["I_time"], "forecast_variance"), CORRECT)
    narrower = c.ratio(variances, "GCF", "SPEKF")
    underestimates = within("GCF underestimates SPEKF's variances", narrower, high=1 / SLACK)
    by_finding = {
        2: [_largest_in_regime_I(runs, u), _which_moments(u), laminar],
        4: [_spekf_is_best(u, parameters), _spekf_weakness(parameters), _shadow(u["II"])],
        5: [_gcf_between(u), _gcf_is_robust(parameters), underestimates],
    }
    rises = c.sensitivity(parameters).sel(filter="SPEKF").max(["dt", "r"])
    return [
        *(row for n, own in by_finding.items() for row in concluded(f"§10, skill ({n})", *own)),
        new(
            "The most that a wrong parameter multiplies SPEKF's error by, in Regime I",
            listed(rises),
            f"By parameter: {', '.join(rises.case.values)}.",
        ),
    ]


def _shadow(u: xr.DataArray) -> Claim:
    claim = "In Regime II, SPEKF, GCF and DMF shadow each other"
    cause = experiment("At r° < 1", c.comparable(where(u, "r < 1"), BEST), CLOSURES)
    return within(claim, c.spread(u, BEST), high=COMPARABLE).because(cause)


def _cost(u: xr.DataArray, simpler: str, fuller: str) -> xr.DataArray:
    """The relative rise of the error, on average over the settings."""
    return (c.ratio(u, simpler, fuller) - 1).mean("point")


def _largest_in_regime_I(runs: Runs, u: dict[str, xr.DataArray]) -> Claim:
    both = {name: _cost(own, "DMF", "SPEKF") for name, own in u.items()}
    wrong = where(errors(runs["I_time"]), f"not {CORRECT}").sel(filter="SPEKF")
    parameters = wrong.mean("point") / u["I"].sel(filter="SPEKF").mean("point") - 1
    parts = [
        within("Regime II's over Regime I's", both["II"] / both["I"], high=1),
        within("Regime III's over Regime I's", both["III"] / both["I"], high=1),
        within("the printed wrong parameters' over theirs", parameters / both["I"], high=SAME_SIZE),
    ]
    claim = "Closure errors are largest in Regime I, where they rival those of wrong parameters"
    return all_of(claim, parts)


def _which_moments(u: dict[str, xr.DataArray]) -> Claim:
    def share(own: xr.DataArray) -> xr.DataArray:
        return _cost(own, "DMF", "GCF") / _cost(own, "GCF", "SPEKF")

    early = _cost(where(u["II"], f"not {LONG['II']}"), "GCF", "SPEKF")
    late = _cost(where(u["II"], LONG["II"]), "GCF", "SPEKF")
    parts = [
        within("flux over third moments, Regime I", share(u["I"]), 1 / SAME_SIZE, SAME_SIZE),
        within("the same, Regime II", abs(share(u["II"])), high=1 / SAME_SIZE),
        within("their cost at Δt < 1 over that at Δt ≥ 1", early / late, high=1),
    ]
    claim = "The mean's flux matters in Regime I; third moments rule Regime II, more so at long Δt"
    return all_of(claim, parts)


def _spekf_is_best(u: dict[str, xr.DataArray], parameters: xr.DataArray) -> Claim:
    """It can only lead where the paper finds the filters distinct, and must not trail elsewhere."""
    every = c.pooled(list(u.values()))
    fast = where(parameters, DISTINCT, "case == 'd_gamma' and factor >= 2")
    parts = [
        within("never behind", c.ratio(every, SUITE[1:], "SPEKF"), low=1 / SLACK),
        c.best(where(u["I"], DISTINCT), "ahead in Regime I", "SPEKF", SUITE[1:]),
        c.best(fast, "and for d_γ^M ≫ d_γ", "SPEKF", SUITE[1:]),
    ]
    return all_of("SPEKF is the best filter with correct parameters, and for d_γ^M ≫ d_γ", parts)


def _spekf_weakness(parameters: xr.DataArray) -> Claim:
    """It loses more than GCF and DMF do, as §7.2 and conclusion (5) explain."""
    table = c.by_factor(where(parameters, DISTINCT)).sel(case="d_gamma")
    loss = table.sel(factor=0.25, drop=True) / table.sel(factor=1, drop=True)
    claim = "In Regime I, SPEKF is the most sensitive to d_γ^M ≪ d_γ"
    return within(claim, 1 / c.ratio(loss, ["GCF", "DMF"], "SPEKF"), low=SLACK)


def _gcf_between(u: dict[str, xr.DataArray]) -> Claim:
    every = c.pooled(list(u.values()))
    alike = [c.comparable(every, ["GCF", other]) for other in ("SPEKF", "DMF")]
    ahead = within("GCF over DMF in Regime I", c.ratio(u["I"], "GCF", "DMF"), high=1)
    claim = "GCF is comparable to SPEKF and DMF, and somewhat better than DMF in Regime I"
    return all_of(claim, [*alike, ahead])


def _gcf_is_robust(parameters: xr.DataArray) -> Claim:
    """Each filter's largest loss, over all the wrong parameters."""
    losses = c.sensitivity(parameters).max("case")
    change = "The other closures underestimate the variances too. Against SPEKF alone"
    cause = experiment(change, c.best(losses, "", "GCF", ["SPEKF"]), "spekf_regimes/fig07")
    claim = "GCF is the most robust filter in Regime I"
    return c.least_sensitive(losses, "GCF", claim).because(cause)
