"""How `turbfilter superresolve` reads scattered observations from a NetCDF file or a table."""

import posixpath
import re
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.commands.common import range_of
from turbfilter.coordinates import Axis
from turbfilter.errors import warn
from turbfilter.files import cells, netcdf
from turbfilter.files.codes import without_codes
from turbfilter.files.dates import TimeOptions
from turbfilter.files.scattered_table import ScatteredTable
from turbfilter.files.table import read_table
from turbfilter.files.tracks import TrackFile
from turbfilter.own_data import units
from turbfilter.own_data.field import places
from turbfilter.own_data.field.scattered import TimeSteps

TABLE_OPTIONS = ("time_format", "time_zone", "decimal", "sheet", "where")
SCATTERED_OPTIONS = ("place", "units", "time_units")
# Of a file's attributes, only those that say where the data came from hold for the estimate too.
PROVENANCE = (
    *("institution", "source", "platform", "mission_name", "project", "history"),
    *("references", "license", "acknowledgement", "acknowledgment"),
)
LARGEST_ANGLE = 360  # A mark of a missing place must be larger, or it could be a real place.
WEST_OR_SOUTH = re.compile(r"(°|deg(rees?)?)?[ _]?(w|west|s|south)", re.IGNORECASE)

Headings = Mapping[Any, tuple[str, Mapping[str, Any]]]  # each variable's short name and attributes


class Training(NamedTuple):
    """What the reader needs to know of the training record, or of the kept model's."""

    axes: list[dict[str, Any]]
    auxiliary: dict[str, Any]
    steps: TimeSteps | None
    units: str | None
    name: str | None = None


class Column(NamedTuple):
    """One entry for each observation, and the name in the file of what gave them."""

    source: str
    data: xr.Variable


class Reading(NamedTuple):
    """What was read from a file. The places stand under the names that match them to the grid."""

    name: str
    values: Column
    times: Column
    places: dict[str, Column]
    notes: list[str]
    provenance: dict[str, str]


def are_scattered(options: Namespace, training: Training) -> bool:
    """Return whether the file is a table, or its values have too few dimensions for a field."""
    if not netcdf.is_netcdf(options.file):
        return True
    file = TrackFile(options.file)
    fields = netcdf.field_names(options.file)
    names = [options.variable] if options.variable in [*fields, *file.variables] else fields
    # Complex values are no numbers to a `TrackFile`, and come only in fields.
    return all(
        name in file.variables and len(file.variables[name].dimensions) <= len(training.axes)
        for name in names
    )


def names_in(options: Namespace) -> list[str]:
    """Return the names of the variables or columns that could hold the observations."""
    if netcdf.is_netcdf(options.file):
        return netcdf.field_names(options.file) or TrackFile(options.file).measured()
    table = _table(options)
    return [table.heading(position)[0] for position in table.numeric()]


def refuse_options(options: Namespace, names: tuple[str, ...], reason: str) -> None:
    """Raise an error if one of these options was given, though it does not apply."""
    if given := [f"--{name.replace('_', '-')}" for name in names if getattr(options, name)]:
        raise ValueError(f"{options.file} {reason}; leave out {' and '.join(given)}")


def read(options: Namespace, training: Training) -> tuple[xr.DataArray, dict[str, str]]:
    """Return the observations and the attributes for the output file, and print what was read."""
    reader = _of_netcdf if netcdf.is_netcdf(options.file) else _of_table
    name, values, times, where, notes, provenance = reader(options, training)
    values.data.values = _without_codes(values.data.values, options.missing, options.keep, notes)
    for column in (times, *where.values()):
        if column.data.dtype.kind == "f":
            column.data.values = _without_large_codes(column, options, notes)
    unit = _unit_of_values(values, options, training, notes)
    times.data.attrs = _attributes_of_times(times, options, training)
    described = {
        key: values.data.attrs[key]
        for key in ("standard_name", "long_name")
        if key in values.data.attrs
    }
    data = xr.DataArray(
        values.data.values,
        {"time": times.data} | {axis: column.data for axis, column in where.items()},
        "observation",
        name if name.isidentifier() else training.name,
        described | ({"units": unit} if unit else {}),
    )
    print(_summary(data, values, times, where, options), *notes, sep="\n", flush=True)
    title = f"{data.name or 'A field'}, estimated on a grid from the values in {options.file.name}"
    return data, provenance | {"title": title, "Conventions": "CF-1.9"}


