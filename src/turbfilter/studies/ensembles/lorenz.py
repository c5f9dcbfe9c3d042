"""Run our filters in the twin experiments for which DAPPER publishes scores."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import filters, models
from turbfilter.studies.ensembles.published import BENCHMARKS, SETTINGS, Benchmark
from turbfilter.studies.ensembles.twins import Twin

STANDARD = ("sakov2012", "sakov2008")  # Their random streams are named after their system.


def benchmarks(*, seeds: int, lorenz_cycles: int) -> xr.Dataset:
    """Return the errors over (benchmark, seed): `rmse` as tuned, and `auto` with inflation="auto".

    Each is the mean over time of the rms over the components. Only an ensemble Kalman filter has
    an `auto`.
    """
    errors = np.full((2, len(BENCHMARKS), seeds), np.nan)
    for seed in range(seeds):
        twins = {name: twin_of(name, seed, lorenz_cycles) for name in SETTINGS}
        errors[:, :, seed] = _errors(twins)
    axes = "benchmark", "seed"
    result = xr.Dataset({"rmse": (axes, errors[0]), "auto": (axes, errors[1])})
    return result.assign_attrs(cycles=lorenz_cycles)


def _errors(twins: dict[str, Twin]) -> list[list[float]]:
    """Return all the benchmarks' errors as tuned, and then with an automatic inflation."""

    @cache  # One benchmark with "auto" may be the same run as another.
    def error(benchmark: Benchmark) -> float:
        twin = twins[benchmark.setting]
        return twin.error(method_of(benchmark, twin))

    runs = [replace(each, published=0) for each in BENCHMARKS]
    auto = [error(replace(r, inflation="auto")) if r.is_ensemble_kalman else np.nan for r in runs]
    return [[error(run) for run in runs], auto]


def twin_of(name: str, seed: int, cycles: int) -> Twin:
    setting = SETTINGS[name]
    return Twin(setting, setting.system if name in STANDARD else name, seed, cycles)


def method_of(benchmark: Benchmark, twin: Twin) -> Any:
    """Return our filter with the benchmark's tuning."""
    model, members = twin.setting.model, benchmark.members
    options: dict[str, Any] = {"members": members, "inflation": benchmark.inflation}
    options["seed"] = twin.seed
    match benchmark.filter:
        case "EKF":  # Our inflation multiplies the sd, once in each interval.
            exponent = twin.setting.interval / 2
            return filters.EKF(model, inflation=float(benchmark.inflation) ** exponent)
        case "3DVAR":
            covariance = 1.0 if benchmark.identity else twin.climate
            return filters.ThreeDVar(model, background=benchmark.background * covariance)
        case "particle filter":
            return filters.ParticleFilter(
                model, particles=members, jitter=benchmark.jitter, seed=twin.seed
            )
        case "LETKF":
            if isinstance(model, models.Map):
                options |= {"locations": np.arange(model.dimension), "period": model.dimension}
            return filters.LETKF(model, radius=benchmark.radius, rotate=benchmark.rotate, **options)
        case "IEnKS":
            return filters.IEnKS(model, lag=benchmark.lag, rotate=benchmark.rotate, **options)
    if benchmark.rotate and benchmark.inflation == "auto":
        # "auto" remembers something of each member, so it must know of a rotation. With one
        # iteration, the IEnKS is an ETKF that can rotate.
        return filters.IEnKS(model, iterations=1, rotate=True, **options)
    rotation = twin.rotation(members) if benchmark.rotate else None
    return filters.ETKF(model, constrain=rotation, **options)
