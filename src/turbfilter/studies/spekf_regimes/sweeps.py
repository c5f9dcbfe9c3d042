"""The settings behind each skill figure, and the scores of all filters at such settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.studies.spekf_regimes.measures import STATISTICS, VARIABLES, Scorer
from turbfilter.studies.spekf_regimes.settings import (
    REGIMES,
    SHOWN,
    SWEPT,
    TRANSIENT,
    Realisation,
    realisation,
)

WINDOWS = ("whole run", "interval 1", "interval 2", "interval 3")


@dataclass(frozen=True)
class Point:
    """One setting of a sweep: the interval `dt`, the noise variance `r`, and wrong parameters."""

    dt: float
    r: float
    wrong: dict[str, float] = field(default_factory=dict)
    case: str = "correct"  # a name for `wrong`, or the one parameter that is varied
    skipped: tuple[str, ...] = ()  # the filters that are not run here

    @property
    def value(self) -> float:
        return self.wrong.get(self.case, 0.0)


CASES: dict[str, dict[str, dict[str, float]]] = {
    "I": {
        "correct": {},
        "slow": {"d_gamma": 15, "sigma_gamma": 23},
        "fast": {"d_gamma": 23, "sigma_gamma": 21},
    },
    "II": {
        "correct": {},
        "slow": {"d_gamma": 0.35, "sigma_gamma": 0.55, "sigma_u": 0.2},
        "fast": {"d_gamma": 0.6, "sigma_gamma": 0.4, "sigma_u": 0.2},
    },
}
FACTORS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3)  # of a true parameter
NOISES = (0.01, 0.03, 0.1, 0.3, 1, 2)
DROWNING = 10  # a noise variance far above that of Regime I's signal
TIMES = {
    "I": (0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 1),
    "II": (0.1, 0.2, 0.4, 0.7, 1, 1.4, 1.8),
    "III": (0.04, 0.06, 0.1, 0.12),
}


def _by_case(regime: str, times: Sequence[float], noises: Sequence[float]) -> Iterator[Point]:
    for (case, wrong), dt, r in product(CASES[regime].items(), times, noises):
        # Against Δt, the diagnosis of TEKF uses only the true parameters.
        yield Point(dt, r, wrong, case, skipped=("TEKF, relaxing",) if wrong else ())


def _by_parameter(regime: str, times: Sequence[float], noises: Sequence[float]) -> Iterator[Point]:
    for name, dt, r, factor in product(
        ("sigma_gamma", "d_gamma", "sigma_u"), times, noises, FACTORS
    ):
        yield Point(dt, r, {name: factor * getattr(REGIMES[regime], name)}, name)


SWEEPS = {
    "I_time": list(_by_case("I", TIMES["I"], (0.05, 0.5, 1))),
    "I_noise": list(_by_case("I", (0.1, 0.4, 0.6), (*NOISES, DROWNING))),
    "I_parameters": list(_by_parameter("I", (0.1, 0.6), (0.05, 0.5))),
    "II_time": list(_by_case("II", TIMES["II"], (0.01, 0.2, 2))),
    "II_noise": list(_by_case("II", (0.2, 0.6, 1), NOISES)),
    "II_parameters": list(_by_parameter("II", (0.1, 1), (0.05, 0.7))),
    "II_intervals": [Point(dt, r) for dt, r in product(TIMES["II"], (0.05, 0.3, 1))],
    "III_parameters": list(_by_parameter("III", (0.08,), (0.0008,))),
    "III_time": [Point(dt, r) for dt, r in product(TIMES["III"], (0.0002, 0.0008))],
}
# Only these sweeps serve the diagnosis of TEKF, and so run its relaxing form.
DIAGNOSED = ("I_time", "II_time", "III_time", "I_parameters", "III_parameters")


def sweep(name: str, *, seeds: int, duration: float, **truth: float) -> xr.Dataset:
    """Run one of SWEEPS. Further keywords replace parameters of the truth."""
    names = SWEPT if name in DIAGNOSED else SHOWN
    return evaluate(name.partition("_")[0], SWEEPS[name], seeds, duration, names, **truth)


def evaluate(
    regime: str,
    points: Sequence[Point],
    seeds: int,
    duration: float,
    names: Sequence[str] = SHOWN,
    **truth: float,
) -> xr.Dataset:
    """Return the `rms` errors and the `measures.STATISTICS` over (seed, point, filter, window).

    `perfect` is the `rms` of SPEKF with the true parameters on the same observations, and
    `climatology` is the `rms` of ignoring the observations. A run has diverged if its `rms` of u is
    above `chance_limit`. The scores are NaN after an overflow, and where a point skips a filter.
    """
    cases = (realisation(regime, duration, seed, **truth) for seed in range(seeds))
    run = xr.concat([_scores(case, points, names, regime == "II") for case in cases], "seed")
    model = replace(REGIMES[regime], **truth)
    coordinates = {
        "filter": list(names),
        "variable": list(VARIABLES),
        "window": list(WINDOWS[: run.sizes["window"]]),
        **{key: ("point", [getattr(p, key) for p in points]) for key in ("dt", "r", "case")},
        "value": ("point", [float(p.value) for p in points]),
        "true_value": ("point", [float(getattr(model, p.case, 0)) for p in points]),
    }
    attributes = {"regime": regime, "chi": model.chi, "gamma_hat": model.gamma_hat}
    return run.assign_coords(coordinates).assign_attrs(attributes)


def _scores(
    case: Realisation, points: Sequence[Point], names: Sequence[str], by_interval: bool
) -> xr.Dataset:
    spans = [(TRANSIENT, float(case.truth.time[-1])), *(case.intervals if by_interval else [])]
    scorers = {dt: Scorer(case, dt, spans) for dt in {point.dt for point in points}}

    observe = cache(case.observe)

    @cache
    def estimator(dt: float, r: float, wrong: frozenset) -> Callable[[str], dict[str, Array]]:
        return case.estimator(observe(dt, r), dict(wrong))

    @cache  # A sweep meets the true parameters many times.
    def scored(name: str, dt: float, r: float, wrong: frozenset) -> tuple[Array, Array]:
        estimates = estimator(dt, r, wrong)(name)
        return scorers[dt].errors(estimates), scorers[dt].statistics(estimates, r)

    rms = np.full((len(points), len(names), len(VARIABLES), len(spans)), np.nan)
    statistics = np.full((len(points), len(names), len(STATISTICS), len(spans)), np.nan)
    for (i, p), (j, name) in product(enumerate(points), enumerate(names)):
        if name not in p.skipped:
            wrong = frozenset(p.wrong.items() - vars(case.model).items())
            rms[i, j], statistics[i, j] = scored(name, p.dt, p.r, wrong)
    per_filter, per_point = ("point", "filter", "window"), ("point", "variable", "window")
    climatology = {dt: scorer.climatology() for dt, scorer in scorers.items()}
    return xr.Dataset(
        {
            "rms": (("point", "filter", "variable", "window"), rms),
            "perfect": (per_point, [scored("SPEKF", p.dt, p.r, frozenset())[0] for p in points]),
            "climatology": (per_point, [climatology[p.dt] for p in points]),
            "chance_limit": (
                ("point", "window"),
                [scorers[p.dt].chance_limit(p.r) for p in points],
            ),
            **{name: (per_filter, statistics[:, :, i]) for i, name in enumerate(STATISTICS)},
        }
    )
