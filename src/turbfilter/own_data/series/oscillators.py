"""The Kalman filter and smoother of a sum of damped oscillators, with the likelihood's gradient.

Oscillator c has two entries, each of variance sd², and the drift matrix G − γI with

    G = [[κγ, −ω], [ω, −κγ]].

With κ = 0 it is (Re u, Im u) of an Ornstein–Uhlenbeck mode. With κ = 1 it obeys
x″ + 2γx′ + ω²x = noise, whose paths are smooth. Either way G² = −qI with q = ω² − κγ², so a step of
length t multiplies the state by F = e^(−γt) (cos(√q t) I + sin(√q t)/√q G).

The backward pass is de Jong's, which also gives the gradient (Koopman & Shephard 1992).
"""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.filters.analysis import LOG_TWO_PI
from turbfilter.numerics.linalg import copy_vector, dot


class OscillatorSum(NamedTuple):
    """The parameters of a sum of oscillators that is observed with noise.

    The first four arrays have an entry for each oscillator, and `smooth` is its κ. `mean` holds the
    means of the real and the imaginary part, and `noise` is the noise variance of one part.
    """

    sd: Array
    damping: Array
    frequency: Array
    smooth: Array
    mean: Array
    noise: float


class Samples(NamedTuple):
    """A series as real numbers, so that a complex value is two samples at the same time.

    `part` is 0 for a real part and 1 for an imaginary one. A sample observes the sum of that entry
    of all oscillators. The time from the sample k − 1 to the sample k is `intervals[which[k]]`.
    """

    values: Array
    part: Array
    which: Array
    intervals: Array

    @classmethod
    def of(cls, times: Array, values: Array) -> "Samples":
        """Return the samples of real or complex values at increasing times."""
        parts = 1 + np.iscomplexobj(values)
        flat = np.ascontiguousarray(values).view(float)
        flat = np.where(np.repeat(np.isnan(values), parts), np.nan, flat)
        steps = np.diff(np.repeat(times, parts), prepend=times[0])
        intervals, which = np.unique(steps, return_inverse=True)
        return cls(flat, np.arange(len(flat)) % parts, which, intervals)


class Estimates(NamedTuple):
    """The forecast, filtered and smoothed signal at each sample, with their variances."""

    forecast: Array
    forecast_variance: Array
    filtered: Array
    filtered_variance: Array
    smoothed: Array
    smoothed_variance: Array


def filter_and_smooth(model: OscillatorSum, samples: Samples) -> Estimates:
    """Run the Kalman filter and the smoother."""
    out = Estimates(*np.empty((6, len(samples.values))))
    _forward_and_backward(model, samples, out, np.empty((0, 0)))
    return out


def likelihood(model: OscillatorSum, samples: Samples) -> tuple[float, OscillatorSum]:
    """Return the log-likelihood, and its derivatives by log sd, γ, ω, the mean and log noise."""
    gradient = np.zeros((5, max(len(model.sd), 2)))
    value = _forward_and_backward(
        model, samples, Estimates(*np.empty((6, len(samples.values)))), gradient
    )
    sd, damping, frequency = gradient[:3, : len(model.sd)]
    return value, OscillatorSum(
        sd, damping, frequency, model.smooth, gradient[3, :2], gradient[4, 0]
    )


