"""`turbfilter superresolve` on along-track files, tables and cell means."""

import re
import shlex
from pathlib import Path

import h5netcdf
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, signal

from turbfilter import FieldModel, files, superresolve
from turbfilter.cli import build_parser, main
from turbfilter.commands import scattered
from turbfilter.commands.columns import TrainingLabels, are_scattered
from turbfilter.own_data.field.coarse import FineGrid

SINCE_1950 = "days since 1950-01-01"


def ocean():
    """Smooth eddies with a memory of twenty days, daily at noon."""
    white = np.random.default_rng(0).normal(size=(260, 24, 28))
    smooth = ndimage.gaussian_filter(white, (0, 2, 2))[:, 8:-8, 8:-8]
    values = signal.lfilter([1], [1, -0.95], smooth, axis=0)[100:]
    coordinates = {
        "time": pd.date_range("2020-01-01 12:00", periods=160),
        "lat": ("lat", 30.0 + np.arange(8), {"units": "degrees_north"}),
        "lon": ("lon", -6.0 + np.arange(12), {"units": "degrees_east"}),
    }
    return xr.DataArray(0.1 * values / values.std(), coordinates, name="sla", attrs={"units": "m"})


OCEAN = ocean()
TRAIN, TRUTH = OCEAN[:140], OCEAN[140:]


def passes():
    """One pass a day from south to north, with eight values each."""
    day, along = np.divmod(np.arange(160), 8)
    table = pd.DataFrame(
        {
            "time": TRUTH.time.values[day]
            + pd.to_timedelta(day * 7 % 20 * 3000 - 30000 + along, "s"),
            "lat": (30.1 + 0.95 * along).round(2),
            "lon": (-5.9 + day * 4 % 9 + 0.35 * along).round(2),
        }
    )
    at = {name: xr.DataArray(table[name].to_numpy()) for name in ("lat", "lon")}
    return table.assign(sla=TRUTH.isel(time=xr.DataArray(day)).interp(at).values.round(4))


PASSES = passes()
DAYS = ((PASSES.time - pd.Timestamp("1950")) / pd.Timedelta("1D")).to_numpy()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(arguments):
    """Return what the command reads, as a table like `PASSES`, without fitting a model."""
    options = build_parser().parse_args(shlex.split(f"superresolve {arguments} --out out.nc"))
    training = TrainingLabels(FineGrid.of(TRAIN, TRAIN), "m", "sla")
    assert are_scattered(options, training)
    data = xr.decode_cf(scattered.read(options, training)[0].to_dataset(name="sla"))
    table = data.to_dataframe().dropna()
    table.columns = [{"y": "lat", "x": "lon"}.get(n, n.lower()[:3]) for n in table.columns]
    table = table.rename(columns={"tim": "time"})[PASSES.columns]
    table["lon"] = (table.lon + 180) % 360 - 180
    table["sla"] /= {"m": 1, "cm": 100}[data.sla.units]
    return table.sort_values("time")


def assert_same(table, expected=PASSES):
    assert len(table) == len(expected)
    assert abs(table.time.to_numpy() - expected.time.to_numpy()).max() < pd.Timedelta("1ms")
    np.testing.assert_allclose(table.iloc[:, 1:], expected.iloc[:, 1:], atol=1e-5)


