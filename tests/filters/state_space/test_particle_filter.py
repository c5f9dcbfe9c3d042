"""The particle filter, against the Kalman filter and against quadrature."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from turbfilter import CollapseWarning, Observations, filters, models, scores

LINEAR = models.Linear([[0.9, 0.3], [-0.3, 0.9]], noise_variance=0.3)
LORENZ = models.Lorenz63()


def twin(model, interval, cycles, noise, **options):
    truth = model.simulate(interval * np.arange(cycles), spin_up=20)
    return truth.x, Observations.of(truth.time, truth.x, noise, seed=1, **options)


@pytest.mark.parametrize("verb", ["run", "smooth"])
@pytest.mark.parametrize("noise", [np.array([[1, 0.6], [0.6, 2]]), 1e-6], ids=["broad", "sharp"])
def test_on_a_linear_model_it_is_the_kalman_filter(noise, verb):
    _, record = twin(LINEAR, 1, 8, noise)
    record.values[3], record.values[5, 0] = np.nan, np.nan
    ours, exact = (
        getattr(method, verb)(record, (0, 4), covariances=True)
        for method in (
            filters.ParticleFilter(LINEAR, particles=20000),
            filters.KalmanFilter(LINEAR),
        )
    )
    slack = 0.1 if np.ndim(noise) else 0.3  # Each stage adds its own sampling error.
    assert (abs(ours.x - exact.x) < slack * exact.x_sd).all()
    np.testing.assert_allclose(ours.x_sd, exact.x_sd, rtol=0.1)
    np.testing.assert_allclose(ours.log_likelihood, exact.log_likelihood, atol=2 * slack)
    np.testing.assert_allclose(ours.innovation_sd, exact.innovation_sd, rtol=0.05)
    if np.ndim(noise):
        np.testing.assert_allclose(ours.sensitivity, exact.sensitivity, atol=0.03)
        np.testing.assert_allclose(ours.covariance, exact.covariance, atol=0.06)


@pytest.mark.parametrize("h", [lambda x: x**2, lambda x: np.sqrt(x)], ids=["two peaks", "domain"])
def test_it_finds_a_posterior_that_is_not_gaussian(h):
    x = np.linspace(-8, 8, 16001)
    with np.errstate(invalid="ignore"):
        density = np.nan_to_num(stats.norm.pdf(x, 0.3) * stats.norm.pdf(1.5, h(x), 0.4))
    mean = np.average(x, weights=density)
    sd = np.sqrt(np.average((x - mean) ** 2, weights=density))
    method = filters.ParticleFilter(models.Linear(1.0), particles=50000)
    result = method.run(Observations([0], [1.5], 0.16, h), (0.3, 1))
    np.testing.assert_allclose([result.x.item(), result.x_sd.item()], [mean, sd], atol=0.03)


def test_untuned_it_reaches_the_published_score_with_honest_error_bars():
    truth, record = twin(LORENZ, 0.25, 1500, 2.0)
    result = filters.ParticleFilter(LORENZ, particles=800).run(record).isel(time=slice(64, None))
    errors = np.sqrt(((result.x - truth) ** 2).mean("component"))
    assert errors.mean() == pytest.approx(0.28, rel=0.1)
    assert 0.85 < scores.spread_over_error(result.x, truth[64:], result.x_sd) < 1.2


@pytest.mark.parametrize("coupling", [0, 1], ids=["unobserved", "observable"])
def test_a_constant_parameter_keeps_the_kalman_filters_sd(coupling):
    model = models.Linear([[0.9, coupling], [0, 1]], noise_variance=[1, 0])
    _, record = twin(model, 1, 200, 0.1, operator=[[1, 0]])
    ours, exact = (
        method(model).run(record, (0, 1)).isel(time=-1, component=1)
        for method in (partial(filters.ParticleFilter, particles=10000), filters.KalmanFilter)
    )
    assert 0.5 < ours.x_sd / exact.x_sd < 2
    assert abs(ours.x - exact.x) < 3 * exact.x_sd
    with pytest.warns(CollapseWarning, match=r"constant components \[1\]"):
        filters.ParticleFilter(model, particles=200).run(record, (0, 1))


def test_a_cloud_that_has_lost_the_truth_finds_it_again():
    truth, record = twin(LORENZ, 0.25, 60, 2.0)
    with pytest.warns(CollapseWarning, match="the cloud was widened"):
        result = filters.ParticleFilter(LORENZ).run(record, (truth[0] * [-1, -1, 1], 1e-12))
    assert scores.rmse(result.x[15:], truth[15:]) < 1


def test_threads_and_pieces_change_no_number():
    model = models.Lorenz63(noise_variance=0.01)
    _, record = twin(model, 0.25, 12, 2.0)
    method = filters.ParticleFilter(model, particles=5000)
    whole = method.run(record, (0, 100), threads=1)
    xr.testing.assert_identical(whole, method.run(record, (0, 100), threads=3))
    rest = method.run(record[5:], method.run(record[:5], (0, 100)))
    np.testing.assert_array_equal(rest.x, whole.x[5:])


def test_too_few_particles_for_the_dimension_draw_a_warning():
    _, record = twin(models.Lorenz96(), 0.05, 60, 1.0)
    with pytest.warns(CollapseWarning, match="raise particles"):
        filters.ParticleFilter(models.Lorenz96(), particles=10).run(record, (2, 13))
