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
from turbfilter.filters.fields.synthesis import Synthesis
from turbfilter.models.fields.basis import Basis
from turbfilter.numerics.batches import batches


def summariser(arrangement: Arrangement) -> Summarise | None:
    """Return the function that takes from a set's covariance what `dataset` needs.

    The result is None if the modes' variances are enough.
    """
    basis = arrangement.model.basis
    if basis is None or not (basis.grid or basis.layers > 1 or basis.self_conjugate.any()):
        return None
    wavenumber, mode = np.divmod(arrangement.order, basis.layers)
    parts = basis.layer_parts[wavenumber, :, mode]
    # What a set's real entries (Re u, Im u, …) add to each layer's coefficient.
    rows = np.stack([parts, np.where(arrangement.flipped, -1j, 1j)[:, None] * parts], axis=1)
    of_set = _variance_spectrum if basis.grid else _layer_covariances

    def summarise(rows: Array, wavenumber: Array, index: int, covariance: Array) -> Any:
        own = arrangement.record.sets.modes_of(index)
        entries = rows[own].reshape(-1, basis.layers), np.repeat(wavenumber[own], 2)
        return of_set(basis, *entries, covariance)

    if basis.grid:
        return partial(summarise, rows * basis.synthesis[wavenumber, None, None], wavenumber)
    real = basis.self_conjugate[wavenumber, None, None]
    return partial(summarise, np.where(real, np.sqrt(2) * rows.real, rows), wavenumber)


def dataset(
    arrangement: Arrangement,
    estimate: SetEstimate,
    attributes: dict[str, Any],
    synthesis: Synthesis | None = None,
) -> xr.Dataset:
    """Return a filter's result. A `synthesis` that has been given all the sets holds the field."""
    basis, each_mode = arrangement.model.basis, ("time", "mode")
    name, dimensions = (basis.name, basis.dimensions) if basis else ("u", each_mode)
    described: dict[str, Any] = {}
    others: dict[str, tuple] = {}
    if basis and basis.grid:
        if synthesis is None:
            synthesis = Synthesis(arrangement)
            synthesis.add(slice(len(arrangement.model)), estimate.u, estimate.summaries)
        (mean, sd), described = synthesis.field_and_sd(), basis.grid.attributes
    else:
        mean, sd, others = _coefficients(arrangement, estimate)

    units = {key: value for key, value in described.items() if key == "units"}
    variables: dict[str, tuple] = {
        name: (dimensions, mean, described),
        f"{name}_sd": (dimensions, sd, units),
        **others,
        "log_likelihood": ("time", estimate.log_likelihood + arrangement.other_likelihood),
    }
    if estimate.gamma is not None and not (basis and basis.grid):
        variables["gamma"] = each_mode, arrangement.restored(estimate.gamma)
    coordinates = {"time": arrangement.labels, **(basis.coordinates if basis else {})}
    return xr.Dataset(variables, coordinates, attributes)


def _coefficients(arrangement: Arrangement, estimate: SetEstimate) -> tuple[Array, Array, dict]:
    """Return the mean, the sd and any further variables of modes that have no grid."""
    basis, u = arrangement.model.basis, arrangement.restored(estimate.u)
    mean = basis.coefficients(u) if basis else u
    variables: dict[str, tuple] = {}
    if basis is None or estimate.summaries[0] is None:
        variance = arrangement.restored(estimate.variance).reshape(mean.shape)
    else:
        products = np.empty((len(u), basis.layers, basis.layers, mean.shape[-1]), complex)
        for wavenumbers, part in estimate.summaries:
            products[..., wavenumbers] = part
        variance = np.einsum("tiik->tik", products).real.reshape(mean.shape)
        if basis.layers > 1:
            variables["layer_covariance"] = ("time", LAYER, "other_layer", "wavenumber"), products
    return mean, np.sqrt(variance.clip(min=0)), variables


def _variance_spectrum(
    basis: Basis, rows: Array, wavenumber: Array, covariance: Array
) -> tuple[Array, Array]:
    """Return one set's part of the Fourier transform of the field's variance.

    The results are indices into the flattened transform, and the values there over time. If the
    field is Re Σ r_a ξ_a exp(ik_a x), and C is the covariance of the real ξ, the variance is

        ½ Re Σ C_ab [r_a r_b* exp(i(k_a − k_b)x) + r_a r_b exp(i(k_a + k_b)x)].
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
    values = np.empty((len(distinct), len(covariance)), complex)
    for times in batches(len(covariance), len(a)):
        flat = covariance[times].reshape(-1, len(a)).T.copy()
        values[:, times] = real @ flat + 1j * (imaginary @ flat)
    return distinct, values


def _layer_covariances(
    basis: Basis, rows: Array, wavenumber: Array, covariance: Array
) -> tuple[Array, Array]:
    """Return one set's wavenumbers, and the covariances between their coefficients' layers.

    The covariances E[c_i′ c_j′*] are over (time, layer i, layer j, wavenumber).
    """
    size = 2 * basis.layers
    count, rows = len(rows) // size, rows.reshape(-1, size, basis.layers)
    blocks = np.einsum("tkakb->ktab", covariance.reshape(-1, count, size, count, size))
    factors = np.einsum("kai,kbj->kabij", rows, rows.conj()).reshape(count, size * size, -1)
    products = blocks.reshape(count, len(covariance), -1) @ factors
    return wavenumber[::size], np.moveaxis(products, 0, -1).reshape(
        -1, basis.layers, basis.layers, count
    )
