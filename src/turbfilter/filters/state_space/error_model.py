"""The error model of the EKF and the IKF: P ← L P Lᵀ + Q (Bürger & Cane 1994, eqs. 6a and 14)."""

from functools import cache

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import like, matrix
from turbfilter.numerics.linalg import add_scaled, copy_matrix, multiply, sandwich


@cache
def covariance_step(n: int, noise_before_step: bool) -> Kernel:
    """`advance(L, noise_rate, h, P)`, where the step's noise is Q = h · noise_rate."""

    @inlined
    def advance(L: Array, noise_rate: Array, h: float, P: Array) -> None:
        if noise_before_step:
            add_scaled(h, noise_rate, P)
        sandwich(L, P, matrix(n, n), P)
        if not noise_before_step:
            add_scaled(h, noise_rate, P)

    return advance


@inlined
def chain(L: Array, whole: Array) -> None:
    """whole ← L · whole: the derivative of an interval, one step further."""
    before = like(whole)
    copy_matrix(whole, before)
    multiply(L, before, whole)
