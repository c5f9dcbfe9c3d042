"""Table 1.1's dynamical properties of Lorenz-96, and the standard filtering benchmark on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter import Observations, filters, models, scores
from turbfilter.diagnostics import lyapunov_spectrum
from turbfilter.numerics.correlation import autocovariance
from turbfilter.numerics.streams import stream

STUDY = "textbook"
PRINTED = pd.DataFrame(
    {
        "lambda_1": [1.02, 1.74, 3.945],
        "N_plus": [12, 13, 16],
        "KS": [5.547, 10.94, 27.94],
        "T_corr": [8.23, 6.704, 5.594],
    },
    index=[6, 8, 16],
)
DT = 0.02  # The benchmark's 0.05 is too long for F = 16.
SPIN_UP = 50.0
ALIGNMENT = 10.0  # the time allowed for the perturbations to turn into the Lyapunov directions
WINDOW, LONGEST_WINDOW = 5.0, 20.0  # over which |c(τ)| is integrated, in the time of eq. (1.1)
BENCHMARK_INFLATION = {"ETKF": 1.02, "EKF": 10 ** (0.05 / 2)}  # EKF: variance ×10 per unit time
BENCHMARK_BURN_IN = 0.1


def path(model: models.Lorenz96, duration: float, experiment: str, member: int = 0) -> xr.DataArray:
    """Return a solution on the attractor, at every step."""
    rng = np.random.default_rng(stream(STUDY, experiment, member))
    start = model.forcing + rng.normal(size=model.sites)
    times = model.dt * np.arange(round(duration / model.dt))
    return model.simulate(times, initial_state=start, spin_up=SPIN_UP).x


def solutions(forcings: Sequence[float], duration: float) -> dict[float, xr.DataArray]:
    return {F: path(models.Lorenz96(forcing=F, dt=DT), duration, "solutions") for F in forcings}


def dynamical_properties(*, seeds: int, duration: float) -> xr.Dataset:
    """Return the Lyapunov exponents for each forcing and seed, and T_corr for each window."""
    lags, exponents, times = round(LONGEST_WINDOW / DT) + 1, [], []
    for F in PRINTED.index:
        model = models.Lorenz96(forcing=F, dt=DT)
        for seed in range(seeds):
            u = path(model, duration, "properties", seed).values
            exponents.append(lyapunov_spectrum(model, u, discard=round(ALIGNMENT / DT)))
            covariance = autocovariance(u, lags).mean(axis=1)
            energy = model.sites * covariance[0] / 2  # E_p, which rescales time in eq. (1.2)
            c = np.abs(covariance) / covariance[0]
            times.append(np.sqrt(energy) * DT * (np.cumsum(c) - (c + 1) / 2))
    shape = (len(PRINTED), seeds, -1)
    return xr.Dataset(
        {
            "exponent": (("F", "seed", "index"), np.reshape(exponents, shape)),
            "T_corr": (("F", "seed", "window"), np.reshape(times, shape)),
        },
        {"F": list(PRINTED.index), "window": DT * np.arange(lags)},
        {"duration": duration},
    )


def benchmark(*, seeds: int, cycles: int) -> xr.Dataset:
    """Return each time's RMSE and spread at F = 8, with all 40 sites observed every 0.05."""
    model = models.Lorenz96(forcing=8, dt=0.05)
    errors, spreads = np.empty((2, 2, seeds, cycles))
    for seed in range(seeds):
        truth = path(model, cycles * model.dt, "benchmark", seed)
        noise, members = stream(STUDY, "benchmark noise", seed).spawn(2)
        observations = Observations.of(truth.time, truth, 1.0, seed=noise)
        # The first observation, with its error variance, is all that the filters start from.
        prior = filters.Prior(observations.values[0].copy(), 1.0)
        observations.values[0] = np.nan
        methods = (
            filters.ETKF(model, members=40, inflation=BENCHMARK_INFLATION["ETKF"], seed=members),
            filters.EKF(model, inflation=BENCHMARK_INFLATION["EKF"]),
        )
        for row, method in enumerate(methods):
            estimate = method.run(observations, prior)
            errors[row, seed] = list(map(scores.rmse, estimate.x.values, truth.values))
            spreads[row, seed] = np.sqrt(np.mean(estimate.x_sd.values**2, axis=1))
    dimensions = ("filter", "seed", "time")
    return xr.Dataset(
        {"rmse": (dimensions, errors), "spread": (dimensions, spreads)},
        {"filter": list(BENCHMARK_INFLATION), "time": truth.time.values},
    )


def benchmark_table(run: xr.Dataset) -> pd.DataFrame:
    """Return the scores' time means after the burn-in, with their mean and sd over seeds."""
    settled = run.isel(time=slice(int(BENCHMARK_BURN_IN * run.sizes["time"]), None))
    means = settled.mean("time", skipna=False)
    summary = means.mean("seed", skipna=False).assign(rmse_sd=means.rmse.std("seed", ddof=1))
    table = summary[["rmse", "rmse_sd", "spread"]].to_dataframe().reset_index()
    return table.assign(inflation=list(BENCHMARK_INFLATION.values()))
