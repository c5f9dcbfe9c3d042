"""The abstract and §10. `runs` are the sweeps by name."""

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
    stated,
    within,
)
from turbfilter.studies.resampling import median, observed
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
    errors,
    where,
)

Runs = dict[str, xr.Dataset]
CLOSURES, HIDDEN = "spekf_regimes/closure_errors", "spekf_regimes/hidden_parameters"
SAME_SIZE = 3.0  # two effects are "comparable" within this factor, and one "dominates" beyond it
RECOVERED = 0.5  # at most this share of an error in the assumed mean may remain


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
    """With the printed right and wrong parameters, where §7.2 and §8.2 place it."""
    first = where(c.over_chance(runs["I_time"]), LONG["I"], "r == r.min()")
    second = where(c.over_chance(runs["II_time"], window=1), LONG["II"])
    parts = [
        within("Regime I, small noise", first.sel(filter=TANGENT), low=1),
        within("Regime II, in the burst", second.sel(filter=TANGENT), low=1),
    ]
    return all_of("TEKF and SDMF diverge in Regimes I and II, at Δt near 1/γ̂", parts)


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
    note = "Counted are Figure 7's cases with SDMF ahead, and Figure 18's with an unreliable γ."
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

    early, late = (
        _cost(where(u["II"], span), "GCF", "SPEKF") for span in (f"not {LONG['II']}", LONG["II"])
    )
    parts = [
        within("flux over third moments, Regime I", share(u["I"]), 1 / SAME_SIZE, SAME_SIZE),
        within("the same, Regime II", abs(share(u["II"])), high=1 / SAME_SIZE),
        within("their cost at Δt < 1 over that at Δt ≥ 1", early / late, high=1),
    ]
    claim = "The mean's flux matters in Regime I; third moments rule Regime II, more so at long Δt"
    return all_of(claim, parts)


def _spekf_is_best(u: dict[str, xr.DataArray], parameters: xr.DataArray) -> Claim:
    fast = where(parameters, "case == 'd_gamma' and factor >= 2")
    parts = [
        c.best(c.pooled(list(u.values())), "correct", "SPEKF", SUITE[1:]),
        c.best(fast, "d_γ^M ≫ d_γ", "SPEKF", SUITE[1:]),
    ]
    return all_of("SPEKF is the best filter with correct parameters, and for d_γ^M ≫ d_γ", parts)


def _spekf_weakness(parameters: xr.DataArray) -> Claim:
    """It loses more than GCF and DMF do, and more than by d_γ^M ≫ d_γ, as §7.2 explains."""
    table = c.by_factor(where(parameters, DISTINCT)).sel(case="d_gamma")
    slow, fast = (
        table.sel(factor=f, drop=True) / table.sel(factor=1, drop=True) for f in (0.25, 3)
    )
    own = slow.sel(filter="SPEKF", drop=True)
    parts = [
        within("its loss over GCF's and DMF's", own / slow.sel(filter=["GCF", "DMF"]), low=SLACK),
        within("over its own at d_γ^M ≫ d_γ", own / fast.sel(filter="SPEKF"), low=SLACK),
    ]
    return all_of("In Regime I, SPEKF is most sensitive to d_γ^M ≪ d_γ", parts)


def _gcf_between(u: dict[str, xr.DataArray]) -> Claim:
    every = c.pooled(list(u.values()))
    alike = [c.comparable(every, ["GCF", other]) for other in ("SPEKF", "DMF")]
    ahead = within("GCF over DMF in Regime I", c.ratio(u["I"], "GCF", "DMF"), high=1)
    claim = "GCF is comparable to SPEKF and DMF, and somewhat better than DMF in Regime I"
    return all_of(claim, [*alike, ahead])


def _gcf_is_robust(parameters: xr.DataArray) -> Claim:
    rises = c.sensitivity(parameters)
    overall = c.least_sensitive(c.worst_case(parameters).max("case"), "GCF", "")
    change = "By the largest error under any of the wrong parameters"
    judged = c.least_sensitive(rises, "GCF", "GCF is the most robust filter in Regime I")
    return judged.because(experiment(change, overall, "spekf_regimes/fig07"))


