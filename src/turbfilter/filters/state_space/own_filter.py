"""A user's own ensemble filter, of which they write only the analysis."""

from abc import abstractmethod
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, fields
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.filters.adaptive_inflation import refuse_auto
from turbfilter.filters.record import Record
from turbfilter.filters.state import State
from turbfilter.filters.state_space.base import Options
from turbfilter.filters.state_space.cycle import Cycle
from turbfilter.filters.state_space.ensemble import EnsembleMethod
from turbfilter.filters.state_space.etkf import TransformCycle
from turbfilter.inputs import checks
from turbfilter.numerics.sparse_matrices import diagonal_matrix
from turbfilter.user_code.signatures import arguments_of
from turbfilter.user_code.user_steps import members_from

OFFERED = ("observed", "time")  # further arguments that `analyse` may have


@dataclass(frozen=True, eq=False)
class EnsembleFilter(EnsembleMethod):
    """The base class for your own ensemble filter, of which you write only the method `analyse`.

    At each time the base class forecasts the members with the model, and your `analyse` corrects
    them with the observations. The subclass inherits `run`, `smooth` and `forecast`, with the input
    checks, the handling of missing values and the warnings of `ETKF`. The result's `log_likelihood`
    and `sensitivity` are those of a Gaussian with the forecast members' mean and covariance.

    To give the subclass options of its own, make it a `@dataclass(frozen=True, kw_only=True)` with
    further fields. `turbfilter.plain` has analyses that you can call or copy.

    Parameters
    ----------
    model : state-space model
        The model that forecasts the members, such as `models.Lorenz96` or `models.Map`.
    seed : int or numpy.random.Generator, default 0
        The source of the first members, the model's noise, and whatever `analyse` draws.
    lag : int, default 10
        How many later times `smooth` takes into each estimate.
    constrain : callable, optional
        A function that takes the members and returns them, for example clipped to bounds. It is
        applied after each analysis and again after the inflation, so it must leave alone the
        members that it has already returned. It needs a prior with finite variances.
    estimate : dict, optional
        The model's parameters that are estimated along with the state, each with its prior
        variance, as `ETKF` describes. The members that `analyse` gets then hold these parameters as
        their last columns.
    members : int, default 40
        The number N of members. A prior from `Prior.of` brings its own number.
    inflation : float, default 1
        A factor of at least 1 that multiplies the members' deviations from their mean after each
        analysis, since a small ensemble underestimates its error. The result's sd is recorded
        before this inflation.

    Examples
    --------
    This filter moves each member half way to the observations.

    >>> from turbfilter import Observations, filters, models
    >>> class Nudging(filters.EnsembleFilter):
    ...     def analyse(self, members, predicted, values, noise, rng):
    ...         return members + (values - predicted) / 2
    >>> model = models.Map(lambda x: x, initial_state=[0.0], dt=1)
    >>> observations = Observations([0, 1], [4.0, 4.0], noise_variance=1.0)
    >>> Nudging(model).run(observations, filters.Prior.of([[-1.0], [1.0]])).x.values.ravel()
    array([2., 3.])
    """

    _: KW_ONLY
    members: int = 40
    inflation: float = 1.0

    _remedy: ClassVar[str] = "raise inflation or members, or let analyse keep more spread"

    def __post_init__(self) -> None:
        self._check_subclass()
        super().__post_init__()
        refuse_auto(self)
        checks.at_least(1, inflation=self.inflation)

    @abstractmethod
    def analyse(
        self,
        members: Array,
        predicted: Array,
        values: Array,
        noise: Array,
        rng: np.random.Generator,
    ) -> ArrayLike:
        """Return the members after they have been corrected with one time's observations.

        A subclass must write this method. Missing observations are left out, and a time without any
        is skipped. Add an argument named `observed` to get the indices of the columns that are
        present, or one named `time` to get the time.

        `smooth` calls this method again for the members of each earlier time, with the same other
        arguments and the same random numbers. So compare only `predicted` with the `values`, and
        never the members themselves.

        Parameters
        ----------
        members : (N, n) array
            The forecast ensemble, with one flattened state in each row.
        predicted : (N, m) array
            What each member predicts for the observations, without noise.
        values : (m,) array
            The observations.
        noise : (m, m) array
            The covariance of the observations' noise.
        rng : numpy.random.Generator
            The source of all random numbers. If the method draws from no other and keeps nothing
            between calls, a run that is continued in pieces equals one long run.

        Returns
        -------
        (N, n) array
            The analysis ensemble.

        Examples
        --------
        This subclass takes the ETKF's analysis from `turbfilter.plain`.

        >>> from turbfilter import Observations, filters, models, plain
        >>> class PlainETKF(filters.EnsembleFilter):
        ...     def analyse(self, members, predicted, values, noise, rng):
        ...         return plain.etkf_analysis(members, predicted, values, noise)
        >>> method = PlainETKF(models.Map(lambda x: x, initial_state=[0.0], dt=1))
        >>> observations = Observations([0], [4.0], noise_variance=2.0)
        >>> method.run(observations, filters.Prior.of([[-1.0], [1.0]])).x.values.round(6)
        array([[2.]])
        """

    def _cycle(self, record: Record, start: State, options: Options) -> Cycle:
        return OwnCycle(self, record, start, options)

    def _check_subclass(self) -> None:
        """Refuse what the dataclass's constructor, or a call of `analyse`, would get wrong."""
        name, options = type(self).__name__, {option.name for option in fields(self)}
        for each in type(self).__mro__:
            is_plain_class = "__dataclass_fields__" not in vars(each)
            if is_plain_class and (ignored := sorted(options & set(vars(each)))):
                raise ValueError(
                    f"{each.__name__} defines {ignored[0]}, which its constructor would ignore: "
                    f"pass it as {name}(model, {ignored[0]}=…), or annotate it in a "
                    "@dataclass(frozen=True, kw_only=True)"
                )
        arguments = [argument.name for argument in arguments_of(self.analyse)]
        if set(arguments[:5]) & set(OFFERED):
            raise ValueError(
                f"{name}.analyse must take (members, predicted, values, noise, rng) first, and "
                f"`time` or `observed` after those, but it takes {arguments}"
            )


