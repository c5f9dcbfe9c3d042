"""Any observations of a flow, as values at points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from turbfilter.aliasing import flat_index
from turbfilter.field_observations import GridObservations, PointObservations, SpectralObservations
from turbfilter.filters.fields.arrangement import placed
from turbfilter.models.fields.basis import Basis
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array

TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Stations:
    """`seen(k, values)` takes out of the points' values the waves that are missing at time k."""

    points: PointObservations
    on_grid: bool = True
    seen: Callable[[int, Array], Array] = lambda k, values: values

    @property
    def spacing(self) -> float:
        """Of the observing grid, or of an even one with as many points as are seen at once."""
        seen = ~np.isnan(self.points.values)
        return TURN / np.sqrt(seen.shape[1] if self.on_grid else max(1, seen.sum(axis=1).max()))

    @property
    def move(self) -> bool:
        return max(self.points.x.ndim, self.points.y.ndim) == 2

    def at(self, name: str, k: int) -> Array:
        """The points' "x", "y" or "noise_variance" at the k-th time."""
        array = getattr(self.points, name)
        return array[k] if array.ndim == 2 else array


def stations_of(observations: Any, basis: Basis) -> Stations:
    """The `basis` has the flow's grid and layers."""
    if isinstance(observations, PointObservations):
        assert basis.grid is not None
        y, x = basis.grid.corner("the background")
        moved = replace(observations, y=observations.y - y, x=observations.x - x)
        stations = Stations(moved, on_grid=False)
    elif isinstance(observations, GridObservations):
        stations = Stations(_of_grid(*placed(observations, basis)))
    elif isinstance(observations, SpectralObservations):
        stations = _of_spectrum(observations)
    else:
        raise ValueError(
            "a flow's LETKF takes GridObservations, PointObservations or SpectralObservations, "
            f"not a {type(observations).__name__}"
        )
    layer = stations.points.layer
    if layer is None and basis.layers > 1:
        raise ValueError(f"the flow has {basis.layers} layers: say which is seen, as in layer=0")
    checks.one_of(range(basis.layers), layer=layer or 0)
    return replace(stations, points=replace(stations.points, layer=layer or 0))


def grid_points(shape: tuple[int, ...], origin: Any = 0.0) -> Array:
    """Rows (y, x) of an even grid, whose `origin` is a share of the period."""
    return TURN * (np.indices(shape).reshape(2, -1).T / shape + origin)


def _of_grid(observations: GridObservations, origin: Array) -> PointObservations:
    field, noise = observations.values, observations.noise_variance
    values, (y, x) = field.values.reshape(len(field), -1), grid_points(field.shape[1:], origin).T
    noise = np.broadcast_to(noise[:, None], values.shape) if noise.ndim else noise
    name = None if field.name is None else str(field.name)
    return PointObservations(
        observations.times, values, noise, x=x, y=y, name=name, layer=observations.layer
    )


def _of_spectrum(observations: SpectralObservations) -> Stations:
    shape, k, coefficients = observations.points, observations.wavenumbers, observations.values
    if len(shape) != 2:
        raise ValueError("the observations have one space axis, but the flow two")
    noise = np.broadcast_to(observations.noise_variance, coefficients.shape)
    if not np.allclose(noise, noise[:, :1], rtol=1e-9, atol=0):
        raise ValueError("LETKF needs the same noise_variance at all wavenumbers")
    own, mirror = flat_index(k, shape), flat_index(-k, shape)
    if len(np.unique(np.minimum(own, mirror))) < len(k):
        raise ValueError("two of the observed wavenumbers are aliases or conjugates of each other")
    whole = np.full((len(coefficients), shape[0] * shape[1]), np.nan, complex)
    whole[:, mirror], whole[:, own] = coefficients.conj(), coefficients
    present = ~np.isnan(whole).reshape(-1, *shape)
    values = np.fft.ifft2(np.nan_to_num(whole).reshape(present.shape), norm="forward").real
    values[~present.any(axis=(1, 2))] = np.nan

    def seen(time: int, samples: Array) -> Array:
        spectra = np.fft.fft2(samples.reshape(-1, *shape)) * present[time]
        return np.fft.ifft2(spectra).real.reshape(samples.shape)

    (y, x), variance = grid_points(shape).T, np.broadcast_to(noise[:, :1], whole.shape)
    flat, layer = values.reshape(whole.shape), observations.layer
    points = PointObservations(observations.times, flat, variance * len(x), x=x, y=y, layer=layer)
    return Stations(points, seen=seen)
