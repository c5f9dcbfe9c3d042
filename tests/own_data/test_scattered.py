"""Scattered observations are put on the training record's time steps and grid."""

import json

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from turbfilter.own_data.field import region_grids
from turbfilter.own_data.field.scattered import TimeSteps, is_scattered, scattered

NOON = pd.date_range("2001-01-01 12:00", periods=20)
GRID = {"lat": [40.0, 39.0, 38.0, 37.0], "lon": [-10.0, -5.0, 0.0, 5.0, 10.0]}
SINCE_1950 = {"units": "days since 1950-01-01 00:00:00 UTC"}


def training(time=NOON, **grid):
    grid = grid or GRID
    field = xr.Dataset(coords={"time": time} | grid)
    dimensions = ("time", *(name for name in field.dims if name != "time"))
    return xr.DataArray(np.zeros([field.sizes[d] for d in dimensions]), field.coords, dimensions)


def observations(values=None, **coordinates):
    """Each coordinate is its values, or a pair of its values and its attributes."""
    pairs = {k: v if isinstance(v, tuple) else (v, {}) for k, v in coordinates.items()}
    count = len(next(iter(pairs.values()))[0])
    values = np.arange(float(count)) if values is None else values
    return xr.DataArray(values, {k: ("obs", *pair) for k, pair in pairs.items()}, "obs")


def placed(data, train, time=None):
    """Everything passes through JSON, as it does in a saved model."""
    train = region_grids.as_field(train, "training")
    described = (
        region_grids.axes_of(train),
        region_grids.auxiliary_of(train),
        TimeSteps.of(train).saved(),
    )
    axes, auxiliary, steps = json.loads(json.dumps(described, allow_nan=False))
    return scattered(data, axes, auxiliary, TimeSteps.restored(steps), time)


def at_times(times, trained):
    count = len(times[0] if isinstance(times, tuple) else times)
    return placed(observations(time=times, lat=[39] * count, lon=[0] * count), training(trained))


def dates(*texts):
    return pd.to_datetime(list(texts), format="ISO8601")


def test_only_a_one_dimensional_data_array_is_scattered():
    assert is_scattered(observations(time=[1, 2]))
    assert not is_scattered(training())
    assert not is_scattered(np.zeros(3))


def test_observations_go_to_their_nearest_steps_and_incomplete_ones_are_dropped():
    data = observations(
        [1.0, 2.0, 3.0, np.nan, 5.0, 6.0],
        time=dates(
            "1999-03-04 23:59", "1999-03-01", "1999-03-01", "1990-01-01", "NaT", "1999-03-02"
        ),
        latitude=[38.5, 41, 37, 39, 39, np.nan],
        longitude=[357.5, 10, 20, 0, 0, 0],
    )
    found = placed(data, training())
    assert found.time.to_index().equals(pd.date_range("1999-03-01 12:00", periods=4))
    assert found.times.tolist() == [0, 1, 2, 3]
    assert found.step.tolist() == [0, 0, 3]
    assert found.values.tolist() == [2, 3, 1]
    assert found.places.tolist() == [[-1, 4], [3, 6], [1.5, 1.5]]


@pytest.mark.parametrize("shift", ["0D", "14D", "12h"])
@pytest.mark.parametrize("step", ["6h", "7D", "W-WED", "MS", "ME", "QS-DEC", "YS-JUL", "YE"])
@pytest.mark.parametrize("part", [slice(3, 11), slice(40, 55)])
def test_a_record_with_a_gap_is_continued_both_ways(step, shift, part):
    whole = pd.date_range("1990-01-01", periods=60, freq=step) + pd.Timedelta(shift)
    found = at_times(whole[part][[0, -1]] + pd.Timedelta("1h"), whole[20:34].delete(4))
    assert found.time.to_index().equals(whole[part])
    np.testing.assert_allclose(found.times, (whole[part] - whole[part][0]) / pd.Timedelta("1D"))


def test_the_middles_of_months_stay_the_middles():
    starts = pd.date_range("2000-01-01", periods=60, freq="MS")
    middles = starts[:-1] + (starts[1:] - starts[:-1]) / 2
    assert at_times(middles[[45, 55]], middles[:14]).time.to_index().equals(middles[45:56])


@pytest.mark.parametrize(
    "times",
    [
        ([19358.9, 19360.2], SINCE_1950),
        (np.array([20, 50]) * 3600, {"units": "seconds since 2003-01-01T00:00:00.000000001"}),
        ([22, 52], {"units": "Hours since 2003-01-01 00:00:00 +02:00", "calendar": "gregorian"}),
        dates("2003-01-02 08:00", "2003-01-03 09:30").tz_localize("Asia/Tokyo"),
        list(dates("2003-01-01", "2003-01-03").date),
        ["2003-01-01T20:00Z", "2003-01-04T01:00+02:00"],
        [cftime.DatetimeGregorian(2003, 1, day, 5) for day in (1, 3)],
    ],
)
def test_any_way_to_write_a_date_gives_the_training_records_way(times):
    expected = pd.date_range("2003-01-01 12:00", periods=3)
    assert at_times(times, NOON).time.to_index().equals(expected)
    # The epoch lies in the Julian part of the standard calendar.
    attributes = {"units": "hours since 1-1-1 00:00:0.0"}
    trained = cftime.date2num(list(NOON.to_pydatetime()), attributes["units"], "standard")
    found = at_times(times, ("time", trained, attributes | {"bounds": "time_bounds"}))
    assert found.time.attrs == attributes
    np.testing.assert_allclose(found.times, [0, 1, 2])
    wanted = cftime.date2num(list(expected.to_pydatetime()), attributes["units"], "standard")
    assert found.time.values.tolist() == wanted.tolist()


