"""The field in one patch as a sum of a few hundred patterns, and their estimation in time.

Let the nodes' values have the covariance U Λ Uᵀ. Their principal components z, scaled to variance
1, are the state. The field is then B z plus a remainder, where B = C U Λ^(−1/2) and C is the
covariance of points and nodes. The remainder is independent of z, and counts as noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.region.covariance import JITTER, Blend, batches, covariance
from turbfilter.own_data.field.region.kalman import DampedKalman
from turbfilter.own_data.field.stations import Stations

# A component is dropped if its variance is below both of these shares.
OF_NOISE, OF_FIELD = 0.2, 0.01


@dataclass(frozen=True, eq=False)
class Basis:
    """The principal components of a patch's nodes.

    climate: gives the climate at a list of fine points.
    support: the fine points on which the nodes depend.
    to_state: U Λ^(−1/2), with a row for each of those points.
    on_support: the rows of B at those points.
    """

    climate: Callable[[Array], Climate]
    blend: Blend
    periods: Array
    support: Array
    to_state: Array
    on_support: Array
    dropped: float  # the variance of a node that the dropped components had

    @classmethod
    def of(
        cls,
        nodes: Stations,
        climate: Callable[[Array], Climate],
        blend: Blend,
        periods: Array,
        noise: float,
    ) -> Self:
        support = nodes.support
        points, weights = climate(support), nodes.weights[:, support]
        C = np.empty((len(support), len(nodes)))
        for rows in batches(len(support), len(support)):
            C[rows] = (weights @ covariance(points, points.at(rows), blend, periods)).T
        variances, U = linalg.eigh(weights @ C, driver="evd")
        typical = variances.sum() / max(len(nodes), 1)
        kept = variances > max(min(OF_NOISE * noise, OF_FIELD * typical), JITTER * typical)
        U, dropped = U[:, kept] / np.sqrt(variances[kept]), variances[~kept].clip(min=0).sum()
        to_state, dropped = weights.T @ U, dropped / max(len(nodes), 1) + JITTER * typical
        return cls(climate, blend, periods, support, to_state, C @ U, dropped)

    def at(self, points: Array) -> tuple[Array, Array]:
        """Return the rows of B at these fine points, and the variance of the remainder there."""
        B, climate = np.empty((len(points), self.to_state.shape[1])), self.climate(points)
        is_node = np.isin(points, self.support)
        B[is_node] = self.on_support[np.searchsorted(self.support, points[is_node])]
        others, nodes = np.flatnonzero(~is_node), self.climate(self.support)
        for part in (others[rows] for rows in batches(len(others), len(self.support))):
            B[part] = covariance(climate.at(part), nodes, self.blend, self.periods) @ self.to_state
        return B, (self.blend.variance(climate) - (B * B).sum(axis=1)).clip(min=0)


@dataclass(frozen=True, eq=False)
class Patch:
    """A patch's observations, as functions of its state.

    weights, loadings: their product gives the stations' anomalies from the state.
    remainder: the variance at each station that the state leaves open.
    """

    record: Record
    weights: sparse.csr_array
    loadings: Array
    remainder: Array

    @classmethod
    def of(cls, record: Record, basis: Basis, are_nodes: bool) -> Self:
        """Take a record whose stations all have values. `are_nodes` says that they are nodes."""
        support = record.stations.support
        weights, (B, remainder) = record.stations.weights[:, support], basis.at(support)
        remainder = basis.dropped + weights @ remainder * (not are_nodes)
        return cls(record, weights, B, remainder)

    def estimate(
        self, anomalies: Array, noise: float, damping: float, B: Array, smooth: bool
    ) -> tuple[Array, Array]:
        """Return what `DampedKalman` does, for observed anomalies over (observation, case)."""
        record, scale = self.record, 1 / np.sqrt(noise + self.remainder)
        kalman = DampedKalman(
            np.r_[0, np.exp(-damping * np.diff(record.times))],
            self.weights.multiply(scale[:, None]).tocsr(),
            self.loadings,
            record.starts,
            record.station,
            anomalies * scale[record.station, None],
        )
        if record.is_whole:
            return kalman.decoupled(B, smooth)
        return kalman.smooth(B) if smooth else kalman.filter(B)

    def residuals(self, anomalies: Array, noise: float, damping: float) -> Array:
        """Return the observed anomalies minus the filter's estimates of them."""
        states = self.estimate(anomalies, noise, damping, self.loadings[:0], smooth=False)[0]
        H, parts = (
            self.weights @ self.loadings,
            np.split(self.record.station, self.record.starts[1:-1]),
        )
        return anomalies - np.vstack([H[own] @ z for own, z in zip(parts, states, strict=True)])
