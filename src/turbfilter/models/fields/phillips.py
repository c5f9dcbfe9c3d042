"""The two-layer quasi-geostrophic model of Phillips, on the 2π-periodic plane.

    ∂_t q_i + J(ψ_i, q_i) + U_i ∂_x q_i + Π_i ∂_x ψ_i = −δ_i2 r ∇²ψ_i − ν ∇⁸q_i
    q_i = ∇²ψ_i + F_i (ψ_j − ψ_i),   Π_i = β + F_i (U_i − U_j),   F_i = k_D² d_j

Layer 1 is the upper one, j is the other layer, and the depth fractions have d₁ + d₂ = 1. With equal
layers and U₁ = −U₂ this is eq. (1.3) of Majda & Harlim (2012).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel, Seed
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.advection.products import jacobians
from turbfilter.numerics.linalg import times


@dataclass(frozen=True, kw_only=True)
class Phillips(PlanarModel):
    """`upper_depth` is d₁, `deformation` k_D, `flow` (U₁, U₂), `drag` r and `hyperviscosity` ν."""

    beta: float
    drag: float
    hyperviscosity: float
    upper_depth: float = 0.2
    deformation: float = 10.0
    flow: tuple[float, float] = (0.8, -0.2)
    cutoff: int = 85
    dt: float = 0.01
    courant: float | None = 2.5

    def __post_init__(self) -> None:
        checks.finite(beta=self.beta)
        checks.at_least(0, drag=self.drag, hyperviscosity=self.hyperviscosity)
        checks.positive(upper_depth=self.upper_depth, deformation=self.deformation)
        checks.real_array("flow", self.flow, (2,))
        if self.upper_depth >= 1:
            raise ValueError(f"upper_depth is a fraction below 1, not {self.upper_depth}")
        super().__post_init__()

    def simulate(
        self,
        times: ArrayLike,
        seed: Seed = 0,
        *,
        initial_q: ArrayLike | None = None,
        spin_up: float = 0.0,
    ) -> xr.Dataset:
        """`q` and `psi` over (time, layer, y, x), and the `heat_flux` ⟨v₁τ⟩, by default from noise.

        τ = √(d₁d₂)(ψ₁ − ψ₂). The start is a field over (layer, y, x). It and `spin_up` are as in
        `NavierStokes.simulate`.
        """
        start, frame = self._initial("initial_q", initial_q, seed)
        q, plane = np.array(list(self._path(start, times, spin_up))), self.plane
        psi = self.streamfunction(q)
        result = self._dataset(times, frame, q=q, psi=psi)
        flux = self.heat_flux(plane.kx, psi[:, 0] * psi[:, 1].conj())
        return result.assign(heat_flux=("time", plane.total(flux)))

    def state_matrix(self, variable: str, wavenumbers: Array) -> Array:
        checks.one_of(("q", "psi"), **{"the field's name": variable})
        k2 = (wavenumbers**2).sum(axis=1)
        return (
            self._vorticity_matrix(k2) if variable == "psi" else np.tile(np.eye(2), (len(k2), 1, 1))
        )

    def heat_flux(self, kx: Array, product: Array) -> Array:
        """Each wavenumber's part of ⟨v₁τ⟩, from ψ₁ψ₂*."""
        return np.sqrt(self._depths.prod()) * kx * product.imag

    def energy_matrix(self, k2: Array) -> Array:
        """M over (…, 2, 2), such that a wavenumber holds the energy ψ* M ψ."""
        return -self._depths[:, None] * self._vorticity_matrix(k2) / 2

    def _vorticity_matrix(self, k2: Array) -> Array:
        """q = S ψ"""
        stretching = self._coupling[:, None] * np.array([[-1, 1], [1, -1]])  # F_i (ψ_j − ψ_i)
        return stretching - k2[..., None, None] * np.eye(2)

    @property
    def _depths(self) -> Array:
        return np.array([self.upper_depth, 1 - self.upper_depth])

    @property
    def _coupling(self) -> Array:
        return self.deformation**2 * self._depths[::-1]

    @cached_property
    def _inversion(self) -> Array:
        """S⁻¹ over (i, j, k_y, k_x), and 0 at k = 0."""
        k2 = self.plane.k2
        inverse = np.linalg.inv(self._vorticity_matrix(np.where(k2 > 0, k2, 1)))
        return np.ascontiguousarray(np.moveaxis(inverse, (2, 3), (0, 1)) * (k2 > 0), self.precision)

    def streamfunction(self, spectrum: Array) -> Array:
        return (
            self._inversion[:, 0] * spectrum[..., :1, :, :]
            + self._inversion[:, 1] * spectrum[..., 1:, :, :]
        )

    @property
    def _linear(self) -> Array:
        U = np.reshape(self.flow, (2, 1, 1))
        return -1j * U * self.plane.kx - self.hyperviscosity * self.plane.k2**4 - self._damping

    def _nonlinear(self) -> tuple[Kernel, tuple]:
        plane = self.plane
        gradient = self.beta + self._coupling * (self.flow[0] - self.flow[1]) * [1, -1]
        on_psi = -1j * gradient[:, None, None] * plane.kx + np.multiply.outer(
            [0, self.drag], plane.k2
        )
        return _tendency, (
            self._inversion.reshape(2, 2, -1),
            on_psi.reshape(2, -1).astype(self._complex),
            (self._coupling * [-1, 1]).astype(self.precision),
            np.empty((2, *plane.k2.shape), self._complex),
            np.empty((3, *plane.k2.shape), self._complex),
            self._advection(),
        )


@inlined
def _tendency(v: Array, out: Array, arguments: tuple) -> None:
    """J(ψ_i, q_i) = J(ψ_i, ∇²ψ_i) + F_i J(ψ_i, ψ_j), so two velocities give all products."""
    inversion, on_psi, coupling, psi, products, advection = arguments
    q, rates, flat_psi, flat_products = (
        v.reshape(2, -1),
        out.reshape(2, -1),
        psi.reshape(2, -1),
        products.reshape(3, -1),
    )
    for layer in range(2):
        own, a, b, q1, q2 = flat_psi[layer], inversion[layer, 0], inversion[layer, 1], q[0], q[1]
        for i in range(len(own)):
            own[i] = times(a[i], q1[i]) + times(b[i], q2[i])
    jacobians(psi, products, advection)
    for layer in range(2):
        rate, own, factor, F = rates[layer], flat_psi[layer], on_psi[layer], coupling[layer]
        advected, cross = flat_products[layer], flat_products[2]
        for i in range(len(rate)):
            rate[i] = advected[i] + factor[i] * own[i] + times(F, cross[i])
