"""Finding the intervals that recur in a sequence of times."""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel

SAME = 1e-9  # relative difference below which two intervals count as one


def recurring(times: Array, start: float, least: int, most: int) -> tuple[Array, Array]:
    """Find the common intervals between the times, so that work for each can be reused.

    Return up to `most` lengths that occur about `least` times or more. Also return, for each time,
    the index of the interval that leads to it, or −1. The lengths are found in a fixed sample of
    the record, which keeps the cost linear.
    """
    intervals = np.diff(times, prepend=start)
    rounding = 4 * np.spacing(max(abs(start), abs(times[-1])))
    picks = np.unique(np.random.default_rng(0).integers(len(times), size=min(len(times), 512)))
    sample = np.sort(intervals[picks])
    groups = np.flatnonzero(np.diff(sample, prepend=0.0) > SAME * sample + rounding)
    sizes = np.diff(groups, append=len(sample))
    order = np.argsort(-sizes, kind="stable")[:most]
    common = order[(sizes[order] > 1) & (sizes[order] * len(times) >= least * len(sample))]
    lengths = sample[groups[common] + sizes[common] // 2]
    return lengths, _classify(intervals, lengths, rounding)


@kernel
def _classify(intervals: Array, lengths: Array, rounding: float) -> Array:
    """Return the index of each interval among the lengths, or −1 if it is none of them."""
    which = np.full(len(intervals), -1, np.int8)
    for k in range(len(intervals)):
        for i in range(len(lengths)):
            if abs(intervals[k] - lengths[i]) <= SAME * lengths[i] + rounding:
                which[k] = i
                break
    return which


def samples_in(interval: float, sampling: float) -> int:
    """Return how many samples of a stored truth one observation interval spans."""
    stride = round(interval / sampling)
    if stride < 1 or abs(stride * sampling - interval) > SAME:
        raise ValueError(f"the observation interval {interval} is not a multiple of {sampling}")
    return stride
