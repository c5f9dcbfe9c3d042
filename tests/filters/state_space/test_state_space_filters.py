import numpy as np
import pytest
from filterpy import kalman
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from linear_problem import LINEAR, PRIOR, F, G, Q, R, observed
from oracles import differences
from own_models import lorenz63
from turbfilter import DivergenceWarning, Observations, filters, models, scores
from turbfilter.filters.state_space.grid import posterior_mean
from turbfilter.studies.textbook import lorenz96


def test_kalman_filter_matches_filterpy_with_gaps():
    _, record = observed(LINEAR, 60, R, G)
    record.values[5] = record.values[9, 0] = record.values[20:23, 1] = np.nan
    ours = filters.KalmanFilter(LINEAR).run(record, PRIOR, covariances=True)
    x, P = np.array(PRIOR.mean), 2 * np.eye(3)
    for k, v in enumerate(record.values):
        if k:
            x, P = kalman.predict(x, P, F, Q, u=LINEAR.forcing)
        np.testing.assert_allclose(ours.forecast_covariance[k], P, atol=1e-12)
        seen, K, likelihood = ~np.isnan(v), np.zeros((3, 1)), 0.0
        if seen.any():
            x, P, y, K, S, _ = kalman.update(x, P, v[seen], R[seen][:, seen], G[seen], True)
            likelihood = multivariate_normal.logpdf(y, cov=S)
        np.testing.assert_allclose(ours.x[k], x, atol=1e-11)
        np.testing.assert_allclose(ours.covariance[k], P, atol=1e-12)
        np.testing.assert_allclose(ours.sensitivity[k], np.linalg.norm(K, axis=1), atol=1e-12)
        assert ours.log_likelihood[k] == pytest.approx(likelihood)


@pytest.mark.parametrize("study_reading", [False, True])
def test_ekf_matches_filterpy(study_reading):
    model = models.Lorenz63(noise_variance=Q)
    _, record = observed(model, 200, R, G)
    options = {"tangent": "euler", "linearise_at": "forecast"} if study_reading else {}
    ours = filters.EKF(model, **options).run(record, PRIOR)
    peer = kalman.ExtendedKalmanFilter(3, 2)
    peer.x, peer.P, peer.Q, peer.R = np.array(PRIOR.mean), 2 * np.eye(3), Q, R
    for k, v in enumerate(record.values):
        peer.update(v, lambda x: G, lambda x: G @ x)
        np.testing.assert_allclose(ours.x[k], peer.x, atol=1e-5)
        forecast = model.step(peer.x)
        euler = np.eye(3) + model.dt * differences(lorenz63, forecast)
        peer.F = euler if study_reading else differences(model.step, peer.x)
        peer.predict()
        peer.x = forecast


def test_a_state_on_a_regime_gives_it_all_the_weight():
    model = models.DoubleWell(noise_variance=0.1)
    record = Observations([0, 0.9], [np.nan, 1.0], 1.0)
    result = filters.IKF(model, [1, -1, 0]).run(record, filters.Prior(1.0, 1.0))
    np.testing.assert_allclose(result.regime_weight[1], [1, 0, 0], atol=1e-12)


def test_etkf_is_the_kalman_filter_of_its_own_ensemble():
    model = models.Linear(F)
    _, record = observed(model, 20, R, G)
    record.values[3] = record.values[6, 1] = np.nan
    ours = filters.ETKF(model, members=6).run(record, PRIOR, covariances=True)
    prior = filters.Prior(ours.x_forecast[0], ours.forecast_covariance[0])
    exact = filters.KalmanFilter(model).run(record, prior, covariances=True)
    for name in exact:
        np.testing.assert_allclose(ours[name], exact[name], atol=1e-9, err_msg=name)


def test_the_lorenz96_benchmark():
    table = lorenz96.benchmark_table(lorenz96.benchmark(seeds=2, cycles=2000)).set_index("filter")
    assert table["rmse"]["ETKF"] == pytest.approx(0.18, abs=0.02)
    assert table["rmse"]["EKF"] == pytest.approx(0.238, abs=0.03)  # DAPPER's value


@pytest.mark.parametrize("before", [False, True])
def test_grid_filter_is_the_kalman_filter_on_a_linear_model(before):
    model = models.Linear(0.8, noise_variance=0.2, noise_before_step=before)
    record = observed(model, 80, 0.5)[1].skipping(1)
    exact = filters.KalmanFilter(model).run(record).x
    on_grid = posterior_mean(model, record, np.linspace(-7, 7, 100))
    np.testing.assert_allclose(on_grid[40:], exact[40:], atol=1e-8)


