"""The paper's statements on Lorenz-63 and Figures 5–7, and its conclusions on the EKF."""

from dataclasses import replace

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, all_of, near, stated
from turbfilter.studies.interactive_kf import path_claims as shared
from turbfilter.studies.interactive_kf.criteria import (
    ABOUT,
    FAITHFUL,
    in_order,
    lower,
    much_lower,
    one_example,
    rising,
    traces,
)
from turbfilter.studies.interactive_kf.tracking import SECTION
from turbfilter.studies.resampling import mean

CHANGES, RECORD = 100, 20_000  # the paper's estimate of the regime changes in so many steps
LAST_FAITHFUL = {"EKF": 1, "IKF3": 2}  # the largest SKIP that each follows in Figure 7's caption
DELAY_ORDER = ("IKF3", "IKF2", "EKF")


def weights(runs: xr.Dataset) -> list[Claim]:
    run = runs.sel(filter="IKF3", skip=0)
    count = mean(run.switches) * RECORD / runs.sizes["step"]
    as_few = run.section_switches * RECORD / SECTION <= (1 + ABOUT) * CHANGES
    changes = near(f"Regime changes in {RECORD:,} steps", CHANGES, count, ABOUT * CHANGES)
    cause = one_example("section", as_few, shared.exhibit("5"))
    return stated("Figure 5", *shared.weights(runs), changes.because(cause))


def assimilations(runs: xr.Dataset, figure: str) -> list[Claim]:
    runs = runs.sel(skip=0)
    name = {"6a": "EKF", "6b": "IKF3", "6c": "IKF2", "6d": "IKF1"}[figure]
    sensitivity, behaviour = shared.sensitivity(runs, name), _behaviour(runs, name, figure)
    if name != "EKF":
        return stated(f"Figure {figure}", shared.delta(runs, name, figure), sensitivity, *behaviour)
    guess = "The paper may quote the gain's entry K_xx in place of eq. (8); see the diagnosis."
    sensitivity = sensitivity.because(causes.suspected(guess))
    return [*stated(f"Figure {figure}", sensitivity, *behaviour), shared.as_own_gain(runs)]


def ekf_delta(lorenz: xr.Dataset) -> Claim:
    """Judge the Δ that the text gives for Figure 6a."""
    claim = shared.delta(lorenz.sel(skip=0).assign_attrs(system="Lorenz-63"), "EKF", "6a")
    return replace(claim, claim="Δ of the EKF on Lorenz")


def _behaviour(runs: xr.Dataset, name: str, figure: str) -> list[Claim]:
    wrong = mean(runs.wrong_share)
    if name == "EKF":
        claim = f"The EKF loses regimes (wrong over {FAITHFUL:.0%} of the time)"
        lost = traces(claim, wrong.sel(filter=name), expected=False)
        return [lost, shared.lower_floor(runs, "EKF", "IKF3")]
    if name == "IKF2":
        claim = "IKF2's delay lies between IKF3's and the EKF's (steps)"
        alike = in_order(runs.section_delay, *DELAY_ORDER)
        cause = one_example("section", alike, shared.exhibit(figure))
        between = rising(claim, mean(runs.delay), *DELAY_ORDER).because(cause)
        return [between, shared.steadier(runs, "IKF2", "EKF")]
    claim = f"The {name} traces the regimes (wrong under {FAITHFUL:.0%} of the time)"
    flawless = runs.section_wrong_share.sel(filter=name) == 0
    cause = one_example("section without a wrong regime", flawless, shared.exhibit(figure))
    faithful = traces(claim, wrong.sel(filter=name)).because(cause)
    if name == "IKF3":
        return [faithful, rising("IKF3 is less often in the wrong regime", wrong, "IKF3", "EKF")]
    noise = mean(runs.settled_error)
    return [faithful, rising("Inside a regime IKF1 is the noisier (RMS)", noise, "IKF3", "IKF1")]


