"""The derivative of a user's step, of which only the values are known.

A step that is smooth up to double precision gets the usual `central_differences`. Their short steps
also suit an adaptive solver, since they seldom reach across one of its small jumps. But a *rough*
step, such as one that computes in single precision, is a staircase at that scale. Its slope would
come out as noise or as zero, so it gets longer steps.
"""

import math

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import StepFailure
from turbfilter.numerics.differences import FAR_LARGER, MOST_STEPS, central_differences
from turbfilter.user_code import probes
from turbfilter.user_code.callbacks import callback, python_address, with_addresses
from turbfilter.user_code.user_steps import UserStep

SINGLE, DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(float).eps)

# The numbers of this block are shares of a component's size.
# Two calls may differ by this, in double and in single precision, if threads add in any order.
REPEATABLE = 1e-10, 1e-6
ROUGH = 1e-11  # A smaller jump does little harm to the usual differences.
SHORTEST, LONGEST = 1e-4, 6e-3  # steps for a rough function
FINEST = 1e-13  # a move that changes nothing but the rounding
ASIDE = 1e-8  # a move away from a jump
NEARBY = 1e-2  # a move to a general state, since x may be a special one such as 0

NARROWEST = 1e-9  # of a line's length: a piece so short that even a kink bends less than ROUGH
GOLDEN = (math.sqrt(5) - 1) / 2  # Stairs on the two sides of such a cut never cancel.
UNEVEN = np.random.default_rng(0).uniform(1, 4, 20).cumsum()  # Even places would round alike.
GROWTH, NOISE_BAND = 8.0, 8.0  # from one step to the next; and in sizes of the noise


class StepDifferences:
    """Finite differences of a step f: calling this with (t, x) returns the matrix ∂f/∂x.

    Whether f is rough is decided once, at the first state.
    """

    def __init__(self, step: UserStep, typical: Array) -> None:
        self.step, self.typical = step, probes.sizes_of(typical)
        self.is_rough: bool | None = None

    def __call__(self, t: float, x: Array) -> Array:
        centre, sizes = stepped(self.step, t, x), np.maximum(abs(x), self.typical)
        with np.errstate(all="ignore"):
            if self.is_rough is None:
                _refuse_stairs(self.step, t, x, sizes)
                self.is_rough = _is_rough(self.step, t, x, sizes)
            L = (self._long if self.is_rough else self._short)(t, x, centre, sizes)
        check_repeatable(self.step, t, x, centre, sizes)
        if not np.isfinite(L).all():
            raise StepFailure(
                f"the step from time {t:.12g} fails on both sides of the state in component "
                f"{np.argmin(np.isfinite(L).all(axis=0))}, so it cannot be differentiated there "
                "(give the Map a jacobian=)"
            )
        return L

    def _short(self, t: float, x: Array, centre: Array, sizes: Array) -> Array:
        """Return the differences of a smooth step, whose rounding is inferred from its values.

        After a Fourier transform, a small value is as inexact as the largest. So each value is
        shifted away from zero, until its size accounts for the rounding that it really has.
        """
        direction = _direction(x, sizes)
        noise = _rounding(self.step, t, x, FINEST * direction, 2 * len(x) + 2).max(axis=0)
        shift = np.copysign(np.fmax(noise / DOUBLE - abs(centre), 0), centre)
        L, trials = self._usual(t, x, shift)
        if trials.max() >= 2 * MOST_STEPS:
            # At a jump, as of an angle that wraps, a slope of 0 would wipe out the variance.
            L = np.where(L == 0, self._usual(t, x + ASIDE * direction, shift)[0], L)
        return np.where(trials > 0, L, np.nan)

    def _usual(self, t: float, x: Array, shift: Array) -> tuple[Array, Array]:
        """Return the central differences, and how many trial states worked for each component."""
        n = len(x)
        L, trials = np.empty((n, n)), np.zeros(n, int)

        def trial(p: Array, t: float, point: Array, out: Array) -> None:
            out[:] = tried(self.step, t, point[None])[0] + shift
            if not math.isnan(out[0]):
                trials[point != x] += 1

        p = with_addresses(np.maximum(self.typical, abs(shift) / FAR_LARGER), python_address(trial))
        central_differences(callback(-1, n, n), n, n)(p, t, x, L)
        return L, trials

    def _long(self, t: float, x: Array, centre: Array, sizes: Array) -> Array:
        """Lengthen the steps while each slope stays within the noise of the one before it.

        A small component's effect on a large one shows only in a step of the large one's size, so
        all steps end there.
        """
        samples, n = _rounding(self.step, t, x, SHORTEST * _direction(x, sizes), 20), len(x)
        # The quantile ignores a single jump.
        noise = np.fmax(np.quantile(samples, 0.8, axis=0), SINGLE / 2 * abs(centre))
        first, last = SHORTEST * np.maximum(sizes, 1e-12 * sizes.max()), LONGEST * sizes.max()
        count = 1 + math.ceil(math.log(last / first.min(), GROWTH))
        slopes, allowed, goes_on = np.full((n, n), np.nan), np.inf, np.ones((n, n), bool)
        for steps in np.geomspace(first, last, count):
            moved = tried(self.step, t, x + np.vstack([np.diag(steps), -np.diag(steps)]))
            up, down = moved[:n] - centre, centre - moved[n:]
            # One side has to serve if the other lies outside the domain, or beyond a jump.
            up = np.where(np.isnan(up) | (abs(up) > 1e3 * (abs(down) + noise)), down, up)
            down = np.where(np.isnan(down) | (abs(down) > 1e3 * (abs(up) + noise)), up, down)
            longer = (up + down) / (2 * steps[:, None])
            goes_on &= np.isnan(slopes) | (abs(longer - slopes) <= allowed)
            slopes[goes_on], allowed = longer[goes_on], NOISE_BAND * noise / steps[:, None]
        return slopes.T