def _of_netcdf(options: Namespace, training: Training) -> Reading:
    """Read along-track values, or values in another of CF's discrete sampling geometries."""
    refuse_options(options, TABLE_OPTIONS, "is a NetCDF file, which describes itself")
    file = TrackFile(options.file)
    headings = {key: (posixpath.basename(key), e.attributes) for key, e in file.variables.items()}

    def find(name: str) -> str:
        """Return a variable's full name. Its group may be left out if that is unambiguous."""
        found = [name] if name in headings else [k for k in headings if headings[k][0] == name]
        if len(found) != 1:
            raise ValueError(
                f"{options.file} has {'several variables' if found else 'no variable'} {name!r}; "
                f"choose one of {found or list(headings)}"
            )
        return found[0]

    given = {axis: find(name) for axis, name in _given_places(options).items()}
    time = find(options.time[-1]) if options.time else None
    if options.variable:
        variable = find(options.variable)
    else:
        free = [key for key in file.measured() if key not in (time, *given.values())]
        variable = _only({k: headings[k] for k in free}, training, options, but_coordinates=True)
    beside, declared = file.beside(variable), file.beside(variable, only_declared=True)
    if strangers := [key for key in (time, *given.values()) if key and key not in beside]:
        raise ValueError(
            f"{strangers[0]!r} has no entry for each value of {variable!r}; these do: {[*beside]}"
        )
    try:
        where = _places({key: headings[key] for key in declared}, headings, given, training)
    except ValueError:
        where = _places({key: headings[key] for key in beside}, headings, given, training)
    time = time or _time_variable(file, [declared, beside], variable, options)
    keys = [variable, time, *where.values()]
    values, times, *columns = map(Column, keys, file.read(variable, keys[1:]))
    provenance = {key: str(file.attributes[key]) for key in PROVENANCE if key in file.attributes}
    where_read = dict(zip(where, columns, strict=True))
    return Reading(headings[variable][0], values, times, where_read, [], provenance)


def _time_variable(
    file: TrackFile, pools: list[dict[str, Any]], variable: str, options: Namespace
) -> str:
    """Return the variable with the times, from the first of the pools of variables that has one."""
    for is_scalar in (False, True):
        for pool in pools:
            marked = [
                key
                for key, attributes in pool.items()
                if Axis(posixpath.basename(key), 0, None, attributes).role == "time"
                and is_scalar != bool(file.variables[key].dimensions)
                and (key != "T" or " since " in str(attributes))  # T is usually a temperature.
            ]
            found = [key for key in marked if posixpath.basename(key).lower() == "time"] or marked
            if len(found) > 1:
                raise ValueError(f"each of {found} could hold the times; choose one with --time")
            if found:
                return found[0]
    raise ValueError(
        f"{options.file} has no times for {variable!r}; name one of {list(pools[-1])} with --time"
    )


def _table(options: Namespace) -> ScatteredTable:
    """Return the file's table, reduced to the rows that --where selects."""
    table = read_table(options.file, options.variable, options.sheet).where(options.where)
    spelling = options.time_format or ("number" if options.time_units else None)
    return ScatteredTable(
        table.without_empty_rows(), TimeOptions(spelling, options.decimal, options.time_zone)
    )


