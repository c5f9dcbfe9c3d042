"""A flow's local analyses, which are made on a coarse grid of nodes and then interpolated.

The analysis weights vary only as fast as the localisation's taper (Yang, Kalnay, Hunt & Bowler
2009). Fourier interpolation keeps them smooth, so that it adds no spurious vorticity.
"""

import math

import numpy as np
from scipy import fft, sparse

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel
from turbfilter.coordinates import TURN
from turbfilter.filters.adaptive_inflation import AdaptiveInflation
from turbfilter.filters.local_transform import Misfits, empty_local, transform
from turbfilter.filters.localisation import Neighbours, tapers_between
from turbfilter.grids import Placing
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.workers import ThreadMap

NODES_PER_RADIUS = 2.0
ROWS = 8  # the number of a grid's rows that a thread takes at once


class WeightField:
    """The analysis weights over the plane, for a taper of the given half-width.

    The weights are applied to fields on a grid with `points` points a side.
    """

    def __init__(
        self, plane: Plane, half_width: float, precision: str, thread_map: ThreadMap
    ) -> None:
        self._half_width, self._thread_map = half_width, thread_map
        self._nodes = min(math.ceil(NODES_PER_RADIUS * TURN / half_width), 2 * plane.cutoff) | 1
        # On so many points, a field times a weight has no alias within the cutoff.
        self.points = fft.next_fast_len(2 * plane.cutoff + 1 + self._nodes // 2, real=True)
        waves = fft.rfft(np.eye(self._nodes), axis=0, norm="forward")
        self._between = fft.irfft(waves, self.points, axis=0, norm="forward").astype(precision)

    def neighbours(self, y: Array, x: Array) -> Neighbours:
        """Return the observed points (y, x) that lie near each node, with their tapers."""
        nodes, period = TURN * Placing.alike(2).shares((self._nodes,) * 2), np.full(2, TURN)
        return Neighbours.of(tapers_between(nodes, np.c_[y, x], period, self._half_width))

    def mutual_tapers(self, y: Array, x: Array) -> sparse.csr_array:
        """Return the tapers between each two of the observed points (y, x)."""
        return tapers_between(np.c_[y, x], np.c_[y, x], np.full(2, TURN), self._half_width)

    def weights(
        self, misfits: Misfits, near: Neighbours, members: int, adaptive: AdaptiveInflation
    ) -> tuple[Array, Array]:
        """Return what each deviation adds to each new member, and the adaptive inflation.

        The weights are over (y, x, old member, new member). The inflation is over (y, x).
        """
        side = self._nodes
        out = np.empty((side, side, members, members), self._between.dtype)
        factors = np.empty((side, side))
        self._thread_map(
            lambda row: _weights(misfits, near, adaptive, row * side, out[row], factors[row]), side
        )
        return out, factors

    def interpolated(self, at_nodes: Array) -> Array:
        """Interpolate from the nodes to the grid, within the range of the nodes' values."""
        between = self._between
        return (between @ at_nodes @ between.T).clip(at_nodes.min(), at_nodes.max())

    def increments(self, weights: Array, deviations: Array) -> Array:
        """Return what the analysis adds to each member, from the members' deviations.

        The increments and the deviations from the mean are both over (member, field, y, x).
        """
        side, count = self._nodes, len(deviations)
        by_point, out = deviations.transpose(2, 3, 1, 0), np.empty_like(deviations)

        def apply(part: int) -> None:
            rows = slice(part * ROWS, (part + 1) * ROWS)
            along_y = (self._between[rows] @ weights.reshape(side, -1)).reshape(-1, side, count**2)
            for y, coarse in enumerate(along_y, rows.start):
                fine = (self._between @ coarse).reshape(-1, count, count)
                out[:, :, y] = (np.ascontiguousarray(by_point[y]) @ fine).T

        self._thread_map(apply, -(-self.points // ROWS))
        return out


@kernel
def _weights(
    misfits: Misfits,
    near: Neighbours,
    adaptive: AdaptiveInflation,
    first: int,
    out: Array,
    factors: Array,
) -> None:
    """Fill in the weights and the inflation of one row of nodes, which starts at node `first`."""
    local, count = empty_local(misfits, near, first, first + len(out)), out.shape[1]
    for node in range(len(out)):
        factors[node] = transform(misfits, near, first + node, local, adaptive)[1]
        for old in range(count):
            shift = local.w[old] / np.sqrt(count - 1)
            for new in range(count):
                out[node, old, new] = local.T[old, new] - (old == new) + shift
