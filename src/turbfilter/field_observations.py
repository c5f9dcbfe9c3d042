"""Noisy observations of a periodic field: on a grid, as Fourier coefficients, or at any points."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array, Seed
from turbfilter.coordinates import LAYER, axes_of
from turbfilter.frame import Frame
from turbfilter.grids import Grid, as_field, time_of
from turbfilter.inputs import checks
from turbfilter.layers import LayerLabel
from turbfilter.numerics.plane import Plane
from turbfilter.time_series import TimeSeries

__all__ = ["GridObservations", "PointObservations", "SpectralObservations"]


@dataclass(frozen=True, eq=False)
class GridObservations:
    """Noisy values of one layer of a periodic field, at the points of a regular grid.

    The grid must go evenly around the whole period, and may be coarser than the model's. The noise
    is Gaussian, and independent between points and between times. A slice such as
    `observations[:10]` is the record of those times.

    Parameters
    ----------
    values : xarray.DataArray or array_like
        The observed values over (time, x) or (time, y, x), with NaN where they are missing. A
        DataArray's coordinates place it on the model's grid, so its axes may have any order and
        direction. A plain array must be stored like the model's grid and start at the same point,
        and its times are 0, 1, 2, and so on.
    noise_variance : float or (T,) array_like
        The variance of the noise at one point: a number, or one for each of the T times.
    layer : int, optional
        The position of the observed layer, counted from 0, if the model has several. By default it
        is read from the coordinate `layer` of `values`.

    See Also
    --------
    PointObservations : Observations of a flow at scattered points.

    Examples
    --------
    A periodic line is observed at four points and two times.

    >>> import numpy as np
    >>> import xarray as xr
    >>> from turbfilter import GridObservations
    >>> coordinates = {"time": [0.0, 0.5], "x": np.pi / 2 * np.arange(4)}
    >>> values = xr.DataArray([[0.9, 0.1, -1.1, 0.0], [0.6, 0.8, -0.7, -0.6]], coordinates)
    >>> GridObservations(values, noise_variance=0.01).times
    array([0. , 0.5])
    """

    values: xr.DataArray
    noise_variance: Any
    _: KW_ONLY
    layer: int | None = None
    _label: LayerLabel | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        values, variance = as_field(self.values, "the observed field"), self.noise_variance
        label = LayerLabel.of(values, self.layer, self._label)
        if LAYER in values.dims:
            values = _one_layer(values, self.layer)
        if np.ndim(variance) == 1:
            given = self.values[time_of(self.values)] if axes_of(self.values) else values.time
            variance = TimeSeries.of(given, given).beside("noise_variance", variance, True)[0]
        variance = checks.real_array("noise_variance", variance)
        if variance.shape not in ((), (len(values),)) or not (variance > 0).all():
            raise ValueError(
                f"noise_variance must be positive: one number, or {len(values)} for the times"
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "_label", label)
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
        """Make synthetic observations of a known field, by sampling it and adding noise.

        Parameters
        ----------
        truth : xarray.DataArray or array_like
            The field over (time, x), (time, y, x) or (time, layer, y, x).
        every : int
            The spacing of the observed points along each axis, in grid points. It must divide the
            number of points.
        noise_variance : float or (T,) array_like
            The variance of the noise at one point: a number, or one for each of the T times.
        seed : int or numpy.random.SeedSequence or numpy.random.Generator
            The source of the noise.
        layer : int, optional
            The position of the observed layer, counted from 0. It is needed if `truth` has several.

        Returns
        -------
        GridObservations
            The noisy values on the coarse grid, which starts at the first point of `truth`.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import GridObservations
        >>> truth = np.zeros((10, 32, 32))
        >>> GridObservations.of(truth, every=4, noise_variance=0.1, seed=0).values.shape
        (10, 8, 8)
        """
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
        """The times of the observations, in increasing order."""
        return self.values.time.values

    def __getitem__(self, part: slice) -> Self:
        """Return the record at a slice of its times."""
        variance = self.noise_variance[part] if self.noise_variance.ndim else self.noise_variance
        return replace(self, values=self.values[part], noise_variance=variance)

    def transformed(self) -> "SpectralObservations":
        """Return the same observations as the Fourier coefficients of their grid.

        Noise of variance r at each of M points becomes noise of variance r / M in each coefficient.
        Each time must be observed at all of its points or at none.

        Returns
        -------
        SpectralObservations
            The coefficients. For a real field they hold one of each conjugate pair.

        Examples
        --------
        The wave cos(x) has the coefficient ½ at wavenumber 1.

        >>> import numpy as np
        >>> from turbfilter import GridObservations
        >>> wave = np.cos(np.pi / 2 * np.arange(4))
        >>> spectral = GridObservations(wave[None], noise_variance=1.0).transformed()
        >>> spectral.wavenumbers.ravel()
        array([ 0,  1, -2])
        >>> abs(spectral.values).round(6)
        array([[0. , 0.5, 0. ]])
        >>> float(spectral.noise_variance)
        0.25
        """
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
            _label=self._label,
            _grid=Grid.of(self.values),
        )


@dataclass(frozen=True, eq=False)
class SpectralObservations:
    """Noisy observations of a periodic field on a regular grid, as Fourier coefficients.

    A grid of M points cannot tell the wave exp(ikx) from exp(i(k + M)x), which is called aliasing.
    So the observed coefficient at wavenumber ℓ is a sum of the field's coefficients u_k (Branicki,
    Majda & Law 2018, eq. 35)::

        v_ℓ = Σ u_k + noise,    summed over all k with k = ℓ modulo M

    The axes are those of the model's training field, and x counts from its first point.
    Observations that come from `GridObservations.transformed` instead remember their own grid, and
    are placed by its coordinates.

    Parameters
    ----------
    times : (T,) array_like
        The times, as numbers or dates. They must increase strictly.
    values : (T, m) array_like
        The coefficients, scaled so that the field exp(ikx) has the coefficient 1. A NaN is a
        missing observation.
    noise_variance : float or (m,) or (T, 1) or (T, m) array_like
        The mean squared modulus of the noise in a coefficient.
    wavenumbers : (m,) or (m, 2) array_like of int
        The wavenumber of each column of `values`: k_x on a line, and (k_y, k_x) on a plane. For a
        real field, give only one of each conjugate pair k and −k.
    points : tuple of int
        The shape of the observing grid, whose first point is the origin.
    layer : int, optional
        The position of the observed layer, counted from 0, if the model has several.

    Examples
    --------
    The wavenumbers 1 and 2 of a line of eight points are observed at two times.

    >>> from turbfilter import SpectralObservations
    >>> values = [[0.5, 0.1j], [0.4 + 0.2j, -0.1]]
    >>> observations = SpectralObservations([0, 1], values, 0.01, wavenumbers=[1, 2], points=(8,))
    >>> observations.values.shape
    (2, 2)
    """

    times: Any
    values: Any
    noise_variance: Any
    _: KW_ONLY
    wavenumbers: Array = field(repr=False)
    points: tuple[int, ...]
    layer: int | None = None
    _label: LayerLabel | None = field(default=None, repr=False)
    _grid: Grid | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        series, k = TimeSeries.of(self.times, self.values), checks.wavenumbers(self.wavenumbers)
        times, values = series.times, series.values("values", self.values)
        values = values.astype(complex, copy=False)
        variance = checks.real_array("noise_variance", _per_column(series, self, "noise_variance"))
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
    """Noisy values of one layer of a flow at scattered points, which may move.

    These observations are for `filters.LETKF`. The noise is Gaussian, and independent between
    points and between times. Labelled arguments are read by their labels. A slice such as
    `observations[:10]` is the record of those times.

    Parameters
    ----------
    times : (T,) array_like
        The times, as numbers or dates. They must increase strictly.
    values : (T, m) array_like
        The values at m points. A NaN is a missing observation.
    noise_variance : float or (m,) or (T, m) array_like
        The variance of the noise: one number, one for each point, or one for each value.
    x, y : (m,) or (T, m) array_like
        The places of the points, fixed or for each time. They are in the coordinates of the flow,
        whose domain is a periodic square of side 2π.
    name : str, optional
        The flow's variable that is observed, such as "vorticity" or "psi". By default it is the
        name of `values`.
    layer : int, optional
        The position of the observed layer, counted from 0, if the flow has several.

    Examples
    --------
    Two drifters report the vorticity at three times.

    >>> from turbfilter import PointObservations
    >>> observations = PointObservations(
    ...     times=[0.0, 0.1, 0.2],
    ...     values=[[1.0, -2.0], [1.1, -1.8], [1.3, -1.7]],
    ...     noise_variance=0.1,
    ...     x=[[1.0, 4.0], [1.1, 3.9], [1.2, 3.8]],
    ...     y=[2.0, 5.0],
    ...     name="vorticity",
    ... )
    >>> observations[1:].x
    array([[1.1, 3.9],
           [1.2, 3.8]])
    """

    times: Any
    values: Any
    noise_variance: Any
    _: KW_ONLY
    x: Any = field(repr=False)
    y: Any = field(repr=False)
    name: str | None = None
    layer: int | None = None
    _label: LayerLabel | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        series = TimeSeries.of(self.times, self.values)
        times, values = series.times, series.values("values", self.values)
        if values.ndim != 2 or len(values) != len(times) or values.size == 0:
            raise ValueError(
                f"values must be over {len(times)} times and the points, not {values.shape}"
            )
        if values.dtype != float or np.isinf(values).any():
            raise ValueError("values must be real and finite; mark what is missing with NaN")
        name = self.name or getattr(self.values, "name", None)
        checked: dict[str, Any] = {"times": times, "values": values, "name": name}
        if isinstance(self.values, xr.DataArray) and LAYER in self.values.coords:
            checked["_label"] = LayerLabel.of(self.values, self.layer, None)
        for key in ("x", "y"):
            if "deg" in str(getattr(getattr(self, key), "attrs", {}).get("units")).lower():
                raise ValueError(f"{key} is in degrees: rescale it to the flow's period of 2π")
        for key in ("noise_variance", "x", "y"):
            checked[key] = _per_point(key, _per_column(series, self, key), np.isnan(values))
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
        """Make synthetic observations of a known flow at scattered points, with added noise.

        Between the grid's points, the field is evaluated from its Fourier series.

        Parameters
        ----------
        truth : xarray.DataArray
            One variable of a flow's simulation, over (time, y, x) or (time, layer, y, x). Its name
            says which variable is observed.
        x, y : (m,) or (T, m) array_like
            The places of m points, fixed or for each of the T times.
        noise_variance : float or (m,) or (T, m) array_like
            The variance of the noise: one number, one for each point, or one for each value.
        seed : int or numpy.random.SeedSequence or numpy.random.Generator
            The source of the noise.
        layer : int, optional
            The position of the observed layer, counted from 0. It is needed if `truth` has several.

        Returns
        -------
        PointObservations
            The noisy values at those places.

        Examples
        --------
        The field sin(x) is observed almost exactly at x = 0.5, which is not a grid point.

        >>> import numpy as np
        >>> import xarray as xr
        >>> from turbfilter import PointObservations
        >>> side = 2 * np.pi * np.arange(8) / 8
        >>> coordinates = {"time": [0.0], "y": side, "x": side}
        >>> truth = xr.DataArray(np.tile(np.sin(side), (1, 8, 1)), coordinates, name="psi")
        >>> seen = PointObservations.of(truth, x=[0.5], y=[2.0], noise_variance=1e-12, seed=0)
        >>> seen.values.round(3)
        array([[0.479]])
        """
        known = as_field(truth, "truth")
        label = LayerLabel.of(known, layer, None)
        if known.sizes.get(LAYER, 1) > 1:
            known = _one_layer(known, layer)
        else:
            known, layer = known.isel({LAYER: 0}, missing_dims="ignore"), _labelled(known, layer)
        if known.ndim != 3 or known.shape[1] != known.shape[2]:
            raise ValueError(f"truth must be on a square grid over (y, x), not {dict(known.sizes)}")
        name = known.name and str(known.name)
        times = truth[time_of(truth)] if isinstance(truth, xr.DataArray) else known.time
        points = _points_of(x, times)
        zeros = xr.zeros_like(times.reset_coords(drop=True), float) * xr.zeros_like(points, float)
        blank = cls(times, zeros.rename(None), noise_variance, x=x, y=y, layer=layer, _label=label)
        plane, shape = Plane((known.shape[1] - 1) // 2), zeros.shape
        frame = Frame.standard(known.shape[1], 1).on(Grid.of(known), "truth")
        frame = replace(frame, origin=frame.corner)
        places = (
            np.broadcast_to(at - o, shape)
            for at, o in zip((blank.y, blank.x), frame.origin, strict=True)
        )
        frame.check_inside(*blank._first_places)
        exact = [
            plane.sampler(rows, columns)(frame.spectra(plane, each[None])[0]) + each.mean()
            for each, rows, columns in zip(known.values, *places, strict=True)
        ]
        noise = np.sqrt(blank.noise_variance) * np.random.default_rng(seed).standard_normal(shape)
        return replace(blank, values=exact + noise, name=name or None)  # type: ignore[arg-type]

    @property
    def _first_places(self) -> tuple[Array, Array]:
        """The y and x of the observed points, at the first time that has any."""
        seen = ~np.isnan(self.values)
        k = seen.any(axis=1).argmax()
        y, x = (np.broadcast_to(at, seen.shape)[k, seen[k]] for at in (self.y, self.x))
        return y, x

    def __getitem__(self, part: slice) -> Self:
        """Return the record at a slice of its times."""
        arrays = {key: getattr(self, key) for key in ("values", "noise_variance", "x", "y")}
        cut = {key: array[part] for key, array in arrays.items() if array.ndim == 2}
        return replace(self, times=self.times[part], **cut)


def _labelled(values: xr.DataArray, layer: int | None) -> int | None:
    """Return the layer number in the values' coordinate, which `layer` must not contradict."""
    label = values[LAYER].item() if LAYER in values.coords else None
    if not isinstance(label, int):
        return layer
    if layer not in (None, label):
        raise ValueError(f"layer={layer} contradicts the values' own layer, which is {label!r}")
    return label