def _of_table(options: Namespace, training: Training) -> Reading:
    """Read a text table or a workbook."""
    file = _table(options)
    table, notes = file.table, list(file.table.notes)
    headings = {position: file.heading(position) for position in range(len(table.names))}
    given = {axis: table.position(name) for axis, name in _given_places(options).items()}
    chosen = [table.position(options.variable)] if options.variable else []
    free = {position: each for position, each in headings.items() if position not in chosen}
    where = _places(free, headings, given, training)
    if set(chosen) & set(where.values()):
        raise ValueError("--variable and --place name the same column")
    usual = training.steps.name if training.steps else "time"
    times, timed = file.times([*chosen, *where.values()], options.time or [], usual, notes)
    left = {i: headings[i] for i in file.numeric() if i not in (*timed, *where.values())}
    value = chosen[0] if chosen else _only(left, training, options, table.label)

    def column(position: int, missing: list[str]) -> Column:
        data = file.numbers(position, missing, notes)
        if not units.is_known(data.attrs.get("units", "")):
            data.attrs = {}  # Brackets may hold any remark.
        return Column(str(table.column(position).name), data)

    columns = {axis: column(i, _large_marks(options.missing)) for axis, i in where.items()}
    for axis, (_, data) in columns.items():
        if places.meaning(axis, {})[1] and not str(data.attrs.get("units")).startswith("rad"):
            unit = headings[where[axis]][1].get("units", "")
            is_reversed = WEST_OR_SOUTH.fullmatch(unit) and not (data < 0).any()
            data.values, data.attrs = -data.values if is_reversed else data.values, {}
    time = Column(" ".join(str(table.column(i).name) for i in timed), times)
    return Reading(headings[value][0], column(value, options.missing), time, columns, notes, {})


def _given_places(options: Namespace) -> dict[str, str]:
    """Return the variable or column that --place names for each axis."""
    pairs = [text.partition("=") for text in options.place or ()]
    if not all(axis and name for axis, _, name in pairs):
        raise ValueError("--place must have the form AXIS=NAME, as in --place lat=3")
    return {axis.strip(): name.strip() for axis, _, name in pairs}


def _places(
    free: Headings, headings: Headings, given: dict[str, Any], training: Training
) -> dict[str, Any]:
    """Return the variables that give the places, under the names that match them to the grid.

    Those that --place has `given` go before any of the `free` ones in the same direction.
    """
    directions = {places.meaning(axis, {})[0] for axis in given} - {None}
    keys: dict[str, list[Any]] = {}
    for key, (name, attributes) in free.items():
        if key not in given.values() and places.meaning(name, attributes)[0] not in directions:
            keys.setdefault(name, []).append(key)
    keys |= {axis: [key] for axis, key in given.items()}
    described = {name: headings[each[0]][1] for name, each in keys.items()}
    axes = " or ".join(axis["name"] for axis in training.axes)
    try:
        used = [name for name, _ in places.matched(described, training.axes, training.auxiliary)]
    except ValueError as error:
        raise ValueError(f"{error} with --place AXIS=NAME, where AXIS is {axes}") from None
    if unused := [axis for axis in given if axis not in used]:
        raise ValueError(f"the training grid has no axis {unused[0]!r}; --place takes {axes}")
    if repeated := [name for name in used if len(keys[name]) > 1]:
        raise ValueError(
            f"the file has {repeated[0]!r} several times; choose one by its position or its full "
            f"name, with --place {repeated[0]}=NAME"
        )
    return {name: keys[name][0] for name in used}


def _only(
    candidates: Headings,
    training: Training,
    options: Namespace,
    label: Any = str,
    but_coordinates: bool = False,
) -> Any:
    """Return the candidate that has the training field's name, or else the only one."""
    if but_coordinates:
        of_grid = {"time", *(axis["name"] for axis in training.axes), *training.auxiliary}
        candidates = {
            key: (name, attributes)
            for key, (name, attributes) in candidates.items()
            if name not in of_grid | {"t", "x", "y"} and not places.meaning(name, attributes)[1]
        }
    for found in (
        [key for key, (name, _) in candidates.items() if name == training.name],
        [key for key, (name, _) in candidates.items() if name.lower() == str(training.name).lower()],
        list(candidates),
    ):
        if len(found) == 1:
            return found[0]
    if not candidates:
        raise ValueError(f"{options.file} has no values beside its times and places")
    raise ValueError(
        f"{options.file} needs --variable; the values could be any of {[*map(label, candidates)]}"
    )


def _without_codes(
    values: Array, missing: list[str], keep: list[float], notes: list[str]
) -> Array:
    """Return the values with NaN for the marks in `missing`, and for usual codes such as −999."""
    marked = cells.without(pd.Series(values), missing)
    return without_codes(marked, keep, notes, is_ordered=False).to_numpy()


