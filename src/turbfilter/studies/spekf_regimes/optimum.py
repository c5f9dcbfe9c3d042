"""SPEKF, GCF and the Gaussian sum beside the particle filter, with what each costs."""

import time
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, scores
from turbfilter.filters.mode.particle import posterior_mean
from turbfilter.numerics.streams import stream
from turbfilter.studies.spekf_regimes.settings import STUDY, TRANSIENT, realisation

SETTINGS = {"I": ((0.2, 0.1), (0.6, 0.5)), "II": ((0.4, 0.2), (1.8, 0.7))}  # (Δt, r°)
GAUSSIAN: dict[str, Any] = {
    "SPEKF": filters.SPEKF,
    "GCF": filters.GCF,
    "Gaussian-sum SPEKF": filters.GaussianSumSPEKF,
}


def optimal_gap(regime: str, *, seeds: int, duration: float, particles: int) -> xr.Dataset:
    """Return each method's `rms` error of u, and its `cost` in CPU µs per observation."""
    clouds = [particles // 100 + 1, particles // 30 + 1, particles // 10, particles // 3, particles]
    rms, cost = np.empty((2, 2, len(GAUSSIAN) + len(clouds), seeds))
    for seed in range(seeds):
        case = realisation(regime, duration, seed)
        draws = stream(STUDY, "particles", seed)
        methods = [partial(_mean_of, method(case.model)) for method in GAUSSIAN.values()]
        methods += [partial(posterior_mean, case.model, particles=n, seed=draws) for n in clouds]
        for row, (dt, r) in enumerate(SETTINGS[regime]):
            record = case.observe(dt, r)
            kept, truth = record.times >= TRANSIENT, case.truth.u.values[case.sampled(dt)]
            for column, method in enumerate(methods):
                if seed == 0:
                    method(record)  # Compiling and tabulating are no part of the cost per step.
                start = time.process_time()
                estimate = method(record)
                cost[row, column, seed] = 1e6 * (time.process_time() - start) / len(truth)
                rms[row, column, seed] = scores.rmse(estimate[kept], truth[kept])
    dimensions = ("setting", "method", "seed")
    coordinates = {
        "setting": [f"Regime {regime}, Δt = {dt:g}, r° = {r:g}" for dt, r in SETTINGS[regime]],
        "filter": ("method", [*GAUSSIAN, *["particle filter"] * len(clouds)]),
        "particles": ("method", [0] * len(GAUSSIAN) + clouds),
    }
    return xr.Dataset({"rms": (dimensions, rms), "cost": (dimensions, cost)}, coordinates)


def _mean_of(method: Any, record: Observations) -> np.ndarray:
    return method.run(record).u.values
