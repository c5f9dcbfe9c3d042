import sys
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from spekf_helpers import MODEL, assert_moments_close
from turbfilter import Observations, filters
from turbfilter.aliasing import Sets
from turbfilter.filters import GCSSF, MSM, MonteCarloSPEKF, MultiSPEKF
from turbfilter.filters.fields import gcssf, monte_carlo
from turbfilter.filters.fields.blocks import empty_transitions
from turbfilter.filters.fields.sets import SetObservations, SetState, filter_sets
from turbfilter.filters.fields.threedvar import constant_gain
from turbfilter.models.fields.modes import OFF, Modes
from turbfilter.models.mode.exact import PRECISE, QUICK, exact_forecast
from turbfilter.models.mode.state import moments_of, store_moments
from turbfilter.studies.bias_rules import paper_rule, slides_rule
from turbfilter.studies.navier_stokes.inflation import best_inflation
from turbfilter.studies.superresolution import signals, skill

MODES = Modes.ornstein_uhlenbeck(
    [0.5, 1, 2, 1, 3], [1, -4, 6, 0, 2], [1, 0.5, 0.2, 1, 2], [0, 1j, 0, 2, 0]
)
MODES = MODES.changed(forcing=[0.5, 0, 0, 1j, 0], forcing_frequency=0.3, b_hat=[0, 0.2, 0, 0, 0])
SETS = Sets(np.array([0, 3, 5]), np.array([1, 0.5j, -2, 1, 1 + 1j]), np.array([False, True]))
NOISY = paper_rule(MODES).changed(d_omega=0.7, sigma_omega=0.6)


def record(steps=40):
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.3, steps))
    values = SETS.observe(MODES.simulate(times, 0).u.values) + SETS.noise(steps, 0.1, 1)
    values[5, 0] = values[9] = np.nan
    return SetObservations(times, values, 0.1, SETS)


def drift(p, x, t):
    """Of states (Re u, Im u, Re b, Im b, g, w) along the first axis."""
    u, b = x[0] + 1j * x[1], x[2] + 1j * x[3]
    f = p.b_hat + p.forcing * np.exp(1j * p.forcing_frequency * t)
    du, db = (-p.gamma_hat - x[4] + 1j * (p.omega_hat + x[5])) * u + b + f, p.lambda_b * b
    return np.array([du.real, du.imag, db.real, db.imag, -p.d_gamma * x[4], -p.d_omega * x[5]])


def noise_of(p):
    return np.array(
        [p.sigma_u / 2**0.5] * 2 + [p.sigma_b / 2**0.5] * 2 + [p.sigma_gamma, p.sigma_omega]
    )


@pytest.fixture(scope="module")
def two_modes():
    """A correlated Gaussian start, and its moments after 0.5 by Heun's method on 100,000 paths."""
    rng, parameters = np.random.default_rng(2), NOISY.parameters[:2]
    mean, root = rng.normal(size=12), 0.17 * rng.normal(size=(12, 12))
    x, h = (mean[:, None] + root @ rng.normal(size=(12, 100_000))).reshape(2, 6, -1), 0.02
    for t in 1 + h * np.arange(25):
        for p, y in zip(parameters, x, strict=True):
            kick, slope = noise_of(p)[:, None] * rng.normal(size=y.shape) * h**0.5, drift(p, y, t)
            y += h / 2 * (slope + drift(p, y + h * slope + kick, t + h)) + kick
    return (
        parameters,
        mean,
        root @ root.T,
        (x.reshape(12, -1).mean(axis=1), np.cov(x.reshape(12, -1))),
    )


def test_exact_moments_with_a_stochastic_frequency_match_monte_carlo(two_modes):
    parameters, mean, cov, sampled = two_modes
    results = []
    for rule in (PRECISE, QUICK):
        results.append((np.empty(6), np.empty((6, 6))))
        start = moments_of(mean[:6], cov[:6, :6])
        store_moments(exact_forecast(parameters[0], start, 1.0, 0.5, rule), *results[-1])
    assert_moments_close(results[0], (sampled[0][:6], sampled[1][:6, :6]), 0.02)
    assert_moments_close(results[1], results[0], 1e-4)


def test_the_monte_carlo_forecast_has_the_cross_covariances(two_modes):
    parameters, mean, cov, sampled = two_modes
    x, P = mean.copy(), cov.copy()
    options = np.random.default_rng(0), 20_000, QUICK
    monte_carlo._forecast(
        parameters.view(np.ndarray), 1.0, 0.5, x, P, options, empty_transitions(2)
    )
    assert_moments_close((x, P), sampled, 0.04)


def test_the_blockwise_closure_is_the_dense_one(two_modes):
    parameters, mean, cov, _ = two_modes

    def f(x, t):
        return np.concatenate(
            [drift(p, y, t) for p, y in zip(parameters, x.reshape(2, 6), strict=True)]
        )

    def rates(t, y):
        x, P = y[:12], y[12:].reshape(12, 12)
        A = np.column_stack([(f(x + e, t) - f(x - e, t)) / 2 for e in np.eye(12)])
        # For a quadratic f, its mean over ± the columns of √P adds exactly the flux.
        values, vectors = np.linalg.eigh(P)
        flux = sum(
            s * (f(x + e, t) + f(x - e, t) - 2 * f(x, t)) / 2
            for s, e in zip(values, vectors.T, strict=True)
        )
        Q = np.diag(np.concatenate([noise_of(p) ** 2 for p in parameters]))
        return np.append(f(x, t) + flux, A @ P + P @ A.T + Q)

    dense = solve_ivp(rates, (1, 1.5), np.append(mean, cov), rtol=1e-8, atol=1e-10).y[:, -1]
    x, P = mean.copy(), cov.copy()
    gcssf._forecast(
        parameters.view(np.ndarray), 1.0, 0.5, x, P, gcssf.RESOLUTION, empty_transitions(2)
    )
    assert_moments_close((x, P), (dense[:12], dense[12:].reshape(12, 12)), 1e-3)


