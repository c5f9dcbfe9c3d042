"""Integrals of exponentials, in forms that keep their digits when rates are small or equal."""

import numpy as np

from turbfilter.compiler.jit import inlined
from turbfilter.numerics.linalg import times

SMALL = 0.15  # Below it, the series of `_growth` is exact to rounding, and several times as fast.


@inlined
def _growth(z: complex) -> complex:
    """Return (e^z − 1) / z for a small real or complex z, from its Taylor series."""
    z2 = z * z
    even = 1 + z2 * (1 / 6 + z2 * (1 / 120 + z2 * (1 / 5040 + z2 * (1 / 362880))))
    odd = 1 / 2 + z2 * (1 / 24 + z2 * (1 / 720 + z2 * (1 / 40320 + z2 * (1 / 3628800))))
    return even + z * odd


@inlined
def complex_expm1(z: complex) -> complex:
    """Return e^z − 1, accurately even for a small z."""
    size = abs(z.real) + abs(z.imag)
    if size < 1e-4:
        return z + times(0.5, z * z) * (1 + times(1 / 3, z) * (1 + times(0.25, z)))
    if size < SMALL:
        return z * _growth(z)
    growth = np.expm1(z.real)
    if z.imag == 0:
        return complex(growth, 0.0)
    sine, cosine = np.sin(z.imag / 2), np.cos(z.imag / 2)
    return complex(growth - 2 * (1 + growth) * sine * sine, 2 * (1 + growth) * sine * cosine)


@inlined
def decay_integral(rate: float, t: float) -> float:
    """Return ∫₀ᵗ e^(−rate·s) ds, which is (1 − e^(−rate·t)) / rate."""
    return t * _growth(-rate * t) if abs(rate * t) < SMALL else -np.expm1(-rate * t) / rate


@inlined
def squared_decay_integral(rate: float, t: float) -> float:
    """Return ∫₀ᵗ decay_integral(rate, s)² ds."""
    span = decay_integral(rate, t)
    y = rate * span
    if y > 0.01:
        return (rate * t - y - y * y / 2) / rate**3
    return span**3 * (1 / 3 + y * (1 / 4 + y * (1 / 5 + y * (1 / 6 + y * (1 / 7 + y / 8)))))


@inlined
def response(a: complex, b: complex, t: float) -> complex:
    """Return ∫₀ᵗ e^(a(t−s)) e^(bs) ds, which solves du/dt = a u + e^(bt) from u = 0."""
    slow, fast = (a, b) if a.real > b.real else (b, a)
    gap = times(t, fast - slow)
    growth = _growth(gap) if abs(gap.real) + abs(gap.imag) < SMALL else complex_expm1(gap) / gap
    return times(t, np.exp(times(t, slow))) * growth


@inlined
def response_given(kept: complex, a: complex, b: complex, t: float) -> complex:
    """Return `response`, given `kept` = e^(at). A short time then needs no exponential."""
    gap = times(t, b - a)
    if abs(gap.real) + abs(gap.imag) < 2 * SMALL:
        half = times(0.5, gap)
        growth = _growth(half)
        return times(t, kept) * growth * (1 + times(0.5, half * growth))
    return response(a, b, t)
