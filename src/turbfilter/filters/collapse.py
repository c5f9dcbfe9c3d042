"""The warning that an ensemble has collapsed, so that its spread is far below its error.

A normalised innovation is an innovation divided by the sd that the filter expects of it. In a
healthy filter its mean square is about 1.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import CollapseWarning, warn
from turbfilter.filters.adaptive_inflation import Inflation, is_auto
from turbfilter.inputs import timeline

WINDOW = 20  # the observed times that are judged together
FEWEST_VALUES = 20  # A record with fewer observations is not judged.
OPENING = 3  # the first windows, in which a filter may still be settling
LASTING = 0.1  # the share of bad windows that earns a warning even if the filter has recovered
NEIGHBOURS = 8  # Groups of so many columns are also judged alone, since a collapse can be local.
# The limits on the mean square of the normalised innovations, for few values and for very many.
EXCESS, SLIGHT_EXCESS = 3.0, 1.6


def warn_if_collapsed(
    name: str,
    labels: Array,
    normalised_innovations: Array,
    remedy: str,
    inflation: Inflation | None = None,
) -> None:
    """Warn if the normalised innovations, over (time, column), are persistently too large.

    They must be too large at most times of a window, so an outlier is not enough. Nor is a bad
    start or a short episode, if the filter has recovered. Missing values are NaN. Give `inflation`
    only for a filter that takes "auto", since the warning then suggests it.
    """
    is_observed = ~np.isnan(normalised_innovations)
    observed = np.flatnonzero(is_observed.any(axis=1))
    if len(observed) < 3 or is_observed.sum() < FEWEST_VALUES:
        return
    size, lost = min(WINDOW, len(observed)), []
    groups = np.arange(0, is_observed.shape[1], NEIGHBOURS)[
        : max(1, is_observed.shape[1] // NEIGHBOURS)
    ]
    starts = np.append(np.arange(0, len(observed) - size, size), len(observed) - size)
    for window in observed[starts[:, None] + np.arange(size)]:
        squares = np.where(
            is_observed[window], normalised_innovations[window].clip(-1e100, 1e100) ** 2, 0
        )
        sums, counts = (
            np.add.reduceat(each, groups, 1) for each in (squares, 1 * is_observed[window])
        )
        whole = _typical(sums.sum(axis=1), counts.sum(axis=1))
        limit = SLIGHT_EXCESS + (EXCESS - SLIGHT_EXCESS) * np.sqrt(WINDOW / counts.sum())
        local = _typical(sums, counts).max() if size == WINDOW else 0
        if whole > limit or local > EXCESS:
            lost.append((window[0], window[-1], max(whole, local)))
    later = [
        first for first, *_ in lost if first >= observed[min(OPENING * size, len(observed)) - 1]
    ]
    if lost and (lost[-1][1] == observed[-1] or len(later) >= LASTING * len(starts)):
        first, last = timeline.shown(labels[lost[0][0]]), timeline.shown(labels[lost[-1][1]])
        worst = np.sqrt(max(excess for *_, excess in lost))
        if inflation is not None:
            tuned = 'set inflation="auto", or raise the inflation by hand'
            remedy = remedy if is_auto(inflation) else f"{tuned}; or {remedy}"
        warn(
            f"{name}'s ensemble is too sure of itself, at least in part: between times {first} and "
            f"{last} the innovations reach {worst:.3g} times their expected spread, so its sd is "
            "too small. There are several possible causes, which the innovations cannot tell "
            "apart: a wrong model, a wrong operator or wrong coordinates of the observations, too "
            "small a noise_variance, a prior that is too narrow or far off, or an ensemble that "
            f"has collapsed. Only for a collapse, {remedy}",
            CollapseWarning,
        )


def _typical(sums: Array, counts: Array) -> Array:
    """Return the lower median of sums / counts along the first axis."""
    return np.sort(sums / np.maximum(counts, 1), axis=0)[(len(sums) - 1) // 2]
