"""What the paper says of its path-wise figures, judged on whole runs."""

import numpy as np
import xarray as xr

from turbfilter.studies.claims import Claim, holds, listed, span
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    PRINTED,
    SUITE,
    TANGENT,
    better,
    comparable,
    has_skill,
    medians,
    much_better,
)


def _mean_recovered(run: xr.Dataset, names: list[str]) -> Claim:
    bias = medians(run, "gamma_bias")[names].to_numpy() / run.gamma_hat
    claim = f"{', '.join(names)} recover the mean of γ within a tenth"
    cause = "DMF, whose mean lacks the flux E[u′γ′], makes up for it with a lower γ."
    return holds(claim, "as stated", f"relative bias {span(bias, 2)}", abs(bias) <= 0.1, cause)


def _minima_detected(run: xr.Dataset, names: list[str]) -> Claim:
    values = medians(run, "gamma_at_minima")[names].to_numpy()
    claim = f"The γ of {', '.join(names)} is negative in the 2 % most unstable intervals"
    cause = "The estimate is pulled towards γ̂: at long Δt it dips, but only to about zero."
    return holds(claim, "as stated", f"mean {span(values, 2)}", values < 0, cause)


def _perfect(run: xr.Dataset) -> list[Claim]:
    skill = has_skill(medians(run), ["SPEKF"], "with correct parameters")
    return [skill, _mean_recovered(run, ["SPEKF"]), _minima_detected(run, ["SPEKF"])]


def _figure_2(run: xr.Dataset) -> list[Claim]:
    return _perfect(run)[:2]


def _figure_3(run: xr.Dataset) -> list[Claim]:
    minima = medians(run, "gamma_at_minima")
    lowest = minima["SPEKF"] <= minima[BEST].min(axis=1)
    return [
        _mean_recovered(run, BEST),
        comparable(medians(run, "gamma"), BEST, "for γ"),
        comparable(medians(run, "b"), SUITE, "for b", "TEKF and SDMF spoil b at long times."),
        holds(
            "SPEKF's γ is the lowest of the three at the dominant minima",
            "as stated",
            "; ".join(f"{name} {listed(minima[name], 2)}" for name in BEST),
            lowest,
            "The closures move γ further on a burst, which does not lower their error in γ.",
        ),
    ]


def _figure_4(run: xr.Dataset) -> list[Claim]:
    u, gamma = medians(run), medians(run, "gamma")
    cause = "γ is unobservable at this Δt, so every filter's error is near its climatological sd."
    return [
        *(better(u, "DMF", name, "with a wrong σ_u") for name in TANGENT),
        *(much_better(gamma, "SPEKF", name, "for γ", cause) for name in (*TANGENT, PRINTED)),
    ]


def _figure_8(run: xr.Dataset) -> list[Claim]:
    errors = [medians(run, "gamma", window)["SPEKF"].item() for window in (1, 2, 3)]
    claim = "γ is estimated better in intervals 1 and 2 than in the quiescent one"
    return [
        *_perfect(run),
        holds(claim, "as stated", listed(errors), np.less(errors[:2], errors[2])),
    ]


def _figure_9(run: xr.Dataset) -> list[Claim]:
    false = medians(run, "false_stability").iloc[-1]
    return [
        _minima_detected(run, BEST),
        *(better(medians(run, window=1), "DMF", name, "in interval 1") for name in TANGENT),
        holds(
            "At the longest Δt, SDMF and TEKF take instability for γ > 2 more often than SPEKF",
            "as stated",
            "; ".join(f"{name} {false[name]:.1%}" for name in ("SPEKF", *TANGENT)),
            false[TANGENT] > false["SPEKF"],
        ),
    ]


def _figure_10(run: xr.Dataset) -> list[Claim]:
    cause = "At the longest Δt it is SPEKF that falls behind there."
    return [comparable(medians(run, window=3), SUITE, "in the quiescent interval", cause)]


def _figure_17(run: xr.Dataset) -> list[Claim]:
    u = medians(run)
    return [
        comparable(u, SUITE, "for u"),
        has_skill(u, SUITE, "in Regime III"),
        _mean_recovered(run, [*BEST, "SDMF"]),
    ]


BY_FIGURE = {
    1: _perfect,
    2: _figure_2,
    3: _figure_3,
    4: _figure_4,
    8: _figure_8,
    9: _figure_9,
    10: _figure_10,
    17: _figure_17,
}
