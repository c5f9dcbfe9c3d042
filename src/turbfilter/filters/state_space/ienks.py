"""The iterative ensemble Kalman smoother, and the window of recent times that it forecasts again.

The unknowns are the members at the window's first time, and for each interval what each member
gained beyond the model's step. That gain is the member's noise, which the analysis estimates along
with the state (Sakov, Haussaire & Bocquet 2018). The gain also includes any change from inflating,
rotating or constraining the members. So the first iteration always starts from the latest analysis.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import cholesky, solve_triangular

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel, prepared
from turbfilter.errors import StepFailure, warn
from turbfilter.filters.adaptive_inflation import (
    AdaptiveInflation,
    Inflation,
    check_inflation,
    clipped,
    learnt_factor,
    limiting_factor,
)
from turbfilter.filters.history import OVERFLOW
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.ensemble import EnsembleMethod
from turbfilter.filters.state_space.ensemble_analysis import finite_size
from turbfilter.filters.state_space.etkf import TransformCycle
from turbfilter.filters.state_space.gauss_newton import Weights, centred, minimise
from turbfilter.filters.state_space.members import forecaster, is_random
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import Schedule


@dataclass(frozen=True, eq=False)
class IEnKS(EnsembleMethod):
    """The iterative ensemble Kalman smoother (IEnKS), for long intervals between observations.

    The ensemble transform Kalman filter (`ETKF`) takes the forecast to be linear over the whole
    spread of its members. The IEnKS instead corrects the members at an earlier time, forecasts them
    again, and repeats this until the estimate settles. That costs a few times as many forecasts.

    Let x be the mean of the N members at the earlier time, and let the rows of A be their
    deviations from x, divided by √(N−1). Let M be the forecast from there to the observations y, h
    the observation operator, and R the covariance of the noise. Gauss–Newton steps find the weights
    w that minimise (Sakov, Oliver & Bertino 2012; Bocquet & Sakov 2014)::

        J(w) = |w|² + |R^(−1/2) (y − h(M(x + Aᵀ w)))|²

    The model's noise is estimated along with the state. If the iterations end far from the
    observations at some time, the analysis there is the ETKF's. The IEnKS is not localised, so it
    needs as many members as the ETKF. `plain.ienks_analysis` shows the iteration in NumPy.

    `run` uses the observations up to each time, and `smooth` also those of the `lag` later times.
    The result also holds the number of `iterations` at each time. Its `x_forecast`, innovations and
    `log_likelihood` are those of the first forecast.

    Parameters
    ----------
    model : state-space model
        The model that forecasts the members. The step of a `models.Map` must give the same result
        when it is repeated, so any noise belongs in its `noise_variance`.
    seed : int or numpy.random.Generator, default 0
        The source of the first members, the model's noise and the rotations.
    lag : int, default 1
        How many intervals back each iteration starts. Times without observations count too. With 0,
        only a nonlinear observation operator is iterated.
    constrain : callable, optional
        A function that takes the members and returns them, for example clipped to bounds. It is
        applied after each analysis, and before each forecast of an iteration.
    estimate : dict, optional
        The model's parameters that are estimated along with the state, each with its prior
        variance, as `ETKF` describes.
    members : int, default 40
        The number N of members. A prior from `Prior.of` brings its own number.
    inflation : float or "auto", default 1
        A factor of at least 1 that multiplies the members' deviations from their mean after each
        analysis, since a small ensemble underestimates its error. The result's sd is recorded
        before this inflation. With "auto" the filter finds a factor for each time, as `ETKF`
        describes, and the result holds it as `inflation`.
    iterations : int, default 10
        The most iterations at one time. With 1, the analysis is the ETKF's.
    rotate : bool, default True
        Whether to mix the members at random after each analysis, which keeps their mean and
        covariance. Without it, a large ensemble grows outliers that can double its error. With few
        members, `rotate=False` may be a little more accurate.

    Examples
    --------
    The model cubes the state, and the cube is observed to be 8. The ETKF would put the earlier
    state at 2.92, but the IEnKS finds the cube root.

    >>> from turbfilter import Observations, filters, models
    >>> model = models.Map(lambda x: x**3, initial_state=[1.0], dt=1)
    >>> observations = Observations([0, 1], [None, 8.0], noise_variance=1e-4)
    >>> prior = filters.Prior.of([[0.5], [1.5]])
    >>> filters.IEnKS(model).smooth(observations, prior).x.values.ravel().round(2)
    array([2., 8.])
    """

    _: KW_ONLY
    members: int = 40
    inflation: Inflation = 1.0
    lag: int = 1
    iterations: int = 10
    rotate: bool = True

    _remedy: ClassVar[str] = "raise members, or shorten the lag"
    _can_adapt: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inflation(self.inflation)
        checks.count(1, iterations=self.iterations)

    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        return IterativeCycle(self, record, start, options)

    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        outcome = super()._assimilate(record, start, options)
        # The EKF may have taken the whole record.
        outcome.extras.setdefault("iterations", (("time",), np.full(len(record), np.nan)))
        return outcome


class IterativeCycle(TransformCycle):
    """One run of the IEnKS.

    The ETKF's analysis of a copy of the members records the forecast, the innovations and the
    likelihood.

    earlier: the members at the window's times before the present one, oldest first.
    intervals: the schedule, preceded by the `carried` intervals that an earlier run left in the
        window.
    _inflated: for `smooth`, the factor by which each time's members have been inflated since then.
    """

    def __init__(self, method: IEnKS, record: Record, start: State, options: Options) -> None:
        super().__init__(method, record, start, options)
        self.earlier, self.intervals = np.zeros((0, *self.members.shape)), self.schedule
        if start.window is not None and np.array_equal(self.members, start.ensemble):
            self.earlier, before = start.window["members"], start.window["intervals"]
            self.intervals = Schedule(*map(np.append, before, self.schedule))
        self.carried = len(self.earlier)
        self._again = forecaster(self.model, self.intervals, len(self.members), options.executor)
        self._is_noisy = bool(self.model._noise_root.any())
        self._inflated = np.ones((len(record) if self.lag else 0, self.model.dimension))
        self._iterations, self._is_model_checked = np.zeros(len(record)), False
        if self.is_adaptive:
            members, vector = self.members, np.empty(2)
            self._limit = prepared(_limiting_factors, self.adaptive, 1.0, members, members.copy())
            self._clip = prepared(_clipped_misfit, self.adaptive, vector, vector, 1.0)
            self._finite_size = prepared(_finite_size, vector, vector, len(members))

    def loop(self) -> int:
        """Use the loop in Python, since the ETKF's compiled loop would not iterate."""
        return Cycle.loop(self)

    def forecast(self, k: int) -> None:
        self.earlier = _last(self.method.lag, self._window())
        super().forecast(k)

    def analyse(self, k: int) -> bool:
        # The ETKF's analysis changes both of these, but the iterations need the earlier values.
        self._learnt, credit = learnt_factor(self.adaptive), self.adaptive.credit.copy()
        if not self.transform(k, self.members.copy(), 1.0, 0):
            return False
        used = (~np.isnan(self.record.values[k])).nonzero()[0]
        if not len(used):
            return True
        window = self._analysed(k, used, self._window())
        if not abs(window).max() < OVERFLOW:
            return False
        self._correct_earlier(k, window)
        mean = window.sum(axis=1, keepdims=True) / len(self.members)
        deviations, limiting = window - mean, 1.0
        if self.is_adaptive:
            self.adaptive.credit[:] = credit
            factor, after = self.adaptive.factors[k, 0], np.ascontiguousarray(window[-1])
            limiting = self._limit(self.adaptive, factor, self.members, after)
            deviations *= limiting
        self.keep(k, mean[-1] + deviations[-1])
        if self.lag:
            self._inflated[self.recent(k).start : k] *= limiting
            self._inflated[self.recent(k).start : k + 1] *= self.inflation
        if self.method.rotate and self.is_adaptive:
            response = self.adaptive.response.T[None].repeat(len(window), axis=0)
            both = _rotated(np.concatenate([deviations, response], axis=2), self.rng)
            deviations, self.adaptive.response[0] = both[..., :-1], both[0, :, -1]
        elif self.method.rotate:
            deviations = _rotated(deviations, self.rng)
        window = mean + self.inflation * deviations
        self.earlier, self.members[:] = window[:-1], window[-1]
        return True

    def constrain(self, k: int) -> None:
        super().constrain(k)
        for members in self.earlier:
            members[:] = self.constrained(members)

    def state(self, k: int) -> State:
        members, end = _last(self.method.lag - 1, self.earlier), self.carried + k + 1
        intervals = [column[end - len(members) : end].copy() for column in self.intervals]
        window = {"members": members.copy(), "intervals": intervals} if len(members) else None
        return replace(super().state(k), window=window)

    def extras(self, reached: int) -> dict[str, tuple]:
        self._iterations[reached:] = np.nan
        return super().extras(reached) | {"iterations": (("time",), self._iterations)}

    def _window(self) -> Array:
        """Return the members at all times of the window, the present ones last."""
        return np.concatenate([self.earlier, self.members[None]])

    def _analysed(self, k: int, used: Array, window: Array) -> Array:
        """Return the members at all times of the window, given the k-th observations."""
        whitened, values = _whitening(self.record, k, used), self.record.values[k, used]
        intervals = range(self.carried + k + 2 - len(window), self.carried + k + 1)

        def misfits(members: Array) -> Array:
            return whitened(self.predict(k, members)[:, used] - values, "N")

        def trial(weights: Weights) -> tuple[Array, Array] | None:
            states = weights.members(*unknowns)
            try:
                for j, interval in enumerate(intervals):
                    states[j + 1] += self._stepped(interval, states[j])
            except StepFailure as failure:
                if failure.is_divergence:
                    return None
                raise
            found = misfits(states[-1] if intervals else self._allowed(states[-1]))
            is_finite = abs(states).max() < OVERFLOW**0.5 and abs(found).max() < OVERFLOW**0.5
            return (states, found) if is_finite else None

        moves = any(self.intervals.steps[interval] for interval in intervals)
        most = self.method.iterations if moves or self.record.h else 1
        if most > 1:
            if intervals and self.schedule.steps[k] and not self._is_model_checked:
                self._check_model(intervals[-1], window[-2])
            unknowns = centred(self._unknowns(window, intervals))
        inflate = self._inflation if self.is_adaptive else None
        step, self._iterations[k] = minimise(window, misfits(window[-1]), trial, inflate, most)
        if self.is_adaptive:
            self.adaptive.factors[k] = step.best.inflation
        mean, A = step.weights.prior(step.states)
        gain, modes = whitened(step.gain, "T"), step.best.U.T.dot(A[-1])
        self.history.sensitivity[k] = np.sqrt(
            abs((gain.dot(gain.T).dot(modes) * modes).sum(axis=0))
        )
        return step.best.members(mean, A)

    def _inflation(self, misfit: Array, Y: Array, s: Array, Vt: Array) -> float:
        """Return the automatic inflation for one linearisation, as if it were the forecast."""
        learnt = self._learnt
        misfit = self._clip(self.adaptive, misfit, (Y * Y).sum(axis=0), learnt**2)
        return learnt * self._finite_size(learnt * s, Vt.dot(misfit), len(Y))

    def _correct_earlier(self, k: int, window: Array) -> None:
        """Update the earlier estimates from the window, without the inflation since their times.

        That inflation would compound over a long lag. Without it, the estimates agree with those of
        the ETKF's smoother.
        """
        for j in self.recent(k)[:-1]:
            if self.is_adaptive:
                self._inflated[j] *= self.adaptive.factors[k]
            change = window[j - k - 1] - self.earlier[j - k].mean(axis=0)
            self.keep(j, self.history.mean[j] + change / self._inflated[j])

    def _unknowns(self, window: Array, intervals: range) -> Array:
        """Return the first members, and then what they gained beyond each interval's step."""
        unknowns = window.copy()
        for j, interval in enumerate(intervals):
            is_known = interval == intervals[-1] and not self._is_noisy
            unknowns[j + 1] -= window[j + 1] if is_known else self._stepped(interval, window[j])
        return unknowns

    def _stepped(self, interval: int, members: Array) -> Array:
        """Return the members after one interval of the window, without noise."""
        return self._again.noiseless(interval, self._allowed(members))

    def _allowed(self, members: Array) -> Array:
        return self.constrained(members) if self.method.constrain else members

    def _check_model(self, interval: int, members: Array) -> None:
        """Warn of a model with noise of its own, which the iterations would take for a slope."""
        self._is_model_checked = True
        if is_random(self._again, interval, self._allowed(members)):
            warn(
                "IEnKS's estimates may be wrong, since it repeats its forecasts and the model gave "
                "two different results from one state. Draw no random numbers in the model's "
                "function and give the model a noise_variance instead, or use filters.ETKF"
            )


