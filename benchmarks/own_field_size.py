"""The memory and time of `turbfilter superresolve` on a 256² field seen at 64², for 1,000 times."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from turbfilter.numerics.plane import Plane

SIDE, EVERY, TIMES = 256, 4, 1000


def write(folder: Path, is_periodic: bool) -> None:
    """Travelling waves with a red spectrum. A region is cut from a larger one, with a coast."""
    rng, points = np.random.default_rng(0), SIDE if is_periodic else 320
    plane = Plane(SIDE // 2 - 1)
    turn, state = 0.95 * np.exp(-0.1j * (plane.kx + 0.6 * plane.ky)), 0j
    fields = np.empty((2 * TIMES, SIDE, SIDE), np.float32)
    for field in fields:
        state = turn * state + plane.from_grid(rng.standard_normal((SIDE, SIDE)))
        field[:] = plane.to_grid(state * plane.inverse_k2**0.6, points)[:SIDE, :SIDE]
    if not is_periodic:
        fields[:, :40, :60] = np.nan
    axes = {"time": np.arange(2 * TIMES), "y": np.arange(SIDE), "x": np.arange(SIDE)}
    whole = xr.DataArray(fields, axes, name="height")
    whole[:TIMES].to_netcdf(folder / "fine.nc")
    whole[TIMES:, ::EVERY, ::EVERY].to_netcdf(folder / "coarse.nc")


def measured(arguments: str, folder: Path) -> tuple[float, float]:
    """Run `turbfilter superresolve` on one thread, and return its peak GB and its CPU seconds."""
    command = [sys.executable, "-m", "turbfilter", "superresolve", *arguments.split()]
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.Popen(command, cwd=folder, env=os.environ | one_thread)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("the command failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return peak / 1e9, usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    for is_periodic in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), is_periodic)
            peak, seconds = measured("coarse.nc --train fine.nc --out out.nc", Path(folder))
            print(f"peak {peak:.2f} GB (target 4); {seconds:.0f} CPU seconds\n")