def test_the_observations_calendar_decides_which_days_exist():
    no_leap = xr.date_range("0001-01-01", periods=9, calendar="noleap", use_cftime=True)
    ends = [cftime.DatetimeNoLeap(2004, *day) for day in ((2, 28), (3, 1))]
    assert list(at_times(ends, no_leap).time.values) == ends
    real = at_times(dates("2004-02-28", "2004-03-01"), no_leap)
    assert real.time.to_index().equals(pd.date_range("2004-02-28", "2004-03-01"))


def test_local_days_follow_daylight_saving():
    days = pd.date_range("2001-03-01", periods=60, tz="Europe/Berlin")
    assert at_times(days[[20, 40]].tz_convert("UTC"), days[:9]).time.to_index().equals(days[20:41])


def test_numbers_and_durations_are_continued():
    tenths = np.arange(50, dtype="f") / 10
    np.testing.assert_allclose(at_times([900.04, 900.26], tenths).time, [900, 900.1, 900.2, 900.3])
    assert at_times([-3.9, 1.9], [5, 7, 9]).time.values.tolist() == [-3, -1, 1]
    found = at_times(([0.5, 1.0], {"units": "days"}), ("time", [0, 6, 12], {"units": "hours"}))
    assert found.time.values.tolist() == [12, 18, 24]
    np.testing.assert_allclose(found.times, [0, 0.25, 0.5])
    hours = pd.to_timedelta(np.arange(30), "h")
    assert at_times(hours[[20, 25]], hours[:5]).time.to_index().equals(hours[20:26])


def test_doubtful_times_are_refused_or_warned_of():
    with pytest.raises(ValueError, match="are dates, but the observations' are plain numbers"):
        at_times([1.0, 2.0], NOON)
    with pytest.raises(ValueError, match="look for a stray time"):
        at_times([0, 1e9], np.arange(9))
    with pytest.warns(RuntimeWarning, match="gap of 18,628 time steps"):
        at_times(dates("1950-01-01", "2001-01-01"), NOON)
    with pytest.warns(RuntimeWarning, match="taken to be in days since 1950"):
        at_times([3, 4], ("time", np.arange(9), SINCE_1950))


def test_a_stacked_field_returns_to_its_own_points():
    train = training()
    train.values = np.random.default_rng(0).normal(size=train.shape)
    found = placed(train.stack(index=("lon", "time", "lat")), train)
    assert len(found.values) == train.size
    np.testing.assert_array_equal(
        train.values[found.step, *found.places.astype(int).T], found.values
    )


@pytest.mark.parametrize(
    ("grid", "coordinates", "expected"),
    [
        (GRID, {"x": [355.0], "y": [38]}, [2, 1]),
        (GRID, {"LON": [-5.0], "Lat": [38], "cycle": [4]}, [2, 1]),
        (
            GRID,
            {"a": ([-5], {"units": "degrees_east"}), "b": ([38], {"standard_name": "latitude"})},
            [2, 1],
        ),
        ({"x": [280, 290, 300], "y": [0, 1]}, {"lon": [-65], "lat": [1]}, [1.5, 1]),
        ({"lon": [170, 180, -170]}, {"lon": [185]}, [1.5]),
        ({"x": ("x", [0, 1, 3], {"units": "km"})}, {"x": ([2000], {"units": "m"})}, [1.5]),
        (
            {"lat": ("j", [0.0, 2.0]), "lon": ("i", [5.0, 6.0, 7.0])},
            {"longitude": [6.5], "latitude": [0.5]},
            [0.25, 1.5],
        ),
    ],
)
def test_places_are_matched_by_name_alias_or_attributes(grid, coordinates, expected):
    found = placed(observations(time=NOON[:1], **coordinates), training(**grid))
    np.testing.assert_allclose(found.places, [expected])


@pytest.mark.parametrize(
    ("grid", "coordinates", "message"),
    [
        (GRID, {"lat": [38]}, "no coordinate that places them along the training grid's 'lon'"),
        (GRID, {"lat": [38], "lon_a": [0], "lon_b": [1]}, "each of the observations'"),
        (GRID, {"x": ([0], {"units": "km"}), "y": ([38], {"units": "km"})}, "do not convert"),
        ({"x": ("x", [0, 1], {"units": "km"})}, {"lon": [0.5]}, "do not convert"),
        (
            {name: (("y", "x"), np.eye(2)) for name in GRID},
            {"lat": [0], "place": [0]},
            r"need the training grid's coordinates \['lat', 'lon'\]",
        ),
        (GRID, {"lat": [np.nan], "lon": [0]}, "no observation has a value, a time and a place"),
    ],
)
def test_places_that_cannot_be_matched_are_refused(grid, coordinates, message):
    with pytest.raises(ValueError, match=message):
        placed(observations(time=NOON[:1], **coordinates), training(**grid))


def test_a_curved_grid_across_the_date_line_is_inverted():
    def place(j, i):
        radius, angle = 25 + 0.5 * j, np.radians(1.5 * i - 20)
        return {"lat": 90 - radius * np.cos(angle), "lon": (radius * np.sin(angle)) % 360 - 180}

    nodes = place(*np.indices((20, 30)))
    train = training(**{f"nav_{name}": (("y", "x"), each) for name, each in nodes.items()})
    wanted = np.random.default_rng(0).uniform(-0.4, [19.4, 29.4], (200, 2))
    where = place(*wanted.T)
    times = NOON[0] + pd.to_timedelta(np.arange(200), "D")
    found = placed(observations(time=times, **where), train)
    np.testing.assert_allclose(found.places, wanted, atol=0.03)
    antipodes = observations(time=times, lat=-where["lat"], lon=where["lon"] + 180)
    assert (placed(antipodes, train).places < -1).all()
