"""Fields and series in NetCDF files, by the CF conventions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.files.text import MOST_ROWS

MOST_VALUES = 10**8
MAGIC = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
REFERENCES = ("coordinates", "grid_mapping", "bounds", "climatology")  # to other variables
# These describe the values as they were stored, or variables that are not carried along.
STALE = (
    *("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"),
    *("valid_min", "valid_max", "valid_range", "actual_range", "unpacked_valid_range"),
    *("ancillary_variables", "cell_measures", "formula_terms", "least_significant_digit"),
)


def is_netcdf(path: Path) -> bool:
    """Return whether the file starts as NetCDF files do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in MAGIC


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a NetCDF file for reading, and report a damaged one as a ValueError."""
    path.open("rb").close()  # A missing file gets the system's own message.
    try:
        with netCDF4.Dataset(path.resolve()) as file:
            yield file
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{path} is not a readable NetCDF file") from error


def field_names(path: Path) -> list[str]:
    """Return the names of the fields: the variables with several dimensions that serve no other."""
    with opened(path) as file:
        helpers = {name for each in file.variables.values() for name in referred(each.__dict__)}
        return [
            name
            for name, each in file.variables.items()
            if each.ndim >= 2 and name not in helpers and np.dtype(each.dtype).kind not in "SU"
        ]


def read_field(path: Path, variable: str) -> tuple[xr.DataArray, xr.Dataset]:
    """Return a field, and a dataset of the variables that it refers to and the file's attributes.

    Times stay numbers, in their own calendar.
    """
    with opened(path) as file:
        field = _labelled(file, variable, MOST_VALUES)
        field = field.astype(np.result_type(field.dtype, np.float32), copy=False)
        described = [field, *field.coords.values()]
        names = {name for each in described for name in referred(each.attrs)} - set(field.coords)
        others = {name: decoded(file[name]) for name in sorted(names & set(file.variables))}
        return field, xr.Dataset(others, attrs=attributes_of(file))


def read_series(path: Path, name: str, time: str | None = None) -> pd.Series:
    """Return a variable with one dimension as a series, indexed by its times if it has any."""
    with opened(path) as file:
        if name not in file.variables:
            raise ValueError(f"{path} has no variable {name!r}; it has {list(file.variables)}")
        values = _labelled(file, name, MOST_ROWS).squeeze()
        if values.ndim != 1 or values.dtype.kind not in "iuf":
            raise ValueError(
                f"{name!r} must be numbers over one dimension, not {dict(values.sizes)}; "
                "select one place first, or use turbfilter superresolve for a field"
            )
        along = [key for key, each in file.variables.items() if each.dimensions == values.dims]
        dated = [key for key in along if " since " in str(getattr(file[key], "units", ""))]
        if time is not None and time not in along:
            raise ValueError(f"{path} has no times {time!r} along {name!r}; it has {along}")
        axis = str(values.dims[0])
        time = time or (axis if axis in along else next(iter(dated), None))
        series = pd.Series(values.values.astype(float), name=name)
        return series if time is None else _dated(series, time, decoded(file[time]))


def _dated(series: pd.Series, name: str, times: xr.Variable) -> pd.Series:
    """Index the series by these times, as dates if the usual calendar has them."""
    if times.dtype.kind not in "iuf" or not np.isfinite(times.values).all():
        raise ValueError(f"the times in {name!r} must be numbers, with none missing")
    series = series.set_axis(pd.Index(times.values, name=name))
    units, calendar = str(times.attrs.get("units", "")), times.attrs.get("calendar", "standard")
    if " since " in units:
        try:
            dates = cftime.num2date(times.values, units, calendar, only_use_cftime_datetimes=True)
            # A model's date keeps its name, if the usual calendar has it.
            series.index = pd.DatetimeIndex([date.isoformat() for date in dates], name=name)
        except (ValueError, OverflowError):
            series.attrs["notes"] = [
                f"The times stay numbers: {units}, in the {calendar} calendar."
            ]
    return series


def write_field(result: xr.Dataset, surroundings: list[xr.Dataset], path: Path) -> None:
    """Write an estimate, with the bounds and grid mappings that its variables refer to.

    These are looked up in the `surroundings`. A reference to one that is not there is removed.
    Dates with a time zone are written in UTC.
    """
    zoned = {name: index for name, index in result.indexes.items() if getattr(index, "tz", None)}
    result = result.copy().assign_coords({k: index.tz_convert(None) for k, index in zoned.items()})
    for name in list(result.variables):
        attributes = result[name].attrs
        attributes.pop("coordinates", None)  # xarray writes this anew.
        for key in [key for key in REFERENCES if key in attributes]:
            found = {
                each: _fitting(each, result, surroundings)
                for each in referred({key: attributes[key]})
            }
            if any(variable is None for variable in found.values()):
                del result[name].attrs[key]
            else:
                result = result.assign(
                    {n: v for n, v in found.items() if n not in result.variables}
                )
    fields = [name for name, each in result.data_vars.items() if f"{name}_sd" in result]
    filled = [*fields, *(f"{name}_sd" for name in fields)]
    encoding = {name: {"_FillValue": None} for name in result.variables if name not in filled}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about the bounds' units
        result.to_netcdf(path, engine="netcdf4", encoding=encoding)


def _fitting(name: str, result: xr.Dataset, surroundings: list[xr.Dataset]) -> xr.Variable | None:
    """Return the first variable of this name that fits the result's grid, or None."""
    for variable in (
        each.variables[name] for each in (result, *surroundings) if name in each.variables
    ):
        is_on_the_grid = set(variable.dims[:-1]) <= set(result.dims)  # Bounds have one more axis.
        if is_on_the_grid and all(result.sizes.get(d, n) == n for d, n in variable.sizes.items()):
            return variable
    return None


