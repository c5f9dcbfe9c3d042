"""Weighted particles, cut into clusters that are each about as simple as a Gaussian.

A cloud is cut by a plane, and each side again. A cut stands if one Gaussian for each cluster fits
the particles better than one for them all, by more than chance. So separate modes are parted, a
curved ridge falls into straight pieces, and a Gaussian cloud stays whole.
"""

import numpy as np

from turbfilter.numerics.arrays import Array
from turbfilter.numerics.jit import kernel

BINS = 32  # along a direction; a cut lies between two of them
NEGLIGIBLE = 1e-3  # of an equal share of the weight
SEARCH = 6.0  # the log-likelihood that the search for a cut may gain by chance
PRICE = 2.0
FLATTEST = 1e-12  # the share of a variance below which it may be rounding
TURNS = 3  # at most, of the best plane towards the means of its two sides


def clusters(states: Array, log_weights: Array) -> list[Array]:
    """Return the indices of the particles in each cluster."""
    weights = np.exp(log_weights)
    price = PRICE * np.sqrt(weights @ weights)

    def parted(indices: Array, is_promising: bool) -> tuple[float, list[Array]]:
        """Return what the best cuts gain in log-likelihood per particle, and their clusters."""
        own = weights[indices]
        if (total := own.sum()) < price / 8:
            return 0.0, [indices]
        gain, is_heavier = _cut(states[indices], own / total)
        if gain == -np.inf:
            return 0.0, [indices]
        gain = total * gain - price
        # Among many modes only the last cuts gain. One side is enough to find out whether they do.
        first, heavier = parted(indices[is_heavier], gain > 0)
        second, lighter = 0.0, [indices[~is_heavier]]
        if is_promising or gain > 0 or first > 0:
            second, lighter = parted(lighter[0], gain > 0)
        gain += first + second
        return (gain, heavier + lighter) if gain > 0 else (0.0, [indices])

    found = parted(np.flatnonzero(log_weights > -np.inf), True)[1]
    return found if len(found) > 1 else [np.arange(len(states))]


@kernel
def _cut(states: Array, weights: Array) -> tuple[float, Array]:
    """Return the best cut's gain beyond chance, or −∞, and which particles its heavier side has."""
    count, is_above = len(states), np.zeros(len(states), np.bool_)
    white, axes = _whitened(states, weights)
    n, effective = len(white), _effective(weights)
    if n == 0 or effective < 2 * (n + 2):
        return -np.inf, is_above

    directions, along, best = _directions(white, weights, axes), np.empty(count), -np.inf
    means = np.zeros((2, n))
    for attempt in range(len(directions) + TURNS):
        is_turn = attempt >= len(directions)
        direction = means[1] if is_turn else directions[attempt]
        along[:] = 0.0
        for i in range(n):
            for p in range(count):
                along[p] += direction[i] * white[i, p]
        merit, threshold = _threshold(along, weights, effective)
        if merit > best + 1e-3:
            best = merit
            means[1] = 0.0
            for p in range(count):
                is_above[p] = along[p] >= threshold
                for i in range(n):
                    means[1, i] += is_above[p] * weights[p] * white[i, p]
        elif is_turn:
            break
        if n == 1:
            break
    if best == -np.inf:
        return best, is_above

    shares, covariances, sides = np.zeros(2), np.empty((2, n, n)), np.zeros((2, count))
    for p in range(count):
        sides[int(is_above[p]), p] = weights[p]
        shares[int(is_above[p])] += weights[p]
    for side in range(2):
        _moments(white, sides[side], means[side], covariances[side])
    if shares[0] > shares[1]:
        for p in range(count):
            is_above[p] = not is_above[p]
    return _gain(shares, covariances, effective), is_above


@kernel
def _gain(shares: Array, covariances: Array, effective: float) -> float:
    """What two Gaussians gain over a standard one, with a common covariance or each its own.

    Each new parameter costs what it would gain by chance, as in Akaike's criterion.
    """
    n = covariances.shape[1]
    pooled, blended = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            pooled[i, j] = shares[0] * covariances[0, i, j] + shares[1] * covariances[1, i, j]
    choice, own = 0.0, -n * (n + 1) / 2 / effective
    for side in range(2):
        size = shares[side] * effective
        for i in range(n):  # One typical particle keeps a side of very few from seeming flat.
            for j in range(n):
                blended[i, j] = (size * covariances[side, i, j] + pooled[i, j]) / (size + 1)
        own -= shares[side] * _log_volume(blended)
        choice += shares[side] * np.log(shares[side])
    return max(own, -_log_volume(pooled)) + choice - (n + SEARCH) / effective


