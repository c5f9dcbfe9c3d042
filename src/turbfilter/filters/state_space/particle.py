"""A regularised particle filter with progressive correction (Musso, Oudjane & Le Gland 2001)."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from turbfilter.errors import CollapseWarning, warn
from turbfilter.filters.history import OVERFLOW, History, empty_history
from turbfilter.filters.prior import Start
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Outcome, Wanted
from turbfilter.filters.state_space.cloud import Cloud, Likelihood
from turbfilter.filters.state_space.ensemble import EnsembleFilter, last_of
from turbfilter.filters.state_space.members import forecaster, predictor
from turbfilter.numerics import checks, timeline
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.workers import cycles, plain_blas, workers
from turbfilter.observations import Observations

# Shares of the particles that effectively count: to resample at, and never to fall below.
THIN, THINNEST = 0.3, 0.1
WIDENINGS = 2.0 ** np.arange(40)
DRIFTED = 1.0  # a `Cloud.drift` at which a constant's sampling error is as large as its sd
STAGES = 100  # at most, in which one time's observations are taken in


@dataclass(frozen=True, eq=False)
class ParticleFilter(EnsembleFilter):
    """Weight sample paths by the observations. It assumes nothing Gaussian of the state.

    particles: their number must grow exponentially with the dimension, so it suits small states.
    jitter: the noise that parts the copies after a resampling, as a multiple of Scott's bandwidth.
        Without it, a model with no noise would soon have a single particle. Each separate mode is
        jittered on its own scale, and less wherever that would blur the predicted observations.
    seed: draws the first particles, and all noise.
    lag: how many later times `smooth` takes into each estimate, unless the ancestors wear out.

    Observations that would leave few particles are taken in by stages, with a resampling between.
    After two in a row that no particle can explain, the cloud is widened until it reaches them.
    It then warns. Otherwise, as particles are added, the result converges to the true posterior and
    the true likelihood.
    """

    _: KW_ONLY
    particles: int = 1000
    jitter: float = 1.0

    _remedy: ClassVar[str] = "raise particles or jitter; for many components, use filters.LETKF"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count(2, particles=self.particles)
        checks.at_least(0, jitter=self.jitter)

    def run(
        self,
        observations: Observations,
        prior: Start = None,
        *,
        covariances: bool = False,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """As `EKF.run`, with the `effective_particles`; `threads` and `progress` as in `LETKF`."""
        wanted = Wanted(covariances, threads=threads, progress=progress)
        return self._estimate(observations, prior, wanted)

    def smooth(
        self,
        observations: Observations,
        prior: Start = None,
        *,
        covariances: bool = False,
        threads: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Like `run`, from the ancestors of the particles that are left `lag` times later."""
        wanted = Wanted(covariances, smoothing=True, threads=threads, progress=progress)
        return self._estimate(observations, prior, wanted)

    def _keeps(self, start: State) -> bool:
        return True

    def _cycle(self, record: Record, start: State, wanted: Wanted) -> Outcome:
        (length, m), n, count = record.values.shape, self.model.dimension, int(self.particles)
        (states, rng), predict = self._drawn(start, count), predictor(record, start)
        weights = start.weights if len(start.weights) == count else np.full(count, -np.log(count))
        cloud = Cloud(states, weights, self.jitter * count ** (-1 / (n + 4)), rng, start.surprised)
        history = empty_history(length, n, m, *[length * wanted.covariances] * 2)
        effective, reached = np.full(length, np.nan), 0
        with workers(wanted.threads) as spread, plain_blas(), np.errstate(all="ignore"):
            forecast = forecaster(self.model, record, start, rng, spread)
            for k in cycles(length, "ParticleFilter", wanted.progress):
                h, likelihood = partial(predict, k), Likelihood(record, k)
                if cloud.effective < THIN * count:
                    cloud.resample(h, likelihood.variances, widen=True)
                before = cloud.states[0].copy()
                forecast(k, cloud.states)
                is_constant = cloud.states[0] == before
                if not _analyse(cloud, h, likelihood, history, k):
                    break
                effective[k], reached = cloud.effective, k + 1
                cloud.remember(self.lag * wanted.smoothing + 1)
                for back, earlier in enumerate(cloud.trail):
                    history.mean[k - back], history.sd[k - back] = cloud.moments(earlier)
                    if wanted.covariances:
                        history.covariance[k - back] = cloud.covariance(earlier, earlier)
        constant = np.flatnonzero(is_constant & (history.sd[-1] > 0))
        if reached == length > 1 and cloud.drift > DRIFTED and len(constant):
            warn(
                f"the constant components {constant.tolist()} have been resampled too often to be "
                "trusted: raise particles, or give them a little noise_variance",
                CollapseWarning,
            )
        if cloud.rescued:
            warn(
                f"no particle could explain the observations at {len(cloud.rescued)} of {length} "
                f"times, first at {timeline.shown(record.labels[cloud.rescued[0]])}, so the cloud "
                "was widened, and the result is not the model's own posterior and likelihood. "
                "Possible causes are a wrong prior, model or noise_variance, outliers, and too few "
                "particles",
                CollapseWarning,
            )
        members = {"ensemble": cloud.states, "weights": cloud.log_weights}
        last = last_of(record, history, rng, **members, surprised=cloud.surprised)
        return Outcome(history, reached, last, {"effective_particles": ("time", effective)})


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
        was_surprised, cloud.surprised = cloud.surprised, likelihood.refutes(predicted, cloud)
        if was_surprised and cloud.surprised:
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
    gain = cloud.covariance(cloud.states, likelihood.slopes(predicted))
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
