"""What the coarse values themselves say on whether they are means or points.

Averaging smooths a field. So the values' second differences in space are compared with those that
the training record has as points and as means. Each test gives its log odds for points.
"""

import numpy as np
from scipy import stats

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import Training

MOST_TIMES = 300  # of each record
# How the logarithm of a measure differs between two periods: its sd if they are alike, and if not.
OF_ROUGHNESS, OF_SHAPE = (0.08, 0.7), (0.04, 0.3)
ALIKE = 0.7  # the probability that they are alike
CLOSER, DECISIVE = (
    3,
    8.0,
)  # A time mean that is so much closer to one of the two has these log odds.


def odds_for_points(
    training: Training, record: Record, cells: Stations, noise: float | None
) -> float:
    """Return the log odds that the `record` holds points, and not the means over these `cells`."""
    samples = record.samples
    fields = _successive(training.flat, training.stride(record))
    as_points, as_means = (
        np.stack([each.sample(part) for part in fields]).reshape(2, -1, *samples.shape[1:])
        for each in (record.stations, cells)
    )
    records = [_successive(samples, 1), as_points, as_means]
    near, far = ([_second_differences(each, distance) for each in records] for distance in (1, 2))
    return _of_roughness(near, far, noise) + _of_time_mean(near)


def _of_roughness(near: list[Array], far: list[Array], noise: float | None) -> float:
    """Test the mean square of the second differences, and its ratio to that at twice the distance.

    A calm season lowers the first too, but only averaging lowers the ratio. Noise raises both. It
    drops out of the product of two successive times, which therefore serves if the field persists.
    """
    same, later = _products(near, 0), _products(near, 1)
    if not same:
        return 0.0
    persists = len(same[0]) > 1 and bool(later) and later[1].mean() > same[1].mean() / 2
    lag = int(noise is None and persists)
    of_noise = [6 * (noise or 0), 0, 0]  # The differences' weights are 1, −2 and 1.
    levels, scatter = [], []
    for products in filter(None, (later if lag else same, _products(far, lag))):
        means = np.array([each.mean() for each in products]) - of_noise
        if (means <= 0).any():
            break
        levels.append(np.log(means))
        scatter.append([products[i] / means[i] for i in (0, 1)])
    odds = _odds(levels[0], scatter[0], OF_ROUGHNESS) if levels else 0.0
    if len(levels) == 2:
        both = zip(*scatter, strict=True)
        of_ratio = [a - b if len(a) == len(b) else a for a, b in both]
        may_be_noisy = noise is None and not persists
        drifts = (OF_SHAPE[0], OF_ROUGHNESS[1]) if may_be_noisy else OF_SHAPE
        odds += _odds(levels[0] - levels[1], of_ratio, drifts)
    return odds


def _odds(levels: Array, series: list[Array], drifts: tuple[float, float]) -> float:
    """Compare a measure of the user's record with the training record's as points and as means.

    `series` holds the measure's changes in time, in the user's record and in the training one.
    """
    error = np.hypot(_standard_error(series[0], series[1]), _standard_error(series[1], series[1]))
    alike, unlike = (stats.norm.logpdf(levels[0], levels[1:], np.hypot(error, d)) for d in drifts)
    points, means = np.logaddexp(np.log(ALIKE) + alike, np.log(1 - ALIKE) + unlike)
    return float(points - means)


def _of_time_mean(differences: list[Array]) -> float:
    """Test the fixed pattern that mountains and coasts give a field, in all seasons alike."""
    own, *trained = (each[0].mean(axis=0) for each in differences)
    known = ~np.ma.getmaskarray(own + sum(trained))
    points, means = (float(np.sum((own - each).data[known] ** 2)) for each in trained)
    if known.sum() < 10 or CLOSER * min(points, means) >= np.sum(own.data[known] ** 2):
        return 0.0
    return DECISIVE * ((CLOSER * points < means) - (CLOSER * means < points))


def _successive(values: Array, stride: int) -> Array:
    """Stack some of the times with the times `stride` later."""
    rows = np.arange(0, max(len(values) - stride, 1), len(values) // MOST_TIMES + 1)
    return np.stack([values[rows], values[np.minimum(rows + stride, len(values) - 1)]])


def _second_differences(values: Array, distance: int) -> Array:
    """Return those along all axes in space, as a masked array over (2, time, place)."""
    parts = []
    for axis in range(2, values.ndim):
        lines = np.moveaxis(values, axis, -1)
        d = lines[..., 2 * distance :] - 2 * lines[..., distance:-distance]
        parts.append((d + lines[..., : -2 * distance]).reshape(2, len(values[0]), -1))
    return np.ma.masked_invalid(np.concatenate(parts, axis=2))


def _products(differences: list[Array], lag: int) -> list[Array]:
    """Return for each record a series of the mean product of its differences, `lag` times apart.

    All are averaged over the same places. The list is empty if there are none.
    """
    products = [each[0] * each[lag] for each in differences]
    weights = products[0].count(axis=0) * np.all([p.count(axis=0) for p in products], axis=0)
    if not weights.any():
        return []
    own = products[0][:, weights > 0].mean(axis=1)
    others = [np.ma.average(each, axis=1, weights=weights) for each in products[1:]]
    return [np.ma.compressed(each) for each in (own, *others)]


def _standard_error(series: Array, long: Array) -> float:
    """Return that of the series' mean, if it varies at least as much and as slowly as `long`."""
    anomalies = long - long.mean()
    kept = np.clip(anomalies[1:] @ anomalies[:-1] / max(anomalies @ anomalies, 1e-300), 0, 0.99)
    slow = long.std() * min(1, np.sqrt((1 + kept) / (1 - kept) / len(series)))
    return float(max(slow, series.std() / np.sqrt(len(series))))
