"""Weighted particles, cut into the clusters that gaps separate.

A cloud is cut by a plane, and each side again. Two Gaussians of one shape, with the shares p and
1 − p, and a share W of the variance across the plane within them, fit better than one Gaussian by

    gain = −½ log W + p log p + (1 − p) log(1 − p)

in the log-likelihood of each particle. That is negative in a Gaussian cloud. It counts as
positive only at a gap, and the cuts whose gains exceed their price are kept.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel

# What a cut must gain for the whole cloud, times √(effective particles). Cheaper cuts would part
# the clumps that resampling itself leaves, and then no jitter would ever fill the gaps again.
PRICE = 3.0
SEARCH = 6.0  # the log-likelihood that the best of many cuts gains by chance, beyond its parameters
GAP = 3.0  # sds of both sides that must fit between their means, so that no tail is cut off
FEWEST = 4  # effective particles in a cluster, since fewer do not show its spread
BINS = 32  # along a direction; a cut lies between two of them
NEGLIGIBLE = 1e-3  # of an equal share of the weight
FLATTEST = 1e-12  # the share of a number below which it may be rounding
TURNS = 3  # at most, of the best plane towards the means of its two sides


def clusters(states: Array, log_weights: Array) -> list[Array]:
    """Return the indices of the particles in each cluster."""
    weights = np.exp(log_weights)
    price = PRICE * np.sqrt(weights @ weights)

    def parted(indices: Array) -> tuple[float, list[Array]]:
        """Return what the best cuts gain beyond their price, and their clusters."""
        own = weights[indices]
        if (total := own.sum()) * np.log(FLATTEST) / -2 < price:  # No cut could gain enough.
            return 0.0, [indices]
        gain, is_heavier = _cut(states.take(indices, axis=0), own / total)
        if gain == -np.inf:
            return 0.0, [indices]
        # Among many modes only the last cuts gain. One side is enough to show whether they do.
        first, heavier = parted(indices[is_heavier])
        if gain <= 0 and first == 0:
            return 0.0, [indices]
        second, lighter = parted(indices[~is_heavier])
        gain = total * gain - price + first + second
        return (gain, heavier + lighter) if gain > 0 else (0.0, [indices])

    found = parted(np.flatnonzero(log_weights > -np.inf))[1]
    return found if len(found) > 1 else [np.arange(len(states))]


@kernel
def _cut(states: Array, weights: Array) -> tuple[float, Array]:
    """Return the best cut's gain beyond chance, or −∞, and which particles its heavier side has."""
    count, is_above = len(states), np.zeros(len(states), np.bool_)
    white, axes = _whitened(states, weights)
    n, effective = len(white), 1 / _product(weights, weights, np.ones(count))
    if n == 0 or effective < 2 * (n + 2):  # So few particles have gaps by chance.
        return -np.inf, is_above

    directions, along, towards = _directions(white, weights, axes), np.empty(count), np.zeros(n)
    chance, best, gain, above = (n + SEARCH) / effective, -np.inf, -np.inf, 0.0
    for attempt in range(len(directions) + TURNS if n > 1 else 1):
        is_turn = attempt >= len(directions)
        direction = towards if is_turn else directions[attempt if n > 1 else -2]
        along[:] = 0.0
        for i in range(n):
            for p in range(count):
                along[p] += direction[i] * white[i, p]
        merit, own_gain, threshold = _threshold(along, weights, chance)
        if merit > best + 1e-3:
            best, gain, above = merit, own_gain, 0.0
            for p in range(count):
                is_above[p] = along[p] >= threshold
                along[p] = is_above[p]
                above += along[p] * weights[p]
            for i in range(n):
                towards[i] = _product(white[i], along, weights)
        elif is_turn:
            break
    for p in range(count):
        is_above[p] ^= above < 0.5
    return gain, is_above


