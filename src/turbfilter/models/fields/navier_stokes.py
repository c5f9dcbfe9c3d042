"""Forced two-dimensional Navier–Stokes with a linear drag (Branicki, Majda & Law, eqs. 1 and 29).

ω_t + J(ψ, ω) = ν∇²ω − drag · ω + curl f,   ω = ∇²ψ = v_x − u_y
"""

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

# Of |k|: a vorticity coefficient over the variable's.
FACTORS: dict[str, Callable[[Array], Array]] = {
    "vorticity": np.ones_like,
    "velocity": lambda size: size,
    "psi": lambda size: -size * size,
}


@dataclass(frozen=True, kw_only=True)
class NavierStokes(PlanarModel):
    """The force f has Fourier coefficients of size `forcing` at k = (±N_f, ±N_f)."""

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
        """The `variable` over (time, y, x), by default from weak noise.

        The start lies `spin_up` before `times[0]`. It is a field over (y, x) on any square grid;
        its mean and its modes beyond the cutoff are dropped. The result is on the same grid if that
        resolves the cutoff. A DataArray is placed by its coordinates.

        variable: "psi" is the streamfunction. "velocity" is the scalar with the coefficients
            ω_k / |k|, whose mean square is that of the speed; the paper observes this one.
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
    inversion, psi, advection, N, curl = arguments
    flat, rate, cutoff = psi.reshape(-1), out.reshape(psi.shape), psi.shape[2] - 1
    for i in range(len(v)):
        flat[i] = times(inversion[i], v[i])
    jacobians(psi, rate, advection)
    rate[0, cutoff + N, N] += curl
    rate[0, cutoff - N, N] += curl
