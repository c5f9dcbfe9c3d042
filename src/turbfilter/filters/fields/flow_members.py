"""A flow's ensemble: its first members, their forecast, and the variable that is observed.

Members are spectra over (member, layer, k_y + Λ, k_x ≥ 0).
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.errors import warn
from turbfilter.filters.fields.flow_forecast import state_matrices
from turbfilter.grids import LAYER
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.workers import Spread

STAGES = 2.0 ** np.arange(2, 9)  # of a spin-up, in time units
SETTLED = 1.25  # the ratio of two stages' energies
STILL = 1e-3  # the share of the energy that fluctuates in a flow that has come to rest
ADVICE = "give snapshots of the flow as the prior, or background=models.Modes.fit(snapshots)"


class Variable:
    """One of a flow's fields, and the way between its spectra and those of the state."""

    def __init__(self, model: PlanarModel, name: str) -> None:
        plane, self.name = model.plane, name
        k = np.stack(np.broadcast_arrays(plane.ky, plane.kx + (plane.k2 == 0)), axis=-1)
        matrices = model.state_matrix(name, k.reshape(-1, 2))
        shape = model.layers, model.layers, *plane.k2.shape
        self._to_state, self._from_state = (
            np.moveaxis(each, 0, -1).reshape(shape).astype(model.precision)
            for each in (matrices, np.linalg.inv(matrices))
        )

    def of(self, states: Array) -> Array:
        return _applied(self._from_state, states)

    def state(self, spectra: Array) -> Array:
        return _applied(self._to_state, spectra)


def _applied(matrices: Array, spectra: Array) -> Array:
    parts = (matrices[:, j] * spectra[..., j : j + 1, :, :] for j in range(len(matrices)))
    return np.ascontiguousarray(sum(parts))


def forecaster(model: PlanarModel, spread: Spread) -> Callable[[Array, float], None]:
    """`forecast(members, interval)`, in place. It may raise BlowUpError."""
    own = threading.local()
    own.advance = model.stepper()  # compiles before the threads start

    def advance(member: Array, interval: float) -> None:
        if not hasattr(own, "advance"):
            own.advance = model.stepper()
        own.advance(member, 0.0, interval)

    def forecast(members: Array, interval: float) -> None:
        spread(lambda i: advance(members[i], interval), len(members))

    return forecast


class Climate:
    """The Gaussian flow of a background's modes: its `mean`, and `draws` of its fluctuations."""

    def __init__(self, model: PlanarModel, background: Modes) -> None:
        inside, matrices = state_matrices(model, background)
        assert background.basis is not None
        self._plane, self._k = model.plane, background.basis.wavenumbers[inside]
        mean, variance = (
            each.reshape(-1, model.layers)[inside]
            for each in (background.mean, background.variance)
        )
        self.mean = self._plane.place(np.einsum("kie,ke->ik", matrices, mean), self._k)
        self._roots = matrices * np.sqrt(variance / 2)[:, None]

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """They add up to zero, and have the modes' variance as an ensemble."""
        white = rng.standard_normal((count, *self._roots.shape[:2], 2)).view(complex)[..., 0]
        white -= white.mean(axis=0)
        return self._plane.place(np.einsum("kie,nke->nik", self._roots, white), self._k)


def from_snapshots(model: PlanarModel, snapshots: Any, name: str, count: int) -> Array:
    """Evenly spread ones, of fields over (snapshot, [layer,] y, x) that are named `name` or so."""
    if isinstance(snapshots, xr.DataArray):
        name = name if snapshots.name in (None, "ensemble") else str(snapshots.name)
        snapshots = snapshots.transpose(..., LAYER, "y", "x", missing_dims="ignore")
    if isinstance(snapshots, tuple) or np.ndim(snapshots) < 3:
        raise ValueError(f"a flow's LETKF continues from an earlier result; or {ADVICE}")
    fields, layers = checks.real_array("the prior", snapshots), (model.layers,) * (model.layers > 1)
    if fields.shape[1:] != (*layers, *fields.shape[-1:] * 2):
        wanted = "(snapshot, " + "layer, " * len(layers) + "y, x)"
        raise ValueError(f"the prior must be square fields over {wanted}, not {fields.shape}")
    if len(fields) < count:
        raise ValueError(f"the prior has {len(fields)} snapshots, too few for {count} members")
    chosen = fields[np.linspace(0, len(fields) - 1, count).round().astype(int)]
    spectra = model.plane.from_grid(chosen).reshape(count, model.layers, *model.plane.k2.shape)
    return Variable(model, name).state(spectra)


def spun_up(model: PlanarModel, count: int, rng: np.random.Generator) -> Array:
    """States of one long run, from the first of its stages that is like the one before."""
    state, earlier = model.random_spectrum(rng), 0.0
    for duration in STAGES:
        between = max(1, round(duration / count / (20 * model.dt)))  # for the Courant number
        path = model.evolve(state, np.linspace(0, duration, count * between + 1))
        states = np.array([each for k, each in enumerate(path) if k and k % between == 0])
        state, energy = states[-1], _energy(model, states)
        is_settled = earlier / SETTLED <= energy <= earlier * SETTLED
        if is_settled and _energy(model, states - states.mean(axis=0)) > STILL * energy:
            break
        has_decayed = duration == STAGES[-1] and energy < earlier * SETTLED
        if has_decayed or energy < STILL * earlier:
            raise ValueError(
                f"this flow comes to rest, so it has no states to start from: {ADVICE}"
            )
        earlier = energy
    else:
        warn(f"the flow had not settled after {STAGES.sum():g} time units of spin-up: {ADVICE}")
    return states.reshape(count, model.layers, *model.plane.k2.shape)


def _energy(model: PlanarModel, states: Array) -> float:
    power = abs(model.streamfunction(states)).astype(float) ** 2
    return float(model.plane.total(model.plane.k2 * power).mean())
