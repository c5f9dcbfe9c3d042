"""The classical Runge–Kutta step of dx/dt = g(t, x), and the exact derivative of that step."""

from functools import cache
from typing import NamedTuple

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.numerics.linalg import add_scaled, copy_matrix, copy_vector, fill, multiply

NODES = (0.5, 0.5, 1.0, 0.0)  # where the next stage is evaluated, in steps
# The stages' times lie just inside the step. A user's function may look the time up in a table,
# and rounding must not take it to another row or beyond the last.
INSIDE = (1e-7, 0.5, 0.5, 1 - 1e-7)
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
SPARSE_FROM = 16  # components. A Jacobian of that size is usually mostly zeros.


@inlined
def multiply_sparse(J: Array, b: Array, out: Array) -> None:
    """Set `out` to the matrix product J b, skipping the zeros of a Jacobian J."""
    fill(0.0, out)
    for i in range(J.shape[0]):
        for k in range(J.shape[1]):
            entry = J[i, k]
            if entry != 0:
                for j in range(out.shape[1]):
                    out[i, j] += entry * b[k, j]


class Stepper(NamedTuple):
    """The functions that step a model inside a kernel, in place. p is its parameter vector."""

    flow: Kernel  # flow(p, t, x, h): x ← f(x), one step of length h from time t
    tangent: Kernel  # tangent(p, t, x, h, L): L ← ∂f/∂x at x, then x ← f(x)
    jacobian: Kernel | None  # jacobian(p, t, x, J): J ← ∂g/∂x; None for a map without an ODE


@cache
def rk4(tendency: Kernel, jacobian: Kernel, n: int) -> Stepper:
    """Return the stepper of an ODE in n dimensions, whose `tendency(p, t, x, out)` gives g."""
    product = multiply if n < SPARSE_FROM else multiply_sparse

    @inlined
    def stage(p: Array, t: float, start: Array, h: float, s: int, point: Array, x: Array) -> None:
        """Add stage s to x, and move `point` to where the next stage is evaluated."""
        slope = vector(n)
        tendency(p, t + h * INSIDE[s], point, slope)
        for i in range(n):
            x[i] += h * WEIGHTS[s] * slope[i]
            point[i] = start[i] + h * NODES[s] * slope[i]

    @inlined
    def flow(p: Array, t: float, x: Array, h: float) -> None:
        start, point = vector(n), vector(n)
        copy_vector(x, start)
        copy_vector(x, point)
        for s in range(4):
            stage(p, t, start, h, s, point, x)

    @inlined
    def tangent(p: Array, t: float, x: Array, h: float, L: Array) -> None:
        start, point = vector(n), vector(n)
        J, d_point, d_slope = matrix(n, n), matrix(n, n), matrix(n, n)
        copy_vector(x, start)
        copy_vector(x, point)
        fill(0.0, L)
        for i in range(n):
            L[i, i] = 1.0
        for s in range(4):
            jacobian(p, t + h * INSIDE[s], point, J)
            if s == 0:
                copy_matrix(J, d_slope)
            else:
                product(J, d_point, d_slope)
            add_scaled(h * WEIGHTS[s], d_slope, L)
            for i in range(n):
                for j in range(n):
                    d_point[i, j] = h * NODES[s] * d_slope[i, j]
                d_point[i, i] += 1.0
            stage(p, t, start, h, s, point, x)

    return Stepper(flow, tangent, jacobian)
