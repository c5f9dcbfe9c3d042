import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from own_data_helpers import MODE, field, series
from turbfilter import (
    DivergenceWarning,
    FieldModel,
    Observations,
    SeriesModel,
    filters,
    scores,
    superresolve,
)

SAVED = Path(__file__).parents[1] / "saved_models"


@pytest.fixture(scope="module")
def fitted():
    truth, data = series(3000)
    return truth, data, SeriesModel.fit(data)


def test_the_fit_is_nearly_as_good_as_the_true_model(fitted):
    truth, data, model = fitted
    assert model.noise_variance == pytest.approx(0.1, rel=0.25)
    assert model.mode.omega == pytest.approx(MODE.omega, rel=0.1)
    best = filters.SPEKF(MODE).run(Observations(data.index, data - 5, 0.1)).u + 5
    result = model.filter(data)
    assert scores.rmse(result.estimate, truth) < 1.03 * scores.rmse(best, truth)
    assert scores.rmse(result.estimate, truth) == pytest.approx(
        float((result.estimate_sd**2).mean()) ** 0.5, rel=0.15
    )
    assert "bias help on this record" in str(model.comparison)
    assert scores.rmse(result.smoothed, truth) < 0.95 * scores.rmse(result.estimate, truth)


def test_a_real_gaussian_series_shows_no_gain_and_an_honest_spread():
    truth, data = series(1500, replace(MODE, sigma_gamma=0, sigma_b=0, sigma_u=1), real=True)
    model = SeriesModel.fit(data, mean=5, noise_variance=0.1)
    assert (model.mean, model.noise_variance) == pytest.approx((5, 0.1), rel=1e-5)
    assert "help" not in str(model.comparison)
    result = model.filter(data)
    assert float(((result.estimate - truth) / result.estimate_sd).std()) == pytest.approx(
        1, abs=0.1
    )


def test_units_of_value_and_time_do_not_matter():
    data = series(300, real=True)[1]
    other = pd.Series(1e-6 * data.to_numpy() + 3e-3, 3600 * data.index + 1e9)
    plain, scaled = (SeriesModel.fit(d).filter(d) for d in (data, other))
    np.testing.assert_allclose((scaled.estimate - 3e-3) / 1e-6, plain.estimate, atol=1e-7)
    np.testing.assert_allclose(scaled.damping * 3600, plain.damping, rtol=1e-6)
    np.testing.assert_allclose(scaled.bias * 3600 / 1e-6, plain.bias, atol=1e-7)


def test_order_repeats_and_containers_do_not_matter(fitted):
    _, data, model = fitted
    expected = model.filter(data).estimate.values
    rows = np.append(np.random.default_rng(0).permutation(len(data)), 7)
    np.testing.assert_allclose(model.filter(data.iloc[rows]).estimate, expected[rows])
    np.testing.assert_allclose(
        model.filter(data.to_numpy(), data.index.to_numpy()).estimate, expected
    )
    np.testing.assert_allclose(model.filter(xr.DataArray(data)).estimate, expected)


@pytest.mark.parametrize("method", ["spekf", "gaussian-sum", "gcf", "ou"])
def test_irregular_dates_with_a_huge_gap(method):
    truth, data = series(500, real=True)
    kept = np.random.default_rng(0).random(500) < 0.7
    hours = data.index.to_numpy() + 1e5 * (np.arange(500) > 200)
    data = data.set_axis(pd.Timestamp("2000") + pd.to_timedelta(hours, "h"))[kept]
    estimate = SeriesModel.fit(data, method=method).filter(data).estimate
    assert scores.rmse(estimate, truth[kept]) < scores.rmse(data, truth[kept])


def given(mode, real=False):
    return SeriesModel(
        mode=mode, mean=5.0, noise_variance=0.1, method="spekf", is_complex=not real, time_unit=""
    )


@pytest.mark.parametrize("drive", [{"b_hat": 2.0}, {"b_hat": 1 - 2j}, {"forcing_amplitude": 2j}])
def test_a_given_mode_keeps_its_mean_bias_and_constant_forcing(drive):
    mode = replace(MODE, **drive)
    data = series(200, mode)[1]
    expected = filters.SPEKF(mode).run(Observations(data.index, data - 5, 0.1))
    result = given(mode).filter(data)
    np.testing.assert_allclose(result.estimate, expected.u + 5, atol=1e-4)
    np.testing.assert_allclose(result.bias, expected.b, atol=1e-4)


def test_a_given_mode_with_a_complex_bias_is_saved(tmp_path):
    model = given(replace(MODE, b_hat=1 - 2j, forcing_amplitude=3j))
    model.save(path := tmp_path / "model.json")
    assert SeriesModel.load(path) == model


def test_a_forcing_that_oscillates_is_refused():
    mode = replace(MODE, forcing_amplitude=1.0, forcing_frequency=0.15)
    with pytest.raises(ValueError, match="forcing_frequency"):
        given(mode).filter(series(50, mode)[1])


def test_the_filter_is_restarted_where_it_overflows():
    truth, data = series(300, real=True)
    model = given(MODE, real=True)
    data.iloc[100:103] = [1e4, -1e7, 1e9]
    with pytest.warns(DivergenceWarning, match="restarted"):
        estimate = model.filter(data).estimate
    assert np.isfinite(estimate).all()
    assert scores.rmse(estimate[200:], truth[200:]) < 0.3


