"""A filter without a prior claims no knowledge, and a wide prior costs no digits."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from oracles import linear_posterior
from own_models import lorenz63
from turbfilter import Observations, filters, models, scores
from turbfilter.user_code import probes

VELOCITY = models.Linear([[1, 1], [0, 1]], noise_variance=[0, 1e-6])
NOISE = np.random.default_rng(0).normal(size=300)
TABLE = np.cos(np.arange(100.0))


def assert_agrees(result, mean, covariance, rows=slice(None), tolerance=1e-5):
    sd = np.sqrt(np.einsum("tii->ti", covariance))[rows]
    np.testing.assert_allclose(result.x_sd[rows], sd, rtol=tolerance)
    np.testing.assert_allclose((result.x[rows] - mean[rows]) / sd, 0, atol=tolerance)


@pytest.mark.parametrize("prior", [None, (0, np.inf), (0, 1e26)], ids=str)
@pytest.mark.parametrize("method", [filters.KalmanFilter, filters.ETKF])
def test_two_gauges_give_their_mean(method, prior):
    record = Observations(range(3), [[101_324.0, 101_326.0]] * 3, 1.0, [[1], [1]])
    result = method(models.Linear(1, noise_variance=0.01)).run(record, prior)
    np.testing.assert_allclose(result.x, 101_325, atol=0.1)
    assert result.x[0, 0] == pytest.approx(101_325, abs=0.01)
    assert result.x_sd[0, 0] == pytest.approx(0.5**0.5, rel=1e-2)


@pytest.mark.parametrize("variance", [np.inf, 1e40])
@pytest.mark.parametrize(("offset", "units"), [(0, 1), (5.4e6, 1), (5.4e6, 1e-9), (-3, 1e9)])
def test_a_diffuse_start_is_exact_at_any_offset_and_in_any_units(offset, units, variance):
    """The position and the speed are scaled in opposite ways."""
    model = models.Linear([[1, units**2], [0, 1]], noise_variance=[0, 1e-6 / units**2])
    values = units * (offset + 3 * np.arange(7) + 0.02 * NOISE[:7])
    values[1] = np.nan
    record = Observations(range(7), values, (0.02 * units) ** 2, [[1, 0]])
    method, prior = filters.KalmanFilter(model), None if variance == np.inf else (0, variance)
    exact = linear_posterior(model, record, [0, 0], 1e80 * np.eye(2), exact=True)
    assert_agrees(method.smooth(record, prior), *exact)
    assert_agrees(method.run(record, prior), *exact, rows=slice(-1, None))
    assert method.run(record, prior).x_sd[0, 1] > 1e19


@pytest.mark.parametrize("variance", [1e16, [1, 1e40]], ids=str)
def test_every_filter_keeps_its_digits_under_a_wide_prior(variance):
    record, prior = Observations(range(4), NOISE[:4], 0.01, [[1, 0]]), (0, variance)
    expected = linear_posterior(VELOCITY, record, [0, 0], np.eye(2) * variance, exact=True)
    for method, tolerance in [
        (filters.KalmanFilter(VELOCITY), 1e-6),
        (filters.EKF(VELOCITY, inflation=1 + 1e-9), 1e-6),
        (filters.ETKF(VELOCITY, members=1000), 0.1),
    ]:
        assert_agrees(method.run(record, prior), *expected, slice(-1, None), tolerance)


def test_a_regression_on_raw_timestamps_finds_its_slope():
    k = np.arange(300)
    operator = np.column_stack([np.ones(300), 1.76e9 + 0.01 * k])[:, None]
    record = Observations(k, 1 + 0.02 * k + 0.01 * NOISE, 1e-4, operator)
    assert filters.KalmanFilter(models.Linear(np.eye(2))).run(record).x[-1, 1] == pytest.approx(
        2, abs=0.01
    )


def test_a_slow_cycle_and_a_trend_are_told_apart_from_the_start():
    """For weeks their covariance is too ill-conditioned for one matrix."""
    c, s = np.cos(2 * np.pi / 365), np.sin(2 * np.pi / 365)
    F = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, c, s], [0, 0, -s, c]])
    record = Observations(range(300), 400 + NOISE, 1.0, [[1, 0, 1, 0]])
    result = filters.KalmanFilter(models.Linear(F)).run(record)
    design = np.array([record.operator[0] @ np.linalg.matrix_power(F, k - 299) for k in range(300)])
    np.testing.assert_allclose(result.x[-1], np.linalg.lstsq(design, record.values)[0], atol=1e-6)
    np.testing.assert_allclose(
        result.x_sd[-1] ** 2, np.diag(np.linalg.inv(design.T @ design)), rtol=1e-6
    )


def test_the_diffuse_likelihood_leaves_out_only_the_priors_width():
    record = Observations(range(9), NOISE[:9], 0.5, [[1, 0]])
    flat, wide = (filters.KalmanFilter(VELOCITY).run(record, prior) for prior in (None, (0, 1e7)))
    difference = flat.log_likelihood - wide.log_likelihood
    np.testing.assert_allclose(difference, [np.log(1e7) / 2] * 2 + [0] * 7, atol=1e-5)
    np.testing.assert_allclose(flat.sensitivity, wide.sensitivity, atol=1e-5)


@pytest.mark.parametrize("operator", [[[0, 1]], [[0.3, 0.7]]], ids=["speed", "a sum"])
def test_what_no_observation_determines_stays_unknown(operator):
    model = models.Linear(np.eye(2), noise_variance=0.01)
    record = Observations(range(200), 50 + NOISE[:200], 1.0, operator)
    for result in (
        filters.KalmanFilter(model).run(record),
        filters.KalmanFilter(model).smooth(record),
    ):
        assert (result.x_sd[:, 0] > 1e30).all()
        assert abs(result.x).max() < 100
        np.testing.assert_allclose((result.x.values @ operator[0])[20:], 50, atol=1)
    with pytest.warns(RuntimeWarning, match="never determine"):
        filters.ETKF(model).run(record)


def test_a_climatology_that_the_first_observations_refute_is_dropped():
    model = models.Linear([[0.9, 0.3], [-0.3, 0.9]], noise_variance=1e-6)
    truth = model.simulate(range(20), initial_state=[0, 30]).x
    record = Observations.of(truth.time, truth, 0.01, seed=0, operator=[[1, 0]])
    assert scores.rmse(filters.KalmanFilter(model).run(record).x[2:], truth[2:]) < 0.2


def pendulum(x):
    return np.array([x[1], -x[2] * np.sin(x[0]) - 0.1 * x[1], 0.0])


@pytest.mark.parametrize("method", [filters.EKF, filters.ETKF])
@pytest.mark.parametrize(("guess", "stiffness"), [(2, 4), (0, 4), (0.1, 9), (50, 1)])
def test_a_parameter_in_the_state_is_estimated(method, guess, stiffness):
    model = models.ODE(
        pendulum, initial_state=[1, 0, guess], dt=0.1, noise_variance=[0, 1e-6, 1e-10]
    )
    assert model.climatology() is None
    truth = model.simulate(0.1 * np.arange(300), initial_state=[1, 0, stiffness]).x
    record = Observations.of(truth.time, truth, 0.05**2, seed=1, operator=[[1, 0, 0]])
    last = method(model).run(record).isel(time=-1, component=2)
    assert last.x_sd < 0.02
    assert abs(last.x - stiffness) < 4 * last.x_sd


def test_a_linear_ode_starts_as_the_linear_model_does():
    ode = models.ODE(
        lambda x: np.array([x[1], 0.0]), initial_state=[5000, 0], dt=0.1, noise_variance=[0, 1e-4]
    )
    linear = models.Linear([[1, 0.1], [0, 1]], dt=0.1, noise_variance=[0, 1e-4])
    times = 0.5 * np.arange(21)
    record = Observations(times, 5000 + 20 * times + 5 * NOISE[:21], 25, [[1, 0]])
    ours, expected = filters.EKF(ode).run(record), filters.KalmanFilter(linear).run(record)
    assert ours.x[-1, 1] == pytest.approx(20, abs=1)
    np.testing.assert_allclose(ours.x, expected.x, atol=1e-6)
    np.testing.assert_allclose(ours.x_sd, expected.x_sd, rtol=1e-6)
    ensemble = filters.ETKF(linear, members=400, lag=30)
    np.testing.assert_allclose(ensemble.run(record).x[1:], expected.x[1:], atol=1.5)
    np.testing.assert_allclose(ensemble.smooth(record).x[:, 1], expected.x[-1, 1], atol=0.3)


def test_a_unit_acceleration_is_no_clock_if_the_observations_say_so():
    def falling(x, g):
        return np.array([x[1], g])

    model, times = (
        models.ODE(falling, initial_state=[0, 0], dt=0.1, parameters=1),
        0.5 * np.arange(21),
    )
    record = Observations(times, 20 * times + times**2 / 2 + NOISE[:21], 1, [[1, 0]])
    assert filters.EKF(model).run(record).x[-1, 1] == pytest.approx(30, abs=0.3)


def test_a_random_walk_that_happens_to_swing_is_not_recurrent():
    swinging = np.sin(np.arange(100.0))[:, None] * [1, 1e-4]
    np.testing.assert_array_equal(
        probes.recurrent(swinging, np.add(swinging, [0, 0.3])), [True, False]
    )


def test_a_clock_keeps_time_and_its_table_is_not_overrun():
    def driven(x):
        return np.array([TABLE[int(x[1])] - x[0] ** 3, 1.0])

    model = models.ODE(driven, initial_state=[0, 0], dt=0.25, noise_variance=[0.01, 0])
    truth = model.simulate(np.arange(100.0)).x
    result = filters.EKF(model).run(
        Observations.of(truth.time, truth, 0.1, seed=1, operator=[[1, 0]])
    )
    np.testing.assert_allclose(result.x[:, 1], truth.time, atol=1e-9)
    assert scores.rmse(result.x[:, 0], truth[:, 0]) < 0.2
    with pytest.raises(IndexError):
        model.simulate([0, 200])


def test_a_chaotic_ode_starts_from_its_attractor():
    model = models.ODE(lorenz63, initial_state=[1, 1, 20], dt=0.025)
    mean, covariance = model.climatology()
    np.testing.assert_allclose(mean, [0, 0, 23.6], atol=3)
    np.testing.assert_allclose(np.diag(covariance) ** 0.5, [7.9, 9, 8.6], rtol=0.15)


def test_a_model_at_rest_has_no_climatology_and_a_long_ring_has_one():
    assert models.Lorenz63(rho=0.5).climatology() is None
    assert replace(VELOCITY, transition=np.eye(2) / 2).climatology()[1][0, 0] == 0
    with warnings.catch_warnings(action="error"):
        mean, covariance = models.Lorenz96(sites=2000).climatology()
    np.testing.assert_allclose(mean, 2.3, atol=0.2)
    np.testing.assert_allclose(np.diag(covariance), 13.2, rtol=0.1)
