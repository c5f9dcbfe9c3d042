"""Expensive results, which the workflow stores as NetCDF so that a new plot does not repeat them.

A run is a call of a study's function that returns a Dataset. Its positional arguments are part of
its name, and its keyword arguments are sizes from the config or settings from a notebook.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.compiler import sources
from turbfilter.studies import edits
from turbfilter.studies.run_names import run_name

FORMAT_VERSION = 1
COMPLEX_AXIS = "real_imaginary"  # NetCDF has no complex type
CHECKOUT = sources.SOURCE_ROOT.parent
USUAL_FOLDER = "results/paper/runs"
BUILD = "./run snakemake --cores all"

_COMPUTING: ContextVar[bool | None] = ContextVar("computing", default=None)


class NotBuiltError(FileNotFoundError):
    def __init__(self, name: str, reason: str = "is not built yet") -> None:
        super().__init__(f"the run {name} {reason}; build it with: {_command(name)}")
        self.name, self.reason = name, reason


def store(path: Path, function: Callable[..., xr.Dataset], *arguments: Any, **sizes: Any) -> None:
    """Call `function`, and write its result to `path` so that no partial file can appear there."""
    result = function(*arguments, **sizes)
    for name, variable in result.data_vars.items():
        if variable.dtype.kind == "c":
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            result[name] = ((*variable.dims, COMPLEX_AXIS), parts, variable.attrs)
    made = {"module": function.__module__, "recipe": _recipe(function, sizes)}
    if changed := sources.changed_since_import([function.__module__]):
        raise RuntimeError(
            f"{changed[0]} was changed while this process ran, so {path.name} may be the result "
            "of older code and is not stored: start the build or Python again"
        )
    result.attrs |= {"format_version": FORMAT_VERSION, **made}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    result.to_netcdf(partial, engine="h5netcdf")
    partial.replace(path)


def load(name: str) -> xr.Dataset:
    """Return a stored run, whatever code made it.

    If it is missing, the error says how to build it.
    """
    if not _path(name).exists():
        raise NotBuiltError(name)
    result = xr.load_dataset(_path(name), engine="netcdf4")  # h5netcdf reads far more slowly.
    if result.attrs.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"the run {name} has an unknown format; rebuild it: {_command(name)}")
    for key, variable in result.data_vars.items():
        if COMPLEX_AXIS in variable.dims:
            values = variable.values.view(np.result_type(variable.dtype, 1j))[..., 0]
            result[key] = (variable.dims[:-1], values, variable.attrs)
    return result


def required(name: str) -> xr.Dataset:
    """Return a stored run that is too long to compute on the spot.

    It is refused unless the present code and settings made it.
    """
    result = load(name)
    module = result.attrs.get("module")
    if not module or json.loads(result.attrs["recipe"])["source"] != sources.digest([module]):
        raise NotBuiltError(name, "was made by other code")
    if changes := _edits(module):
        raise NotBuiltError(name, f"was made with another {next(iter(changes))}")
    return result


def stored(function: Callable[..., xr.Dataset], *arguments: Any, **sizes: Any) -> xr.Dataset:
    """Return `function(*arguments, **sizes)`, from disk if the same code and settings stored it.

    Otherwise the result is computed now, unless `computing` forbids that.
    """
    name = run_name(function.__module__, function.__name__, *arguments)
    changes = _edits(function.__module__)
    edits.check_reach(changes, [function.__module__])
    if _path(name).exists():
        result = load(name)
        if not changes and result.attrs["recipe"] == _recipe(function, sizes):
            return result
    elif _COMPUTING.get() is False:
        raise NotBuiltError(name)
    if "TURBFILTER_RUNS" in os.environ and not _COMPUTING.get():
        raise ValueError(f"no rule has stored {name} with {sizes}; declare it in workflow/rules")
    print(f"Computing {name} with these settings, which can take minutes.")
    return function(*arguments, **sizes)


@contextmanager
def computing(allowed: bool) -> Iterator[None]:
    """Allow or forbid `stored` to compute a missing run within this block.

    By default, `stored` computes such a run only outside the workflow.
    """
    token = _COMPUTING.set(allowed)
    try:
        yield
    finally:
        _COMPUTING.reset(token)


def _edits(module: str) -> dict[str, Any]:
    return edits.edited(sources.with_imports([module]))


def _recipe(function: Callable[..., xr.Dataset], sizes: dict[str, Any]) -> str:
    """Return the sizes and a digest of the code, which say whether a stored run is current."""
    recipe = {**sizes, "source": sources.digest([function.__module__])}
    return json.dumps(recipe, sort_keys=True, default=repr)


def _path(name: str) -> Path:
    return Path(os.environ.get("TURBFILTER_RUNS", CHECKOUT / USUAL_FOLDER), f"{name}.nc")


def _command(name: str) -> str:
    return f"{BUILD} {USUAL_FOLDER}/{name}.nc"
