from dataclasses import replace

import numpy as np
import pytest

from spekf_helpers import COV, MEAN, MODEL, REGIMES, assert_moments_close
from turbfilter import DivergenceWarning, Observations, filters, plain, scores
from turbfilter.filters.mode.particle import posterior_mean
from turbfilter.studies.spekf_regimes.settings import realisation

SUITE = [
    filters.SPEKF,
    filters.GCF,
    filters.DMF,
    filters.SDMF,
    filters.TEKF,
    filters.GaussianSumSPEKF,
]


@pytest.mark.parametrize("real", [False, True], ids=["u", "Re u"])
@pytest.mark.parametrize("method", SUITE)
def test_all_reduce_to_the_kalman_filter_on_an_irregular_record_with_gaps(method, real):
    model = replace(MODEL, sigma_gamma=1e-8)
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.9, 25))
    u = MODEL.simulate(times).u.values  # The truth has other parameters.
    record = Observations.of(times, u.real if real else u, 0.2, seed=1)
    record.values[[4, 11, 12]] = np.nan
    ours, parts = method(model).run(record), 1 if real else 2
    x, P = model.climatology(times[0])
    for k, v in enumerate(record.rows.view(float)):
        if k:
            x, P = plain.tekf_forecast(model, x, P, times[k - 1], times[k] - times[k - 1])
        if not np.isnan(v).any():
            x, P = plain.kalman_analysis(x, P, v, np.eye(parts, 5), 0.2 / parts * np.eye(parts))
        assert ours.u[k] == pytest.approx(complex(x[0], x[1]), abs=1e-5)
        assert ours.b[k] == pytest.approx(complex(x[2], x[3]), abs=1e-5)
        assert ours.u_sd[k] == pytest.approx(np.sqrt(P[0, 0] + P[1, 1]), abs=1e-5)


@pytest.mark.parametrize("regime", ["I", "II", "III"])
def test_tabulated_and_direct_spekf_agree(regime):
    case = realisation(regime, 150, 0)
    record = case.observe(0.6, 0.05)
    jitter = np.random.default_rng(0).uniform(0, 1e-7, len(record.times))  # so that nothing recurs
    spekf = filters.SPEKF(case.model)
    direct = spekf.run(replace(record, times=record.times + jitter))
    np.testing.assert_allclose(spekf.run(record).u, direct.u, atol=1e-5)


def test_spekf_crosses_a_very_long_gap():
    result = filters.SPEKF(REGIMES["III"]).run(Observations([0, 0.1, 500], [0.1j, 0.1j, 5j], 1e-12))
    assert result.u[-1] == pytest.approx(5j)


@pytest.mark.parametrize("dt", [0.3, 2.5])
def test_the_gaussian_sum_of_a_vague_observation_is_the_exact_forecast(dt):
    model = replace(MODEL, sigma_gamma=0.05)
    cov = COV * np.outer(*[[1, 1, 1, 1, 0.2]] * 2)
    record, prior = Observations([1 + dt], [0j], 1e9), filters.Prior(MEAN, cov, 1.0)
    end = filters.GaussianSumSPEKF(model).run(record, prior, covariances=True).isel(time=0)
    mean, expected = model.exact_moments(MEAN, cov, 1, dt)
    assert end.u == pytest.approx(complex(*mean[:2]), abs=1e-5)
    assert_moments_close((mean, end.covariance.values), (mean, expected), 1e-3)
    assert end.log_likelihood == pytest.approx(-np.log(np.pi * 1e9), abs=1e-4)


def test_one_particle_is_the_kalman_filter_when_the_damping_is_constant():
    case = realisation("II", 40, 0, sigma_gamma=0)
    record = case.observe(0.4, 0.2).skipping(1)
    exact = filters.SPEKF(case.model).run(record).u
    np.testing.assert_allclose(posterior_mean(case.model, record, 1), exact, atol=5e-3)


def test_the_particle_filter_follows_a_noise_that_varies():
    case = realisation("II", 40, 0, sigma_gamma=0)
    record = case.observe(0.4, 0.2)
    record = replace(record, noise_variance=np.resize([0.2, 2.0], len(record)))
    exact = filters.SPEKF(case.model).run(record).u
    np.testing.assert_allclose(posterior_mean(case.model, record, 1), exact, atol=5e-3)


def test_the_gaussian_sum_is_near_the_particle_filter_and_beats_spekf():
    case = realisation("I", 840, 0)
    record, truth = case.observe(0.6, 0.5), case.truth.u[case.sampled(0.6)]
    best = scores.rmse(posterior_mean(case.model, record, 1000), truth)
    assert scores.rmse(filters.GaussianSumSPEKF(case.model).run(record).u, truth) < 1.01 * best
    assert scores.rmse(filters.SPEKF(case.model).run(record).u, truth) > 1.03 * best


@pytest.mark.parametrize("method", SUITE)
def test_covariances_stay_positive_with_almost_exact_observations(method):
    case = realisation("I", 30, 0)
    P = method(case.model).run(case.observe(0.1, 1e-12), covariances=True).covariance.values
    assert np.linalg.eigvalsh(P).min() > 0


@pytest.mark.parametrize("method", SUITE)
def test_divergence_is_reported_with_its_time(method):
    record = Observations([0, 1, 2, 3], [1, np.nan, np.nan, 1 + 0j], 0.1)
    with pytest.warns(DivergenceWarning):
        result = method(MODEL).run(record, filters.Prior([1, 0, 0, 0, -400], 1.0))
    assert result.diverged_at == 1
    assert np.isnan(result.u[1:]).all()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="one value per time"):
        filters.GCF(MODEL).run(Observations([0], [[1, 2]], 1))
    with pytest.raises(ValueError, match=r"needs a models\.SpekfMode"):
        filters.SPEKF("I")
    with pytest.raises(ValueError, match="form must be one of"):
        filters.TEKF(MODEL, form="affine")
