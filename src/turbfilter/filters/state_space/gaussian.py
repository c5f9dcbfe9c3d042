"""What the Kalman filter, the EKF, the IKF and 3DVAR share, which is all but the forecast."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import MATRIX, VECTOR, Detached, call
from turbfilter.compiler.jit import inlined
from turbfilter.errors import StepFailure
from turbfilter.filters.diffuse import diffuse_cycle, split
from turbfilter.filters.history import History, empty_history, raise_unless_begun
from turbfilter.filters.record import Record
from turbfilter.filters.recursion import (
    NOT_TAKEN,
    OVERFLOWED,
    TAKEN,
    Problem,
    Steps,
    run_recursion,
)
from turbfilter.filters.smoother import empty_linearisations, smooth
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options, Outcome, StateSpaceFilter
from turbfilter.filters.state_space.operators import linearisation, operator_kernel
from turbfilter.filters.state_space.start_selection import copy_rows
from turbfilter.inputs import checks
from turbfilter.models.state_space.linear import Linear
from turbfilter.observations import Observations
from turbfilter.user_code import probes

LOSSY_RATIO = 1e8  # An innovation variance this far above the noise's costs P half of its digits.


@dataclass(frozen=True, eq=False)
class GaussianFilter(StateSpaceFilter):
    """The base of the filters that keep a mean and a covariance. A subclass writes `_forecast`."""

    @abstractmethod
    def _forecast(
        self, record: Record, start: State, stores_L: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        """Return the `forecast` of `Steps`, its own arguments, and any variables that it fills.

        The forecast finds its own arguments first in `arguments`, and the `Linearisations` second.
        If `stores_L`, it stores each interval's L and Q there, for a smoother or a diffuse start.
        """

    @property
    def _needs_whole_covariance(self) -> bool:
        """Whether the forecast does more to a covariance than L P Lᵀ + Q."""
        return False

    def _unobserved(self, times: Array, result: xr.Dataset, columns: int = 1) -> Observations:
        """Return missing values in as many columns as the run had, to reuse its kernel."""
        return super()._unobserved(times, result, result.sizes.get("observed", columns))

    def _assimilate(self, record: Record, start: State, options: Options) -> Outcome:
        """Run the filter, and run it again with a diffuse start if the prior has cost digits."""
        outcome = self._cycle(record, start, options, start.is_diffuse)
        # A diffuse start would skip the inflation that is due after an earlier piece.
        must_stay = start.analysed and self._needs_whole_covariance
        if start.is_diffuse or must_stay or (first := _first_loss(record, outcome)) is None:
            return outcome
        exact = self._cycle(record, start, options, True)
        if self._needs_whole_covariance:  # The two runs then differ even before the loss.
            copy_rows(np.arange(min(first, exact.reached)), outcome, exact, options.smoothing)
        return exact

    def _cycle(self, record: Record, start: State, options: Options, is_diffuse: bool) -> Outcome:
        """Run the compiled filter once, and then the smoother if that was asked for."""
        (length, m), n, smoothing = record.values.shape, self.model.dimension, options.smoothing
        forecast, own, extras = self._forecast(record, start, is_diffuse or smoothing)
        steps, G = Steps(forecast), record.dense_G
        for_operator = probes.sizes_of(self.model._start)
        if record.h:
            h, for_operator = operator_kernel(record, start, for_operator)
            steps = steps._replace(linearise=linearisation(h, m, n))
            G = np.zeros((length if smoothing else 1, m, n))
        if is_diffuse:
            exact = isinstance(self.model, Linear) and not record.h
            P, diffuse = split(start, length, smoothing, self._needs_whole_covariance, exact)
            steps = steps._replace(take_over=_while_diffuse)
        else:
            P, diffuse = checks.as_matrix(start.total_covariance), None

        linearisations = empty_linearisations(length if smoothing else 1, n)
        problem = Problem(start.mean, P, start.time, record.times, record.values, G, record.R)
        analyses = length if options.covariances or smoothing else 1
        history = empty_history(length, n, m, length * options.covariances, analyses)
        cycle = diffuse and Detached(
            diffuse_cycle, diffuse, MATRIX, 0, VECTOR, MATRIX, MATRIX, MATRIX, VECTOR, history
        )
        arguments = own, linearisations, diffuse, cycle, for_operator
        loop = partial(run_recursion, steps, arguments, problem, history)
        outcome = self._outcome(loop, record, start, history)
        reached, last = outcome.reached, outcome.last
        if diffuse is not None and diffuse.A.any():
            kept_P = diffuse.kept_P[:reached][-1] if reached else diffuse.kept_P[-1]
            last = replace(last, covariance=kept_P, diffuse=diffuse.A, status=diffuse.status)
        if smoothing:
            smooth(problem, history, reached, linearisations, diffuse)
        for _, values in extras.values():
            values[reached:] = np.nan
        return outcome._replace(last=last, extras=extras)

    def _outcome(
        self, loop: Callable[[], int], record: Record, start: State, history: History
    ) -> Outcome:
        """Run the compiled `loop`, which fills the history and returns how far it came."""
        history.log_likelihood[:], failure = np.nan, ""  # The first NaN shows where a run failed.
        try:
            reached = loop()
        except StepFailure as error:
            reached, failure = int(np.isnan(history.log_likelihood).argmax()), str(error)
            steps = self.model._schedule(record.labels, start.time).steps
            raise_unless_begun(self._filter_name, record.labels[reached], steps[:reached], error)
        k = max(reached - 1, 0) if failure else len(record) - 1
        mean, covariance = history.mean[k].copy(), history.covariance[: k + 1][-1].copy()
        last = State(
            float(record.times[k]), mean, covariance, analysed=bool(record[k : k + 1].observed[0])
        )
        return Outcome(history, reached, last, {}, failure)


def _first_loss(record: Record, outcome: Outcome) -> int | None:
    """Return the first early time at which P has lost digits by far exceeding the noise."""
    recorded = outcome.reached + (not outcome.failure)  # An overflow leaves its innovations.
    count = min(len(record.head(4 * len(outcome.last.mean) + 8)), recorded)
    head = record[:count]
    with np.errstate(all="ignore"):
        ratios = outcome.history.innovation_sd[:count] ** 2 / head.variances
    lossy = ((ratios > LOSSY_RATIO) & ~np.isnan(head.values)).any(axis=1)
    return int(lossy.argmax()) if lossy.any() else None


@inlined
def _while_diffuse(
    arguments: tuple, k: int, x: Array, P: Array, G: Array, R: Array, v: Array, history: History
) -> int:
    """Take over the analysis, as `Steps.take_over`, for as long as diffuse directions remain."""
    _, linearisations, diffuse, cycle, _ = arguments
    if k > diffuse.until[0]:
        return NOT_TAKEN
    L = linearisations.L[min(k, len(linearisations.L) - 1)]
    finite = call(cycle, (diffuse, L, k, x, P, G, R, v, history))
    return TAKEN if finite else OVERFLOWED