@kernel(fastmath={"contract", "reassoc"})
def _forward_and_backward(
    model: OscillatorSum, samples: Samples, out: Estimates, gradient: Array
) -> float:
    """Fill `out`, and `gradient` unless it is empty, and return the log-likelihood.

    E is the state's covariance minus the stationary covariance. A step turns E into F E Fᵀ, so the
    covariance of the model's noise is never needed.
    """
    values, part, which, intervals = samples
    length, count, R = len(values), len(model.sd), model.noise
    n, kept = 2 * count, length * (len(gradient) > 0)
    factors = _step_factors(model, intervals)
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
        _transitions(model, factors[which[k]], False, F)
        _propagate(F, x, E, work)
        M, expected, variance = covariances[k], model.mean[part[k]], 0.0
        _covariance_with_sum(E, part[k], M)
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
            _covariance_with_sum(E, part[k - back], spare)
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
                gradient[3, p] += u
                gradient[4, 0] += R * (u * u - d) / 2
        if kept:
            copy_vector(r, later)
            _add_variance_gradient(model, r, N, 1.0, gradient[0])
        _transitions(model, factors[which[k]], True, F)
        _propagate(F, r, N, work)
        if kept and k:
            _add_variance_gradient(model, r, N, -1.0, gradient[0])
            for i in range(n):
                NM[i] = states[k, i] + dot(departures[k, i], r)
            step = intervals[which[k]]
            _add_transition_gradient(
                model, step, factors[which[k]], later, NM, work, departures[k], gradient
            )
    return -cost / 2


@inlined
def _step_factors(model: OscillatorSum, intervals: Array) -> Array:
    """Return the factors of I and of G in F, and the derivative of G's factor by q.

    The result's axes are the interval, the oscillator, and these three numbers.
    """
    factors = np.empty((len(intervals), len(model.sd), 3))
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
            factors[i, c, 0], factors[i, c, 1], factors[i, c, 2] = even, odd, slope
    return factors


@inlined
def _transitions(model: OscillatorSum, factors: Array, transposed: bool, F: Array) -> None:
    """Fill each row of F with an oscillator's 2×2 transition matrix, or with its transpose."""
    for c in range(len(F)):
        lean = factors[c, 1] * model.smooth[c] * model.damping[c]
        turn = factors[c, 1] * model.frequency[c] * (-1.0 if transposed else 1.0)
        F[c, 0], F[c, 1], F[c, 2], F[c, 3] = factors[c, 0] + lean, -turn, turn, factors[c, 0] - lean


@inlined(fastmath={"contract"})
def _propagate(F: Array, x: Array, P: Array, half: Array) -> None:
    """Set x ← F x, half ← P Fᵀ and P ← F P Fᵀ, for a block-diagonal F and a symmetric P."""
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
def _add_variance_gradient(
    model: OscillatorSum, r: Array, N: Array, sign: float, out: Array
) -> None:
    """Add one term of the log-likelihood's derivative by each oscillator's log sd to `out`."""
    for i in range(len(r)):
        out[i // 2] += sign * model.sd[i // 2] ** 2 * (r[i] ** 2 - N[i, i])


@inlined(fastmath={"contract", "reassoc"})
def _add_transition_gradient(
    model: OscillatorSum,
    t: float,
    factors: Array,
    r: Array,
    state: Array,
    NF: Array,
    E: Array,
    gradient: Array,
) -> None:
    """Add one step's share of the log-likelihood's derivatives by γ and ω to `gradient`.

    The derivative by F is r stateᵀ − N F E, where `state` is the smoothed state before the step.
    """
    for c in range(len(factors)):
        i, j = 2 * c, 2 * c + 1
        first, last = r[i] * state[i] - dot(NF[i], E[i]), r[j] * state[j] - dot(NF[j], E[j])
        turning = r[j] * state[i] - dot(NF[j], E[i]) - r[i] * state[j] + dot(NF[i], E[j])
        even, odd, odd_slope = factors[c, 0], factors[c, 1], factors[c, 2]
        gamma, omega, kappa = model.damping[c], model.frequency[c], model.smooth[c]
        along_I, along_G = first + last, kappa * gamma * (first - last) + omega * turning
        by_q = along_G * odd_slope - along_I * t * odd / 2
        decaying = -t * (along_I * even + along_G * odd)
        gradient[1, c] += decaying + kappa * (odd * (first - last) - 2 * gamma * by_q)
        gradient[2, c] += odd * turning + 2 * omega * by_q


@inlined
def _covariance_with_sum(P: Array, part: int, out: Array) -> None:
    """Fill `out` with each entry's covariance with the sum of one part of all oscillators."""
    copy_vector(P[part], out)
    for i in range(part + 2, len(P), 2):
        for j in range(len(out)):
            out[j] += P[i, j]
