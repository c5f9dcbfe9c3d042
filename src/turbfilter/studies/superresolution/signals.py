"""One aliasing set as a filtering problem: a training record, and later records to score on."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import xarray as xr

from turbfilter import DivergenceWarning, Observations, filters
from turbfilter.aliasing import Sets
from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.models import Modes
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.streams import stream
from turbfilter.studies.bias_rules import paper_rule, slides_rule
from turbfilter.studies.no_dynamics import optimal_interpolation
from turbfilter.studies.runs import required
from turbfilter.studies.superresolution.choices import (
    FITTED,
    SLIDES_RULE,
    UNIT_FREE_RULE,
    noise_factor,
)

STUDY = "superresolution"
NOISE_SHARE = 0.15  # of the mean variance of the set's modelled modes
TRAINING_CYCLES = 2000  # at most, for the likelihood
FILTERS: dict[str, Callable[[Modes], Any]] = {
    "MSM": filters.MSM,
    "m-SPEKF": filters.MultiSPEKF,
    "MC SPEKF": partial(filters.MonteCarloSPEKF, seed=stream(STUDY, "Monte Carlo")),
    "GCSSF": filters.GCSSF,
}
SPEKFS = ["m-SPEKF", "MC SPEKF", "GCSSF"]
NAIVE, FAIR = ONE_MODE = ("one mode", "one mode, aliases as noise")
UNFILTERED = ("observations", "climatology")
OI = "OI"  # optimal interpolation: all the modes, and no forecast
BASELINES = (*ONE_MODE, *UNFILTERED, OI)
RULES: dict[str, Callable[[Modes], Modes]] = {
    SLIDES_RULE: slides_rule,
    "paper's rule": paper_rule,
    UNIT_FREE_RULE: Modes.with_bias_noise,
}
# The synthetic signals. Each pair gives an intermittent mode's value when (damped, unstable).
SAMPLING = 0.1
DAMPING, MEAN_STAY, BURST_NOISE = (2.0, -0.08), (10.0, 5.0), 0.1


@dataclass(frozen=True)
class Signal:
    """The modes of one aliasing set, which are its `members`. The primary mode comes first.

    `training` and each of the `tests` are over (sample, member). The filters model only the first
    `modelled` members. `damping` is the true γ of each test, if the signal has one.
    """

    title: str
    members: list[int]
    modelled: int
    sampling: float
    training: Array
    tests: list[Array]
    damping: Sequence[Array] = ()
    noise_factor: float = 1.0

    @cached_property
    def fit(self) -> Modes:
        return Modes.fit_coefficients(self.training, self.sampling)

    def under(self, reading: str) -> Self:
        """Return the signal with this reading's observation noise."""
        return replace(self, noise_factor=noise_factor(reading))

    def scaled(self, factor: float) -> Self:
        return replace(
            self, training=factor * self.training, tests=[factor * t for t in self.tests]
        )

    def with_slow_aliases(self, interval: float) -> Self:
        """Return the signal sampled at this `interval`, with its aliases slowed down.

        In each interval, the aliases move on by only one of their original samples.
        """

        def slowed(samples: Array) -> Array:
            primary = samples[:: samples_in(interval, self.sampling), 0]
            return np.column_stack([primary, samples[: len(primary), 1:]])

        tests = [slowed(test) for test in self.tests]
        return replace(self, sampling=interval, training=slowed(self.training), tests=tests)

    def with_reordered_aliases(self, reorder: Callable[[Array], Array]) -> Self:
        """Return the signal with the aliases' samples in another order, as in `replays`."""

        def reordered(samples: Array) -> Array:
            return np.column_stack([samples[:, 0], reorder(samples[:, 1:])])

        tests = [reordered(test) for test in self.tests]
        return replace(self, training=reordered(self.training), tests=tests)

    def record(self, seed: int | None, interval: float, cycles: int) -> tuple[Array, Observations]:
        """Return the truth and observations of test `seed`, or of the training if it is None."""
        samples = self.training if seed is None else self.tests[seed]
        truth = samples[:: samples_in(interval, self.sampling)][:cycles]
        whole, variance = Sets.single(len(self.members)), self.fit.variance
        noise = self.noise_factor * NOISE_SHARE * variance[: self.modelled].mean()
        draws = stream(STUDY, f"{self.title} noise", 0 if seed is None else seed + 1)
        values = whole.observe(truth) + whole.noise(len(truth), noise, draws)
        # Modes that the forecast model leaves out count as noise.
        assumed = noise + variance[self.modelled :].sum()
        times = interval * np.arange(len(truth))
        return truth, Observations(times, values, assumed)

    def tuned(self, rule: str, interval: float) -> Modes:
        """Return the modelled modes, with the bias noises that this rule gives them."""
        modes = self.fit[: self.modelled]
        if rule == FITTED:
            _, training = self.record(None, interval, TRAINING_CYCLES)
            return filters.GCSSF(modes).tuned(training).model
        return RULES[rule](modes)


