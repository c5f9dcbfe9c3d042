"""The Majda–McLaughlin–Tabak wave equation, forced and damped, on a periodic line of length L.

    u_t = −i |∂_x|^½ u − iλ |u|² u + D u + F sin(4πx/L)

λ = −1 focuses. With F = 0 and no damping it conserves ∫|u|² and ∫||∂_x|^¼ u|² + (λ/2) ∫|u|⁴. The
cubic term is taken at the grid points; the damping keeps the modes that would alias negligible.
"""

from dataclasses import dataclass

import numpy as np
import rocket_fft
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from turbfilter.arrays import Array, Kernel, Seed
from turbfilter.compiler.jit import inlined
from turbfilter.coordinates import MISPLACED
from turbfilter.inputs import checks
from turbfilter.models.fields.spectral import SpectralModel

AXIS = np.array([0])


@dataclass(frozen=True, kw_only=True)
class MMT(SpectralModel):
    """Mode j has k = 2πj/L. −D/`damping` is 1 at |j| = 1, and (|k| − k_c)² above `cutoff`."""

    nonlinearity: float = -1.0
    length: float = 400.0
    modes: int = 8192
    forcing: float = 0.0163
    damping: float = 1.0
    cutoff: int = 2600
    dt: float = 0.05

    def __post_init__(self) -> None:
        checks.finite(nonlinearity=self.nonlinearity, forcing=self.forcing)
        checks.positive(length=self.length)
        checks.at_least(0, damping=self.damping)
        checks.count(8, modes=self.modes, cutoff=self.cutoff)
        super().__post_init__()

    def simulate(
        self,
        times: ArrayLike,
        seed: Seed = 0,
        *,
        initial_state: ArrayLike | None = None,
        spin_up: float = 0.0,
    ) -> xr.Dataset:
        """The complex `u` over (time, x), by default from noise on the longest waves.

        The start lies `spin_up` before `times[0]`.
        """
        if initial_state is None:
            start = self.random_spectrum(seed)
        else:
            u = np.asarray(initial_state, dtype=complex)
            checks.real_array("initial_state", np.abs(u), (self.modes,))
            if isinstance(initial_state, xr.DataArray) and "x" in initial_state.indexes:
                cells = (initial_state.x.values * self.modes / self.length + MISPLACED) % self.modes
                if not np.array_equal(np.sort(cells).astype(int), range(self.modes)):
                    raise ValueError(f"initial_state must cover one period of {self.length:g} in x")
                u = u[np.argsort(cells)]
            start = fft.fft(u, norm="forward")
        path = fft.ifft(np.array(list(self._path(start, times, spin_up))), norm="forward")
        x = self.length * np.arange(self.modes) / self.modes
        return xr.Dataset({"u": (("time", "x"), path)}, {"time": np.asarray(times), "x": x})

    def random_spectrum(self, seed: Seed) -> Array:
        """The default start, for `evolve`: the Fourier coefficients in the order of an FFT."""
        noise = np.random.default_rng(seed).standard_normal((self.modes, 2)).view(complex)[:, 0]
        # From much weaker noise the forced wave stays coherent, and no turbulence develops.
        return 0.03 * noise * (self._j <= 30)

    @property
    def _j(self) -> Array:
        return np.rint(np.abs(fft.fftfreq(self.modes, 1 / self.modes)))

    @property
    def _linear(self) -> Array:
        unit = 2 * np.pi / self.length
        damped = (self._j == 1) + (unit * (self._j - self.cutoff).clip(min=0)) ** 2
        return -1j * np.sqrt(unit * self._j) - self.damping * damped

    def _nonlinear(self) -> tuple[Kernel, tuple]:
        return _cubic, (float(self.nonlinearity), float(self.forcing))


@inlined
def _cubic(v: Array, out: Array, arguments: tuple) -> None:
    nonlinearity, forcing = arguments
    rocket_fft.c2c(v, out, AXIS, False, 1.0, 1)
    for i in range(len(v)):
        u = out[i]
        out[i] = complex(u.imag, -u.real) * (nonlinearity * (u.real * u.real + u.imag * u.imag))
    rocket_fft.c2c(out, out, AXIS, True, 1.0 / len(v), 1)
    out[2] -= 0.5j * forcing
    out[-2] += 0.5j * forcing
