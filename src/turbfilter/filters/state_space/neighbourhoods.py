"""Where the LETKF takes each observation to lie, which is at the components that it depends on.

Those components are the observation's footprint. A component that ties distant places together,
such as a bias in all sensors, lies at no one place and is called shared.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array
from turbfilter.filters.localisation import Neighbours, tapers_between, tapers_through
from turbfilter.filters.record import Record
from turbfilter.filters.state_space.members import Predict, forecaster
from turbfilter.filters.state_space.operators import OfStates, matrix_of
from turbfilter.models.state_space.base import Schedule, StateSpaceModel
from turbfilter.user_code import probes

# Trial moves of a component, in typical sizes. A threshold in the operator may hide the small ones.
MOVES = (1.0, 30.0, 1e6)
FEW = 8  # An observation of more components than this is taken for a weighted average.
FAINTEST = 1e-6  # A coefficient below this share of an observation's largest is ignored.
UNMEASURED = 1e-300  # the coefficient of a dependence whose strength is not known
SEVERAL = 3  # how many observations or distant components make a component shared
STRONG = 0.1  # the share of a component's largest effect from which an effect counts
AT_RADIUS = 5 / 24  # the taper at a distance of one radius
MOST_PAIRS = 10**6  # how many pairs of components are held in memory at once


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """One time's `tapers`, over (component, observation), and the components that are `shared`."""

    tapers: sparse.csr_array
    shared: Array

    @cached_property
    def near(self) -> Neighbours:
        return Neighbours.of(self.tapers)

    @cached_property
    def overlaps(self) -> sparse.coo_array:
        """A taper between each two observations.

        It is the cosine between their tapers over the components, so the matrix is never
        indefinite.
        """
        placed = self.tapers[np.setdiff1d(np.arange(self.tapers.shape[0]), self.shared)]
        products = (placed.T @ placed).tocoo()
        lengths = np.sqrt(products.diagonal())
        products.data /= lengths[products.row] * lengths[products.col]
        return products


class Neighbourhoods:
    """The `Neighbourhood` of each time. A function h is tried near the `typical` state."""

    def __init__(
        self,
        layout: tuple[Array, Array],
        radius: float,
        record: Record,
        predict: Predict,
        typical: Array,
    ) -> None:
        self.tapers = tapers_between(layout[0], layout[0], layout[1], radius)
        self.tapers.resize((len(typical), len(typical)))  # Estimated parameters have no place.
        self._record, self._predict, self._typical = record, predict, typical
        G, h = record.G, record.h
        self._moving = h.takes_time if h else G is not None and len(G) > 1
        self._latest: tuple[int, Neighbourhood] | None = None

    def at(self, k: int, shared: Array) -> Neighbourhood:
        """Return the k-th time's neighbourhood, whose shared components begin with `shared`."""
        k = k if self._moving else 0
        if not self._latest or self._latest[0] != k:
            self._latest = k, self._found(k, shared)
        return self._latest[1]

    def nearby(self, components: Array) -> Array:
        """Whether each component is within the radius of one of these."""
        return np.asarray((self.tapers[components] >= AT_RADIUS).sum(axis=0) > 0)

    def _found(self, k: int, shared: Array) -> Neighbourhood:
        """Work out the k-th time's neighbourhood from the operator."""
        record = self._record
        if record.h:
            G = _slopes(partial(self._predict, k), self._typical, np.isnan(record.values[k]))
        elif record.G is not None:
            G = record.G[k]
        elif len(shared):
            G = sparse.eye_array(len(self._typical))
        else:
            return Neighbourhood(self.tapers, shared)
        G = sparse.coo_array(G)
        footprints = _footprints(G, shared)
        if len(found := _shared_by_observations(footprints, self.tapers)):
            shared = np.append(shared, found)
            footprints = _footprints(G, shared)
        return Neighbourhood(tapers_through(footprints, self.tapers), shared)


def parameters_of(
    model: StateSpaceModel,
    time: float,
    members: Array,
    nearby: Callable[[Array], Array],
    executor: Executor | None,
) -> Array:
    """Return the components that no other affects, and that act on several beyond the radius.

    They are found by trying one step from near a member, with moves as large as the uncertainty.
    """
    one_step = Schedule(np.array([time]), np.ones(1, np.int64), np.array([float(model.dt)]))
    step = partial(forecaster(model, one_step, len(members), executor).noiseless, 0)
    base, n = members[0], members.shape[1]
    noise = model._noise
    moves = np.ptp(members, axis=0) / 4 + np.sqrt(noise if noise.ndim == 1 else np.diag(noise))
    moves *= np.where(base > members.mean(axis=0), -1, 1)
    # Any two components differ in a binary digit, so one of these sets moves either alone.
    digits = np.arange(n) >> np.arange(n.bit_length())[:, None] & 1 == 1
    sets, found = np.vstack([digits, ~digits]), []
    try:
        usual = step(base[None])[0]
        affected = ((step(base + sets * moves) != usual) & ~sets).any(axis=0)
        candidates = np.flatnonzero(~affected & (moves != 0))
        if not (affected.any() and len(candidates)):
            return np.zeros(0, int)
        blocks = probes.moved_in_turn(base, moves, candidates)
        effects = (row for block in blocks for row in abs(step(block) - usual))
        for i, effect in zip(candidates, effects, strict=True):
            effect[i] = 0
            strong = effect > STRONG * effect.max()
            if strong.sum() >= SEVERAL and (strong & ~nearby(np.array([i]))).sum() >= SEVERAL:
                found.append(i)
    except (LookupError, ValueError, ArithmeticError):
        pass  # The model is not defined there. If that matters, its first forecast will say so.
    return np.array(found, int)