class OwnCycle(TransformCycle):
    """One run of a user's filter.

    The ETKF's analysis of a copy of the members records the forecast, the innovations and the
    likelihood.
    """

    def __init__(
        self, method: EnsembleFilter, record: Record, start: State, options: Options
    ) -> None:
        super().__init__(method, record, start, options)
        self.may_fail, self._is_smoother_checked = True, False
        self._asked = {argument.name for argument in arguments_of(method.analyse)[5:]}

    def analyse(self, k: int) -> bool:
        members, used = self.members, np.flatnonzero(~np.isnan(self.record.values[k]))
        if not self.transform(k, members.copy(), 1.0, 0):
            return False
        if not len(used):
            return True
        predicted, earlier = self.predict(k, members)[:, used], self.recent(k)[:-1]
        # The smoother's calls must make the same draws, and none may change the model's noise.
        clock = self.record[k : k + 1].times.tobytes()
        seed = [int(deepcopy(self.rng).integers(2**63)), int.from_bytes(clock, "little")]
        analysed = self._analysed(k, used, members, predicted, seed)
        for j in earlier:
            self.keep(j, self._analysed(k, used, self.kept(j), predicted, seed))
        if earlier and not self._is_smoother_checked:
            self._is_smoother_checked, shift = True, members.std(axis=0)
            shifted = self._analysed(k, used, members + shift, predicted, seed)
            self._check_smoother(shifted - shift, analysed, shift)
        self.keep(k, analysed)
        mean, inflation = self.history.mean[k], self.method.inflation
        members[:] = analysed if inflation == 1 else mean + inflation * (analysed - mean)
        return True

    def _analysed(
        self, k: int, used: Array, members: Array, predicted: Array, seed: list[int]
    ) -> Array:
        """Call the user's `analyse` on copies of the arguments, and return its checked result."""
        record, rng = self.record, np.random.default_rng(seed)
        noise = record.noise[k % len(record.noise)]
        R = diagonal_matrix(noise[used]) if noise.ndim == 1 else noise[np.ix_(used, used)]
        offered = zip(OFFERED, (used.copy(), record.labels[k]), strict=True)
        extra = {name: value for name, value in offered if name in self._asked}
        given = members.copy(), predicted.copy(), record.values[k, used], R, rng
        return members_from("analyse", lambda: self.method.analyse(*given, **extra), members.shape)

    def _check_smoother(self, shifted_back: Array, analysed: Array, spread: Array) -> None:
        """Warn if the update depends on the members' mean, and not only on their predictions.

        The smoother passes earlier members with the present predictions, so it needs that.
        """
        if (abs(shifted_back - analysed) > 1e-3 * spread + 1e-12 * abs(analysed)).any():
            warn(
                f"{type(self.method).__name__}'s smoothed estimates may be wrong, since its update "
                "changes when all members are shifted and their predictions are not. To serve as a "
                "smoother, analyse must compare only `predicted` with the values, draw only from "
                "`rng`, and leave bounds to constrain="
            )
