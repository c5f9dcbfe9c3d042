"""The rival filters, their tuning parameters, and the one search that tunes them all."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from turbfilter import filters, models
from turbfilter.numerics.streams import stream
from turbfilter.studies.ensembles.setups import STUDY, Setup
from turbfilter.studies.no_dynamics import optimal_interpolation

MEMBERS = 32
CANDIDATES: dict[str, tuple[float, ...]] = {
    "radius": (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6),
    "relaxation": (0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9),
    "blend": (0.01, 0.03, 0.1, 0.3, 0.6, 0.9),
    "weight": tuple(tenths / 10 for tenths in range(11)),
    "inflation": tuple(2.0**power for power in range(-14, 8)),
    "noise": tuple(round(1.4**power, 2) for power in range(-5, 6)),
}
GAIN = 0.99**2  # A step must lower the error by 1 %; less is chance on so short a record.
Tuning = dict[str, float]  # the values of a filter's tuning parameters


class Method(NamedTuple):
    """`build(setup, **tuning)` makes the filter, and the search for a tuning begins at `start`."""

    build: Callable[..., Any]
    start: Tuning


def _letkf(setup: Setup, members: int = MEMBERS, **tuning: Any) -> filters.LETKF:
    """Return the plain LETKF, which finds its own inflation unless it is given a relaxation.

    A tuned radius makes `sampling_noise` unnecessary.
    """
    if "relaxation" not in tuning:
        tuning |= {"inflation": "auto", "relaxation": 0}
    tuning |= {"background": setup.modes, "sampling_noise": 0, "seed": stream(STUDY, "members")}
    return filters.LETKF(setup.flow, members=members, **tuning)


def _threedvar(setup: Setup, inflation: float, damped: bool) -> filters.ThreeDVar:
    flow = setup.flow if damped else replace(setup.flow, cutoff_damping=0)
    return filters.ThreeDVar(flow, background=setup.modes, inflation=inflation)


def _stochastic(kind: Callable[[models.Modes], Any], setup: Setup, noise: float) -> Any:
    """Return a filter of the fitted modes, with each mode's σ_u multiplied by `noise`."""
    modes = setup.rule(setup.modes)
    return kind(modes.changed(sigma_u=noise * modes.parameters.sigma_u))


METHODS = {
    "LETKF": Method(_letkf, {"radius": 2}),
    "LETKF, blended": Method(_letkf, {"blend": 0.1, "radius": 0.5, "relaxation": 0.15}),
    "3DVAR": Method(partial(_threedvar, damped=False), {"inflation": 0.25}),
    "3DVAR, damped": Method(partial(_threedvar, damped=True), {"inflation": 0.25}),
    "MSM": Method(partial(_stochastic, filters.MSM), {"noise": 1}),
    "GCF": Method(partial(_stochastic, filters.GCSSF), {"noise": 1}),
    "OI": Method(partial(_stochastic, optimal_interpolation), {"noise": 1}),
}
METHODS["GCSSF"] = METHODS["GCF"]  # as the slides call it


def tuned(error: Callable[[Tuning], float], start: Mapping[str, float]) -> Tuning:
    """Return the tuning that a coordinate search finds for the squared `error`.

    Each parameter in turn moves down its candidate values, and then up, for as long as each move
    lowers the error by 1 %.
    """

    @cache
    def at(indices: tuple[int, ...]) -> float:
        if not all(0 <= i < len(CANDIDATES[name]) for name, i in zip(start, indices, strict=True)):
            return np.inf
        return float(np.nan_to_num(error(tuning_at(indices)), nan=np.inf, posinf=np.inf))

    def tuning_at(indices: tuple[int, ...]) -> Tuning:
        return {name: CANDIDATES[name][i] for name, i in zip(start, indices, strict=True)}

    best = tuple(CANDIDATES[name].index(value) for name, value in start.items())
    for i in range(len(best)):
        for step in (-1, 1):
            while at(trial := (*best[:i], best[i] + step, *best[i + 1 :])) < GAIN * at(best):
                best = trial
    return tuning_at(best)
