"""Forced two-dimensional Navier–Stokes with a linear drag (Branicki, Majda & Law, eqs. 1 and 29).

ω_t + J(ψ, ω) = ν∇²ω − drag · ω + curl f,   ω = ∇²ψ = v_x − u_y
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Kernel, Seed
from turbfilter.numerics.jit import inlined
from turbfilter.numerics.plane import self_advection, velocity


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
        self, times: ArrayLike, seed: Seed = 0, *, initial_vorticity: ArrayLike | None = None
    ) -> xr.Dataset:
        """`vorticity` over (time, y, x), by default from weak noise.

        The start is a field over (y, x) on any square grid; its mean and its modes beyond the
        cutoff are dropped. The result is on the same grid if that resolves the cutoff.
        """
        start, points = self._initial("initial_vorticity", initial_vorticity, seed)
        fields = [self._plane.to_grid(v, points) for v in self._evolve(start, times)]
        return self._dataset(times, vorticity=np.array(fields))

    def _streamfunction(self, spectrum: Array) -> Array:
        return -self._plane.inverse_k2.astype(self.precision) * spectrum

    @property
    def _linear(self) -> Array:
        return -self.viscosity * self._plane.k2 - self.drag

    def _nonlinear(self) -> tuple[Kernel, tuple]:
        plane, N = self._plane, int(self.forcing_wavenumber) if self.forcing else 0
        return _advection, (
            plane.ky[:, 0].astype(self.precision),
            (-plane.inverse_k2).ravel().astype(self.precision),
            plane.work_array(self._complex),
            N,
            self.forcing * N * np.sqrt(2),
        )


@inlined
def _advection(v: Array, out: Array, arguments: tuple) -> None:
    k, to_psi, work, N, curl = arguments
    for i in range(len(v)):
        out[i] = complex(to_psi[i] * v[i].real, to_psi[i] * v[i].imag)
    spectrum, cutoff = out.reshape(len(k), -1), len(k) // 2
    velocity(spectrum, k, work)
    self_advection(work, k, spectrum)
    spectrum[cutoff + N, N] += curl
    spectrum[cutoff - N, N] += curl
