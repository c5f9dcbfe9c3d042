"""Fields with edges, coasts and holes."""

import numpy as np
import pytest
import xarray as xr

from own_data_helpers import region
from turbfilter import FieldModel, scores

SEA = region(200).where(lambda field: field.x + field.y > 8)
TRAIN, TRUTH = SEA[:120], SEA[120:]


def observed(coarse, share=0.0):
    rng = np.random.default_rng(1)
    return (coarse + rng.normal(0, 0.1, coarse.shape)).where(rng.random(coarse.shape) >= share)


@pytest.fixture(scope="module")
def fitted():
    coarse = observed(TRUTH[:, 1::4, ::4], 0.2)
    return coarse, FieldModel.fit(TRAIN, coarse)


def test_a_region_beats_the_spline_with_an_honest_sd_at_its_edges(fitted):
    coarse, model = fitted
    assert model.method == "oi"
    assert "not periodic" in str(model.comparison)
    assert model.comparison.rmse < 0.9 * model.comparison.errors["climatology + spline"]
    assert 0.005 < model.noise_variance < 0.02
    result = model.filter(coarse)
    np.testing.assert_array_equal(result["T"].isnull(), TRUTH.isnull())
    for part in ({}, {"x": -1}, {"y": 0}):
        ours, truth = result.isel(part), TRUTH.isel(part).to_masked_array()
        assert 0.9 < scores.coverage(ours["T"], truth, ours.T_sd) < 0.99


def test_a_time_with_gaps_is_as_if_those_points_were_never_there(fitted):
    coarse, model = fitted
    together = model.filter(coarse[:5])
    for k in range(5):
        xr.testing.assert_allclose(model.filter(coarse[[k]]), together.isel(time=[k]), atol=1e-4)


def test_a_saved_region_gives_the_same_and_forecasts_the_climate(fitted, tmp_path):
    coarse, model = fitted
    model.save(tmp_path / "model.json")
    xr.testing.assert_allclose(
        FieldModel.load(tmp_path / "model.json").filter(coarse), model.filter(coarse)
    )
    np.testing.assert_allclose(
        model.forecast(coarse, [1000])["T"][0], TRAIN.mean("time"), atol=1e-6
    )


def test_points_are_placed_by_whatever_coordinates_there_are():
    def curved(field):
        y, x = xr.broadcast(field.y, field.x)
        return field.assign_coords(lat=y + 0.1 * x, lon=x - 0.1 * y).drop_vars(["x", "y"])

    cases = {
        "between the fine points": (TRAIN, TRUTH.interp(x=np.arange(0.5, 22, 3.3))[:, ::3]),
        "arrays": (TRAIN.values, TRUTH.values[:, ::4, ::4]),
        "curved, and north to south": (curved(TRAIN), curved(TRUTH)[:, -2::-3, 1::3]),
        "short": (TRAIN[:12], TRUTH[:, ::3, ::3]),
    }
    for name, (train, coarse) in cases.items():
        estimate = next(iter(FieldModel.fit(train, coarse).filter(coarse).values()))
        assert scores.rmse(estimate.values, TRUTH.to_masked_array()) < 0.3, name


def test_what_would_mislead_draws_a_warning_or_an_error(fitted):
    coarse, model = fitted
    with pytest.warns(RuntimeWarning, match="check their units"):
        model.filter(coarse + 273)
    with pytest.warns(RuntimeWarning, match="not periodic"):
        FieldModel.fit(region(120, (8, 8)), region(9, (8, 8))[:, ::2, ::2], method="msm")
    with pytest.raises(ValueError, match="outside the training grid along 'x'"):
        FieldModel.fit(TRAIN, coarse.assign_coords(x=1000 * coarse.x))
    with pytest.raises(ValueError, match="too short"):
        FieldModel.fit(TRAIN[:3], coarse)
