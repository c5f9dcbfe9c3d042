"""Proposition 1 on the model's stability, and §5.2 on observations that are far apart."""

from dataclasses import replace

import numpy as np

from turbfilter import models
from turbfilter.studies.causes import suspected
from turbfilter.studies.claims import COMPARABLE, Claim, holds, listed, stated, within
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.settings import REGIMES
from turbfilter.studies.spekf_regimes.sweeps import Point, evaluate

# The noises are those of Figures 1, 8 and 18. Of the printed regimes only III has room for Case 3,
# 1/γ̂ < Δt ≪ 1/d_γ. In Case 4, Δt is three times the longer of these two times; Regime III is left
# out of that case, since its forecasts over so long a time are slow.
CASE_3 = {"III": Point(0.4, 0.0008)}
CASE_4 = {"I": Point(2.5, 0.1), "II": Point(6, 0.1)}


def growth_rate(mode: models.SpekfMode) -> float:
    """Return the late growth rate of the exact mean of |u|, without forcing, bias or noise in u.

    Then every path of u has the same phase, so the mean of |u| is the size of the mean of u.
    """
    free = replace(mode, omega=0, sigma_u=0, sigma_b=0, forcing_amplitude=0)
    start, times = [1, 0, 0, 0, mode.gamma_hat], np.array([7, 8]) / mode.d_gamma
    early, late = (free.exact_moments(start, np.zeros((5, 5)), 0, t)[0][0] for t in times)
    return float(np.log(late / early) / (times[1] - times[0]))


def mean_stability() -> list[Claim]:
    """Judge the three regimes, and each again with γ̂ lowered until χ has the opposite sign."""
    modes = list(REGIMES.values())
    modes += [replace(mode, gamma_hat=mode.gamma_hat + 1.5 * mode.chi) for mode in modes]
    chi, rates = np.transpose([(mode.chi, growth_rate(mode)) for mode in modes])
    claim = "The mean of |u| decays if χ < 0, and grows if χ > 0"
    published, measured = f"χ = {listed(chi, 2)}", f"growth rates {listed(rates, 2)}"
    return stated("Proposition 1", holds(claim, published, measured, rates * chi > 0))


def long_intervals(seeds: int, duration: float) -> list[Claim]:
    """Judge Cases 3 and 4 of §5.2. We count a gain of under 10 % as no substantial gain."""
    third, fourth = (
        [evaluate(regime, [point], seeds, duration, ["SPEKF"]) for regime, point in case.items()]
        for case in (CASE_3, CASE_4)
    )
    gain = c.pooled([c.errors(run) / np.sqrt(run.r) for run in third])
    hidden = c.pooled([c.over_trivial(run, name) for run in fourth for name in ("gamma", "b")])
    forced = [run.assign(rms=run.rms / run.climatology) for run in third + fourth]
    no_gain = {"low": 1 / COMPARABLE}
    copies = "The filter's forecast is poor, so its analysis follows the observation."
    return stated(
        "§5.2",
        within("In Case 3 the perfect filter gains little over the observations", gain, **no_gain),
        within("In Case 4 it learns next to nothing of γ and b", hidden, **no_gain),
        within(
            "In Cases 3 and 4 it recovers only the response of u to the forcing",
            c.pooled([c.errors(run) for run in forced]),
            **no_gain,
        ).because(suspected(copies)),
    )
