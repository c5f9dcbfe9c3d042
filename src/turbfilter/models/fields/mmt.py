"""The Majda–McLaughlin–Tabak wave equation."""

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
    """The Majda–McLaughlin–Tabak (MMT) equation, a model of wave turbulence with sudden bursts.

    A complex field u lies on a line of period L, and obeys::

        ∂u/∂t = −i |∂/∂x|^½ u − i λ |u|² u − D u + F sin(4πx/L)

    The mode j has the wavenumber k = 2πj/L. The damping D acts only on the longest and the shortest
    waves, where k_c is the wavenumber of the mode j = `cutoff`::

        D = d                   for |j| = 1
        D = d (|k| − k_c)²      for |j| > cutoff

    The equation is a test of superresolution in the slides of Chen, Branicki & Wu (2012). Without
    forcing and damping it conserves ``∫ |u|² dx``, and also its Hamiltonian. The method is
    pseudo-spectral, with fourth-order exponential time differencing (ETDRK4). The cubic term is not
    de-aliased, because the damping keeps the shortest waves negligible.

    Parameters
    ----------
    dt : float
        The longest time step. Each interval is cut into equal steps that are no longer than this.
    precision : {"float64", "float32"}
        The precision of the arithmetic. Single precision is faster.
    nonlinearity : float
        The coefficient λ. If it is negative, the waves focus into sharp peaks.
    length : float
        The period L.
    modes : int
        The number of Fourier modes, and so of grid points.
    forcing : float
        The amplitude F of the forcing.
    damping : float
        The strength d of the damping.
    cutoff : int
        The mode above which the short waves are damped.

    Examples
    --------
    Without forcing and damping, the mean of ``|u|²`` stays the same.

    >>> from turbfilter import models
    >>> u = models.MMT(modes=64, forcing=0, damping=0).simulate([0, 1]).u
    >>> before, after = (abs(u) ** 2).mean("x").values
    >>> print(round(after / before, 4))
    1.0
    """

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
        """Simulate the field, by default from noise on the longest waves.

        Parameters
        ----------
        times : (T,) array
            The increasing times at which the field is returned.
        seed : int, SeedSequence or Generator
            The source of the random start. The equation itself has no noise.
        initial_state : (modes,) complex array or DataArray, optional
            The field at the start, at evenly spaced points from x = 0. A DataArray is placed by its
            coordinate `x`, which must cover one period.
        spin_up : float
            How long before the first of the `times` the simulation starts.

        Returns
        -------
        Dataset
            The complex field `u` over (time, x).

        Raises
        ------
        BlowUpError
            If the steps are too long for the waves.

        Examples
        --------
        >>> from turbfilter import models
        >>> models.MMT(modes=64, cutoff=20).simulate([0, 0.5, 1]).u.shape
        (3, 64)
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
        """Return the Fourier coefficients of the noise from which `simulate` starts by default.

        Parameters
        ----------
        seed : int, SeedSequence or Generator
            The source of the noise.

        Returns
        -------
        (modes,) complex array
            The coefficients, in the order of `numpy.fft.fft`. Only the modes j = −30, …, 30 are not
            zero.

        Examples
        --------
        >>> from turbfilter import models
        >>> print((models.MMT().random_spectrum(0) != 0).sum())
        61
        """
        noise = np.random.default_rng(seed).standard_normal((self.modes, 2)).view(complex)[:, 0]
        # From much weaker noise the forced wave stays coherent, and no turbulence develops.
        return 0.03 * noise * (self._j <= 30)

    @property
    def _j(self) -> Array:
        """The size |j| of each mode's number, in the order of an FFT."""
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
    """Set `out` to the coefficients of the cubic term and the forcing, where v holds those of u."""
    nonlinearity, forcing = arguments
    rocket_fft.c2c(v, out, AXIS, False, 1.0, 1)
    for i in range(len(v)):
        u = out[i]
        out[i] = complex(u.imag, -u.real) * (nonlinearity * (u.real * u.real + u.imag * u.imag))
    rocket_fft.c2c(out, out, AXIS, True, 1.0 / len(v), 1)
    out[2] -= 0.5j * forcing
    out[-2] += 0.5j * forcing
