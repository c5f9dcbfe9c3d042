"""What the two-dimensional flows have in common: truncation, the Courant number, and grids."""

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
    """The base class of the flows on a square of period 2π, with |k_x|, |k_y| ≤ Λ = `cutoff`.

    A spectrum is an array over ([layer,] k_y + Λ, k_x ≥ 0). `NavierStokes` describes the fields.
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
        """Return the Fourier coefficients of the streamfunction ψ, from those of the state.

        The state is the vorticity of `NavierStokes`, or the potential vorticity of `Phillips`.

        Parameters
        ----------
        spectrum : complex array
            The state's coefficients, laid out like the result of `random_spectrum`. Further axes
            may come first.

        Returns
        -------
        complex array
            The coefficients of ψ, in the same shape.

        Examples
        --------
        The Laplacian of ψ is the vorticity.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> vorticity = flow.random_spectrum(0)
        >>> np.allclose(-flow.plane.k2 * flow.streamfunction(vorticity), vorticity)
        True
        """

    @abstractmethod
    def state_matrix(self, variable: str, wavenumbers: Array) -> Array:
        """Return the matrices that turn a variable's Fourier coefficients into the state's.

        Parameters
        ----------
        variable : str
            The variable's name: "vorticity", "velocity" or "psi" for `NavierStokes`, and "q" or
            "psi" for `Phillips`.
        wavenumbers : (K, 2) array
            The wavenumbers (k_y, k_x) as rows. None of them may be (0, 0).

        Returns
        -------
        (K, layers, layers) array
            For each wavenumber, the matrix that multiplies the variable's coefficients in the
            layers.

        Examples
        --------
        The vorticity's coefficient is −k² times the streamfunction's.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> flow.state_matrix("psi", np.array([[3, 4]]))
        array([[[-25.]]])
        """

    def random_spectrum(self, seed: Seed) -> Array:
        """Return the Fourier coefficients of weak noise, from which `simulate` starts by default.

        Parameters
        ----------
        seed : int, SeedSequence or Generator
            The source of the noise.

        Returns
        -------
        ([layers,] 2Λ + 1, Λ + 1) complex array
            The state's coefficients, where Λ is the `cutoff`. The rows have k_y = −Λ, …, Λ, and the
            columns have k_x = 0, …, Λ. The field is real, so the coefficients at negative k_x are
            conjugates of these.

        Examples
        --------
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> flow.random_spectrum(0).shape
        (17, 9)
        """
        shape = (*self._linear.shape[:-2], self.plane.points, self.plane.points)
        return self.plane.from_grid(np.random.default_rng(seed).standard_normal(shape))

    @cached_property
    def layers(self) -> int:
        """The number of the flow's layers."""
        return int(np.prod(self._linear.shape[:-2]))

    @cached_property
    def plane(self) -> Plane:
        """The wavenumbers `kx`, `ky` and `k2`, and the transforms `to_grid` and `from_grid`."""
        return Plane(int(self.cutoff))

    @property
    def _damping(self) -> Array:
        """The rate at which `cutoff_damping` damps each wavenumber."""
        return self.cutoff_damping * (self.plane.k2 / self.cutoff**2) ** 4.0

    def top_speed(self, spectrum: Array) -> float:
        """Return the largest ``|u| + |v|`` of a state, where (u, v) is the velocity.

        This is the speed that limits the time step.

        Parameters
        ----------
        spectrum : complex array
            The state's Fourier coefficients, laid out like the result of `random_spectrum`.

        Returns
        -------
        float
            The largest value over all layers and all points of the model's grid.

        Examples
        --------
        The vorticity cos x belongs to the velocity (0, sin x).

        >>> import numpy as np
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> x = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        >>> round(flow.top_speed(flow.plane.from_grid(np.tile(np.cos(x), (32, 1)))), 1)
        1.0
        """
        return self._top_speed_function()(spectrum)

    def _top_speed_function(self) -> Callable[[Array], float]:
        """Return `top_speed` as a function that keeps its work space between calls."""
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
        """Return new work space for the advection term."""
        return advection(self.plane, self.layers, self._complex)

    def _is_unchanged_by(self, shift: Array) -> bool:
        """Tell whether the equation stays the same when the origin moves by `shift` = (y, x)."""
        return True

    def _frame(self, grid: Grid | None, role: str) -> Frame:
        """Return where a user's grid lies on the plane. The default grid is that of `simulate`.

        Phases count from the grid's corner wherever the equation allows it, as an FFT's would.
        `role` names the user's field in error messages.
        """
        frame = Frame.standard(self.plane.points, self.layers)
        frame = frame.on(grid, role) if grid else frame
        return replace(frame, origin=frame.corner) if self._is_unchanged_by(frame.corner) else frame

    def _result_frame(self, frame: Frame) -> Frame:
        """Return this frame if its grid is square and resolves the cutoff, or else resample it."""
        rows, columns = frame.grid.shape
        return frame if rows == columns > 2 * self.cutoff else frame.resampled(self.plane.points)

    def _initial(self, name: str, field: ArrayLike | None, seed: Seed) -> tuple[Array, Frame]:
        """Return the spectrum of a user's field or of weak noise, and the result's frame."""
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
        return spectrum, self._result_frame(frame.unturned())

    def _dataset(self, times: ArrayLike, frame: Frame, **spectra: Array) -> xr.Dataset:
        """Return a Dataset of the fields whose spectra, over time, are given by name."""
        names, variables = ("time", *[LAYER] * (self.layers > 1), *frame.grid.axes), {}
        for name, each in spectra.items():
            fields = frame.fields(self.plane, each.reshape(-1, self.layers, *each.shape[-2:]))
            variables[name] = names, fields if self.layers > 1 else fields[:, 0]
        return xr.Dataset(variables, {"time": np.asarray(times), **frame.labelled.coordinates})
