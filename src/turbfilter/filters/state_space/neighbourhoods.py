"""Where a state's observations lie: at the components that each depends on.

A component that ties distant places together lies at none of them. It is called shared.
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

MOVES = (1.0, 30.0, 1e6)  # of a component, in a typical size; a threshold may hide the small ones
FEW = 8  # components; an observation of more is taken for a wide kernel
FAINTEST = 1e-6  # of an observation's largest coefficient
UNMEASURED = 1e-300  # the coefficient of a dependence whose strength is not known
SEVERAL = 3  # observations or distant components, which make a component shared
STRONG = 0.1  # of a component's largest effect
AT_RADIUS = 5 / 24  # the taper there
MOST_PAIRS = 10**6  # of components, that are held at once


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
        """A taper between each two observations. As a matrix of cosines, it is never indefinite."""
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
        """What was `shared` before stays so, and keeps its place in that list."""
        k = k if self._moving else 0
        if not self._latest or self._latest[0] != k:
            self._latest = k, self._found(k, shared)
        return self._latest[1]

    def nearby(self, components: Array) -> Array:
        """Whether each component is within the radius of one of these."""
        return np.asarray((self.tapers[components] >= AT_RADIUS).sum(axis=0) > 0)

    def _found(self, k: int, shared: Array) -> Neighbourhood:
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
        reach = _reach(G, shared)
        if len(found := _shared_by_observations(reach, self.tapers)):
            shared = np.append(shared, found)
            reach = _reach(G, shared)
        return Neighbourhood(tapers_through(reach, self.tapers), shared)


def parameters_of(
    model: StateSpaceModel,
    time: float,
    members: Array,
    nearby: Callable[[Array], Array],
    executor: Executor | None,
) -> Array:
    """The components that no other affects, and that act on several beyond the radius.

    One step is tried about a member, with moves that are as large as the uncertainty.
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


def _reach(G: sparse.coo_array, shared: Array) -> sparse.coo_array:
    """Over (observation, component): how much the observation counts as lying there."""
    kept = (G.data != 0) & ~np.isin(G.col, shared)
    rows, columns, sizes = G.row[kept], G.col[kept], abs(G.data[kept])
    largest = np.zeros(G.shape[0])
    np.maximum.at(largest, rows, sizes)
    # A few components all count, whatever their units. In a wide kernel, the tails count less.
    shares = np.where(np.bincount(rows)[rows] <= FEW, 1.0, sizes / largest[rows])
    kept = shares >= FAINTEST
    return sparse.coo_array((shares[kept], (rows[kept], columns[kept])), G.shape)


def _shared_by_observations(reach: sparse.coo_array, tapers: sparse.csr_array) -> Array:
    """The components that several times as many observations see as see most of their partners.

    Partners are seen together by some observation, and count by how strongly. So the components
    under a wide kernel are not shared, since neighbours are seen about equally often. Several of a
    shared component's observations must also reach beyond the radius from it.
    """
    n = reach.shape[1]
    sums, squares = (np.bincount(reach.col, reach.data**power, n) for power in (1, 2))
    counts = sums**2 / np.where(squares > 0, squares, 1)  # the effective numbers of observations
    candidates = np.flatnonzero(counts >= SEVERAL * counts[counts > 0].min(initial=np.inf))
    if not len(candidates):
        return candidates
    columns, largest = reach.tocsc(), reach.max(axis=0).toarray().ravel()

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
    pairs = np.bincount(reach.col, np.bincount(reach.row)[reach.row], n)[candidates].cumsum()
    blocks = np.split(candidates, 1 + np.flatnonzero(np.diff(pairs // MOST_PAIRS)))
    popular = np.concatenate([popular_among(block) for block in blocks])
    return np.array([i for i in popular if reaches_far(i)], int)


def _slopes(h: OfStates, typical: Array, missing: Array) -> sparse.csr_array:
    """The matrix of a linear h, or else how strongly each observation responds to each component.

    That is measured with the smallest move to which the observation responds at all. One that never
    responds is taken to be everywhere.
    """
    if (G := matrix_of(h, typical, missing)) is not None:
        return G
    base, n = typical + probes.displacements(typical)[0], len(typical)
    sizes, usual = probes.sizes_of(base), h(base[None].copy())[0]
    # Equal moves keep a kernel's shape where the typical state happens to be small.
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
    """Over (observation, component): how far moving that component alone changes that value."""
    found = []
    for states in probes.moved_in_turn(base, moves, np.arange(len(base))):
        values = h(states)
        changed = (values != usual) & ~(np.isnan(values) & np.isnan(usual))
        with np.errstate(all="ignore"):
            change = abs(values - usual)
        found.append(sparse.csr_array(changed.T * np.where(change < np.inf, change, UNMEASURED).T))
    return sparse.hstack(found, "csr")
