"""The step of a `Map` and its derivative, as compiled filters call them back in Python.

Both raise a `StepFailure` if the user's function fails, and that ends the kernel.
"""

import weakref
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.errors import StepFailure
from turbfilter.numerics.rk4 import Stepper
from turbfilter.user_code.affine_steps import Affine, affine_form
from turbfilter.user_code.callbacks import callback, python_address, with_addresses
from turbfilter.user_code.probes import sizes_of
from turbfilter.user_code.step_differences import check_repeatable, stepped
from turbfilter.user_code.user_steps import UserStep, members_from

Derivative = Callable[[float, Array], Array]  # from the time and a flattened state to ∂f/∂x


@cache
def map_stepper(n: int) -> Stepper:
    """Return the stepper of every Map with n components. Its p comes from `addresses_of`."""
    step, derivative = callback(-2, n, n), callback(-1, n, n * n)

    @inlined
    def flow(p: Array, t: float, x: Array, h: float) -> None:
        step(p, t, x, x)

    @inlined
    def tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        derivative(p, t, x, L)
        step(p, t, x, x)

    return Stepper(flow, tangent, None)


def addresses_of(step: UserStep, derivative: Derivative) -> Array:
    """Return the vector p through which a `map_stepper` calls this step and this derivative.

    The callbacks live only as long as p itself, and a copy of p does not keep them alive.
    """

    def fill_step(p: Array, t: float, x: Array, out: Array) -> None:
        out[:] = stepped(step, t, x)

    def fill_derivative(p: Array, t: float, x: Array, out: Array) -> None:
        out[:] = derivative(t, x).ravel()

    addresses = [python_address(fill_step), python_address(fill_derivative)]
    p = with_addresses(np.zeros(0), *addresses)
    weakref.finalize(p, addresses.clear)
    return p


def given_derivative(jacobian: UserStep, t: float, x: Array) -> Array:
    """Return the user's derivative at a flattened state, as a dense matrix."""
    n, shape = len(x), jacobian.shape

    def matrix() -> Array:
        value = jacobian(t, x.reshape(shape))
        value = np.asanyarray(value.toarray() if sparse.issparse(value) else value)
        return value.reshape(n, n) if value.shape == 2 * shape or value.size == n == 1 else value

    try:
        return members_from(f"the jacobian at time {t:.12g}", matrix, (n, n))
    except StepFailure as failure:
        raise failure.without_member() from None


class LinearDerivative:
    """The `Derivative` for the Kalman filter. It raises ValueError where the step is not linear."""

    def __init__(self, step: UserStep, jacobian: UserStep | None) -> None:
        self.step, self.jacobian = step, jacobian
        self.form: Affine | None = None

    def __call__(self, t: float, x: Array) -> Array:
        value, is_constant = stepped(self.step, t, x), self.step.clock is None
        if not (is_constant and self.form):
            F = given_derivative(self.jacobian, t, x) if self.jacobian else None
            self.form = affine_form(self.step, t, x, F)
        if not (self.form and self.form.gives(x[None], value[None])):
            check_repeatable(self.step, t, x, value, sizes_of(x))
            raise ValueError(
                "KalmanFilter needs a Map whose step is linear, x ← F x + b"
                + ", with F as its jacobian" * (self.jacobian is not None)
                + (", but this one is not" if is_constant else f", but at time {t:.12g} it is not")
                + "; EKF, IKF and ETKF take nonlinear models"
            )
        return self.form.F
