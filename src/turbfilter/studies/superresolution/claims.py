"""The slides' statements on aliasing, and on the skill of superresolving one set."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.studies import causes
from turbfilter.studies.claims import (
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
from turbfilter.studies.resampling import median
from turbfilter.studies.superresolution.criteria import (
    BETTER,
    SIGNIFICANT,
    gains,
    gains_nothing,
    over_best,
    skill_ratio,
)
from turbfilter.studies.superresolution.signals import FAIR, NAIVE, SPEKFS

SPARSE = "slide “FDKF with regularly spaced sparse observations”"
CONSEQUENCES = "slide “Consequences of assimilating sparse observations”"
ALGORITHMS = "slide “Dynamic Stochastic Superresolution (DSS)”"
OUTLINE = "outline of the part on DSS"
WEAK_SHARE = 0.01  # of the energy: the aliases are negligible
DETECTED = 0.25  # the error at a peak, over its height


def aliasing_sets(fine: int, coarse: int) -> list[Claim]:
    grid = SparseGrid((fine, fine), (coarse, coarse), real=False)
    count, reach = len(grid.sets), int(abs(grid.primary).max())
    counted = holds(
        "5×5 nodes give 25 sets, with |ℓ| ≤ 2",
        "25 sets, |ℓ| ≤ 2",
        f"{count} sets, |ℓ| ≤ {reach}",
        (count, reach) == (25, 2),
    )
    return [*stated("Figure 1", counted), *stated(SPARSE, _uncoupled(fine, coarse))]


def _uncoupled(fine: int, coarse: int) -> Claim:
    """Over the advective terms u_l u_m with l + m = k, leaving out the set of k = 0."""
    modes = SparseGrid((fine, fine), (coarse, coarse), real=False).wavenumbers
    k, first = modes[(modes % coarse).any(axis=1)][:, None], modes[None]
    second = k - first
    on_mesh = ((-(fine // 2) <= second) & (second < fine - fine // 2)).all(axis=-1)
    parallel = first[..., 0] * second[..., 1] == first[..., 1] * second[..., 0]
    terms = on_mesh & ~parallel
    in_set = [((k - factor) % coarse == 0).all(axis=-1) for factor in (first, second)]
    inside = np.sum(in_set, axis=0)[terms]
    share = np.mean(inside > 0)
    argument = (
        "Two members of a set differ by a multiple of M, which is itself a mode of the mesh and "
        "completes a triad with them. What holds is that no term has both factors in the set."
    )
    return holds(
        "No quadratic term in a mode's equation holds another mode of its aliasing set",
        "l, m ∉ A",
        f"{share:.1%} of the terms do",
        share == 0,
    ).because(causes.proof(argument, "superresolution/aliasing_sets", applies=inside.max() == 1))


def aliasing_gain(
    run: xr.Dataset, tbhi: xr.Dataset, slowed: xr.Dataset, mmt: xr.Dataset, faint: xr.Dataset
) -> list[Claim]:
    """`run` is over the aliases' share of the energy, and the others over the interval."""
    fainter = (
        causes.experiment(
            f"With MMT's aliases at {amplitude:g} of their amplitude, and so under the noise",
            gains_nothing("", faint.rms.sel(amplitude=amplitude)),
            "superresolution/aliasing_gain",
        )
        for amplitude in faint.amplitude.values
    )
    equal, weak = run.isel(share=-1), run.sel(share=slice(None, WEAK_SHARE))
    unresolved = all_of(
        "Aliased observations can be used to estimate the unresolved modes",
        (
            within(name, median(each.alias_rms.sel(filter="GCSSF")), high=SIGNIFICANT)
            for name, each in {"Gaussian modes": equal, "TBHi": tbhi}.items()
        ),
        f"an error under {SIGNIFICANT} of the climatology's",
    )
    gain = all_of(
        "Estimating the aliases helps the primary mode if they are as energetic, and not if weak",
        [
            gains("equal Gaussian modes", equal.rms),
            _gains_on_tbhi("TBHi's equal modes", tbhi, slowed),
            gains_nothing("weak Gaussian aliases", weak.rms),
            gains_nothing("MMT's weak aliases", mmt.rms).because(*fainter),
        ],
        "less error than one-mode filtering; the same error",
    )
    rivals = {"with the aliases as noise": FAIR, "that ignores the aliases": NAIVE}
    return [
        *concluded(CONSEQUENCES, unresolved, gain),
        *(
            new(
                f"GCSSF's error over that of one mode {words}",
                listed(median(over_best(run.rms, "GCSSF", [name]))),
                f"At shares {listed(run.share, 2)}.",
            )
            for words, name in rivals.items()
        ),
    ]


