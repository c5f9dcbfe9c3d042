"""Describe the modes of a fitted series in words, by their periods and their damping times.

A damping time is the time in which a mode forgets its state: its autocorrelation, or the envelope
of that if the mode has a period, falls to 1/e. A mode has a period if it turns by more than a
radian while that envelope falls to 1/e.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from turbfilter import models


class TimeScales(NamedTuple):
    """A mode's period, which is None if it does not oscillate, and its damping time."""

    period: float | None
    damping_time: float

    def words(self, span: float) -> str:
        """Describe both. A time beyond the record's `span` was not measured, and is not given."""
        if self.period is None:
            period = "no period"
        elif abs(self.period) > span:
            period = "period longer than the record"
        else:
            period = f"period {abs(self.period):.5g}" + " (clockwise)" * (self.period < 0)
        memory = "longer than the record" if self.damping_time > span else _short(self.damping_time)
        return f"{period}, damping time {memory}"


def of_first_order(damping: float, frequency: float, is_complex: bool) -> TimeScales:
    """Return the time scales of du = (−damping + i frequency) u dt + noise, or of Re u."""
    if abs(frequency) > damping:
        return TimeScales(2 * np.pi / (frequency if is_complex else abs(frequency)), 1 / damping)
    turning = 0.0 if is_complex else frequency
    return TimeScales(
        None, _e_folding(lambda t: np.exp(-damping * t) * np.cos(turning * t), damping)
    )


def of_second_order(damping: float, frequency: float) -> TimeScales:
    """Return the time scales of x″ + 2 damping x′ + frequency² x = noise.

    The damping lengthens the period. If it exceeds the frequency, the mode creeps back to zero, and
    remembers for much longer than 1 / damping.
    """
    root = np.sqrt(complex(frequency**2 - damping**2))
    if root.real > damping:
        return TimeScales(2 * np.pi / root.real, 1 / damping)
    if frequency == 0:
        return TimeScales(None, np.inf)
    slow = frequency**2 / (damping - 1j * root)  # The two rates are `slow` and `slow` − 2i root.

    def correlation(t: float) -> float:
        lag = np.expm1(2j * root * t) / (2j * root) if root else t
        return float((np.exp(-slow * t) * (1 + slow * lag)).real)

    return TimeScales(None, _e_folding(correlation, slow.real))


def bursting_lines(mode: models.SpekfMode, is_complex: bool, span: float) -> list[str]:
    """Return a line each on u, on its damping γ and on its bias b.

    u's damping time is that of the mean response to a kick, E exp(−∫γ). It exceeds 1 / γ̂, because
    spells of weak damping outweigh those of strong damping.
    """
    d, boost = mode.d_gamma, mode.chi + mode.gamma_hat

    def response(t: float) -> float:
        return np.exp(mode.chi * t + boost * np.expm1(-d * t) / d)

    memory = _e_folding(response, mode.gamma_hat) if mode.chi < 0 else np.inf
    own = of_first_order(1 / memory, mode.omega, is_complex) if memory < np.inf else None
    bias = of_first_order(mode.gamma_b, mode.omega_b, is_complex)
    return [
        f"the mode: {own.words(span) if own else 'it grows on average'}",
        f"its damping rate: mean {mode.gamma_hat:.4g}, sd {mode.sigma_gamma / np.sqrt(2 * d):.4g}, "
        f"correlation time {'longer than the record' if d * span < 1 else _short(1 / d)}",
        f"its bias, which drives it: {bias.words(span)}",
    ]


def _e_folding(correlation: Callable[[float], float], rate: float) -> float:
    """Return the time at which a correlation that decays at about this rate falls to 1/e."""
    end = 1.0
    while correlation(end / rate) > 1 / np.e:
        end *= 2
    return brentq(lambda x: correlation(x / rate) - 1 / np.e, 0, end) / rate


def _short(time: float) -> str:
    """Write a time with three digits, and with no exponent unless it is extreme."""
    return f"{float(f'{time:.3g}'):g}"
