"""The two-layer quasi-geostrophic model of Phillips."""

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
    """The two-layer quasi-geostrophic model of Phillips, in which a vertical shear drives eddies.

    On a square of period 2π, each layer i has a potential vorticity q_i and a streamfunction ψ_i.
    Layer 1 is the upper one, and j stands for the other layer::

        ∂q_i/∂t + J(ψ_i, q_i) + U_i ∂q_i/∂x + Π_i ∂ψ_i/∂x = −δ_i2 r ∇²ψ_i − ν ∇⁸q_i
        q_i = ∇²ψ_i + F_i (ψ_j − ψ_i),    Π_i = β + F_i (U_i − U_j),    F_i = k_D² d_j

    Here J(ψ, q) is the advection of q by the flow of ψ, and δ_i2 confines the drag to the lower
    layer. The layers have the shares d₁ and d₂ = 1 − d₁ of the depth. With equal layers and
    U₁ = −U₂, this is eq. 1.3 of Majda & Harlim (2012). The method is pseudo-spectral, with
    fourth-order exponential time differencing (ETDRK4).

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
    beta : float
        The northward gradient β of the Coriolis parameter.
    drag : float
        The rate r of the bottom drag.
    hyperviscosity : float
        The coefficient ν of the term that damps the shortest waves.
    upper_depth : float
        The upper layer's share d₁ of the depth, between 0 and 1.
    deformation : float
        The deformation wavenumber k_D, which sets how strongly the layers are coupled.
    flow : pair of floats
        The mean eastward velocities (U₁, U₂) of the layers.

    Examples
    --------
    >>> from turbfilter import models
    >>> ocean = models.Phillips(beta=2, drag=1, hyperviscosity=1e-6, cutoff=8)
    >>> list(ocean.simulate([0, 0.1]))
    ['q', 'psi', 'heat_flux']
    """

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
        """Simulate the flow, by default from weak noise.

        Parameters
        ----------
        times : (T,) array
            The increasing times at which the field is returned.
        seed : int, SeedSequence or Generator
            The source of the random start. The equation itself has no noise.
        initial_q : array or DataArray, optional
            The potential vorticity at the start, over (layer, y, x) on any square grid. It is read
            like the `initial_vorticity` of `NavierStokes.simulate`.
        spin_up : float
            How long before the first of the `times` the simulation starts.

        Returns
        -------
        Dataset
            The potential vorticity `q` and the streamfunction `psi` over (time, layer, y, x), and
            the `heat_flux` over time. The heat flux is the mean over the plane of v₁τ, where v₁ is
            the upper layer's northward velocity and τ = √(d₁d₂) (ψ₁ − ψ₂) stands for the
            temperature.

        Raises
        ------
        BlowUpError
            If the steps are too long for the flow.

        Examples
        --------
        >>> from turbfilter import models
        >>> ocean = models.Phillips(beta=2, drag=1, hyperviscosity=1e-6, cutoff=8)
        >>> ocean.simulate([0, 0.1, 0.2]).psi.shape
        (3, 2, 25, 25)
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
        """Return each wavenumber's part of the northward heat flux that `simulate` reports.

        The part is ``√(d₁d₂) k_x Im(ψ₁ψ₂*)``, and the flux is its sum over all wavenumbers.

        Parameters
        ----------
        kx : array
            The eastward wavenumbers k_x.
        product : complex array
            The product ``ψ₁ψ₂*`` of the upper layer's Fourier coefficient and the conjugate of the
            lower layer's, or the expectation of that product. It is broadcast against `kx`.

        Returns
        -------
        array
            The parts of the flux.

        Examples
        --------
        A wave carries heat only if its two layers are out of phase.

        >>> import numpy as np
        >>> from turbfilter import models
        >>> ocean = models.Phillips(beta=2, drag=1, hyperviscosity=1e-6, cutoff=8)
        >>> ocean.heat_flux(np.array([2, 2]), np.array([1, 1j])).round(6)
        array([0. , 0.8])
        """
        return np.sqrt(self._depths.prod()) * kx * product.imag

    def energy_matrix(self, k2: Array) -> Array:
        """Return the matrices M that give each wavenumber's energy as ``ψ* M ψ``.

        Here ψ holds the Fourier coefficients of the two layers' streamfunctions, and the energy is
        the sum of the kinetic and the potential energy. This method can serve as the `metric` of
        `Modes.fit`.

        Parameters
        ----------
        k2 : array
            The squared wavenumbers k_x² + k_y².

        Returns
        -------
        (..., 2, 2) array
            One matrix for each entry of `k2`.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import models
        >>> ocean = models.Phillips(beta=2, drag=1, hyperviscosity=1e-6, cutoff=8)
        >>> ocean.energy_matrix(np.array([1.0])).round(6)
        array([[[ 8.1, -8. ],
                [-8. ,  8.4]]])
        """
        return -self._depths[:, None] * self._vorticity_matrix(k2) / 2

    def _vorticity_matrix(self, k2: Array) -> Array:
        """Return the matrices S with q = S ψ, for these squared wavenumbers."""
        stretching = self._coupling[:, None] * np.array([[-1, 1], [1, -1]])  # F_i (ψ_j − ψ_i)
        return stretching - k2[..., None, None] * np.eye(2)

    @property
    def _depths(self) -> Array:
        """The layers' shares (d₁, d₂) of the depth."""
        return np.array([self.upper_depth, 1 - self.upper_depth])

    @property
    def _coupling(self) -> Array:
        """The layers' coupling coefficients (F₁, F₂)."""
        return self.deformation**2 * self._depths[::-1]

    @cached_property
    def _inversion(self) -> Array:
        """The inverse of `_vorticity_matrix`, over (layer, layer, k_y, k_x). It is 0 at k = 0."""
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
    """Set `out` to the advection of the potential vorticity v, plus the terms linear in ψ.

    Since J(ψ_i, q_i) = J(ψ_i, ∇²ψ_i) + F_i J(ψ_i, ψ_j), the two layers' velocities give all the
    products.
    """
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
