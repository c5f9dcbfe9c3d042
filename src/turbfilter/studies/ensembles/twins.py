"""Twin experiments on state-space models: a truth, its observations, and a filter's error."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, count, tee
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import helmert
from scipy.stats import ortho_group

from turbfilter import Observations
from turbfilter.arrays import Array
from turbfilter.numerics.streams import stream
from turbfilter.studies.ensembles.quiet import quietly

SETTLING = 0.05  # the share of the cycles that is left out


@dataclass(frozen=True)
class Setting:
    """A twin experiment, which observes the components `seen` at each `interval`.

    noise: the variance of the observation noise.
    start_variance: the variance of the error in the filter's first guess.
    stir: the sd of the random state from which the truth starts, `spin_up` before the first time.
    share: the share of the usual number of cycles that is run, so that a costly setting can take
        fewer.
    """

    system: str
    model: Any
    interval: float
    noise: float
    start_variance: float
    seen: tuple[int, ...] | None = None
    stir: float = 1.0
    spin_up: float = 50
    share: float = 1.0

    @property
    def label(self) -> str:
        seen = "all" if self.seen is None else f"{len(self.seen)} of {self.model.dimension}"
        return f"{seen} observed, Δt = {self.interval:g}, noise variance {self.noise:g}"


class Twin:
    """One realisation of a setting. Its `name` and `seed` fix all its random numbers."""

    def __init__(self, setting: Setting, name: str, seed: int, cycles: int) -> None:
        start, noise, self.seed, _ = _streams(name, seed)
        self._key = name, seed
        self.setting, model, rng = setting, setting.model, np.random.default_rng(start)
        times = setting.interval * np.arange(max(2, round(setting.share * cycles)))
        first = setting.stir * rng.normal(size=model.dimension)
        self.truth = model.simulate(times, initial_state=first, spin_up=setting.spin_up).x.values
        self.prior = rng.normal(self.truth[0], setting.start_variance**0.5), setting.start_variance
        # With the other components as missing values, all settings share their compiled code.
        values = np.array(Observations.of(times, self.truth, setting.noise, seed=noise).values)
        if setting.seen is not None:
            values[:, np.setdiff1d(np.arange(model.dimension), setting.seen)] = np.nan
        self.observations = Observations(times, values, setting.noise)

    @cached_property
    def climate(self) -> Array:
        """The covariance of a long run of the model."""
        times = self.setting.interval * np.arange(5000)
        return np.cov(self.setting.model.simulate(times, spin_up=50).x.T)

    def rotation(self, members: int) -> Callable[[Array], Array]:
        """Return a `constrain=` that mixes the members, and keeps their mean and covariance."""
        contrasts, turns = helmert(members), copy(_rotations(*self._key, members - 1))
        return lambda x: (
            x.sum(axis=0) / members + contrasts.T.dot(next(turns).dot(contrasts.dot(x)))
        )

    def settled(self, method: Any) -> xr.Dataset:
        """Run the filter, and return its result after settling, with each time's rms `error`."""
        with quietly():
            result = method.run(self.observations, self.prior)
        result["error"] = "time", np.sqrt(np.mean((result.x.values - self.truth) ** 2, axis=1))
        return result.isel(time=slice(int(SETTLING * len(self.truth)), None))

    def error(self, method: Any) -> float:
        """Return the mean over time of the rms error, or NaN if the filter diverged."""
        return float(self.settled(method).error.values.mean())


def _streams(name: str, seed: int) -> list[np.random.SeedSequence]:
    """Return the seeds of a twin's start, its observations, its filters and its rotations."""
    return stream("ensembles", name, seed).spawn(4)


@lru_cache(maxsize=1)
def _rotations(name: str, seed: int, size: int) -> Iterator[Array]:
    """Return a twin's endless series of random orthogonal matrices, to be read through a `copy`.

    Drawing one costs more than an analysis. So `tee` keeps those drawn for the next run's copy.
    """
    turns = ortho_group(size, seed=np.random.default_rng(_streams(name, seed)[3]))
    return tee(chain.from_iterable(turns.rvs(32) for _ in count()), 1)[0]
