"""A user's own system, dx/dt = g(t, x)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import FREE_RUN_STEPS, StateSpaceModel
from turbfilter.numerics.differences import central_differences
from turbfilter.numerics.rk4 import Stepper, rk4
from turbfilter.user_code import probes
from turbfilter.user_code.callbacks import callback, with_addresses
from turbfilter.user_code.user_functions import SIGNATURES, UserFunction, parameter_vector


@dataclass(frozen=True, kw_only=True, eq=False)
class ODE(StateSpaceModel):
    """Any system of ordinary differential equations, stepped by RK4.

    tendency: g(x), or g(t, x) with the time named `t`. It takes the state as a 1-D array, and
        returns the rates of change.
    initial_state: a typical state. It fixes the dimension, and simulations start there.
    jacobian: ∂g/∂x as a matrix, with the same arguments. It defaults to central differences.
    parameters: further arguments of both: numbers or arrays, in a dict by name or a tuple in order.
        `dataclasses.replace(model, parameters=...)` changes them without compiling again.

    A function means what Python says it means. If its compiled form is known to agree, it runs at
    the speed of the built-in models, and is compiled again if a global that it reads has changed.
    Others are called through Python, much more slowly.
    """

    tendency: Callable[..., ArrayLike] = field(kw_only=False)
    initial_state: ArrayLike
    jacobian: Callable[..., ArrayLike] | None = None
    parameters: Any = None

    def __post_init__(self) -> None:
        x = self._start
        if x.ndim != 1 or x.size == 0:
            raise ValueError(f"initial_state must be a vector, not of shape {x.shape}")
        self._try("tendency", (len(x),))
        if self.jacobian is not None:
            self._try("jacobian", (len(x), len(x)))
        super().__post_init__()

    @property
    def _start(self) -> Array:
        return np.atleast_1d(checks.real_array("initial_state", self.initial_state))

    @property
    def _numbers(self) -> Array:
        return parameter_vector(probes.sizes_of(self._start), self.parameters)

    @property
    def _parameters(self) -> Array:
        """The numbers, then the addresses of the tendency and of what gives its derivative."""
        p, n, tendency = self._numbers, self.dimension, self._function("tendency")
        if self.jacobian is None:
            for_derivative = tendency.address(p, n, n, for_probing=True)
        else:
            for_derivative = self._function("jacobian").address(p, n, n * n)
        return with_addresses(p, tendency.address(p, n, n), for_derivative)

    @property
    def _stepper(self) -> Stepper:
        n = self.dimension
        if self.jacobian is None:
            return rk4(callback(-2, n, n), central_differences(callback(-1, n, n), n, n), n)
        return rk4(callback(-2, n, n), callback(-1, n, n * n), n)

    @property
    def _takes_time(self) -> bool:
        return self._function("tendency").takes_time

    def climatology(self) -> tuple[Array, Array] | None:
        """Only of an autonomous system in which every component keeps coming back."""
        climate = self._recurring_states()
        return climate and (climate[0], np.diag(climate[1]))

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """A linear system needs no simulated one, since a flat start is exact for it."""
        linear = probes.is_linear(self._rates(0.0), self._start, np.ones(self.dimension, bool))
        return None if linear else self._recurring_states()

    def _recurring_states(self) -> tuple[Array, Array] | None:
        if self._takes_time or not np.isnan(self._steady_rates(0.0)).all():
            return None
        path = self._free_run()
        if len(path) < FREE_RUN_STEPS or not self._recurrent(path, 0.0).all():
            return None
        return path.mean(axis=0), path.var(axis=0)

    def _rates(self, time: float) -> Callable[[Array], Any]:
        tendency, p = self._function("tendency"), self._numbers
        return lambda x: tendency(p, time, x)

    def _steady_rates(self, time: float) -> Array:
        """The rate of each component that changes at a fixed one, and NaN for the others."""
        return probes.steady_rates(
            self._rates(time), self._rates(time + self.dt), self._start, self.dt
        )

    def _function(self, name: str) -> UserFunction:
        return UserFunction.of(name, getattr(self, name), self.dimension, self.parameters)

    def _try(self, name: str, shape: tuple[int, ...]) -> None:
        function, label = self._function(name), f"{name}(initial_state)"
        try:
            with np.errstate(all="ignore"):
                value = checks.with_gaps("it", function(self._numbers, 0.0, self._start))
        except (TypeError, LookupError, ValueError, ArithmeticError) as error:
            if function.takes_time and not isinstance(error, TypeError):
                return  # It may be defined only at the times of the data.
            raise ValueError(f"{label} failed: {error}. {SIGNATURES}") from error
        if value.squeeze().shape != np.empty(shape).squeeze().shape:
            raise ValueError(f"{label} must have shape {shape}, not {value.shape}. {SIGNATURES}")
        checks.real_array(label, np.nan_to_num(value) if function.takes_time else value)