def assimilate(name: str, modes: Modes, record: Observations) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
        if name in FILTERS:
            return FILTERS[name](modes).run(record)
        if name == OI:
            return optimal_interpolation(modes).run(record)
        allowance = modes.variance[1:].sum() if name == FAIR else 0.0
        alone = replace(record, noise_variance=record.noise_variance + allowance)
        return filters.MSM(modes[:1]).run(alone)


def estimated(name: str, modes: Modes, record: Observations) -> Array:
    """Return a filter's or a baseline's u over (time, mode).

    A mode that it omits keeps its mean.
    """
    u = np.tile(modes.mean, (len(record.times), 1))
    if name != "climatology":
        own = record.values if name == "observations" else assimilate(name, modes, record).u.values
        u[:, : own.shape[1]] = own
    return u


def simulated(name: str, seeds: int) -> Signal:
    """Return the stored run of "tbhi" or "mmt".

    Its first half trains, and the rest is cut into tests.
    """
    checks.one_of(("tbhi", "mmt"), system=name)
    run = required(f"{STUDY}/{name}")
    training, later = np.array_split(run.u_hat.values, 2)
    members, tests = run.member.values.tolist(), np.array_split(later, seeds)
    return Signal(run.title, members, int(run.modelled), float(run.sampling), training, tests)


def gaussian(alias_share: float, seeds: int, cycles: int) -> Signal:
    """Return three Ornstein–Uhlenbeck modes of total variance 1.

    The two aliases together hold `alias_share` of that variance.
    """
    modes = _three_modes([1 - alias_share, alias_share / 2, alias_share / 2])
    return _synthetic("Gaussian", partial(_path, modes), seeds, cycles)


def intermittent(seeds: int, cycles: int, bursting: Sequence[int] = (0, 1, 2)) -> Signal:
    """Return three modes, of which the `bursting` ones switch between damping and growth."""
    modes = _three_modes([0.5, 0.05, 0.05])

    def path(times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        u, gamma = _path(modes, times, rng)
        for j in bursting:
            unstable, kicks = False, Sets.single(1).noise(len(times), BURST_NOISE * SAMPLING, rng)
            for k in range(1, len(times)):
                unstable ^= rng.random() < SAMPLING / MEAN_STAY[unstable]
                gamma[k, j] = DAMPING[unstable]
                rate = complex(-gamma[k, j], modes.parameters.omega_hat[j])
                u[k, j] = np.exp(rate * SAMPLING) * u[k - 1, j] + kicks[k, 0]
        return u, gamma

    return _synthetic("intermittent", path, seeds, cycles)


def _path(modes: Modes, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    path = modes.simulate(times, rng)
    return path.u.values, path.gamma.values


def _three_modes(variances: list[float]) -> Modes:
    return Modes.ornstein_uhlenbeck([0.5, 1, 1], [1, -4, 6], variances)


def _synthetic(
    title: str, path: Callable[..., tuple[Array, Array]], seeds: int, cycles: int
) -> Signal:
    """Return independent tests of 0.2 × `cycles` time units, and a training twice as long."""

    def record(member: int, samples: int) -> tuple[Array, Array]:
        rng = np.random.default_rng(stream(STUDY, title, member))
        u, gamma = path(SAMPLING * np.arange(-200, samples), rng)
        return u[200:], gamma[200:]

    tests, damping = zip(*(record(seed + 1, 2 * cycles) for seed in range(seeds)), strict=True)
    return Signal(title, [1, 2, 3], 3, SAMPLING, record(0, 4 * cycles)[0], list(tests), damping)
