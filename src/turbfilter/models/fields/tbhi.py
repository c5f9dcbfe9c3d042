"""The truncated Burgers–Hilbert equation."""

from dataclasses import dataclass

import numpy as np
import rocket_fft
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from turbfilter.arrays import Array, Kernel, Seed
from turbfilter.compiler.jit import inlined
from turbfilter.inputs import checks
from turbfilter.models.fields.spectral import SpectralModel

AXIS = np.array([0])


@dataclass(frozen=True, kw_only=True)
class TBHi(SpectralModel):
    """The truncated Burgers–Hilbert equation (TBHi), a chaotic model of dispersive waves.

    A real field u without a mean lies on a line of period 2π, and obeys::

        ∂u/∂t + ½ P_Λ ∂(u²)/∂x = α H[u]

    The projection P_Λ keeps the wavenumbers up to Λ. The Hilbert transform H multiplies the Fourier
    coefficient u_k by −i sign(k). The equation conserves the energy ``Σ |u_k|²``. With α = 1 it is
    a test of superresolution in the slides of Chen, Branicki & Wu (2012). The method is
    pseudo-spectral, with fourth-order exponential time differencing (ETDRK4).

    Parameters
    ----------
    dt : float
        The longest time step. Each interval is cut into equal steps that are no longer than this.
    precision : {"float64", "float32"}
        The precision of the arithmetic. Single precision is faster.
    alpha : float
        The strength α of the dispersion.
    cutoff : int
        The largest wavenumber Λ.

    Examples
    --------
    The energy is conserved.

    >>> from turbfilter import models
    >>> u_hat = models.TBHi(cutoff=8).simulate([0, 1], mode_energy=0.1).u_hat
    >>> (abs(u_hat) ** 2).sum("k").values.round(6)
    array([0.8, 0.8])
    """

    alpha: float = 1.0
    cutoff: int = 50
    dt: float = 5e-4

    def __post_init__(self) -> None:
        checks.finite(alpha=self.alpha)
        checks.count(2, cutoff=self.cutoff)
        super().__post_init__()

    def simulate(
        self, times: ArrayLike, seed: Seed = 0, *, mode_energy: float = 0.1, spin_up: float = 0.0
    ) -> xr.Dataset:
        """Simulate the Fourier coefficients, from equal amplitudes and random phases.

        Parameters
        ----------
        times : (T,) array
            The increasing times at which the coefficients are returned.
        seed : int, SeedSequence or Generator
            The source of the random start. The equation itself has no noise.
        mode_energy : float
            The energy ``|u_k|²`` of each wavenumber at the start.
        spin_up : float
            How long before the first of the `times` the simulation starts.

        Returns
        -------
        Dataset
            The complex coefficients `u_hat` over (time, k), for k = 1, …, `cutoff`.

        Raises
        ------
        BlowUpError
            If the steps are too long for the flow.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.TBHi(cutoff=8).simulate([0, 0.1, 0.2]).u_hat.shape
        (3, 8)
        """
        checks.positive(mode_energy=mode_energy)
        phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, self.cutoff)
        start = np.sqrt(mode_energy) * np.exp(1j * phases)
        path = np.array(list(self._path(start, times, spin_up)))
        coordinates = {"time": np.asarray(times), "k": np.arange(1, self.cutoff + 1)}
        return xr.Dataset({"u_hat": (("time", "k"), path)}, coordinates)

    @property
    def _linear(self) -> Array:
        return np.full(self.cutoff, -1j * self.alpha)

    def _nonlinear(self) -> tuple[Kernel, tuple]:
        points = fft.next_fast_len(3 * self.cutoff + 1, real=True)  # free of aliasing
        return _advection, (
            np.empty(points // 2 + 1, self._complex),
            np.empty(points, self.precision),
        )


@inlined
def _advection(v: Array, out: Array, arguments: tuple) -> None:
    """Set `out` to the coefficients of −½ ∂(u²)/∂x, where v holds those of u."""
    spectrum, u = arguments
    spectrum[:] = 0
    for i in range(len(v)):
        spectrum[i + 1] = v[i]
    rocket_fft.c2r(spectrum, u, AXIS, False, 1.0, 1)
    for i in range(len(u)):
        u[i] *= u[i]
    rocket_fft.r2c(u, spectrum, AXIS, True, 1.0 / len(u), 1)
    for i in range(len(v)):
        out[i] = -0.5j * (i + 1) * spectrum[i + 1]
