"""The Kalman filter and smoother of a sum of damped oscillators, with the likelihood's gradient.

Oscillator c has two entries, each of variance sd², and the drift matrix G − γI with

    G = [[κγ, −ω], [ω, −κγ]].

With κ = 0 it is (Re u, Im u) of an Ornstein–Uhlenbeck mode. With κ = 1 it is the smoother
x″ + 2γx′ + ω²x = noise. Either way G² = −qI with q = ω² − κγ², so a step of length t multiplies by
F = e^(−γt) (cos(√q t) I + sin(√q t)/√q G).

The backward pass is de Jong's, which also gives the gradient (Koopman & Shephard 1992).
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.numerics.linalg import copy_vector, dot


class Sum(NamedTuple):
    """One entry per oscillator; then each part's `mean`, and the `noise` variance of one part."""

    sd: Array
    damping: Array
    frequency: Array
    smooth: Array
    mean: Array
    noise: float


class Samples(NamedTuple):
    """Real values. Each sees the sum of one `part` of the oscillators: 0, or 1 for the imaginary.

    The interval before the k-th is `intervals[which[k]]`.
    """

    values: Array
    part: Array
    which: Array
    intervals: Array

    @classmethod
    def of(cls, times: Array, values: Array) -> "Samples":
        parts = 1 + np.iscomplexobj(values)
        flat = np.ascontiguousarray(values).view(float)
        flat = np.where(np.repeat(np.isnan(values), parts), np.nan, flat)
        steps = np.diff(np.repeat(times, parts), prepend=times[0])
        intervals, which = np.unique(steps, return_inverse=True)
        return cls(flat, np.arange(len(flat)) % parts, which, intervals)


class Track(NamedTuple):
    """Over the samples: the forecast, filtered and smoothed signal, with variances."""

    forecast: Array
    forecast_variance: Array
    filtered: Array
    filtered_variance: Array
    smoothed: Array
    smoothed_variance: Array


def track(model: Sum, samples: Samples) -> Track:
    out = Track(*np.empty((6, len(samples.values))))
    _passes(model, samples, out, np.empty((0, 0)))
    return out


def likelihood(model: Sum, samples: Samples) -> tuple[float, Sum]:
    """Its logarithm, and the derivatives by log sd, γ, ω, the mean and log noise."""
    slopes = np.zeros((5, max(len(model.sd), 2)))
    value = _passes(model, samples, Track(*np.empty((6, len(samples.values)))), slopes)
    sd, damping, frequency = slopes[:3, : len(model.sd)]
    return value, Sum(sd, damping, frequency, model.smooth, slopes[3, :2], slopes[4, 0])


