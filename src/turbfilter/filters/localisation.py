"""Which observations an analysis at one place may use, and how much each counts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from turbfilter.arrays import Array


class Neighbours(NamedTuple):
    """Place i uses the `observations` from offsets[i] to offsets[i + 1], with these `tapers`."""

    offsets: Array
    observations: Array
    tapers: Array

    @classmethod
    def of(cls, tapers: sparse.csr_array) -> "Neighbours":
        """Return the neighbours for a matrix of tapers over (place, observation)."""
        return cls(tapers.indptr.astype(np.int64), tapers.indices.astype(np.int64), tapers.data)


def gaspari_cohn(r: Array) -> Array:
    """Return the taper of Gaspari & Cohn (1999, eq. 4.10) at a distance of r half-widths.

    It is 1 at r = 0, 5/24 at r = 1, and 0 from r = 2 on.
    """
    far = r.clip(1, 2)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    return np.where(r < 1, inner, (2 - far) ** 4 * (far**2 + 2 * far - 0.5) / (12 * far))


def tapers_between(places: Array, others: Array, period: Array, radius: float) -> sparse.csr_array:
    """Return the taper between each of the `places` and each of the `others`.

    Both are rows of coordinates. An axis with an infinite `period` does not wrap around.
    """
    box = np.where(np.isfinite(period), period, 0.0)

    def tree(points: Array) -> KDTree:
        length = np.where(box > 0, box, 1.0)
        # A tiny negative number needs the second remainder, as its first rounds to the period.
        return KDTree(np.where(box > 0, points % length % length, points), boxsize=box)

    pairs = tree(places).sparse_distance_matrix(tree(others), 2 * radius, output_type="ndarray")
    entries = gaspari_cohn(pairs["v"] / radius), (pairs["i"], pairs["j"])
    tapers = sparse.csr_array(entries, shape=(len(places), len(others)))
    tapers.eliminate_zeros()
    return tapers


def tapers_through(footprints: sparse.coo_array, tapers: sparse.csr_array) -> sparse.csr_array:
    """Return the tapers over (component, observation), from the `tapers` between components.

    `footprints`, over (observation, component), says from 0 to 1 how much an observation depends on
    a component. An observation's taper is the largest, over those components, of the component's
    taper times that number.
    """
    each, (m, n) = tapers[footprints.col].tocoo(), footprints.shape
    keys, place = np.unique(each.col * np.int64(m) + footprints.row[each.row], return_inverse=True)
    largest = np.zeros(len(keys))
    np.maximum.at(largest, place, each.data * footprints.data[each.row])
    return sparse.csr_array((largest, np.divmod(keys, m)), shape=(n, m))
