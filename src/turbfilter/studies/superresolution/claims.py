"""The slides' statements on aliasing, and on the skill of superresolving one set."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.studies import causes
from turbfilter.studies.claims import Cause, Claim, all_of, holds, listed, new, span, stated, within
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import median
from turbfilter.studies.superresolution.choices import AGAINST_OI, NAIVE_RIVAL, STRICTLY_WEAK
from turbfilter.studies.superresolution.criteria import (
    BETTER,
    SIGNIFICANT,
    average,
    burst_ratio,
    burst_rival,
    errors,
    gains,
    gains_nothing,
    over_best,
    skill_ratio,
)
from turbfilter.studies.superresolution.readings import ALGORITHMS
from turbfilter.studies.superresolution.replays import SHIFTED, SHUFFLED, SLOWED
from turbfilter.studies.superresolution.signals import FAIR, NAIVE, OI, SPEKFS

SPARSE = "slide “FDKF with regularly spaced sparse observations”"
CONTROL = "With the aliases only shifted in time"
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
    """Judge whether the advective terms u_l u_m, with l + m = k, avoid the aliasing set of k.

    We leave out the set of k = 0.
    """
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


def reveals_aliases(by_share: xr.Dataset, tbhi: xr.Dataset, reading: str = DECLARED) -> Claim:
    """Judge the estimate of aliases that are as energetic as the primary mode."""
    rival = OI if reading == AGAINST_OI else "climatology"

    def part(name: str, run: xr.Dataset) -> Claim:
        ratio = over_best(errors(run, reading, "alias_rms"), "GCSSF", [rival])
        return within(name, average(ratio, reading), high=SIGNIFICANT)

    return all_of(
        "Aliased observations can be used to estimate the unresolved modes",
        [part("Gaussian modes", by_share.isel(share=-1)), part("TBHi", tbhi)],
        f"an error under {SIGNIFICANT} of the climatology's",
    )


def gains_by_energy(
    by_share: xr.Dataset,
    tbhi: xr.Dataset,
    mmt: xr.Dataset,
    reading: str = DECLARED,
    on_tbhi: Sequence[Cause] = (),
    on_mmt: Sequence[Cause] = (),
) -> Claim:
    """Judge whether estimating the aliases helps if they are strong, and not if they are weak.

    `on_tbhi` and `on_mmt` are the causes to report if the claim falls short on those systems.
    """
    gaussian = errors(by_share, reading)
    weak = gaussian.sel(share=slice(None, WEAK_SHARE))
    parts = [
        gains("equal Gaussian modes", gaussian.isel(share=-1), reading),
        gains("TBHi's equal modes", errors(tbhi, reading), reading).because(*on_tbhi),
        gains_nothing("weak Gaussian aliases", weak, reading),
    ]
    if reading != STRICTLY_WEAK:
        part = gains_nothing("MMT's weak aliases", errors(mmt, reading), reading)
        parts.append(part.because(*on_mmt))
    return all_of(
        "Estimating the aliases helps the primary mode if they are as energetic, and not if weak",
        parts,
        "less error than one-mode filtering; the same error",
    )


def too_fast(slowed: xr.Dataset) -> Cause:
    """Test whether TBHi's aliases fail to help because they change too fast."""
    memory = span(slowed.memory.sel(aliases=SLOWED), 2)
    return causes.experiment(
        "TBHi's aliases change so fast that they are just noise. With them slowed to a "
        f"correlation of {memory} between observations",
        gains("", slowed.rms.sel(aliases=SLOWED)),
        "superresolution/tbhi_one_mode",
        control=(CONTROL, gains("", slowed.rms.sel(aliases=SHIFTED))),
    )


def predictable(shuffled: xr.Dataset) -> Cause:
    """Test whether MMT's weak aliases help because they can be forecast."""
    return causes.experiment(
        "MMT's aliases are weak, but they can be forecast. With them shuffled in time",
        gains_nothing("", shuffled.rms.sel(aliases=SHUFFLED)),
        "superresolution/aliasing_gain",
        control=(CONTROL, gains_nothing("", shuffled.rms.sel(aliases=SHIFTED))),
    )


def against_alias_share(run: xr.Dataset) -> list[Claim]:
    ratios = {
        "GCSSF's error over that of one mode with the aliases as noise": (run.rms, FAIR),
        "GCSSF's error over that of one mode that ignores the aliases": (run.rms, NAIVE),
        "What the forecast adds: GCSSF's error in the aliases over OI's": (run.alias_rms, OI),
    }
    note = f"At shares {listed(run.share, 2)}."
    return [
        new(words, listed(median(over_best(rms, "GCSSF", [rival]))), note)
        for words, (rms, rival) in ratios.items()
    ]


def beats_one_mode(
    tbhi: xr.Dataset, reading: str = DECLARED, because: Sequence[Cause] = ()
) -> Claim:
    rms = errors(tbhi, reading)
    naive = average(over_best(rms, "GCSSF", [NAIVE]), reading)
    parts = [within("one that ignores the aliases", naive, high=BETTER)]
    if reading != NAIVE_RIVAL:
        parts.append(gains("one that counts them as noise", rms, reading).because(*because))
    return all_of("Superresolution beats one-mode filtering of u₁", parts, "implied")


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
        *(
            new(
                f"What the forecast adds: {name}'s error in {part} over OI's, by interval",
                listed(median(over_best(rms, name, [OI]))),
                note,
            )
            for part, rms in {"the primary mode": run.rms, "the aliases": run.alias_rms}.items()
            for name in ("MSM", "GCSSF")
        ),
    ]


def detects_bursts(run: xr.Dataset, reading: str = DECLARED) -> Claim:
    """Judge whether the SPEKFs detect a black swan.

    MSM sees much of a burst too, so to detect one means to follow it more closely than MSM does.
    """
    misses = average(run.peak_error.sel(filter=SPEKFS), reading).max("filter")
    closer = (
        within(
            f"{name}'s error over {burst_rival(reading)}'s",
            average(burst_ratio(run, name, reading), reading),
            high=BETTER,
        )
        for name in SPEKFS
    )
    return all_of(
        "Superresolution detects a black swan in an unresolved mode",
        [within("error at the peak, over its height", misses, high=DETECTED), *closer],
        "detected",
    )


def black_swan(run: xr.Dataset) -> list[Claim]:
    by_peak = burst_ratio(run, "GCSSF", DECLARED).sortby(run.peak)
    primary, missed = run.primary_error.median("seed"), run.peak_error.median("seed")
    return [
        new(
            "GCSSF's error over MSM's during the mildest and the highest burst",
            listed(by_peak[[0, -1]], 2),
            f"Their peaks are {span(run.peak, 2)} standard deviations.",
        ),
        *(
            new(words, "; ".join(f"{row['filter'].item()} {row.item():.2f}" for row in values))
            for words, values in {
                "RMS error of the primary mode during the bursts": primary,
                "Error at a burst's peak, over its height": missed,
            }.items()
        ),
    ]
