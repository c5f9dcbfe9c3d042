"""What §10 concludes, and §7.2 and Figure 18 say, of the estimates of γ and b."""

from itertools import product

import xarray as xr

from turbfilter.studies.causes import experiment
from turbfilter.studies.claims import COMPARABLE, Claim, all_of, concluded, stated, within
from turbfilter.studies.resampling import median
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    CORRECT,
    LONG,
    SUITE,
    TANGENT,
    Runs,
    errors,
    where,
)

HIDDEN = "spekf_regimes/hidden_parameters"
SYMBOLS = {"gamma": "γ", "b": "b"}
WRONG_NOISE = "case == 'sigma_u' and dt == 0.6 and r == r.min()"  # as in Figure 4
RECOVERED = 0.5  # the share of an error in the assumed mean that "recovered well" may leave


def of_runs(runs: Runs, recovery: xr.Dataset, sums: Runs) -> list[Claim]:
    """`sums` are the runs of the Gaussian-sum SPEKF, by regime."""
    left = share_left(recovery)
    return [
        *concluded("§10, estimation (1)", skilful_at_means(left)),
        *concluded("§10, estimation (2)", _minima(runs, sums), _closures_follow(runs)),
        *concluded("abstract; §10, estimation (3)", _tangent_estimates(runs)),
        *stated("§7.2; §9.2", means_recovered(left)),
        *stated("§7.2; Figure 4", _tangent_with_wrong_noise(runs["I_parameters"])),
        *stated("Figure 18", *_laminar_settings(runs["III_time"])),
    ]


def share_left(recovery: xr.Dataset) -> xr.DataArray:
    """Of the error in the assumed mean, in the run's second half. Ignoring the data leaves 1."""
    late = recovery.left.isel(time=slice(recovery.sizes["time"] // 2, None))
    return abs(median(late.mean("time", skipna=False)))


def skilful_at_means(left: xr.DataArray) -> Claim:
    def alike(*names: str) -> Claim:
        own = left.sel(assumed="fixed", filter=list(names))
        return within("its range over the filters", own.max("filter") - own.min("filter"), high=0.1)

    own = left.sel(assumed="fixed", filter=["SPEKF", "GCF", "SDMF"])
    change = "SDMF's mean lacks the flux E[u′γ′]. Against DMF, which lacks it too"
    parts = [
        within("share left of a wrong mean", own, high=1 / COMPARABLE),
        alike("SPEKF", "GCF", "SDMF").because(experiment(change, alike("DMF", "SDMF"), HIDDEN)),
    ]
    return all_of("SPEKF, GCF and SDMF are comparable and skilful at the means of γ and b", parts)


def means_recovered(left: xr.DataArray) -> Claim:
    def judged(assumed: str) -> Claim:
        claim = "SPEKF, GCF and DMF recover the means well, though they are given wrong ones"
        return within(claim, left.sel(assumed=assumed, filter=BEST), high=RECOVERED)

    change = "The model pulls each estimate back to the assumed mean. With that mean updated"
    return judged("fixed").because(experiment(change, judged("updated"), HIDDEN))


def _minima(runs: Runs, sums: Runs) -> Claim:
    def misses(run: xr.Dataset) -> xr.DataArray:
        return c.statistic(run, "error_at_minima")

    def judged(scores: xr.DataArray, name: str = "SPEKF") -> Claim:
        claim = "SPEKF is generally the best at recovering the dominant minima of γ"
        return c.best(scores, claim, name, SUITE[1:])

    suite = c.pooled([where(misses(runs[f"{name}_time"]), CORRECT) for name in sums])
    with_sum = xr.concat([suite, c.pooled([misses(run) for run in sums.values()])], "filter")
    illustrated = where(misses(runs["I_parameters"]), WRONG_NOISE, "factor < 1")
    return judged(suite).because(
        experiment("With a nonlinear analysis", judged(with_sum, "Gaussian-sum SPEKF"), HIDDEN),
        experiment("With σ_u^M < σ_u, the case that §7.2.1 describes", judged(illustrated), HIDDEN),
    )


def _closures_follow(runs: Runs) -> Claim:
    every, late = [], []
    for name, variable in product(LONG, SYMBOLS):
        every.append(where(errors(runs[f"{name}_time"], variable), CORRECT))
        late.append(where(every[-1], LONG[name]))
    behind = within("behind at long Δt", c.ratio(c.pooled(late), ["GCF", "DMF"], "SPEKF"), low=1)
    claim = "GCF and DMF estimate γ and b comparably to SPEKF, but somewhat worse at long Δt"
    return all_of(claim, [c.comparable(c.pooled(every), BEST), behind])


def _unreliable(scores: xr.DataArray, claim: str) -> Claim:
    return within(claim, c.ratio(scores, TANGENT, "SPEKF"), low=COMPARABLE)


def _with_minima(claim: str, run: xr.Dataset, *conditions: str) -> Claim:
    """`_unreliable` for Regime I's γ, with its cause."""
    at_minima = _unreliable(where(c.statistic(run, "error_at_minima"), *conditions), "")
    change = "At the dominant minima, since elsewhere no filter can follow Regime I's γ"
    cause = experiment(change, at_minima, HIDDEN)
    return _unreliable(where(errors(run, "gamma"), *conditions), claim).because(cause)


def _tangent_estimates(runs: Runs) -> Claim:
    """Where §7.2 and §8.2 place it: at long intervals, and with the smallest noise."""
    hardest = {name: (CORRECT, LONG[name], "r == r.min()") for name in LONG}

    def mistaken(*conditions: str) -> Claim:
        shares = [
            where(c.statistic(runs[f"{name}_time"], "false_stability"), *cases, *conditions)
            for name, cases in hardest.items()
        ]
        return c.false_stability(c.pooled(shares), "false stability")

    longest = experiment("At the longest Δt alone", mistaken("dt == dt.max()"), HIDDEN)
    second = [where(errors(runs["II_time"], name), *hardest["II"]) for name in SYMBOLS]
    parts = [
        _with_minima("γ over SPEKF's in Regime I", runs["I_time"], *hardest["I"]),
        _unreliable(c.pooled(second), "γ and b in Regime II"),
        mistaken().because(longest),
    ]
    claim = "TEKF and SDMF estimate γ and b unreliably amid bursts, and mistake them for stability"
    return all_of(claim, parts)


def _tangent_with_wrong_noise(run: xr.Dataset) -> Claim:
    claim = "With σ_u^M < σ_u, TEKF and SDMF are completely unreliable for γ"
    return _with_minima(claim, run, WRONG_NOISE, "factor < 1")


def _laminar_settings(run: xr.Dataset) -> list[Claim]:
    claims = []
    for name, symbol in SYMBOLS.items():
        own = where(errors(run, name), "dt <= 0.1").sel(filter=[*BEST, "SDMF"])
        claim = f"In Regime III the error of {symbol} hardly depends on Δt ≤ 0.1 and r° ≤ 0.001"
        claims.append(within(claim, own.max("point") / own.min("point"), high=COMPARABLE))
    return claims
