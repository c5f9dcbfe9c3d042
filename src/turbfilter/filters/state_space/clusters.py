"""Divides weighted particles into the clusters that gaps separate.

The cloud is cut in two by a plane, and then each side again. Let the two sides hold the shares p
and 1 − p of the weight. Across the plane, let W be the share of the variance that lies within the
sides. Two Gaussians of one shape then fit better than one Gaussian by

    gain = −½ log W + p log p + (1 − p) log(1 − p)

in the log-likelihood per particle. The gain is negative in a Gaussian cloud, and a positive gain
counts only if the sides are clearly apart. The cuts that gain more than a penalty are kept.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel

# A cut must gain this much for the whole cloud, over √(effective particles). A lower penalty would
# separate the clumps that resampling itself leaves, and no jitter would ever fill those gaps again.
PENALTY = 3.0
SEARCH = 6.0  # the log-likelihood that the best of many cuts gains by chance, beyond its parameters
GAP = 3.0  # The sides' means must be this many of both their sds apart, so that no tail is cut off.
FEWEST = 4  # the fewest effective particles in a cluster, since fewer do not show its spread
BINS = 32  # the bins along a direction, between which a cut may lie
NEGLIGIBLE = 1e-3  # a weight that is ignored, as a share of the average weight
FLATTEST = 1e-12  # a relative difference that may be only rounding
TURNS = 3  # how often the best plane may be turned to face the means of its two sides


def clusters(states: Array, log_weights: Array) -> list[Array]:
    """Return the indices of the particles in each cluster."""
    weights = np.exp(log_weights)
    penalty = PENALTY * np.sqrt(weights @ weights)

    def parted(indices: Array) -> tuple[float, list[Array]]:
        """Return what the best cuts gain beyond their penalty, and their clusters."""
        own = weights[indices]
        if (total := own.sum()) * np.log(FLATTEST) / -2 < penalty:  # No cut could gain enough.
            return 0.0, [indices]
        gain, is_heavier = _cut(states.take(indices, axis=0), own / total)
        if gain == -np.inf:
            return 0.0, [indices]
        # Among many clusters only the last cuts gain. One side is enough to show whether they do.
        first, heavier = parted(indices[is_heavier])
        if gain <= 0 and first == 0:
            return 0.0, [indices]
        second, lighter = parted(indices[~is_heavier])
        gain = total * gain - penalty + first + second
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
    """Return the merit, the gain beyond `chance` and the position of the best cut of these values.

    The values must have a weighted mean of zero. If no cut gains, the best is the one that leaves
    the least variance within its sides, and so halves the cloud.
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
    """Return the directions across which to try a cut.

    They are the components' axes, and then the directions of the most kurtosis, of the least
    kurtosis and of the skewness.
    """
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
    """Return uncorrelated, unit-variance coordinates as rows, and the components' axes in them."""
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
