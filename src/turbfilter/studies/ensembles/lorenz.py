"""Our filters in the standard twin experiments on Lorenz's two systems."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models
from turbfilter.numerics.streams import stream
from turbfilter.studies.ensembles.quiet import quietly

SETTLING = 0.05  # the share of the cycles that is left out


class System(NamedTuple):
    """All components are seen at each `interval`, with the variance `noise`."""

    model: Any
    interval: float
    noise: float
    start_variance: float
    source: str


class Benchmark(NamedTuple):
    """`build(model, climate's covariance, seed)` gives the filter."""

    system: str
    filter: str
    settings: str
    published: float
    build: Callable[[Any, np.ndarray, Any], Any]


SYSTEMS = {
    "Lorenz-63": System(models.Lorenz63(dt=0.01), 0.25, 2.0, 2.0, "Sakov, Oliver & Bertino (2012)"),
    "Lorenz-96": System(models.Lorenz96(), 0.05, 1.0, 0.001, "Sakov & Oke (2008)"),
}
# The scores are those that DAPPER lists for these settings (Raanes, Chen & Grudzien 2024).
BENCHMARKS = (
    Benchmark(
        *("Lorenz-63", "EKF", "variance × 180 per unit time", 0.92),
        lambda model, _, seed: filters.EKF(model, inflation=180 ** (0.25 / 2)),
    ),
    Benchmark(
        *("Lorenz-63", "ETKF", "3 members, inflation 1.3", 0.80),
        lambda model, _, seed: filters.ETKF(model, members=3, inflation=1.3, seed=seed),
    ),
    Benchmark(
        *("Lorenz-63", "particle filter", "800 particles", 0.28),
        lambda model, _, seed: filters.ParticleFilter(model, particles=800, seed=seed),
    ),
    Benchmark(
        *("Lorenz-96", "EKF", "variance × 10 per unit time", 0.24),
        lambda model, _, seed: filters.EKF(model, inflation=10 ** (0.05 / 2)),
    ),
    Benchmark(
        *("Lorenz-96", "ETKF", "24 members, inflation 1.013", 0.18),
        lambda model, _, seed: filters.ETKF(model, members=24, inflation=1.013, seed=seed),
    ),
    Benchmark(
        *("Lorenz-96", "3DVAR", "0.02 × the climate's covariance", 0.41),
        lambda model, climate, seed: filters.ThreeDVar(model, background=0.02 * climate),
    ),
    Benchmark(
        *("Lorenz-96", "LETKF", "7 members, inflation 1.04, radius 7.3, rotations", 0.22),
        lambda model, _, seed: filters.LETKF(
            model, members=7, inflation=1.04, radius=7.3, rotate=True, seed=seed
        ),
    ),
)


def benchmarks(*, seeds: int, lorenz_cycles: int) -> xr.Dataset:
    """The `rmse` over (benchmark, seed): the mean over time of the RMS over components."""
    errors = [[_error(each, seed, lorenz_cycles) for seed in range(seeds)] for each in BENCHMARKS]
    return xr.Dataset({"rmse": (("benchmark", "seed"), errors)}, attrs={"cycles": lorenz_cycles})


def _error(benchmark: Benchmark, member: int, cycles: int) -> float:
    model, interval, noise, start_variance, _ = SYSTEMS[benchmark.system]
    start, seen, draws = stream("ensembles", benchmark.system, member).spawn(3)
    rng, times = np.random.default_rng(start), interval * np.arange(cycles)
    truth = model.simulate(times, initial_state=rng.normal(size=model.dimension), spin_up=50).x
    climate = np.cov(model.simulate(interval * np.arange(5000), spin_up=50).x.T)
    guess = rng.normal(truth[0], np.sqrt(start_variance))
    method = benchmark.build(model, climate, draws)
    with quietly():
        result = method.run(
            Observations.of(times, truth, noise, seed=seen), (guess, start_variance)
        )
    errors = np.sqrt(np.mean((result.x.values - truth.values) ** 2, axis=1))
    return float(errors[int(SETTLING * cycles) :].mean())
