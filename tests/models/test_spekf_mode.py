import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from spekf_helpers import COV, MEAN, MODEL, REGIMES, assert_moments_close
from turbfilter import BlowUpError, Observations, filters, models, plain

CASES = json.loads(Path(__file__).with_name("spekf_moment_cases.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_exact_moments_match_the_reference_cases(case):
    model = models.SpekfMode(**case["params"] | {"b_hat": complex(*case["params"]["b_hat"])})
    expected = np.array(case["mean"]), np.array(case["cov"])
    t0, dt = case["t0"], case["dt"]
    assert_moments_close(model.exact_moments(case["mean0"], case["cov0"], t0, dt), expected, 1e-7)
    # The same from the filter, once with a tabulated interval and once without.
    for count in (200, 1):
        record = Observations(t0 + dt * np.arange(1, count + 1), np.ones(count), 1.0)
        prior = filters.Prior(case["mean0"], case["cov0"], t0)
        first = filters.SPEKF(model).run(record, prior, covariances=True).isel(time=0)
        assert first.u_forecast == pytest.approx(complex(*expected[0][:2]), abs=1e-7)
        assert_moments_close((expected[0], first.forecast_covariance.values), expected, 1e-6)


def test_moments_and_paths_agree_by_monte_carlo():
    rng = np.random.default_rng(0)
    ends = []
    for start in rng.multivariate_normal(MEAN, COV, 6000):
        u, b, gamma = (
            v.values[-1] for v in MODEL.simulate([2, 2.7], rng, initial_state=start).values()
        )
        ends.append([u.real, u.imag, b.real, b.imag, gamma])
    sample = np.mean(ends, axis=0), np.cov(np.transpose(ends))
    assert_moments_close(sample, MODEL.exact_moments(MEAN, COV, 2, 0.7), 0.07)


def test_a_long_path_of_regime_I_has_the_stationary_second_moment():
    model = replace(REGIMES["I"], gamma_hat=3.0, forcing_amplitude=0)  # finite fourth moments
    cov = model.exact_moments(*model.climatology(), 0, 12)[1]
    u = model.simulate(np.arange(30_000) / 2, seed=1).u
    assert float(np.mean(abs(u) ** 2)) == pytest.approx(cov[0, 0] + cov[1, 1], rel=0.03)


@pytest.mark.parametrize("dt", [0, 1e-9, 0.5, 8])
@pytest.mark.parametrize("changes", [{}, {"gamma_b": 0.55, "omega_b": 1.78}, {"d_gamma": 1e-9}])
@pytest.mark.parametrize("sigma_gamma", [0, 1e-13])
def test_a_constant_damping_gives_the_linear_moments(dt, changes, sigma_gamma):
    model = replace(MODEL, sigma_gamma=sigma_gamma, **changes)
    mean, cov = np.append(1e4 * MEAN[:4], 0.55), np.pad(COV[:4, :4], (0, 1))
    assert_moments_close(
        model.exact_moments(mean, cov, 1, dt), plain.tekf_forecast(model, mean, cov, 1, dt), 1e-6
    )


@pytest.mark.parametrize(("dt", "variance"), [(40, 0.25), (2, 30)])
def test_long_intervals_and_wide_priors_against_the_log_normal_law(dt, variance):
    """Without forcing, E[u(T)^p] = u₀^p exp(p λT + p² Var J / 2)."""
    model = replace(MODEL, sigma_u=0, sigma_b=0, b_hat=0, forcing_amplitude=0)
    d, a = 0.5, (1 - np.exp(-0.5 * dt)) / 0.5
    spread = a**2 * variance + (dt - a - d * a**2 / 2)  # σ_γ = d_γ
    mean, cov = model.exact_moments([1, 0, 0, 0, 0.55], [0, 0, 0, 0, variance], 0, dt)
    assert np.hypot(*mean[:2]) == pytest.approx(np.exp(-0.55 * dt + spread / 2), rel=1e-9)
    expected = np.exp(-1.1 * dt + spread) * np.expm1(spread)
    assert cov[0, 0] + cov[1, 1] == pytest.approx(expected, rel=1e-9)


def test_chi():
    assert [REGIMES[name].chi for name in REGIMES] == pytest.approx([-0.7, -0.05, -0.1])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: MODEL.exact_moments(MEAN, COV, 0, 1e6), "too many of the model's time scales"),
        (lambda: MODEL.exact_moments(MEAN, 300.0, 0, 2), "overflow"),
        (lambda: MODEL.exact_moments(MEAN, -COV, 0, 1), "cov0 must be non-negative"),
        (lambda: MODEL.exact_moments(MEAN, COV, 0, -1), "dt must be at least 0"),
        (lambda: replace(MODEL, d_gamma=0), "d_gamma must be positive"),
        (lambda: replace(MODEL, b_hat="1"), "b_hat must be"),
    ],
)
def test_refusals_are_clear(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_a_blow_up_is_reported():
    with pytest.raises(BlowUpError, match=r"SpekfMode blew up by time .*raise gamma_hat"):
        replace(MODEL, d_gamma=0.01, sigma_gamma=5).simulate(np.arange(2000))


def test_exact_moments_reach_the_climate_after_the_decays_have_underflowed():
    fast = replace(MODEL, gamma_hat=8, d_gamma=200, gamma_b=150, forcing_amplitude=0)
    for model in (fast, replace(fast, sigma_gamma=100)):
        early, late = (model.exact_moments(MEAN, COV, 0, dt) for dt in (1.5, 4))
        assert_moments_close(late, early, 1e-3)
