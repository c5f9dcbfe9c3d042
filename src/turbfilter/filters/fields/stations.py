"""Observations of a flow, of any kind, as values at points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from turbfilter.aliasing import flat_index
from turbfilter.arrays import Array
from turbfilter.coordinates import TURN
from turbfilter.field_observations import GridObservations, PointObservations, SpectralObservations
from turbfilter.filters.fields.arrangement import Unobserved, check_kind, flow_layer, placing_of
from turbfilter.frame import Frame
from turbfilter.grids import Grid
from turbfilter.inputs import checks


@dataclass(frozen=True, eq=False)
class Stations:
    """The observed points, on the flow's plane.

    on_grid: whether the points form a regular grid.
    observable: `observable(k, values)` removes from values at the points the waves that were not
        observed at the k-th time. It changes nothing unless the observations were spectral.
    """

    points: PointObservations
    on_grid: bool = True
    observable: Callable[[int, Array], Array] = lambda k, values: values

    def spacings(self, most: int) -> tuple[Array, Array]:
        """Return, for each time, the observations' spacing and the most points observed so far.

        `most` is the largest number of points at one time in earlier runs. Scattered points get the
        spacing of an even grid with the most points so far, so that gaps do not change it. A time
        with under half as many points is a sparser network, and gets a spacing of its own.
        """
        observed = ~np.isnan(self.points.values)
        now = np.full(len(observed), observed.shape[1]) if self.on_grid else observed.sum(axis=1)
        so_far = np.maximum.accumulate(now).clip(min=most)
        counts = np.where(self.on_grid | ((now > 0) & (2 * now < so_far)), now, so_far)
        return TURN / np.sqrt(counts.clip(min=1)), so_far

    @property
    def move(self) -> bool:
        """Whether the points change from time to time."""
        return max(self.points.x.ndim, self.points.y.ndim) == 2

    def at(self, name: str, k: int) -> Array:
        """Return the points' "x", "y" or "noise_variance" at the k-th time."""
        array = getattr(self.points, name)
        return array[k] if array.ndim == 2 else array


def check_observations(observations: Any) -> None:
    """Refuse anything but the three kinds of observations of a field."""
    if not isinstance(observations, GridObservations | PointObservations | SpectralObservations):
        raise ValueError(
            "a flow's LETKF takes GridObservations, PointObservations or SpectralObservations, "
            f"not a {type(observations).__name__}"
        )


def stations_of(observations: Any, frame: Frame) -> Stations:
    """Return the observations as points on the flow's plane, with the layer from the top."""
    if isinstance(observations, Unobserved):
        times = observations.times
        return Stations(
            PointObservations(times, np.full((len(times), 1), np.nan), 1, x=0, y=0), False
        )
    if isinstance(observations, PointObservations):
        y, x = frame.origin
        moved = replace(observations, y=observations.y - y, x=observations.x - x)
        stations = Stations(moved, on_grid=False)
    elif isinstance(observations, GridObservations):
        stations = Stations(_of_grid(observations, frame))
    else:
        stations = _of_spectrum(observations, frame)
    if len(frame.layers) == 1:
        checks.one_of([0], layer=observations.layer or 0)
    return replace(stations, points=replace(stations.points, layer=flow_layer(observations, frame)))


def _of_grid(observations: GridObservations, frame: Frame) -> PointObservations:
    """Return the values on a grid as values at points."""
    check_kind(observations, real=True, clock=None)
    field, noise = observations.values, observations.noise_variance
    y, x = frame.places(frame.labelled.place(Grid.of(field)).shares(field.shape[1:])).T
    values = field.values.reshape(len(field), -1)
    noise = np.broadcast_to(noise[:, None], values.shape) if noise.ndim else noise
    name = None if field.name is None else str(field.name)
    return PointObservations(observations.times, values, noise, x=x, y=y, name=name)


def _of_spectrum(observations: SpectralObservations, frame: Frame) -> Stations:
    """Return observed Fourier coefficients as values on their grid, with missing waves left out."""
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

    def observable(time: int, samples: Array) -> Array:
        spectra = np.fft.fft2(samples.reshape(-1, *shape)) * present[time]
        return np.fft.ifft2(spectra).real.reshape(samples.shape)

    y, x = frame.places(placing_of(observations, frame.labelled).shares(shape)).T
    variance = len(x) * np.broadcast_to(noise[:, :1], whole.shape)
    points = PointObservations(observations.times, values.reshape(whole.shape), variance, x=x, y=y)
    return Stations(points, observable=observable)
