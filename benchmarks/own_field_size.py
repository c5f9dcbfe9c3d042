"""The memory and time of `turbfilter superresolve` on a 256² field seen at 64², for 1,000 times."""

import os
import subprocess
import sys
import tempfile
import time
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


if __name__ == "__main__":
    for is_periodic in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), is_periodic)
            command = "-m turbfilter superresolve coarse.nc --train fine.nc --out out.nc"
            began = time.perf_counter()
            child = subprocess.Popen([sys.executable, *command.split()], cwd=folder)
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                sys.exit("the command failed")
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            print(f"peak {peak / 1e9:.2f} GB (target 4); {time.perf_counter() - began:.0f} s\n")
