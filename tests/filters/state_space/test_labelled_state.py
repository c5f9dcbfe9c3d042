"""A labelled state gives the numbers of the flat one, however its inputs are stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from labelled_problem import (
    ETKF,
    FLAT,
    FLAT_ETKF,
    FLAT_PRIOR,
    GRID,
    MODEL,
    OBSERVED,
    PRIOR,
    ROWS,
    STATE,
    TIMES,
    TRUTH,
    VARIANCE,
    shuffled,
    step,
)
from turbfilter import Observations, filters, models, plot, scores
from turbfilter.errors import DivergenceWarning

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")


def assert_same(result, flat, name="wind"):
    for key in flat.data_vars:
        own = name + key[1:] if key in ("x", "x_sd", "x_forecast") else key
        assert_allclose(result[own].values.reshape(flat[key].shape), flat[key], atol=1e-10)


def test_a_simulation_has_the_labels_of_the_state():
    assert TRUTH.dims == ("time", "variable", "x")
    assert_array_equal(ROWS, FLAT.simulate(TIMES, seed=1).x)
    xr.testing.assert_identical(TRUTH.isel(time=0, drop=True), STATE)
    for start in shuffled(TRUTH[2]), TRUTH[2].values, ROWS[2]:
        assert_array_equal(MODEL.simulate([0], initial_state=start).wind[0], TRUTH[2])
    assert_array_equal(MODEL.step(shuffled(STATE)), step(STATE.values))


@pytest.mark.parametrize(
    ("state", "name", "axes"),
    [
        (TRUTH.isel(time=3), "wind", ("variable", "x")),
        (STATE.rename(None), "state", ("variable", "x")),
        (STATE.rename("x"), "state", ("variable", "x")),
        (STATE.rename(x="lon").rename(None), "x", ("variable", "lon")),
        (STATE.rename(variable="component"), "wind", ("component", "x")),
        (STATE.values, "x", ("dim_0", "dim_1")),
        (pd.Series({"prey": 1.0, "predators": 2.0}), "x", ("component",)),
        (xr.DataArray(1.0, name="level"), "level", ()),
    ],
)
def test_the_name_and_the_axes_of_a_result(state, name, axes):
    model = models.Map(lambda x: 0.9 * x, initial_state=state, dt=1, noise_variance=0.1)
    truth, method = model.simulate(TIMES)[name], filters.ETKF(model, members=6)
    observations = Observations.of(TIMES, truth.transpose(), 0.1, seed=0)
    options = {"ensemble": True, "covariances": True}
    result = method.run(observations, filters.Prior(state, 1.0), **options)
    for key in name, f"{name}_sd", f"{name}_forecast", "sensitivity":
        assert result[key].dims == truth.dims == ("time", *axes)
    assert result.ensemble.dims == ("time", "member", *axes)
    assert result.covariance.shape == (6, np.size(state), np.size(state))
    first = method.run(observations[:3], filters.Prior(state, 1.0), **options)
    assert_array_equal(method.run(observations[3:], first)[name], result[name][3:])


@pytest.mark.parametrize("state", [TRUTH[:1], STATE.rename(x="member"), STATE.rename("innovation")])
def test_a_name_that_the_result_needs_is_refused(state):
    with pytest.raises(ValueError, match="results need for themselves"):
        models.Map(step, initial_state=state, dt=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda model: filters.ETKF(model, members=6),
        lambda model: filters.LETKF(model, members=6, radius=1, locations=np.tile(GRID, 2)),
        lambda model: filters.ParticleFilter(model, particles=30),
    ],
)
def test_a_smoother_has_the_numbers_of_the_flat_state(make):
    observations = Observations(TIMES, shuffled(TRUTH), VARIANCE)
    prior, options = filters.Prior(shuffled(STATE), shuffled(VARIANCE)), {"ensemble": True}
    result = make(MODEL).smooth(observations, prior, covariances=True, **options)
    variances = VARIANCE.values.ravel()
    flat_inputs = Observations(TIMES, ROWS, variances), replace(FLAT_PRIOR, covariance=variances)
    assert_same(result, make(FLAT).smooth(*flat_inputs, covariances=True, **options))
    assert result.wind.units == result.wind_sd.units == result.ensemble.units == "m/s"
    xr.testing.assert_identical(result.depth, STATE.depth)


@pytest.mark.parametrize(
    "make",
    [
        lambda model, like: filters.EKF(model),
        lambda model, like: filters.ThreeDVar(model, background=like(VARIANCE)),
        lambda model, like: filters.IKF(model, [like(STATE), like(-STATE)]),
    ],
)
def test_a_gaussian_filter_has_the_numbers_of_the_flat_state(make):
    observations = Observations(TIMES, TRUTH.sel(variable="v"), 0.3)
    flat = Observations(TIMES, ROWS[:, 4:], 0.3, np.eye(8)[4:])
    assert_same(
        make(MODEL, shuffled).run(observations, PRIOR, covariances=True),
        make(FLAT, np.ravel).run(flat, FLAT_PRIOR, covariances=True),
    )


def test_a_parameter_is_estimated_beside_a_labelled_state():
    def forced(x, push, depth):
        return step(x.reshape(2, 4)).reshape(x.shape) + push

    parameters, results = {"push": 0.0, "depth": 1.0}, []
    flat = Observations(TIMES, ROWS[:, 4:], 0.3, np.eye(8)[4:])
    for model, observations in (MODEL, Observations(TIMES, TRUTH[:, 1], 0.3)), (FLAT, flat):
        model = replace(model, step=forced, parameters=parameters)
        method = filters.ETKF(model, members=6, estimate={"push": 1.0})
        results.append(method.run(observations[3:], method.run(observations[:3], FLAT_PRIOR)))
    assert_same(*results)
    with pytest.raises(ValueError, match="uses that name"):
        filters.ETKF(replace(MODEL, step=forced, parameters=parameters), estimate={"depth": 1})


def test_numbered_components_keep_the_order_of_the_state():
    state = xr.DataArray([3.0, 1.0, 2.0], {"component": [3, 1, 2]})
    method = filters.ETKF(models.Map(lambda x: x, initial_state=state, dt=1), members=6)
    for order in [0, 1, 2], [1, 2, 0], [2, 1]:
        observations = Observations.of([0], state[order].expand_dims("time"), 1e-10, seed=0)
        result = method.run(observations, filters.Prior(0, 1.0))
        assert_allclose(result.x[0, order], state[order], atol=1e-3)


@pytest.mark.parametrize(
    ("given", "flat"),
    [
        (VARIANCE.values, VARIANCE.values.ravel()),
        (xr.DataArray([2.0, 1.0], {"variable": ["v", "u"]}), np.repeat([1.0, 2.0], 4)),
        (pd.Series({"v": 2.0, "u": 1.0}), np.repeat([1.0, 2.0], 4)),
        (1 + STATE.x[::-1], np.tile(1 + GRID, 2)),
        (np.eye(8) + 0.5, np.eye(8) + 0.5),
        (
            shuffled(VARIANCE) * VARIANCE.drop_vars("depth").rename(x="x2", variable="v2").T,
            np.outer(VARIANCE, VARIANCE),
        ),
    ],
)
def test_the_forms_of_a_covariance(given, flat):
    expected = replace(FLAT, noise_variance=flat).noise_covariance
    assert_array_equal(replace(MODEL, noise_variance=given).noise_covariance, expected)


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (STATE.assign_coords(x=GRID + 0.5), "not among those"),
        (STATE.assign_coords(variable=["u", "w"]), "not among those"),
        (STATE[:, :2], "cover all of the state"),
        (STATE.sel(variable="u"), "cover all of the state"),
        (STATE.rename(x="y").drop_vars("depth"), "does not fit"),
        (xr.DataArray(np.zeros(8), {"site": np.arange(8)}), "not those of the state"),
        (STATE.values.T, "does not fit"),
        (STATE.to_dataset("variable"), "one array"),
    ],
)
def test_what_does_not_fit_the_state_is_refused(mean, message):
    with pytest.raises(ValueError, match=message):
        ETKF.run(OBSERVED, filters.Prior(mean, 1.0))


def test_members_are_read_by_their_labels():
    members = TRUTH.rename(time="member")
    expected = FLAT_ETKF.run(Observations(TIMES, ROWS, 0.3), filters.Prior.of(ROWS))
    listed = [TRUTH[0].T, *map(shuffled, TRUTH[1:])]
    for given in shuffled(members), TRUTH.T, TRUTH.values, ROWS, listed:
        assert_same(ETKF.run(OBSERVED, filters.Prior.of(given)), expected)
    for wrong in STATE, TRUTH.values.mT:
        with pytest.raises(ValueError, match="the state"):
            ETKF.run(OBSERVED, filters.Prior.of(wrong))


STATIONS = {
    "variable": xr.DataArray(["v", "u", "v"], dims="station"),
    "x": xr.DataArray(GRID[[3, 0, 3]], dims="station"),
}


@pytest.mark.parametrize(
    ("part", "components"),
    [
        (TRUTH.sel(variable="v"), [4, 5, 6, 7]),
        (TRUTH.isel(x=slice(None, None, 2)).T, [0, 4, 2, 6]),
        (TRUTH.sel(variable="v", x=1.5), [5]),
        (TRUTH.sel(STATIONS), [7, 0, 7]),
    ],
)
def test_a_labelled_part_needs_no_operator(part, components):
    observations = Observations.of(TIMES, part, 0.3, seed=0).skipping(1)[1:]
    flat = Observations(TIMES[1:], observations.rows, 0.3, np.eye(8)[components])
    assert_same(ETKF.run(observations, PRIOR), FLAT_ETKF.run(flat, FLAT_PRIOR))


def test_other_containers_of_values_are_read_by_their_labels():
    expected, table = ETKF.run(OBSERVED, PRIOR), TRUTH.to_series().unstack(["x", "variable"])
    for values in list(map(shuffled, TRUTH)), TRUTH.stack(point=["x", "variable"]), table:
        xr.testing.assert_identical(ETKF.run(Observations(TIMES, values, 0.3), PRIOR), expected)


def test_a_part_takes_its_noise_from_that_of_the_whole_state():
    noise = shuffled(VARIANCE)
    for part in STATIONS, {"variable": "v"}, {"x": [4.5, 0.0]}:
        variances = Observations(TIMES, TRUTH.sel(part), noise).noise_variance
        assert_array_equal(variances, VARIANCE.sel(part).values.ravel())


def test_the_noise_of_shaped_values_may_change_with_time():
    truth = MODEL.simulate(np.arange(8.0)).wind  # As many times as columns look like a matrix.
    noise = VARIANCE * (1 + truth.time)
    expected = noise.transpose(*truth.dims).values
    for given in shuffled(noise)[::-1], expected:
        matrices = Observations(truth.time, truth, given).noise_covariance
        assert_array_equal(np.diagonal(matrices, 0, 1, 2), expected.reshape(8, 8))


def test_an_operator_acts_in_the_order_of_the_model():
    H = np.random.default_rng(0).normal(size=(3, 8))
    flat = FLAT_ETKF.run(Observations.of(TIMES, ROWS, 0.3, seed=0, operator=H), FLAT_PRIOR)
    for signal in TRUTH, TRUTH.transpose(..., "time"), TRUTH.values:
        assert_same(ETKF.run(Observations.of(TIMES, signal, 0.3, seed=0, operator=H), PRIOR), flat)


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        (Observations.of(TIMES, TRUTH.T, 1, seed=0, operator=np.eye(8)[:3]), "model's order"),
        (Observations.of(TIMES, TRUTH[:, ::-1], 1, seed=0, operator=np.sum)[2:], "model's order"),
        (Observations.of(TIMES, TRUTH.values.mT, 1, seed=0, operator=np.sum), "the shape"),
        (Observations(TIMES, TRUTH[:, ::-1], 1, np.square), "another order"),
        (Observations(TIMES, TRUTH.values.mT, 1), "the shape"),
        (Observations(TIMES, TRUTH.mean("variable"), 1), "where they lie"),
        (Observations(TIMES, TRUTH.assign_coords(x=GRID + 0.5), 1), "not among"),
    ],
)
def test_observations_are_never_paired_against_their_labels(observations, message):
    with pytest.raises(ValueError, match=message):
        ETKF.run(observations, PRIOR)


def test_a_labelled_noise_behind_an_operator():
    observations = Observations.of(TIMES, TRUTH, shuffled(VARIANCE), seed=0, operator=np.square)
    assert_array_equal(observations.noise_variance, VARIANCE.values.ravel())
    with pytest.raises(ValueError, match="what the operator gives"):
        Observations.of(TIMES, TRUTH, VARIANCE.mean("x"), seed=0, operator=np.eye(8)[:2])


def test_points_without_an_index_are_found_by_their_coordinates():
    j, i = np.mgrid[:2, :4]
    places = {"lon": (("j", "i"), i + 0.3 * j), "lat": (("j", "i"), j - 0.1 * i)}
    state = xr.DataArray(STATE.values, places | {"area": ("i", 100 * GRID)}, ("j", "i"), "wind")
    model = replace(MODEL, initial_state=state, noise_variance=VARIANCE.values)
    part = model.simulate(TIMES, seed=1).wind.isel(i=[3, 1])
    method = filters.LETKF(model, members=6, radius=1)
    result = method.run(Observations(TIMES, part, 0.3), filters.Prior(state[::-1].T, 1.0))
    locations = np.stack([state.lon, state.lat], -1).reshape(8, 2)
    observations = Observations(TIMES, ROWS[:, [3, 1, 7, 5]], 0.3, np.eye(8)[[3, 1, 7, 5]])
    flat = filters.LETKF(FLAT, members=6, radius=1, locations=locations)
    assert_same(result, flat.run(observations, FLAT_PRIOR))


@pytest.mark.parametrize(
    ("options", "locations", "period"),
    [
        ({}, np.tile(GRID, 2), None),
        ({"period": {"x": 6}}, np.tile(GRID, 2), 6),
        ({"locations": shuffled(VARIANCE) * 5}, VARIANCE.values.ravel() * 5, None),
        ({"locations": STATE.x[::-1] / 2, "period": [3]}, np.tile(GRID / 2, 2), 3),
        (
            {"locations": np.stack([STATE, VARIANCE], -1)},
            np.c_[ROWS[0], VARIANCE.values.flat],
            None,
        ),
    ],
)
def test_the_locations_of_the_letkf(options, locations, period):
    result = filters.LETKF(MODEL, members=6, radius=1, **options).run(OBSERVED, PRIOR)
    flat = filters.LETKF(FLAT, members=6, radius=1, locations=locations, period=period)
    assert_same(result, flat.run(Observations(TIMES, ROWS, 0.3), FLAT_PRIOR))


def test_locations_that_are_not_known_are_refused():
    with pytest.raises(ValueError, match="period names 'y'"):
        filters.LETKF(MODEL, radius=1, period={"y": 6})
    model = models.Map(step, initial_state=STATE.drop_vars(["x", "depth"]), dt=1)
    with pytest.raises(ValueError, match="give locations="):
        filters.LETKF(model, radius=1)


def test_continuing_from_a_stored_and_shuffled_result(tmp_path):
    first = ETKF.run(OBSERVED[:3], PRIOR, ensemble=True, covariances=True)
    shuffled(first).to_netcdf(tmp_path / "first.nc")
    whole = ETKF.run(OBSERVED, PRIOR)
    for earlier in xr.load_dataset(tmp_path / "first.nc"), first.isel(time=-1):
        assert_array_equal(ETKF.run(OBSERVED[3:], earlier).wind, whole.wind[3:])
    with pytest.raises(ValueError, match="its wind no longer fits"):
        ETKF.run(OBSERVED[3:], first.assign(wind=first.wind + 1))
    with pytest.raises(ValueError, match="same initial_state"):
        FLAT_ETKF.run(Observations(TIMES, ROWS, 0.3)[3:], first)


def test_edited_members_are_used():
    def clipped(result):
        return result.assign(ensemble=result.ensemble.clip(min=0))

    observations = Observations(TIMES, ROWS, 0.3)
    first = clipped(ETKF.run(OBSERVED[:3], PRIOR, ensemble=True))
    flat = clipped(FLAT_ETKF.run(observations[:3], FLAT_PRIOR, ensemble=True))
    assert_same(ETKF.run(OBSERVED[3:], shuffled(first)), FLAT_ETKF.run(observations[3:], flat))


def test_continuing_after_a_failed_step():
    failing = replace(MODEL, step=lambda t, x: step(x) if t < 2 else 1 / 0)
    with pytest.warns(DivergenceWarning):
        first = replace(ETKF, model=failing).run(OBSERVED, PRIOR)
    assert_array_equal(ETKF.run(OBSERVED[3:], first).wind, ETKF.run(OBSERVED, PRIOR).wind[3:])


def test_scores_and_pictures():
    result = ETKF.run(OBSERVED, PRIOR)
    table = scores.table({"ETKF": result}, shuffled(TRUTH).sel(variable="v"))
    assert_allclose(table.rmse, np.sqrt(((result.wind - TRUTH)[:, 1] ** 2).mean()))
    observations = Observations(TIMES, shuffled(TRUTH[..., 1::2]), 0.3)
    figure = plot.series(result.sel(variable="v"), observations=observations, component=[2, 3])
    dots = [[line for line in ax.lines if line.get_marker() == "."] for ax in figure.axes]
    assert not dots[0]
    assert_array_equal([line.get_ydata() for line in dots[1]], [TRUTH[:, 1, 3]])
    observations = Observations.of(TIMES, TRUTH, 0.3, seed=0, operator=np.eye(8)[:2])
    with pytest.raises(ValueError, match="count 8 components"):
        plot.series(result.sel(variable="v"), observations=observations)


SQUARE = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], {"y": [5.0, 1.0], "x": [0.0, 1.0]}, name="c")


def test_a_labelled_array_from_a_step_or_a_constraint_is_read_by_its_labels():
    def shuffled(values):
        dims = ("member", *SQUARE.dims)[-values.ndim :]
        return xr.DataArray(values, SQUARE.coords, dims).sortby("y").T

    model = models.Map(shuffled, initial_state=SQUARE, dt=1)
    unseen = Observations([0, 1], np.full((2, 4), np.nan), 1.0)
    prior = filters.Prior.of([SQUARE - 1, SQUARE + 1])
    result = filters.ETKF(model, constrain=shuffled).run(unseen, prior)
    np.testing.assert_allclose(result.c, [SQUARE, SQUARE])


def test_labelled_noise_is_not_paired_with_plain_values_by_position():
    with pytest.raises(ValueError, match="values have none"):
        Observations([0.0], np.ones((1, 2, 2)), SQUARE)


@pytest.mark.parametrize(
    "coordinates",
    [
        {"k": ["a", "b"], "mass": ("k", [18.0, 44.0]), "s": [0.0, 1.0]},
        {"k": ["a", "b"], "s": [700, 100], "lon": ("s", [0.0, 1.0])},
        {"k": ["a", "b"], "s": ["p", "q"], "place": ("s", [0.0, 1.0])},
    ],
)
def test_masses_and_serial_numbers_are_no_distance(coordinates):
    state = xr.DataArray(np.zeros((2, 2)), coordinates, ("k", "s"))
    members = np.random.default_rng(0).standard_normal((6, 2, 2))
    model, seen = (
        models.Map(abs, initial_state=state, dt=1),
        Observations([0], [1], 1, np.eye(1, 4)),
    )
    inferred, given = (
        filters.LETKF(model, radius=1, locations=each).run(seen, filters.Prior.of(members))
        for each in (None, [0, 1, 0, 1])
    )
    xr.testing.assert_equal(inferred, given)


def test_one_period_must_not_fold_another_axis():
    with pytest.raises(ValueError, match="'y' spans that length"):
        filters.LETKF(models.Map(abs, initial_state=SQUARE, dt=1), radius=1, period=2)
