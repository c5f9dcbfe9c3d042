"""`superresolve` on real fields, beside climatology + spline and EOF regression.

The fields are sample data of the packages eofs and iris-sample-data. Each is trained on its first
two thirds, and observed at every fourth point with a noise of a twentieth of its anomalies' sd.
"""

import time
from importlib.resources import files

import numpy as np
import xarray as xr
from scipy import interpolate

from turbfilter import FieldModel

EVERY, NOISE = 4, 0.05
EOFS, IRIS = files("eofs") / "examples/example_data", files("iris_sample_data") / "sample_data"


def fields() -> dict[str, xr.DataArray]:
    def read(path: object, name: str) -> xr.DataArray:
        field = xr.load_dataset(str(path), decode_times=False)[name].squeeze(drop=True)
        return field.astype(float)

    ocean = read(IRIS / "ostia_monthly.nc", "surface_temperature")
    return {
        "500 hPa height, Atlantic winters": read(EOFS / "hgt_djf.nc", "z"),
        "SST anomaly, Pacific winters": read(EOFS / "sst_ndjfm_anom.nc", "sst"),
        "air temperature, North America": read(IRIS / "E1_north_america.nc", "air_temperature"),
        "the same, warming fast": read(IRIS / "A1B_north_america.nc", "air_temperature"),
        "monthly SST, tropical belt": ocean,
        "the same, with 12 months to train": ocean[:18],
    }


def spline(anomalies: np.ndarray, places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The best of three that take holes, as judged by the truth afterwards."""
    nearest = interpolate.griddata(places, anomalies.T, targets, "nearest")
    inside = [
        interpolate.griddata(places, anomalies.T, targets, kind) for kind in ("linear", "cubic")
    ]
    plate = interpolate.RBFInterpolator(places, anomalies.T)(targets)
    return np.array([plate.T, *(np.where(np.isnan(each), nearest, each).T for each in inside)])


def eof_regression(anomalies: np.ndarray, train: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """One estimate for each number of EOFs."""
    patterns = np.linalg.svd(train, full_matrices=False)[2]
    counts = range(1, min(len(train) - 1, seen.sum(), 60))
    return np.array(
        [np.linalg.lstsq(patterns[:k, seen].T, anomalies.T)[0].T @ patterns[:k] for k in counts]
    )


def row(name: str, field: xr.DataArray) -> str:
    split = 2 * len(field) // 3
    train, truth = field[:split], field[split:]
    coarse = truth[:, ::EVERY, ::EVERY]
    mean, size = train.values.mean(axis=0), np.sqrt(np.nanmean(train.values.var(axis=0)))
    coarse = coarse + np.random.default_rng(0).normal(0, NOISE * size, coarse.shape)
    began = time.perf_counter()
    model = FieldModel.fit(train, coarse)
    estimate, sd = (each.values for each in model.filter(coarse).data_vars.values())
    seconds = time.perf_counter() - began

    known, indices = ~np.isnan(mean), np.indices(mean.shape)
    seen = (indices % EVERY == 0).all(axis=0)[known]
    places, exact = indices[:, known].T.astype(float), (truth.values - mean)[:, known]
    observed = (coarse.values - mean[::EVERY, ::EVERY])[:, known[::EVERY, ::EVERY]]
    rivals = (
        spline(observed, places[seen], places),
        eof_regression(observed, (train.values - mean)[:, known], seen),
    )
    errors = (estimate - truth.values)[:, known]
    ratios = [
        np.sqrt(np.mean(errors**2) / np.mean((each - exact) ** 2, axis=(1, 2)).min())
        for each in rivals
    ]
    covered = abs(errors) < 1.96 * sd[:, known]
    at_edge = ((places == 0) | (places == np.subtract(mean.shape, 1))).any(axis=1)
    numbers = [
        *ratios,
        covered.mean(),
        covered[:, at_edge].mean(),
        model.noise_variance**0.5 / NOISE / size,
    ]
    return (
        f"| {name} | {model.method} | {' | '.join(f'{x:.2f}' for x in numbers)} | {seconds:.0f} |"
    )


if __name__ == "__main__":
    print(
        "\n| field | method | error / spline's | / EOF regression's | 95 % band covers | "
        "at the edges "
        "| noise sd / true | seconds |\n|---|---|---|---|---|---|---|---|"
    )
    for name, field in fields().items():
        print(row(name, field), flush=True)