def _points_of(x: Any, times: xr.DataArray) -> xr.DataArray:
    """Return an array along the points, with their labels if the places `x` have any."""
    if isinstance(x, pd.Series):
        x = xr.DataArray(x)
    if isinstance(x, xr.DataArray) and (others := [d for d in x.dims if d != times.dims[0]]):
        return x[others[-1]].reset_coords(drop=True)
    return xr.DataArray(np.zeros(np.shape(np.atleast_1d(x))[-1]), dims="point")


def _per_column(series: TimeSeries, record: Any, name: str) -> Array:
    """Return the record's argument of this name, laid out like its values or their columns."""
    given = getattr(record, name)
    array, timed = series.beside(name, given, checks.with_gaps(name, given).ndim == 2)
    if timed and array.ndim == 1:  # Its labels say that it is over time alone.
        return np.repeat(array[:, None], series.columns.size or np.shape(record.values)[-1], 1)
    return array


def _per_point(name: str, value: Any, missing: Array) -> Array:
    """Check an argument over the points or (time, point). It may be NaN where values are."""
    array = checks.with_gaps(name, value)
    shapes = [()] * (name == "noise_variance" or missing.shape[1] == 1)
    if array.shape not in (*shapes, missing.shape[1:], missing.shape):
        raise ValueError(
            f"{name} must have shape {missing.shape[1:]} or {missing.shape}, not {array.shape}"
        )
    unused = missing if array.ndim == 2 else missing.all(axis=0)
    return checks.real_array(name, np.where(unused & np.isnan(array), 1.0, array))


def _one_layer(values: xr.DataArray, layer: int | None) -> xr.DataArray:
    """Return the layer at this position, which must be given if there are several."""
    count = values.sizes[LAYER]
    if layer is None and count > 1:
        raise ValueError(f"the field has {count} layers: say which is observed, as in layer=0")
    checks.one_of(range(count), layer=layer or 0)
    return values.isel({LAYER: layer or 0})