def one_mode(run: xr.Dataset, slowed: xr.Dataset) -> list[Claim]:
    """TBHi against the interval, as it is and with its aliases `slowed`."""
    naive = median(over_best(run.rms, "GCSSF", [NAIVE]))
    beats = all_of(
        "Superresolution beats one-mode filtering of u₁",
        [
            within("one that ignores the aliases", naive, high=BETTER),
            _gains_on_tbhi("one that counts them as noise", run, slowed),
        ],
        "implied",
    )
    return stated("slide “Comparison of the DSS results and one-mode filtering”", beats)


def _gains_on_tbhi(claim: str, run: xr.Dataset, slowed: xr.Dataset) -> Claim:
    memory = span(slowed.memory.sel(aliases="slowed"), 2)
    change = (
        "Aliases that forget themselves between observations are just noise. "
        f"With them slowed to a correlation of {memory}"
    )
    repeated = gains(claim, slowed.rms)
    return gains(claim, run.rms).because(
        causes.experiment(change, repeated, "superresolution/tbhi_one_mode")
    )


def against_interval(run: xr.Dataset) -> list[Claim]:
    skilful = (
        within(f"{name} has significant skill", skill_ratio(run.rms, name), high=SIGNIFICANT)
        for name in SPEKFS
    )
    note = f"With the unit-free rule, at intervals {listed(run.interval)}."
    rivals = {
        "the lesser of m-SPEKF's and MC SPEKF's": SPEKFS[:2],
        "MSM's": ["MSM"],
        "that of one mode with the aliases as noise": [FAIR],
    }
    return [
        *stated(ALGORITHMS, *skilful),
        *(
            new(
                f"GCSSF's error over {words}, by interval",
                listed(median(over_best(run.rms, "GCSSF", names))),
                note,
            )
            for words, names in rivals.items()
        ),
    ]


def black_swan(run: xr.Dataset) -> list[Claim]:
    """MSM sees much of a burst too, so detecting one means following it more closely than MSM."""
    misses = median(run.peak_error.sel(filter=SPEKFS)).max("filter")
    detected = all_of(
        "With fitted bias noises, superresolution detects a black swan in an unresolved mode",
        [
            within("error at the peak, over its height", misses, high=DETECTED),
            *(_follows_bursts(run, name) for name in SPEKFS),
        ],
        "detected",
    )
    by_peak = over_best(run.burst_error, "GCSSF", ["MSM"]).sortby(run.peak)
    primary = run.primary_error.median("seed")
    return [
        *concluded(OUTLINE, detected),
        new(
            "GCSSF's error over MSM's during the mildest and the highest burst",
            listed(by_peak[[0, -1]], 2),
            f"Their peaks are {span(run.peak, 2)} standard deviations.",
        ),
        new(
            "RMS error of the primary mode during the bursts",
            "; ".join(f"{row['filter'].item()} {row.item():.2f}" for row in primary),
        ),
    ]


def _follows_bursts(run: xr.Dataset, name: str) -> Claim:
    ratio = median(over_best(run.burst_error, name, ["MSM"]))
    return within(f"{name}'s error over MSM's", ratio, high=BETTER)
