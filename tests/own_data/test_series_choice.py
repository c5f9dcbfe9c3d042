"""The choice between oscillators and a mode that bursts, and the times that a model reports."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

from turbfilter import SeriesModel, models, scores
from turbfilter.own_data.series import choice, scoring
from turbfilter.own_data.series.model import Component


def red_noise(rng, memory, length=1000):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=length))


@pytest.mark.parametrize(("sign", "missing"), [(1, 0), (-1, 0.1)])
def test_storms_get_spekf_which_removes_more_noise(sign, missing):
    rng = np.random.default_rng(0)
    truth = sign * np.exp(red_noise(rng, 0.85))
    data = np.where(rng.random(1000) < missing, np.nan, truth + rng.normal(size=1000))
    model = SeriesModel.fit(data)
    assert model.components is None
    assert model.noise_variance**0.5 == pytest.approx(1, rel=0.15)
    ours, theirs = model.filter(data), SeriesModel.fit(data, method="ou").filter(data)
    for name in ("estimate", "smoothed"):
        assert scores.rmse(ours[name], truth) < 0.95 * scores.rmse(theirs[name], truth)
        assert 0.9 < scores.coverage(ours[name], truth, ours[f"{name}_sd"]) < 0.99


def test_heavy_tailed_noise_is_not_taken_for_bursts():
    rng = np.random.default_rng(0)
    assert SeriesModel.fit(red_noise(rng, 0.95) + 0.3 * rng.standard_t(3, 1000)).components == ()


@pytest.mark.parametrize("kind", [float, complex])
def test_steins_estimate_is_the_error_about_the_hidden_signal(kind):
    rng, parts = np.random.default_rng(0), 1 + (kind is complex)
    truth = rng.laplace(size=40_000 * parts).view(kind)
    values = truth + rng.normal(0, (0.5 / parts) ** 0.5, 40_000 * parts).view(kind)

    def shrink(y):
        return np.array([0.4 * y, y * abs(y) ** 2 / (1 + abs(y) ** 2)])

    actual = np.mean(abs(shrink(values) - truth) ** 2, axis=1)
    np.testing.assert_allclose(choice.observed_error(shrink, values, 0.5), actual, rtol=0.04)


def test_errors_in_gaps_count_by_the_share_that_is_missing():
    values = np.random.default_rng(0).normal(size=2000)  # The signal is zero.

    def estimator(gain, in_gaps):
        return lambda y: np.array([np.where(np.isnan(y), in_gaps, gain * y)] * 2)

    ours, rival = estimator(0.0, 1.0), estimator(0.5, 0.0)  # They tie if a fifth is missing.
    assert choice.is_no_worse(ours, rival, values, 1.0, missing_share=0.1)
    assert not choice.is_no_worse(ours, rival, values, 1.0, missing_share=0.4)
    assert not choice.is_no_worse(rival, ours, values, 1.0, missing_share=0.0)


@pytest.mark.parametrize("highest_mean", [np.inf, 2.0])
def test_scoring_finds_a_gaussians_mean_and_sd_within_bounds(highest_mean):
    y = np.random.default_rng(0).normal(3, 2, 500)

    def evaluate(x):
        errors, sd = y - x[0], np.full(len(y), np.exp(x[1]))
        return scoring.Evaluation(-np.sum((errors / sd) ** 2 / 2 + x[1]), errors, sd)

    x, _ = scoring.maximise(evaluate, np.zeros(2), np.full(2, -9), np.array([highest_mean, 9]), 40)
    mean = min(y.mean(), highest_mean)
    assert (x[0], np.exp(x[1])) == pytest.approx((mean, np.mean((y - mean) ** 2) ** 0.5), rel=0.01)


STEADY = models.SpekfMode(
    omega=0, sigma_u=1e-6, gamma_hat=1, d_gamma=1, sigma_gamma=0, gamma_b=1, omega_b=0, sigma_b=0
)


def given(mode=STEADY, components=None, is_complex=False):
    return SeriesModel(
        mode=mode,
        mean=0.0,
        noise_variance=1.0,
        method="spekf",
        is_complex=is_complex,
        time_unit="",
        components=components,
    )


def printed(name, model):
    return [float(number) for number in re.findall(rf"{name} ([\d.]+)", model.summary())]


@pytest.mark.parametrize("damping", [2.0, 0.3, 0.1, 0.08])  # 0.1 is critical.
def test_the_damping_time_is_where_the_autocorrelation_falls_to_1_over_e(damping):
    model = given(components=(Component(1.0, damping, 0.1),))
    whole, own, _ = printed("damping time", model)
    correlation = linalg.expm(own * np.array([[0, 1], [-0.01, -2 * damping]]))[0, 0]
    assert (whole, correlation) == pytest.approx((own, 1 / np.e), rel=0.01)
    assert not printed("period", model)


def test_the_period_is_that_of_the_damped_motion():
    model = given(components=(Component(1.0, 0.05, 0.1),))
    rate = linalg.eigvals([[0, 1], [-0.01, -0.1]])[0]
    assert printed("period", model) == pytest.approx([2 * np.pi / abs(rate.imag)], rel=1e-4)
    assert printed("damping time", model)[1] == pytest.approx(-1 / rate.real)
    assert "period longer than the record, damping time 20" in model.summary(np.zeros(50))
    assert "period 62.832 (clockwise)" in given(STEADY, (Component(1, 0.05, -0.1),), True).summary()


def test_a_slow_smooth_series_is_reported_with_its_memory():
    rng = np.random.default_rng(0)
    data = signal.lfilter([1], np.poly(np.exp([-1 / 40, -1 / 2])), rng.normal(size=6000))
    model = SeriesModel.fit(data + rng.normal(size=6000), noise_variance=1)
    assert printed("damping time", model)[0] == pytest.approx(42, rel=0.3)


def test_a_bursting_mode_reports_the_decay_of_its_mean():
    mode = replace(STEADY, gamma_hat=0.5, d_gamma=2, sigma_gamma=1.2, gamma_b=0.1, sigma_b=1e-6)
    own, bias = printed("damping time", given(mode))
    start = np.diag([0, 0, 0, 0, 1.2**2 / 4])
    mean, _ = mode.exact_moments(np.array([1, 0, 0, 0, 0.5]), start, 0, own)
    assert (mean[0], bias) == pytest.approx((1 / np.e, 10), rel=0.01)
