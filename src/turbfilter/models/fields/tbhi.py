"""The truncated Burgers–Hilbert equation, u_t + ½ P_Λ (u²)_x = α H[u], on a 2π-periodic line.

The Hilbert transform multiplies mode k by −i sgn k. The flow conserves Σ|u_k|².
"""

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
    """The modes k = 1 … `cutoff` of a real field without a mean."""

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
        """`u_hat` over (time, k), from random phases with |u_k|² = `mode_energy`.

        The start lies `spin_up` before `times[0]`.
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
