"""Named parameters that are being estimated, and the one vector that holds them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbfilter.arrays import Array


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters' `values` in the model, and their prior `variances` in the same shapes.

    An entry whose variance is 0 is known, and has no place in the vector.
    """

    values: dict[str, Array]
    variances: dict[str, Array]

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def unknown(self) -> dict[str, Array]:
        """For each parameter, a mask of the entries that are estimated."""
        return {name: np.asarray(variance > 0) for name, variance in self.variances.items()}

    @cached_property
    def mean(self) -> Array:
        return self._vector(self.values)

    @cached_property
    def sd(self) -> Array:
        return np.sqrt(self._vector(self.variances))

    def named(self, vectors: Array, known: float | None = None) -> dict[str, Array]:
        """Split vectors, along their last axis, into an array for each parameter.

        The entries that are not estimated get the model's values, or else the value `known`.
        """
        arrays, first = {}, 0
        for name, unknown in self.unknown.items():
            last = first + int(unknown.sum())
            flat = np.empty((*vectors.shape[:-1], unknown.size))
            flat[:] = self.values[name].ravel() if known is None else known
            flat[..., unknown.ravel()] = vectors[..., first:last]
            arrays[name], first = flat.reshape(vectors.shape[:-1] + unknown.shape), last
        return arrays

    def _vector(self, arrays: dict[str, Array]) -> Array:
        return np.concatenate([arrays[name][unknown] for name, unknown in self.unknown.items()])
