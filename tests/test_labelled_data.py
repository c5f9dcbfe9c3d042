"""Scores, plots, records and fitted fields give the same however labelled data are stored."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from own_data_helpers import region
from storage_helpers import Storage, on_the_plane, storages
from turbfilter import (
    FieldModel,
    GridObservations,
    Observations,
    PointObservations,
    filters,
    models,
    plot,
    scores,
)

RNG = np.random.default_rng(0)
TRUTH, ESTIMATE, SD = (on_the_plane(RNG.random((4, 2, 4, 4)) + 0.1, "u") for _ in range(3))
MEMBERS = xr.concat([TRUTH.copy(data=RNG.random(TRUTH.shape)) for _ in range(4)], "member")
TRAINING = on_the_plane(RNG.normal(size=(80, 2, 6, 6)).cumsum(axis=0).cumsum(axis=1), "u")


@given(storages(), storages(), storages())
def test_every_score_pairs_by_labels(one, two, three):
    estimate, truth, sd = one(ESTIMATE), two(TRUTH), three(SD)
    plain = ESTIMATE.values, TRUTH.values, SD.values
    assert scores.rmse(estimate, truth) == pytest.approx(np.mean((plain[0] - plain[1]) ** 2) ** 0.5)
    for score in (scores.crps, scores.coverage, scores.spread_over_error):
        assert score(estimate, truth, sd) == pytest.approx(score(*plain))
    for score in (scores.ensemble_crps, scores.rank_histogram):
        expected = score(MEMBERS.values, TRUTH.values)
        assert score(one(MEMBERS), truth) == pytest.approx(expected)
        assert score([three(each) for each in MEMBERS], truth) == pytest.approx(expected)
    result = xr.Dataset({"u": estimate, "u_sd": one(SD)})
    row = scores.table({"a": result}, two(TRUTH[1:])).loc["a"]
    error = np.mean((plain[0] - plain[1])[1:] ** 2) ** 0.5
    variation = TRUTH[1:].var(["time", "y", "x"]).mean().item() ** 0.5
    assert list(row) == pytest.approx(
        [error, error / variation, np.mean(plain[2][1:] ** 2) ** 0.5 / error]
    )


def test_scores_pair_pandas_objects_further_coordinates_and_rounded_labels():
    frame = pd.DataFrame(RNG.random((3, 3)), pd.date_range("2020", periods=3), list("abc"))
    zoned = frame.tz_localize("UTC").tz_convert("Asia/Tokyo")
    for other in (frame[::-1], frame[list("cab")], frame.T, zoned[::-1], xr.DataArray(frame[::-1])):
        assert scores.rmse(other, frame) == 0
    assert scores.rmse(frame.a.reset_index(drop=True), frame.a) == 0
    expected = scores.ensemble_crps(frame.values.T, frame.a.values)
    assert scores.ensemble_crps(frame[::-1], frame.a) == pytest.approx(expected)

    stations = xr.DataArray([1.0, 2, 3], {"height": ("station", [5, 9, 7])}, "station")
    assert scores.rmse(stations[::-1], stations) == 0
    single = TRUTH.assign_coords(x=TRUTH.x.astype("f"))
    assert scores.rmse(single[..., ::-1], TRUTH) == 0
    masked = np.ma.masked_less(TRUTH.values, 0.5)
    assert scores.crps(ESTIMATE, masked, SD[::-1]) == scores.crps(ESTIMATE, masked, SD.values)


def test_the_table_scores_one_layer_or_some_points():
    result = {"a": ESTIMATE.to_dataset()}
    points = {axis: xr.DataArray([3, 0, 3], dims="station") for axis in "yx"}
    for part in ({"layer": 1}, points):
        expected = float(((ESTIMATE - TRUTH).isel(part) ** 2).mean()) ** 0.5
        assert scores.table(result, TRUTH.isel(part)).rmse.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("estimate", "truth", "message"),
    [
        (TRUTH[1:], TRUTH[:-1], "labels along 'time'"),
        (TRUTH[..., 1:], TRUTH[..., :-1], "labels along 'x'"),
        (TRUTH.assign_coords(y=TRUTH.y + 0.7), TRUTH, "labels along 'y'"),
        (TRUTH[:, :1], TRUTH[:, 1:], "labels along 'layer'"),
        (TRUTH.rename(y="a", x="b"), TRUTH, "cannot be told apart"),
        (pd.Series([1.0, 2, 3])[1:], pd.Series([1.0, 2]), "pair by position"),
    ],
)
def test_scores_refuse_what_does_not_pair(estimate, truth, message):
    with pytest.raises(ValueError, match=message):
        scores.rmse(estimate, truth)


@settings(max_examples=15)
@given(storages(), storages(), st.sampled_from([filters.MSM, filters.GCSSF]), st.booleans())
def test_filters_of_modes_place_observations_by_their_labels(one, two, method, spectral):
    seen = TRAINING[:3, :, 1::2, ::3] + 1
    noise = xr.DataArray([0.1, 1, 5], {"time": seen.time})
    expected = method(models.Modes.fit(TRAINING)).run(GridObservations(seen, noise, layer=1))
    stored = two(seen)
    record = GridObservations(stored, noise[::-1], layer=list(stored.layer).index(two.layers[1]))
    result = method(models.Modes.fit(one(TRAINING))).run(
        record.transformed() if spectral else record
    )
    for name in ("u", "u_sd"):
        np.testing.assert_allclose(one.undone(result[name]), expected[name], atol=1e-7)
    if not spectral:
        np.testing.assert_allclose(result.log_likelihood, expected.log_likelihood)


def test_modes_without_a_grid_take_rising_axes_and_say_where_their_origin_is():
    method = filters.MSM(
        models.Modes.ornstein_uhlenbeck(1, 2, [1, 3], wavenumbers=[[0, 1], [1, 2]])
    )
    seen = TRAINING[:3, 0]
    turned = GridObservations(seen[:, ::-1].transpose("x", "y", "time"), 1.0)
    xr.testing.assert_allclose(method.run(turned), method.run(GridObservations(seen, 1.0)))
    with pytest.warns(RuntimeWarning, match="lowest observed point"):
        method.run(GridObservations(seen.assign_coords(x=seen.x - np.pi), 1.0))


def test_modes_whose_field_is_stored_otherwise_do_not_continue_a_result():
    record = GridObservations(TRAINING[:4, 0, ::2, ::2], 1.0)
    first = filters.MSM(models.Modes.fit(TRAINING)).run(record[:2])
    with pytest.raises(ValueError, match="stored alike"):
        filters.MSM(models.Modes.fit(TRAINING[:, :, ::-1])).run(record[2:], first)


@given(st.permutations(range(3)), st.permutations(range(3)), st.booleans(), st.booleans())
def test_a_record_is_read_by_its_labels(times, columns, turned, is_pandas):
    """It has as many times as columns, so that no shape gives the answer away."""
    labels = {"time": pd.date_range("2020", periods=3), "site": list("abc")}
    values, noise = (xr.DataArray(np.arange(9.0).reshape(3, 3) + k, labels) for k in (0, 1))
    operator = xr.DataArray(np.arange(6.0).reshape(3, 2), {"site": list("abc")}, ("site", "state"))

    def stored(array):
        array = array[times, columns].T if turned else array[times, columns]
        return array.to_pandas() if is_pandas else array

    when = values.time[times]
    for record in (
        Observations(when, stored(values), stored(noise), operator),
        Observations(values.time.values, stored(values), noise, operator.T),
    ):
        np.testing.assert_array_equal(record.times, values.time)
        np.testing.assert_array_equal(record.values, values[:, columns])
        variances = np.einsum("tii->ti", record.noise_covariance)
        np.testing.assert_array_equal(variances, noise[:, columns])
        np.testing.assert_array_equal(record.operator, operator[columns])
    x = xr.DataArray([1.0, 2, 3], {"site": list("abc")})
    points = PointObservations(when, stored(values), noise[:, 0], x=x, y=stored(noise))
    np.testing.assert_array_equal(points.values, values[:, columns])
    np.testing.assert_array_equal(points.x, x[columns])
    np.testing.assert_array_equal(points.y, noise[:, columns])
    np.testing.assert_array_equal(points.noise_variance[:, 2], noise[:, 0])


def test_plain_arguments_follow_the_times_as_given_and_a_tables_row_numbers_are_not_times():
    table = pd.DataFrame({"t": [2, 0, 1], "v": [20.0, 0, 10]})
    for each in (table, table.sort_values("t")):
        for times in (each.t, each.t.values):
            record = Observations(times, each.v, each.v.values + 1)
            assert (list(record.values), list(record.noise_variance)) == ([0, 10, 20], [1, 11, 21])
    nameless = Observations([0, 1], xr.DataArray(np.eye(2)), xr.DataArray([2.0, 1]))
    np.testing.assert_array_equal(nameless.noise_covariance, np.diag([2, 1]))
    with pytest.raises(ValueError, match="times must increase"):
        Observations([2, 1, 0], [1, 2, 3], 1)


def test_components_are_observed_by_their_numbers():
    state = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"time": [0, 1], "component": [0, 1, 2]})
    stored = state[::-1, [2, 0, 1]].T
    for record in (
        Observations(stored.time, stored, 1),
        Observations.of(stored.time, stored, 1e-30, seed=0),
        Observations.of(stored.time, stored, 1e-30, seed=0, operator=[[1, 10, 100]]),
    ):
        np.testing.assert_allclose(record.values, state.values @ record.operator.T)


def test_plots_show_the_same_however_it_is_stored():
    field = TRUTH[:, 0]
    other = Storage(("lat", "lon"), flipped={"time"}, cuts=(-3.2, -2))(field)
    first, second, _ = plot.fields({"a": field, "b": other.transpose("lon", "time", "lat")}).axes
    np.testing.assert_array_equal(second.collections[0].get_array(), field[-1])
    np.testing.assert_allclose(second.get_xlim(), first.get_xlim(), atol=1e-8)

    truth = xr.DataArray(RNG.random((4, 2)), {"time": range(4), "site": ["a", "b"]}, name="u")
    (ax,) = plot.series(truth.to_dataset(), truth[::-1, ::-1].T, during=(1, 2)).axes
    for line in ax.lines:
        np.testing.assert_array_equal(line.get_ydata(), truth[1:3, 0])
    with pytest.raises(ValueError, match="not a square"):
        plot.spectra({"a": field.assign_coords(x=2 * field.x)})


def test_a_fitted_region_places_the_coarse_field_by_its_labels():
    whole = region(44, (9, 9))
    train, coarse = whole[:40], whole[40:, ::3, 1::3]
    model = FieldModel.fit(train, coarse, method="oi", noise_variance=0.01)
    expected = model.filter(coarse)["T"]
    for names in ({"y": "lat", "x": "lon"}, {"y": "j"}, {"time": "step"}):
        other = coarse[::-1, ::-1].transpose("x", "time", "y").rename(names)
        np.testing.assert_allclose(model.filter(other)["T"], expected)
    with pytest.raises(ValueError, match="cannot be told apart"):
        model.filter(coarse.rename(y="a", x="b"))
    shuffled = FieldModel.fit(
        train.roll(x=4, roll_coords=True), coarse, method="oi", noise_variance=0.01
    )
    xr.testing.assert_allclose(shuffled.filter(coarse)["T"], expected)


@settings(max_examples=6)
@given(storages(), storages())
def test_superresolution_gives_the_same_however_it_is_stored(one, two):
    train = (
        on_the_plane(np.random.default_rng(1).normal(size=(60, 6, 6)), "u") + TRAINING[0, 0].values
    )
    coarse = train[:3, 1::2, ::3]

    def estimate(train, coarse):
        return FieldModel.fit(train, coarse, method="msm", noise_variance=0.1).filter(coarse).u

    ours = one.undone(estimate(one(train), two(coarse)))
    np.testing.assert_allclose(ours, estimate(train, coarse), atol=1e-7)


def test_stacked_axes_pair_by_the_names_of_their_levels():
    field = TRUTH[0, 0]
    assert scores.rmse(field.stack(p=("y", "x")), field.stack(p=("x", "y"))) == 0
    assert scores.rmse(field.to_series(), field.T.to_series()) == 0


def test_numbered_components_are_the_states_in_values_priors_operators_and_scores():
    labels = {"time": [0.0], "component": [2, 1, 0]}
    backwards = xr.DataArray([[3.0, 2, 1]], labels, ("time", "component"))
    method = filters.KalmanFilter(models.Linear(np.eye(3)))
    result = method.run(Observations(backwards.time, backwards, 1.0), (backwards[0], backwards[0]))
    np.testing.assert_allclose(result.x[0], [1, 2, 3])
    np.testing.assert_allclose(result.x_sd[0] ** 2, [1 / 2, 2 / 3, 3 / 4])
    assert scores.rmse(result.x, backwards) == pytest.approx(0)
    first = xr.DataArray([[0.0, 0, 1]], {"component": [2, 1, 0]}, ("observed", "component"))
    np.testing.assert_allclose(method.run(Observations([0], [2], 1, first), (0, 1)).x[0], [1, 0, 0])


def test_further_coordinates_place_a_grid_whose_axes_have_none():
    def stored(field):
        renamed = field.rename(y="j", x="i").drop_vars(["j", "i"])
        return renamed.assign_coords(lat=("j", field.y.values), lon=("i", field.x.values))

    training = TRAINING.isel(layer=0, drop=True)
    seen = training[-3:, ::2, ::2]
    expected = filters.MSM(models.Modes.fit(training)).run(GridObservations(seen, 0.1)).u
    method = filters.MSM(models.Modes.fit(stored(training)))
    np.testing.assert_allclose(method.run(GridObservations(stored(seen)[:, ::-1], 0.1)).u, expected)
