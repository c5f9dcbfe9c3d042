"""The particle filter's cloud of weighted particles, and the likelihood that weights them.

Each resampling adds a sampling error to what the particles say. Such errors are counted here as
variances, relative to the variance of the estimate itself.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from turbfilter.arrays import Array
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.filters.history import OVERFLOW
from turbfilter.filters.record import Record
from turbfilter.filters.state_space.clusters import clusters

MOST_SAMPLING_ERROR = 0.02  # The smoother stops updating ancestors that have gathered more.
STAGE_PENALTY = 10  # a factor on that error between stages, where the copies stay close together
UNLIKELY = 1e-4  # Observations less probable than this count as unexplained.
BLURRED = 4.0  # A jitter may add this share, over √N, to a prediction's variance by chance.
UNRESOLVED = 1e-4  # a share of the noise variance that is too small for an observation to notice
HALVINGS = 20  # how often the jitter may be halved
MOST_ENTRIES = 2000**2  # A covariance with more entries is computed in the span of the particles.


class Likelihood:
    """The Gaussian likelihood of the observations at the k-th time."""

    def __init__(self, record: Record, k: int) -> None:
        self.values, noise = record.values[k], record.noise[k % len(record.noise)]
        self.variances = noise if noise.ndim == 1 else np.diag(noise)
        self._used = used = ~np.isnan(self.values)
        if noise.ndim == 1:
            self._whitener = diagonal = noise[used] ** -0.5
        else:
            self._whitener = np.linalg.inv(np.linalg.cholesky(noise[used][:, used]))
            diagonal = np.diag(self._whitener)
        self._constant = np.log(diagonal).sum() - used.sum() * LOG_TWO_PI / 2

    def misfits(self, predicted: Array) -> Array:
        """Return R^(−1/2) (predicted − values), for the values that are present."""
        return _times((predicted - self.values)[:, self._used], self._whitener.T)

    def of(self, white: Array) -> Array:
        """Return the log-likelihood of each row of `misfits`: −∞ outside the operator's domain."""
        return np.fmax(self._constant - np.einsum("ij,ij->i", white, white) / 2, -np.inf)

    def slopes(self, white: Array) -> Array:
        """Return the derivatives of each particle's log-likelihood by the observed values."""
        return _times(white, self._whitener)

    def is_unexplained(self, white: Array, cloud: "Cloud") -> bool:
        """Whether the observations lie far from every particle, and far outside their spread."""
        limit = chdtri(max(white.shape[1], 1), UNLIKELY)
        if not np.fmin.reduce(np.einsum("ij,ij->i", white, white)) > limit:
            return False
        white = in_own_span(white, white.shape[1])
        covariance, misfit = cloud.covariance(white, white), cloud.mean(white)
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
        return bool(((misfit @ vectors) ** 2 / (1 + abs(values))).sum() > limit)


