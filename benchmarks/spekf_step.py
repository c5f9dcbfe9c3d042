"""A SPEKF step beside filterpy's five-state Kalman step, and the growth of its time and memory."""

from timing import best_times, print_comparison, use_one_core

use_one_core()

import time
import tracemalloc
from functools import partial

import numpy as np
from filterpy.kalman import KalmanFilter

from turbfilter import Observations, filters
from turbfilter.studies.spekf_regimes.settings import REGIMES

STEPS, FILTERPY_STEPS = 100_000, 5_000


def record(regime: str, dt: float, steps: int) -> Observations:
    """A long record repeats a shorter one, which is enough for timing."""
    u = REGIMES[regime].simulate(dt * np.arange(STEPS)).u.values
    return Observations.of(dt * np.arange(steps), np.resize(u, steps), 0.1, seed=1)


def run_filterpy(values: np.ndarray) -> None:
    peer = KalmanFilter(5, 2)
    peer.F, peer.H = 0.9 * np.eye(5), np.eye(2, 5)
    for value in values:
        peer.predict()
        peer.update(value)


def main() -> None:
    for regime, dt in (("I", 0.6), ("II", 1.0)):
        observations = record(regime, dt, STEPS)
        methods = (filters.SPEKF, filters.GaussianSumSPEKF, filters.GCF)
        jobs = {m.__name__: (partial(m(REGIMES[regime]).run, observations), STEPS) for m in methods}
        values = observations.rows.view(float)[:FILTERPY_STEPS]
        jobs["filterpy"] = (partial(run_filterpy, values), FILTERPY_STEPS)
        targets = {"filterpy": "≥ 25", "GaussianSumSPEKF": "≤ 4"}
        print_comparison(f"Regime {regime}, Δt = {dt}", best_times(jobs, 5), targets)

    print("\n| SPEKF steps | µs per step | peak bytes per step |\n|---|---|---|")
    for steps in (10**6, 10**7):
        observations = record("I", 0.6, steps)
        tracemalloc.start()
        start = time.perf_counter()
        result = filters.SPEKF(REGIMES["I"]).run(observations)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if result.diverged:
            raise RuntimeError("the filter stopped early, so the time means nothing")
        print(f"| {steps:,} | {1e6 * seconds / steps:.3f} | {peak / steps:.0f} |")


if __name__ == "__main__":
    main()
