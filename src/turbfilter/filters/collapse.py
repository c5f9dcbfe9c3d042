"""The warning that an ensemble is sure of itself and wrong."""

import numpy as np

from turbfilter.errors import CollapseWarning, warn
from turbfilter.numerics import timeline
from turbfilter.numerics.arrays import Array

WINDOW, FEWEST_VALUES = 20, 20  # observed times, and the values that they must hold
EXCESS = 3.0  # squared innovations over their expected variance, which should be about 1


def surprise(innovation: Array, sd: Array) -> tuple[Array, Array]:
    """Over time: the sum of the squared innovations in their own `sd`, and their number."""
    with np.errstate(all="ignore"):
        squares = (innovation / sd) ** 2
    return np.nansum(squares, axis=-1), (~np.isnan(squares)).sum(axis=-1)


def warn_if_collapsed(name: str, labels: Array, sums: Array, counts: Array, remedy: str) -> None:
    """It takes most times of a window, so that neither an outlier nor a rough start is enough."""
    observed = np.flatnonzero(counts)
    if len(observed) < 3 or counts.sum() < FEWEST_VALUES:
        return
    size = min(WINDOW, len(observed))
    starts = np.append(np.arange(0, len(observed) - size, size), len(observed) - size)
    windows = observed[starts[:, None] + np.arange(size)]
    typical = np.quantile(sums[windows] / counts[windows], 0.5, axis=1, method="lower")
    if (lost := typical > EXCESS).any():
        first, last = map(timeline.shown, labels[windows[lost].ravel()[[0, -1]]])
        warn(
            f"{name}'s ensemble has collapsed: between times {first} and {last} "
            f"the innovations reach {np.sqrt(typical.max()):.3g} times their expected spread, so "
            f"its sd is too small. If the model and noise_variance are right, {remedy}",
            CollapseWarning,
        )
