"""A user's own system, dx/dt = g(x)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numba
import numpy as np
from numpy.typing import ArrayLike

from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import copy_vector
from turbfilter.numerics.rk4 import Stepper, rk4
from turbfilter.numerics.scratch import vector

RELATIVE_STEP = 6e-6  # ε^(1/3) balances the rounding and truncation errors of a central difference


@dataclass(frozen=True, kw_only=True, eq=False)
class ODE(StateSpaceModel):
    """Any autonomous system, stepped by RK4.

    tendency: g(x), which takes a 1-D array and returns the rates of change.
    initial_state: a typical state. It fixes the dimension, and simulations start there.
    jacobian: ∂g/∂x as a matrix. Central differences are used if it is left out.

    Functions that numba can compile run at the speed of the built-in models, with any global
    variables frozen at first use. Other functions are called through Python, much more slowly.
    """

    tendency: Callable[[Array], ArrayLike] = field(kw_only=False)
    initial_state: ArrayLike
    jacobian: Callable[[Array], ArrayLike] | None = None

    def __post_init__(self) -> None:
        x = self._start
        if x.ndim != 1 or x.size == 0:
            raise ValueError(f"initial_state must be a vector, not of shape {x.shape}")
        checks.real_array("tendency(initial_state)", self.tendency(x), x.shape)
        if self.jacobian is not None:
            checks.real_array("jacobian(initial_state)", self.jacobian(x), (len(x), len(x)))
        super().__post_init__()

    @property
    def _start(self) -> Array:
        return np.atleast_1d(checks.real_array("initial_state", self.initial_state))

    @property
    def _parameters(self) -> Array:
        """Each component's typical size, for the finite differences."""
        size = np.abs(self._start)
        return np.where(size > 0, size, size.max() or 1.0)

    @cached_property
    def _stepper(self) -> Stepper:
        n = self.dimension
        tendency = _as_kernel(self.tendency, (n,))
        if self.jacobian is None:
            return rk4(tendency, _central_differences(tendency, n), n)
        return rk4(tendency, _as_kernel(self.jacobian, (n, n)), n)


def _as_kernel(function: Kernel, shape: tuple[int, ...]) -> Kernel:
    """`kernel(p, x, out)`, which sets out ← function(x); compiled if numba can."""
    state = numba.float64[::1]
    signature = numba.void(state, state, numba.types.Array(numba.float64, len(shape), "C"))
    size = math.prod(shape)

    def compiled(p: Array, x: Array, out: Array) -> None:
        copy_vector(np.asarray(jitted(x.copy())).ravel(), out.reshape(size))

    def interpreted(p: Array, x: Array, out: Array) -> None:
        own = x.copy()
        with numba.objmode(result="float64[::1]"):
            result = flattened(own)
        copy_vector(result, out.reshape(size))

    def flattened(x: Array) -> Array:
        return np.array(function(x), dtype=float).ravel()

    try:
        jitted = numba.njit(getattr(function, "py_func", function), error_model="numpy")
        return numba.njit(signature)(compiled)
    except Exception:  # numba refuses unsupported code with errors of many types
        return numba.njit(signature)(interpreted)


def _central_differences(tendency: Kernel, n: int) -> Kernel:
    @inlined
    def jacobian(size: Array, x: Array, J: Array) -> None:
        point, above, below = vector(n), vector(n), vector(n)
        copy_vector(x, point)
        for j in range(n):
            step = RELATIVE_STEP * max(abs(x[j]), size[j])
            point[j] = x[j] + step
            tendency(size, point, above)
            point[j] = x[j] - step
            tendency(size, point, below)
            point[j] = x[j]
            for i in range(n):
                J[i, j] = (above[i] - below[i]) / (2 * step)

    return jacobian