@kernel
def _limiting_factors(
    adaptive: AdaptiveInflation, factor: float, before: Array, after: Array
) -> Array:
    """Return each component's `limiting_factor`, for the members `before` and `after` analysis."""
    factors = np.empty(after.shape[1])
    for i in range(len(factors)):
        factors[i] = limiting_factor(adaptive, i, factor, _sd(before, i), _sd(after, i))
    return factors


@inlined
def _sd(members: Array, i: int) -> float:
    """Return the members' standard deviation in the i-th component."""
    count, total, squares = len(members), 0.0, 0.0
    for member in range(count):
        total += members[member, i]
    for member in range(count):
        squares += (members[member, i] - total / count) ** 2
    return np.sqrt(squares / (count - 1))


@kernel
def _clipped_misfit(
    adaptive: AdaptiveInflation, misfit: Array, variance: Array, beta: float
) -> Array:
    """Return the whitened misfit `clipped`, if the predictions' `variance` is inflated by β."""
    out = np.empty(len(misfit))
    for j in range(len(misfit)):
        out[j] = clipped(adaptive, misfit[j], np.sqrt(1 + beta * variance[j]))
    return out


@kernel
def _finite_size(s: Array, along: Array, members: int) -> float:
    """`finite_size`, compiled for calls from Python."""
    return finite_size(s, along, members)


