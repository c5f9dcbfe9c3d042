"""The Kalman filter and smoother of a state that forgets at one rate.

The state z has independent components of variance 1. Between two times it becomes
ρ z + √(1 − ρ²) · noise, with ρ = exp(−damping · interval). An observation is a row of H times z,
plus noise of variance 1. The smoother is the modified Bryson–Frazier one (Bierman 1977), which
inverts no matrix of the state's size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from turbfilter.arrays import Array

BLOCK = 32  # The smoother holds the covariances of so many times, and recomputes the others.


class Analysis(NamedTuple):
    """The mean z and covariance P after one time's observations, and how they came about.

    With the innovations' covariance L Lᵀ, `e` is L⁻¹ times the innovations and G = L⁻¹ H. The
    analysis has added Wᵀ e to the mean, and taken Wᵀ W from the covariance.
    """

    z: Array
    P: Array
    e: Array
    G: Array
    W: Array


@dataclass(frozen=True, eq=False)
class DampedKalman:
    """One record's estimation. Each method returns the state's means over (time, component, case).

    It also returns the error variances of B z, over (time, row of B). B may have no rows.

    rho: the factor ρ that leads to each time.
    operator, loadings: their product is H, with a row for each station.
    station, y: the observations, of which those from `starts[k]` to `starts[k + 1]` are of time k.
        Each column of y is a case: a set of values that is filtered by itself.
    """

    rho: Array
    operator: sparse.csr_array
    loadings: Array
    starts: Array
    station: Array
    y: Array

    def filter(self, B: Array) -> tuple[Array, Array]:
        """Estimate each time from the observations up to it."""
        means, variances = self._empty(B)
        variance = prior = (B * B).sum(axis=1)
        for k, now in enumerate(self._analyses(range(len(self.rho)), *self._start())):
            variance = prior + self.rho[k] ** 2 * (variance - prior) - ((now.W @ B.T) ** 2).sum(0)
            means[k], variances[k] = now.z, variance
        return means, variances

    def smooth(self, B: Array) -> tuple[Array, Array]:
        """Estimate each time from all observations."""
        count, (means, variances) = len(self.rho), self._empty(B)
        blocks = [range(k, min(k + BLOCK, count)) for k in range(0, count, BLOCK)]
        starts = [self._start()]
        for block in blocks[:-1]:
            *_, last = self._analyses(block, *starts[-1])
            starts.append((last.z, last.P))
        # The later observations add P @ score to the mean, and take P @ information @ P from P.
        score, information = (np.zeros_like(each) for each in starts[0])
        for block in reversed(blocks):
            analyses = list(self._analyses(block, *starts.pop()))
            for k in reversed(block):
                z, P, e, G, W = analyses.pop()
                means[k] = z + P @ score
                score = self.rho[k] * (score + G.T @ (e - W @ score))
                if len(B):
                    BP = B @ P
                    variances[k] = np.einsum("ij,ij->i", BP, B - BP @ information)
                    # It becomes Gᵀ G + (I − Gᵀ W) information (I − Wᵀ G), at the cost of G's size.
                    A = information @ W.T
                    half = (G.T @ (W @ A + np.eye(len(W))) / 2 - A) @ G
                    information += half + half.T
                    information *= self.rho[k] ** 2
        return means, variances

    def decoupled(self, B: Array, smooth: bool) -> tuple[Array, Array]:
        """Do the same far faster, where each time has all stations in their order, or none.

        In the eigenvectors of Hᵀ H, each component of the state is then a filter of its own.
        """
        H = self.operator @ self.loadings
        strength, V = linalg.eigh(H.T @ H, driver="evd")
        strength = strength.clip(min=0)[:, None]
        is_seen, (z, _) = np.diff(self.starts) > 0, self._empty(B[:0])
        z[is_seen] = _times(V.T @ H.T, self.y.reshape(is_seen.sum(), len(H), self.y.shape[1]))
        p, forecasts = np.ones((2, *z.shape[:2], 1))
        for k, rho in enumerate(self.rho):
            mean, forecasts[k] = (rho * z[k - 1], 1 + rho**2 * (p[k - 1] - 1)) if k else (0, 1)
            p[k] = forecasts[k] / (1 + forecasts[k] * strength * is_seen[k])
            z[k] = mean + p[k] * (z[k] - strength * mean) * is_seen[k]
        for k in range(len(z) - 2, -1, -1) if smooth else ():  # Rauch, Tung & Striebel (1965)
            gain = self.rho[k + 1] * p[k] / forecasts[k + 1]
            z[k] += gain * (z[k + 1] - self.rho[k + 1] * z[k])
            p[k] += gain**2 * (p[k + 1] - forecasts[k + 1])
        return _times(V, z), p[..., 0] @ ((B @ V) ** 2).T

    def _start(self) -> tuple[Array, Array]:
        size = self.loadings.shape[1]
        return np.zeros((size, self.y.shape[1])), np.eye(size)

    def _empty(self, B: Array) -> tuple[Array, Array]:
        count, size = len(self.rho), self.loadings.shape[1]
        return np.zeros((count, size, self.y.shape[1])), np.empty((count, len(B)))

    def _analyses(self, steps: range, z: Array, P: Array) -> Iterator[Analysis]:
        size = len(P)
        for k in steps:
            z, P = self.rho[k] * z, self.rho[k] ** 2 * P
            P.flat[:: size + 1] += 1 - self.rho[k] ** 2
            now = slice(self.starts[k], self.starts[k + 1])
            H, y = self.operator[self.station[now]] @ self.loadings, self.y[now]
            if len(H) > 1.5 * size:  # So many rows say as much as `size` combinations of them.
                H, y = np.hsplit(np.linalg.qr(np.hstack([H, y]), mode="r")[:size], [size])
            HP = H @ P
            L = np.linalg.cholesky(HP @ H.T + np.eye(len(H)))
            whiten = linalg.lapack.dtrtri(L, lower=True)[0] if len(L) else L
            e, W = whiten @ (y - H @ z), whiten @ HP
            z += W.T @ e
            P -= W.T @ W
            yield Analysis(z, P, e, whiten @ H, W)


def _times(matrix: Array, stack: Array) -> Array:
    """Multiply each matrix of a stack, in one call."""
    return np.tensordot(stack, matrix, (1, 1)).transpose(0, 2, 1)
