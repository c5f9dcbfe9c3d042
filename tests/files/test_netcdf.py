"""NetCDF in and out, by the CF conventions. Outputs are checked with a second reader, h5netcdf."""

import h5netcdf
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from own_data_helpers import region
from turbfilter.cli import main
from turbfilter.files.series import read_series
from turbfilter.own_data import units

FINE = 288 + region(60, (8, 10)).values
MISSING = 4  # a coarse time


def write(path, values, first, every, *, kind="f4", calendar="standard", unit="days", **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.title = "Océan"
        file.createDimension("nv", 2)
        axes = {
            "time": (first + np.arange(len(values))) * {"days": 1, "hours": 24}[unit],
            "lat": np.arange(8.0)[::every],
            "lon": np.arange(10.0)[::every],
        }
        for name, at in axes.items():
            file.createDimension(name, len(at))
            file.createVariable(name, "f8", name)[:] = at
            file.createVariable(f"{name}_b", "f8", (name, "nv"))[:] = at[:, None] + [-0.5, 0.5]
            file[name].bounds = f"{name}_b"
        file["time"].setncatts({"units": f"{unit} since 2000-01-01", "calendar": calendar})
        file.createVariable("crs", "i4").grid_mapping_name = "latitude_longitude"
        field = file.createVariable("T", kind, tuple(axes))
        field.setncatts(
            {"units": "K", "grid_mapping": "crs", "long_name": "Température"} | attributes
        )
        field.set_auto_mask(False)
        field[:] = values[:, ::every, ::every]


def with_gap(code):
    values = FINE[40:].copy()
    values[MISSING] = code
    return values


@pytest.fixture
def estimate(tmp_path, monkeypatch):
    def estimate(values, **settings):
        write("fine.nc", FINE[:40], 0, 1, calendar=settings.get("calendar", "standard"))
        write("coarse.nc", values, 40, 2, **settings)
        command = "superresolve coarse.nc --train fine.nc --out out.nc --noise-variance 0.01"
        if main(command.split()):
            return None
        with h5netcdf.File("out.nc") as file:
            for variable in file.variables.values():
                assert not {"valid_min", "valid_range", "scale_factor"} & set(variable.attrs)
                for key in {"bounds", "grid_mapping"} & set(variable.attrs):
                    assert variable.attrs[key] in file.variables
        return xr.load_dataset("out.nc", engine="h5netcdf", decode_times=False)

    monkeypatch.chdir(tmp_path)
    return estimate


PACKED = {"kind": "i2", "scale_factor": 1e-3, "add_offset": 288.0, "valid_min": np.int16(-20000)}
SAME = {
    "valid range": (with_gap(1e6), {"valid_range": np.float32([200, 400])}),
    "default fill": (with_gap(netCDF4.default_fillvals["f4"]), {}),
    "undeclared code": (with_gap(-9999), {}),
    "packed": (with_gap(260), PACKED),
    "calendar": (with_gap(np.nan), {"calendar": "360_day", "unit": "hours"}),
    "Celsius": (with_gap(np.nan) - 273.15, {"units": "degrees_C"}),
}


@pytest.mark.parametrize(("values", "settings"), SAME.values(), ids=SAME)
def test_the_same_field_comes_out(estimate, values, settings):
    plain, result = estimate(with_gap(np.nan)), estimate(values, **settings)
    assert result["T"].units == result.T_sd.units == settings.get("units", "K")
    np.testing.assert_allclose(result["T"] + 273.15 * ("units" in settings), plain["T"], atol=0.02)
    assert result.time.calendar == settings.get("calendar", "standard")
    assert np.delete(plain["T"] - FINE[40:], MISSING, 0).std() < 0.2


def test_the_description_survives_and_units_that_differ_in_kind_are_refused(estimate, capsys):
    result = estimate(FINE[40:])
    assert (result.title, result["T"].long_name) == ("Océan", "Température")
    assert result.crs.grid_mapping_name == "latitude_longitude"
    for name in ("time", "lat", "lon"):
        np.testing.assert_array_equal(result[f"{name}_b"].mean("nv"), result[name])
    assert estimate(FINE[40:], units="m s-1") is None
    assert "'m s-1' in the coarse field but in 'K'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("m s-1", "cm/s", (100, 0)),
        ("hPa", "Pa", (100, 0)),
        ("deg C", "Kelvin", (1, 273.15)),
        ("%", "1", (0.01, 0)),
    ],
)
def test_cf_spellings_of_units(source, target, expected):
    assert units.conversion(source, target, "it") == pytest.approx(expected)


def test_a_series_is_read_with_its_dates(tmp_path):
    write(path := tmp_path / "in.nc", with_gap(260), 40, 10, calendar="noleap", **PACKED)
    series = read_series(path, ["T"])
    np.testing.assert_allclose(series, with_gap(np.nan)[:, 0, 0], atol=1e-3)
    assert series.index[0] == pd.Timestamp("2000-02-10")
    write(path, FINE, 0, 1)
    with pytest.raises(ValueError, match="select one place"):
        read_series(path, ["T"])
