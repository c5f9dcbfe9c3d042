"""The particle filter, and its cycle."""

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

# The effective share of the particles at which to resample, and the least that a stage may leave.
RESAMPLE_BELOW, LEAST_EFFECTIVE = 0.3, 0.1
WIDENINGS = 2.0 ** np.arange(40)
DEGENERATE = 1.0  # the `Cloud.total_sampling_error` at which a constant's error equals its sd
STAGES = 100  # the most stages in which one time's observations are taken in


@dataclass(frozen=True, eq=False)
class ParticleFilter(EnsembleMethod):
    """The particle filter, which makes no Gaussian assumption about the state.

    The filter forecasts N sample states xᵢ, called particles, with the model and its noise. It
    weights each particle by the likelihood of the observations y, which is Bayes' rule (Majda &
    Harlim 2012, eq. 1.12). With the observation operator h and the noise covariance R::

        wᵢ ← wᵢ exp(−½ |R^(−1/2) (y − h(xᵢ))|²),   scaled so that Σ wᵢ = 1
        estimate = Σ wᵢ xᵢ
        effective number of particles = 1 / Σ wᵢ²

    When the effective number falls below 0.3 N, the filter resamples: it draws N equally weighted
    copies, and moves them apart with a little noise, called jitter. Observations that would leave
    fewer than 0.1 N are taken in by stages, with a resampling between the stages. This is a
    regularised particle filter with progressive correction (Musso, Oudjane & Le Gland 2001).
    `plain.bootstrap_analysis` shows the simplest particle filter in NumPy.

    The result also holds `effective_particles`. With `ensemble=True` it holds the particles as
    `ensemble`, and each particle's `weight`.

    Parameters
    ----------
    model : state-space model
        The model that forecasts the particles.
    seed : int or numpy.random.Generator, default 0
        The source of the first particles, the model's noise and the resampling.
    lag : int, default 10
        How many later times `smooth` takes into each estimate. It takes fewer where repeated
        resampling has made the particles' ancestors unreliable.
    constrain : callable, optional
        A function that takes the particles and returns them, for example clipped to bounds. It is
        applied after each analysis, and to jittered particles before they are forecast.
    estimate : dict, optional
        The model's parameters that are estimated along with the state, each with its prior
        variance, as `ETKF` describes.
    particles : int, default 1000
        The number N of particles. It must grow exponentially with the number of components, so the
        filter suits small states.
    jitter : float, default 1
        The size of the jitter. The value 1 gives Scott's bandwidth, which for n components is
        N^(−1/(n+4)) times the spread. Each separate cluster of particles is jittered on its own
        scale, and less wherever the jitter would blur the predicted observations. With 0, a model
        without noise is soon left with copies of a single particle.

    Notes
    -----
    If no particle can explain the observations at two times in a row, the filter scatters the
    particles until they reach the observations, and gives a `CollapseWarning`. Otherwise the result
    converges to the true posterior and the true likelihood as N grows. A peak of the posterior that
    holds only a few particles may be lost without a warning, so compare two seeds.

    Examples
    --------
    The square of the state is observed to be 4, so the state is near −2 or near +2. The particles
    keep both possibilities, which no Gaussian could do.

    >>> from turbfilter import Observations, filters, models
    >>> method = filters.ParticleFilter(models.Map(lambda x: x, initial_state=[0.0], dt=1))
    >>> observations = Observations([0], [4.0], noise_variance=0.1, operator=lambda x: x**2)
    >>> result = method.run(observations, filters.Prior(0.0, 4.0), ensemble=True)
    >>> round(float((result.weight * abs(result.ensemble)).sum()), 1)
    2.0
    >>> 0.3 < float((result.weight * (result.ensemble > 0)).sum()) < 0.7
    True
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
    """One run of the particle filter.

    The `cloud` holds the particles, their weights and their ancestors. Here `past` holds whole
    states, and not deviations.
    """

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
        if cloud.effective < RESAMPLE_BELOW * len(cloud.states):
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
        self._record_ancestors(k)
        return True

    def constrain(self, k: int) -> None:
        cloud = self.cloud
        cloud.ancestors = list(map(self.constrained, cloud.ancestors))
        cloud.states = cloud.ancestors[0].copy()
        self._record_ancestors(k)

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

    def _record_ancestors(self, k: int) -> None:
        """Record the estimates of the recent times, from the ancestors with the present weights."""
        cloud, history = self.cloud, self.history
        for back, earlier in enumerate(cloud.ancestors):
            history.mean[k - back], history.sd[k - back] = cloud.moments(earlier)
            if self.options.covariances:
                history.covariance[k - back] = cloud.covariance(earlier, earlier)
            if self.options.ensemble:
                self.past[k - back], self._weights[k - back] = earlier, np.exp(cloud.log_weights)

    def _warn(self, reached: int) -> None:
        """Warn of constants that were resampled too often, and of any widening of the cloud."""
        cloud, labels = self.cloud, self.record.labels
        constant = np.flatnonzero(self._is_constant & (self.history.sd[-1] > 0))
        constant = constant[constant < self.method.model.dimension]
        is_degenerate = reached == len(labels) > 1 and cloud.total_sampling_error > DEGENERATE
        if is_degenerate and self.parameters:
            warn(
                f"the parameters {list(self.parameters.values)} have been resampled too often to "
                "be trusted: raise particles, or estimate them with filters.ETKF",
                CollapseWarning,
            )
        if is_degenerate and len(constant):
            warn(
                f"the constant components {constant.tolist()} have been resampled too often to be "
                "trusted: raise particles, or give them a little noise_variance",
                CollapseWarning,
            )
        if cloud.widened_at:
            first = timeline.shown(labels[cloud.widened_at[0]])
            warn(
                f"no particle could explain the observations at {len(cloud.widened_at)} of "
                f"{len(labels)} times, first at {first}, so the "
                "cloud was widened, and the result is not the model's own posterior and "
                "likelihood. Possible causes are a wrong prior, model or noise_variance, outliers, "
                "and too few particles",
                CollapseWarning,
            )


def _analyse(
    cloud: Cloud, h: Callable[[Array], Array], likelihood: Likelihood, history: History, k: int
) -> bool:
    """Weight the cloud, and record all but its new mean and sd.

    Return False if no particle has any weight left.
    """
    is_tame = abs(cloud.states) < OVERFLOW**0.5
    cloud.reweigh(0.0 if is_tame.all() else np.where(is_tame.all(axis=1), 0, -np.inf))
    history.forecast[k] = cloud.mean(cloud.states)
    if len(history.forecast_covariance):
        history.forecast_covariance[k] = cloud.covariance(cloud.states, cloud.states)
    predicted = h(cloud.states)
    expected, spread = cloud.moments(predicted)
    history.innovation[k] = likelihood.values - expected
    history.innovation_sd[k] = np.sqrt(spread**2 + likelihood.variances)

    misfits = likelihood.misfits(predicted)
    if not np.isnan(likelihood.values).all():
        was_unexplained, cloud.unexplained = (
            cloud.unexplained,
            likelihood.is_unexplained(misfits, cloud),
        )
        if was_unexplained and cloud.unexplained:
            misfits = likelihood.misfits(_widen(cloud, h, likelihood, k))

    remaining, total = 1.0, 0.0
    for stage in range(1, STAGES + 1):
        each = likelihood.of(misfits)
        share = (
            cloud.tempering_power(each, remaining, LEAST_EFFECTIVE) if stage < STAGES else remaining
        )
        total += cloud.reweigh(share * each)
        if (remaining := remaining - share) == 0 or not np.isfinite(total):
            break
        cloud.resample(h, likelihood.variances, widen=False)
        misfits = likelihood.misfits(h(cloud.states))
    history.log_likelihood[k] = total
    # The mean's derivative by the observations is Cov(x, h(x)) R⁻¹, in the posterior.
    slopes = in_own_span(likelihood.slopes(misfits), cloud.states.shape[1])
    gain = cloud.covariance(cloud.states, slopes)
    history.sensitivity[k] = np.sqrt((gain**2).sum(axis=1))
    return bool(np.isfinite(total))


def _widen(cloud: Cloud, h: Callable[[Array], Array], likelihood: Likelihood, k: int) -> Array:
    """Widen a cloud that has lost the truth, if that helps, and return its h(x)."""
    mean, sd = cloud.moments(cloud.states)
    # In all directions, since chaos may have drawn the cloud out into a thread.
    scatter = sd * cloud.rng.standard_normal(cloud.states.shape)
    for factor in WIDENINGS:
        if not likelihood.is_unexplained(likelihood.misfits(h(mean + factor * scatter)), cloud):
            cloud.states = cloud.states + 2 * factor * scatter
            cloud.widened_at.append(k)
            break
    return h(cloud.states)
