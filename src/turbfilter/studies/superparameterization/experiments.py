"""The truth, the closures, and an ensemble filter with each closure as its forecast model."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter import Observations, filters, scores
from turbfilter.arrays import Array
from turbfilter.models import Eddies, TwoScale
from turbfilter.models.state_space.two_scale import forcing_covariance
from turbfilter.numerics.streams import stream

Closure = Callable[[Array], Array]

STUDY = "superparameterization"
EDDIES = Eddies()


def constant(U: Array) -> Array:
    """Return the exact closure's long-run mean, whatever U is."""
    return np.full(np.shape(U), float(climate()["cov"].mean()))


CLOSURES: dict[str, Closure] = {
    "exact": EDDIES.exact,
    "lattice 1": partial(EDDIES.superparameterized, spacing=1),
    "lattice 4": partial(EDDIES.superparameterized, spacing=4),
    "lattice 16": partial(EDDIES.superparameterized, spacing=16),
    "constant": constant,
    "equilibrium": EDDIES.equilibrium,
    "bare truncation": EDDIES.bare,
}
BASELINE = "optimal interpolation"
# U must outlive an interval and drift between the observed points, or no forecast is of any use.
SPEED, DAMPING, MEAN_FORCING = 2.0, 0.2, -2.0
POINTS, DT, INTERVAL = 128, 0.05, 0.25
FORCING = forcing_covariance(POINTS, 0.1 * np.arange(17).clip(1) ** (-5 / 3))  # per unit time
NOISE_VARIANCE = 0.02
SPARSITIES = (4, 8, 16, 32)  # grid points per observation
SETTLING = 0.25  # the share of the cycles that is left out of the scores
CLIMATE_TIME = 200


def model_with(closure: str, forced: bool = True) -> TwoScale:
    return TwoScale(
        CLOSURES[closure],
        points=POINTS,
        speed=SPEED,
        damping=DAMPING,
        mean_forcing=MEAN_FORCING,
        dt=DT,
        noise_variance=forced * DT * FORCING,
    )


def truth(
    duration: float, sampling: float, member: int = 0, purpose: str = "truth"
) -> xr.DataArray:
    times = sampling * np.arange(round(duration / sampling))
    return model_with("exact").simulate(times, stream(STUDY, purpose, member), spin_up=10).x


def intermittency(duration: float) -> xr.Dataset:
    """Return the large-scale field `U`, and the eddy covariance `cov` that it gives rise to."""
    return _with_eddies(truth(duration, DT))


@cache
def climate() -> xr.Dataset:
    """Return `U` and `cov` of a long run, on which nothing is scored."""
    return _with_eddies(truth(CLIMATE_TIME, INTERVAL, purpose="climate"))


def _with_eddies(U: xr.DataArray) -> xr.Dataset:
    knots = np.linspace(float(U.min()), float(U.max()), 1000)
    return xr.Dataset({"U": U, "cov": (U.dims, np.interp(U, knots, EDDIES.exact(knots)))})


def usual_values() -> Array:
    """Return 200 equally likely values of the true U."""
    return np.quantile(climate().U, (np.arange(200) + 0.5) / 200)


def closure_errors(spacings: Sequence[float], reach: float) -> pd.DataFrame:
    """Return each closure's cov(U) for |U| ≤ reach, and its RMS error relative to the exact cov(U).

    The quantity "error" weights all of that range equally. "error on the truth" weights each value
    of U by how often the truth takes it.
    """
    even = np.linspace(-reach, reach, 121)
    parts = [
        pd.DataFrame({"quantity": "cov", "closure": name, "x": even, "value": cov(even)})
        for name, cov in CLOSURES.items()
    ]
    for quantity, U in {"error": even, "error on the truth": usual_values()}.items():
        exact = EDDIES.exact(U)
        size = np.sqrt(np.mean(exact**2))
        estimates = {"superparameterization": [EDDIES.superparameterized(U, s) for s in spacings]}
        for name in ("constant", "equilibrium", "bare truncation"):
            estimates[name] = [CLOSURES[name](U)] * len(spacings)
        for name, values in estimates.items():
            errors = [scores.rmse(value, exact) / size for value in values]
            rows = {"quantity": quantity, "closure": name, "x": spacings, "value": errors}
            parts.append(pd.DataFrame(rows))
    return pd.concat(parts)


def climatology() -> filters.Prior:
    """Return the long run's mean and covariance, which are the same at every x."""
    U = climate().U.values
    spectrum = np.mean(abs(np.fft.rfft(U - U.mean(), norm="forward")) ** 2, axis=0)
    return filters.Prior(np.full(POINTS, U.mean()), forcing_covariance(POINTS, spectrum))


def interpolate(values: Array, operator: Array, prior: filters.Prior) -> tuple[Array, Array]:
    """Return the optimal interpolation of each time's observations, and its sd."""
    mean, covariance = np.asarray(prior.mean), np.asarray(prior.covariance)
    seen = operator @ covariance
    gain = np.linalg.solve(seen @ operator.T + NOISE_VARIANCE * np.eye(len(operator)), seen)
    estimate = mean + (values - operator @ mean) @ gain
    sd = np.sqrt(np.diag(covariance - seen.T @ gain))
    return estimate, np.broadcast_to(sd, estimate.shape)


def filter_skill(*, seeds: int, cycles: int, members: int) -> xr.Dataset:
    """Return the `rms` error and the filter's own `spread`, over (forced, filter, sparsity, seed).

    `bias` is the mean error of each closure's cov(U) on the truth.
    """
    names = [*CLOSURES, BASELINE]
    results = np.empty((2, 2, len(names), len(SPARSITIES), seeds))
    models = [[model_with(name, forced) for name in CLOSURES] for forced in (True, False)]
    start, kept = climatology(), slice(int(SETTLING * cycles), None)

    def scored(estimate: Array, sd: Array, U: Array) -> Array:
        return np.array([scores.rmse(estimate[kept], U[kept]), np.sqrt(np.mean(sd[kept] ** 2))])

    for seed in range(seeds):
        U = truth(cycles * INTERVAL, INTERVAL, seed)
        noise, ensemble = stream(STUDY, "filter", seed).spawn(2)
        for column, sparsity in enumerate(SPARSITIES):
            operator = np.eye(POINTS)[::sparsity]
            record = Observations.of(U.time, U, NOISE_VARIANCE, seed=noise, operator=operator)
            cell = results[..., column, seed]
            for forced, row in np.ndindex(2, len(CLOSURES)):
                method = filters.ETKF(models[forced][row], members=members, seed=ensemble)
                estimate = method.run(record, start)
                cell[:, forced, row] = scored(estimate.x.values, estimate.x_sd.values, U.values)
            plain = interpolate(np.asarray(record.values), operator, start)
            cell[:, :, -1] = scored(*plain, U.values)[:, None]

    usual = usual_values()
    means = np.array([cov(usual).mean() for cov in CLOSURES.values()])
    each = ("forced", "filter", "sparsity", "seed")
    return xr.Dataset(
        {
            "rms": (each, results[0]),
            "spread": (each, results[1]),
            "bias": ("filter", np.append(means - means[0], np.nan)),
        },
        {"forced": ["yes", "no"], "filter": names, "sparsity": list(SPARSITIES)},
        {"signal_sd": float(climate().U.std()), "members": members},
    )
