"""The slides' statements on parameters: that rough ones serve, and that GCSSF is robust."""

from collections.abc import Mapping, Sequence

import xarray as xr

from turbfilter.studies.claims import (
    COMPARABLE,
    Claim,
    all_of,
    holds,
    listed,
    new,
    span,
    within,
)
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import mean, median, observed
from turbfilter.studies.superresolution.choices import (
    FITTED,
    LEAST_ERROR,
    OWN_SYSTEMS,
    SLIDES_RULE,
    UNIT_FREE_RULE,
    WITH_MSM,
    rule_under,
)
from turbfilter.studies.superresolution.criteria import (
    BETTER,
    SIGNIFICANT,
    average,
    broken_down,
    over_best,
    skill_ratio,
)
from turbfilter.studies.superresolution.signals import FILTERS, OI, SPEKFS

SYSTEMS = ["TBHi", "MMT"]  # for which the slides give their rule
RIVALS = SPEKFS[:2]


def on_systems(rms: xr.DataArray, systems: Sequence[str] = SYSTEMS) -> xr.DataArray:
    """Return the cases of these signals."""
    return rms.isel(case=rms.signal.isin(systems))


def rough_damping(claim: str, rms: xr.DataArray, reading: str = DECLARED) -> Claim:
    """Judge whether the SPEKFs are nearly optimal with a γ̂ that is wrong by up to a factor of 2.

    The optimum is the best filter at its best γ̂, so that a poor filter which ignores γ̂ cannot
    pass.
    """
    best = rms.sel(filter=list(FILTERS)).min(["filter", "factor"])
    rough = rms.sel(filter=SPEKFS, factor=slice(0.5, 2))
    return within(claim, average(rough / best, reading), high=COMPARABLE)


def rough_noises(by_rule: Mapping[str, xr.DataArray], reading: str = DECLARED) -> Claim:
    """Judge whether GCSSF is nearly optimal with the reading's rule for the bias noises.

    The optimum is the least error of MSM and of GCSSF with any rule.
    """
    rule = rule_under(reading, SLIDES_RULE)
    tried = [rms.sel(filter=["MSM", "GCSSF"]) for rms in by_rule.values()]
    ratio = by_rule[rule].sel(filter="GCSSF") / xr.concat(tried, "rule").min(["rule", "filter"])
    claim = f"the bias noises of the {rule}, on TBHi and MMT"
    return within(claim, average(ratio, reading), high=COMPARABLE)


def rough_parameters(
    by_damping: xr.DataArray, by_rule: Mapping[str, xr.DataArray], reading: str = DECLARED
) -> Claim:
    damping = rough_damping("a mean damping within a factor of 2", by_damping, reading)
    return all_of(
        "Rough estimates of the parameters are enough for nearly optimal skill",
        [damping, rough_noises(by_rule, reading)],
        f"an error under {COMPARABLE} of the best",
    )


def tuning_rules(run: xr.Dataset) -> list[Claim]:
    rms = observed(median(run.rms))
    by_signal = f"By signal, at one interval each: {', '.join(run.signal.values)}."
    spread = (rms.max("scale") / rms.min("scale")).max("signal")
    return [
        *(
            new(
                f"GCSSF's error over MSM's with the {rule}",
                listed(rms.sel(rule=rule, scale=1), 4),
                by_signal,
            )
            for rule in (SLIDES_RULE, "paper's rule", UNIT_FREE_RULE, FITTED)
        ),
        new(
            "Largest ratio of the errors at any two scales of the field",
            "; ".join(f"{row.rule.item()}: {row.item():.4g}" for row in spread),
            "inf means that the filter diverged.",
        ),
    ]


def most_robust(rms: xr.DataArray, reading: str = DECLARED) -> Claim:
    """Judge whether GCSSF always has skill, breaks down least often, and is never far behind."""
    rms = on_systems(rms) if reading == OWN_SYSTEMS else rms
    rivals = [*RIVALS, "MSM"] if reading == WITH_MSM else RIVALS
    worst = average(over_best(rms, "GCSSF", ["climatology"]), reading).max("case")
    lost = mean(broken_down(rms)).mean("case")
    shares = (f"{name} {observed(lost).sel(filter=name).item():.0%}" for name in [*rivals, "GCSSF"])
    fewest = lost.sel(filter="GCSSF", drop=True) < lost.sel(filter=rivals).min("filter")
    ratio = average(over_best(rms, "GCSSF", rivals), reading)
    allowed = 1 if reading == LEAST_ERROR else COMPARABLE
    return all_of(
        "GCSSF is the superior, robust algorithm",
        [
            holds("runs that break down", "", ", ".join(shares), fewest),
            within("its worst error over the climatology's", worst, high=BETTER),
            within("its error over the best rival's", ratio, high=allowed),
        ],
    )


def can_have_skill(rms: xr.DataArray, reading: str = DECLARED) -> Claim:
    """Judge the other two SPEKFs on TBHi and MMT, each at the interval that suits it best."""

    def best_case(name: str) -> Claim:
        ratio = skill_ratio(rms, name, reading)
        best = [on_systems(ratio, [system]).min("case") for system in SYSTEMS]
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
    comparisons = {
        "MSM's on TBHi": ("TBHi", "MSM"),
        "MSM's on MMT": ("MMT", "MSM"),
        "OI's on TBHi": ("TBHi", OI),
        "OI's on MMT": ("MMT", OI),
        "the raw observations' on MMT": ("MMT", "observations"),
    }
    return [
        new(
            "Runs that break down under the slides' tuning, in %",
            "; ".join(by_signal),
            f"{', '.join(SPEKFS)}. The rule makes σ_γ² / (d_γ² γ̂) as large as "
            f"{span(run.growth, 5)}, and above 1 the forecast model has an infinite variance.",
        ),
        *(
            new(
                f"GCSSF's error over {words} under that tuning, by interval",
                listed(median(over_best(on_systems(run.rms, [system]), "GCSSF", [rival]))),
                f"At intervals {listed(on_systems(run.rms, [system]).interval)}.",
            )
            for words, (system, rival) in comparisons.items()
        ),
    ]