def _times(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix, where the matrix may be given by its diagonal."""
    return rows @ matrix if matrix.ndim == 2 else np.multiply(rows, matrix, order="C")


def in_own_span(rows: Array, others: int) -> Array:
    """Return long rows in an orthonormal basis of their span, which keeps their inner products.

    The rows are returned unchanged if their covariance with so many `others` is small anyway.
    """
    if not _is_large(rows, others):
        return rows
    usable = abs(rows).max(axis=1, keepdims=True) < OVERFLOW
    triangle = np.asarray(np.linalg.qr(np.where(usable, rows, 0).T, mode="r"))
    return np.ascontiguousarray(np.where(usable, triangle.T, np.nan))


def _is_large(rows: Array, others: int) -> bool:
    return rows.shape[1] > len(rows) and rows.shape[1] * others > MOST_ENTRIES


class Copies(NamedTuple):
    """The indices of the `chosen` particles, and the same indices in two random orders."""

    chosen: Array
    one: Array
    other: Array

    def jittered(self, values: Array, step: float) -> Array:
        """Return the copies, each moved by `step` times the difference between two others."""
        return values[self.chosen] + step * (values[self.one] - values[self.other])


@dataclass
class Cloud:
    """The particles and their weights, which are changed in place.

    states: the particles, over (particle, component).
    bandwidth: the size of the jitter, relative to the spread.
    unexplained: whether no particle could explain the latest observations.
    widened_at: the indices of the times at which the cloud was widened to reach the observations.
    total_sampling_error: the error that a constant component has gathered over all resamplings.
    ancestors: the particles' states at the recent times, latest first.
    sampling_errors: the error that each of those times has gathered.
    """

    states: Array
    log_weights: Array
    bandwidth: float
    rng: np.random.Generator
    unexplained: bool = False
    widened_at: list[int] = field(default_factory=list)
    total_sampling_error: float = 0.0
    ancestors: list[Array] = field(default_factory=list)
    sampling_errors: list[float] = field(default_factory=list)

    @property
    def effective(self) -> float:
        """The effective number of particles: so many equal weights would give as precise a mean."""
        return _effective(self.log_weights)

    def mean(self, values: Array) -> Array:
        """Return the weighted mean of each column."""
        weights, values = self._usable(values)
        return weights @ values

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Return the weighted mean and sd of each column."""
        weights, mean, deviations = self._centred(values)
        return mean, np.sqrt(weights @ deviations**2)

    def covariance(self, left: Array, right: Array) -> Array:
        """Return the weighted covariance between the columns of `left` and those of `right`."""
        weights, _, deviations = self._centred(left)
        return (deviations.T * weights) @ self._centred(right)[2]

    def reweigh(self, logarithms: Array | float) -> float:
        """Multiply the weights by exp(logarithms), and return the log of those factors' mean."""
        raw = self.log_weights + logarithms
        largest = raw.max()
        total = largest + np.log(np.exp(raw - largest).sum())
        self.log_weights = raw - total
        return float(total)

    def tempering_power(self, logarithms: Array, most: float, kept: float) -> float:
        """Return a power of the likelihood, up to `most`, that the weights can take in one stage.

        It is about the largest power that leaves the share `kept` of the particles effective.
        """
        if _effective(self.log_weights + most * logarithms) >= kept * len(self.states):
            return most
        possible = _effective(np.where(logarithms > -np.inf, self.log_weights, -np.inf))
        target, share = min(kept * len(self.states), 0.8 * possible), most
        while _effective(self.log_weights + share * logarithms) < target:
            share *= 0.6
        return share

    def resample(self, h: Callable[[Array], Array], noise: Array, widen: bool) -> None:
        """Draw equally weighted copies, and jitter them and their ancestors.

        A jitter on the scale of the whole cloud would throw copies into the gaps between its peaks.
        So each cluster is jittered on its own scale. The jitter is halved for as long as it blurs
        the predicted observations h(x), whose noise has the variances `noise`. `widen` is True
        between two times, and False between the stages of one time.
        """
        count, effective = len(self.states), self.effective
        self.total_sampling_error += 1 / effective
        self.sampling_errors = [
            error + (1 if widen else STAGE_PENALTY) / effective for error in self.sampling_errors
        ]
        self.ancestors = self.ancestors[: bisect(self.sampling_errors, MOST_SAMPLING_ERROR)]
        parts = list(self._copies())
        copied = np.concatenate([part.states[copies.chosen] for part, copies in parts])
        slack = BLURRED / np.sqrt(count) + 2 / effective + widen * self.bandwidth**2
        is_sharp = _sharpness(h(self.states), np.exp(self.log_weights), h(copied), noise, slack)

        # The next stage looks closely at a small part of the cloud, which must not be in clumps.
        step = self.bandwidth * (1 if widen else 2.5) / np.sqrt(2)
        new = [part._jittered_exactly(copies, step, widen) for part, copies in parts]
        for _ in range(HALVINGS):
            if is_sharp(h(np.concatenate([each[0] for each in new]))):
                break
            step /= 2
            new = [part._jittered_slightly(copies, step) for part, copies in parts]
        self.states, *self.ancestors = map(np.concatenate, zip(*new, strict=True))
        self.log_weights = np.full(count, -np.log(count))

    def _copies(self) -> Iterator[tuple["Cloud", Copies]]:
        """Resample systematically, and yield each cluster that has copies, with its copies."""
        count = len(self.states)  # Without a jitter, no copy can land between the clusters.
        states = in_own_span(self.states, self.states.shape[1])
        groups = clusters(states, self.log_weights) if self.bandwidth else [np.arange(count)]
        edges = np.cumsum(np.exp(self.log_weights[np.concatenate(groups)]))
        marks = (np.arange(count) + 1 - self.rng.random()) / count
        chosen, first = np.searchsorted(edges / edges[-1], marks), 0
        for group in groups:
            own = chosen[(first <= chosen) & (chosen < first + len(group))] - first
            first += len(group)
            if len(own):
                copies = Copies(own, self.rng.permutation(own), self.rng.permutation(own))
                yield self._part(group) if len(groups) > 1 else self, copies

    def _part(self, indices: Array) -> "Cloud":
        """Return the cloud of only these particles."""
        states, *ancestors = (values[indices] for values in (self.states, *self.ancestors))
        part = replace(self, states=states, log_weights=np.zeros(len(states)), ancestors=ancestors)
        part.reweigh(self.log_weights[indices])
        return part

    def _jittered_exactly(self, copies: Copies, step: float, widen: bool) -> list[Array]:
        """Return the jittered states and then their ancestors, scaled to the earlier mean and sd.

        The states' sd is then raised a little, to make up for the sampling error of the weights.
        `widen` raises it further, but only along the directions that the weights have narrowed.
        """

        def renewed(values: Array, widening: Array | float = 1.0) -> Array:
            mean, sd = self.moments(values)
            new = copies.jittered(values, step)
            new -= new.mean(axis=0)
            spread = new.std(axis=0)
            return mean + new * (widening * sd / np.where(spread > 0, spread, 1))

        axes, coordinates, kept = self._narrowing()
        lost = (1 - kept - 3 / np.sqrt(self.effective)).clip(min=0)  # beyond chance
        # A weighted variance is too small by about 2 / `effective`, in its logarithm.
        widening = np.sqrt(1 + 2 / self.effective + widen * self.bandwidth**2 * lost)
        states = self.mean(self.states) + renewed(coordinates, widening) @ axes
        return [states, *map(renewed, self.ancestors)]

    def _jittered_slightly(self, copies: Copies, step: float) -> list[Array]:
        """Return jittered states and ancestors that keep their mean and sd only on average.

        Unlike in `_jittered_exactly`, a small step then moves each copy only a little.
        """
        centred = map(self._centred, (self.states, *self.ancestors))
        shrinking = np.sqrt(1 + 2 * step**2)
        return [mean + copies.jittered(rest, step) / shrinking for _, mean, rest in centred]

    def _narrowing(self) -> tuple[Array, Array, Array]:
        """Return the principal axes of the narrowing that the weights have caused, as rows.

        Also return the deviations along those axes, and the share of each variance that is left.
        """
        deviations = self._centred(self.states)[2] * (self.log_weights > -np.inf)[:, None]
        plain = deviations - deviations.mean(axis=0)
        scale = plain.std(axis=0)
        scale += scale == 0
        if _is_large(plain, len(scale)):
            _, singular, rows = np.linalg.svd(plain / scale, full_matrices=False)
            sizes, directions = singular[::-1] ** 2 / len(plain), rows[::-1].T
        else:
            sizes, directions = np.linalg.eigh((plain / scale).T @ (plain / scale) / len(plain))
        present = sizes > 1e-14 * sizes[-1]
        sd, directions = np.sqrt(sizes[present]), directions[:, present]
        white = deviations / scale @ directions / sd
        kept, turn = np.linalg.eigh(self.covariance(white, white))
        return turn.T @ (directions * sd).T * scale, white @ turn, kept

    def remember(self, length: int) -> None:
        """Put the present states first among the ancestors, and keep at most `length` times."""
        self.ancestors = [self.states.copy(), *self.ancestors[: length - 1]]
        self.sampling_errors = [0.0, *self.sampling_errors][: len(self.ancestors)]

    def _centred(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the weights, the mean and the deviations, giving no weight to overflowed rows."""
        weights, values = self._usable(values)
        mean = weights @ values
        return weights, mean, values - mean

    def _usable(self, values: Array) -> tuple[Array, Array]:
        """Return the weights and the values, both with zeros for overflowed rows."""
        weights = np.exp(self.log_weights)
        if not (abs(values).max(initial=0) < OVERFLOW):
            usable = abs(values).max(axis=1) < OVERFLOW
            values, weights = np.where(usable[:, None], values, 0), weights * usable
            weights /= weights.sum()
        return weights, values


def _sharpness(
    predicted: Array, weights: Array, copied: Array, noise: Array, slack: float
) -> Callable[[Array], bool]:
    """Return a test that new predictions scatter no more than the weighted or the `copied` ones.

    In each column, either of two measures may pass. The first is the mean square, which a jitter
    keeps if the operator is linear. The second counts a far or undefined prediction as 3 sd, so
    that a few particles may cross a jump of the operator or the edge of its domain.
    """
    usable = abs(predicted) < OVERFLOW
    shares = np.where(usable, weights[:, None], 0.0)
    shares /= shares.sum(axis=0)
    values = np.where(usable, predicted, 0)
    mean = np.einsum("ij,ij->j", shares, values)
    variance = np.einsum("ij,ij->j", shares, (values - mean) ** 2) + UNRESOLVED * noise

    def scatter(others: Array) -> Array:
        squares = np.ascontiguousarray(((others - mean) ** 2 / variance).T)
        return np.array([squares.mean(axis=1), np.fmin(squares, 9).mean(axis=1)])

    allowed = np.fmax(scatter(copied), [[1], [0]]) + slack
    return lambda others: bool((scatter(others) <= allowed).any(axis=0).all())


def _effective(log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))