def stepped(step: UserStep, t: float, x: Array) -> Array:
    """Return f(x) for one flattened state, or raise a `StepFailure` that names no member."""
    try:
        return step.of_rows(t, x[None])[0]
    except StepFailure as failure:
        raise failure.without_member() from None


def tried(step: UserStep, t: float, rows: Array) -> Array:
    """Return f of each trial state, or NaN where the step fails, as it may outside its domain."""
    try:
        return step.of_rows(t, rows)
    except StepFailure:
        if len(rows) == 1:
            return np.full(rows.shape, np.nan)
        return np.vstack([tried(step, t, row[None]) for row in rows])


def check_repeatable(step: UserStep, t: float, x: Array, before: Array, sizes: Array) -> None:
    """Refuse a step whose result differs from `before` when it is called again."""
    again = stepped(step, t, x)
    allowed = REPEATABLE[is_single(again)] * np.maximum(sizes, abs(before))
    if (abs(again - before) > allowed).any():
        raise ValueError(
            f"the step from time {t:.12g} gave two different results for the same state, so it "
            "cannot be differentiated. If it draws random numbers, leave them out and give the Map "
            "a noise_variance=, or use an ensemble filter with a prior of finite variance"
        )


def is_single(values: Array) -> bool:
    """Return whether single precision holds these values exactly."""
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all())


def _direction(x: Array, sizes: Array) -> Array:
    """Return a move in a general direction, which keeps the signs."""
    return probes.displacements(np.where(x < 0, -sizes, sizes))[0]


def _refuse_stairs(step: UserStep, t: float, x: Array, sizes: Array) -> None:
    """Refuse a step with a component that changes only in jumps, as a rounded value does."""
    move = _direction(x, sizes)
    places = x + np.outer(np.linspace(-0.9, 0.9, 6), move)
    here, beside = np.split(tried(step, t, np.vstack([places, places + SHORTEST * move])), 2)
    levels = 1 + (np.diff(np.sort(here, axis=0), axis=0) > 0).sum(axis=0)
    if (stairs := ((here == beside).sum(axis=0) >= 5) & (levels >= 3)).any():
        raise ValueError(
            f"the step's component {stairs.argmax()} changes only in jumps, as if it were rounded "
            "to a few digits, so it cannot be differentiated. Keep more digits, give the Map a "
            "jacobian=, or use an ensemble filter with a prior of finite variance"
        )


def _is_rough(step: UserStep, t: float, x: Array, sizes: Array) -> bool:
    """Return whether f has jumps on short lines on both sides of x, where it is defined."""
    move = _direction(x, sizes)
    found = [
        _has_jump(step, t, x + way * move, SHORTEST * move, sizes) for way in (NEARBY, -NEARBY)
    ]
    return True in found and False not in found


def _has_jump(step: UserStep, t: float, start: Array, line: Array, sizes: Array) -> bool | None:
    """Return whether f jumps along a line, or None if f fails there.

    The search zooms in on the sharpest bend, which fades away unless it is a jump.
    """
    places = np.array([0, GOLDEN, 1])
    values = tried(step, t, start + np.outer(places, line))
    if not np.isfinite(values).all():
        return None
    if (values == values[0]).all():
        return True  # The whole line lies on one stair.
    # Far from the origin, the state's own rounding makes jumps, which are small beside f's swing.
    scale = abs(values[0]) + NEARBY * sizes + np.ptp(values, axis=0) / SHORTEST
    while places[2] - places[0] > NARROWEST:
        inner = places[:2] + GOLDEN * np.diff(places)
        values = np.insert(values, [1, 2], tried(step, t, start + np.outer(inner, line)), axis=0)
        places = np.insert(places, [1, 2], inner)
        left, _, right = (_bends(places, values) / scale).max(axis=1)
        if not max(left, right) > ROUGH:
            return False
        part = slice(0, 3) if left > right else slice(2, 5)
        places, values = places[part], values[part]
    return True


def _rounding(step: UserStep, t: float, x: Array, spacing: Array, count: int) -> Array:
    """Return samples of the size of f's rounding, from up to `count` states close beside x."""
    places = UNEVEN[:count]
    return _bends(places, tried(step, t, x + np.outer(places, spacing)))


def _bends(places: Array, values: Array) -> Array:
    """Return how far each inner row of values lies from the line between its two neighbours."""
    share = ((places[1:-1] - places[:-2]) / (places[2:] - places[:-2]))[:, None]
    return abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
