"""Which variables of a NetCDF file, or columns of a table, hold scattered observations."""

import posixpath
import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from turbfilter.coordinates import Axis
from turbfilter.files import netcdf
from turbfilter.files.dates import TimeOptions
from turbfilter.files.scattered_table import ScatteredTable
from turbfilter.files.table import read_table
from turbfilter.files.tracks import TrackFile
from turbfilter.own_data import units
from turbfilter.own_data.field import places
from turbfilter.own_data.field.coarse import FineGrid
from turbfilter.own_data.field.time_steps import TimeSteps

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


class TrainingLabels(NamedTuple):
    """What the reader needs to know of the training record, or of the kept model's."""

    grid: FineGrid
    units: str | None
    name: str | None = None

    @property
    def steps(self) -> TimeSteps:
        """The training record's time steps, which scattered observations need."""
        if self.grid.steps is None:
            raise ValueError(
                "this model was saved without the training record's time steps, which scattered "
                "observations need; fit it anew with --train"
            )
        return self.grid.steps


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


def are_scattered(options: Namespace, training: TrainingLabels) -> bool:
    """Return whether the file is a table, or its values have too few dimensions for a field."""
    if _is_table(options):
        return True
    file = TrackFile(options.file)
    fields = netcdf.field_names(options.file)
    names = [options.variable] if options.variable in [*fields, *file.variables] else fields
    # Complex values are no numbers to a `TrackFile`, and come only in fields.
    return all(
        name in file.variables and len(file.variables[name].dimensions) <= len(training.grid.axes)
        for name in names
    )


def names_in(options: Namespace) -> list[str]:
    """Return the names of the variables or columns that could hold the observations."""
    if not _is_table(options):
        return netcdf.field_names(options.file) or TrackFile(options.file).measured()
    table = _table(options)
    return [table.heading(position)[0] for position in table.numeric()]


def refuse_options(options: Namespace, names: tuple[str, ...], reason: str) -> None:
    """Raise an error if one of these options was given, though it does not apply."""
    if given := [f"--{name.replace('_', '-')}" for name in names if getattr(options, name)]:
        raise ValueError(f"{options.file} {reason}; leave out {' and '.join(given)}")


def read_columns(options: Namespace, training: TrainingLabels) -> Reading:
    """Return the values, the times and the places in the file of observations."""
    return (_of_table if _is_table(options) else _of_netcdf)(options, training)


def _is_table(options: Namespace) -> bool:
    """Return whether neither the file's name nor its first bytes say that it is NetCDF."""
    return options.file.suffix.lower() not in (".nc", ".nc4") and not netcdf.is_netcdf(options.file)


def _of_netcdf(options: Namespace, training: TrainingLabels) -> Reading:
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
        free = {key: headings[key] for key in file.measured() if key not in (time, *given.values())}
        measured = {key: each for key, each in free.items() if not _is_coordinate(*each, training)}
        variable = _only(measured, training, options)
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


def _of_table(options: Namespace, training: TrainingLabels) -> Reading:
    """Read a text table or a workbook."""
    file, usual = _table(options), training.steps.name
    table, notes = file.table, list(file.table.notes)
    headings = {position: file.heading(position) for position in range(len(table.names))}
    given = {axis: table.position(name) for axis, name in _given_places(options).items()}
    chosen = [table.position(options.variable)] if options.variable else []
    free = {position: each for position, each in headings.items() if position not in chosen}
    where = _places(free, headings, given, training)
    if set(chosen) & set(where.values()):
        raise ValueError("--variable and --place name the same column")
    times, timed = file.times([*chosen, *where.values()], options.time or [], usual, notes)
    left = {i: headings[i] for i in file.numeric() if i not in (*timed, *where.values())}
    value = chosen[0] if chosen else _only(left, training, options, table.label)

    def column(position: int, missing: list[str]) -> Column:
        data = file.numbers(position, missing, notes)
        if not units.is_known(data.attrs.get("units", "")):
            data.attrs = {}  # Brackets may hold any remark.
        return Column(str(table.column(position).name), data)

    columns = {axis: column(i, large_marks(options.missing)) for axis, i in where.items()}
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
    free: Headings, headings: Headings, given: dict[str, Any], training: TrainingLabels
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
    grid = training.grid
    geographic = [k for k, each in grid.auxiliary.items() if places.meaning(k, each["attrs"])[1]]
    axes = " or ".join(geographic or [axis["name"] for axis in grid.axes])
    try:
        used = [name for name, _ in places.matched(described, grid.axes, grid.auxiliary)]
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


def _is_coordinate(name: str, attributes: Mapping[str, Any], training: TrainingLabels) -> bool:
    """Return whether a variable's name or attributes mark it as a time or a place."""
    of_grid = [*(axis["name"] for axis in training.grid.axes), *training.grid.auxiliary]
    is_named = name in ("time", "t", "x", "y", *of_grid) and name != training.name
    return is_named or places.meaning(name, attributes)[1]


def _only(
    candidates: Headings,
    training: TrainingLabels,
    options: Namespace,
    label: Callable[[Any], str] = str,
) -> Any:
    """Return the candidate that has the training field's name, or else the only one."""
    names = {key: name for key, (name, _) in candidates.items()}
    for found in (
        [key for key in names if names[key] == training.name],
        [key for key in names if names[key].lower() == str(training.name).lower()],
        list(names),
    ):
        if len(found) == 1:
            return found[0]
    if not candidates:
        raise ValueError(f"{options.file} has no values beside its times and places")
    raise ValueError(
        f"{options.file} needs --variable; the values could be any of {[*map(label, candidates)]}"
    )


def large_marks(missing: list[str]) -> list[str]:
    """Return the marks of a missing value that could not be a real place, as −1 or 99 could."""
    numbers = pd.to_numeric(pd.Series(missing, dtype=str).str.replace(",", "."), errors="coerce")
    return [mark for mark, x in zip(missing, numbers, strict=True) if not abs(x) <= LARGEST_ANGLE]
