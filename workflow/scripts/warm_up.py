"""Use each large library once, since much of its start-up waits for that first use."""

import io

import nbformat
import numba
import xarray as xr
from matplotlib.figure import Figure


def use_libraries() -> None:
    """Do a little of each kind of work that the jobs do, without changing any setting."""
    # xarray imports dask to learn whether an array is one of dask's.
    xr.DataArray([1.0], {"x": [0]}).to_dataset(name="y").mean("x").y.item()
    # numba loads its tables of types and functions, and starts LLVM.
    numba.njit(lambda x: x + 1)(1)
    # matplotlib builds its grammar of formulas, and looks for its fonts.
    figure = Figure(figsize=(1, 1))
    figure.suptitle("$x$")
    figure.savefig(io.BytesIO(), format="png")
    # nbformat compiles its schema.
    nbformat.validate(nbformat.v4.new_notebook())
