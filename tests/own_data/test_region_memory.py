"""A region seen along tracks: its fitted memory, its error bars, and what is printed of it."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from own_data_helpers import along_tracks, eddies
from release import programs_0_2
from turbfilter import FieldModel, scores, superresolve
from turbfilter.own_data.field.coarse import Coarse, FineGrid
from turbfilter.own_data.field.training import Training

FIELD = eddies(420)
TRAIN, TRUTH = FIELD[:300], FIELD[300:]
TRACKS = along_tracks(TRUTH)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def model():
    return FieldModel.fit(TRAIN, TRACKS)


def test_the_memory_helps_and_the_smoother_helps_more_with_honest_bands(model):
    filtered, smoothed = (model.filter(TRACKS, smooth=smooth) for smooth in (False, True))
    errors = [scores.rmse(each.h, TRUTH) for each in (filtered, smoothed)]
    assert errors[0] < 0.8 * model.comparison.errors["oi without its memory"]
    assert errors[1] < 0.85 * errors[0]
    for result in (filtered, smoothed):
        assert 0.92 < scores.coverage(result.h, TRUTH, result.h_sd) < 0.98
    xr.testing.assert_allclose(smoothed.h[-1], filtered.h[-1])
    assert model.noise_variance == pytest.approx(0.01, rel=0.3)


def test_the_printed_error_is_that_of_the_users_own_sampling(model):
    assert model.comparison.rmse == pytest.approx(scores.rmse(model.filter(TRACKS).h, TRUTH), 0.15)
    rare = along_tracks(TRUTH, revisit=15)
    other = FieldModel.fit(TRAIN, rare, noise_variance=0.01, smooth=True)
    real = scores.rmse(other.filter(rare, smooth=True).h, TRUTH)
    assert other.comparison.rmse == pytest.approx(real, rel=0.15)
    assert "with smoothing" in str(other)


def test_the_filter_does_not_look_ahead(model):
    xr.testing.assert_allclose(model.filter(TRACKS[:3]), model.filter(TRACKS).isel(time=range(3)))


def test_scattered_values_give_what_their_grid_gives(model):
    scattered = TRACKS[:20].stack(observation=[...]).dropna("observation")
    ours, expected = (model.filter(each, smooth=True) for each in (scattered, TRACKS[:20]))
    assert scores.rmse(ours.h, expected.h) < 0.05 * expected.h_sd.mean()
    assert model.forecast(scattered, 2).time.values.tolist() == [320, 321]


def test_a_forecast_fades_to_the_climate(model):
    ahead = model.forecast(TRACKS, [420, 430, 5000])
    assert (np.diff(ahead.h_sd.mean(["y", "x"])) > 0).all()
    np.testing.assert_allclose(ahead.h[-1], TRAIN.mean("time"), atol=1e-9)


def test_a_saved_model_keeps_its_memory_and_its_report(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["version"] == 3
    loaded = FieldModel.load(path)
    xr.testing.assert_allclose(*(m.filter(TRACKS[:9], smooth=True) for m in (loaded, model)))
    assert str(loaded) == str(model)


def test_a_model_of_format_2_says_why_it_cannot_smooth():
    with pytest.raises(ValueError, match=r"format 2.*fit it anew"):
        FieldModel.load(programs_0_2.FOLDER / "field-oi.json").filter(
            programs_0_2.coarse(), smooth=True
        )


def test_a_field_that_forgets_at_once_gets_no_memory():
    field = eddies(160, kept=0)
    coarse = field[120:, ::3, ::3]
    fitted = FieldModel.fit(field[:120], coarse, noise_variance=1e-3)
    assert "from its own observations" in str(fitted)
    xr.testing.assert_allclose(fitted.filter(coarse, smooth=True), fitted.filter(coarse))


def test_a_model_of_a_whole_grid_uses_its_memory_for_gaps(model):
    grid = TRUTH[:, ::3, ::3]
    fitted = FieldModel.fit(TRAIN, grid, noise_variance=1e-3)
    assert "from its own observations" in str(fitted)
    noiseless = along_tracks(TRUTH, noise=0.03)
    assert scores.rmse(fitted.filter(noiseless).h, TRUTH) < 1.1 * model.comparison.rmse
    gappy = grid.where(grid.time % 10 == 0)
    filtered, smoothed = (fitted.filter(gappy, smooth=smooth).h for smooth in (False, True))
    assert scores.rmse(smoothed, TRUTH) < 0.9 * scores.rmse(filtered, TRUTH)


def test_a_gross_value_and_a_long_time_step_draw_warnings(model):
    spiked = TRACKS.copy()
    spiked[0, 0, 0] = 25
    with pytest.warns(RuntimeWarning, match="1 of the observations, such as 25,"):
        model.filter(spiked)
    scattered = TRACKS[:40, :5, :6].stack(observation=[...]).dropna("observation")
    with pytest.warns(RuntimeWarning, match="changes much within one time step"):
        FieldModel.fit(TRAIN[::12, :5, :6], scattered, noise_variance=0.01)


@pytest.mark.parametrize("change", [lambda c: c + 2.5, lambda c: 2.5 * c, lambda c: c / 100])
def test_another_climate_draws_a_warning(model, change):
    with pytest.warns(RuntimeWarning, match="does not fit the training record's climate"):
        model.filter(change(TRACKS))


def test_the_same_climate_draws_none_however_short_the_record(model):
    with warnings.catch_warnings(action="error"):
        for start in range(0, 120, 12):
            for length in (1, 10):
                model.filter(TRACKS[start : start + length])


def test_a_short_record_of_a_slow_field_is_not_trusted_too_far():
    field = eddies(90, (24, 30), kept=0.97)
    coarse = along_tracks(field[50:])
    result = superresolve(coarse, field[:50], noise_variance=0.01, smooth=True)
    assert 0.9 < scores.coverage(result.h, field[50:], result.h_sd) < 0.99


def test_blank_training_times_count_as_absent():
    train, tracks = TRAIN[:, :6, :8], TRACKS[:30, :6, :4]
    is_kept = (train.time % 2 == 0) & (train.time < 230)
    ours, expected = (superresolve(tracks, each) for each in (train.where(is_kept), train[is_kept]))
    xr.testing.assert_allclose(ours, expected)


def test_a_record_without_values_gives_the_climate(model):
    forgetful = replace(model, _method=model._method.without_memory(smooth=False))
    for each, smooth in ((model, False), (model, True), (forgetful, False)):
        result = each.filter(TRACKS[:3] * np.nan, smooth=smooth)
        np.testing.assert_allclose(result.h[2], TRAIN.mean("time"), atol=1e-9)
        assert result.h_sd.mean() == pytest.approx(1, abs=0.2)


def test_rare_observations_are_replayed_at_their_true_interval():
    training = Training.of(TRAIN.values[:90], np.arange(90.0))
    grid = FineGrid.of(TRAIN, TRAIN)
    record = Coarse.of(TRUTH[::10, ::4, ::4], grid, None, None).record("points", training.wraps)
    rows, replayed = training.replay(record, range(72, 90), 0, 100)
    intervals = np.diff(replayed.times)
    assert len(rows) >= 18
    assert (intervals == 10).any()
    assert ((np.diff(rows) == intervals) | (intervals >= training.pause)).all()


def test_a_basin_that_only_looks_periodic_does_not_take_in_distant_values():
    x = np.arange(21.0)
    basin = xr.DataArray(
        TRAIN.values[:, 0, :1] * np.sin(np.pi * x / 20), {"time": TRAIN.time, "x": x}
    )
    inside = basin[-20:, ::5]
    fitted = FieldModel.fit(basin[:-20], inside, method="oi", noise_variance=0.01)
    wider = inside.reindex(x=np.arange(0.0, 40, 5), fill_value=1.0)
    for form in (lambda field: field, lambda field: field.stack(observation=[...])):
        xr.testing.assert_allclose(fitted.filter(form(wider)), fitted.filter(form(inside)))
