"""The covariance forecast of the EKF and the IKF (Bürger & Cane 1994, eqs. 6a and 14).

It is P ← L P Lᵀ + Q, where L is the derivative of a step and Q the covariance of its noise.
"""

from functools import cache

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import like, matrix
from turbfilter.numerics.linalg import add_scaled, copy_matrix, multiply, sandwich


@cache
def covariance_step(n: int, noise_before_step: bool) -> Kernel:
    """Return `advance(L, noise_rate, h, P)`, which forecasts P with Q = h noise_rate."""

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
    """Replace `whole` by L whole, which extends the derivative of an interval by one step."""
    before = like(whole)
    copy_matrix(whole, before)
    multiply(L, before, whole)