def referred(attributes: dict[Any, Any]) -> list[str]:
    """Return the names of the variables that these attributes refer to."""
    text = " ".join(str(attributes.get(key, "")) for key in REFERENCES)
    return text.replace(":", " ").split()


def _labelled(file: Any, name: str, most: int) -> xr.DataArray:
    """Return a variable of at most so many values, with its coordinates."""
    if file[name].size > most:
        raise ValueError(f"{name!r} is beyond the limit of {most:,} values")
    values = decoded(file[name])
    names = [*values.dims, *str(values.attrs.get("coordinates", "")).split()]
    found = {key: file[key] for key in names if key in file.variables}
    inside = {key: each for key, each in found.items() if set(each.dimensions) <= set(values.dims)}
    return xr.DataArray(values, {key: decoded(each) for key, each in inside.items()}, name=name)


def decoded(variable: Any) -> xr.Variable:
    """Return a variable unpacked, with NaN for its fills and for values outside its valid range."""
    with warnings.catch_warnings(action="ignore"):
        values = variable[...]
    if variable.ndim == 0 and np.ma.is_masked(values):  # A grid mapping has no value.
        values = np.int32(0)
    elif np.ma.is_masked(values) and values.dtype.kind in "iuf":
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False).filled(np.nan)
    values = np.ma.getdata(values)
    if values.dtype.names == ("r", "i"):
        values = values["r"] + 1j * values["i"]
    attributes = {key: value for key, value in attributes_of(variable).items() if key not in STALE}
    return xr.Variable(variable.dimensions[: values.ndim], values, attributes)


def attributes_of(holder: Any) -> dict[str, Any]:
    """Return the attributes of a file or a variable. Text that is not UTF-8 is read as Latin-1."""

    def text(key: str) -> Any:
        value = holder.getncattr(key)
        is_garbled = isinstance(value, str) and "\ufffd" in value
        return holder.getncattr(key, encoding="latin-1") if is_garbled else value

    return {key: text(key) for key in holder.ncattrs()}
