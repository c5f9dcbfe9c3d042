"""What the two-dimensional flows have in common: truncation, and control of the CFL number."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.models.fields.spectral import SpectralModel
from turbfilter.numerics import checks
from turbfilter.numerics.advection.products import Advection, advection, speedometer
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.plane import Plane


@dataclass(frozen=True, kw_only=True)
class PlanarModel(SpectralModel):
    """A flow on the 2π-periodic plane with |k_x|, |k_y| ≤ `cutoff`.

    With `courant`, steps shrink below dt so that Λ · step · max(|u| + |v|) stays under it, judged
    at each output time. The step is stable up to about 2.8.

    `cutoff_damping` times (|k|/Λ)⁸ is a further damping rate. In a coarse forecast model it takes
    up the cascade that the truncation would reflect.
    """

    cutoff: int
    courant: float | None = None
    cutoff_damping: float = 0.0

    def __post_init__(self) -> None:
        checks.count(2, cutoff=self.cutoff)
        checks.at_least(0, cutoff_damping=self.cutoff_damping)
        if self.courant is not None:
            checks.positive(courant=self.courant)
        super().__post_init__()

    @abstractmethod
    def streamfunction(self, spectrum: Array) -> Array:
        """ψ's spectrum, from that of the state."""

    @abstractmethod
    def state_matrix(self, variable: str, wavenumbers: Array) -> Array:
        """Over (wavenumber ≠ 0, layer, layer): the state's coefficients from a variable's."""

    def random_spectrum(self, seed: Seed) -> Array:
        """The default start, for `evolve`: weak noise, over ([layer,] k_y + Λ, k_x ≥ 0)."""
        shape = (*self._linear.shape[:-2], self.plane.points, self.plane.points)
        return self.plane.from_grid(np.random.default_rng(seed).standard_normal(shape))

    @cached_property
    def layers(self) -> int:
        return int(np.prod(self._linear.shape[:-2]))

    @cached_property
    def plane(self) -> Plane:
        """The wavenumbers, and the transforms between spectra and grids."""
        return Plane(int(self.cutoff))

    @property
    def _damping(self) -> Array:
        return self.cutoff_damping * (self.plane.k2 / self.cutoff**2) ** 4.0

    def top_speed(self, spectrum: Array) -> float:
        """The largest |u| + |v| of a state."""
        return self._speedometer()(spectrum)

    def _speedometer(self) -> Callable[[Array], float]:
        top_speed, shape = speedometer(self._advection()), (-1, *self.plane.k2.shape)

        def speed(spectrum: Array) -> float:
            psi = self.streamfunction(spectrum.astype(self._complex, copy=False))
            return top_speed(psi.reshape(shape))

        return speed

    def _step_limit(self) -> Callable[[Array], float]:
        if (courant := self.courant) is None:
            return super()._step_limit()
        speed = self._speedometer()
        return lambda v: self.dt / max(1.0, self.cutoff * speed(v) * self.dt / courant)

    def _advection(self) -> Advection:
        return advection(self.plane, self.layers, self._complex)

    def _initial(self, name: str, field: ArrayLike | None, seed: Seed) -> tuple[Array, int]:
        """The spectrum of a user's field, or of weak noise; and the size of the output grid."""
        layers, points = self._linear.shape[:-2], self.plane.points
        if field is None:
            return self.random_spectrum(seed), points
        grid = checks.real_array(name, field)
        if grid.ndim != len(layers) + 2 or grid.shape != (*layers, *[grid.shape[-1]] * 2):
            raise ValueError(f"{name} must have shape {(*layers, 'n', 'n')}, not {grid.shape}")
        fine_enough = grid.shape[-1] > 2 * self.cutoff
        return self.plane.from_grid(grid), grid.shape[-1] if fine_enough else points

    @staticmethod
    def _dataset(times: ArrayLike, **fields: Array) -> xr.Dataset:
        shape = next(iter(fields.values())).shape
        names = ("time", *["layer"] * (len(shape) - 3), "y", "x")
        x = 2 * np.pi * np.arange(shape[-1]) / shape[-1]
        variables = {name: (names, values) for name, values in fields.items()}
        layers = {"layer": np.arange(shape[1])} if len(shape) == 4 else {}
        return xr.Dataset(variables, {"time": np.asarray(times), **layers, "y": x, "x": x})