def hidden_parameters(runs: Runs, recovery: xr.Dataset, sums: Runs) -> list[Claim]:
    return [
        *concluded("§10, estimation (1)", _means(recovery)),
        *concluded("§10, estimation (2)", _minima(runs, sums)),
        *concluded("abstract; §10, estimation (3)", _tangent_estimates(runs)),
        *stated("Figure 18", *_laminar_settings(runs["III_time"])),
    ]


def _means(recovery: xr.Dataset) -> Claim:
    late = recovery.left.isel(time=slice(recovery.sizes["time"] // 2, None))
    left = abs(median(late.mean("time", skipna=False))).sel(filter=["SPEKF", "GCF", "SDMF"])

    def judged(assumed: str) -> Claim:
        own = left.sel(assumed=assumed)
        parts = [
            within(
                f"the share left of an error in {symbol}", own.sel(variable=name), high=RECOVERED
            )
            for name, symbol in (("gamma", "γ̂"), ("b", "b̂"))
        ]
        return all_of("SPEKF, GCF and SDMF estimate the means of γ and b", parts)

    change = "The model pulls each estimate back to the assumed mean. With that mean updated"
    return judged("fixed").because(experiment(change, judged("updated"), HIDDEN))


def _minima(runs: Runs, sums: Runs) -> Claim:
    """`sums` are the runs of the Gaussian-sum SPEKF, by regime."""
    suite = c.pooled(
        [where(c.statistic(runs[f"{n}_time"], "error_at_minima"), CORRECT) for n in sums]
    )
    gaussian_sum = c.pooled([c.statistic(run, "error_at_minima") for run in sums.values()])
    misses = xr.concat([suite, gaussian_sum], "filter")
    claim = "SPEKF is generally the best at recovering the dominant minima of γ"
    change = "With the Gaussian sum's nonlinear analysis in place of SPEKF's linear one"
    cause = experiment(change, c.best(misses, claim, "Gaussian-sum SPEKF", SUITE[1:]), HIDDEN)
    return c.best(misses, claim, "SPEKF", SUITE[1:]).because(cause)


def _tangent_estimates(runs: Runs) -> Claim:
    def unreliable(scores: xr.DataArray, name: str) -> Claim:
        return within(name, c.ratio(scores, TANGENT, "SPEKF"), low=COMPARABLE)

    def in_regime_I(scores: xr.DataArray) -> xr.DataArray:
        return where(scores, f"not {CORRECT}", LONG["I"], "r == r.min()")

    first, second = runs["I_time"], runs["II_intervals"]
    at_minima = unreliable(in_regime_I(c.statistic(first, "error_at_minima")), "")
    change = "At the dominant minima, since elsewhere no filter can follow Regime I's γ"
    stability = [
        in_regime_I(c.statistic(first, "false_stability")),
        where(c.statistic(second, "false_stability", 1), LONG["II"]),
    ]
    longest = c.pooled([where(shares, "dt == dt.max()") for shares in stability])
    parts = [
        unreliable(in_regime_I(errors(first, "gamma")), "γ over SPEKF's in Regime I").because(
            experiment(change, at_minima, HIDDEN)
        ),
        unreliable(where(errors(second, "gamma", 1), LONG["II"]), "in Regime II's burst"),
        c.false_stability(c.pooled(stability), "false stability").because(
            experiment("At the longest Δt", c.false_stability(longest, ""), HIDDEN)
        ),
    ]
    claim = "TEKF and SDMF are unreliable for γ amid bursts, and take instability for stability"
    return all_of(claim, parts)


def _laminar_settings(run: xr.Dataset) -> list[Claim]:
    claims = []
    for name, symbol in (("gamma", "γ"), ("b", "b")):
        own = where(errors(run, name), "dt <= 0.1").sel(filter=[*BEST, "SDMF"])
        claim = f"In Regime III the error of {symbol} hardly depends on Δt ≤ 0.1 and r° ≤ 0.001"
        claims.append(within(claim, own.max("point") / own.min("point"), high=COMPARABLE))
    return claims
