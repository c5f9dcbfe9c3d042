"""Optimal interpolation of each time from its own observations, over the whole region at once."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.region.covariance import Blend, batches, covariance, with_noise

MOST_STATIONS = 8000


def suits(record: Record) -> bool:
    """Whether the record is of points on a grid, and few enough to invert their covariance."""
    is_of_points = record.stations.positions is not None and not record.stations.are_cells
    return is_of_points and int(record.is_used.sum()) <= MOST_STATIONS


def is_dense(record: Record) -> bool:
    """Whether a typical time has most of the stations. The gaps are what costs time here."""
    return bool(2 * record.density >= record.is_used.sum())


def interpolate(
    climate: Climate,
    blend: Blend,
    periods: Array,
    record: Record,
    noise: float,
    progress: Callable[[], object],
) -> tuple[Array, Array]:
    """Return the anomaly and its error variance, over (time, fine point).

    With the covariances C of points and stations, and S of the stations' noisy values, the
    anomaly is C S⁻¹ d for the observed anomalies d. The inverse is computed once for all times.
    """
    record = record.compact()
    stations, count = climate.through(record.stations), len(record.stations)
    observed = record.samples - stations.mean
    S = np.empty((count, count))
    for rows in batches(count, count):
        S[rows] = covariance(stations.at(rows), stations, blend, periods)
    precision = linalg.inv(with_noise(S, noise), overwrite_a=True) if count else S
    gaps, kind = np.unique(np.isnan(observed), axis=0, return_inverse=True)
    kind, observed = kind.ravel(), np.nan_to_num(observed)
    partial = [i for i, gap in enumerate(gaps) if gap.any() and not gap.all()]

    def root(i: int) -> Array:
        return linalg.cholesky(precision[np.ix_(gaps[i], gaps[i])], lower=True)

    for i in partial:  # A missing value becomes its forecast from the others, and adds nothing.
        pull = precision[gaps[i]] @ observed[kind == i].T
        observed[np.ix_(kind == i, gaps[i])] = -linalg.cho_solve((root(i), True), pull).T

    anomaly, variance = np.zeros((2, len(observed), len(climate.mean)))
    known = np.flatnonzero(~np.isnan(climate.mean))
    for part in (known[rows] for rows in batches(len(known), count)):
        progress()
        points = climate.at(part)
        C = covariance(points, stations, blend, periods)
        gain = C @ precision
        anomaly[:, part] = observed @ gain.T
        variance[:, part] = blend.variance(points) - np.einsum("ij,ij->i", gain, C)
        for i in partial:
            lost = linalg.solve_triangular(root(i), gain[:, gaps[i]].T, lower=True)
            variance[np.ix_(kind == i, part)] += (lost**2).sum(axis=0)
    return anomaly, variance
