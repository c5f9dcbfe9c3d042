"""A record in pieces gives the numbers of one run; and times may be anything that counts time."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from linear_problem import LINEAR, PRIOR, G, Q, R, observed
from spekf_helpers import MODEL
from turbfilter import DivergenceWarning, Observations, filters, models, scores

LORENZ = models.Lorenz63(noise_variance=Q)
DRIFT = replace(LINEAR, transition=np.eye(3) + np.eye(3, k=1))
WALK = models.Linear(1, noise_variance=0.01)


def one_at_a_time(method, record, prior, onward=lambda result: result):
    results = []
    for k in range(len(record.times)):
        results.append(method.run(record[k : k + 1], prior, covariances=True))
        prior = onward(results[-1])
    return xr.concat(results, "time")


@pytest.mark.parametrize(
    ("method", "prior"),
    [
        (filters.KalmanFilter(DRIFT), None),
        (filters.ETKF(DRIFT, members=8), None),
        (filters.EKF(LORENZ, inflation=1.1), PRIOR),
        (filters.IKF(LORENZ, LORENZ.equilibria), PRIOR),
        (filters.ETKF(LORENZ, members=8, inflation=1.1), PRIOR),
    ],
    ids=lambda value: type(value).__name__,
)
def test_continuing_gives_the_numbers_of_one_run(method, prior):
    record = observed(method.model, 12, R, G)[1]
    record.values[4] = record.values[0, 1] = np.nan
    whole = method.run(record, prior, covariances=True)
    xr.testing.assert_allclose(one_at_a_time(method, record, prior), whole, rtol=1e-9)


def test_a_modes_filter_continues():
    times = 0.4 * np.arange(8)
    record = Observations.of(times, MODEL.simulate(times).u, 0.1, seed=1)
    whole = filters.SPEKF(MODEL).run(record, covariances=True)
    xr.testing.assert_allclose(one_at_a_time(filters.SPEKF(MODEL), record, None), whole, rtol=1e-9)


def test_a_result_continues_after_a_trip_through_netcdf(tmp_path):
    method, record = filters.ETKF(LORENZ), observed(LORENZ, 10, R, G)[1]
    method.run(record[:5], PRIOR).to_netcdf(tmp_path / "head.nc")
    tail = method.run(record[5:], xr.load_dataset(tmp_path / "head.nc"))
    np.testing.assert_array_equal(tail.x, method.run(record, PRIOR).x[5:])


def test_an_ensemble_that_is_drawn_afresh_at_each_time_does_not_repeat_its_draws():
    truth, record = observed(WALK, 1000, 4.0)

    def onward(result):
        return filters.Prior(result.x[-1], result.covariance[-1], result.time[-1])

    result = one_at_a_time(filters.ETKF(WALK), record, (0, 1), onward)
    best = filters.KalmanFilter(WALK).run(record, (0, 1))
    assert scores.rmse(result.x, truth) < 1.4 * scores.rmse(best.x, truth)
    assert result.x_sd.values[100:].mean() == pytest.approx(best.x_sd.values[-1, 0], rel=0.3)


def test_other_chains_of_priors_do_not_repeat_their_draws_either():
    def first_draws(times, prior):
        result = filters.ETKF(WALK).run(Observations(times, np.zeros(len(times)), 1), prior)
        return result.x_forecast.values[0, 0] - prior[0]

    assert abs(first_draws([1], (0.0, 1, 0)) - first_draws([1], (1.0, 1, 0))) > 1e-6
    assert abs(first_draws([2, 3], (0.0, 1)) - first_draws([4, 5], (0.0, 1))) > 1e-6


def test_what_cannot_be_continued_is_named():
    method, record = filters.KalmanFilter(LINEAR), observed(LINEAR, 10, R, G)[1]
    head = method.run(record[:5])
    for prior, later, message in [
        (head, record[4:], "must start later"),
        (head.isel(time=slice(3)), record[5:], "cut or joined"),
        (head.drop_attrs(), record[5:], "holds no state"),
        (np.zeros(3), record, r"filters.Prior\(mean, covariance\)"),
        (None, record.values, r"Observations\(times, values, noise_variance\)"),
        (filters.Prior(0, 1, np.datetime64("2020")), record, "the other times are like"),
    ]:
        with pytest.raises(ValueError, match=message):
            method.run(later, prior)


def test_a_diverged_run_has_the_lowest_likelihood():
    record = Observations(np.arange(20), np.full((20, 2), 1e3), R, G)
    with pytest.warns(DivergenceWarning):
        result = filters.EKF(models.Lorenz63(dt=0.5)).run(record, PRIOR)
    assert result.log_likelihood.sum() == -np.inf


STEPS = np.array([0, 1, 2, 5, 6, 1000, 1001])


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (1.76e9 + 0.01 * STEPS, 0.01),
        ((0.1 * STEPS).astype(np.float32), 0.1),
        (np.datetime64("2026-01-01") + STEPS, 1),
        (pd.date_range("2026-03-01", periods=1002, freq="h", tz="Europe/Paris")[STEPS], 1 / 24),
        (pd.Timestamp("2026") + pd.to_timedelta(STEPS, "ms"), datetime.timedelta(milliseconds=1)),
        ([datetime.date(2026, 1, 1) + datetime.timedelta(7 * int(k)) for k in STEPS], 7),
        (pd.to_timedelta(STEPS, "s"), np.timedelta64(1, "s")),
    ],
    ids=["epoch", "float32", "days", "zoned hours", "milliseconds", "weeks", "durations"],
)
def test_any_times_give_the_result_from_zero(times, dt):
    def estimate(times, dt):
        model = replace(LINEAR, dt=dt)
        truth = model.simulate(times)
        record = Observations.of(truth.time, truth.x, R, seed=1, operator=G)
        head = filters.KalmanFilter(model).run(record[:3], (0, 1, truth.time[0]))
        tail = filters.KalmanFilter(model).run(record[3:], head)
        np.testing.assert_array_equal(tail.time, truth.time[3:])
        return tail.x.values

    np.testing.assert_allclose(estimate(times, dt), estimate(STEPS, 1), atol=1e-10)


def test_dates_that_do_not_fit_the_step_say_so():
    record = Observations(pd.date_range("2026", periods=3, freq="h"), [1, 2, 3], 1)
    with pytest.raises(ValueError, match=r"dt=1 days \(it may be a timedelta\)"):
        filters.KalmanFilter(WALK).run(record)
    with pytest.raises(ValueError, match="dt is a timedelta"):
        replace(WALK, dt=datetime.timedelta(seconds=1)).simulate([0, 1])
