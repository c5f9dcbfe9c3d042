"""Learn about a system that is given as a function, from a few trial states or a short path."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from turbfilter.arrays import Array

PASSAGES = 3  # from low values to high ones or back, in each half of a path
BLOCK = 10**5  # numbers in the trial states of one call


def sizes_of(x: Array) -> Array:
    """Return the size of each component, taken as 1 where the component is 0."""
    return np.where(x != 0, np.abs(x), 1.0)


def is_linear(
    function: Callable[[Array], Any], x: Array, chosen: Array, reaches: Sequence[float] = (1, -7)
) -> bool:
    """Return whether moving the `chosen` components has the same effect at x and elsewhere.

    Each of the `reaches` gives one other state: x plus that multiple of one of the `displacements`.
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
    """Yield blocks of copies of x. In each copy, one of the components `among` is moved."""
    for chosen in np.array_split(among, min(len(among), -(-len(among) * len(x) // BLOCK))):
        states = np.tile(x, (len(chosen), 1))
        states[np.arange(len(chosen)), chosen] += moves[chosen]
        yield states


def longest(attempt: Callable[[int], Any], most: int) -> Any:
    """Return `attempt(count)` for the largest count up to `most` that works, or else None."""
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
    """Return each component's rate of change if it is constant, as a clock's is, and else NaN.

    `now` and `later` give the rates at two times that are dt apart.
    """
    rates = _evaluated(now, x) + np.zeros_like(x)
    for move in displacements(x):
        # What may be a clock is moved by a step only, since it may index a table.
        there = x + np.where(rates == 1, dt, move)
        rates = np.where(_evaluated(later, there) == rates, rates, np.nan)
    return rates


def recurrent(path: Array, other: Array) -> Array:
    """Return which components fluctuate about a fixed level throughout a path.

    The `other` path has the same noise but another start, and must reach the same level. That rules
    out a random walk, which may swing to and fro but never forgets its start.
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
    """Return two fixed, irregular moves that each enlarge every component by 10 % to 60 %."""
    shares = np.random.default_rng(0).uniform(0.1, 0.6, (2, len(x)))
    return shares * np.where(x != 0, x, 1.0)


def _evaluated(function: Callable[[Array], Any], x: Array) -> Array:
    """Return the function's values as a vector, or NaN if x is outside its domain."""
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x.copy()), dtype=float).ravel()
    except (LookupError, ValueError, ArithmeticError):
        return np.full(1, np.nan)
