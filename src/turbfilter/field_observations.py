"""Noisy observations of a periodic field: on a sparse grid, its transform, or at any points."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.aliasing import SparseGrid
from turbfilter.grids import LAYER, Grid, as_field
from turbfilter.numerics import checks, timeline
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.plane import Plane

__all__ = ["GridObservations", "PointObservations", "SpectralObservations"]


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
                "each time observed at all of its points or at none; filters.LETKF takes gaps"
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


@dataclass(frozen=True, eq=False)
class PointObservations:
    """Values of one layer of a flow at scattered points, which may move.

    values: over (time, point). NaN is missing.
    noise_variance: a number, one for each point, or an array over both axes.
    x, y: the places on the 2π-periodic plane; one for each point, or arrays over both axes.
    name: of the flow's variable, such as "vorticity" or "psi"; by default that of `values`.
    """

    times: Any
    values: Any
    noise_variance: Any
    _: KW_ONLY
    x: Any = field(repr=False)
    y: Any = field(repr=False)
    name: str | None = None
    layer: int | None = None

    def __post_init__(self) -> None:
        times, values = timeline.labels(self.times), checks.with_gaps("values", self.values)
        if values.ndim != 2 or len(values) != len(times) or values.size == 0:
            raise ValueError(
                f"values must be over {len(times)} times and the points, not {values.shape}"
            )
        if values.dtype != float or np.isinf(values).any():
            raise ValueError("values must be real and finite; mark what is missing with NaN")
        name = self.name or getattr(self.values, "name", None)
        checked: dict[str, Any] = {"times": times, "values": values, "name": name}
        for key in ("noise_variance", "x", "y"):
            checked[key] = _per_point(key, getattr(self, key), np.isnan(values))
        if not (checked["noise_variance"] > 0).all():
            raise ValueError("noise_variance must be positive")
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @classmethod
    def of(
        cls,
        truth: Any,
        *,
        x: ArrayLike,
        y: ArrayLike,
        noise_variance: ArrayLike,
        seed: Seed,
        layer: int | None = None,
    ) -> Self:
        """Observe a flow's simulated field at these places, and add the noise."""
        known = as_field(truth, "truth")
        if known.sizes.get(LAYER, 1) > 1:
            known = _one_layer(known, layer)
        else:
            known, layer = known.isel({LAYER: 0}, missing_dims="ignore"), _labelled(known, layer)
        if known.dims[1:] != ("y", "x") or known.shape[1] != known.shape[2]:
            raise ValueError(f"truth must be on a square grid over (y, x), not {dict(known.sizes)}")
        shape, name = (len(known), np.shape(np.atleast_1d(x))[-1]), known.name and str(known.name)
        blank = cls(known.time, np.zeros(shape), noise_variance, x=x, y=y, layer=layer)
        plane, fields = Plane((known.shape[1] - 1) // 2), known.values
        corner = Grid.of(known).corner("truth")
        places = (
            np.broadcast_to(at - o, shape) for at, o in zip((blank.y, blank.x), corner, strict=True)
        )
        exact = [
            plane.sampler(rows, columns)(plane.from_grid(each)) + each.mean()
            for each, rows, columns in zip(fields, *places, strict=True)
        ]
        noise = np.sqrt(blank.noise_variance) * np.random.default_rng(seed).standard_normal(shape)
        return replace(blank, values=exact + noise, name=name or None)  # type: ignore[arg-type]

    def __getitem__(self, part: slice) -> Self:
        """The record at a slice of its times."""
        arrays = {key: getattr(self, key) for key in ("values", "noise_variance", "x", "y")}
        cut = {key: array[part] for key, array in arrays.items() if array.ndim == 2}
        return replace(self, times=self.times[part], **cut)


def _labelled(values: xr.DataArray, layer: int | None) -> int | None:
    """The layer that one layer's values name as theirs, which `layer` must not contradict."""
    label = values[LAYER].item() if LAYER in values.coords else None
    if not isinstance(label, int):
        return layer
    if layer not in (None, label):
        raise ValueError(f"layer={layer} contradicts the values' own layer, which is {label!r}")
    return label


def _per_point(name: str, value: Any, missing: Array) -> Array:
    """Over the points, or over (time, point). Where nothing is observed it may be NaN too."""
    array = checks.with_gaps(name, value)
    shapes = [()] * (name == "noise_variance" or missing.shape[1] == 1)
    if array.shape not in (*shapes, missing.shape[1:], missing.shape):
        raise ValueError(
            f"{name} must have shape {missing.shape[1:]} or {missing.shape}, not {array.shape}"
        )
    unused = missing if array.ndim == 2 else missing.all(axis=0)
    return checks.real_array(name, np.where(unused & np.isnan(array), 1.0, array))


def _one_layer(values: xr.DataArray, layer: int | None) -> xr.DataArray:
    count = values.sizes[LAYER]
    if layer is None and count > 1:
        raise ValueError(f"the field has {count} layers: say which is observed, as in layer=0")
    checks.one_of(range(count), layer=layer or 0)
    return values.isel({LAYER: layer or 0})
