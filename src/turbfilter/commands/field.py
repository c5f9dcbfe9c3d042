"""`turbfilter superresolve`: read the observations, fit or load a model, and write the estimate."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import turbfilter
from turbfilter.arrays import Array
from turbfilter.commands import columns, scattered
from turbfilter.commands.common import fit_options, range_of, span_of, telling_of_compilation
from turbfilter.errors import warn
from turbfilter.files.atomic import check_outputs, replacing
from turbfilter.files.cells import without
from turbfilter.files.codes import without_codes
from turbfilter.files.netcdf import field_names, read_field, write_field
from turbfilter.own_data.field import region_grids
from turbfilter.own_data.field.coarse import FineGrid
from turbfilter.own_data.field.scattered import is_scattered

SAMPLE = 10**6
SAMPLING = {"points": "values at points", "means": "means over their cells"}


def run(options: Namespace) -> None:
    """Carry out the command with these parsed arguments."""
    fitting = fit_options(options, "method", "noise_variance", "sampling")
    fit_options(options, "train", "train_variable")
    if not options.model and not options.train:
        raise ValueError("give a training record with --train, or a kept model with --model")
    check_outputs([options.out, options.save_model], [options.file, options.train, options.model])
    options.file.open("rb").close()  # A missing file gets the system's own message at once.
    if options.model:
        model, train, of_training = turbfilter.FieldModel.load(options.model), None, xr.Dataset()
        training = columns.TrainingLabels(model._grid, model._units)
    else:
        train, of_training, training = _training(options)
    coarse, around = _observations(options, training)
    shared: dict[str, Any] = {"progress": True, "smooth": options.smooth}
    if not is_scattered(coarse):
        shared |= {"time": options.time and options.time[-1], "bounds": _bounds(coarse, around)}
        # The cells of the coarse grid are not those of the estimate.
        around = around.drop_dims(coarse.dims[1:], errors="ignore")
    elif train is not None:
        shared["time"] = train.dims[0]
        coarse = coarse.rename(time=train.dims[0])
        coarse.attrs |= {key: train.attrs[key] for key in train.attrs.keys() & {"grid_mapping"}}
    with replacing(options.out) as partial, telling_of_compilation():
        if train is None:
            kind = model.sampling if coarse.ndim > 1 else "points"
            print(f"The model takes the observations for {SAMPLING[kind]}.", flush=True)
        else:
            # If the attributes cannot be written, that shows before the fit.
            write_field(coarse[:1].to_dataset(name="trial").assign_attrs(around.attrs), [], partial)
            _tell_of_differences(coarse, train, options)
            model = turbfilter.FieldModel.fit(train, coarse, **shared, **fitting)
            del train
            print(model, flush=True)
        result = model.filter(coarse, **shared)
        field = result[coarse.name or "estimate"]
        if model.sampling == "means":
            _drop_spatial_methods(field)
        # The estimate's axes are sorted if the training field's were in no order.
        of_training = of_training.reindex(
            {name: result[name].values for name in of_training.indexes}
        )
        write_field(result.assign_attrs(around.attrs), [around, of_training], partial)
        if options.save_model:
            model.save(options.save_model)
    print(
        f"Wrote {' and '.join(map(repr, result.data_vars))} to {options.out}: {_sizes(field)}, "
        f"{scattered.ends_of(field[field.dims[0]])}."
    )


def _training(options: Namespace) -> tuple[xr.DataArray, xr.Dataset, columns.TrainingLabels]:
    """Return the training field, the variables that it refers to in space, and its labels."""
    name = _training_name(options)
    train, around = _read(options.train, "training", name, options)
    grid = FineGrid.of(region_grids.in_order(train), train)
    labelled = [axis["name"] for axis in grid.axes if axis["values"]]
    around = around.drop_dims([train.dims[0]], errors="ignore")
    around = around.assign_coords({axis: train[axis].values.tolist() for axis in labelled})
    return train, around, columns.TrainingLabels(grid, train.attrs.get("units"), name)


def _training_name(options: Namespace) -> str:
    """Return the name of the training field: the one given, the only one, or the observed one."""
    fields = field_names(options.train)
    name = options.train_variable or options.variable
    if name in fields:
        return str(name)
    if not options.train_variable:
        if len(fields) == 1:
            return fields[0]
        if not name and len(common := set(fields) & set(columns.names_in(options))) == 1:
            return common.pop()
    problem = f"has no field {name!r}" if name else "needs --variable or --train-variable"
    advice = ", and --train-variable chooses one" if name and not options.train_variable else ""
    raise ValueError(f"{options.train} {problem}; the fields found are {fields}{advice}")


def _observations(
    options: Namespace, training: columns.TrainingLabels
) -> tuple[xr.DataArray, xr.Dataset]:
    """Read the coarse field or the scattered values, and what the output takes over from them."""
    if columns.are_scattered(options, training):
        data, attributes = scattered.read(options, training)
        return data, xr.Dataset(attrs=attributes)
    unfit = columns.TABLE_OPTIONS + columns.SCATTERED_OPTIONS
    columns.refuse_options(options, unfit, "holds a field on a grid, which describes itself")
    fields = field_names(options.file)
    name = options.variable or (fields[0] if len(fields) == 1 else training.name)
    if name not in fields:
        problem = f"has no field {name!r}" if options.variable else "needs --variable"
        raise ValueError(f"{options.file} {problem}; the fields found are {fields}")
    if options.variable and not options.train_variable and training.name not in (None, name):
        raise ValueError(
            f"{options.train} has no field {name!r}; if {training.name!r} is the same quantity, "
            f"add --train-variable {training.name}"
        )
    return _read(options.file, "coarse", str(name), options)


def _read(path: Path, role: str, name: str, options: Namespace) -> tuple[xr.DataArray, xr.Dataset]:
    """Return a field in order of time and the variables that it refers to, and print a summary."""
    stored, around = read_field(path, name)
    time = options.time[-1] if options.time else None
    if role == "training" and time not in stored.dims:
        time = None  # --time may name a column of the observations instead.
    field = region_grids.as_field(stored, role, time)
    notes = _mask_codes(field.values, options)
    axis = field.dims[0]
    around = around.isel({axis: np.argsort(stored[axis].values)}, missing_dims="ignore")
    single = [name for name in stored.dims if name not in field.dims]
    units = f" in {field.attrs['units']}" if field.attrs.get("units") else ""
    times = region_grids.time_index(field)
    print(
        f"Read {field.name!r}{units} from {path}: {_sizes(field)}, {range_of(field.values)};\n"
        f"  times {span_of(times, str(field[axis].attrs.get('units', '')))}.",
        *notes,
        sep="\n",
        flush=True,
    )
    return field, around.squeeze([name for name in single if name in around.dims])


def _sizes(field: xr.DataArray) -> str:
    """Return a field's shape in words, as in "91 time × 128 lat × 344 lon"."""
    return " × ".join(f"{size:,} {name}" for name, size in field.sizes.items())