def test_a_forecast_has_the_exact_moments_and_ends_at_the_climate(fitted):
    _, data, model = fitted
    ahead = model.forecast(data, [data.index[-1] + 0.7, 1e7])
    last = (
        filters.SPEKF(model.mode)
        .run(Observations(data.index, data - model.mean, model.noise_variance), covariances=True)
        .isel(time=-1)
    )
    state = np.array([last.u.real, last.u.imag, last.b.real, last.b.imag, last.gamma], dtype=float)
    mean, cov = model.mode.exact_moments(state, last.covariance, 0, 0.7)
    assert ahead.estimate[0] == pytest.approx(model.mean + complex(*mean[:2]), abs=1e-5)
    assert ahead.estimate_sd[0] ** 2 == pytest.approx(cov[0, 0] + cov[1, 1], rel=1e-4)
    assert ahead.estimate[1] == pytest.approx(model.mean, abs=1e-3)
    np.testing.assert_allclose(model.forecast(data, 2).time, data.index[-1] + np.array([0.4, 0.8]))


def test_a_saved_series_model_is_the_same(fitted, tmp_path):
    fitted[2].save(path := tmp_path / "model.json")
    assert SeriesModel.load(path) == fitted[2]
    saved = json.loads(path.read_text())
    for change, message in (
        ({"version": 4}, "version 4"),
        ({"mode": {}}, "damaged"),
        ({"kind": "field"}, "not of a"),
    ):
        path.write_text(json.dumps(saved | change))
        with pytest.raises(ValueError, match=message):
            SeriesModel.load(path)


def test_models_saved_in_format_1_still_open():
    truth, data = series(300, real=True)
    assert scores.rmse(SeriesModel.load(SAVED / "series-1.json").filter(data).estimate, truth) < 0.3
    truth, coarse, _ = field([12], 3)
    assert scores.rmse(
        FieldModel.load(SAVED / "field-1.json").filter(coarse).height, truth
    ) < 0.7 * float(truth.std())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.full(50, 0.1), "constant"),
        (np.arange(5.0), "too few points"),
        (np.full(50, np.nan), "too few points"),
        (np.append(np.arange(50.0), np.inf), "time 50 is infinite"),
        (np.zeros((50, 2)), "one non-empty series"),
        (["a"] * 50, "must be numbers"),
        (pd.Series(np.arange(50.0), [0, *range(49)]), "duplicate time 0 .* fit each by itself"),
    ],
)
def test_a_bad_series_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        SeriesModel.fit(data)


@pytest.mark.parametrize(("shape", "factor"), [([12], 3), ([8, 6], 2)])
def test_a_field_is_superresolved_with_an_honest_spread(shape, factor, tmp_path):
    truth, coarse, train = field(shape, factor)
    model = FieldModel.fit(train, coarse.transpose())
    assert model.method in ("msm", "gcssf")
    assert model.noise_variance == pytest.approx(0.05, rel=0.6)
    assert model.comparison.rmse < 0.8 * model.comparison.interpolation_rmse
    result = model.filter(coarse)
    xr.testing.assert_identical(
        result.height.copy(data=truth.values), truth
    )  # labels and attributes
    assert float(((result.height - truth) / result.height_sd).std()) == pytest.approx(1, abs=0.15)
    assert result.height_sd.sel(coarse.coords).mean() < 0.7 * result.height_sd.mean()
    model.save(tmp_path / "model.json")
    xr.testing.assert_allclose(FieldModel.load(tmp_path / "model.json").filter(coarse), result)
    spread = model.forecast(coarse, 3).height_sd.mean(truth.dims[1:])
    assert (np.diff(spread) > 0).all()


def test_a_field_is_saved_without_the_attributes_that_json_lacks(tmp_path):
    _, coarse, train = field([12], 3)
    train.x.attrs |= {"valid_max": np.inf, "missing_value": [-1, np.nan], "actual_range": [0, 5.5]}
    FieldModel.fit(train, coarse, method="msm").save(path := tmp_path / "model.json")
    assert FieldModel.load(path).filter(coarse).x.attrs == {"units": "km", "actual_range": [0, 5.5]}


def test_a_fields_units_do_not_matter():
    _, coarse, train = field([12], 3)
    plain, scaled = (superresolve(s * coarse.values, s * train.values).estimate for s in (1, 1e6))
    np.testing.assert_allclose(scaled / 1e6, plain, atol=1e-4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c, t: (c, t.isel(x=slice(10))), "4 coarse points do not divide 10"),
        (lambda c, t: (c.assign_coords(x=c.x + 0.2), t), "not a regular subset"),
        (lambda c, t: (c.where(c.x > 1), t), "coarse field has masked cells"),
        (lambda c, t: (c, t.where(t.x > 1)), "training field has .* masked cells"),
        (lambda c, t: (c, t[:20]), "too short: it has 20 times"),
        (
            lambda c, t: (c, t.copy(data=t.values.cumsum(0).cumsum(0))),
            "too short: .* decorrelation",
        ),
        (lambda c, t: (c, t.drop_isel(time=9)), "evenly spaced"),
        (lambda c, t: (c.drop_vars("time"), t), "times in days, but these are in plain numbers"),
    ],
)
def test_a_bad_field_is_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        superresolve(*spoil(*field([12], 3)[1:]), method="gcssf")
