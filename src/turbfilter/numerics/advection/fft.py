"""Fast Fourier transforms of several sequences at once, one in each vector lane, in place.

`to_grid` is Cooley and Tukey's decimation in frequency, which leaves the points in digit-reversed
order. `to_spectrum` is its adjoint, and takes them in that order. The order does not matter for a
product at each point, so nothing is ever sorted. Neither transform divides by the length.
"""

import cmath
from functools import cache, partial, reduce
from operator import add

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel
from turbfilter.compiler.lanes import Index, Lanes, Memory, traced

RADICES = (8, 9, 6, 5, 4, 3, 2)


@cache
def radices_of(n: int) -> tuple[int, ...]:
    """Factor n into as few `RADICES` as possible, and of such factorings take the most even.

    Each factor is one pass of the transform. The length n must have no prime factor above 5.
    """
    options = [(r, *radices_of(n // r)) for r in RADICES if n % r == 0]
    return min(options, key=lambda passes: (len(passes), sum(passes))) if n > 1 else ()


def roots_of_unity(n: int, dtype: np.dtype) -> Array:
    return np.exp(2j * np.pi * np.arange(n) / n).astype(dtype)


@kernel(_nrt=False)
def to_grid(rows: Array, radices: Array, roots: Array) -> None:
    """Turn Fourier coefficients into values at the grid's points, in digit-reversed order."""
    blocks, span = 1, len(roots)
    for radix in radices:
        span //= radix
        _pass_to_grid(rows, roots, radix, blocks, span)
        blocks *= radix


@kernel(_nrt=False)
def to_spectrum(rows: Array, radices: Array, roots: Array) -> None:
    """Turn values in digit-reversed order into Fourier coefficients, times their number."""
    blocks, span = len(roots), 1
    for back in range(len(radices)):
        radix = radices[len(radices) - 1 - back]
        blocks //= radix
        _pass_to_spectrum(rows, roots, radix, blocks, span)
        span *= radix


def _pass(sign: int, rows: Memory, roots: Memory, radix: Index, blocks: Index, span: Index) -> None:
    """Make one pass: short transforms of rows that lie `span` apart, with twiddle factors."""

    def twiddled(x: list[Lanes], turn: Index) -> list[Lanes]:
        places = [turn * (2 * q) for q in range(1, len(x))]
        factors = [Lanes(roots.everywhere(at), roots.everywhere(at + 1)) for at in places]
        return x[:1] + [
            z * (w if sign > 0 else w.conjugate()) for z, w in zip(x[1:], factors, strict=True)
        ]

    def butterfly(r: int, first: Index, turn: Index | None) -> None:
        places = [first + span * q for q in range(r)]
        x = [rows[place] for place in places]
        if turn is None:
            x = _dft(x, sign)
        else:
            x = twiddled(_dft(x, sign), turn) if sign > 0 else _dft(twiddled(x, turn), sign)
        for place, z in zip(places, x, strict=True):
            rows[place] = z

    for r in RADICES:
        with radix.when("==", r):
            with span.when("==", 1):
                for block in blocks:
                    butterfly(r, block * r, None)
            with span.when(">", 1):
                for block in blocks:
                    for j in span:
                        butterfly(r, block * span * r + j, j * blocks)


_pass_to_grid, _pass_to_spectrum = traced(partial(_pass, 1)), traced(partial(_pass, -1))


def _dft(x: list[Lanes], sign: int) -> list[Lanes]:
    """Return y_k = Σ x_q exp(sign · 2πi kq / r) for a few terms, where r is their number."""
    r = len(x)
    if r == 2:
        return [x[0] + x[1], x[0] - x[1]]
    y = list(x)
    if r in (3, 5):  # The terms q and r − q share a cosine and a sine.
        half = range(1, r // 2 + 1)
        sums, differences = [x[q] + x[r - q] for q in half], [x[q] - x[r - q] for q in half]
        y[0] = reduce(add, sums, x[0])
        for k in half:
            turns = [cmath.exp(sign * 2j * cmath.pi * k * q / r) for q in half]
            even = reduce(add, (z * w.real for z, w in zip(sums, turns, strict=True)), x[0])
            odd = reduce(add, (z * w.imag for z, w in zip(differences, turns, strict=True)))
            y[k], y[r - k] = even + odd.times_i(), even - odd.times_i()
        return y
    prime = 2 if r % 2 == 0 else 3
    parts = [_dft(x[q::prime], sign) for q in range(prime)]
    for k in range(r // prime):
        y[k :: r // prime] = _dft(
            [_turned(parts[q][k], sign * q * k, r) for q in range(prime)], sign
        )
    return y


def _turned(z: Lanes, k: int, r: int) -> Lanes:
    """Return z exp(2πi k / r). A quarter turn needs no multiplication."""
    if 4 * k % r:
        return z * cmath.exp(2j * cmath.pi * k / r)
    for _ in range(4 * k // r % 4):
        z = z.times_i()
    return z
