import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from own_data_helpers import field, series
from turbfilter import SeriesModel, scores
from turbfilter.cli import build_parser, main
from turbfilter.own_data.series.filtering import METHODS

NAME = r"=cmd($\oops$)"  # neither a formula nor mathematics


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = series(120)[1][::-1]
    values.iloc[5] = complex(np.nan, np.nan)
    pd.DataFrame({"t": values.index, NAME: np.real(values), "im": np.imag(values)}).to_csv(
        "in.csv", index=False
    )
    return values


def test_filter_writes_one_row_per_input_row(data, capsys):
    command = ["filter", "in.csv", "--column", NAME, "--time", "t", "--out", "out.csv"]
    assert main([*command, "--plot", "out.png", "--save-model", "model.json"]) == 0
    assert "Ornstein-Uhlenbeck" in capsys.readouterr().out
    table = pd.read_csv("out.csv")
    released = "time,observed,estimate,estimate_sd,damping,damping_sd,bias,bias_sd"
    assert ",".join(table) == f"{released},smoothed,smoothed_sd"
    np.testing.assert_allclose(table[["time", "observed"]].T, [data.index, np.real(data)])
    real = pd.Series(np.real(data), data.index)
    np.testing.assert_allclose(table["estimate"], SeriesModel.fit(real).filter(real).estimate)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, "--model", "model.json"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), table)


def test_two_columns_are_a_complex_series(data):
    assert (
        main(
            [
                "filter",
                "in.csv",
                "--column",
                NAME,
                "--column",
                "im",
                "--out",
                "out.csv",
                "--method",
                "ou",
            ]
        )
        == 0
    )
    table = pd.read_csv("out.csv")
    np.testing.assert_allclose(table["observed_imag"], np.where(data.isna(), np.nan, np.imag(data)))
    assert table["estimate_imag"].corr(table["observed_imag"]) > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("filter none.csv --column im --out o.csv", "none.csv: No such file"),
        ("filter . --column im --out o.csv", "Is a directory"),
        ("filter in.csv --column x --out o.csv", "columns found are 't'"),
        ("filter in.csv --column im --out ./in.csv", "is an input file"),
        ("filter in.csv --column im --out no/o.csv", "folder is missing"),
        ("filter in.csv --column im --out o.png --plot o.png", "two outputs"),
        ("filter in.csv --column im --out o.csv --noise-variance 0", "must be positive"),
        ("filter in.csv --column im --out o.csv --model in.csv", "not valid JSON"),
        ("filter in.csv --column im --out o.csv --model m --mean 1", "cannot be combined"),
        ("filter in.csv --column im --out o.csv --log", "needs positive values"),
        ("filter in.csv --column im --out o.csv --period 1", "under two steps"),
        ("filter in.csv --column im --out o.csv --period 5h", "plain numbers"),
        ("filter in.csv --column im --out o.csv --time-zone Mars", "no time zone"),
        ("superresolve in.csv --train in.csv --out o.nc", "not a readable NetCDF"),
        ("superresolve in.csv --out o.nc", "--train"),
    ],
)
def test_a_mistake_gets_a_message_and_no_output(data, capsys, arguments, message):
    assert main(arguments.split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_superresolve_keeps_coordinates_and_attributes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, coarse, train = field([12], 3)
    coarse.to_dataset().assign_attrs(title="waves").to_netcdf("coarse.nc", engine="scipy")
    train.to_netcdf(
        "fine.nc", engine="h5netcdf", encoding={"time": {"units": "minutes since 2000-01-01"}}
    )
    assert main(["superresolve", "coarse.nc", "--train", "fine.nc", "--out", "out.nc"]) == 0
    result = xr.load_dataset("out.nc")
    assert (result.title, result.height.units, result.height_sd.units, result.x.units) == (
        "waves",
        "m",
        "m",
        "km",
    )
    np.testing.assert_array_equal(result.time, truth.time)
    assert scores.rmse(result.height, truth) < 0.7 * float(truth.std())


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_load_nothing_heavy(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "turbfilter", flag],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "turbfilter" in done.stdout
    assert "numba" not in done.stderr
    assert "numpy" not in done.stderr


def test_the_command_offers_every_method():
    for method in METHODS:
        assert (
            build_parser()
            .parse_args(["filter", "f", "--column", "c", "--out", "o", "--method", method])
            .method
            == method
        )
