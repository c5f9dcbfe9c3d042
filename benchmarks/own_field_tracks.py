"""`turbfilter superresolve` on a made-up sea of 128 × 344 points, seen along a satellite's tracks.

It shows the errors and the error bars, and how time and memory grow with the length of the record.
"""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage, signal

from own_field_size import measured

SHAPE, TRAINING, LENGTHS = (128, 344), 200, (30, 60, 120)
REVISIT, BETWEEN_TRACKS, NOISE = 10, 12, 0.1  # days, fine cells, and the field's sd


def sea(days: int) -> xr.DataArray:
    """Eddies of two sizes, which forget over 10 and 40 days; the north-west is land."""
    rng, total = np.random.default_rng(0), np.zeros((days, *SHAPE), np.float32)
    for size, memory in ((2, 10), (5, 40)):
        white = rng.standard_normal((days + 100, *SHAPE), np.float32)
        lasting = signal.lfilter([1], [1, -np.exp(-1 / memory)], white, axis=0)[100:]
        eddies = ndimage.gaussian_filter(lasting, (0, size, size))
        total += eddies / eddies.std() / np.sqrt(2)
    total[:, 80:, :120] = np.nan
    axes = {"time": np.arange(days), "y": np.arange(SHAPE[0]), "x": np.arange(SHAPE[1])}
    return xr.DataArray(total, axes, name="height")


def tracks(truth: xr.DataArray) -> xr.DataArray:
    """Rising and falling tracks, each of which is flown again after `REVISIT` days."""
    y, number = np.meshgrid(np.arange(SHAPE[0]), np.arange(-6, SHAPE[1] // BETWEEN_TRACKS + 6))
    rows = [
        (np.full(y.shape, day)[flown], y[flown], (BETWEEN_TRACKS * number + slope * y)[flown])
        for day in truth.time.values
        for slope, phase in ((0.5, 0), (-0.5, 5))
        for flown in [(3 * number + phase - day) % REVISIT == 0]
    ]
    day, row, column = (xr.DataArray(each, dims="observation") for each in np.hstack(rows))
    seen = truth.interp(time=day, y=row, x=column).dropna("observation")
    return seen + np.random.default_rng(1).normal(0, NOISE, seen.shape)


if __name__ == "__main__":
    field = sea(TRAINING + max(LENGTHS))
    train, lines = field[:TRAINING], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train.to_netcdf(folder / "fine.nc")
        runs = [("fit and filter", LENGTHS[-1], "--train fine.nc --save-model model.json")]
        runs += [("smoother", days, "--model model.json --smooth") for days in LENGTHS]
        for label, days, options in runs:
            truth = field[TRAINING : TRAINING + days]
            tracks(truth).rename("height").to_netcdf(folder / "tracks.nc")
            peak, seconds = measured(f"tracks.nc --out out.nc {options}", folder)
            result = xr.load_dataset(folder / "out.nc")
            errors = result.height - truth
            ratio = np.sqrt((errors**2).mean() / ((truth - train.mean("time")) ** 2).mean())
            covered = (abs(errors) < 1.96 * result.height_sd).sum() / errors.count()
            numbers = f"{ratio:.2f} | {covered:.2f} | {seconds:.0f} | {peak:.1f}"
            lines.append(f"| {label} | {days} | {numbers} |")
    print("\n| | days | error / climatology's | 95 % band covers | CPU seconds | peak GB |")
    print("|---|---|---|---|---|---|", *lines, sep="\n")
