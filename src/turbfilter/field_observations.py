"""Noisy observations of a periodic field on a sparse grid: its values, or their transform."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.aliasing import SparseGrid
from turbfilter.grids import LAYER, as_field
from turbfilter.numerics import checks, timeline
from turbfilter.numerics.arrays import Array, Seed

__all__ = ["GridObservations", "SpectralObservations"]


@dataclass(frozen=True, eq=False)
class GridObservations:
    """Point values of one layer of a field, on a grid that goes evenly around the whole period.

    values: a DataArray over (time, [y,] x), whose coordinates place it on the model's grid; or an
        array, with unit time steps and the same first point. NaN is missing.
    noise_variance: at one point; a number, or one for each time.
    layer: the position of the observed layer, from 0, if the model has several. By default it is
        read from the `layer` coordinate of `values`.
    """

    values: xr.DataArray
    noise_variance: Any
    _: KW_ONLY
    layer: int | None = None

    def __post_init__(self) -> None:
        values = as_field(self.values, "the observed field")
        if LAYER in values.dims:
            values = _one_layer(values, self.layer)
        variance = checks.real_array("noise_variance", self.noise_variance)
        if variance.shape not in ((), (len(values),)) or not (variance > 0).all():
            raise ValueError(
                f"noise_variance must be positive: one number, or {len(values)} for the times"
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "noise_variance", variance)

    @classmethod
    def of(
        cls,
        truth: Any,
        *,
        every: int,
        noise_variance: ArrayLike,
        seed: Seed,
        layer: int | None = None,
    ) -> Self:
        """Observe a known field at `every`-th point along each axis, and add the noise."""
        checks.count(1, every=every)
        exact = cls(truth, noise_variance, layer=layer)
        sizes = dict(list(exact.values.sizes.items())[1:])
        if any(size % every for size in sizes.values()):
            raise ValueError(f"every={every} must divide the grid's sizes, {sizes}")
        samples = exact.values.isel(dict.fromkeys(sizes, slice(None, None, every)))
        white = np.random.default_rng(seed).standard_normal((2, *samples.shape))
        noise = (white[0] + 1j * white[1]) / np.sqrt(2) if samples.dtype == complex else white[0]
        return replace(
            exact,
            values=samples.copy(data=samples.values + (noise.T * np.sqrt(exact.noise_variance)).T),
        )

    @property
    def times(self) -> Array:
        return self.values.time.values

    def __getitem__(self, part: slice) -> Self:
        """The record at a slice of its times."""
        variance = self.noise_variance[part] if self.noise_variance.ndim else self.noise_variance
        return replace(self, values=self.values[part], noise_variance=variance)

    def transformed(self) -> "SpectralObservations":
        """The same observations, as the Fourier coefficients of their grid."""
        samples, points = self.values.values, self.values.shape[1:]
        missing = np.isnan(samples).reshape(len(samples), -1)
        if (partly := missing.any(axis=1) & ~missing.all(axis=1)).any():
            raise ValueError(
                f"some points are missing at time {self.times[partly][0]}, but this filter needs "
                "each time observed at all of its points or at none"
            )
        grid = SparseGrid(points, points, real=samples.dtype == float)
        variance = self.noise_variance / grid.points
        return SpectralObservations(
            self.times,
            grid.observations(samples),
            variance[:, None] if variance.ndim else variance,
            wavenumbers=grid.primary,
            points=points,
            layer=self.layer,
        )


@dataclass(frozen=True, eq=False)
class SpectralObservations:
    """The Fourier coefficients of such a grid's values, each the sum of the modes that alias to it.

    values: over (time, wavenumber), scaled so that exp(ikx) has the coefficient 1. NaN is missing.
    noise_variance: E|noise|² of a coefficient; a number, one per wavenumber, or over both axes.
    wavenumbers: rows ([k_y,] k_x). Of a real field, give only one of each conjugate pair.
    points: the shape of the observing grid, whose first point is the origin.
    """

    times: Any
    values: Any
    noise_variance: Any
    _: KW_ONLY
    wavenumbers: Array = field(repr=False)
    points: tuple[int, ...]
    layer: int | None = None

    def __post_init__(self) -> None:
        times, k = timeline.labels(self.times), checks.wavenumbers(self.wavenumbers)
        values = checks.with_gaps("values", self.values).astype(complex, copy=False)
        variance = checks.real_array("noise_variance", self.noise_variance)
        points = tuple(np.ravel(self.points).tolist())
        for size in points:
            checks.count(1, points=size)
        if len(points) != k.shape[1]:
            raise ValueError(f"points must be {k.shape[1]} sizes, one for each axis, not {points}")
        if values.shape != (len(times), len(k)) or np.isinf(values).any():
            raise ValueError(
                f"values must be finite or NaN, over {len(times)} times and {len(k)} wavenumbers, "
                f"but have shape {values.shape}"
            )
        shapes = (), (len(k),), (len(times), 1), values.shape
        if variance.shape not in shapes or not (variance > 0).all():
            raise ValueError(f"noise_variance must be positive, with one of the shapes {shapes}")
        checked = {"times": times, "values": values, "noise_variance": variance}
        for name, value in (checked | {"wavenumbers": k, "points": points}).items():
            object.__setattr__(self, name, value)


def _one_layer(values: xr.DataArray, layer: int | None) -> xr.DataArray:
    count = values.sizes[LAYER]
    if layer is None and count > 1:
        raise ValueError(f"the field has {count} layers: say which is observed, as in layer=0")
    checks.one_of(range(count), layer=layer or 0)
    return values.isel({LAYER: layer or 0})
