from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linear_problem import LINEAR, PRIOR, F, G, Q, R, observed, with_gaps
from oracles import conditioned, linear_posterior
from spekf_helpers import MODEL
from turbfilter import DivergenceWarning, Observations, filters, models, scores
from turbfilter.filters.history import empty_history
from turbfilter.filters.mode.base import mode_problem
from turbfilter.filters.mode.transitions import linearisations_of


@pytest.mark.parametrize("variance", [2.0, [0.0, 1.0, 0.0]], ids=["proper", "singular"])
@pytest.mark.parametrize(
    "model",
    [
        LINEAR,
        replace(LINEAR, noise_variance=[0, 0, 0.1]),
        replace(LINEAR, transition=np.diag([1.1, 0.9, 0.2]), noise_variance=0),
        replace(LINEAR, transition=np.eye(3, k=1)),
    ],
    ids=["noisy", "singular noise", "no noise", "singular step"],
)
def test_the_smoother_conditions_the_joint_gaussian(model, variance):
    record, prior = with_gaps(model), filters.Prior(PRIOR.mean, variance)
    ours = filters.KalmanFilter(model).smooth(record, prior, covariances=True)
    mean, covariance = linear_posterior(model, record, prior.mean, np.eye(3) * variance)
    np.testing.assert_allclose(ours.x, mean, atol=1e-9)
    np.testing.assert_allclose(ours.covariance, covariance, atol=1e-10)
    np.testing.assert_allclose(ours.x_sd**2, np.einsum("tii->ti", covariance), atol=1e-10)
    forward = filters.KalmanFilter(model).run(record, prior, covariances=True)
    assert list(ours) == list(forward)
    np.testing.assert_allclose(ours.log_likelihood, forward.log_likelihood, atol=1e-12)


@given(st.integers(0, 10**6))
def test_an_operator_and_a_noise_that_vary_in_time(seed):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(8, 2, 3))
    values = np.where(rng.random((8, 2)) < 0.2, np.nan, rng.normal(size=(8, 2)))
    record = Observations(range(8), values, roots @ roots.mT, rng.normal(size=(8, 2, 3)))
    mean, covariance = linear_posterior(LINEAR, record, PRIOR.mean, 2 * np.eye(3))
    ours = filters.KalmanFilter(LINEAR).smooth(record, PRIOR, covariances=True)
    np.testing.assert_allclose(ours.x, mean, atol=1e-8)
    np.testing.assert_allclose(ours.covariance, covariance, atol=1e-8)
    np.testing.assert_allclose(
        filters.KalmanFilter(LINEAR).run(record, PRIOR).x[-1], mean[-1], atol=1e-8
    )


def test_the_extended_smoother_conditions_the_linearised_path():
    model = models.Lorenz63(noise_variance=Q)
    record = with_gaps(model)
    forward = filters.EKF(model).run(record, PRIOR).x.values[:-1]
    L = model.step_derivative(forward)
    steps = zip(L, model.step(forward) - (L @ forward[..., None])[..., 0], strict=True)
    mean, _ = conditioned(
        PRIOR.mean, 2 * np.eye(3), steps, [Q] * 24, [G] * 25, [R] * 25, record.rows
    )
    ours = filters.EKF(model).smooth(record, PRIOR)
    np.testing.assert_allclose(ours.x, mean, atol=1e-8)

    sparse = Observations(record.times[::3], record.values[::3], R, G)
    padded = filters.EKF(model, inflation=1.1).smooth(record.skipping(2), PRIOR)
    np.testing.assert_allclose(
        filters.EKF(model, inflation=1.1).smooth(sparse, PRIOR).x, padded.x[::3], atol=1e-8
    )


@pytest.mark.parametrize("inflation", [1.0, 1.02])
def test_smoothing_chaos_without_model_noise_stays_finite_and_helps(inflation):
    model = models.Lorenz63()
    truth, record = observed(model, 40_000, 1e-4 * R, G)
    method, prior = filters.EKF(model, inflation=inflation), filters.Prior(truth[0], 1e-4)
    forward, smoothed = method.run(record, prior), method.smooth(record, prior)
    assert (smoothed.x_sd <= forward.x_sd * (1 + 1e-6)).all()
    assert scores.rmse(smoothed.x, truth) < scores.rmse(forward.x, truth)


def test_what_precedes_a_divergence_is_smoothed():
    record = Observations(np.arange(20), np.full((20, 2), np.nan), R, G)
    with pytest.warns(DivergenceWarning):
        result = filters.EKF(models.Lorenz63(dt=0.5)).smooth(record, PRIOR)
    np.testing.assert_array_equal(result.x[0], PRIOR.mean)


