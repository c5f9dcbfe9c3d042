"""The fast filters that carry a mean and a covariance, against their plain twins."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from linear_problem import LINEAR, PRIOR, F, G, Q, R, observed, with_gaps
from oracles import differences, linear_posterior
from own_models import curved
from turbfilter import Observations, filters, models, plain

START = np.array(PRIOR.mean), 2 * np.eye(3)
LORENZ = models.Lorenz63(noise_variance=Q)


def assert_same(result, means, covariances, tolerance=1e-10):
    assert np.isfinite(means).all()
    assert_allclose(result.x, means, rtol=0, atol=tolerance)
    assert_allclose(result.covariance, covariances, rtol=0, atol=tolerance)


def test_the_kalman_filter_and_its_smoother():
    record, fast, forcing = with_gaps(LINEAR), filters.KalmanFilter(LINEAR), LINEAR.forcing
    filtered = plain.kalman_filter(*START, record.values, G, R, F, Q, forcing)
    smoothed = plain.kalman_smoother(*filtered, F, Q, forcing)
    assert_same(fast.run(record, PRIOR, covariances=True), *filtered)
    assert_same(fast.smooth(record, PRIOR, covariances=True), *smoothed)
    for ours, exact in zip(smoothed, linear_posterior(LINEAR, record, *START), strict=True):
        assert_allclose(ours, exact, atol=1e-10)


@pytest.mark.parametrize("tangent", ["exact", "euler"])
def test_the_ekf_of_a_nonlinear_model(tangent):
    record, derivative = with_gaps(LORENZ, 100), partial(LORENZ.step_derivative, tangent=tangent)
    expected = plain.extended_kalman_filter(
        *START, record.values, G.dot, lambda x: G, R, LORENZ.step, derivative, Q
    )
    assert_same(
        filters.EKF(LORENZ, tangent=tangent).run(record, PRIOR, covariances=True), *expected
    )


def test_the_ekf_of_a_nonlinear_operator():
    model, noise = replace(LINEAR, forcing=[0.1, 0, 5]), 0.01 * R
    _, record = observed(model, 40, noise, curved)
    record.values[5] = record.values[9, 0] = np.nan
    slope = partial(differences, curved)
    expected = plain.extended_kalman_filter(
        *START, record.values, curved, slope, noise, model.step, lambda x: F, Q
    )
    # Both filters take the operator's derivative from finite differences.
    assert_same(filters.EKF(model).run(record, PRIOR, covariances=True), *expected, 1e-6)


def test_the_ikf():
    record, regimes = with_gaps(LORENZ, 100), np.vstack([LORENZ.equilibria, [0.9, 0.9, 23.7]])
    *expected, weights = plain.interactive_kalman_filter(
        *START, record.values, G, R, LORENZ.step, LORENZ.step_derivative, Q, regimes
    )
    result = filters.IKF(LORENZ, regimes).run(record, PRIOR, covariances=True)
    assert_same(result, *expected)
    assert_allclose(result.regime_weight, weights, atol=1e-10)


def test_3dvar():
    model, rng = models.Lorenz96(), np.random.default_rng(0)
    H, root = rng.normal(size=(15, 40)), rng.normal(size=(40, 60)) / 8
    B, noise = root @ root.T, np.eye(15) + 0.4
    truth, record = observed(model, 20, noise, H)
    record.values[2] = record.values[3, ::2] = np.nan
    result = filters.ThreeDVar(model, background=B / 2, inflation=2).run(record, (truth[0], np.inf))
    expected = plain.threedvar_filter(truth[0], B, record.values, H, noise, model.step)
    assert_allclose(result.x, expected, rtol=0, atol=1e-10)
    for k, seen in enumerate(~np.isnan(record.values)):
        values = record.values[k, seen]
        _, P = plain.kalman_analysis(truth[0], B, values, H[seen], noise[seen][:, seen])
        assert_allclose(result.x_sd[k] ** 2, np.diag(P))


def test_the_filter_of_an_aliasing_set():
    damping, frequency, variance = np.array([[0.2, 1, 3], [1, -4, 6], [1, 0.5, 2]])
    modes = models.Modes.ornstein_uhlenbeck(damping, frequency, variance)
    truth = modes.simulate(0.3 * np.arange(40), seed=0).u
    record = Observations.of(truth.time, truth.sum("mode"), 0.1, seed=1)
    record.values[[0, 7, 8]] = np.nan
    u, C = plain.aliasing_set_filter(record.values, 0.1, 0.3, damping, frequency, variance)
    result = filters.MSM(modes).run(record)
    assert np.isfinite(u).all()
    assert_allclose(result.u, u, atol=1e-12)
    assert_allclose(result.u_sd**2, np.einsum("tii->ti", C), atol=1e-12)


@pytest.mark.parametrize("bad", [0.5, np.full(2, 0.5)], ids=["number", "variances"])
def test_a_covariance_that_numpy_would_broadcast_is_refused(bad):
    x, one, values = np.zeros(2), np.eye(2), np.ones((3, 2))
    f = np.sin, lambda x: np.diag(np.cos(x))
    for action in (
        lambda: plain.kalman_analysis(x, bad, x, one, one),
        lambda: plain.kalman_analysis(x, one, x, one, bad),
        lambda: plain.kalman_filter(x, one, values, one, one, one, bad),
        lambda: plain.kalman_smoother(values, np.array([one] * 3), one, bad),
        lambda: plain.extended_kalman_filter(x, bad, values, *f, one, *f, bad),
        lambda: plain.interactive_kalman_filter(x, one, values, one, one, *f, bad, one),
        lambda: plain.threedvar_filter(x, bad, values, one, one, np.sin),
    ):
        with pytest.raises(ValueError, match=r"must be \(n, n\)"):
            action()
