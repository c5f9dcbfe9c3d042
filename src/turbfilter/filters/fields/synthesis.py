"""The field and its standard deviation on a grid, added up from batches of aliasing sets."""

import math
from typing import Any

import numpy as np

from turbfilter.aliasing import flat_index
from turbfilter.arrays import Array
from turbfilter.filters.fields.arrangement import Arrangement
from turbfilter.models.fields.basis import Basis, on_grid
from turbfilter.models.fields.modes import Modes
from turbfilter.numerics.batches import batches


class Synthesis:
    """Collects the sets' estimates in the two arrays that become the field and its sd.

    So a long record of a large field needs hardly more memory than its result. The first array
    holds the modes' amplitudes. The second holds the variance as a sum of the real waves
    cos kx + sin kx (Hartley's transform), which takes half the memory of complex coefficients.
    """

    def __init__(self, arrangement: Arrangement) -> None:
        basis = arrangement.model.basis
        assert basis is not None
        assert basis.grid is not None
        self._plan, self._basis, self._grid = arrangement, basis, basis.grid.shape
        length, points = len(arrangement.labels), math.prod(self._grid)
        size = basis.layers * points
        width = max(len(arrangement.model), math.ceil(size / 2) if basis.real else size)
        self._amplitudes = np.empty((length, width), complex)
        self._hartley = np.zeros((length, size))
        opposite = flat_index(-np.indices(self._grid).reshape(-1, points).T, self._grid)
        self._opposite = (points * np.arange(basis.layers)[:, None] + opposite).ravel()

    def add(self, modes: slice, u: Array, summaries: list[Any]) -> None:
        """Take some sets' amplitudes over (time, mode), and their parts of the variance."""
        self._amplitudes[:, modes] = u
        for places, values in summaries:
            # Re (a + ib) exp(ikx) is ½ (a − b) times the wave k, plus ½ (a + b) times the wave −k.
            self._hartley[:, places] += (values.real - values.imag).T / 2
            self._hartley[:, self._opposite[places]] += (values.real + values.imag).T / 2

    def field_and_sd(self) -> tuple[Array, Array]:
        """Return both over (time, [layer,] *grid). This uses up what has been added."""
        arrangement, basis, (length, size) = self._plan, self._basis, self._hartley.shape
        shape = (length, *[basis.layers] * (basis.vectors is not None), *self._grid)
        # A time's field is no longer than its amplitudes, so it never overwrites a later time's.
        memory = self._amplitudes.ravel().view(float if basis.real else complex)
        field, sd = memory[: length * size].reshape(shape), self._hartley.reshape(shape)
        rest_mean, rest_variance = 0.0, 0.0
        if (rest := arrangement.model.rest) and rest.basis:
            rest_mean, rest_variance = climatology_of(rest, rest.basis)
        for rows in batches(length, size):
            amplitudes = arrangement.restored(self._amplitudes[rows, : len(arrangement.model)])
            field[rows] = basis.fields(amplitudes) + rest_mean
            hartley = self._hartley[rows].reshape(-1, basis.layers, size // basis.layers)
            waves = on_grid(hartley.astype(complex), self._grid).reshape(-1, *shape[1:])
            sd[rows] = np.sqrt((waves.real + waves.imag + rest_variance).clip(min=0))
        return field, sd


def climatology_of(modes: Modes, basis: Basis) -> tuple[Any, Any]:
    """Return the long-run mean and variance of the modes' field, over ([layer,] *grid)."""
    assert basis.grid is not None
    mean, weights = basis.fields(modes.mean[None])[0], basis.synthesis**2 / (1 + basis.real)
    of_modes = modes.variance.reshape(-1, basis.layers)
    of_layers = np.einsum("k,kie,ke->i", weights, abs(basis.layer_parts) ** 2, of_modes)
    return mean, np.repeat(of_layers, math.prod(basis.grid.shape)).reshape(mean.shape)
