"""A record of noisy observations of a state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from turbfilter.arrays import Array, Seed
from turbfilter.coordinates import by_component
from turbfilter.inputs import checks, timeline
from turbfilter.numerics import sparse_matrices
from turbfilter.numerics.linalg import factor
from turbfilter.state_labels import StateLabels
from turbfilter.time_series import TimeSeries
from turbfilter.user_code.user_functions import UserFunction

__all__ = ["Observations"]

Operator: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix | Callable[..., ArrayLike]


@dataclass(frozen=True, eq=False, init=False)
class Observations:
    """A record of noisy observations of a state, which is the input of a filter.

    At each time, the observed values v depend on the state x through a matrix G (Majda & Harlim
    2012, eq. 1.7) or through a function h::

        v = G x + noise    or    v = h(x) + noise

    The noise is Gaussian, with mean zero and covariance R, and is independent from one time to the
    next. Below, T is the number of times, m that of the values at one time, and n that of the
    state's components. A slice such as `observations[:10]` is the record of those times.

    Parameters
    ----------
    times : (T,) array_like
        The times, as numbers or dates. They must increase strictly, at any spacing. The model
        counts the time between dates in days.
    values : (T,) or (T, m) or (T, ...) array_like
        The observed values, real or complex. A NaN or a masked entry is a missing observation.
        Labelled values, of xarray or pandas, are read by their labels, so their axes and times may
        be in any order. A labelled part of the state of a `models.Map`, such as one of its
        variables, needs no operator.
    noise_variance : float or array_like
        The covariance R: one variance, m variances, or an (m, m) matrix. For noise that changes
        with time, give one of these for each time, along a first axis. If T equals m, a shape that
        could mean either is taken as constant in time. For values with several axes, the variances
        may also have their shape or their labels. For complex values the variance is the mean
        squared modulus of the noise, and the real and imaginary parts get half each.
    operator : (m, n) or (T, m, n) array_like or callable, optional
        The matrix G, one such matrix for each time, or a function `h(x)` or `h(t, x)`. The matrices
        may be SciPy's sparse ones. An operator acts on the flattened state, and gives the flattened
        values. By default the state itself is observed.

    See Also
    --------
    GridObservations : Observations of a periodic field on a regular grid.
    PointObservations : Observations of a flow at scattered points.

    Examples
    --------
    The first and the last of three components are observed at three times. One value is missing.

    >>> import numpy as np
    >>> from turbfilter import Observations
    >>> observations = Observations(
    ...     times=[0.0, 0.1, 0.3],
    ...     values=[[1.2, 20.5], [1.9, np.nan], [4.1, 18.0]],
    ...     noise_variance=[0.5, 2.0],
    ...     operator=[[1, 0, 0], [0, 0, 1]],
    ... )
    >>> observations.noise_covariance
    array([[0.5, 0. ],
           [0. , 2. ]])
    >>> observations[1:].times
    array([0.1, 0.3])
    """

    times: Array
    values: Array
    noise_variance: Array
    operator: Any
    # The labels of the values at one time, and of the states on which the operator acts.
    _columns: StateLabels | None = field(default=None, repr=False)
    _operand: StateLabels | None = field(default=None, repr=False)

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        noise_variance: ArrayLike,
        operator: Operator | None = None,
        *,
        _columns: StateLabels | None = None,
        _operand: StateLabels | None = None,
    ) -> None:
        series = TimeSeries.of(times, values)
        object.__setattr__(self, "times", series.times)
        array = _checked_values(series.values("values", values), len(series.times))
        object.__setattr__(self, "values", array)
        is_fitting = _columns is not None and _columns.template.shape == array.shape[1:]
        columns = series.labels(values) or (_columns if is_fitting else None)
        object.__setattr__(self, "_columns", columns)
        object.__setattr__(self, "_operand", series.operand(operator) or _operand)
        layout = columns or StateLabels.plain(array.shape[1:])
        object.__setattr__(self, "noise_variance", series.noise(noise_variance, layout))
        operator = series.operator(operator)
        self._noise()
        if operator is not None and not callable(operator):
            operator = _checked_operator(operator, np.isnan(self.rows))
        object.__setattr__(self, "operator", operator)

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        signal: ArrayLike,
        noise_variance: ArrayLike,
        *,
        seed: Seed,
        operator: Operator | None = None,
    ) -> Self:
        """Make synthetic observations of a known signal, by adding random noise.

        This serves a twin experiment, in which a filter's estimate is compared with a simulated
        truth.

        Parameters
        ----------
        times : (T,) array_like
            The times, as numbers or dates.
        signal : (T,) or (T, n) or (T, ...) array_like
            The true state at each time. An observation that depends on a NaN in it is missing.
        noise_variance : float or array_like
            The covariance of the noise, in any form that `Observations` takes.
        seed : int or numpy.random.SeedSequence or numpy.random.Generator
            The source of the noise.
        operator : array_like or callable, optional
            The matrix G or the function h, as for `Observations`. It acts on the flattened signal.
            So if the signal has labels, they must be in the model's order, or else a filter refuses
            the result.

        Returns
        -------
        Observations
            The noisy values, with their noise variance and operator.

        Examples
        --------
        The sum of two components is observed, with noise of standard deviation 0.01.

        >>> from turbfilter import Observations
        >>> signal = [[1.0, 2.0], [3.0, 4.0]]
        >>> Observations.of([0, 1], signal, 1e-4, seed=0, operator=[[1, 1]]).values.round(1)
        array([[3.],
               [7.]])
        """
        series = TimeSeries.of(times, signal)
        labels, given = series.times, signal
        signal = _checked_values(series.values("signal", given), len(labels), "signal")
        columns, operand = series.labels(given) or StateLabels.plain(signal.shape[1:]), None
        if operator is not None:
            operand = series.labels(by_component(given) if signal.ndim == 2 else given) or columns
        signal, operator = series.by_component(signal), series.operator(operator)
        if operator is not None:
            signal = _seen_through(operator, labels, signal.reshape(len(signal), -1))
        if operand is not None:
            columns = StateLabels.plain(signal.shape[1:])
        variance = series.noise(noise_variance, _noise_layout(noise_variance, columns, operand))
        exact = cls(labels, signal, variance, operator, _columns=columns, _operand=operand)
        rng = np.random.default_rng(seed)
        shape = exact.rows.shape
        if np.iscomplexobj(signal):
            white = rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        else:
            white = rng.standard_normal(shape)
        noise = exact._noise()
        if noise.ndim == 2:
            errors = white * np.sqrt(noise)
        elif len(noise) == 1:
            errors = white @ factor(noise[0])
        else:
            errors = (np.linalg.cholesky(noise) @ white[..., None])[..., 0]
        return replace(exact, values=exact.values + errors.reshape(signal.shape))

    def skipping(self, skip: int) -> Self:
        """Withhold observations at regular intervals, but keep all the times.

        A filter then still gives an estimate at every time, which is a forecast where the
        observation is withheld.

        Parameters
        ----------
        skip : int
            How many times are withheld after each one that is kept. The first time is kept.

        Returns
        -------
        Observations
            A copy whose withheld values are NaN.

        Examples
        --------
        >>> from turbfilter import Observations
        >>> Observations(range(5), [1, 2, 3, 4, 5], 0.1).skipping(2).values
        array([ 1., nan, nan,  4., nan])
        """
        checks.count(0, skip=skip)
        values = np.full_like(self.values, np.nan)
        values[:: skip + 1] = self.values[:: skip + 1]
        return replace(self, values=values)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice) -> Self:
        """Return the record at a slice of its times."""
        if not isinstance(part, slice):
            raise TypeError(f"observations take a slice of times, such as [:10], not [{part!r}]")
        noise, operator = self._noise(), self.operator
        if len(noise) > 1:
            noise = noise[part]
            ambiguous = noise.ndim == 2 and len(noise) == noise.shape[1]
            variance = noise[..., None] * np.eye(len(noise)) if ambiguous else noise
        else:
            variance = self.noise_variance
        if isinstance(operator, tuple) or np.ndim(operator) == 3:
            operator = operator[part]
        times, values = self.times[part], self.values[part]
        return replace(self, times=times, values=values, noise_variance=variance, operator=operator)

    @property
    def rows(self) -> Array:
        """The values as a (T, m) matrix, with NaN in both parts of a missing complex value."""
        rows = self.values.reshape(len(self.times), -1)
        return np.where(np.isnan(rows), np.nan * (1 + 1j), rows) if np.iscomplexobj(rows) else rows

    @property
    def noise_covariance(self) -> Array:
        """The (m, m) matrix R, or a (T, m, m) array of them if R is given for each time."""
        noise = self._noise()
        matrices = noise if noise.ndim == 3 else noise[..., None] * np.eye(noise.shape[1])
        return matrices[0] if len(matrices) == 1 else matrices

    def _noise(self) -> Array:
        """Return R over (time, …), or its diagonal if that is all. A constant R has one time."""
        given, length, m = self.noise_variance, len(self.times), self.values[0].size
        if given.shape in ((), (m,), (m, m)):
            return checks.compact_covariance("noise_variance", given, m, definite=True)[None]
        if given.shape not in ((length,), (length, 1), (length, m), (length, m, m)):
            raise ValueError(
                f"noise_variance must be a number, {m} variances or a {m}×{m} matrix, or one of "
                f"these for each of the {length} times, not an array of shape {given.shape}"
            )
        # Where there is no observation, any noise will do, even a missing one.
        unused = np.isnan(self.rows)
        if given.ndim == 3:
            alone = np.eye(m) * np.where((given > 0) & np.isfinite(given), given, 1.0)
            stack = np.where(unused[:, :, None] | unused[:, None, :], alone, given)
        else:
            stack = given.reshape(length, -1)
            stack = np.where(unused & ~(stack > 0), 1.0, stack)
        stack = checks.real_array("noise_variance", stack)
        return checks.covariances("noise_variance", stack, definite=True)


def _noise_layout(variance: Any, columns: StateLabels, operand: StateLabels | None) -> StateLabels:
    """Return the labels by which `Observations.of` reads the noise variance.

    They are the signal's if it has several axes and the operator gives one value for each entry.
    """
    if operand is None or operand.template.ndim < 2:
        return columns
    if operand.template.size == columns.template.size:
        return operand
    if isinstance(variance, xr.DataArray) and variance.ndim and operand.shares_labels(variance):
        raise ValueError(
            "noise_variance has the signal's axes, but belongs to what the operator gives: give a "
            f"number or {columns.template.size} variances, or observe a labelled part of the "
            "signal without an operator"
        )
    return columns


def _checked_values(values: ArrayLike, length: int, name: str = "values") -> Array:
    """Return the values as an array with one entry or row for each time, and no infinity."""
    array = checks.with_gaps(name, values)
    if array.ndim == 0 or len(array) != length or array.size == 0:
        raise ValueError(
            f"{name} must have one entry or row for each of the {length} times, "
            f"not shape {array.shape}"
        )
    if np.isinf(array).any():
        row = np.argwhere(np.isinf(array))[0, 0]
        raise ValueError(f"{name}[{row}] is infinite; mark a missing observation with NaN")
    return array


def _checked_operator(operator: Any, missing: Array) -> Any:
    """Return the checked matrices. In a row whose value is `missing`, a NaN becomes 0."""
    G, (length, m) = _matrices(operator), missing.shape
    if (shape := sparse_matrices.shape_of(G))[:-1] not in ((m,), (length, m)):
        raise ValueError(
            f"operator must have one row for each of the {m} observed columns, and may have a "
            f"first axis for the {length} times, but has shape {shape}"
        )
    if isinstance(G, tuple):
        for matrix, unused in zip(G, missing, strict=True):
            matrix.data[np.repeat(unused, np.diff(matrix.indptr)) & np.isnan(matrix.data)] = 0.0
    if not isinstance(G, np.ndarray):
        for matrix in G if isinstance(G, tuple) else [G]:
            checks.real_array("operator", matrix.data)
        return G
    if G.ndim == 3:
        G[missing[..., None] & np.isnan(G)] = 0.0
    return checks.real_array("operator", G)


def _matrices(operator: Any) -> Any:
    """Return a dense operator as an array, and a sparse one as it is."""
    if sparse_matrices.is_sparse(operator):
        return operator
    return np.atleast_2d(checks.with_gaps("operator", operator))


def _seen_through(operator: Operator, labels: Array, states: Array) -> Array:
    """Return what the operator gives for each state, without noise. `labels` are the times."""
    missing, n = np.isnan(states), states.shape[1]
    if callable(operator):
        h, times = UserFunction.of("operator", operator, n), timeline.numbers(labels)
        return np.array([np.ravel(h(x, t, x)) for t, x in zip(times, states, strict=True)])
    G = _matrices(operator)
    if (shape := sparse_matrices.shape_of(G))[-1] != n or shape[:-2] not in ((), (len(states),)):
        raise ValueError(f"an operator of shape {shape} cannot observe a signal of {states.shape}")
    if isinstance(G, tuple):  # A sparse product spreads a NaN only to what depends on it.
        return np.array([matrix @ x for matrix, x in zip(G, states, strict=True)])
    if sparse.issparse(G):
        return np.ascontiguousarray((G @ states.T).T)

    def applied(matrix: Array, x: Array) -> Array:
        return x @ matrix.T if matrix.ndim == 2 else (matrix @ x[..., None])[..., 0]

    return np.where(applied(G != 0, missing), np.nan, applied(G, np.where(missing, 0, states)))