@pytest.mark.parametrize("method", [GCSSF, MonteCarloSPEKF, MultiSPEKF])
def test_without_bias_noise_each_is_msm(method):
    """m-SPEKF drops the covariances between modes, and so is the MSM that does the same."""
    expected = filter_sets(MSM(MODES, diagonal=method is MultiSPEKF), record())
    ours = filter_sets(method(MODES.with_bias_noise(*OFF)), record())
    np.testing.assert_allclose(ours.u, expected.u, atol=5e-4)
    np.testing.assert_allclose(ours.variance, expected.variance, rtol=5e-4)
    assert ours.log_likelihood.sum() == pytest.approx(expected.log_likelihood.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("method", "single", "tolerance"),
    [
        (MultiSPEKF, filters.SPEKF, 1e-4),
        (GCSSF, filters.GCF, 1e-3),
        (MonteCarloSPEKF, filters.SPEKF, 0.1),
    ],
)
def test_one_mode_is_the_single_mode_filter(method, single, tolerance):
    times = 0.3 * np.arange(60)
    seen = Observations.of(times, MODEL.simulate(times).u, 0.1, seed=1)
    modes = Modes(np.array([MODEL._record]).view(np.recarray), np.zeros(1, complex))
    ours = method(modes).run(seen)
    expected = single(MODEL).run(seen)
    np.testing.assert_allclose(ours.u[:, 0], expected.u, atol=tolerance)
    np.testing.assert_allclose(ours.gamma[:, 0], expected.gamma, atol=3 * tolerance)


def test_threads_do_not_change_the_result():
    method = MonteCarloSPEKF(NOISY)
    np.testing.assert_array_equal(
        filter_sets(method, record(), threads=1).u, filter_sets(method, record(), threads=2).u
    )


def test_a_run_lets_go_of_its_random_streams(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(MonteCarloSPEKF, "_stream", lambda *_: rng)
    filter_sets(MonteCarloSPEKF(NOISY), record(12), threads=1)  # Compiling may keep an example.
    before = sys.getrefcount(rng)
    filter_sets(MonteCarloSPEKF(NOISY), record(12), threads=1)
    assert sys.getrefcount(rng) == before


def test_one_diverging_set_leaves_the_others():
    wild = NOISY.changed(sigma_gamma=[1e9, 1, 1, 1, 1])
    result = filter_sets(GCSSF(wild), record())
    assert result.reached == 1
    assert np.isnan(result.u[1:, :3]).all()
    assert np.isfinite(result.u[:, 3:]).all()


def test_the_fit_recovers_an_ornstein_uhlenbeck_model():
    true = MODES.changed(forcing=0, b_hat=0)
    fitted = Modes.fit_coefficients(true.simulate(0.1 * np.arange(60_000), 3).u, 0.1)
    np.testing.assert_allclose(fitted.parameters.gamma_hat, true.parameters.gamma_hat, rtol=0.1)
    np.testing.assert_allclose(fitted.parameters.omega_hat, true.parameters.omega_hat, atol=0.1)
    np.testing.assert_allclose(fitted.variance, true.variance, rtol=0.06)
    np.testing.assert_allclose(fitted.mean, true.mean, atol=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_default_rule_is_free_of_units_and_the_published_ones_are_not(scale):
    signal = signals.intermittent(1, 200)
    plain, scaled = (
        skill.compare(s, s.tuned("unit-free rule", 0.2), 0.2, 200, list(signals.FILTERS)).rms
        for s in (signal, signal.scaled(scale))
    )
    np.testing.assert_allclose(scaled, plain, rtol=1e-7)
    for rule in (slides_rule, paper_rule):
        ratio = (
            rule(signal.scaled(scale).fit).parameters.sigma_gamma
            / rule(signal.fit).parameters.sigma_gamma
        )
        np.testing.assert_allclose(ratio, scale)


@pytest.mark.parametrize(
    ("make", "limit"),
    [(partial(signals.gaussian, 0.5), 1.01), (signals.intermittent, 0.9)],
    ids=["Gaussian", "intermittent"],
)
def test_the_likelihood_fit_against_msm(make, limit):
    signal = make(5, 1000)
    rms = skill.compare(signal, signal.tuned(signals.FITTED, 0.2), 0.2, 1000, ["GCSSF"]).rms
    plain = skill.compare(signal, signal.fit, 0.2, 1000, ["MSM"]).rms
    assert float((rms**2).mean() / (plain**2).mean()) ** 0.5 < limit


def test_3dvars_gain_shares_an_aliased_innovation_by_variance():
    seen = SetObservations(np.zeros(1), np.full((1, 1), 6.0), 2.0, Sets.single(2))
    start = SetState(0.0, [np.zeros(2)], [np.array([1.5, 0.5])], [])
    np.testing.assert_allclose(constant_gain(None, start, 2.0, seen).u[0], [3, 1])


def test_the_search_for_beta():
    assert best_inflation(lambda beta: np.log(beta / 0.07) ** 2) == pytest.approx(0.07)
    assert best_inflation(
        lambda beta: np.inf if beta < 5 else np.log(beta / 40) ** 2
    ) == pytest.approx(40)
    with pytest.raises(ValueError, match="edge of the search"):
        best_inflation(lambda beta: 1 / beta)
