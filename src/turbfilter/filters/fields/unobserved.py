"""The record of a field's forecast: times at which nothing is observed."""

from itertools import product

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.filters.fields.arrangement import Unobserved, arrange
from turbfilter.filters.fields.sets import SetState
from turbfilter.filters.state import ATTRIBUTE, loads
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.modes import Modes
from turbfilter.observations import Observations


def unobserved_sets(model: Modes, times: Array, result: xr.Dataset) -> Unobserved | Observations:
    """Return an empty record that has the aliasing sets of the result's last state."""
    if model.basis is None:
        return Observations(times, np.full(len(times), np.nan), 1.0)
    state = loads(result.attrs[ATTRIBUTE], SetState)
    is_known = len(state.points) == model.basis.wavenumbers.shape[1]
    for points in [tuple(state.points)] if is_known else _observing_grids(model.basis):
        if state.layout.endswith(arrange(model, Unobserved(times[:1], points)).layout):
            return Unobserved(times, points)
    raise ValueError("the result comes from a filter of other modes: forecast with that filter")


def _observing_grids(basis: Basis) -> list[tuple[int, ...]]:
    """Return every shape that the observing grid may have had, with the likeliest first.

    A state in format 1 does not hold its observing grid, but only a hash of its sets.
    """
    finest = (2 * abs(basis.wavenumbers).max(axis=0) + 1).tolist()
    shape = basis.grid.shape if basis.grid else finest

    def oddness(points: tuple[int, ...]) -> tuple[bool, int]:
        """Rank a grid that divides the model's first, and then one that is square."""
        return any(size % each for size, each in zip(shape, points, strict=True)), len(set(points))

    sizes = (range(1, max(pair) + 1) for pair in zip(shape, finest, strict=True))
    return sorted(product(*sizes), key=oddness)
