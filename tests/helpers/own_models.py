"""Steps and filters as a user would write them. They are importable, for worker processes."""

import numpy as np
from scipy.linalg import sqrtm

from turbfilter import Observations, filters, models

SITES = 40
RING = {"radius": 4.0, "locations": np.arange(SITES), "period": SITES}


def lorenz96(x, forcing=8.0, h=0.05):
    def rates(u):
        return (np.roll(u, -1, -1) - np.roll(u, 2, -1)) * np.roll(u, 1, -1) - u + forcing

    a = rates(x)
    b = rates(x + h / 2 * a)
    c = rates(x + h / 2 * b)
    return x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c))


def breaking(t, x):
    if t > 0.17:
        raise RuntimeError("the solver gave up")
    return lorenz96(x)


def ring(step=lorenz96, **options):
    return models.Map(step, initial_state=8 + 0.01 * np.eye(SITES)[0], dt=0.05, **options)


def twin(count=12, every=1):
    """Return observations of Lorenz-96 with a few gaps, and a prior."""
    truth = ring().simulate(0.05 * every * np.arange(count), spin_up=10)
    observations = Observations.of(truth.time, truth.x, 1.0, seed=1)
    values = observations.values.copy()
    values[2], values[3, ::3] = np.nan, np.nan
    return Observations(truth.time, values, 1.0), filters.Prior(truth.x[0].values, 1.0)


class SquareRoot(filters.EnsembleFilter):
    """The ETKF, by another route than the library's."""

    def analyse(self, members, predicted, values, noise, rng):
        A, Y = members - members.mean(axis=0), predicted - predicted.mean(axis=0)
        weights = Y @ np.linalg.inv(Y.T @ Y + (len(A) - 1) * noise)
        shift = weights @ (values - predicted.mean(axis=0))
        return members.mean(axis=0) + (shift + sqrtm(np.eye(len(A)) - weights @ Y.T).real) @ A


class Perturbed(filters.EnsembleFilter):
    def analyse(self, members, predicted, values, noise, rng):
        A, Y = members - members.mean(axis=0), predicted - predicted.mean(axis=0)
        misfits = rng.multivariate_normal(values, noise, len(A)) - predicted
        return members + misfits @ np.linalg.solve(Y.T @ Y + (len(A) - 1) * noise, Y.T @ A)


# Each makes a filter of a model on the ring, with 20 members.
ENSEMBLE_FILTERS = {
    "ETKF": lambda model, **more: filters.ETKF(model, members=20, inflation=1.05, **more),
    "LETKF": lambda model, **more: filters.LETKF(model, members=20, inflation=1.05, **RING, **more),
    "IEnKS": lambda model, **more: filters.IEnKS(model, members=20, inflation=1.05, lag=2, **more),
    "particles": lambda model, **more: filters.ParticleFilter(model, particles=20, **more),
    "own": lambda model, **more: Perturbed(model, members=20, inflation=1.05, **more),
}


def lorenz63(s):
    return np.array(
        [10 * (s[1] - s[0]), 28 * s[0] - s[1] - s[0] * s[2], s[0] * s[1] - 8 / 3 * s[2]]
    )


def curved(x):
    return np.array([np.hypot(x[0], x[2]), np.sqrt(x[1] + 30)])
