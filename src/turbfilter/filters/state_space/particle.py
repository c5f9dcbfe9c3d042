"""A regularised particle filter with progressive correction (Musso, Oudjane & Le Gland 2001)."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import CollapseWarning, warn
from turbfilter.filters.history import OVERFLOW, History
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.cloud import Cloud, Likelihood, in_own_span
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.ensemble import EnsembleMethod
from turbfilter.inputs import checks, timeline

# Shares of the particles that effectively count: to resample at, and never to fall below.
THIN, THINNEST = 0.3, 0.1
WIDENINGS = 2.0 ** np.arange(40)
DRIFTED = 1.0  # a `Cloud.drift` at which a constant's sampling error is as large as its sd
STAGES = 100  # at most, in which one time's observations are taken in


@dataclass(frozen=True, eq=False)
class ParticleFilter(EnsembleMethod):
    """Weight sample paths by the observations. It assumes nothing Gaussian of the state.

    particles: their number must grow exponentially with the dimension, so it suits small states.
    jitter: the noise that parts the copies after a resampling, as a multiple of Scott's bandwidth.
        Without it, a model with no noise would soon have a single particle. Each separate mode is
        jittered on its own scale, and less wherever that would blur the predicted observations.
    seed: draws the first particles, and all noise.
    lag: how many later times `smooth` takes into each estimate, unless the ancestors wear out.
    constrain: a function that takes the particles after each analysis and each jitter, and returns
        them, for example clipped to their bounds.
    estimate: the prior variances of the model's parameters that are estimated too, as in `ETKF`.

    The result also holds the number of `effective_particles`. With `ensemble=True` it holds the
    particles and each one's `weight`.

    Observations that would leave few particles are taken in by stages, with a resampling between.
    After two in a row that no particle can explain, the cloud is widened until it reaches them.
    It then warns. Otherwise, as particles are added, the result converges to the true posterior and
    the true likelihood.
    """

    _: KW_ONLY
    particles: int = 1000
    jitter: float = 1.0

    _size_argument: ClassVar[str] = "particles"
    _remedy: ClassVar[str] = "raise particles or jitter; for many components, use filters.LETKF"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_least(0, jitter=self.jitter)

    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        return ParticleCycle(self, record, start, options)


class ParticleCycle(Cycle):
    """The `cloud` holds the members, their weights and their ancestors, and `past` whole states."""

    uses_threads = takes_weights = True

    def __init__(
        self, method: ParticleFilter, record: Record, start: State, options: Options
    ) -> None:
        super().__init__(method, record, start, options)
        (count, n), length = self.members.shape, len(record)
        weights = start.weights if len(start.weights) == count else np.full(count, -np.log(count))
        bandwidth = method.jitter * count ** (-1 / (n + 4))
        self.cloud = Cloud(self.members, weights, bandwidth, self.rng, start.unexplained)
        self._effective = np.full(length, np.nan)
        self._weights = np.full((length * options.ensemble, count), np.nan)
        self._is_constant = np.zeros(n, bool)

    def loop(self) -> int:
        with np.errstate(all="ignore"):
            reached = super().loop()
        self._warn(reached)
        return reached

    def forecast(self, k: int) -> None:
        cloud, self._likelihood = self.cloud, Likelihood(self.record, k)
        if cloud.effective < THIN * len(cloud.states):
            cloud.resample(partial(self.predict, k), self._likelihood.variances, widen=True)
            if self.method.constrain:  # The jitter knows no bounds.
                cloud.states = self.constrained(cloud.states)
        self.members, before = cloud.states, cloud.states[0].copy()
        super().forecast(k)
        self._is_constant = cloud.states[0] == before

    def analyse(self, k: int) -> bool:
        cloud = self.cloud
        if not _analyse(cloud, partial(self.predict, k), self._likelihood, self.history, k):
            return False
        self._effective[k] = cloud.effective
        cloud.remember(self.lag + 1)
        self._record_trail(k)
        return True

    def constrain(self, k: int) -> None:
        cloud = self.cloud
        cloud.trail = list(map(self.constrained, cloud.trail))
        cloud.states = cloud.trail[0].copy()
        self._record_trail(k)

    def state(self, k: int) -> State:
        cloud, self.members = self.cloud, self.cloud.states
        return replace(super().state(k), weights=cloud.log_weights, unexplained=cloud.unexplained)

    def extras(self, reached: int) -> dict[str, tuple]:
        extras = super().extras(reached) | {"effective_particles": ("time", self._effective)}
        if self.options.ensemble:
            extras["weight"] = ("time", "member"), self._weights
        return extras

    def all_members(self, reached: int) -> Array:
        self.past[reached:] = np.nan
        return self.past

    def _record_trail(self, k: int) -> None:
        cloud, history = self.cloud, self.history
        for back, earlier in enumerate(cloud.trail):
            history.mean[k - back], history.sd[k - back] = cloud.moments(earlier)
            if self.options.covariances:
                history.covariance[k - back] = cloud.covariance(earlier, earlier)
            if self.options.ensemble:
                self.past[k - back], self._weights[k - back] = earlier, np.exp(cloud.log_weights)

    def _warn(self, reached: int) -> None:
        cloud, labels = self.cloud, self.record.labels
        constant = np.flatnonzero(self._is_constant & (self.history.sd[-1] > 0))
        constant = constant[constant < self.method.model.dimension]
        is_worn = reached == len(labels) > 1 and cloud.drift > DRIFTED
        if is_worn and self.parameters:
            warn(
                f"the parameters {list(self.parameters.values)} have been resampled too often to "
                "be trusted: raise particles, or estimate them with filters.ETKF",
                CollapseWarning,
            )
        if is_worn and len(constant):
            warn(
                f"the constant components {constant.tolist()} have been resampled too often to be "
                "trusted: raise particles, or give them a little noise_variance",
                CollapseWarning,
            )
        if cloud.rescued:
            warn(
                f"no particle could explain the observations at {len(cloud.rescued)} of "
                f"{len(labels)} times, first at {timeline.shown(labels[cloud.rescued[0]])}, so the "
                "cloud was widened, and the result is not the model's own posterior and "
                "likelihood. Possible causes are a wrong prior, model or noise_variance, outliers, "
                "and too few particles",
                CollapseWarning,
            )


def _analyse(
    cloud: Cloud, h: Callable[[Array], Array], likelihood: Likelihood, history: History, k: int
) -> bool:
    """Weight the cloud, and record all but its new moments. False if no particle is left."""
    cloud.reweigh(np.where(abs(cloud.states).max(axis=1) < OVERFLOW**0.5, 0, -np.inf))
    history.forecast[k] = cloud.moments(cloud.states)[0]
    if len(history.forecast_covariance):
        history.forecast_covariance[k] = cloud.covariance(cloud.states, cloud.states)
    predicted = h(cloud.states)
    expected, spread = cloud.moments(predicted)
    history.innovation[k] = likelihood.values - expected
    history.innovation_sd[k] = np.sqrt(spread**2 + likelihood.variances)

    if not np.isnan(likelihood.values).all():
        was_unexplained, cloud.unexplained = cloud.unexplained, likelihood.refutes(predicted, cloud)
        if was_unexplained and cloud.unexplained:
            predicted = _rescue(cloud, h, likelihood, k)

    remaining, total = 1.0, 0.0
    for stage in range(1, STAGES + 1):
        each = likelihood.of(predicted)
        share = cloud.bearable(each, remaining, THINNEST) if stage < STAGES else remaining
        total += cloud.reweigh(share * each)
        if (remaining := remaining - share) == 0 or not np.isfinite(total):
            break
        cloud.resample(h, likelihood.variances, widen=False)
        predicted = h(cloud.states)
    history.log_likelihood[k] = total
    # The mean's derivative by the observations is Cov(x, h(x)) R⁻¹, in the posterior.
    slopes = in_own_span(likelihood.slopes(predicted), cloud.states.shape[1])
    gain = cloud.covariance(cloud.states, slopes)
    history.sensitivity[k] = np.sqrt((gain**2).sum(axis=1))
    return bool(np.isfinite(total))


def _rescue(cloud: Cloud, h: Callable[[Array], Array], likelihood: Likelihood, k: int) -> Array:
    """Widen a cloud that has lost the truth, if that helps, and return its h(x)."""
    mean, sd = cloud.moments(cloud.states)
    # In all directions, since chaos may have drawn the cloud out into a thread.
    scatter = sd * cloud.rng.standard_normal(cloud.states.shape)
    for factor in WIDENINGS:
        if not likelihood.refutes(h(mean + factor * scatter), cloud):
            cloud.states = cloud.states + 2 * factor * scatter
            cloud.rescued.append(k)
            break
    return h(cloud.states)