@kernel
def _threshold(along: Array, weights: Array, chance: float) -> tuple[float, float, float]:
    """Return the merit, the gain beyond `chance` and the place of the best cut of centred values.

    If no cut gains, the best is that which leaves the least variance, and so halves the cloud.
    """
    low, high, least = np.inf, -np.inf, NEGLIGIBLE / len(along)
    for p in range(len(along)):
        value = along[p] if weights[p] > least else 0.0
        low, high = min(low, value), max(high, value)
    best = -np.inf, -np.inf, 0.0
    if not high > low:
        return best
    sums, scale = np.zeros((BINS, 4)), BINS / (high - low)
    for p in range(len(along)):
        place, moment = int(min(max((along[p] - low) * scale, 0), BINS - 1)), weights[p] * along[p]
        sums[place, 0] += weights[p]
        sums[place, 1] += moment
        sums[place, 2] += moment * along[p]
        sums[place, 3] += weights[p] ** 2
    variance, all_squared = 0.0, 0.0
    for place in range(BINS):
        variance, all_squared = variance + sums[place, 2], all_squared + sums[place, 3]
    below, moment, second, squared = 0.0, 0.0, 0.0, 0.0
    for place in range(BINS - 1):
        below, moment = below + sums[place, 0], moment + sums[place, 1]
        second, squared = second + sums[place, 2], squared + sums[place, 3]
        above = 1 - below
        if sums[place, 0] < least or above < least:
            continue
        if below**2 < FEWEST * squared or above**2 < FEWEST * (all_squared - squared):
            continue
        lower = max(second / below - (moment / below) ** 2, 0.0)
        upper = max((variance - second) / above - (moment / above) ** 2, 0.0)
        within = max((below * lower + above * upper) / variance, FLATTEST)
        gain = below * np.log(below) + above * np.log(above) - np.log(within) / 2 - chance
        if abs(moment) / (below * above) < GAP * (np.sqrt(lower) + np.sqrt(upper)):
            gain = min(gain, 0.0)
        merit = gain if gain > 0 else -within
        if merit > best[0]:
            # A cut in the middle of a gap leaves the particles of little weight with their mode.
            end = place + 1
            while end < BINS - 1 and sums[end, 0] < least:
                end += 1
            best = merit, gain, low + (place + 1 + end) / 2 / scale
    return best


@kernel
def _directions(white: Array, weights: Array, axes: Array) -> Array:
    """The components' axes, then those of the skewness and of the least and the most kurtosis."""
    n, count = white.shape
    directions, fourth, heavy = np.zeros((len(axes) + 3, n)), np.empty((n, n)), np.zeros(count)
    for i in range(n):
        for p in range(count):
            heavy[p] += weights[p] * white[i, p] * white[i, p]
    for i in range(n):
        for p in range(count):
            directions[-1, i] += heavy[p] * white[i, p]
        for j in range(i + 1):
            fourth[i, j] = fourth[j, i] = _product(white[i], white[j], heavy)
    vectors = np.linalg.eigh(fourth)[1]
    for i in range(n):
        directions[-2, i], directions[-3, i] = vectors[i, 0], vectors[i, -1]
        for j in range(len(axes)):
            directions[j, i] = axes[j, i]
    return directions


@kernel
def _whitened(states: Array, weights: Array) -> tuple[Array, Array]:
    """Uncorrelated coordinates of unit variance as rows, and each component in terms of them."""
    count, n = states.shape
    white, axes, rank, heaviest = np.empty((n, count)), np.zeros((n, n)), 0, np.argmax(weights)
    for j in range(n):
        row, mean = white[rank], 0.0
        for p in range(count):
            row[p] = states[p, j] - states[heaviest, j]  # so that a constant is exactly zero
            mean += weights[p] * row[p]
        for p in range(count):
            row[p] -= mean
        variance = _product(row, row, weights)
        for i in range(rank):
            axes[j, i] = part = _product(row, white[i], weights)
            for p in range(count):
                row[p] -= part * white[i, p]
        left = _product(row, row, weights)
        if left > FLATTEST**2 * (variance + states[heaviest, j] ** 2):
            axes[j, rank] = sd = np.sqrt(left)
            for p in range(count):
                row[p] /= sd
            rank += 1
    return white[:rank], axes


@kernel(fastmath={"reassoc", "contract"})
def _product(a: Array, b: Array, weights: Array) -> float:
    total = 0.0
    for p in range(len(weights)):
        total += weights[p] * a[p] * b[p]
    return total
