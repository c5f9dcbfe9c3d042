"""Forecasting the amplitudes of a field's `Modes` with a flow's own equation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.arrangement import Arrangement
from turbfilter.frame import Frame
from turbfilter.models.fields.modes import Modes
from turbfilter.models.fields.planar import PlanarModel

Forecast = Callable[[Array, float], Array]


class FlowModes(NamedTuple):
    """The wavenumbers that a background and a flow share, and the conversion between the two.

    frame: where the background's grid lies on the flow's plane.
    inside: the indices of the shared wavenumbers among the background's.
    wavenumbers: the same waves on the flow's plane.
    matrices: for each wavenumber, the matrix from the modes' amplitudes to the state's
        coefficients.
    phases: a further factor for each wavenumber, since the background's first point need not be the
        plane's origin.
    """

    frame: Frame
    inside: Array
    wavenumbers: Array
    matrices: Array
    phases: Array


def flow_modes(model: PlanarModel, background: Any) -> FlowModes:
    """Check that the background suits the flow, and return the wavenumbers that they share."""
    basis = background.basis if isinstance(background, Modes) else None
    if basis is None or basis.wavenumbers.shape[1] != 2 or not basis.real:
        raise ValueError("background must be models.Modes, fitted to a real field over (y, x)")
    if basis.layers != model.layers:
        raise ValueError(f"the background has {basis.layers} layers, but the flow {model.layers}")
    size = abs(basis.wavenumbers)
    inside = size.any(axis=1) & (size.max(axis=1) <= model.cutoff)
    if grid := basis.grid:
        inside &= (2 * size < grid.shape).all(axis=1)
    conversion = model.state_matrix(basis.name, basis.wavenumbers[inside])  # depends only on |k|
    frame = model._frame(grid, "the background")
    k, phases = frame.waves(basis.wavenumbers[inside])
    matrices = conversion @ basis.layer_parts[inside][:, frame.layers]
    return FlowModes(frame, np.flatnonzero(inside), k, matrices.astype(complex), phases)


def flow_forecast(model: PlanarModel, arrangement: Arrangement) -> Forecast:
    """Return `forecast(u, interval)`, which advances the arranged modes' amplitudes with the flow.

    A mode that the flow lacks is forecast by its mean. A wave that the modes lack starts each
    forecast from zero.
    """
    _, inside, k, matrices, phases = flow_modes(model, arrangement.model)
    to_state = np.ascontiguousarray(matrices * phases[:, None, None])
    from_state, mean = np.linalg.inv(to_state), arrangement.arranged(arrangement.model.mean)
    # A wavenumber's modes stay together in their set. Flipped, they belong to the opposite wave.
    first = arrangement.places[model.layers * inside]
    flipped = arrangement.flipped[first]
    k = np.ascontiguousarray(np.where(flipped[:, None], -k, k))
    for conversion in (to_state, from_state):
        conversion[flipped] = conversion[flipped].conj()
    spectrum = np.zeros((model.layers, *model.plane.k2.shape), model._complex)
    advance = model.stepper()

    def forecast(u: Array, interval: float) -> Array:
        _place(u, first, k, to_state, spectrum)
        advance(spectrum, 0.0, float(interval))
        ahead = mean.copy()
        _pick(spectrum, first, k, from_state, ahead)
        return ahead

    return forecast


@kernel
def _place(u: Array, first: Array, k: Array, matrices: Array, spectrum: Array) -> None:
    """Fill the flow's `spectrum` from the modes' amplitudes u. Wave j's start at `first[j]`."""
    layers, cutoff = len(spectrum), spectrum.shape[2] - 1
    spectrum[:] = 0
    for j in range(len(first)):
        for layer in range(layers):
            value = 0j
            for mode in range(layers):
                value += matrices[j, layer, mode] * u[first[j] + mode]
            if k[j, 1] >= 0:
                spectrum[layer, cutoff + k[j, 0], k[j, 1]] = value
            if k[j, 1] <= 0:
                spectrum[layer, cutoff - k[j, 0], -k[j, 1]] = value.conjugate()


@kernel
def _pick(spectrum: Array, first: Array, k: Array, matrices: Array, u: Array) -> None:
    """Write into u the amplitudes of the modes that the flow's `spectrum` holds."""
    layers, cutoff = len(spectrum), spectrum.shape[2] - 1
    for j in range(len(first)):
        sign = -1 if k[j, 1] < 0 else 1
        for mode in range(layers):
            value = 0j
            for layer in range(layers):
                z = spectrum[layer, cutoff + sign * k[j, 0], sign * k[j, 1]]
                value += matrices[j, mode, layer] * complex(z.real, sign * z.imag)
            u[first[j] + mode] = value
