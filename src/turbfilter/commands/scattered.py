"""Scattered observations from a user's file, with their units, and a summary for the user."""

import warnings
from argparse import Namespace
from contextlib import suppress

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.commands.columns import (
    Column,
    TrainingLabels,
    large_marks,
    read_columns,
)
from turbfilter.commands.common import range_of
from turbfilter.files import cells
from turbfilter.files.codes import without_codes
from turbfilter.own_data import units


def read(options: Namespace, training: TrainingLabels) -> tuple[xr.DataArray, dict[str, str]]:
    """Return the observations and the attributes for the output file, and print what was read."""
    name, values, times, where, notes, provenance = read_columns(options, training)
    values.data.values = _without_codes(values.data.values, options.missing, options.keep, notes)
    for column in (times, *where.values()):
        if column.data.dtype.kind == "f":
            column.data.values = _without_large_codes(column, options, notes)
    unit = _unit_of_values(values, options, training, notes)
    times.data.attrs = _attributes_of_times(times, options, training, notes)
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
    history = f"{provenance.get('history', '')}\nturbfilter superresolve".strip()
    return data, provenance | {"title": title, "history": history, "Conventions": "CF-1.9"}


def _without_codes(values: Array, missing: list[str], keep: list[float], notes: list[str]) -> Array:
    """Return the values with NaN for the marks in `missing`, and for usual codes such as −999."""
    marked = cells.without(pd.Series(values), missing)
    return without_codes(marked, keep, notes, is_ordered=False).to_numpy()


def _without_large_codes(column: Column, options: Namespace, notes: list[str]) -> Array:
    """Return times or places with NaN for the fills that the file does not declare."""
    found: list[str] = []
    values = column.data.values
    # Among measured values, 9.9 and −99 are usual codes, but here they may well be real.
    keep = [*options.keep, *np.unique(values[np.isin(np.floor(abs(values)), (9, 99))])]
    with warnings.catch_warnings(action="ignore"):  # One station may well stand far from the rest.
        values = _without_codes(values, large_marks(options.missing), keep, found)
    notes += [f"In {column.source!r}: {note}" for note in found]
    return values


def _unit_of_values(
    values: Column, options: Namespace, training: TrainingLabels, notes: list[str]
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


def _attributes_of_times(
    times: Column, options: Namespace, training: TrainingLabels, notes: list[str]
) -> dict[str, str]:
    """Return the units and calendar of times that are numbers, and nothing for dates."""
    steps = training.steps
    if times.data.dtype.kind == "M":
        return {}
    own = {key: times.data.attrs[key] for key in ("units", "calendar") if key in times.data.attrs}
    own |= {"units": options.time_units} if options.time_units else {}
    trained = steps.attributes.get("units")
    if steps.origin and " since " not in str(own.get("units")):
        raise ValueError(
            f"the training record has dates, but the times in {times.source!r} are numbers, "
            f"{ends_of(xr.DataArray(times.data))}; say what they count, as in --time-units "
            f"'{trained or 'days since 1950-01-01'}', or in a table --time-format excel or unix"
        )
    if trained and "units" not in own:
        notes.append(
            f"Took the times to be in the training record's {trained}; "
            "if they are not, give --time-units."
        )
        return steps.attributes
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
        f"Read {values.source!r}{unit} from {options.file}: {data.size:,} scattered "
        f"{range_of(data.values)}",
        f"  times in {times.source!r}, {ends_of(whole['time'])}",
    ]
    lines += [
        f"  places in {column.source!r}, from {whole[axis].min():.7g} to {whole[axis].max():.7g}"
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