@kernel(fastmath={"contract", "reassoc"})
def _passes(model: Sum, samples: Samples, out: Track, slopes: Array) -> float:
    """The covariance is held as its departure E from the climate's."""
    values, part, which, intervals = samples
    length, count, R = len(values), len(model.sd), model.noise
    n, kept = 2 * count, length * (len(slopes) > 0)
    waves = _waves(model, intervals)
    x, E, F, work = np.zeros(n), np.zeros((n, n)), np.zeros((count, 4)), np.zeros((n, n))
    covariances, states, departures = (
        np.empty((length, n)),
        np.empty((kept, n)),
        np.empty((kept, n, n)),
    )
    cost, spare = 0.0, np.zeros(n)
    for k in range(length):
        if kept:
            copy_vector(x, states[k])
            copy_vector(E.reshape(-1), departures[k].reshape(-1))
        _steps(model, waves[which[k]], False, F)
        _carry(F, x, E, work)
        M, expected, variance = covariances[k], model.mean[part[k]], 0.0
        _seen(E, part[k], M)
        for c in range(count):
            M[2 * c + part[k]] += model.sd[c] ** 2
            expected += x[2 * c + part[k]]
            variance += M[2 * c + part[k]]
        out.forecast[k], out.forecast_variance[k] = expected, max(variance, 0.0)
        if not np.isnan(values[k]):
            total, innovation = max(variance, 0.0) + R, values[k] - expected
            cost += innovation**2 / total + np.log(total) + LOG_TWO_PI
            for i in range(n):
                gain = M[i] / total
                x[i] += gain * innovation
                for j in range(n):
                    E[i, j] -= gain * M[j]
        for back in range(part[k] + 1):  # A real part gains from the imaginary one that follows it.
            _seen(E, part[k - back], spare)
            out.filtered[k - back], out.filtered_variance[k - back] = (
                model.mean[part[k - back]],
                0.0,
            )
            for i in range(part[k - back], n, 2):
                out.filtered[k - back] += x[i]
                out.filtered_variance[k - back] += spare[i] + model.sd[i // 2] ** 2

    # r is the log-likelihood's gradient by the forecast state, and N is minus its Hessian.
    r, N, NM, later = np.zeros(n), np.zeros((n, n)), np.zeros(n), np.zeros(n)
    for k in range(length - 1, -1, -1):
        M, variance, p = covariances[k], out.forecast_variance[k], part[k]
        pull, curvature = 0.0, 0.0
        for i in range(n):
            NM[i] = dot(N[i], M)
            pull, curvature = pull + M[i] * r[i], curvature + M[i] * NM[i]
        if np.isnan(values[k]):
            out.smoothed[k], out.smoothed_variance[k] = out.forecast[k] + pull, variance - curvature
        else:
            total = variance + R
            u, d = (values[k] - out.forecast[k] - pull) / total, (1 + curvature / total) / total
            out.smoothed[k], out.smoothed_variance[k] = values[k] - R * u, R - R * R * d
            for i in range(p, n, 2):
                r[i] += u
                for j in range(n):
                    N[i, j] -= NM[j] / total
                    N[j, i] -= NM[j] / total
                for j in range(p, n, 2):
                    N[i, j] += d
            if kept:
                slopes[3, p] += u
                slopes[4, 0] += R * (u * u - d) / 2
        if kept:
            copy_vector(r, later)
            _add_variance_slopes(model, r, N, 1.0, slopes[0])
        _steps(model, waves[which[k]], True, F)
        _carry(F, r, N, work)
        if kept and k:
            _add_variance_slopes(model, r, N, -1.0, slopes[0])
            for i in range(n):
                NM[i] = states[k, i] + dot(departures[k, i], r)
            step = intervals[which[k]]
            _add_step_slopes(model, step, waves[which[k]], later, NM, work, departures[k], slopes)
    return -cost / 2


@inlined
def _waves(model: Sum, intervals: Array) -> Array:
    """Over (interval, oscillator): the factors of I and of G in F, and the latter's slope in q."""
    waves = np.empty((len(intervals), len(model.sd), 3))
    for c in range(len(model.sd)):
        gamma = model.damping[c]
        q = model.frequency[c] ** 2 - model.smooth[c] * gamma**2
        root = max(np.sqrt(abs(q)), 1e-150)
        for i, t in enumerate(intervals):
            if q >= 0:
                decay = np.exp(-gamma * t)
                even, odd = decay * np.cos(root * t), decay * np.sin(root * t) / root
            else:
                decay = np.exp(-(model.frequency[c] ** 2) / (gamma + root) * t)
                lost = -np.expm1(-2 * root * t)
                even, odd = decay * (1 - lost / 2), decay * lost / (2 * root)
            slope = -odd * t * t / 6 if abs(q) * t * t < 1e-6 else (t * even - odd) / (2 * q)
            waves[i, c, 0], waves[i, c, 1], waves[i, c, 2] = even, odd, slope
    return waves


@inlined
def _steps(model: Sum, waves: Array, transposed: bool, F: Array) -> None:
    for c in range(len(F)):
        lean = waves[c, 1] * model.smooth[c] * model.damping[c]
        turn = waves[c, 1] * model.frequency[c] * (-1.0 if transposed else 1.0)
        F[c, 0], F[c, 1], F[c, 2], F[c, 3] = waves[c, 0] + lean, -turn, turn, waves[c, 0] - lean


@inlined(fastmath={"contract"})
def _carry(F: Array, x: Array, P: Array, half: Array) -> None:
    """x ← F x, half ← P Fᵀ and P ← F P Fᵀ, for the blocks F and a symmetric P."""
    for c in range(len(F)):
        i, f, g, h, m = 2 * c, F[c, 0], F[c, 1], F[c, 2], F[c, 3]
        x[i], x[i + 1] = f * x[i] + g * x[i + 1], h * x[i] + m * x[i + 1]
        for j in range(len(x)):
            half[j, i], half[j, i + 1] = (
                f * P[i, j] + g * P[i + 1, j],
                h * P[i, j] + m * P[i + 1, j],
            )
    for c in range(len(F)):
        i, f, g, h, m = 2 * c, F[c, 0], F[c, 1], F[c, 2], F[c, 3]
        for j in range(i + 2):
            P[j, i] = P[i, j] = f * half[i, j] + g * half[i + 1, j]
            P[j, i + 1] = P[i + 1, j] = h * half[i, j] + m * half[i + 1, j]


@inlined
def _add_variance_slopes(model: Sum, r: Array, N: Array, sign: float, out: Array) -> None:
    for i in range(len(r)):
        out[i // 2] += sign * model.sd[i // 2] ** 2 * (r[i] ** 2 - N[i, i])


@inlined(fastmath={"contract", "reassoc"})
def _add_step_slopes(
    model: Sum, t: float, waves: Array, r: Array, state: Array, NF: Array, E: Array, slopes: Array
) -> None:
    """The slope in F is W = r stateᵀ − N F E, where `state` is the smoothed one before the step."""
    for c in range(len(waves)):
        i, j = 2 * c, 2 * c + 1
        first, last = r[i] * state[i] - dot(NF[i], E[i]), r[j] * state[j] - dot(NF[j], E[j])
        turning = r[j] * state[i] - dot(NF[j], E[i]) - r[i] * state[j] + dot(NF[i], E[j])
        even, odd, odd_slope = waves[c, 0], waves[c, 1], waves[c, 2]
        gamma, omega, kappa = model.damping[c], model.frequency[c], model.smooth[c]
        along_I, along_G = first + last, kappa * gamma * (first - last) + omega * turning
        by_q = along_G * odd_slope - along_I * t * odd / 2
        decaying = -t * (along_I * even + along_G * odd)
        slopes[1, c] += decaying + kappa * (odd * (first - last) - 2 * gamma * by_q)
        slopes[2, c] += odd * turning + 2 * omega * by_q


@inlined
def _seen(P: Array, part: int, out: Array) -> None:
    """Each entry's covariance with the sum of this part."""
    copy_vector(P[part], out)
    for i in range(part + 2, len(P), 2):
        for j in range(len(out)):
            out[j] += P[i, j]