def write_tracks(path="tracks.nc", group=None, **further):
    """Packed values as altimetry centres write them, without a `coordinates` attribute."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {"featureType": "trajectory", "geospatial_lat_min": 30.1, "license": "Free to use"}
        )
        file.createDimension("time", len(PASSES))
        file.createVariable("time", "f8", "time").units = SINCE_1950
        file["time"][:] = DAYS
        packed = {
            "latitude": (PASSES.lat, 1e-6, "degrees_north"),
            "longitude": (PASSES.lon % 360, 1e-6, "degrees_east"),
            "sla_filtered": (PASSES.sla, 1e-4, "m"),
        } | {name: (values, 1e-4, "m") for name, values in further.items()}
        for name, (values, scale, unit) in packed.items():
            holder = file.createGroup(group) if group and name.startswith("sla") else file
            variable = holder.createVariable(name, "i4", "time", fill_value=2**31 - 1)
            variable.setncatts({"scale_factor": scale, "units": unit})
            variable[:] = np.asarray(values)


def test_packed_tracks_are_read_without_their_fills(capsys):
    write_tracks()
    with netCDF4.Dataset("tracks.nc", "a") as file:
        file["sla_filtered"][3] = file["latitude"][5] = file["time"][7] = np.ma.masked
        file["longitude"][9] = -999  # This would be 81° east.
    assert_same(read("tracks.nc"), PASSES.drop([3, 5, 7, 9]))
    printed = capsys.readouterr().out
    assert "Read 'sla_filtered' in m from tracks.nc: 160 scattered values" in printed
    assert "times in 'time', from 2020-05-20 03:40:00 to 2020-06-08" in printed
    assert "3 of the values lack a time or a place" in printed


def test_one_of_several_variables_is_chosen_by_name():
    write_tracks(group="ku", mdt=PASSES.sla + 1)
    with pytest.raises(ValueError, match=r"needs --variable.*\['mdt', 'ku/sla_filtered'\]"):
        read("tracks.nc")
    assert_same(read("tracks.nc --variable sla_filtered"))
    write_tracks(sla=2 * PASSES.sla)
    assert_same(read("tracks.nc"), PASSES.assign(sla=2 * PASSES.sla))


@pytest.mark.parametrize("layout", ["orthogonal", "padded", "contiguous", "indexed"])
def test_the_layouts_of_stations_give_the_same_observations(layout):
    stations = {"lat": ("station", [31.0, 35.0]), "lon": ("station", [-2.0, 3.0])}
    values, days, since = np.arange(6.0).reshape(2, 3), DAYS[[0, 8, 16]], {"units": SINCE_1950}
    ragged = {"h": ("obs", values.ravel()), "time": ("obs", np.tile(days, 2), since)}
    variables = {
        "orthogonal": {"h": (("time", "station"), values.T), "time": ("time", days, since)},
        "padded": {
            "h": (("station", "obs"), np.c_[values, [np.nan] * 2]),
            "time": (("station", "obs"), np.tile([*days, np.nan], (2, 1)), since),
        },
        "contiguous": ragged | {"size": ("station", [3, 3], {"sample_dimension": "obs"})},
        "indexed": ragged | {"of": ("obs", [0, 0, 0, 1, 1, 1], {"instance_dimension": "station"})},
    }
    xr.Dataset(stations | variables[layout]).to_netcdf("stations.nc")
    expected = pd.DataFrame(
        {
            "time": np.tile(PASSES.time[[0, 8, 16]], 2),
            "lat": np.repeat([31, 35], 3),
            "lon": np.repeat([-2, 3], 3),
            "sla": values.ravel(),
        }
    )
    assert_same(read("stations.nc").sort_values("sla"), expected)


def headed(**names):
    return PASSES.rename(columns=names)


BERLIN = PASSES.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
TABLES = {
    "plain": (PASSES.to_csv(index=False), ""),
    "an index, and any order": (headed(sla="value").sample(frac=1, random_state=0).to_csv(), ""),
    "other columns": (PASSES.assign(row=range(160), satellite="J3", u_east=0.5).to_csv(), ""),
    "units in the header": (
        PASSES.assign(sla=100 * PASSES.sla, lon=-PASSES.lon % 360).to_csv(
            header=["time (UTC)", "Latitude [°N]", "Longitude [°W]", "SLA (cm)"], index=False
        ),
        "",
    ),
    "a row of units": (
        "time,lat,lon,sla\nUTC,degrees_north,degrees_east,cm\n"
        + PASSES.assign(sla=100 * PASSES.sla).to_csv(index=False, header=False),
        "",
    ),
    "units as an option": (PASSES.assign(sla=100 * PASSES.sla).to_csv(), "--units cm"),
    "German": (
        headed(lat="Breite", lon="Länge", time="Zeit")
        .assign(Zeit=BERLIN)
        .to_csv(sep=";", decimal=",", index=False, date_format="%d.%m.%Y %H:%M:%S"),
        "--place lat=Breite --place lon=Länge --time-zone Europe/Berlin",
    ),
    "no header": (
        PASSES.assign(time=DAYS).to_csv(sep=" ", header=False, index=False),
        f"--time 1 --place y=2 --place x=3 --column 4 --time-units '{SINCE_1950}'",
    ),
    "the epoch in the header": (
        PASSES.assign(time=DAYS).rename(columns={"time": f"t ({SINCE_1950})"}).to_csv(index=False),
        "",
    ),
    "serial dates": (PASSES.assign(time=DAYS + 18264).to_csv(index=False), "--time-format excel"),
    "incomplete rows": (
        PASSES.to_csv(index=False) + ",31,1,0.1\n2020-05-21,,1,0.1\n2020-05-21,31,1,-9999\n,,,\n",
        "",
    ),
    "two satellites": (
        pd.concat([PASSES.assign(name="A"), PASSES.assign(name="B", sla=0)]).to_csv(index=False),
        "--where name=A",
    ),
}


@pytest.mark.parametrize(("text", "options"), TABLES.values(), ids=TABLES)
def test_a_table_gives_the_same_observations(text, options):
    Path("table.csv").write_text(text, encoding="utf-8")
    assert_same(read(f"table.csv {options}"))


def test_a_place_that_looks_like_a_code_is_kept():
    table = PASSES.assign(lon=PASSES.lon.mask(PASSES.index < 3, -99))
    table.to_csv("table.csv", index=False)
    assert_same(read("table.csv --missing=-99"), table)


def test_a_workbook_gives_the_same_observations():
    PASSES.to_excel("table.xlsx", index=False)
    assert_same(read("table.xlsx"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (headed(lat="Breite"), "", "training grid's 'lat'.*--place AXIS=NAME"),
        (PASSES, "--place depth=lat", "--place"),
        (PASSES, "--place lat", "AXIS=NAME"),
        (headed(sla="a").assign(b=1.5), "", r"needs --variable.*\['a', 'b'\]"),
        (PASSES.drop(columns="time"), "", "no column of times"),
        (PASSES.assign(time=DAYS + 18264), "", "are numbers.*--time-units.*--time-format excel"),
        (headed(sla="sla (K)"), "", "do not convert.*--units"),
        (PASSES.assign(sla=np.nan), "", "no observation"),
    ],
)
def test_a_table_that_does_not_tell_is_refused(table, options, message):
    table.to_csv("table.csv", index=False)
    with pytest.raises(ValueError, match=message):
        read(f"table.csv {options}")


def test_the_command_has_every_option_that_the_table_reader_advises():
    for_series_only = {"series.py", "repeats.py"}
    sources = [p for p in Path(files.__file__).parent.glob("*.py") if p.name not in for_series_only]
    advised = set(
        re.findall(r"(?<![\w-])--[a-z][a-z-]+", "".join(p.read_text("utf-8") for p in sources))
    )
    assert {"--decimal", "--time-format"} <= advised
    for flag in advised:
        value = "." if flag == "--decimal" else "1"
        build_parser().parse_args(["superresolve", "in.csv", "--out", "out.nc", flag, value])


def run(arguments):
    assert main(["superresolve", *arguments.split(), "--out", "out.nc"]) == 0
    return xr.load_dataset("out.nc", engine="h5netcdf")


def with_bounds(field, half):
    """Return a dataset in which each place is the middle of a cell of this half width."""
    data = field.to_dataset().copy(deep=True)
    for name in ("lat", "lon"):
        data[f"{name}_bnds"] = (name, "nv"), data[name].values[:, None] + [-half, half]
        data[name].attrs["bounds"] = f"{name}_bnds"
    return data


def test_tracks_become_a_cf_field_on_the_training_grid(capsys):
    write_tracks(mdt=PASSES.sla + 1)
    fine = with_bounds(TRAIN, 0.5).assign(other=(TRAIN.dims, 2 * TRAIN.values))
    fine.isel(lat=[3, 0, 1, 2, 4, 5, 6, 7]).to_netcdf("fine.nc")
    names = "--variable sla_filtered --train-variable sla"
    result = run(f"tracks.nc --train fine.nc {names} --smooth --save-model model.json")
    assert str(FieldModel.load("model.json")) in capsys.readouterr().out
    xr.align(result.sla_filtered, TRUTH, join="exact")
    assert (result.sla_filtered - TRUTH).std() < 0.6 * TRUTH.std()
    assert result.sla_filtered_sd.units == "m"
    assert set(result.attrs) == {"Conventions", "title", "history", "license"}
    with h5netcdf.File("out.nc") as file:
        assert file["lat_bnds"][0].tolist() == [29.5, 30.5]
        assert "scale_factor" not in file["sla_filtered"].attrs

    data = PASSES.set_index(["time", "lat", "lon"]).sla
    in_python = superresolve(xr.DataArray(data), TRAIN, smooth=True)
    np.testing.assert_allclose(result.sla_filtered, in_python.sla, atol=1e-4)

    PASSES.to_csv("table.csv", index=False)
    smoothed = run("table.csv --model model.json --smooth").sla
    filtered = run("table.csv --model model.json").sla
    assert "for values at points" in capsys.readouterr().out
    np.testing.assert_allclose(smoothed, result.sla_filtered, atol=1e-4)
    assert (smoothed - TRUTH).std() < (filtered - TRUTH).std()
    headed(lat="lon", lon="lat").to_csv("swapped.csv", index=False)
    run("swapped.csv --model model.json")
    assert "no observation lies on the training grid" in capsys.readouterr().out


def test_cell_means_are_known_by_their_bounds_and_lose_them(capsys):
    TRAIN.to_netcdf("fine.nc")
    means = TRUTH.coarsen(lon=3).mean().assign_attrs(cell_methods="time: mean area: mean")
    data = with_bounds(means, 0.5)
    data["lon_bnds"] += [-1, 1]
    data.to_netcdf("means.nc")
    result = run("means.nc --train fine.nc --save-model model.json")
    assert set(result.data_vars) == {"sla", "sla_sd"}
    assert "bounds" not in result.lat.attrs
    assert result.sla.cell_methods == "time: mean"
    assert (result.sla.coarsen(lon=3).mean() - means).std() < 0.02 * means.std()
    capsys.readouterr()
    xr.testing.assert_allclose(run("means.nc --model model.json"), result)
    assert "for means over their cells" in capsys.readouterr().out
    run("means.nc --train fine.nc --sampling points --save-model model.json")
    assert FieldModel.load("model.json").sampling == "points"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tracks.nc --model model.json --sampling means", "--sampling applies to a fit"),
        ("page.nc --train fine.nc", "not a readable NetCDF file"),
        ("tracks.nc --train two.nc", "needs --variable or --train-variable"),
        ("tracks.nc --train two.nc --variable sla_filtered", "--train-variable chooses one"),
        ("tracks.nc --train fine.nc --decimal ,", "leave out --decimal"),
        ("two.nc --train fine.nc --units cm", "leave out --units"),
        ("two.nc --train fine.nc --variable other", "add --train-variable sla"),
    ],
)
def test_a_mistake_in_the_options_is_named(arguments, message, capsys):
    write_tracks()
    Path("page.nc").write_text("<html>Not found</html>")
    TRAIN.to_netcdf("fine.nc")
    TRAIN.to_dataset().assign(other=TRAIN).to_netcdf("two.nc")
    assert main(["superresolve", *arguments.split(), "--out", "out.nc"]) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.nc").exists()