@kernel
def _threshold(along: Array, weights: Array, effective: float) -> tuple[float, float]:
    """Return the merit of the best cut of these centred values, and where it lies.

    A cut that gains is judged by its gain (Kittler & Illingworth 1986). Other cuts rank below,
    by the variance that they leave (Otsu 1979), which halves the cloud.
    """
    low, high, least = np.inf, -np.inf, NEGLIGIBLE / len(along)
    for p in range(len(along)):
        if weights[p] > least:
            low, high = min(low, along[p]), max(high, along[p])
    best, threshold = -np.inf, 0.0
    if not high > low:
        return best, threshold
    sums, scale, first, second = np.zeros((BINS, 3)), BINS / (high - low), 0.0, 0.0
    for p in range(len(along)):
        place, moment = int(min(max((along[p] - low) * scale, 0), BINS - 1)), weights[p] * along[p]
        sums[place, 0] += weights[p]
        sums[place, 1] += moment
        sums[place, 2] += moment * along[p]
        first, second = first + moment, second + moment * along[p]
    below, moment, squares = 0.0, 0.0, 0.0
    for place in range(BINS - 1):
        below, moment = below + sums[place, 0], moment + sums[place, 1]
        squares, above = squares + sums[place, 2], 1 - below
        if min(below, above) < least:
            continue
        lower = max((squares - moment**2 / below) / second, FLATTEST)
        upper = max((second - squares - (first - moment) ** 2 / above) / second, FLATTEST)
        gain = -SEARCH / effective
        for share, scatter in ((below, lower), (above, upper)):
            variance = (effective * scatter + lower + upper) / (effective * share + 1)
            gain -= share * np.log(variance / share**2) / 2
        merit = gain if gain > 0 else -(lower + upper)
        if merit > best:
            # In the middle of a gap, the particles of little weight stay with their own mode.
            end = place + 1
            while end < BINS - 1 and sums[end, 0] < least:
                end += 1
            best, threshold = merit, low + (place + 1 + end) / 2 / scale
    return best, threshold


@kernel
def _directions(white: Array, weights: Array, axes: Array) -> Array:
    """The components' axes, then those of the skewness and of the least and the most kurtosis."""
    n, count = white.shape
    directions, fourth, heavy = np.zeros((len(axes) + 3, n)), np.empty((n, n)), np.zeros(count)
    for i in range(n):
        for p in range(count):
            heavy[p] += weights[p] * white[i, p] * white[i, p]
    _moments(white, heavy, directions[-1], fourth)
    for i in range(n):
        for j in range(n):
            fourth[i, j] += directions[-1, i] * directions[-1, j]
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
        if left > FLATTEST**2 * variance + (FLATTEST * states[heaviest, j]) ** 2:
            axes[j, rank] = sd = np.sqrt(left)
            for p in range(count):
                row[p] /= sd
            rank += 1
    return white[:rank], axes


@kernel
def _moments(rows: Array, weights: Array, mean: Array, covariance: Array) -> None:
    ones = np.ones(len(weights))
    total = _product(ones, ones, weights)
    for i in range(len(rows)):
        mean[i] = _product(rows[i], ones, weights) / total
        for j in range(i + 1):
            entry = _product(rows[i], rows[j], weights) / total - mean[i] * mean[j]
            covariance[i, j] = covariance[j, i] = entry


@kernel
def _log_volume(covariance: Array) -> float:
    """Half the logarithm of the determinant, by an elimination that overwrites the matrix."""
    total = 0.0
    for k in range(len(covariance)):
        pivot = max(covariance[k, k], FLATTEST)
        total += np.log(pivot) / 2
        for i in range(k + 1, len(covariance)):
            for j in range(k + 1, i + 1):
                covariance[i, j] -= covariance[i, k] * covariance[j, k] / pivot
    return total


@kernel
def _effective(weights: Array) -> float:
    return 1 / _product(weights, np.ones(len(weights)), weights)


@kernel(fastmath={"reassoc", "contract"})
def _product(a: Array, b: Array, weights: Array) -> float:
    total = 0.0
    for p in range(len(weights)):
        total += weights[p] * a[p] * b[p]
    return total
