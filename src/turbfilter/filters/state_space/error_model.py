"""The error model of the EKF and the IKF: P ← L P Lᵀ + Q (Bürger & Cane 1994, eqs. 6a and 14)."""

from functools import cache

from turbfilter.numerics.arrays import Array, Kernel
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.linalg import add_scaled, sandwich
from turbfilter.numerics.scratch import matrix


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
