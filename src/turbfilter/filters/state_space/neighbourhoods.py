"""Where a state's observations lie: at the components that each depends on."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from turbfilter.filters.localisation import Neighbours, tapers_between, tapers_through
from turbfilter.filters.record import Record
from turbfilter.filters.state_space.members import Predict
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics import checks, probes
from turbfilter.numerics.arrays import Array

MOVES = (1.0, 1e6, -1e6)  # of a component, in its size; a threshold may hide the small one
FEW = 8  # components; an observation of more is taken for a wide kernel
FAINTEST = 1e-6  # of an observation's largest coefficient
BLOCK = 10**5  # numbers in the trial states of one call


def layout_of(model: StateSpaceModel, locations: object, period: object) -> tuple[Array, Array]:
    """Each component's coordinates as a row, and each axis's period."""
    if locations is None:
        if model._layout is None:
            raise ValueError(
                f"{type(model).__name__} does not say where its components are: give locations=, "
                "one number or row of coordinates for each, and period= if the domain wraps around"
            )
        locations, period = model._layout[0], model._layout[1] if period is None else period
    places, n = checks.real_array("locations", np.asarray(locations)), model.dimension
    if places.ndim not in (1, 2) or len(places) != n or places.size == 0:
        raise ValueError(f"locations must be {n} numbers or rows, not of shape {places.shape}")
    places = places.reshape(n, -1)
    lengths = checks.with_gaps("period", np.inf if period is None else period)
    if lengths.shape not in ((), places.shape[1:]) or not (lengths > 0).all():
        raise ValueError(
            f"period must be one positive number, or {places.shape[1]} for the axes, with np.inf "
            f"for an open one, not {period!r}"
        )
    return places, np.broadcast_to(lengths, places.shape[1:])


def neighbourhoods(
    layout: tuple[Array, Array], radius: float, record: Record, predict: Predict, typical: Array
) -> Callable[[int], Neighbours]:
    """Those of each time. A function h is tried near the `typical` state."""
    places, period = layout
    tapers, G = tapers_between(places, places, period, radius), record.G
    moving = record.h.takes_time if record.h else G is not None and len(G) > 1

    @lru_cache(maxsize=1)
    def at(k: int) -> Neighbours:
        if record.h:
            reach = _dependence(partial(predict, k), typical)
        elif G is None:
            return Neighbours.of(tapers)
        else:
            reach = _coefficients(G[k])
        return Neighbours.of(tapers_through(reach, tapers))

    return lambda k: at(k if moving else 0)


def _coefficients(G: Array) -> sparse.coo_array:
    reach = sparse.coo_array(G)
    reach.data = abs(reach.data) / np.maximum(G.max(axis=1), -G.min(axis=1))[reach.row]
    # A few components all count, whatever their units. In a wide kernel, the tails count less.
    reach.data[np.bincount(reach.row)[reach.row] <= FEW] = 1
    reach.data[reach.data < FAINTEST] = 0
    reach.eliminate_zeros()
    return reach


def _dependence(h: Callable[[Array], Array], typical: Array) -> sparse.coo_array:
    """Over (observation, component): 1 where moving that component alone changes that value.

    An observation that never responds is taken to be everywhere.
    """
    base, n = typical + probes.displacements(typical)[0], len(typical)
    sizes, usual = probes.sizes_of(base), h(base[None].copy())[0]
    found = []
    for chosen in np.array_split(np.arange(n), min(n, -(-n * n // BLOCK))):
        states, changed = np.tile(base, (len(chosen), 1)), np.zeros((len(chosen), len(usual)), bool)
        for move in MOVES:
            states[np.arange(len(chosen)), chosen] = (base + move * sizes)[chosen]
            values = h(states)
            changed |= (values != usual) & ~(np.isnan(values) & np.isnan(usual))
        found.append(sparse.csr_array(changed))
    reach = sparse.vstack(found).T.tolil()
    reach[np.flatnonzero(reach.sum(axis=1) == 0)] = True
    return sparse.coo_array(reach, dtype=float)