@pytest.mark.parametrize("lag", [0, 3, 100])
def test_the_ensemble_smoother_conditions_its_own_ensemble_on_the_lag(lag):
    model = models.Linear(F)
    record = with_gaps(model, 16)
    ours = filters.ETKF(model, members=6, lag=lag).smooth(record, PRIOR, covariances=True)
    start = ours.x_forecast.values[0], ours.forecast_covariance.values[0]
    for k in range(16):
        mean, covariance = linear_posterior(model, record[: k + lag + 1], *start)
        np.testing.assert_allclose(ours.x[k], mean[k], atol=1e-9)
        np.testing.assert_allclose(ours.covariance[k], covariance[k], atol=1e-9)


def test_the_interactive_filter_says_that_it_has_no_smoother():
    with pytest.raises(ValueError, match="use EKF or ETKF"):
        filters.IKF(LINEAR, [0, 0, 0]).smooth(with_gaps(LINEAR))


FAMILY = [
    filters.SPEKF,
    filters.GaussianSumSPEKF,
    filters.GCF,
    filters.DMF,
    filters.SDMF,
    filters.TEKF,
]


def mode_record(model, length, interval=0.4):
    truth = model.simulate(interval * np.arange(length), seed=0)
    return truth, Observations.of(truth.time, truth.u, 0.2, seed=1)


@pytest.mark.parametrize("method", FAMILY)
def test_with_a_fixed_damping_a_modes_smoother_conditions_the_joint_gaussian(method):
    model = replace(MODEL, sigma_gamma=0)
    _, record = mode_record(model, 12)
    noise = np.linspace(0.1, 0.4, 12)
    record = replace(record, noise_variance=noise)
    record.values[4] = np.nan
    steps, noises, still = [], [], np.array([0, 0, 0, 0, model.gamma_hat])
    for t in record.times[:-1]:
        f, Q = model.exact_moments(still, 0, t, 0.4)
        columns = [model.exact_moments(still + e, 0, t, 0.4)[0] - f for e in np.eye(5)[:4]]
        steps.append((np.column_stack([*columns, np.zeros(5)]), f))
        noises.append(Q)
    errors = noise[:, None, None] * np.eye(2) / 2
    mean, covariance = conditioned(
        *model.climatology(), steps, noises, [np.eye(2, 5)] * 12, errors, record.rows.view(float)
    )
    ours = method(model).smooth(record, covariances=True)
    np.testing.assert_allclose(ours.u, mean[:, :2] @ [1, 1j], atol=2e-5)
    np.testing.assert_allclose(ours.b, mean[:, 2:4] @ [1, 1j], atol=2e-5)
    np.testing.assert_allclose(ours.covariance, covariance, atol=2e-5)


def test_spekfs_covariance_between_two_times_matches_quadrature_over_the_start():
    rng, method = np.random.default_rng(0), filters.SPEKF(MODEL)
    mean, root = np.array([1.5, -1, 0.3, 0, MODEL.gamma_hat]), 0.3 * rng.normal(size=(5, 5))
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    white = np.array(list(product(nodes, repeat=5)))
    weights = np.prod(list(product(weights / weights.sum(), repeat=5)), axis=1)
    ends = np.array([MODEL.exact_moments(x, 0, 0, 0.5)[0] for x in mean + white @ root])
    across = (weights * ends.T) @ (white @ root)

    record = Observations([0, 0.5], np.full(2, np.nan, complex), 1)
    problem = mode_problem(MODEL, record, filters.Prior(mean, root.T @ root))
    history = empty_history(2, 5, 2, 2, 2)
    method._assimilate(problem, history)
    L = linearisations_of(*method._transition(problem), MODEL, problem, history, 2).L[1]
    np.testing.assert_allclose(L @ root.T @ root, across, atol=1e-4)


@pytest.mark.parametrize("method", FAMILY[:3])
def test_smoothing_lowers_every_error_of_a_mode_and_knows_it(method):
    truth, record = mode_record(MODEL, 3000)
    forward, smoothed = method(MODEL).run(record), method(MODEL).smooth(record)
    for name in ("u", "b", "gamma"):
        error = scores.rmse(smoothed[name], truth[name])
        assert error < 0.99 * scores.rmse(forward[name], truth[name])
        assert float((smoothed[f"{name}_sd"] ** 2).mean()) ** 0.5 == pytest.approx(error, rel=0.15)
