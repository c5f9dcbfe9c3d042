"""A flow's ensemble: its first members, their forecast, and the variable that is observed.

Members are spectra over (member, layer, k_y + Λ, k_x ≥ 0).
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.aliasing import flat_index
from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.filters.fields.field_mean import FieldMean
from turbfilter.filters.fields.flow_forecast import flow_modes
from turbfilter.frame import Frame, as_snapshots
from turbfilter.grids import Grid
from turbfilter.inputs import checks
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.workers import ThreadMap

STAGES = 2.0 ** np.arange(2, 9)  # the durations of a spin-up's stages, in the flow's time units
SETTLED = 1.25  # A spin-up has settled once two stages' energies differ by less than this factor.
STILL = 1e-3  # A flow is at rest if less than this share of its energy fluctuates or is left.
ADVICE = "give snapshots of the flow as the prior, or background=models.Modes.fit(snapshots)"


class Variable:
    """One of a flow's fields, with the conversions between its spectra and the state's."""

    def __init__(self, model: PlanarModel, name: str) -> None:
        plane, self.name = model.plane, name
        k = np.stack(np.broadcast_arrays(plane.ky, plane.kx + (plane.k2 == 0)), axis=-1)
        matrices = model.state_matrix(name, k.reshape(-1, 2))
        shape = model.layers, model.layers, *plane.k2.shape
        self._to_state, self._from_state = (
            np.moveaxis(each, 0, -1).reshape(shape).astype(model._complex, order="C")
            for each in (matrices, np.linalg.inv(matrices))
        )

    def of(self, states: Array) -> Array:
        """Return this variable's spectra, from those of the state."""
        return _applied(self._from_state, states)

    def state(self, spectra: Array) -> Array:
        """Return the state's spectra, from those of this variable."""
        return _applied(self._to_state, spectra)


def _applied(matrices: Array, spectra: Array) -> Array:
    """Multiply the layers of each wavenumber by that wavenumber's matrix."""
    total = np.multiply(matrices[:, 0], spectra[..., :1, :, :], order="C")
    for j in range(1, len(matrices)):
        total += matrices[:, j] * spectra[..., j : j + 1, :, :]
    return total


def forecaster(model: PlanarModel, thread_map: ThreadMap) -> Callable[[Array, float], None]:
    """Return `forecast(members, interval)`, which works in place and may raise BlowUpError."""
    own = threading.local()
    own.advance = model.stepper()  # compiles before the threads start

    def advance(member: Array, interval: float) -> None:
        if not hasattr(own, "advance"):
            own.advance = model.stepper()
        own.advance(member, 0.0, interval)

    def forecast(members: Array, interval: float) -> None:
        thread_map(lambda i: advance(members[i], interval), len(members))

    return forecast


class Climatology:
    """The Gaussian distribution of the flow's state that a background's modes describe.

    mean: the spectrum of the mean state.
    field_mean: the distribution of the mode k = 0 of the background's own variable.
    frame: where the background's grid lies on the flow's plane.
    """

    def __init__(self, model: PlanarModel, background: Modes) -> None:
        self.frame, inside, k, matrices, phases = flow_modes(model, background)
        basis = background.basis
        assert basis is not None
        mean, variance = (
            each.reshape(-1, model.layers) for each in (background.mean, background.variance)
        )
        coefficients = np.einsum("kie,ke->ik", matrices, mean[inside]) * phases
        self._plane, self.mean = model.plane, model.plane.place(coefficients, k)
        roots = matrices * np.sqrt(variance[inside] / 2)[:, None]
        if basis.grid:  # Each wave gets the same random numbers, however the grid is stored.
            own, mirror = (
                flat_index(sign * k, self.frame.unturned().grid.shape) for sign in (1, -1)
            )
            flipped, order = own > mirror, np.argsort(np.minimum(own, mirror))
            k = np.where(flipped[:, None], -k, k)[order]
            roots = np.where(flipped[:, None, None], roots.conj(), roots)[order]
        self._k, self._roots = k, roots

        parts, flat = basis.layer_parts[:, self.frame.layers], ~basis.wavenumbers.any(axis=1)
        usual = np.sqrt(2) * np.einsum("kie,ke->i", parts[flat], mean[flat]).real
        covariance = np.einsum("kie,ke,kje->ij", parts[flat], variance[flat], parts[flat].conj())
        sd = np.sqrt(2 * np.einsum("kie,ke->i", abs(parts) ** 2, variance))
        self.field_mean = FieldMean(usual, covariance.real).rounded(sd)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` fluctuations that sum to zero. Their sample variance is unbiased."""
        white = rng.standard_normal((count, *self._roots.shape[:2], 2)).view(complex)[..., 0]
        white -= white.mean(axis=0)
        return self._plane.place(np.einsum("kie,nke->nik", self._roots, white), self._k)


class Snapshots(NamedTuple):
    """The members that were picked from a user's snapshots of the variable `name`.

    `frame` says where the snapshots' grid lies, and `field_mean` describes their means over it.
    """

    members: Array
    frame: Frame
    name: str
    field_mean: FieldMean


def from_snapshots(
    model: PlanarModel, snapshots: Any, name: str, count: int, like: Frame
) -> Snapshots:
    """Pick `count` members at even intervals from a user's snapshots.

    The snapshots show the variable `name`, unless they have a name of their own. Whatever their
    labels do not say about their grid is taken from the frame `like`.
    """
    if isinstance(snapshots, xr.DataArray) and snapshots.name not in (None, "ensemble"):
        name = str(snapshots.name)
    if isinstance(snapshots, tuple) or np.ndim(snapshots) < 3:
        raise ValueError(f"a flow's LETKF continues from an earlier result; or {ADVICE}")
    snapshots = as_snapshots(snapshots, model.layers, "the prior")
    fields, frame = (
        checks.real_array("the prior", snapshots),
        like.on(Grid.of(snapshots), "the prior"),
    )
    if len(fields) < count:
        raise ValueError(f"the prior has {len(fields)} snapshots, too few for {count} members")
    index = snapshots.indexes.get(snapshots.dims[0])
    order = np.arange(len(fields)) if index is None else np.argsort(index, kind="stable")
    chosen = fields[order[np.linspace(0, len(fields) - 1, count).round().astype(int)]]
    chosen = chosen.reshape(count, model.layers, *frame.grid.shape)
    members = Variable(model, name).state(frame.spectra(model.plane, chosen))
    means, sd = chosen.mean(axis=(2, 3))[:, frame.layers], chosen.std(axis=(0, 2, 3))[frame.layers]
    field_mean = FieldMean(means.mean(axis=0), np.atleast_2d(np.cov(means.T))).rounded(sd)
    return Snapshots(members, frame, name, field_mean)


def spun_up(model: PlanarModel, count: int, rng: np.random.Generator) -> Array:
    """Return `count` members from a free run of the flow, once that run has settled.

    The run has stages of doubling length. The members come from the first stage whose energy is
    close to that of the stage before.
    """
    state, earlier = model.random_spectrum(rng), 0.0
    for duration in STAGES:
        # Further output times between the members let the step follow the flow's speed.
        between = max(1, round(duration / count / (20 * model.dt)))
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
    """Return the mean square of the speed, averaged over the states and the layers."""
    power = abs(model.streamfunction(states)).astype(float) ** 2
    return float(model.plane.total(model.plane.k2 * power).mean())
