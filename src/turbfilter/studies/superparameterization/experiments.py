"""The truth, the closures, and an ensemble filter with each closure as its forecast model."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter import Observations, filters, scores
from turbfilter.models.eddy_closures import Eddies
from turbfilter.models.two_scale import TwoScale, forcing_covariance
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.streams import stream

STUDY = "superparameterization"
EDDIES = Eddies()
CLOSURES: dict[str, Callable[[Array], Array]] = {
    "exact": EDDIES.exact,
    "lattice 1": partial(EDDIES.superparameterized, spacing=1),
    "lattice 4": partial(EDDIES.superparameterized, spacing=4),
    "lattice 16": partial(EDDIES.superparameterized, spacing=16),
    "equilibrium": EDDIES.equilibrium,
    "bare truncation": EDDIES.bare,
}
POINTS, DT, INTERVAL = 128, 0.05, 0.5
FORCING = forcing_covariance(POINTS, 0.1 * np.arange(1, 17) ** (-5 / 3))  # per unit time
NOISE_VARIANCE = 0.02
SPARSITIES = (4, 8, 16, 32)  # grid points per observation
SETTLING = 0.25  # the share of the cycles that is left out of the scores


def model_with(closure: str, forced: bool = True) -> TwoScale:
    return TwoScale(CLOSURES[closure], points=POINTS, dt=DT, noise_variance=forced * DT * FORCING)


def truth(duration: float, sampling: float, member: int = 0) -> xr.DataArray:
    times = sampling * np.arange(round(duration / sampling))
    return model_with("exact").simulate(times, stream(STUDY, "truth", member), spin_up=10).x


def intermittency(duration: float) -> xr.Dataset:
    """The large-scale field `U`, and the eddy covariance `cov` that it gives rise to."""
    U = truth(duration, DT)
    knots = np.linspace(float(U.min()), float(U.max()), 1000)
    return xr.Dataset({"U": U, "cov": (U.dims, np.interp(U, knots, EDDIES.exact(knots)))})


def closure_errors(spacings: Sequence[float], reach: float) -> pd.DataFrame:
    """cov(U) of each closure for |U| ≤ reach, and each one's RMS error there over the exact RMS."""
    U = np.linspace(-reach, reach, 121)
    exact = EDDIES.exact(U)
    parts = [
        pd.DataFrame({"quantity": "cov", "closure": name, "x": U, "value": cov(U)})
        for name, cov in CLOSURES.items()
    ]
    size = np.sqrt(np.mean(exact**2))
    for name in ("superparameterization", "equilibrium", "bare truncation"):
        values = [
            CLOSURES.get(name, partial(EDDIES.superparameterized, spacing=s))(U) for s in spacings
        ]
        errors = [scores.rmse(value, exact) / size for value in values]
        parts.append(
            pd.DataFrame({"quantity": "error", "closure": name, "x": spacings, "value": errors})
        )
    return pd.concat(parts)


def filter_skill(*, seeds: int, cycles: int, members: int) -> xr.Dataset:
    """The `rms` error and the filter's own `spread`, over (forced, filter, sparsity, seed)."""
    results = np.empty((2, 2, len(CLOSURES), len(SPARSITIES), seeds))
    priors = [[model_with(name, forced) for name in CLOSURES] for forced in (True, False)]
    climate = truth(100, INTERVAL, member=seeds).values
    start = filters.Prior(np.full(POINTS, climate.mean()), FORCING * climate.var() / FORCING[0, 0])
    kept = slice(int(SETTLING * cycles), None)
    for seed in range(seeds):
        U = truth(cycles * INTERVAL, INTERVAL, seed)
        noise, ensemble = stream(STUDY, "filter", seed).spawn(2)
        for column, sparsity in enumerate(SPARSITIES):
            operator = np.eye(POINTS)[::sparsity]
            record = Observations.of(U.time, U, NOISE_VARIANCE, seed=noise, operator=operator)
            for forced, row in np.ndindex(2, len(CLOSURES)):
                estimate = filters.ETKF(priors[forced][row], members=members, seed=ensemble).run(
                    record, start
                )
                spread = np.sqrt(np.mean(estimate.x_sd.values[kept] ** 2))
                results[:, forced, row, column, seed] = (
                    scores.rmse(estimate.x[kept], U[kept]),
                    spread,
                )
    dimensions = ("forced", "filter", "sparsity", "seed")
    return xr.Dataset(
        {"rms": (dimensions, results[0]), "spread": (dimensions, results[1])},
        {"forced": ["yes", "no"], "filter": list(CLOSURES), "sparsity": list(SPARSITIES)},
        {"signal_sd": climate.std(), "members": members},
    )