def _last(count: int, stack: Array) -> Array:
    """Return the last `count` entries, or none if `count` is not positive."""
    return stack[max(0, len(stack) - count) :]


def _whitening(record: Record, k: int, used: Array) -> Callable[[Array, str], Array]:
    """Return a function that multiplies each row by R^(−1/2), or with "T" by its transpose."""
    noise = record.noise[k % len(record.noise)]
    if noise.ndim == 1:
        sd = np.sqrt(noise[used])
        return lambda rows, _: rows / sd
    root = cholesky(noise[np.ix_(used, used)], lower=True)
    return lambda rows, how: solve_triangular(root, rows.T, how, lower=True, check_finite=False).T


def _rotated(deviations: Array, rng: np.random.Generator) -> Array:
    """Return the deviations of all times, after one random rotation that keeps their mean at zero.

    The rotation shuffles the members, and flips the signs of their cosine coefficients at random.
    That shares an outlier among all members, as `local_transform.random_rotation` does, but costs N
    log N in place of N³.
    """
    count = deviations.shape[1]
    signs = np.where(rng.random((count, 1)) < 0.5, -1.0, 1.0)
    coefficients = dct(deviations.take(rng.permutation(count), axis=1), axis=1, norm="ortho")
    return np.ascontiguousarray(idct(signs * coefficients, axis=1, norm="ortho"))
