"""Describe the modes of a fitted series in words, by their periods and their damping times.

A damping time is a memory: the lag beyond which the autocorrelation stays below 1/e in size. For a
mode with a period, it is the lag at which the autocorrelation's envelope falls to 1/e. A mode has a
period if it turns by more than a radian in that time.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from turbfilter import models
from turbfilter.arrays import Array

Correlation = Callable[[Array], Array]  # a function of the lag


class TimeScales(NamedTuple):
    """A mode's period, which is None if it does not oscillate, and its memory."""

    period: float | None
    damping_time: float
    correlation: Correlation

    def words(self, span: float) -> str:
        """Describe the period and the damping time, for a record that lasts for `span`."""
        if self.period is None:
            period = "no period"
        elif abs(self.period) > span:
            period = "period longer than the record"
        else:
            period = f"period {abs(self.period):.5g}" + (" (clockwise)" if self.period < 0 else "")
        return f"{period}, damping time {_time(self.damping_time, span)}"


def oscillator_lines(
    oscillators: Sequence[tuple[float, float, float]], is_complex: bool, span: float
) -> list[str]:
    """Return a line on the whole signal, and one on each (sd, damping, frequency), largest first.

    The fit may share one broad peak of the spectrum among several modes, and then only the first
    line gives the memory that the record shows.
    """
    sds = np.array([sd for sd, _, _ in oscillators])
    modes = [
        _first_order(damping, frequency, is_complex)
        if is_complex or index == 0
        else _second_order(damping, frequency)
        for index, (_, damping, frequency) in enumerate(oscillators)
    ]
    lines = [f"sd {sds[i]:.4g}, {modes[i].words(span)}" for i in np.argsort(-sds)]
    if len(modes) == 1:
        return lines
    sd, times = np.linalg.norm(sds), [mode.damping_time for mode in modes]
    memory = _memory(
        lambda lags: (sds / sd) ** 2 @ np.array([mode.correlation(lags) for mode in modes]),
        min(times),
        max(time for time in times if time < np.inf),
    )
    return [f"all modes together: sd {sd:.4g}, damping time {_time(memory, span)}", *lines]


def bursting_lines(mode: models.SpekfMode, is_complex: bool, span: float) -> list[str]:
    """Return a line each on u, on its damping γ and on its bias b.

    The damping time of u is that of its mean response to a kick, E exp(−∫γ). It exceeds 1 / γ̂,
    because spells of weak damping outweigh those of strong damping.
    """
    d, chi = mode.d_gamma, mode.chi
    own = "it grows on average"
    if chi < 0:
        memory = _memory(
            lambda lags: np.exp(chi * lags + (chi + mode.gamma_hat) * np.expm1(-d * lags) / d),
            1 / mode.gamma_hat,
            -1 / chi,
        )
        own = _first_order(1 / memory, mode.omega, is_complex).words(span)
    lines = [f"the mode without its bias: {own}"]
    if mode.sigma_b:
        lines.append(
            f"its bias: {_first_order(mode.gamma_b, mode.omega_b, is_complex).words(span)}"
        )
    if mode.sigma_gamma:
        lines.append(
            f"its damping rate: mean {mode.gamma_hat:.4g}, "
            f"sd {mode.sigma_gamma / np.sqrt(2 * d):.4g}, correlation time {_time(1 / d, span)}"
        )
    return lines


def _first_order(damping: float, frequency: float, is_complex: bool) -> TimeScales:
    """Return the time scales of du = (−damping + i frequency) u dt + noise, or of Re u."""

    def correlation(lags: Array) -> Array:
        values = np.exp((1j * frequency - damping) * lags)
        return values if is_complex else values.real

    if abs(frequency) > damping:
        period = 2 * np.pi / (frequency if is_complex else abs(frequency))
        return TimeScales(period, 1 / damping, correlation)
    return TimeScales(None, _memory(correlation, 1 / damping, 1 / damping), correlation)


def _second_order(damping: float, frequency: float) -> TimeScales:
    """Return the time scales of x″ + 2 damping x′ + frequency² x = noise.

    The damping lengthens the period. If it exceeds the frequency, the mode creeps back to zero, and
    remembers for much longer than 1 / damping.
    """
    turning = np.sqrt(complex(frequency**2 - damping**2))
    slow = frequency**2 / (damping - 1j * turning)  # The other rate is `slow` − 2i `turning`.

    def correlation(lags: Array) -> Array:
        delay = np.expm1(2j * turning * lags) / (2j * turning) if turning else lags
        return (np.exp(-slow * lags) * (1 + slow * delay)).real

    if turning.real > damping:
        return TimeScales(2 * np.pi / turning.real, 1 / damping, correlation)
    memory = _memory(correlation, 1 / slow.real, 1 / slow.real) if slow else np.inf
    return TimeScales(None, memory, correlation)


def _memory(correlation: Correlation, shortest: float, longest: float) -> float:
    """Return the last lag at which the correlation's size is 1/e, given its rough time scales."""
    lags = np.geomspace(shortest / 10, 10 * longest, 50_000)
    remembered = lags[abs(correlation(lags)) >= np.exp(-1)].max(initial=lags[0])
    return float(remembered) if remembered < lags[-1] else np.inf


def _time(time: float, span: float) -> str:
    """Write a time with three digits, unless the record was too short to measure it."""
    return "longer than the record" if time >= span else f"{float(f'{time:.3g}'):g}"
