"""What the two-dimensional flows have in common: truncation, and control of the CFL number."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.models.fields.spectral import SpectralModel
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.plane import Plane


@dataclass(frozen=True, kw_only=True)
class PlanarModel(SpectralModel):
    """A flow on the 2π-periodic plane with |k_x|, |k_y| ≤ `cutoff`.

    With `courant`, steps shrink below dt so that Λ · step · max(|u| + |v|) stays under it, judged
    at each output time. The step is stable up to about 2.8.
    """

    cutoff: int
    courant: float | None = None

    def __post_init__(self) -> None:
        checks.count(2, cutoff=self.cutoff)
        if self.courant is not None:
            checks.positive(courant=self.courant)
        super().__post_init__()

    @abstractmethod
    def _streamfunction(self, spectrum: Array) -> Array: ...

    @cached_property
    def _plane(self) -> Plane:
        return Plane(int(self.cutoff))

    def _longest_step(self, spectrum: Array) -> float:
        if self.courant is None:
            return self.dt
        frequency = self.cutoff * self._plane.speed(self._streamfunction(spectrum))
        return self.dt / max(1.0, frequency * self.dt / self.courant)

    def _initial(self, name: str, field: ArrayLike | None, seed: Seed) -> tuple[Array, int]:
        """The spectrum of a user's field, or of weak noise; and the size of the output grid."""
        layers, points = self._linear.shape[:-2], self._plane.points
        if field is None:
            field = np.random.default_rng(seed).standard_normal((*layers, points, points))
        grid = checks.real_array(name, field)
        if grid.ndim != len(layers) + 2 or grid.shape != (*layers, *[grid.shape[-1]] * 2):
            raise ValueError(f"{name} must have shape {(*layers, 'n', 'n')}, not {grid.shape}")
        fine_enough = grid.shape[-1] > 2 * self.cutoff
        return self._plane.from_grid(grid), grid.shape[-1] if fine_enough else points

    @staticmethod
    def _dataset(times: ArrayLike, **fields: Array) -> xr.Dataset:
        shape = next(iter(fields.values())).shape
        names = ("time", *["layer"] * (len(shape) - 3), "y", "x")
        x = 2 * np.pi * np.arange(shape[-1]) / shape[-1]
        variables = {name: (names, values) for name, values in fields.items()}
        return xr.Dataset(variables, {"time": np.asarray(times), "y": x, "x": x})
