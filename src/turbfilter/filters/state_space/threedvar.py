"""`filters.ThreeDVar` for a state-space model: a Kalman analysis whose forecast error is fixed."""

from dataclasses import KW_ONLY, dataclass
from functools import cache

import numpy as np

from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Outcome, Wanted
from turbfilter.filters.state_space.gaussian import GaussianFilter
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import copy_matrix


@dataclass(frozen=True, eq=False)
class ThreeDVar(GaussianFilter):
    _: KW_ONLY
    covariance: Array

    def _default_outcome(self, record: Record, wanted: Wanted) -> Outcome:
        climate = self.model._climate()
        guess = climate[0] if climate else self.model._start
        return self._assimilate(record, State(float(record.times[0]), guess, np.zeros(0)), wanted)

    def _assimilate(self, record: Record, start: State, wanted: Wanted) -> Outcome:
        return self._cycle(record, State(start.time, start.mean, self.covariance), wanted, False)

    def _forecast(
        self, record: Record, start: State, linked: bool
    ) -> tuple[Kernel, tuple, dict[str, tuple]]:
        model = self.model
        arguments = model._parameters, model._schedule(record.labels, start.time), self.covariance
        return _forecast(model._stepper.flow), arguments, {}


@cache
def _forecast(flow: Kernel) -> Kernel:
    @inlined
    def forecast(arguments: tuple, k: int, x: Array, P: Array) -> None:
        p, (starts, steps, lengths), background = arguments[0]
        for s in range(steps[k]):
            flow(p, starts[k] + s * lengths[k], x, lengths[k])
        copy_matrix(background, P)

    return forecast
