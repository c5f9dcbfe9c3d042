"""A user's observations of a field, in one form for grids, tracks and scattered points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.stations import Stations


@dataclass(frozen=True, eq=False)
class Record:
    """The values that are not missing, in order of time.

    `values[i]` was observed at `times[step[i]]` by the station `station[i]`. A time may have none.
    """

    times: Array
    step: Array
    station: Array
    values: Array
    stations: Stations

    @cached_property
    def starts(self) -> Array:
        """The values of time k are those from `starts[k]` up to `starts[k + 1]`."""
        return np.searchsorted(self.step, np.arange(len(self.times) + 1))

    @cached_property
    def is_used(self) -> Array:
        """Whether each station has any value."""
        return np.bincount(self.station, minlength=len(self.stations)) > 0

    @property
    def is_whole(self) -> bool:
        """Whether every time that has values has them at the same stations."""
        return bool(np.isin(np.diff(self.starts), (0, self.is_used.sum())).all())

    @property
    def density(self) -> float:
        """The number of values at a typical time that has any."""
        counts = np.diff(self.starts)
        return float(np.median(counts[counts > 0])) if counts.any() else 0.0

    @property
    def samples(self) -> Array:
        """The values over (time, *coarse grid), or over (time, station), with NaN where missing."""
        shape = [len(each) for each in self.stations.positions or [self.stations.places]]
        samples = np.full((len(self.times), len(self.stations)), np.nan, self.values.dtype)
        samples[self.step, self.station] = self.values
        return samples.reshape(len(samples), *shape)

    def where(self, is_kept: Array) -> Self:
        """Return the record with the values of the marked stations alone."""
        kept = is_kept[self.station]
        return replace(
            self, step=self.step[kept], station=self.station[kept], values=self.values[kept]
        )

    def within(self, is_known: Array) -> Self:
        """Return the observations of these fine points, such as the sea's, and drop the rest."""
        stations = self.stations.within(is_known)
        return replace(self, stations=stations).where(stations.is_inside)

    def compact(self) -> Self:
        """Return the record without the stations that have no value."""
        number = np.cumsum(self.is_used) - 1
        stations = self.stations[np.flatnonzero(self.is_used)]
        return replace(self, station=number[self.station], stations=stations)

    def at(self, steps: Array, times: Array) -> Self:
        """Return the record that has, at `times[k]`, what this one has at its time `steps[k]`."""
        counts = np.diff(self.starts)[steps]
        chosen = np.concatenate([np.arange(self.starts[k], self.starts[k + 1]) for k in steps])
        step = np.repeat(np.arange(len(steps)), counts)
        return replace(
            self, times=times, step=step, station=self.station[chosen], values=self.values[chosen]
        )

    def sample(self, fields: Array) -> Array:
        """Return what each observation would be without noise, given a flat field for each time."""
        if self.stations.positions is not None or self.is_whole:
            return self.stations.sample(fields)[self.step, self.station]
        parts = np.split(self.station, self.starts[1:-1])
        return np.concatenate(
            [self.stations[own].sample(fields[k : k + 1])[0] for k, own in enumerate(parts)]
        )
