"""Fourth-order exponential time differencing (ETDRK4; Cox & Matthews 2002).

It steps dv/dt = L v + N(v), where L is diagonal, and is exact for the linear part.
"""

from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.numerics.linalg import times

STAGES, LARGEST = 5, 1e15
CIRCLE = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)


def coefficients(L: Array, h: float, dtype: np.dtype) -> Array:
    """Return the six weights of a step of length h for each entry of L. They are real if L is.

    Near hL = 0 the formulas lose their digits by cancellation, so there they are averaged over a
    circle around hL.
    """

    def formulas(z: Array) -> Array:
        e = np.exp(z)
        return np.array(
            [
                (np.exp(z / 2) - 1) / z,
                (e * (4 - 3 * z + z * z) - 4 - z) / z**3,
                2 * (e * (z - 2) + 2 + z) / z**3,
                (e * (4 - z) - 4 - 3 * z - z * z) / z**3,
            ]
        )

    z, index = np.unique(h * L.ravel().astype(complex), return_inverse=True)
    near = np.abs(z) < 0.5
    weights = formulas(np.where(near, 1, z))
    weights[:, near] = formulas(z[near, None] + CIRCLE).mean(axis=-1)
    rows = np.vstack([np.exp(z), np.exp(z / 2), h * weights])[:, index]
    rows[np.abs(rows) < 1e-20] = 0  # Subnormal products are slow.
    if np.iscomplexobj(L):
        return np.ascontiguousarray(rows, dtype)
    return np.ascontiguousarray(rows.real, np.finfo(dtype).dtype)


@cache
def etdrk4(nonlinear: Kernel) -> Kernel:
    """Return a kernel `advance(v, steps, weights, stages, arguments)` that steps v in place.

    The state v is flat, `weights` are the `coefficients`, and `stages` is work space. The kernel
    gets N(v) from `nonlinear(v, out, arguments)`, and returns whether v stayed bounded.
    """

    @kernel(_nrt=False, fastmath={"contract"})
    def advance(v: Array, steps: int, weights: Array, stages: tuple, arguments: tuple) -> bool:
        whole, half, q, f1, f2, f3 = (
            weights[0],
            weights[1],
            weights[2],
            weights[3],
            weights[4],
            weights[5],
        )
        Nv, Na, Nb, a, b = stages
        for _ in range(steps):
            nonlinear(v, Nv, arguments)
            for i in range(len(v)):
                a[i] = times(half[i], v[i]) + times(q[i], Nv[i])
            nonlinear(a, Na, arguments)
            for i in range(len(v)):
                b[i] = times(half[i], v[i]) + times(q[i], Na[i])
            nonlinear(b, Nb, arguments)
            for i in range(len(v)):
                b[i] = times(half[i], a[i]) + times(q[i], Nb[i] + Nb[i] - Nv[i])
            nonlinear(b, a, arguments)
            for i in range(len(v)):
                v[i] = (
                    times(whole[i], v[i])
                    + times(f1[i], Nv[i])
                    + times(f2[i], Na[i] + Nb[i])
                    + times(f3[i], a[i])
                )
        bounded = True
        for i in range(len(v)):
            bounded &= abs(v[i].real) + abs(v[i].imag) < LARGEST
        return bounded

    return advance
