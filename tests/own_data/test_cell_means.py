"""Coarse values that are means over cells: how they are told from points, and what they give."""

import numpy as np
import pytest
import xarray as xr

from own_data_helpers import eddies
from turbfilter import FieldModel, scores
from turbfilter.own_data.field import region_grids
from turbfilter.own_data.field.coarse import Coarse, FineGrid
from turbfilter.own_data.field.sampling import Sampling
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import Training

FIELD = eddies(260, (24, 24), kept=0.7)
FIELD = FIELD + 0.5 * FIELD.copy(data=eddies(260, (48, 48), 0.7, seed=1).values[:, ::2, ::2])
TRAIN, TRUTH = FIELD[:200], FIELD[200:]


def means(field, size, **options):
    return field.coarsen(y=size, x=size, **options).mean()


def noisy(field):
    return field + np.random.default_rng(0).normal(0, 0.2, field.shape)


def marked(field):
    return field.assign_attrs(cell_methods="time: mean area: mean")


def bounds(field, width):
    return {name: field[name].values[:, None] + [-width / 2, width / 2] for name in ("y", "x")}


def taken_for(coarse, bounds=None, train=TRAIN):
    train = region_grids.as_field(train, "training")
    placed = Coarse.of(coarse, FineGrid.of(train, train), None, bounds)
    training = Training.of(train.values, region_grids.elapsed(train)[0])
    return Sampling.of("auto", placed, training, None, False).kind


THINNED = TRUTH[:, 1::4, 1::4]
CASES = {
    "blocks of 2": (means(TRUTH, 2), "means"),
    "blocks of 3, whose centres are fine points": (means(TRUTH, 3), "means"),
    "blocks of 3, with noise": (noisy(means(TRUTH, 3)), "means"),
    "blocks of 4, with noise": (noisy(means(TRUTH, 4)), "means"),
    "blocks of 4 at one time": (means(TRUTH[:1], 4), "means"),
    "blocks of 5, north to south": (means(TRUTH, 5, boundary="trim")[:, ::-1], "means"),
    "blocks along one axis": (TRUTH.coarsen(x=4).mean(), "means"),
    "the centres of blocks of 3": (TRUTH[:, 1::3, 1::3], "points"),
    "the same, with noise": (noisy(TRUTH[:, 1::3, 1::3]), "points"),
    "the same, with the attribute": (marked(TRUTH[:, 1::3, 1::3]), "points"),
    "thinned, with the attribute": (marked(THINNED), "points"),
    "thinned, in a calmer season": (0.6 * THINNED, "points"),
    "interpolated to the blocks' centres": (TRUTH.interp(means(TRUTH, 4).coords), "points"),
    "every fine point": (marked(TRUTH), "points"),
}


@pytest.mark.parametrize("case", CASES)
def test_means_are_told_from_points(case):
    assert taken_for(CASES[case][0]) == CASES[case][1]


def test_plain_arrays_are_told_by_their_values():
    with pytest.warns(RuntimeWarning, match="taken for cell means"):
        assert taken_for(means(TRUTH, 4).values, train=TRAIN.values) == "means"
    for season in (1, 0.7):
        assert taken_for(season * TRUTH.values[:, ::4, ::4], train=TRAIN.values) == "points"


def test_a_fixed_pattern_tells_in_any_season_and_corners_are_found():
    mountains = 3 * np.random.default_rng(0).normal(size=TRUTH.shape[1:])
    at_corners = means(2 * TRUTH + mountains, 4, coord_func="min")
    with pytest.warns(RuntimeWarning, match="taken for cell means"):
        assert taken_for(at_corners, train=TRAIN + mountains) == "means"
    coarse = means(TRUTH[:, :12, :12], 4, coord_func="min")
    model = FieldModel.fit(TRAIN[:, :12, :12], coarse, sampling="means")
    assert "corner" in str(model)
    np.testing.assert_allclose(means(model.filter(coarse).h, 4), coarse, atol=1e-3)


def test_bounds_decide_unless_the_values_clearly_contradict_them():
    one = noisy(means(TRUTH[:1], 3))
    assert taken_for(one, bounds(one, 3)) == "means"
    assert taken_for(one, bounds(one, 1)) == "points"
    assert taken_for(THINNED, bounds(THINNED, 4)) == "points"
    with pytest.raises(ValueError, match="bounds of 'x' must be two numbers for each"):
        taken_for(one, {"x": np.zeros((3, 2))})


def test_a_cell_weighs_each_fine_cell_by_its_part():
    edges = [np.array([[-2.0, 2.0], [2.0, 6.0], [6.5, 10.5]])]
    inside, around = (Stations.cells(edges, (8,), (wraps,)).weights.toarray() for wraps in (0, 1))
    np.testing.assert_allclose(inside[0], np.array([2, 2, 1, 0, 0, 0, 0, 0]) / 5)
    np.testing.assert_allclose(inside[1], np.array([0, 0, 1, 2, 2, 2, 1, 0]) / 8)
    assert not inside[2].any()
    np.testing.assert_allclose(around[0], np.array([2, 2, 1, 0, 0, 0, 1, 2]) / 8)


@pytest.fixture(scope="module")
def coast():
    sea = FIELD.where(FIELD.x + FIELD.y > 9)
    coarse = means(sea[200:], 4)
    return sea[200:], coarse, FieldModel.fit(sea[:200], coarse)


def test_the_estimate_averages_back_and_beats_the_spline_as_printed(coast):
    truth, coarse, model = coast
    assert "for cell means" in str(model)
    result, truth = model.filter(coarse), truth.to_masked_array()
    np.testing.assert_allclose(means(result.h, 4), coarse, atol=1e-3)
    assert scores.rmse(result.h, truth) == pytest.approx(model.comparison.rmse, rel=0.1)
    assert model.comparison.rmse < 0.9 * model.comparison.errors["climatology + spline"]
    assert 0.92 < scores.coverage(result.h, truth, result.h_sd) < 0.98


def test_a_saved_model_keeps_its_kind_and_warns_of_the_other(coast, tmp_path):
    truth, coarse, model = coast
    model.save(tmp_path / "model.json")
    loaded = FieldModel.load(tmp_path / "model.json")
    xr.testing.assert_allclose(loaded.filter(coarse), model.filter(coarse))
    with pytest.warns(RuntimeWarning, match="fitted for cell means, but these look like values"):
        loaded.filter(truth[:, ::4, ::4])


def test_the_option_decides_and_points_do_worse_on_means():
    train, truth = TRAIN[:, :12, :12], TRUTH[:, :12, :12]
    errors = {}
    for kind in ("points", "means"):
        model = FieldModel.fit(train, means(truth, 4), sampling=kind)
        assert model.sampling == kind
        errors[kind] = scores.rmse(model.filter(means(truth, 4)).h, truth)
    assert errors["means"] < 0.95 * errors["points"]
    with pytest.raises(ValueError, match="cell means, which method 'msm' cannot take"):
        FieldModel.fit(train, means(truth, 4), sampling="means", method="msm")
