"""The ensemble transform Kalman filter, with the symmetric square root, and its smoother."""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import Callee, Detached, call
from turbfilter.compiler.jit import inlined, kernel, prepared
from turbfilter.filters.adaptive_inflation import AdaptiveInflation, Inflation, check_inflation
from turbfilter.filters.history import History
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.ensemble import EnsembleMethod
from turbfilter.filters.state_space.ensemble_analysis import ObservationArrays, analyse
from turbfilter.filters.state_space.operators import operator_kernel
from turbfilter.filters.state_space.parameter_spread import ParameterSpread
from turbfilter.models.state_space.base import noisy_advance


@dataclass(frozen=True, eq=False)
class ETKF(EnsembleMethod):
    """Forecast an ensemble, model noise included, and update it without perturbing observations.

    inflation: multiplies the deviations from the mean after each analysis. With "auto" the filter
        finds a factor for each time, and the result holds it as `inflation`. That factor widens the
        forecast before the analysis, so it counts in the sd. It allows for few members and for a
        wrong model, and never lets a component's spread run away where nothing is observed.
    seed: draws the first ensemble from the prior, and the model noise.
    lag: how many later times `smooth` takes into each estimate.
    constrain: a function that takes the members after each analysis and returns them, for example
        clipped to their bounds.
    estimate: the prior variance of each of the model's parameters that is to be estimated too, as
        in ``{"forcing": 1.0}``. It starts from the model's own value, and is taken to be constant.
        The result then holds `forcing` and `forcing_sd`, and with the members `forcing_ensemble`.
        An array has one variance, or one for each entry, of which 0 marks a known one. A vectorised
        step gets one value for each member, shaped to broadcast against the states or else as
        (N, …). If neither agrees with calls for single members, it gets one member at a time.

    No ensemble can be drawn from a prior that knows nothing. Then the EKF takes the first
    observations, until they have determined the state.

    Examples
    --------
    The state grows by an unknown amount in each step, and the observations show that to be 2.

    >>> from turbfilter import Observations, filters, models
    >>> model = models.Map(lambda x, b: x + b, initial_state=[0], dt=1, parameters={"b": 0})
    >>> observations = Observations([0, 1, 2], [0.0, 2.0, 4.0], noise_variance=1e-4)
    >>> result = filters.ETKF(model, estimate={"b": 9.0}).run(observations, (0, 1))
    >>> result.b.values.round(2), result.b_sd.values.round(2)
    (array([0., 2., 2.]), array([3.  , 0.01, 0.01]))

    This model's forcing is wrong, so the filter needs far more inflation than the usual 1.02.

    >>> truth = models.Lorenz96(forcing=8).simulate(0.05 * np.arange(400)).x[200:]
    >>> observations = Observations.of(truth.time, truth, noise_variance=1.0, seed=0)
    >>> result = filters.ETKF(models.Lorenz96(forcing=7), inflation="auto").run(observations)
    >>> round(float(result.inflation[100:].mean()), 1)
    1.1
    """

    _: KW_ONLY
    members: int = 40
    inflation: Inflation = 1.0

    _remedy: ClassVar[str] = "raise members, or localise with filters.LETKF"
    _can_adapt: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inflation(self.inflation)

    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        return TransformCycle(self, record, start, options)


class TransformCycle(Cycle):
    def __init__(self, method: Any, record: Record, start: State, options: Options) -> None:
        super().__init__(method, record, start, options)
        if self.parameters:
            self.parameter_spread = ParameterSpread(self)
        no_matrices = np.zeros((0, 0, 0))
        is_predicted = record.h or record.is_sparse
        self.observations = ObservationArrays(
            record.times,
            record.values,
            record.G if isinstance(record.G, np.ndarray) else no_matrices,
            record.variances,
            record.noise if record.noise.ndim == 3 else no_matrices,
            np.empty((len(self.members) if is_predicted else 0, record.values.shape[1])),
        )
        self._examples = (
            self.members,
            1.0,
            self.adaptive,
            0,
            self.observations,
            self.past,
            0,
            self.history,
        )
        self._analyse = prepared(analyse, *self._examples)

    def analyse(self, k: int) -> bool:
        return self.transform(k, self.members, self.inflation, self.lag)

    def transform(self, k: int, members: Array, inflation: float, lag: int) -> bool:
        """Analyse these members in place, and record. False is an overflow."""
        if len(self.observations.predicted):
            self.observations.predicted[:] = self.predict(k, members)
        return self._analyse(
            members, inflation, self.adaptive, k, self.observations, self.past, lag, self.history
        )

    def loop(self) -> int:
        """If no part needs Python, the same loop runs compiled: it halves a small model's time."""
        if self.may_fail or self.parameters or self.record.is_sparse:
            return super().loop()
        model, record = self.model, self.record
        h, p = operator_kernel(record, self.start) if record.h else (_no_function, np.zeros(0))
        return _compiled_loop(model._stepper.flow, h, model.dimension)(
            model._noisy_arguments(self.schedule),
            p,
            self.rng,
            Detached(analyse, *self._examples),
            self.inflation,
            self.adaptive,
            self.members,
            self.observations,
            self.past,
            self.lag,
            self.history,
        )


@inlined
def _no_function(p: Array, t: float, x: Array, out: Array) -> None:
    pass


@cache
def _compiled_loop(flow: Kernel, h: Kernel, n: int) -> Kernel:
    advance = noisy_advance(flow, n)

    @kernel
    def loop(
        arguments: tuple,
        p: Array,
        rng: np.random.Generator,
        analysis: Callee,
        inflation: float,
        adaptive: AdaptiveInflation,
        ensemble: Array,
        observations: ObservationArrays,
        past: Array,
        lag: int,
        history: History,
    ) -> int:
        for k in range(len(observations.times)):
            for member in range(len(ensemble)):
                advance(arguments, k, rng, ensemble[member])
            for member in range(len(observations.predicted)):
                h(p, observations.times[k], ensemble[member], observations.predicted[member])
            if not call(
                analysis, (ensemble, inflation, adaptive, k, observations, past, lag, history)
            ):
                return k
        return len(observations.times)

    return loop
