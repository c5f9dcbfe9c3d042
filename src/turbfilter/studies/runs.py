"""Expensive results, which the workflow stores as NetCDF so that restyling never repeats them.

A run is a study's function that returns a Dataset. Its positional arguments are part of its name,
and its keywords are sizes from the config.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.numerics import sources
from turbfilter.studies.run_names import run_name

FORMAT_VERSION = 1
COMPLEX_AXIS = "real_imaginary"  # NetCDF has no complex type
USUAL_FOLDER = "results/paper/runs"


def store(path: Path, function: Callable[..., xr.Dataset], *arguments: Any, **sizes: Any) -> None:
    """Call `function` and write its result, whole or not at all."""
    result = function(*arguments, **sizes)
    for name, variable in result.data_vars.items():
        if variable.dtype.kind == "c":
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            result[name] = ((*variable.dims, COMPLEX_AXIS), parts, variable.attrs)
    result.attrs |= {"format_version": FORMAT_VERSION, "recipe": _recipe(function, sizes)}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    result.to_netcdf(partial, engine="h5netcdf")
    partial.replace(path)


def load(name: str) -> xr.Dataset:
    """A stored run, or an error that gives the command which builds it."""
    if not _path(name).exists():
        raise FileNotFoundError(f"the run {name} is not built yet; build it with: {_command(name)}")
    result = xr.load_dataset(_path(name), engine="h5netcdf")
    if result.attrs.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"the run {name} has an unknown format; rebuild it: {_command(name)}")
    for key, variable in result.data_vars.items():
        if COMPLEX_AXIS in variable.dims:
            values = variable.values.view(np.result_type(variable.dtype, 1j))[..., 0]
            result[key] = (variable.dims[:-1], values, variable.attrs)
    return result


def stored(function: Callable[..., xr.Dataset], *arguments: Any, **sizes: Any) -> xr.Dataset:
    """`function(*arguments, **sizes)`: from disk if the same code stored it, else computed now."""
    name = run_name(function.__module__, function.__name__, *arguments)
    if _path(name).exists():
        result = load(name)
        if result.attrs["recipe"] == _recipe(function, sizes):
            return result
    if "TURBFILTER_RUNS" in os.environ:
        raise ValueError(f"no rule has stored {name} with {sizes}; declare it in workflow/rules")
    print(f"Computing {name}. To store it at the paper's settings: {_command(name)}")
    return function(*arguments, **sizes)


def _recipe(function: Callable[..., xr.Dataset], sizes: dict[str, Any]) -> str:
    return json.dumps({**sizes, "source": sources.digest([function.__module__])}, sort_keys=True)


def _path(name: str) -> Path:
    folder = os.environ.get("TURBFILTER_RUNS", sources.SOURCE_ROOT.parent / USUAL_FOLDER)
    return Path(folder, f"{name}.nc")


def _command(name: str) -> str:
    return f"./run snakemake --cores all {USUAL_FOLDER}/{name}.nc"
