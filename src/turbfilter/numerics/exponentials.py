"""Differences of exponentials, without cancellation when the rates are small or equal."""

import numpy as np

from turbfilter.numerics.jit import inlined


@inlined
def complex_expm1(z: complex) -> complex:
    growth = np.expm1(z.real)
    if z.imag == 0:
        return complex(growth, 0.0)
    sine, cosine = np.sin(z.imag / 2), np.cos(z.imag / 2)
    return complex(growth - 2 * (1 + growth) * sine * sine, 2 * (1 + growth) * sine * cosine)


@inlined
def memory(rate: float, t: float) -> float:
    """∫₀ᵗ e^(−rate·s) ds"""
    return -np.expm1(-rate * t) / rate if rate != 0 else t


@inlined
def squared_memory(rate: float, t: float) -> float:
    """∫₀ᵗ memory(rate, s)² ds"""
    span = memory(rate, t)
    y = rate * span
    if y > 0.01:
        return (rate * t - y - y * y / 2) / rate**3
    return span**3 * (1 / 3 + y * (1 / 4 + y * (1 / 5 + y * (1 / 6 + y * (1 / 7 + y / 8)))))


@inlined
def response(a: complex, b: complex, t: float) -> complex:
    """∫₀ᵗ e^(a(t−s)) e^(bs) ds: what the forcing e^(bs) does to a mode of rate a."""
    slow, fast = (a, b) if a.real > b.real else (b, a)
    gap = (fast - slow) * t
    return t * np.exp(slow * t) * (complex_expm1(gap) / gap if abs(gap) > 1e-100 else 1.0)
