"""The settings behind each skill figure, and the scores of all filters at such settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.numerics.arrays import Array
from turbfilter.studies.spekf_regimes.settings import (
    FILTERS,
    REGIMES,
    TRANSIENT,
    Realisation,
    realisation,
)

WINDOWS = ("whole run", "interval 1", "interval 2", "interval 3")
UNSTABLE_SHARE = 0.02  # the "dominant minima" are this share of the intervals with the lowest ∫γ
SUPER_STABLE = 2.0  # the paper's γ ≫ 1; in Regime II, three sd above γ̂


@dataclass(frozen=True)
class Point:
    """An observation time and noise variance, and the filters' wrong parameters, if any."""

    dt: float
    r: float
    wrong: dict[str, float] = field(default_factory=dict)
    case: str = "correct"  # a name for `wrong`, or the one parameter that is varied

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
TIMES = {"I": (0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 1), "II": (0.1, 0.2, 0.4, 0.7, 1, 1.4, 1.8)}


def _by_case(regime: str, times: Sequence[float], noises: Sequence[float]) -> Iterator[Point]:
    for (case, wrong), dt, r in product(CASES[regime].items(), times, noises):
        yield Point(dt, r, wrong, case)


def _by_parameter(regime: str, times: Sequence[float], noises: Sequence[float]) -> Iterator[Point]:
    for name, dt, r, factor in product(
        ("sigma_gamma", "d_gamma", "sigma_u"), times, noises, FACTORS
    ):
        yield Point(dt, r, {name: factor * getattr(REGIMES[regime], name)}, name)


SWEEPS = {
    "I_time": list(_by_case("I", TIMES["I"], (0.05, 0.5, 1))),
    "I_noise": list(_by_case("I", (0.1, 0.4, 0.6), NOISES)),
    "I_parameters": list(_by_parameter("I", (0.1, 0.6), (0.05, 0.5))),
    "II_time": list(_by_case("II", TIMES["II"], (0.01, 0.2, 2))),
    "II_noise": list(_by_case("II", (0.2, 0.6, 1), NOISES)),
    "II_parameters": list(_by_parameter("II", (0.1, 1), (0.05, 0.7))),
    "II_intervals": [Point(dt, r) for dt, r in product(TIMES["II"], (0.05, 0.3, 1))],
    "III_parameters": list(_by_parameter("III", (0.08,), (0.0008,))),
}


def sweep(name: str, *, seeds: int, duration: float, **truth: float) -> xr.Dataset:
    """One of SWEEPS. Further keywords replace parameters of the truth."""
    return evaluate(name.partition("_")[0], SWEEPS[name], seeds, duration, **truth)


def evaluate(
    regime: str, points: Sequence[Point], seeds: int, duration: float, **truth: float
) -> xr.Dataset:
    """Over (point, filter, seed): `rms` by variable and window, and statistics of the γ estimate.

    `perfect` is the `rms` of SPEKF with the true parameters, on the same observations.
    """
    windows = WINDOWS if regime == "II" else WINDOWS[:1]
    shape = (len(points), len(FILTERS), seeds)
    rms = np.empty((*shape, 3, len(windows)))
    perfect = np.empty((len(points), seeds, 3, len(windows)))
    damping = np.empty((3, *shape))
    for seed in range(seeds):
        case = realisation(regime, duration, seed, **truth)
        spans = [(TRANSIENT, duration), *(case.intervals if regime == "II" else [])]
        known: dict[tuple, Array] = {}
        for index, point in enumerate(points):
            record = case.observe(point.dt, point.r)
            exact = case.truth.isel(time=case.sampled(point.dt))
            within = [(record.times >= start) & (record.times <= end) for start, end in spans]
            recent = _recent_damping(case, point.dt)
            for column, name in enumerate(FILTERS):
                estimate = case.assimilate(name, record, point.wrong)
                rms[index, column, seed] = _errors(estimate, exact, within)
                damping[:, index, column, seed] = _damping(estimate, recent, within[0], case)
            if (point.dt, point.r) not in known:
                known[point.dt, point.r] = _errors(
                    case.assimilate("SPEKF", record, {}), exact, within
                )
            perfect[index, seed] = known[point.dt, point.r]
    each, scored = ("point", "filter", "seed"), ("variable", "window")
    coordinates = {
        "filter": list(FILTERS),
        "variable": ["u", "b", "gamma"],
        "window": list(windows),
        **{key: ("point", [getattr(p, key) for p in points]) for key in ("dt", "r", "case")},
        "value": ("point", [float(p.value) for p in points]),
        "true_value": ("point", [float(getattr(case.model, p.case, 0)) for p in points]),
    }
    variables = {
        "rms": ((*each, *scored), rms),
        "perfect": (("point", "seed", *scored), perfect),
        "gamma_bias": (each, damping[0]),
        "gamma_at_minima": (each, damping[1]),
        "false_stability": (each, damping[2]),
    }
    attributes = {"regime": regime, "chi": case.model.chi, "gamma_hat": case.model.gamma_hat}
    return xr.Dataset(variables, coordinates, attributes)


def _errors(estimate: xr.Dataset, truth: xr.Dataset, within: list[Array]) -> Array:
    pairs = [(estimate.variables[v].values, truth.variables[v].values) for v in ("u", "b", "gamma")]
    errors = np.array([[scores.rmse(ours[w], true[w]) for w in within] for ours, true in pairs])
    return np.where(np.isfinite(errors), errors, np.nan)


def _recent_damping(case: Realisation, dt: float) -> Array:
    """The true γ averaged over the interval before each observation: what the data can reveal."""
    at = case.sampled(dt)
    return np.diff(np.cumsum(case.truth.gamma.values)[at], prepend=0) / at.step


def _damping(estimate: xr.Dataset, recent: Array, kept: Array, case: Realisation) -> list[float]:
    """The bias of γ; its mean at the dominant minima; its share of false super-stability."""
    gamma, recent = estimate.variables["gamma"].values[kept], recent[kept]
    if np.isnan(gamma).any():
        return [np.nan] * 3
    minima = recent <= np.quantile(recent, UNSTABLE_SHARE)
    wrong_side = gamma[recent < 0] > SUPER_STABLE
    return [
        (gamma - recent).mean(),
        gamma[minima].mean(),
        wrong_side.sum() / max(1, len(wrong_side)),
    ]
