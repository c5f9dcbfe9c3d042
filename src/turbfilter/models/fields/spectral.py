"""What the pseudo-spectral models have in common: stepping, and the report of a blow-up."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import prepared
from turbfilter.errors import BlowUpError
from turbfilter.inputs import checks, timeline
from turbfilter.numerics.etdrk4 import STAGES, coefficients, etdrk4

CHECK_EVERY = 200  # steps between two checks for a blow-up
SPIN_UP_PIECE = 10  # In a spin-up, the step is fitted to the flow's speed after so many dt.


@dataclass(frozen=True, kw_only=True)
class SpectralModel(ABC):
    """The base class of the models dv/dt = L v + N(v), where v holds Fourier coefficients.

    L is diagonal and N is nonlinear. The steps are those of the fourth-order exponential time
    differencing Runge–Kutta method (ETDRK4), and are no longer than `dt`.
    """

    dt: float
    precision: Literal["float32", "float64"] = "float64"

    def __post_init__(self) -> None:
        checks.positive(dt=self.dt)
        checks.one_of(("float32", "float64"), precision=self.precision)

    @property
    @abstractmethod
    def _linear(self) -> Array:
        """The diagonal of L, in the shape of a spectrum."""

    @abstractmethod
    def _nonlinear(self) -> tuple[Kernel, tuple]:
        """Return the kernel `nonlinear(v, out, arguments)` of N, and its arguments.

        The kernel takes flattened spectra. Each call of this method allocates new work space.
        """

    def _step_limit(self) -> Callable[[Array], float]:
        """Return a function that gives the longest step that may be taken from a spectrum."""
        return lambda spectrum: self.dt

    @property
    def _complex(self) -> np.dtype:
        """The complex data type of the model's precision."""
        return np.result_type(self.precision, np.complex64)

    @cached_property
    def _weights(self) -> dict[float, Array]:
        """The cache of `_weights_of`."""
        return {}

    def evolve(self, spectrum: Array, times: ArrayLike) -> Iterator[Array]:
        """Yield the state's Fourier coefficients at one time after another.

        Unlike `simulate`, this method does not hold the whole path in memory.

        Parameters
        ----------
        spectrum : complex array
            The Fourier coefficients at the first time. They are laid out like the result of
            `random_spectrum`; for `TBHi`, they are those of k = 1, …, `cutoff`.
        times : (T,) array
            The increasing times.

        Yields
        ------
        complex array
            The coefficients at each time, beginning with a copy of the given ones.

        Examples
        --------
        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> [spectrum.shape for spectrum in flow.evolve(flow.random_spectrum(0), [0, 0.1])]
        [(17, 9), (17, 9)]
        """
        times = timeline.numbers(timeline.labels(times))
        v = np.array(spectrum, self._complex, order="C")
        advance = self.stepper()
        yield v.copy()
        for now, end in pairwise(times.tolist()):
            advance(v, now, end)
            yield v.copy()

    def _path(self, start: Array, times: ArrayLike, spin_up: float) -> Iterator[Array]:
        """Return the spectra at the times, from a `start` that lies `spin_up` before the first."""
        checks.at_least(0, spin_up=spin_up)
        timeline.labels(times)  # This refuses bad times before the long spin-up.
        pieces = math.ceil(spin_up / (SPIN_UP_PIECE * self.dt))
        (settled,) = deque(self.evolve(start, np.linspace(0, spin_up, pieces + 1)), maxlen=1)
        return self.evolve(settled, times)

    def stepper(self) -> Callable[[Array, float, float], None]:
        """Return a function that advances Fourier coefficients in place.

        The function keeps its work space between calls, so each thread needs its own.

        Returns
        -------
        callable
            The function ``advance(spectrum, start, end)``, which carries `spectrum` from the time
            `start` to the time `end`. The spectrum is laid out as for `evolve`, and must be a
            contiguous complex array in the model's precision.

        Examples
        --------
        Without a forcing, the flow decays.

        >>> from turbfilter import models
        >>> flow = models.NavierStokes(viscosity=0.1, cutoff=8, dt=0.01)
        >>> spectrum, advance = flow.random_spectrum(0).copy(), flow.stepper()
        >>> before = abs(spectrum).max()
        >>> advance(spectrum, 0.0, 1.0)
        >>> print(abs(spectrum).max() < before)
        True
        """
        (nonlinear, arguments), longest_step = self._nonlinear(), self._step_limit()
        # As rows of one array, they would keep the compiler from using vector instructions.
        stages = tuple(np.empty(self._linear.size, self._complex) for _ in range(STAGES))
        dtype = self._complex
        steps_of = prepared(
            etdrk4(nonlinear), stages[0], 0, self._weights_of(self.dt), stages, arguments
        )

        def advance(v: Array, now: float, end: float) -> None:
            if v.dtype != dtype or v.size != len(stages[0]) or not v.flags.carray:
                raise ValueError(
                    f"the spectrum must be contiguous {dtype}, over {self._linear.shape}"
                )
            while now < end:
                steps = max(1, math.ceil((end - now) / longest_step(v) - 1e-6))
                h, burst = (end - now) / steps, min(steps, CHECK_EVERY)
                finite = steps_of(v.reshape(-1), burst, self._weights_of(h), stages, arguments)
                now = end if burst == steps else now + burst * h
                if not finite:
                    raise BlowUpError(
                        f"{type(self).__name__} blew up by time {now:g}: "
                        f"the step {h:g} is too long for this flow, so shorten dt"
                    )

        return advance

    def _weights_of(self, h: float) -> Array:
        """Return the coefficients of ETDRK4 for a step of length h."""
        key = float(f"{h:.10g}")
        if (weights := self._weights.get(key)) is None:  # Another thread may clear them.
            if len(self._weights) >= 32:
                self._weights.clear()
            weights = self._weights[key] = coefficients(self._linear, key, self._complex)
        return weights