def _large_marks(missing: list[str]) -> list[str]:
    """Return the marks of a missing value that could not be a real place, as −1 or 99 could."""
    numbers = pd.to_numeric(pd.Series(missing, dtype=str).str.replace(",", "."), errors="coerce")
    return [mark for mark, x in zip(missing, numbers, strict=True) if not abs(x) <= LARGEST_ANGLE]


def _without_large_codes(column: Column, options: Namespace, notes: list[str]) -> Array:
    """Return times or places with NaN for the fills that the file does not declare."""
    found: list[str] = []
    keep = [*options.keep, *small_codes(LARGEST_ANGLE)]
    with warnings.catch_warnings(action="ignore"):  # One station may well stand far from the rest.
        values = _without_codes(column.data.values, _large_marks(options.missing), keep, found)
    notes += [f"In {column.source!r}: {note}" for note in found]
    return values


def _unit_of_values(
    values: Column, options: Namespace, training: Training, notes: list[str]
) -> str | None:
    """Return the unit of the values: the user's, the file's, or else the training field's."""
    unit = options.units or values.data.attrs.get("units")
    try:
        units.conversion(unit, training.units, "the field")
    except ValueError:
        raise ValueError(
            f"{values.source!r} is in {unit!r} and the training field in {training.units!r}, and "
            "these do not convert; give the observations' units with --units, as in --units degC"
        ) from None
    if not unit and training.units:
        notes.append(
            f"Took the values to be in the training field's {training.units}; "
            "if they are not, give --units."
        )
    return unit or training.units


def _attributes_of_times(times: Column, options: Namespace, training: Training) -> dict[str, str]:
    """Return the units and calendar of times that are numbers, and nothing for dates."""
    if times.data.dtype.kind == "M":
        return {}
    own = {key: times.data.attrs[key] for key in ("units", "calendar") if key in times.data.attrs}
    trained = training.steps.attributes if training.steps else {}
    if options.time_units:
        return own | {"units": options.time_units}
    if "units" not in own and "units" in trained:
        warn(
            f"the times in {times.source!r} have no units, so they are taken to be the training "
            f"record's {trained['units']}; if they are not, give --time-units"
        )
        return trained
    return own


def _summary(
    data: xr.DataArray, values: Column, times: Column, where: dict[str, Column], options: Namespace
) -> str:
    """Say which variables were read, how many values they hold, and what they span."""
    is_placed = np.all([each.notnull() for each in data.coords.values()], axis=0)
    whole = data[is_placed & data.notnull().values]
    if not whole.size:
        names = [column.source for column in (values, times, *where.values())]
        raise ValueError(f"no observation in {options.file} has all of {names}")
    unit = f" in {data.attrs['units']}" if "units" in data.attrs else ""
    lines = [
        f"Read {data.size:,} scattered values of {values.source!r}{unit} from {options.file}: "
        f"{range_of(data.values)}",
        f"  times from {times.source!r}, {ends_of(whole['time'])}",
    ]
    lines += [
        f"  places from {column.source!r}, from {whole[axis].min():.7g} to {whole[axis].max():.7g}"
        for axis, column in where.items()
    ]
    if unplaced := int((~is_placed & data.notnull().values).sum()):
        lines.append(f"  {unplaced:,} of the values lack a time or a place, and are left out")
    return ";\n".join(lines) + "."


def ends_of(times: xr.DataArray) -> str:
    """Say when the times start and end, as dates if their units count from one."""
    index, unit = pd.Index(times.values), str(times.attrs.get("units", ""))
    ends = [index.min(), index.max()]
    if index.dtype.kind in "iuf":
        with suppress(ValueError, OverflowError):
            ends = list(cftime.num2date(ends, unit, times.attrs.get("calendar", "standard")))
    if isinstance(ends[0], float | np.number):
        return f"from {ends[0]:.10g} to {ends[1]:.10g}{unit and f' ({unit})'}"
    first, last = (str(end).split(".")[0].removesuffix(" 00:00:00") for end in ends)
    return f"from {first} to {last}"
