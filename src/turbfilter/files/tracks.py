"""Scattered values in NetCDF files: satellites' tracks, and CF's discrete sampling geometries."""

import posixpath
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.files import netcdf

# A variable with one of these attributes holds identifiers, counts, indices or flags.
BOOKKEEPING = ("cf_role", "sample_dimension", "instance_dimension", "flag_values", "flag_masks")


class Entry(NamedTuple):
    """A numeric variable's dimensions and attributes."""

    dimensions: tuple[str, ...]
    attributes: dict[str, Any]


class TrackFile:
    """The numeric variables of a NetCDF file. One in a group has a name such as data/ku/ssha."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with netcdf.opened(path) as file:
            self.attributes = netcdf.attributes_of(file)
            self.variables = dict(_entries(file))

    def measured(self) -> list[str]:
        """Return the variables that could hold observations, since they describe no other."""
        serving = set()
        for entry in self.variables.values():
            ancillary = str(entry.attributes.get("ancillary_variables", "")).split()
            serving |= set(map(posixpath.basename, netcdf.referred(entry.attributes) + ancillary))
        instances = {link[1] for link in self._links()}
        return [
            name
            for name, (dimensions, attributes) in self.variables.items()
            if set(dimensions) - instances
            and name not in dimensions
            and posixpath.basename(name) not in serving
            and not attributes.keys() & BOOKKEEPING
            and " since " not in str(attributes.get("units"))
        ]

    def beside(self, name: str, only_declared: bool = False) -> dict[str, dict[str, Any]]:
        """Return the attributes of the variables that say something about each value of this one.

        With `only_declared`, these are its coordinates by the CF conventions, and no others.
        """
        own, attributes = self.variables[name]
        reach = {*own, *(instance for _, instance, sample in self._links() if own == (sample,))}
        listed = set(map(posixpath.basename, str(attributes.get("coordinates", "")).split()))
        return {
            other: entry.attributes
            for other, entry in self.variables.items()
            if other != name and set(entry.dimensions) <= reach
            if not only_declared or other in own or posixpath.basename(other) in listed
        }

    def read(self, name: str, others: Sequence[str]) -> list[xr.Variable]:
        """Return a variable and others `beside` it, each with one entry for each observation."""
        own = self.variables[name].dimensions
        with netcdf.opened(self.path) as file:
            if file[name].size > netcdf.MOST_VALUES:
                raise ValueError(f"{name!r} is beyond the limit of {netcdf.MOST_VALUES:,} values")
            sizes, columns = dict(zip(own, file[name].shape, strict=True)), []
            for key in (name, *others):
                stored = netcdf.decoded(file[key])
                is_missing = not stored.ndim and np.ma.is_masked(file[key][...])
                values = np.nan if is_missing else stored.values.astype(float)
                column = xr.Variable(self.variables[key].dimensions, values)
                for link, instance, sample in self._links():
                    if own == (sample,) and column.dims == (instance,):
                        padded = np.append(column.values, np.nan)
                        column = xr.Variable(own, padded[_instances(file[link], sizes[sample])])
                flat = column.set_dims(sizes).values.flatten()
                columns.append(xr.Variable("observation", flat, stored.attrs))
        return columns

    def _links(self) -> Iterator[tuple[str, str, str]]:
        """Yield each variable that links a ragged array, with its instance and sample dimension.

        An instance is a station or a trajectory, and a sample is one observation (CF, 9.3).
        """
        for name, (dimensions, attributes) in self.variables.items():
            group = posixpath.dirname(name)
            if len(dimensions) == 1 and (sample := attributes.get("sample_dimension")):
                yield name, dimensions[0], posixpath.join(group, sample)
            elif len(dimensions) == 1 and (instance := attributes.get("instance_dimension")):
                yield name, posixpath.join(group, instance), dimensions[0]


def _entries(group: Any) -> Iterator[tuple[str, Entry]]:
    """Yield the numeric variables of a group and of the groups in it, with their full names."""

    def full_name(each: Any) -> str:
        return posixpath.join(each.group().path, each.name).lstrip("/")

    for variable in group.variables.values():
        if np.dtype(variable.dtype).kind in "iuf":
            dimensions = tuple(map(full_name, variable.get_dims()))
            yield full_name(variable), Entry(dimensions, netcdf.attributes_of(variable))
    for inner in group.groups.values():
        yield from _entries(inner)


def _instances(link: Any, count: int) -> Array:
    """Return the instance of each of so many samples, or −1 for a sample that is not in use."""
    numbers = netcdf.decoded(link).values
    if "sample_dimension" not in link.ncattrs():
        return np.nan_to_num(numbers, nan=-1).astype(int)
    ends = np.cumsum(np.nan_to_num(numbers))
    found = np.searchsorted(ends, np.arange(count), side="right")
    return np.where(found < len(ends), found, -1)
