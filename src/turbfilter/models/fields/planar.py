"""What the two-dimensional flows have in common: truncation, and control of the CFL number."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.coordinates import LAYER
from turbfilter.frame import Frame, as_snapshots
from turbfilter.grids import Grid
from turbfilter.inputs import checks
from turbfilter.models.fields.spectral import SpectralModel
from turbfilter.numerics.advection.products import Advection, advection, top_speed_function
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
        return self._top_speed_function()(spectrum)

    def _top_speed_function(self) -> Callable[[Array], float]:
        top_speed, shape = top_speed_function(self._advection()), (-1, *self.plane.k2.shape)

        def speed(spectrum: Array) -> float:
            psi = self.streamfunction(spectrum.astype(self._complex, copy=False))
            return top_speed(psi.reshape(shape))

        return speed

    def _step_limit(self) -> Callable[[Array], float]:
        if (courant := self.courant) is None:
            return super()._step_limit()
        speed = self._top_speed_function()
        return lambda v: self.dt / max(1.0, self.cutoff * speed(v) * self.dt / courant)

    def _advection(self) -> Advection:
        return advection(self.plane, self.layers, self._complex)

    def _is_unchanged_by(self, shift: Array) -> bool:
        """Whether the equation stays the same when the origin moves by (y, x)."""
        return True

    def _frame(self, grid: Grid | None, role: str) -> Frame:
        """Where a user's grid lies on the plane; without one, that of `simulate`.

        Phases count from the grid's corner wherever the equation allows it, as an FFT's would.
        """
        frame = Frame.standard(self.plane.points, self.layers)
        frame = frame.on(grid, role) if grid else frame
        return replace(frame, origin=frame.corner) if self._is_unchanged_by(frame.corner) else frame

    def _shown(self, frame: Frame) -> Frame:
        """The frame of a result: this one, if its grid can show the flow."""
        rows, columns = frame.grid.shape
        return frame if rows == columns > 2 * self.cutoff else frame.resampled(self.plane.points)

    def _initial(self, name: str, field: ArrayLike | None, seed: Seed) -> tuple[Array, Frame]:
        """The spectrum of a user's field, or of weak noise; and the frame of the result."""
        if field is None:
            return self.random_spectrum(seed), self._frame(None, name)
        layers, values = self._linear.shape[:-2], checks.real_array(name, field)
        if values.ndim != len(layers) + 2 or not isinstance(field, xr.DataArray):
            if values.ndim != len(layers) + 2 or values.shape != (*layers, *values.shape[-1:] * 2):
                raise ValueError(
                    f"{name} must have shape {(*layers, 'n', 'n')}, not {values.shape}"
                )
            field = xr.DataArray(values, dims=(LAYER, "y", "x")[-values.ndim :])
        start = as_snapshots(field.expand_dims("snapshot"), self.layers, name)
        frame = self._frame(Grid.of(start), name)
        values = checks.real_array(name, start).reshape(self.layers, *frame.grid.shape)
        spectrum = frame.spectra(self.plane, values).reshape(self._linear.shape)
        if not frame.grid.coordinates:
            frame = frame.standard(len(values[0]), self.layers)
        return spectrum, self._shown(frame.unturned())

    def _dataset(self, times: ArrayLike, frame: Frame, **spectra: Array) -> xr.Dataset:
        """The fields of spectra over (time, [layer,] k_y + Λ, k_x ≥ 0)."""
        names, variables = ("time", *[LAYER] * (self.layers > 1), *frame.grid.axes), {}
        for name, each in spectra.items():
            fields = frame.fields(self.plane, each.reshape(-1, self.layers, *each.shape[-2:]))
            variables[name] = names, fields if self.layers > 1 else fields[:, 0]
        return xr.Dataset(variables, {"time": np.asarray(times), **frame.labelled.coordinates})
