"""Further Lyapunov spectra: of Lorenz-96 with an Euler tangent, and of Lorenz-63."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter import models
from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.compiler.scratch import matrix
from turbfilter.diagnostics import lyapunov_spectrum
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.linalg import add_scaled
from turbfilter.numerics.rk4 import multiply_sparse
from turbfilter.numerics.streams import stream
from turbfilter.studies.textbook.lorenz96 import ALIGNMENT, PRINTED, SPIN_UP, STUDY, path

EULER_STEP = 0.0025
SUBSTEPS = 16  # multiplied together at once, which saves most of the QR factorisations


@dataclass(frozen=True, kw_only=True, eq=False)
class EulerTangent(models.Lorenz96):
    """Lorenz-96 with a step's derivative taken as the product of I + hJ over its substeps."""

    def step_derivative(
        self, states: ArrayLike, tangent: Tangent = "euler", *, time: float = 0.0
    ) -> Array:
        """Return each step's derivative, for `states` over (step, substep, site)."""
        u = np.ascontiguousarray(states, float)
        products = np.tile(np.eye(self.sites), (len(u), 1, 1))
        advance = _euler_steps(self._stepper.jacobian, self.sites)
        advance(self._parameters, u, self.dt / u.shape[1], products)
        return products


@cache
def _euler_steps(jacobian: Kernel, n: int) -> Kernel:
    """Return a kernel that replaces each matrix L by (I + hJ) L, once for each of its substeps."""

    @kernel
    def advance(p: Array, states: Array, h: float, matrices: Array) -> None:
        J, change = matrix(n, n), matrix(n, n)
        for step in range(len(states)):
            L = matrices[step]
            for substep in range(states.shape[1]):
                jacobian(p, 0.0, states[step, substep], J)
                multiply_sparse(J, L, change)
                add_scaled(h, change, L)

    return advance


def euler_spectrum(model: models.Lorenz96, u: Array) -> Array:
    """Return the Lyapunov exponents along the path `u`, with Euler's tangent I + hJ.

    h is the model's step, and the tangent's error is proportional to it.
    """
    grouped = u[: len(u) // SUBSTEPS * SUBSTEPS].reshape(-1, SUBSTEPS, model.sites)
    coarse = EulerTangent(forcing=model.forcing, dt=SUBSTEPS * model.dt)
    return lyapunov_spectrum(coarse, grouped, discard=round(ALIGNMENT / coarse.dt))


def other_spectra(*, seeds: int, duration: float) -> xr.Dataset:
    """Return both kinds of spectra. Euler's step is short, so runs last half the `duration`."""
    euler = np.empty((len(PRINTED), seeds, 40))
    for row, seed in np.ndindex(len(PRINTED), seeds):
        model = models.Lorenz96(forcing=PRINTED.index[row], dt=EULER_STEP)
        euler[row, seed] = euler_spectrum(model, path(model, duration / 2, "euler", seed).values)
    three = [_lorenz63(duration / 2, seed) for seed in range(seeds)]
    return xr.Dataset(
        {"euler": (("F", "seed", "index"), euler), "lorenz63": (("seed", "direction"), three)},
        {"F": list(PRINTED.index)},
        {"duration": duration / 2},
    )


def _lorenz63(duration: float, member: int) -> Array:
    model = models.Lorenz63()
    start = np.random.default_rng(stream(STUDY, "lorenz63", member)).normal(size=3)
    times = model.dt * np.arange(round(duration / model.dt))
    x = model.simulate(times, initial_state=start, spin_up=SPIN_UP).x.values
    return lyapunov_spectrum(model, x, discard=round(ALIGNMENT / model.dt))
