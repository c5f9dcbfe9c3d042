"""From the estimates of aliasing sets, back to a field and its standard deviation."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from turbfilter.aliasing import flat_index
from turbfilter.arrays import Array
from turbfilter.coordinates import LAYER
from turbfilter.filters.fields.arrangement import Arrangement
from turbfilter.filters.fields.sets import SetEstimate, Summarise
from turbfilter.models.fields.basis import Basis, on_grid
from turbfilter.models.fields.modes import Modes


def summariser(plan: Arrangement) -> Summarise | None:
    """What `dataset` needs from each set's covariance, if its modes' variances are not enough."""
    basis = plan.model.basis
    if basis is None or not (basis.grid or basis.layers > 1 or basis.self_conjugate.any()):
        return None
    wavenumber, mode = np.divmod(plan.order, basis.layers)
    parts = basis.layer_parts[wavenumber, :, mode]
    # What a set's real entries (Re u, Im u, …) add to each layer's coefficient.
    rows = np.stack([parts, np.where(plan.flipped, -1j, 1j)[:, None] * parts], axis=1)
    of_set = _variance_spectrum if basis.grid else _layer_covariances

    def summarise(rows: Array, wavenumber: Array, index: int, covariance: Array) -> Any:
        own = plan.record.sets.modes_of(index)
        entries = rows[own].reshape(-1, basis.layers), np.repeat(wavenumber[own], 2)
        return of_set(basis, *entries, covariance)

    if basis.grid:
        return partial(summarise, rows * basis.synthesis[wavenumber, None, None], wavenumber)
    real = basis.self_conjugate[wavenumber, None, None]
    return partial(summarise, np.where(real, np.sqrt(2) * rows.real, rows), wavenumber)


def dataset(plan: Arrangement, estimate: SetEstimate, attributes: dict[str, Any]) -> xr.Dataset:
    basis, u, each_mode = plan.model.basis, plan.restored(estimate.u), ("time", "mode")
    variables: dict[str, tuple] = {}
    dimensions: tuple[str, ...]
    if basis is None:
        name, dimensions, mean, described = "u", each_mode, u, {}
    else:
        name, dimensions, mean = basis.name, basis.dimensions, basis.values(u)
        described = basis.grid.attributes if basis.grid else {}

    if basis is None or estimate.summaries[0] is None:
        variance = plan.restored(estimate.variance).reshape(mean.shape)
    elif basis.grid:
        variance = _field_variance(basis, estimate.summaries).reshape(mean.shape)
        if (rest := plan.model.rest) and rest.basis:
            mean += rest.basis.fields(rest.mean[None])
            variance += _usual_variance(rest, rest.basis).reshape(-1, *[1] * len(basis.grid.shape))
    else:
        products = np.empty((len(u), basis.layers, basis.layers, mean.shape[-1]), complex)
        for wavenumbers, part in estimate.summaries:
            products[..., wavenumbers] = part
        variance = np.einsum("tiik->tik", products).real.reshape(mean.shape)
        if basis.layers > 1:
            variables["layer_covariance"] = ("time", LAYER, "other_layer", "wavenumber"), products

    units = {key: value for key, value in described.items() if key == "units"}
    variables = {
        name: (dimensions, mean, described),
        f"{name}_sd": (dimensions, np.sqrt(variance.clip(min=0)), units),
        **variables,
        "log_likelihood": ("time", estimate.log_likelihood + plan.other_likelihood),
    }
    if estimate.gamma is not None and not (basis and basis.grid):
        variables["gamma"] = each_mode, plan.restored(estimate.gamma)
    coordinates = {"time": plan.labels, **(basis.coordinates if basis else {})}
    return xr.Dataset(variables, coordinates, attributes)


def _variance_spectrum(
    basis: Basis, rows: Array, wavenumber: Array, covariance: Array
) -> tuple[Array, Array]:
    """One set's part in the transform of the field's variance: places, and values over time.

    If the field is Re Σ r_a ξ_a exp(ik_a x), and C is the covariance of ξ, its variance is
    ½ Re Σ C_ab (r_a r_b* exp(i(k_a − k_b)x) + r_a r_b exp(i(k_a + k_b)x)).
    """
    assert basis.grid is not None
    shape, k = basis.grid.shape, basis.wavenumbers[wavenumber]
    a, b = np.divmod(np.arange(len(k) ** 2), len(k))
    terms = [(k[a] - k[b], rows[b].conj())] + [(k[a] + k[b], rows[b])] * basis.real
    layers = math.prod(shape) * np.arange(basis.layers)
    places = np.array([flat_index(wave, shape)[:, None] + layers for wave, _ in terms])
    factors = np.array([rows[a] * other / len(terms) for _, other in terms])
    distinct, columns = np.unique(places.ravel(), return_inverse=True)
    pairs = np.broadcast_to(np.arange(len(a))[:, None], places.shape).ravel()
    real, imaginary = (
        sparse.csr_array((part.ravel(), (columns, pairs))) for part in (factors.real, factors.imag)
    )
    flat = covariance.reshape(len(covariance), -1).T.copy()
    return distinct, real @ flat + 1j * (imaginary @ flat)


def _field_variance(basis: Basis, summaries: list[tuple[Array, Array]]) -> Array:
    assert basis.grid is not None
    shape, length = basis.grid.shape, summaries[0][1].shape[1]
    spectrum = np.zeros((basis.layers * math.prod(shape), length), complex)
    for places, values in summaries:
        spectrum[places] += values
    return on_grid(spectrum.T.reshape(length, basis.layers, -1), shape).real


def _layer_covariances(
    basis: Basis, rows: Array, wavenumber: Array, covariance: Array
) -> tuple[Array, Array]:
    """One set's wavenumbers, and their E[c_i′ c_j′*] over (time, layer i, layer j, wavenumber)."""
    size = 2 * basis.layers
    count, rows = len(rows) // size, rows.reshape(-1, size, basis.layers)
    blocks = np.einsum("tkakb->ktab", covariance.reshape(-1, count, size, count, size))
    factors = np.einsum("kai,kbj->kabij", rows, rows.conj()).reshape(count, size * size, -1)
    products = blocks.reshape(count, len(covariance), -1) @ factors
    return wavenumber[::size], np.moveaxis(products, 0, -1).reshape(
        -1, basis.layers, basis.layers, count
    )


def _usual_variance(modes: Modes, basis: Basis) -> Array:
    """Of each layer, at any point."""
    weights = basis.synthesis**2 / (1 + basis.real)
    variance = modes.variance.reshape(-1, basis.layers)
    return np.einsum("k,kie,ke->i", weights, abs(basis.layer_parts) ** 2, variance)
