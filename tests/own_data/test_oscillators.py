"""A series as a sum of oscillators, against conditioning its joint Gaussian."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal, stats

from turbfilter import SeriesModel, scores
from turbfilter.own_data.series.oscillators import (
    OscillatorSum,
    Samples,
    filter_and_smooth,
    likelihood,
)

# Turning, overdamped, critically damped and underdamped.
MODEL = OscillatorSum(
    *np.array([[1, 0.5, 0.7, 2], [0.2, 0.9, 0.4, 0.05], [-0.7, 0.3, 0.4, 1.1], [0, 1, 1, 1]]),
    np.array([0.3, 0.1]),
    0.2,
)


def record(is_complex):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(25, 2)).view(complex)[:, 0] if is_complex else rng.normal(size=25)
    values[[0, 7, 8]] = np.nan
    return np.cumsum(rng.uniform(0, 2, 25)), values


@pytest.mark.parametrize("is_complex", [False, True])
def test_filter_smoother_and_likelihood_are_the_joint_gaussians(is_complex):
    times, values = record(is_complex)
    samples = Samples.of(times, values)
    t, part, seen = np.repeat(times, 1 + is_complex), samples.part, ~np.isnan(samples.values)
    C = np.zeros((len(t), len(t)))
    for sd, gamma, omega, kappa in zip(*MODEL[:4], strict=True):
        drift = np.array([[(kappa - 1) * gamma, -omega], [omega, -(kappa + 1) * gamma]])
        for i, j in zip(*np.tril_indices(len(t)), strict=True):
            C[i, j] += sd**2 * linalg.expm(drift * (t[i] - t[j]))[part[i], part[j]]
    C, mean, ours = C + np.tril(C, -1).T, MODEL.mean[part], filter_and_smooth(MODEL, samples)

    def given(used):
        gain = linalg.solve(C[used][:, used] + MODEL.noise * np.eye(used.sum()), C[used]).T
        return np.array([mean + gain @ (samples.values - mean)[used], np.diag(C - gain @ C[used])])

    np.testing.assert_allclose([ours.smoothed, ours.smoothed_variance], given(seen), atol=1e-10)
    for k in (3, 8, 14, 15):
        causal = given(seen & (t <= t[k]))[:, k]
        np.testing.assert_allclose(
            [ours.filtered[k], ours.filtered_variance[k]], causal, atol=1e-10
        )
    density = stats.multivariate_normal(
        mean[seen], C[seen][:, seen] + MODEL.noise * np.eye(seen.sum())
    )
    assert likelihood(MODEL, samples)[0] == pytest.approx(density.logpdf(samples.values[seen]))


def test_the_gradient_is_the_likelihoods():
    samples = Samples.of(*record(True))
    slopes = likelihood(MODEL, samples)[1]
    for name in ("sd", "damping", "frequency", "mean", "noise"):
        value = getattr(MODEL, name)
        for i, move in enumerate(1e-6 * np.eye(np.size(value))):
            move = move.reshape(np.shape(value)) * (value if name in ("sd", "noise") else 1)
            up, down = (
                likelihood(MODEL._replace(**{name: value + s * move}), samples)[0] for s in (1, -1)
            )
            assert np.ravel(getattr(slopes, name))[i] == pytest.approx((up - down) / 2e-6, abs=1e-5)


def seasonal(length=600):
    """A trend, a year and its harmonic, weather and noise; a fifth is hidden."""
    rng, months = np.random.default_rng(0), np.arange(length)
    weather = signal.lfilter([0.3], [1, -0.8], rng.normal(size=length))
    truth = (
        300
        + 2e-4 * months**2
        + 3 * np.sin(np.pi * months / 6)
        + np.cos(np.pi * months / 3)
        + weather
    )
    values = np.where(rng.random(length) < 0.2, np.nan, truth + rng.normal(0, 0.5, length))
    return truth, pd.Series(values, pd.date_range("1960", periods=length, freq="MS"))


@pytest.mark.parametrize("period", [(), 365.25, [pd.Timedelta(days=365.25)]])
def test_trend_and_seasons_need_no_preparation(period, tmp_path):
    truth, data = seasonal()
    with warnings.catch_warnings(action="error"):
        model = SeriesModel.fit(data, period=period)
    periods = (
        2 * np.pi / np.array([model.mode.omega + 1e-9, *(c.frequency for c in model.components)])
    )
    assert all(np.isclose(periods, days, rtol=0.01).any() for days in (365.25, 182.6))
    result = model.filter(data)
    assert scores.rmse(result.smoothed, truth) < 0.5 * scores.rmse(
        data.interpolate().bfill(), truth
    )
    assert 0.9 < scores.coverage(result.smoothed, truth, result.smoothed_sd) < 0.98
    np.testing.assert_allclose(model.filter(data[:300]).estimate, result.estimate[:300])
    model.save(tmp_path / "model.json")
    assert SeriesModel.load(tmp_path / "model.json") == model


def test_a_complex_series_has_modes_that_turn_either_way():
    t = np.arange(400)
    truth = np.exp(0.5j * t) + 0.5 * np.exp(-1.3j * t) + 2j
    data = truth + 0.3 * np.random.default_rng(0).normal(size=(400, 2)).view(complex)[:, 0]
    model = SeriesModel.fit(data)
    assert sorted([model.mode.omega, *(c.frequency for c in model.components)]) == pytest.approx(
        [-1.3, 0.5], abs=0.01
    )
    assert model.noise_variance == pytest.approx(0.18, rel=0.15)
    assert scores.rmse(model.filter(data).smoothed, truth) < 0.08


def test_the_logarithm_gives_positive_estimates_in_the_datas_units():
    truth, data = seasonal()
    truth, data = np.exp((truth - 300) / 4), np.exp((data - 300) / 4)
    result = SeriesModel.fit(data, log=True).filter(data)
    np.testing.assert_array_equal(result.observed, data)
    assert abs(np.log(result.smoothed / truth)).max() < 0.4
    assert 0.9 < scores.coverage(result.smoothed, truth, result.smoothed_sd) < 0.98


def test_noise_that_cannot_be_told_from_the_signal_draws_a_warning():
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    with pytest.warns(RuntimeWarning, match="cannot be told from the signal"):
        SeriesModel.fit(walk)
    with warnings.catch_warnings(action="error"):
        SeriesModel.fit(walk, noise_variance=0.01)