def _footprints(G: sparse.coo_array, shared: Array) -> sparse.coo_array:
    """Return how much each observation counts as lying at each component, from 0 to 1."""
    kept = (G.data != 0) & ~np.isin(G.col, shared)
    rows, columns, sizes = G.row[kept], G.col[kept], abs(G.data[kept])
    largest = np.zeros(G.shape[0])
    np.maximum.at(largest, rows, sizes)
    # A few components all count, whatever their units. In a broad average, the tails count less.
    shares = np.where(np.bincount(rows)[rows] <= FEW, 1.0, sizes / largest[rows])
    kept = shares >= FAINTEST
    return sparse.coo_array((shares[kept], (rows[kept], columns[kept])), G.shape)


def _shared_by_observations(footprints: sparse.coo_array, tapers: sparse.csr_array) -> Array:
    """Return the components that far more observations depend on than on most of their partners.

    Two components are partners if some observation depends on both, and they count by how strongly
    it does. So the components under a broad average are not shared, since neighbours are observed
    about equally often. Several of a shared component's observations must also reach beyond the
    radius from it.
    """
    n = footprints.shape[1]
    sums, squares = (np.bincount(footprints.col, footprints.data**power, n) for power in (1, 2))
    counts = sums**2 / np.where(squares > 0, squares, 1)  # the effective numbers of observations
    candidates = np.flatnonzero(counts >= SEVERAL * counts[counts > 0].min(initial=np.inf))
    if not len(candidates):
        return candidates
    columns, largest = footprints.tocsc(), footprints.max(axis=0).toarray().ravel()

    def popular_among(block: Array) -> Array:
        together = (columns[:, block].T @ columns).tocoo()
        which, partner = together.coords
        own = block[which]
        weights = np.minimum(together.data / largest[own], largest[partner]) * (partner != own)
        is_rare = SEVERAL * counts[partner] <= counts[own]
        total, rare, number = (
            np.bincount(which, each, len(block)) for each in (weights, weights * is_rare, is_rare)
        )
        return block[(2 * rare > total) & (number >= SEVERAL)]

    def reaches_far(i: int) -> bool:
        seeing = columns[:, [i]].toarray().ravel() >= STRONG * largest[i]
        far = (columns @ (tapers[[i]].toarray().ravel() < AT_RADIUS) > 0)[seeing]
        return far.sum() >= SEVERAL

    # One observation of the whole state makes partners of all components.
    pairs = np.bincount(footprints.col, np.bincount(footprints.row)[footprints.row], n)[
        candidates
    ].cumsum()
    blocks = np.split(candidates, 1 + np.flatnonzero(np.diff(pairs // MOST_PAIRS)))
    popular = np.concatenate([popular_among(block) for block in blocks])
    return np.array([i for i in popular if reaches_far(i)], int)


def _slopes(h: OfStates, typical: Array, missing: Array) -> sparse.csr_array:
    """Return the matrix of a linear h, or else how strongly each value depends on each component.

    That is measured with the smallest move to which the observation responds at all. An observation
    that never responds is taken to lie everywhere.
    """
    if (G := matrix_of(h, typical, missing)) is not None:
        return G
    base, n = typical + probes.displacements(typical)[0], len(typical)
    sizes, usual = probes.sizes_of(base), h(base[None].copy())[0]
    # Equal moves keep an average's weights where the typical state happens to be small.
    sizes = np.maximum(sizes, np.median(sizes))
    G, unmeasured = sparse.csr_array((len(usual), n)), np.ones(len(usual), bool)
    for move in MOVES:
        if not unmeasured.any() and move != MOVES[-1]:
            continue  # The largest is always tried, since it shows every dependence.
        up, down = (_changes(h, base, sign * move * sizes, usual) for sign in (1, -1))
        changes = up.maximum(down)
        slopes = sparse.csr_array(changes.multiply(1 / (move * sizes)) * unmeasured[:, None])
        G = G.maximum(slopes.multiply(changes > UNMEASURED)).maximum(UNMEASURED * (changes > 0))
        unmeasured &= (changes > UNMEASURED).sum(axis=1) == 0
    blind = ((G > 0).sum(axis=1) == 0) & ~(missing & np.isnan(usual))
    return G + sparse.csr_array(blind[:, None]) @ sparse.csr_array(np.ones((1, n)))


def _changes(h: OfStates, base: Array, moves: Array, usual: Array) -> sparse.csr_array:
    """Return how far each observation changes when each component is moved by itself."""
    found = []
    for states in probes.moved_in_turn(base, moves, np.arange(len(base))):
        values = h(states)
        changed = (values != usual) & ~(np.isnan(values) & np.isnan(usual))
        with np.errstate(all="ignore"):
            change = abs(values - usual)
        found.append(sparse.csr_array(changed.T * np.where(change < np.inf, change, UNMEASURED).T))
    return sparse.hstack(found, "csr")
