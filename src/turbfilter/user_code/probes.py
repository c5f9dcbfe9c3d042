"""What a few trial evaluations, or one path, show about a system that is given as a function."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from turbfilter.arrays import Array

PASSAGES = 3  # from low values to high ones or back, in each half of a path
BLOCK = 10**5  # numbers in the trial states of one call


def sizes_of(x: Array) -> Array:
    return np.where(x != 0, np.abs(x), 1.0)


def is_linear(
    function: Callable[[Array], Any], x: Array, chosen: Array, reaches: Sequence[float] = (1, -7)
) -> bool:
    """Whether moving the `chosen` components has the same effect at x and at other states.

    Those lie so many `reaches` away, in about a third of each component's size.
    """
    for reach in reaches:
        elsewhere, move = reach * displacements(x)
        states = x, x + move * chosen, x + elsewhere, x + elsewhere + move * chosen
        values = [_evaluated(function, state) for state in states]
        if not all(np.isfinite(value).all() for value in values):
            return False
        a, moved_a, b, moved_b = values
        if (abs((moved_a - a) - (moved_b - b)) > 1e-12 * np.abs(values).sum(axis=0)).any():
            return False
    return True


def moved_in_turn(x: Array, moves: Array, among: Array) -> Iterator[Array]:
    """Blocks of states, in each of which one component `among` these has made its move."""
    for chosen in np.array_split(among, min(len(among), -(-len(among) * len(x) // BLOCK))):
        states = np.tile(x, (len(chosen), 1))
        states[np.arange(len(chosen)), chosen] += moves[chosen]
        yield states


def longest(attempt: Callable[[int], Any], most: int) -> Any:
    """`attempt(count)` for the largest count up to `most` at which it does not fail, or None."""
    works, fails, count, result = 0, most + 1, most, None
    while count > works:
        try:
            result, works = attempt(count), count
        except Exception:  # A user's function may refuse an argument in any way.
            fails = count
        count = (works + fails) // 2
    return result


def steady_rates(
    now: Callable[[Array], Any], later: Callable[[Array], Any], x: Array, dt: float
) -> Array:
    """Each rate that is the same at other states and a step later, and NaN for the others."""
    rates = _evaluated(now, x) + np.zeros_like(x)
    for move in displacements(x):
        # What may be a clock is moved by a step only, since it may index a table.
        there = x + np.where(rates == 1, dt, move)
        rates = np.where(_evaluated(later, there) == rates, rates, np.nan)
    return rates


def recurrent(path: Array, other: Array) -> Array:
    """Which components swing to and fro throughout a path, about a value that they have found.

    The `other` path has the same noise but another start. A random walk may swing, but remembers.
    """
    if len(other) < len(path):
        return np.zeros(path.shape[1], bool)
    forgets = abs(other[len(other) // 2 :].mean(axis=0) - path.mean(axis=0)) < 2 * path.std(axis=0)
    deviation = path - path.mean(axis=0)
    side = np.sign(deviation) * (abs(deviation) > path.std(axis=0) / 4)
    passages = [
        [np.count_nonzero(np.diff(column[column != 0])) for column in half.T]
        for half in np.array_split(side, 2)
    ]
    return forgets & (np.min(passages, axis=0) >= PASSAGES)


def displacements(x: Array) -> Array:
    """Two, in general directions, which keep the signs."""
    shares = np.random.default_rng(0).uniform(0.1, 0.6, (2, len(x)))
    return shares * np.where(x != 0, x, 1.0)


def _evaluated(function: Callable[[Array], Any], x: Array) -> Array:
    """NaN outside the function's domain."""
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x.copy()), dtype=float).ravel()
    except (LookupError, ValueError, ArithmeticError):
        return np.full(1, np.nan)