def _mask_codes(values: np.ndarray, options: Namespace) -> list[str]:
    """Put NaN in place of the codes for missing values that the file does not declare.

    The codes are found in a sample of the values. The result is a note on each for the user.
    """
    notes: list[str] = []
    if values.dtype.kind == "f":
        places = np.random.default_rng(0).integers(values.size, size=SAMPLE)
        sample = pd.Series(
            values.flat[places] if values.size > SAMPLE else values.ravel(), dtype=float
        )
        kept = without_codes(without(sample, options.missing), options.keep, [], is_ordered=False)
        for code in sample[kept.isna()].dropna().unique():
            values[values == code] = np.nan
            notes.append(f"Took {code:.7g} as missing.")
    return notes


def _bounds(coarse: xr.DataArray, around: xr.Dataset) -> dict[Any, Array] | None:
    """Return the (n, 2) cell bounds of each space dimension for which the file has them."""
    found = {}
    for dimension in coarse.dims[1:]:
        edges = around.variables.get(coarse[dimension].attrs.get("bounds"))
        if edges is not None and dimension in edges.dims:
            values = edges.transpose(dimension, ...).values
            if values.shape[1:] == (2,) and np.isfinite(values).all():
                found[dimension] = values
    return found or None


def _tell_of_differences(coarse: xr.DataArray, train: xr.DataArray, options: Namespace) -> None:
    """Say so if the observations have another name or unit than the training field."""
    if train.name != coarse.name and not options.train_variable:
        if is_scattered(coarse):
            print(f"Took {coarse.name!r} for observations of the training field {train.name!r}.")
        else:
            warn(f"the training field is {train.name!r}, but the coarse one {coarse.name!r}")
    if (units := train.attrs.get("units")) and units != coarse.attrs.get("units", units):
        print(f"The estimate will be in the observations' {coarse.attrs['units']}.")


def _drop_spatial_methods(field: xr.DataArray) -> None:
    """Keep only the time's part of CF's `cell_methods`: the rest describes the coarse cells."""
    methods = str(field.attrs.pop("cell_methods", ""))
    names = f"time|{re.escape(str(field.dims[0]))}"
    found = re.findall(rf"\b({names}): (?:\w+: )*(\w+(?: (?:within|over) \w+)?)", methods)
    if found:
        field.attrs["cell_methods"] = " ".join(f"{name}: {method}" for name, method in found)
