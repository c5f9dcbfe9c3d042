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
    """A model that is given by your own system of ordinary differential equations (ODEs).

    You supply the function g of::

        dx/dt = g(x)    or    dx/dt = g(t, x)

    The steps are those of the fourth-order Runge–Kutta method. Their length is fixed, so a stiff
    system needs a `Map` with a solver of its own.

    Your functions are compiled if the compiled code is known to give Python's results. They then
    run at the speed of the built-in models, and are compiled again if a global variable that they
    read has changed. Otherwise Python runs them, which is much slower, and
    ``logging.basicConfig(level="INFO")`` shows the reason.

    Parameters
    ----------
    tendency : callable
        The function ``g(x)``, or ``g(t, x)`` with the time named `t`. It takes the state as an (n,)
        array, and returns the n rates of change.
    dt : float or timedelta
        The length of a step. Other intervals are cut into equal steps that are no longer than this.
        If the times are dates, a number counts in days.
    noise_variance : float, (n,) array or (n, n) array
        The covariance Q of the noise that one step of length `dt` adds: one variance for all n
        components, one for each, or a matrix. A shorter step adds proportionally less.
    noise_before_step : bool
        Whether to use x ← f(x + noise) in place of x ← f(x) + noise.
    initial_state : float or (n,) array
        A typical state. It fixes the number n of components, and simulations start there.
    jacobian : callable, optional
        The function that returns the (n, n) matrix ∂g/∂x, with the same arguments as `tendency`. By
        default the filters take central differences.
    parameters : dict or tuple, optional
        Further arguments of `tendency` and `jacobian`, by name or in order. They are numbers or
        arrays. ``dataclasses.replace(model, parameters=...)`` changes them without compiling again.

    Examples
    --------
    >>> from turbfilter import models
    >>> def tendency(x, rate):
    ...     return -rate * x
    >>> model = models.ODE(tendency, initial_state=1.0, dt=0.1, parameters={"rate": 0.5})
    >>> model.simulate([0, 2]).x.values.ravel().round(3)
    array([1.   , 0.368])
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
        """The typical size of each component, followed by the values of the `parameters`."""
        return parameter_vector(probes.sizes_of(self._start), self.parameters)

    @property
    def _parameters(self) -> Array:
        """The `_numbers`, then the addresses of the tendency and of what gives its derivative."""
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
        """Return the means and the variances of a run of 2000 steps from `initial_state`.

        Returns
        -------
        tuple of arrays, or None
            The mean, of shape (n,), and the covariance, of shape (n, n). The covariance is
            diagonal. The result is None if the system depends on time, or if a component blows up,
            drifts or comes to rest.

        Examples
        --------
        The stationary variance of this noisy decay is close to 1.

        >>> from turbfilter import models
        >>> model = models.ODE(lambda x: -x, initial_state=1.0, dt=0.1, noise_variance=0.2)
        >>> mean, covariance = model.climatology()
        >>> round(covariance.item())
        1
        """
        climate = self._recurring_states()
        return climate and (climate[0], np.diag(climate[1]))

    def _prior_climatology(self) -> tuple[Array, Array] | None:
        """Return the climatology, or None for a linear system, where a diffuse prior is exact."""
        linear = probes.is_linear(self._rates(0.0), self._start, np.ones(self.dimension, bool))
        return None if linear else self._recurring_states()

    def _recurring_states(self) -> tuple[Array, Array] | None:
        """Return the means and variances of a free run, if every component is recurrent in it."""
        if self._takes_time or not np.isnan(self._steady_rates(0.0)).all():
            return None
        path = self._free_run()
        if len(path) < FREE_RUN_STEPS or not self._recurrent(path, 0.0).all():
            return None
        return path.mean(axis=0), path.var(axis=0)

    def _rates(self, time: float) -> Callable[[Array], Any]:
        """Return the tendency at this time, as a function of the state alone."""
        tendency, p = self._function("tendency"), self._numbers
        return lambda x: tendency(p, time, x)

    def _steady_rates(self, time: float) -> Array:
        """Return the rate of each component whose rate is constant, and NaN for the others."""
        return probes.steady_rates(
            self._rates(time), self._rates(time + self.dt), self._start, self.dt
        )

    def _function(self, name: str) -> UserFunction:
        """Return the user's "tendency" or "jacobian", with its arguments bound."""
        return UserFunction.of(name, getattr(self, name), self.dimension, self.parameters)

    def _try(self, name: str, shape: tuple[int, ...]) -> None:
        """Call the user's function once, and raise ValueError if it fails or has another shape."""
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
