"""The slides' statements on parameters: that rough ones serve, and that GCSSF is robust."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import (
    COMPARABLE,
    Claim,
    all_of,
    concluded,
    holds,
    listed,
    new,
    span,
    stated,
    within,
)
from turbfilter.studies.resampling import mean, median, observed
from turbfilter.studies.superresolution.claims import ALGORITHMS
from turbfilter.studies.superresolution.criteria import (
    BETTER,
    SIGNIFICANT,
    broken_down,
    over_best,
    skill_ratio,
)
from turbfilter.studies.superresolution.signals import FILTERS, FITTED, SPEKFS

SYSTEMS = ["TBHi", "MMT"]  # for which the slides give their rule
RIVALS = SPEKFS[:2]


def rough_damping(claim: str, rms: xr.DataArray) -> Claim:
    """Optimal is the best filter at the best factor: one that ignores γ̂ must not pass."""
    best = rms.sel(filter=list(FILTERS)).min(["filter", "factor"])
    rough = rms.sel(filter=SPEKFS, factor=slice(0.5, 2))
    return within(claim, median(rough / best), high=COMPARABLE)


def nearly_optimal(claim: str, rms: xr.DataArray, rule: str, scale: float = 1) -> Claim:
    """`rms` is over MSM's, so that the best is at most 1."""
    own = rms.sel(signal=SYSTEMS)
    best = own.sel(scale=1).min("rule").clip(max=1)
    return within(claim, median(own.sel(rule=rule, scale=scale) / best), high=COMPARABLE)


def against_damping(run: xr.Dataset) -> list[Claim]:
    return stated(
        "slide “Robustness of DSS algorithms to parameter uncertainties”",
        rough_damping("A mean damping within a factor of 2 gives nearly optimal skill", run.rms),
    )


def tuning_rules(run: xr.Dataset, by_damping: xr.Dataset) -> list[Claim]:
    part, evidence = "the slides' σ_γ = σ_b = 4σ on TBHi and MMT", "superresolution/tuning_rules"
    printed = nearly_optimal(part, run.rms, "slides' rule").because(
        causes.experiment(
            "With the unit-free rule, whose bias noises are slight, in its place",
            nearly_optimal(part, run.rms, "unit-free rule"),
            evidence,
        ),
        causes.experiment(
            "With u in units 1,000 times as large, which shrinks σ_γ alone",
            nearly_optimal(part, run.rms, "slides' rule", 1e-3),
            evidence,
        ),
    )
    rough = all_of(
        "Rough estimates of the parameters are enough for nearly optimal skill",
        [rough_damping("a mean damping within a factor of 2", by_damping.rms), printed],
        f"an error under {COMPARABLE} of the best",
    )
    rms = observed(median(run.rms))
    by_signal = "By signal: " + ", ".join(run.signal.values) + "."
    spread = (rms.max("scale") / rms.min("scale")).max("signal")
    return [
        *concluded("slide “parameter estimate for DSS”", rough),
        *(
            new(
                f"GCSSF's error over MSM's with the {rule}",
                listed(rms.sel(rule=rule, scale=1), 4),
                by_signal,
            )
            for rule in ("slides' rule", "paper's rule", "unit-free rule", FITTED)
        ),
        new(
            "Largest ratio of the errors at any two scales of the field",
            "; ".join(f"{row.rule.item()}: {row.item():.4g}" for row in spread),
            "inf means that the filter diverged.",
        ),
    ]


def most_robust(rms: xr.DataArray) -> Claim:
    """GCSSF always keeps skill, each rival loses it more often, and neither is much better."""
    worst = median(over_best(rms, "GCSSF", ["climatology"])).max("case")
    lost = mean(broken_down(rms)).mean("case")
    shares = ", ".join(f"{name} {observed(lost).sel(filter=name).item():.0%}" for name in SPEKFS)
    fewest = lost.sel(filter="GCSSF", drop=True) < lost.sel(filter=RIVALS).min("filter")
    ratio = median(over_best(rms, "GCSSF", RIVALS))
    return all_of(
        "GCSSF is the superior, robust algorithm, under the slides' own tuning",
        [
            holds("runs that break down", "", shares, fewest),
            within("its worst error over the climatology's", worst, high=BETTER),
            within("its error over the better rival's", ratio, high=COMPARABLE),
        ],
    )


def can_have_skill(rms: xr.DataArray) -> Claim:
    """On each of the slides' systems, at the interval that suits the filter best."""

    def best_case(name: str) -> Claim:
        ratio = skill_ratio(rms, name)
        best = [ratio.isel(case=ratio.signal == system).min("case") for system in SYSTEMS]
        return within(name, xr.concat(best, "system"), high=SIGNIFICANT)

    return all_of(
        "m-SPEKF and MC SPEKF can have significant skill in appropriate settings",
        map(best_case, RIVALS),
        f"an error under {SIGNIFICANT} of that without a filter",
    )


def robustness(run: xr.Dataset) -> list[Claim]:
    lost = broken_down(run.rms).sel(filter=SPEKFS).groupby("signal").mean(["case", "seed"])
    by_signal = (
        f"{row.signal.item()} {listed(100 * row, 2)}" for row in lost.transpose("signal", ...)
    )
    mmt = run.rms.isel(case=run.signal == "MMT")
    over_observations = over_best(mmt, "GCSSF", ["observations"])
    return [
        *concluded(ALGORITHMS, most_robust(run.rms), can_have_skill(run.rms)),
        new(
            "Runs that break down under the slides' tuning, in %",
            "; ".join(by_signal),
            f"{', '.join(SPEKFS)}. The rule makes σ_γ² / (d_γ² γ̂) as large as "
            f"{span(run.growth, 5)}, and above 1 the forecast model has an infinite variance.",
        ),
        new(
            "GCSSF's error over the raw observations' on MMT under that tuning, by interval",
            listed(median(over_observations)),
            "Robust is not accurate: under the unit-free rule it beats them at every interval, "
            "as mmt_obs_time shows.",
        ),
    ]