def markov_variant(runs: xr.Dataset, fitted: xr.DataArray) -> Claim:
    linearised = runs.sensitivity_level.sel(filter="IKF1", skip=0, level="median")
    claim = "An error model needs error growth: a least-squares one is ten times less sensitive"
    return lower(claim, mean(fitted), mean(linearised), by=10)


def too_inert(lorenz: xr.Dataset, well: xr.Dataset) -> Claim:
    """Judge whether the EKF follows a switch later than IKF3, in Figures 6 and 3."""
    slower = [
        rising(f"{system}, delay in steps", mean(runs.delay.sel(skip=0)), "IKF3", "EKF")
        for system, runs in {"Lorenz": lorenz, "double well": well}.items()
    ]
    return all_of("The EKF is too inert to follow regime switches quickly", slower)


def fails_to_trace(lorenz: xr.Dataset, forced: xr.Dataset, well: xr.Dataset) -> Claim:
    """Judge whether the EKF loses the regimes, and does so more at low noise.

    `lorenz` has Figure 6's setting, `forced` has the same with μ = 1, and `well` has Figure 3's.
    """
    weak, strong, in_well = (
        mean(runs.wrong_share.sel(filter="EKF", skip=0)) for runs in (lorenz, forced, well)
    )
    parts = [
        traces("Lorenz", weak, expected=False),
        traces("double well", in_well, expected=False),
        much_lower("% wrong on Lorenz at μ = 1 and at Figure 6's μ", 100 * strong, 100 * weak),
    ]
    return all_of("The EKF fails to trace switches, especially at low noise", parts)


def reacts_too_strongly(lorenz: xr.Dataset, as_difference: bool) -> Claim:
    """Judge whether the EKF's sensitivity varies much more than IKF3's.

    §6 stresses that only the EKF's sensitivity drops to zero, so by default we measure the
    variation as a ratio.
    """
    levels = mean(lorenz.sensitivity_level.sel(skip=0))
    high, low = levels.sel(level="high"), levels.sel(level="low")
    swing, measure = (high - low, "minus") if as_difference else (high / low, "over")
    part = f"the sensitivity's 99th percentile {measure} its 1st, IKF3's and the EKF's"
    swings = much_lower(part, swing.sel(filter="IKF3"), swing.sel(filter="EKF"))
    return all_of("On Lorenz, the EKF's error model reacts too strongly to the state", [swings])


def like_figure_7(wrong_share: xr.DataArray) -> xr.DataArray:
    """Return whether each filter, at each SKIP, does what Figure 7's caption says."""
    return (wrong_share < FAITHFUL) == _faithful_in_print(wrong_share)


def _faithful_in_print(runs: xr.DataArray) -> xr.DataArray:
    last = xr.DataArray(list(LAST_FAITHFUL.values()), {"filter": list(LAST_FAITHFUL)}, "filter")
    return runs["skip"] <= last


def skipped(runs: xr.Dataset, less_noise: xr.Dataset) -> list[Claim]:
    """Judge Figure 7. `less_noise` repeats the EKF's runs with a smaller ν."""
    wrong, claims = mean(runs.wrong_share), []
    alike = like_figure_7(runs.section_wrong_share).all("skip")
    for name, last in LAST_FAITHFUL.items():
        claim = f"The {name} traces the regimes (wrong under {FAITHFUL:.0%}) up to SKIP-{last} only"
        judged = traces(claim, wrong.sel(filter=name), _faithful_in_print(wrong).sel(filter=name))
        cause = one_example("section", alike.sel(filter=name), shared.exhibit("7"))
        claims.append(judged.because(cause))
    ekf, ikf3 = (100 * wrong.sel(filter=name).drop_sel(skip=0) for name in LAST_FAITHFUL)
    reduced = 100 * mean(less_noise.wrong_share.sel(filter="EKF").drop_sel(skip=0))
    return stated(
        "Figure 7",
        *claims,
        lower("With skipping, IKF3 is wrong less than the EKF (% of the time)", ikf3, ekf),
        lower(f"The EKF is worse with ν reduced to {less_noise.nu:g} (% wrong)", ekf, reduced),
    )
