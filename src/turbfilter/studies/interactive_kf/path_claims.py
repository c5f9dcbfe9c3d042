"""Criteria that the figures of both systems share. `runs` come from `tracking.track`."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, diagnosis, holds, listed, near
from turbfilter.studies.interactive_kf.criteria import ABOUT, lower, much_lower
from turbfilter.studies.interactive_kf.published import tolerance
from turbfilter.studies.resampling import mean

# What the text gives for Figures 3 and 6.
PRINTED_DELTA = {
    "double well": {"EKF": 32, "IKF3": 16, "IKF2": 11, "IKF1": 58},
    "Lorenz-63": {"EKF": 32, "IKF3": 8, "IKF2": 35, "IKF1": 22},
}
PRINTED_SENSITIVITY = {
    "double well": {"IKF3": ("low", 0.25), "IKF2": ("median", 0.2), "IKF1": ("median", 0.7)},
    "Lorenz-63": {
        "EKF": ("high", 0.07),
        "IKF3": ("low", 0.02),
        "IKF2": ("median", 0.025),
        "IKF1": ("median", 0.05),
    },
}
LEVEL_NAMES = {"low": "1st percentile", "median": "median", "high": "99th percentile"}


def exhibit(figure: str) -> str:
    return f"interactive_kf/fig0{figure}"


def weights(runs: xr.Dataset) -> list[Claim]:
    run = runs.sel(filter="IKF3", skip=0)
    named = mean(run.named_share)
    return [
        holds(
            "The larger of β₊ and β₋ names the true regime at least 90 % of the time",
            "closely follow",
            f"{listed(100 * named)} %",
            named >= 0.9,
        ),
        lower(
            "β₀ is smaller elsewhere than within two steps of a transition",
            mean(run.origin_otherwise),
            mean(run.origin_switching),
        ),
    ]


def delta(runs: xr.Dataset, name: str, figure: str) -> Claim:
    printed, ours = PRINTED_DELTA[runs.system][name], runs.delta.sel(filter=name)
    claim = near(f"Δ of the {name}", printed, mean(ours), tolerance(printed))
    return claim.because(causes.within_spread(printed, ours, exhibit(figure)))


def sensitivity(runs: xr.Dataset, name: str) -> Claim:
    level, printed = PRINTED_SENSITIVITY[runs.system][name]
    measured = mean(runs.sensitivity_level.sel(filter=name, level=level))
    claim = f"Sensitivity of the {name}: {LEVEL_NAMES[level]}"
    return near(claim, printed, measured, ABOUT * printed)


def as_own_gain(runs: xr.Dataset) -> Claim:
    """Set the quoted sensitivities beside the gain's entry K_xx, which eq. (8) does not allow."""
    ours = runs.own_gain_level.mean("seed")
    measured = "; ".join(
        f"{name} {listed(ours.sel(filter=name, level=level), 2)} for {printed:g}"
        for name, (level, printed) in PRINTED_SENSITIVITY[runs.system].items()
    )
    return diagnosis("the quoted sensitivities as K_xx, in place of eq. (8)", measured, tried=2)


def steadier(runs: xr.Dataset, steady: str, other: str) -> Claim:
    """Judge whether the sensitivity of the filter `steady` varies much less than the `other`'s."""
    levels = mean(runs.sensitivity_level)
    width = levels.sel(level="high") - levels.sel(level="low")
    claim = f"The {steady}'s sensitivity varies much less than the {other}'s (1–99 % range)"
    return much_lower(claim, width.sel(filter=steady), width.sel(filter=other))


def lower_floor(runs: xr.Dataset, name: str, other: str) -> Claim:
    """Judge whether the named filter's sensitivity sinks far below the `other`'s."""
    floor = mean(runs.sensitivity_level.sel(level="low"))
    claim = f"The {name}'s sensitivity sinks far below the {other}'s (1st percentile)"
    return much_lower(claim, floor.sel(filter=name), floor.sel(filter=other))
