"""What the paper says around Figures 1–7, judged on whole runs and not on the section drawn."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.studies.claims import Claim, holds, listed, near
from turbfilter.studies.interactive_kf.published import tolerance

ABOUT = 0.25  # the relative tolerance of a value that the paper gives as "about"
FAITHFUL = 0.05  # a filter traces the regimes if it is in the wrong one for less of the time
UNDEFINED = "The Lorenz sensitivities that the paper quotes do not follow from eq. (8) here."


def switching(mus: ArrayLike, rates: np.ndarray) -> list[Claim]:
    claim = f"Stronger forcing switches more often (μ = {listed(mus)})"
    return [holds(claim, "as stated", f"{listed(rates)} per 1,000 steps", np.diff(rates) > 0)]


def weights(runs: xr.Dataset) -> list[Claim]:
    run = runs.sel(filter="IKF3", skip=0)
    beta, positive = run.weight.values, run.truth.values > 0
    follows = np.mean((beta[:, 0] > beta[:, 1]) == positive)
    switching = np.convolve(np.diff(positive, prepend=positive[0]), np.ones(5), "same") > 0
    during, otherwise = beta[switching, 2].mean(), beta[~switching, 2].mean()
    claims = [
        holds(
            "The larger of β₊ and β₋ names the true regime at least 90 % of the time",
            "closely follow",
            f"{follows:.1%}",
            follows >= 0.9,
        ),
        holds(
            "β₀ is larger within two steps of a transition than elsewhere",
            "as stated",
            f"{during:.2f} against {otherwise:.2f}",
            during > otherwise,
        ),
    ]
    if runs.system != "double well":
        count = run.switches * 20_000 / runs.sizes["step"]
        cause = "The paper estimates four cycles of 40 steps per regime; a regime lasts about 70."
        claims.append(near("Regime changes in 20,000 steps", 100, count, ABOUT * 100, cause))
    return claims


def assimilations(runs: xr.Dataset, figure: str) -> list[Claim]:
    return (_double_well if figure.startswith("3") else _lorenz)(runs.sel(skip=0))[figure]


def _delta(runs: xr.Dataset, name: str, printed: float) -> Claim:
    cause = "The print is a single run, and Δ varies widely where the regime is lost."
    return near(f"Δ of the {name}", printed, runs.delta.loc[name], tolerance(printed), cause)


def _less(runs: xr.Dataset, claim: str, statistic: str, *names: str, cause: str = "") -> Claim:
    """The statistic increases along the names."""
    values = runs[statistic].loc[list(names)].values
    measured = ", ".join(f"{name} {value:.3g}" for name, value in zip(names, values, strict=True))
    return holds(claim, "as stated", measured, (np.diff(values) > 0).all(), cause)


def _sensitivity(runs: xr.Dataset, name: str, level: str, printed: float, cause: str = "") -> Claim:
    words = {"low": "1st percentile", "median": "median", "high": "99th percentile"}[level]
    measured = runs[f"sensitivity_{level}"].loc[name]
    return near(f"Sensitivity of the {name}: {words}", printed, measured, ABOUT * printed, cause)


def _double_well(runs: xr.Dataset) -> dict[str, list[Claim]]:
    peak, high = (float(runs[f"sensitivity_{key}"].loc["EKF"]) for key in ("peak", "high"))
    return {
        "3a": [
            _delta(runs, "EKF", 32),
            _delta(runs, "IKF3", 16),
            _less(
                runs, "IKF3 follows a switch sooner than the EKF (steps)", "delay", "IKF3", "EKF"
            ),
            _less(runs, "Inside a regime the EKF is closer (RMS)", "settled_error", "EKF", "IKF3"),
            holds(
                "The EKF's sensitivity has no spike beyond 0.5",
                "0.5",
                f"peak {peak:.2f}; 99th percentile {high:.2f}",
                peak <= 0.5,
                "Rare spikes go higher in whole runs; the paper describes one section.",
            ),
            _sensitivity(runs, "IKF3", "low", 0.25),
        ],
        "3b": [
            _delta(runs, "IKF2", 11),
            _delta(runs, "IKF1", 58),
            _less(runs, "IKF2 is even better than IKF3 here (Δ)", "delta", "IKF2", "IKF3"),
            _less(runs, "Delays grow from IKF1 to IKF3 to IKF2", "delay", "IKF1", "IKF3", "IKF2"),
            _less(runs, "Inside a regime IKF2 is closer (RMS)", "settled_error", "IKF2", "IKF1"),
            _sensitivity(runs, "IKF2", "median", 0.2),
            _sensitivity(runs, "IKF1", "median", 0.7),
        ],
    }


def _lorenz(runs: xr.Dataset) -> dict[str, list[Claim]]:
    def traces(name: str, expected: bool) -> Claim:
        share = float(runs.wrong_share.loc[name])
        words = "traces the regimes (wrong under" if expected else "loses regimes (wrong over"
        claim = f"The {name} {words} {FAITHFUL:.0%} of the time)"
        cause = "The paper judges one section by eye; this is the share over whole runs."
        return holds(claim, "as stated", f"{share:.1%}", (share < FAITHFUL) == expected, cause)

    return {
        "6a": [
            _delta(runs, "EKF", 32),
            traces("EKF", False),
            _sensitivity(runs, "EKF", "high", 0.07, UNDEFINED),
        ],
        "6b": [
            _delta(runs, "IKF3", 8),
            traces("IKF3", True),
            _less(runs, "IKF3 is less often in the wrong regime", "wrong_share", "IKF3", "EKF"),
            _sensitivity(runs, "IKF3", "low", 0.02, UNDEFINED),
        ],
        "6c": [
            _delta(runs, "IKF2", 35),
            _less(
                runs,
                "IKF2's delay lies between IKF3's and the EKF's (steps)",
                "delay",
                *("IKF3", "IKF2", "EKF"),
                cause="The EKF's errors come in rare long episodes; otherwise it is prompt.",
            ),
            _sensitivity(runs, "IKF2", "median", 0.025, UNDEFINED),
        ],
        "6d": [
            _delta(runs, "IKF1", 22),
            traces("IKF1", True),
            _sensitivity(runs, "IKF1", "median", 0.05, UNDEFINED),
        ],
    }


def skipped(runs: xr.Dataset, figure: str) -> list[Claim]:
    if figure == "7":
        return [_faithful_until(runs, "EKF", 1), _faithful_until(runs, "IKF3", 2)]
    ekf, ikf = runs.delay.loc["EKF"], runs.delay.loc["IKF3"]
    if figure == "4a":
        cause = "At ν = 0 our EKF misses most switches at any SKIP; see Table 1."
        claim = "Skipping delays the EKF's switches by a tenth or more (mean steps, by SKIP)"
        return [holds(claim, "as stated", listed(ekf), ekf[1:] > 1.1 * ekf[0], cause)]
    claim = "IKF3's delay is shorter than the EKF's (mean steps, by SKIP)"
    cause = "The paper describes one switch; this is the mean over all of them."
    return [
        holds(claim, "as stated", f"{listed(ikf)} against {listed(ekf)}", ikf < ekf),
        *(
            near(f"IKF3's delay at SKIP-{skip}", steps, ikf.loc[skip], ABOUT * steps, cause)
            for skip, steps in {1: 8, 3: 15}.items()
            if skip in runs.skip
        ),
    ]


def _faithful_until(runs: xr.Dataset, name: str, last: int) -> Claim:
    share = runs.wrong_share.loc[name]
    return holds(
        f"The {name} traces the regimes (wrong under {FAITHFUL:.0%}) up to SKIP-{last} only",
        "as stated",
        f"{listed(100 * share, 2)} % of the time, by SKIP",
        (share < FAITHFUL) == (share.skip <= last),
        "The paper judges one section by eye; these are shares over whole runs.",
    )
