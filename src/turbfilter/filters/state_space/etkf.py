"""The ensemble transform Kalman filter, and its cycle."""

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
    """The ensemble transform Kalman filter (ETKF), which holds its uncertainty in N sample states.

    Each of these members is forecast with the model and its noise, so no derivative is needed. The
    analysis then replaces the members by linear combinations of them, whose mean and covariance are
    those of the Kalman filter. The analysis draws no random numbers.

    Let x be the members' mean, and let the rows of A be their deviations from x, divided by √(N−1).
    Let Y be the same for the observations that the members predict. Let d be the observations minus
    the mean prediction, and R the covariance of their noise. The analysis is (Hunt, Kostelich &
    Szunyogh 2007, §2.3)::

        T = (I + Y R⁻¹ Yᵀ)^(−1/2)
        x ← x + Aᵀ T² Y R⁻¹ d
        A ← T A

    The ETKF needs about as many members as the model has unstable directions. With fewer, use
    `LETKF`. `plain.etkf_analysis` is the same analysis in a few lines of NumPy.

    Parameters
    ----------
    model : state-space model
        The model that forecasts the members, such as `models.Lorenz96` or `models.Map`.
    seed : int or numpy.random.Generator, default 0
        The source of all random numbers, such as the first members and the model's noise.
    lag : int, default 10
        How many later times `smooth` takes into each estimate.
    constrain : callable, optional
        A function that takes the members and returns them, for example clipped to bounds. It is
        applied after each analysis and again after the inflation, so it must leave alone the
        members that it has already returned. It needs a prior with finite variances.
    estimate : dict, optional
        The model's parameters that are estimated along with the state, each with its prior
        variance, as in `{"forcing": 1.0}`. See the notes.
    members : int, default 40
        The number N of members. A prior from `Prior.of` brings its own number.
    inflation : float or "auto", default 1
        A factor of at least 1 that multiplies the members' deviations from their mean after each
        analysis, since a small ensemble underestimates its error. The result's sd is recorded
        before this inflation. With "auto" the filter finds a factor for each time. See the notes.

    Notes
    -----
    **Automatic inflation.** With `inflation="auto"`, the forecast's deviations are multiplied by
    two factors just before each analysis. The first allows for the sampling error of a few members
    (Bocquet 2011). The second allows for a wrong model, and is learnt over about 100 analyses: it
    rises while the observations keep pulling the mean in the direction in which earlier analyses
    have moved it. The result holds the product as `inflation`, and its `x_sd` includes the effect.
    The inflation is limited so that the spread of an unobserved component cannot grow without
    bound. It cannot restore a spread that the model has damped to nothing, so give such a model a
    `noise_variance`.

    **Estimated parameters.** A parameter is taken to be constant, with a Gaussian prior around the
    model's own value. For `estimate={"forcing": 1.0}`, the result holds `forcing` and `forcing_sd`,
    and with `ensemble=True` also `forcing_ensemble`. A parameter that is an array takes one
    variance, or one for each entry, where 0 marks a known entry. A vectorised step gets one value
    for each member, shaped to broadcast against the states or else as (N, …). If neither shape
    agrees with calls for single members, the step gets one member at a time. Use an inflation too,
    since without one a parameter's sd can be far too small.

    Examples
    --------
    The state grows by an unknown amount b in each step, and the observations show that b is 2.

    >>> from turbfilter import Observations, filters, models
    >>> model = models.Map(lambda x, b: x + b, initial_state=[0], dt=1, parameters={"b": 0})
    >>> observations = Observations([0, 1, 2], [0.0, 2.0, 4.0], noise_variance=1e-4)
    >>> result = filters.ETKF(model, estimate={"b": 9.0}).run(observations, (0, 1))
    >>> result.b.values.round(2), result.b_sd.values.round(2)
    (array([0., 2., 2.]), array([3.  , 0.01, 0.01]))

    The next model has the wrong forcing, so the filter needs far more than the usual inflation of
    1.02.

    >>> import numpy as np
    >>> truth = models.Lorenz96(forcing=8).simulate(0.05 * np.arange(400)).x[200:]
    >>> observations = Observations.of(truth.time, truth, noise_variance=1.0, seed=0)
    >>> result = filters.ETKF(models.Lorenz96(forcing=7), inflation="auto").run(observations)
    >>> 1.05 < float(result.inflation[100:].mean()) < 1.15
    True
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
    """One run of the ETKF."""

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
        """Analyse these members in place, and record the result. Return False after an overflow."""
        if len(self.observations.predicted):
            self.observations.predicted[:] = self.predict(k, members)
        return self._analyse(
            members, inflation, self.adaptive, k, self.observations, self.past, lag, self.history
        )

    def loop(self) -> int:
        """Run the loop compiled if no part needs Python, which halves a small model's time."""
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
    """Return `Cycle.loop` as a kernel, for this model's step and the operator h."""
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
