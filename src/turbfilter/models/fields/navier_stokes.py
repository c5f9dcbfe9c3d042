"""The two-dimensional Navier–Stokes equation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel, Seed
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.advection.products import jacobians
from turbfilter.numerics.linalg import times

# For each variable, the vorticity's Fourier coefficient over the variable's, as a function of |k|.
FACTORS: dict[str, Callable[[Array], Array]] = {
    "vorticity": np.ones_like,
    "velocity": lambda size: size,
    "psi": lambda size: -size * size,
}


@dataclass(frozen=True, kw_only=True)
class NavierStokes(PlanarModel):
    """Two-dimensional incompressible flow, with a steady forcing and a linear drag.

    On a square of period 2π, the vorticity ω and the streamfunction ψ obey (Branicki, Majda & Law,
    eqs. 1 and 29)::

        ∂ω/∂t + J(ψ, ω) = ν ∇²ω − r ω + curl f,      ω = ∇²ψ = ∂v/∂x − ∂u/∂y

    Here (u, v) is the velocity, and J(ψ, ω) = u ∂ω/∂x + v ∂ω/∂y is the advection. The force f has
    Fourier coefficients of the size F at the four wavenumbers (±N, ±N). The method is
    pseudo-spectral, with fourth-order exponential time differencing (ETDRK4).

    Parameters
    ----------
    dt : float
        The longest time step. Each interval is cut into equal steps that are no longer than this.
    precision : {"float64", "float32"}
        The precision of the arithmetic. Single precision is faster.
    cutoff : int
        The largest wavenumber Λ that is kept along each axis.
    courant : float or None
        If this is given, the steps shrink below `dt` so that the Courant number
        ``Λ · step · max(|u| + |v|)`` stays below it. The speed is measured at each output time, and
        at least every 200 steps. The method is stable up to about 2.8.
    cutoff_damping : float
        A further damping rate at the cutoff, which falls off as ``(|k|/Λ)⁸`` at longer waves. In a
        coarse forecast model it absorbs the cascade that the truncation would reflect.
    viscosity : float
        The viscosity ν.
    drag : float
        The rate r of the linear drag, which takes energy out of the large scales.
    forcing : float
        The size F of the force's Fourier coefficients.
    forcing_wavenumber : int
        The wavenumber N of the force along each axis.

    Examples
    --------
    A single wave decays as exp(−ν k² t).

    >>> import numpy as np
    >>> from turbfilter import models
    >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
    >>> wave = np.tile(np.cos(np.linspace(0, 2 * np.pi, 32, endpoint=False)), (32, 1))
    >>> flow.simulate([0, 1], initial_vorticity=wave).vorticity.max(["y", "x"]).values.round(3)
    array([1.   , 0.905])
    """

    viscosity: float
    drag: float = 0.0
    forcing: float = 0.0
    forcing_wavenumber: int = 8
    cutoff: int = 115
    dt: float = 1e-3

    def __post_init__(self) -> None:
        checks.at_least(0, viscosity=self.viscosity, drag=self.drag)
        checks.finite(forcing=self.forcing)
        checks.count(1, forcing_wavenumber=self.forcing_wavenumber)
        super().__post_init__()
        if self.forcing and self.forcing_wavenumber > self.cutoff:
            raise ValueError(
                f"forcing_wavenumber={self.forcing_wavenumber} is beyond cutoff={self.cutoff}"
            )

    def simulate(
        self,
        times: ArrayLike,
        seed: Seed = 0,
        *,
        initial_vorticity: ArrayLike | None = None,
        spin_up: float = 0.0,
        variable: Literal["vorticity", "velocity", "psi"] = "vorticity",
    ) -> xr.Dataset:
        """Simulate the flow, by default from weak noise.

        Parameters
        ----------
        times : (T,) array
            The increasing times at which the field is returned.
        seed : int, SeedSequence or Generator
            The source of the random start. The equation itself has no noise.
        initial_vorticity : array or DataArray, optional
            The vorticity at the start, over (y, x) on any square grid. Its mean and its waves
            beyond the cutoff are dropped. A DataArray is placed by its coordinates, which must
            cover 2π along both axes or be the indices 0, 1, 2, and so on.
        spin_up : float
            How long before the first of the `times` the simulation starts.
        variable : {"vorticity", "velocity", "psi"}
            The field to return. "psi" is the streamfunction. "velocity" is the scalar field with
            the Fourier coefficients ``ω_k / |k|``, whose mean square is that of the speed.
            Branicki, Majda & Law observe this field.

        Returns
        -------
        Dataset
            The `variable` over (time, y, x). It is on the grid of `initial_vorticity` if that grid
            resolves the cutoff, and otherwise on a grid of ``plane.points`` points a side.

        Raises
        ------
        BlowUpError
            If the steps are too long for the flow.

        Examples
        --------
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> flow.simulate([0, 0.1], variable="psi").psi.shape
        (2, 25, 25)
        """
        checks.one_of(FACTORS, variable=variable)
        start, frame = self._initial("initial_vorticity", initial_vorticity, seed)
        factor = FACTORS[variable](np.sqrt(self.plane.k2.clip(min=1))).astype(self.precision)
        spectra = np.array([v / factor for v in self._path(start, times, spin_up)])
        return self._dataset(times, frame, **{str(variable): spectra})

    def streamfunction(self, spectrum: Array) -> Array:
        return self._inversion * spectrum

    def state_matrix(self, variable: str, wavenumbers: Array) -> Array:
        checks.one_of(FACTORS, **{"the field's name": variable})
        return FACTORS[variable](np.hypot(*wavenumbers.T)[:, None, None])

    def _is_unchanged_by(self, shift: Array) -> bool:
        phases = self.forcing_wavenumber * (shift[1] + np.array([1, -1]) * shift[0])
        return not self.forcing or bool(abs(np.exp(1j * phases) - 1).max() < 1e-4)

    @cached_property
    def _inversion(self) -> Array:
        """The factor −1/k² that turns the vorticity's coefficients into the streamfunction's."""
        return -self.plane.inverse_k2.astype(self.precision)

    @property
    def _linear(self) -> Array:
        return -self.viscosity * self.plane.k2 - self.drag - self._damping

    def _nonlinear(self) -> tuple[Kernel, tuple]:
        N = int(self.forcing_wavenumber) if self.forcing else 0
        psi = np.empty((1, *self.plane.k2.shape), self._complex)
        curl = self.forcing * N * np.sqrt(2)
        return _tendency, (self._inversion.ravel(), psi, self._advection(), N, curl)


@inlined
def _tendency(v: Array, out: Array, arguments: tuple) -> None:
    """Set `out` to the advection and the forcing of the vorticity v."""
    inversion, psi, advection, N, curl = arguments
    flat, rate, cutoff = psi.reshape(-1), out.reshape(psi.shape), psi.shape[2] - 1
    for i in range(len(v)):
        flat[i] = times(inversion[i], v[i])
    jacobians(psi, rate, advection)
    rate[0, cutoff + N, N] += curl
    rate[0, cutoff - N, N] += curl
