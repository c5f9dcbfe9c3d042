"""A user's own solver: any Python function that carries a state one step forward."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.errors import StepFailure
from turbfilter.inputs import checks
from turbfilter.labelled_results import labels_of
from turbfilter.models.state_space.base import FREE_RUN_STEPS, Schedule, StateSpaceModel
from turbfilter.models.state_space.linear import Linear
from turbfilter.models.state_space.map_stepper import addresses_of, given_derivative, map_stepper
from turbfilter.numerics.linalg import coloured
from turbfilter.numerics.rk4 import Stepper
from turbfilter.state_labels import StateLabels
from turbfilter.user_code.affine_steps import affine_form
from turbfilter.user_code.step_differences import StepDifferences
from turbfilter.user_code.user_steps import UserStep

LARGEST_FREE_RUN = 10**4  # components; a free run of a larger state would fill the memory
LARGEST_LINEAR = 100  # components; the default start of a linear model costs n³ a step


@dataclass(frozen=True, kw_only=True, eq=False, init=False)
class Map(StateSpaceModel):
    """A model that is given by its step, x ← f(x) + noise, as any Python function.

    Python runs the step as it is written, so it may call SciPy, JAX or another program. If the step
    fails during a run, the filter warns, names the member and the time, and returns its estimates
    so far.

    Parameters
    ----------
    step : callable
        The function ``step(x)``, or ``step(t, x)`` with the time named `t`, that returns the state
        `dt` later. It gets a copy of the state, as a NumPy array with the shape of `initial_state`.
    initial_state : array or DataArray
        A typical state. It fixes the shape, and simulations start there. All results have its axes,
        and those of a DataArray also have its coordinates, attributes and name. Without a name it
        is called "x", or "state" if a coordinate is called "x". Whatever else is given for each
        component may be labelled like it, have its shape, or be flat.
    dt : float or timedelta
        The length of a step. The times of the observations must be whole steps apart.
    vectorised : bool
        Whether `step` takes many states at once, along a first axis.
    noise_variance : float or array
        The covariance of the noise that each step adds: a number, one variance for each component,
        or a matrix over the flattened state. An array of the state's shape is always read as
        variances, even if it is square. A DataArray is repeated along the state's axes that it
        lacks.
    noise_before_step : bool
        Whether to use x ← f(x + noise) in place of x ← f(x) + noise.
    parameters : dict or tuple, optional
        Further arguments of `step` and `jacobian`, by name or in order. They may be any objects.
    jacobian : callable, optional
        The derivative of the step, with the same arguments but always for one state. It returns a
        dense or sparse n×n matrix for the n flattened components, or an array with the state's
        shape twice. Only the filters that linearise the model, such as the `EKF`, use it. By
        default they take central differences, which cost about 4n calls of the step, and they
        refuse a step that draws random numbers.

    Examples
    --------
    >>> from turbfilter import models
    >>> def step(x, rate):
    ...     return rate * x
    >>> model = models.Map(step, initial_state=[8.0], dt=1, parameters={"rate": 0.5})
    >>> model.simulate([0, 1, 3]).x.values.ravel()
    array([8., 4., 1.])
    """

    initial_state: ArrayLike
    vectorised: bool = False
    parameters: Any = None
    jacobian: Callable[..., ArrayLike] | None = None
    # The name `step` is taken by the method, so `dataclasses.replace` finds the user's step here.
    _function: Callable[..., ArrayLike] = field(repr=False)

    _whole_steps_only: ClassVar[bool] = True

    def __init__(
        self,
        step: Callable[..., ArrayLike] | None = None,
        *,
        initial_state: ArrayLike,
        dt: float,
        vectorised: bool = False,
        noise_variance: ArrayLike = 0.0,
        noise_before_step: bool = False,
        parameters: Any = None,
        jacobian: Callable[..., ArrayLike] | None = None,
        _function: Callable[..., ArrayLike] | None = None,
    ) -> None:
        vars(self).update(
            _function=_function if step is None else step,
            initial_state=initial_state,
            dt=dt,
            vectorised=bool(vectorised),
            noise_variance=noise_variance,
            noise_before_step=noise_before_step,
            parameters=parameters,
            jacobian=jacobian,
        )
        if isinstance(initial_state, xr.Dataset):
            raise ValueError("initial_state must be one array: use the Dataset's to_dataarray()")
        if not self._typical.size:
            raise ValueError(f"initial_state is empty: its shape is {self._shape}")
        self._user_step, self._user_jacobian  # noqa: B018  Making them checks the signatures.
        self.__post_init__()

    def step(self, states: ArrayLike, *, time: float = 0.0) -> Array:
        """Advance states by one step of length `dt`, without noise.

        Parameters
        ----------
        states : array or DataArray
            One state, or several along the first axes. Each state is flat, or has the shape or the
            labels of `initial_state`.
        time : float
            The time at which the step starts. Only a model that depends on time uses it.

        Returns
        -------
        array
            The result f(x) of the step from each state x. It has the shape of `states`, but a
            labelled state's axes are in the order of `initial_state`.

        Examples
        --------
        >>> from turbfilter import models
        >>> model = models.Map(lambda x: x[::-1], initial_state=[0.0, 0.0], dt=1)
        >>> model.step([[1, 2], [3, 4]])
        array([[2., 1.],
               [4., 3.]])
        """
        rows = self._checked(states)
        stepped = self._user_step.of_rows(float(time), rows.reshape(-1, self.dimension))
        if self._labels.matched("states", states) is not None:
            return stepped.reshape(*rows.shape[:-1], *self._shape)
        return stepped.reshape(np.shape(states) or 1)

    @cached_property
    def _labels(self) -> StateLabels:
        return labels_of(self.initial_state, self._shape)

    @cached_property
    def _typical(self) -> Array:
        """The `initial_state` as a real array."""
        return np.atleast_1d(checks.real_array("initial_state", self.initial_state))

    @cached_property
    def _user_step(self) -> UserStep:
        step = UserStep.of("step", self._function, self._shape, self.vectorised, self.parameters)
        return replace(step, axes=self._labels.axes)

    @cached_property
    def _user_jacobian(self) -> UserStep | None:
        if self.jacobian is None:
            return None
        return UserStep.of("jacobian", self.jacobian, self._shape, False, self.parameters)

    @cached_property
    def _noise_root(self) -> Array:
        return super()._noise_root

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._typical.shape

    @property
    def _start(self) -> Array:
        return self._typical.flatten()

    @property
    def _takes_time(self) -> bool:
        return self._user_step.clock is not None

    @property
    def _stepper(self) -> Stepper:
        return map_stepper(self.dimension)

    @property
    def _parameters(self) -> Array:
        if self._user_jacobian is None:
            return addresses_of(self._user_step, StepDifferences(self._user_step, self._start))
        return addresses_of(self._user_step, partial(given_derivative, self._user_jacobian))

    def _as_linear(self, time: float) -> Linear | None:
        """Return the step from this time as a `Linear`, or None if it is nonlinear or too large."""
        if self.dimension > LARGEST_LINEAR:
            return None
        if (form := affine_form(self._user_step, time, self._start)) is None:
            return None
        noise: Any = {"noise_variance": self._noise, "noise_before_step": self.noise_before_step}
        return Linear(form.F, forcing=form.b, **noise)

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """Return the climatology, or None if the step depends on time or a component drifts."""
        if self.dimension > LARGEST_FREE_RUN:
            raise ValueError(
                f"a Map of {self.dimension} components is too large to simulate for its usual "
                "states: give filters.Prior(mean, covariance) or filters.Prior.of(members)"
            )
        if self._takes_time:
            return None
        if linear := self._as_linear(0.0):
            return linear._prior_climatology()
        try:
            path = self._free_run()
        except StepFailure:
            return None  # If that matters, the filter's first forecast will say so.
        if len(path) < FREE_RUN_STEPS or not self._recurrent(path, 0.0).all():
            return None
        return path.mean(axis=0), path.var(axis=0)

    def _free_run(
        self, start: float = 0.0, steps: int = FREE_RUN_STEPS, offset: Any = 0.0
    ) -> Array:
        with np.errstate(all="ignore"):  # The user did not ask for this run, so it must not warn.
            return super()._free_run(start, steps, offset)

    def _path(self, schedule: Schedule, state: Array, seed: Seed) -> Array:
        path, rng = np.empty((len(schedule.steps), self.dimension)), np.random.default_rng(seed)
        for k in range(len(path)):
            try:
                path[k] = state = self._advanced(schedule, k, state[None], rng)[0]
            except StepFailure as failure:
                if failure.is_divergence:
                    return path[:k]
                raise failure.without_member() from None
        return path

    def _advanced(
        self,
        schedule: Schedule,
        k: int,
        rows: Array,
        rng: np.random.Generator | None,
        executor: Executor | None = None,
    ) -> Array:
        """Return the states after the schedule's k-th interval, with noise if there is an `rng`."""
        root, dt = self._noise_root, float(self.dt)
        for s in range(schedule.steps[k]):
            noise: Any = None
            if rng is not None and root.any():
                white = np.sqrt(dt) * rng.standard_normal(rows.shape)
                noise = coloured(white, root)
            if noise is not None and self.noise_before_step:
                rows, noise = rows + noise, None
            rows = self._user_step.of_rows(float(schedule.starts[k] + s * dt), rows, executor)
            if noise is not None:
                rows += noise
        return rows
