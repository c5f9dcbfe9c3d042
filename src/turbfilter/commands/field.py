"""`turbfilter superresolve`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import turbfilter
from turbfilter.commands.common import fit_options, range_of, span_of, telling_of_compilation
from turbfilter.errors import warn
from turbfilter.files.atomic import check_outputs, replacing
from turbfilter.files.cells import without
from turbfilter.files.codes import without_codes
from turbfilter.files.netcdf import read_field, write_field
from turbfilter.own_data.field import grids

SAMPLE = 10**6


def run(options: Namespace) -> None:
    fitting = fit_options(options, "method", "noise_variance", "train")
    if not options.model and not fitting.pop("train", None):
        raise ValueError("give a training record with --train, or a kept model with --model")
    check_outputs([options.out, options.save_model], [options.file, options.train, options.model])
    coarse, around = _read(options.file, "coarse", options.variable, options)
    surroundings = [around]
    with replacing(options.out) as partial, telling_of_compilation():
        if options.model:
            model = turbfilter.FieldModel.load(options.model)
        else:
            write_field(coarse[:1].to_dataset().assign_attrs(around.attrs), [], partial)  # a trial
            name, is_guess = options.variable or str(coarse.name), not options.variable
            train, of_training = _read(options.train, "training", name, options, is_guess)
            surroundings.append(of_training.drop_dims([train.dims[0]], errors="ignore"))
            if train.name != coarse.name:
                warn(f"the training field is {train.name!r}, but the coarse one {coarse.name!r}")
            if (units := train.attrs.get("units")) and units != coarse.attrs.get("units", units):
                print(f"The estimate will be in the coarse field's {coarse.attrs['units']}.")
            model = turbfilter.FieldModel.fit(
                train, coarse, time=options.time, progress=True, **fitting
            )
            del train
            print(f"Fitted {model.method}: noise variance {model.noise_variance:.4g}.")
            print(model.comparison, flush=True)
        result = model.filter(coarse, time=options.time, progress=True)
        write_field(result.assign_attrs(around.attrs), surroundings, partial)
        if options.save_model:
            model.save(options.save_model)


def _read(
    path: Path, role: str, variable: str | None, options: Namespace, or_only: bool = False
) -> tuple[xr.DataArray, xr.Dataset]:
    """In order of time. It prints what it has read."""
    stored, around = read_field(path, variable, or_only)
    field = grids.as_field(stored, role, options.time)
    notes = _mask_codes(field.values, options)
    axis = field.dims[0]
    around = around.isel({axis: np.argsort(stored[axis].values)}, missing_dims="ignore")
    single = [name for name in stored.dims if name not in field.dims]
    sizes = " × ".join(f"{size:,} {name}" for name, size in field.sizes.items())
    units = f" in {field.attrs['units']}" if field.attrs.get("units") else ""
    print(
        f"Read {field.name!r}{units} from {path}: {sizes}, {range_of(field.values)};\n"
        f"  times {span_of(grids.time_index(field), str(field[axis].attrs.get('units', '')))}.",
        *notes,
        sep="\n",
        flush=True,
    )
    return field, around.squeeze([name for name in single if name in around.dims])


def _mask_codes(values: np.ndarray, options: Namespace) -> list[str]:
    """Those that the file does not declare, judged on a sample. It works in place."""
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
