"""The paper's statements on the double well and Figures 1–4."""

import xarray as xr

from turbfilter.studies.claims import Claim, holds, listed, near, new, stated
from turbfilter.studies.interactive_kf import path_claims as shared
from turbfilter.studies.interactive_kf.criteria import ABOUT, lower, much_lower, one_example, rising
from turbfilter.studies.interactive_kf.tracking import SECTION
from turbfilter.studies.resampling import mean, resampled

SPIKE = 0.5  # Figure 3a's bound on the EKF's sensitivity
# Steps, by SKIP, for the one switch of Figure 4. "Three steps later" is read as a delay of three.
PRINTED_DELAY = {"EKF": {0: 6}, "IKF3": {1: 8, 2: 3, 3: 15}}


def switching(rates: xr.DataArray) -> list[Claim]:
    rate = mean(rates)
    claim = holds(
        f"Stronger forcing switches more often (μ = {listed(rates.mu)})",
        "as stated",
        f"{listed(rate)} per 1,000 steps",
        rate.diff("mu") > 0,
    )
    return stated("§4", claim)


def weights(runs: xr.Dataset) -> list[Claim]:
    run = runs.sel(filter="IKF3", skip=0)
    claim = "A weight near 0 is much less noisy than one near 1 (sd)"
    quiet = much_lower(claim, mean(run.other_weight_sd), mean(run.own_weight_sd))
    return stated("Figure 2", *shared.weights(runs), quiet)


def assimilations(runs: xr.Dataset, figure: str) -> list[Claim]:
    claims = {"3a": _figure_3a, "3b": _figure_3b}[figure](runs.sel(skip=0))
    return stated(f"Figure {figure}", *claims)


def _figure_3a(runs: xr.Dataset) -> list[Claim]:
    peaks = runs.section_peak.sel(filter="EKF")
    typical = resampled(peaks, "section").median("section")
    return [
        shared.delta(runs, "EKF", "3a"),
        shared.delta(runs, "IKF3", "3a"),
        rising(
            "IKF3 follows a switch sooner than the EKF (steps)", mean(runs.delay), "IKF3", "EKF"
        ),
        rising("Inside a regime the EKF is closer (RMS)", mean(runs.settled_error), "EKF", "IKF3"),
        holds(
            f"In a typical section ({SECTION} steps) the EKF's sensitivity has no spike beyond 0.5",
            f"{SPIKE}",
            f"median peak {listed(typical, 2)}; largest {peaks.max():.2f}",
            typical <= SPIKE,
        ).because(one_example("section", peaks <= SPIKE, shared.exhibit("3a"))),
        shared.sensitivity(runs, "IKF3"),
        shared.lower_floor(runs, "EKF", "IKF3"),
        shared.steadier(runs, "EKF", "IKF3"),
    ]


def _figure_3b(runs: xr.Dataset) -> list[Claim]:
    return [
        shared.delta(runs, "IKF2", "3b"),
        shared.delta(runs, "IKF1", "3b"),
        rising("IKF2 is even better than IKF3 here (Δ)", mean(runs.delta), "IKF2", "IKF3"),
        rising("Delays grow from IKF1 to IKF3 to IKF2", mean(runs.delay), "IKF1", "IKF3", "IKF2"),
        rising("Inside a regime IKF2 is closer (RMS)", mean(runs.settled_error), "IKF2", "IKF1"),
        shared.sensitivity(runs, "IKF2"),
        shared.sensitivity(runs, "IKF1"),
    ]


def skipping_delays(runs: xr.Dataset) -> Claim:
    delay = mean(runs.delay.sel(filter="EKF"))
    return holds(
        "Skipping delays the EKF's switches by a tenth or more (mean steps, by SKIP)",
        "as stated",
        listed(delay),
        delay.drop_sel(skip=0) > 1.1 * delay.sel(skip=0),
    )


def lost_ekf(runs: xr.Dataset) -> Claim:
    run = runs.sel(filter="EKF", skip=0)
    return new(
        "Why the EKF is worse than its observations here: it stays in the wrong well",
        f"wrong {run.wrong_share.mean():.0%} of the time; Δ = {run.delta.mean():.0f}",
    )


def skipped_ikf3(runs: xr.Dataset) -> list[Claim]:
    delay = mean(runs.delay)
    claim = "IKF3's delay is shorter than the EKF's at each SKIP (mean steps)"
    shorter = lower(claim, delay.sel(filter="IKF3"), delay.sel(filter="EKF"))
    quoted = (single_delay(runs, "IKF3", skip) for skip in PRINTED_DELAY["IKF3"])
    return stated("Figure 4b", shorter, *quoted)


def single_delay(runs: xr.Dataset, name: str, skip: int) -> Claim:
    """Judge our mean delay against that of the one switch in Figure 4."""
    run, printed = runs.sel(filter=name, skip=skip), PRINTED_DELAY[name][skip]
    alike = abs(run.switch_delay.dropna("switch") - printed) <= ABOUT * printed
    claim = near(f"The {name}'s delay at SKIP-{skip}", printed, mean(run.delay), ABOUT * printed)
    figure = "4a" if name == "EKF" else "4b"
    return claim.because(one_example("switch", alike, shared.exhibit(figure)))