def test_grid_filter_follows_a_noise_that_varies():
    model = models.Linear(0.8, noise_variance=0.2)
    record = observed(model, 80, np.tile([0.3, 2.0], 40))[1]
    exact = filters.KalmanFilter(model).run(record).x
    on_grid = posterior_mean(model, record, np.linspace(-7, 7, 100))
    np.testing.assert_allclose(on_grid[40:], exact[40:], atol=1e-8)


@given(st.integers(0, 10**6))
def test_covariances_stay_positive_with_almost_exact_observations(seed):
    rng = np.random.default_rng(seed)
    operator = rng.normal(size=(2, 3))
    record = Observations(range(30), rng.normal(size=(30, 2)), 1e-12, operator)
    P = filters.KalmanFilter(LINEAR).run(record, covariances=True).covariance.values
    np.testing.assert_array_equal(P, P.transpose(0, 2, 1))
    assert np.linalg.eigvalsh(P).min() > 0
    np.testing.assert_allclose(operator @ P[-1] @ operator.T, 1e-12 * np.eye(2), atol=1e-14)


def test_dropping_a_time_is_the_same_as_a_missing_value():
    model = models.Lorenz63(noise_variance=Q)
    record = observed(model, 61, R, G)[1].skipping(2)
    sparse = Observations(record.times[::3], record.values[::3], R, G)
    ekf = filters.EKF(model, inflation=1.1)
    np.testing.assert_allclose(ekf.run(sparse).x, ekf.run(record).x[::3], atol=1e-10)


def test_a_state_too_large_for_the_stack():
    transition = 0.9 * np.roll(np.eye(70), 1, axis=0)
    record = Observations([0, 1], [np.nan, 1.0], 1.0, np.eye(1, 70))
    model = models.Linear(transition, noise_variance=0.19)
    assert filters.KalmanFilter(model).run(record).x[1, 0] == pytest.approx(0.5)


class Uncompilable:
    def __call__(self, s):
        return list(lorenz63(s))


@pytest.mark.parametrize("tendency", [lorenz63, Uncompilable()], ids=["compiled", "interpreted"])
def test_a_users_own_model_gives_the_built_in_result(tendency):
    built_in = models.Lorenz63(noise_variance=Q)
    own = models.ODE(tendency, initial_state=[1, 1, 20], dt=0.025, noise_variance=Q)
    truth, record = observed(built_in, 40, R, G)
    methods = [filters.EKF]
    if tendency is lorenz63:
        methods += [filters.ETKF, lambda model: filters.IKF(model, built_in.equilibria)]
    for method in methods:
        expected = method(built_in).run(record, PRIOR).x
        np.testing.assert_allclose(method(own).run(record, PRIOR).x, expected, atol=1e-5)
    assert scores.rmse(filters.EKF(own).run(record).x[20:], truth[20:]) < 1.5


def test_a_users_jacobian_is_used():
    model = models.ODE(lambda x: -x, jacobian=lambda x: [[-3.0]], initial_state=1.0, dt=0.1)
    np.testing.assert_allclose(model.step_derivative([2.0], "euler"), [[0.7]])


@pytest.mark.parametrize("method", [filters.EKF, filters.ETKF])
def test_divergence_is_reported_with_its_time(method):
    record = Observations(np.arange(20), np.full((20, 2), np.nan), R, G)
    with pytest.warns(DivergenceWarning, match="diverged at time"):
        result = method(models.Lorenz63(dt=0.5)).run(record, PRIOR)
    assert result.diverged
    np.testing.assert_array_equal(np.isnan(result.x[:, 0]), result.time >= result.diverged_at)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: filters.KalmanFilter(models.Lorenz63()), "needs a models.Linear"),
        (lambda: filters.EKF(lorenz63), "needs a state-space model"),
        (lambda: filters.EKF(LINEAR, tangent="euler"), "is a map"),
        (lambda: filters.EKF(LINEAR, linearise_at="prior"), "linearise_at must be one of"),
        (lambda: filters.IKF(LINEAR, [[1, 2]]), "regimes must be"),
        (lambda: filters.ETKF(LINEAR, members=1), "members must be at least 2"),
        (
            lambda: filters.EKF(LINEAR).run(Observations([0], [1], 1)),
            "give Observations an operator",
        ),
        (lambda: filters.EKF(LINEAR).run(Observations([0], [1j], 1)), "complex"),
        (
            lambda: filters.EKF(LINEAR).run(
                Observations([0], [[1, 2, 3]], 1), filters.Prior([0, 0], 1)
            ),
            "the prior's mean must have shape",
        ),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
