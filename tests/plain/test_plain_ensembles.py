"""The plain ensemble filters against the Kalman filter, and the fast ones against them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from linear_problem import LINEAR, PRIOR, G, Q, R, observed, with_gaps
from lorenz96_problem import RING, twin
from own_models import curved
from turbfilter import Observations, filters, models, plain
from turbfilter.filters.localisation import gaspari_cohn

SITES = np.array([38, 0, 1, 3, 4, 7, 9])


@dataclass(frozen=True, kw_only=True)
class Plugged(filters.EnsembleFilter):
    analysis: object

    def analyse(self, members, predicted, values, noise, rng):
        is_random = self.analysis in (plain.enkf_analysis, plain.bootstrap_analysis)
        return self.analysis(members, predicted, values, noise, *[rng] * is_random)


def taper_of(radius):
    return plain.gaspari_cohn((SITES - np.arange(40)[:, None] + 20) % 40 - 20, radius)


def around(mean, count):
    return mean + np.random.default_rng(0).normal(size=(count, len(mean)))


@pytest.mark.parametrize("analysis", [plain.etkf_analysis, plain.eakf_analysis])
@pytest.mark.parametrize("count", [2, 3, 30])
def test_a_square_root_analysis_has_the_kalman_moments_of_its_own_ensemble(analysis, count):
    """A nonlinear operator is a linear one of the state joined with its predictions."""
    members, values = around(PRIOR.mean, count), np.array([19.0, 5.0])
    joint = np.hstack([members, curved(members.T).T])
    mean, P = plain.kalman_analysis(joint.mean(axis=0), np.cov(joint.T), values, np.eye(2, 5, 3), R)
    after = analysis(members, joint[:, 3:], values, R)
    assert_allclose(after.mean(axis=0), mean[:3], atol=1e-11)
    assert_allclose(np.cov(after.T), P[:3, :3], atol=1e-11)


@pytest.mark.parametrize("constant", [0.0, 0.1])  # The mean of the second has a rounding error.
def test_the_eakf_learns_nothing_from_a_prediction_that_all_members_share(constant):
    members = around([0, 0], 3)
    after = plain.eakf_analysis(members, np.full((3, 1), constant), np.ones(1), np.eye(1))
    assert_allclose(after, members, atol=1e-12)


@pytest.mark.parametrize("analysis", [plain.enkf_analysis, plain.bootstrap_analysis])
def test_a_random_analysis_tends_to_the_kalman_filter(analysis):
    record, prior = with_gaps(LINEAR, 16), filters.Prior(np.zeros(3), Q)
    exact = filters.KalmanFilter(LINEAR).run(record, prior)
    result = Plugged(LINEAR, analysis=analysis, members=40_000).run(record, prior)
    assert (abs(result.x - exact.x) < 0.1 * exact.x_sd).all()
    assert_allclose(result.x_sd, exact.x_sd, rtol=0.05)


def test_the_particle_filter_on_a_posterior_with_two_peaks():
    well, count = models.DoubleWell(noise_variance=0.1), 40_000
    record, rng = observed(well, 12, 2.0)[1], np.random.default_rng(0)
    result = filters.ParticleFilter(well, particles=count).run(record, (0, 1))
    clouds = plain.ensemble_filter(
        rng.normal(size=(count, 1)),
        record.rows,
        lambda x: x,
        2 * np.eye(1),
        lambda x: well.step(x) + rng.normal(0, 0.1**0.5, x.shape),
        partial(plain.bootstrap_analysis, rng=rng),
    )
    assert (abs(result.x - clouds.mean(axis=1)) < 0.1 * result.x_sd).all()
    assert_allclose(result.x_sd, clouds.std(axis=1), rtol=0.05)


def test_the_etkf_has_the_same_members_in_all_three_forms():
    model, members = models.Lorenz63(), around(PRIOR.mean, 6)
    record, prior = with_gaps(model), filters.Prior.of(members)
    expected = plain.ensemble_filter(
        members, record.values, lambda x: x @ G.T, R, model.step, plain.etkf_analysis, 1.1
    )
    assert np.isfinite(expected).all()
    for method in (filters.ETKF, partial(Plugged, analysis=plain.etkf_analysis)):
        result = method(model, inflation=1.1).run(record, prior, ensemble=True)
        assert_allclose(result.ensemble, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("analysis", [plain.etkf_analysis, plain.eakf_analysis])
def test_with_a_nonlinear_operator_a_plugged_analysis_has_the_etkfs_moments(analysis):
    record, prior = Observations([0], [[19.0, 5.0]], R, curved), around(PRIOR.mean, 6)
    fast, plugged = (
        method.run(record, filters.Prior.of(prior), covariances=True)
        for method in (filters.ETKF(LINEAR), Plugged(LINEAR, analysis=analysis))
    )
    assert_allclose(fast.x, plugged.x, rtol=0, atol=1e-10)
    assert_allclose(fast.covariance, plugged.covariance, atol=1e-10)


def test_the_taper():
    r = np.linspace(0, 2.5, 26)
    assert_allclose(gaspari_cohn(r), plain.gaspari_cohn(3 * r, 3), atol=1e-14)
    assert_allclose(gaspari_cohn(np.array([0, 0.5, 1 - 1e-12, 5])), [1, 263 / 384, 5 / 24, 0])


@pytest.mark.parametrize("correlated", [0, 0.4])
def test_the_letkf(correlated):
    class Local(filters.EnsembleFilter):
        def analyse(self, members, predicted, values, noise, rng, observed):
            taper = taper_of(2.2)[:, observed]
            return plain.letkf_analysis(members, predicted, values, noise, taper)

    noise = np.diag(np.linspace(0.5, 2, 7)) + correlated
    truth, record = twin(6, noise, operator=np.eye(40)[SITES])
    record.values[1] = record.values[[0, 3], 2] = np.nan
    prior = filters.Prior.of(around(truth.values[0], 11))
    fast, plugged = (
        method.run(record, prior, ensemble=True).ensemble
        for method in (filters.LETKF(RING, radius=2.2), Local(RING))
    )
    assert np.isfinite(plugged).all()
    assert_allclose(fast, plugged, rtol=0, atol=1e-9)


@pytest.mark.parametrize("noise", ["independent", "correlated", "tiny"])
def test_each_site_of_the_letkf_has_the_kalman_analysis_of_its_tapered_observations(noise):
    members, H, variances = around(np.zeros(40), 11), np.eye(40)[SITES], np.linspace(0.5, 2, 7)
    R = np.diag(variances) * (1e-9 if noise == "tiny" else 1) + 0.4 * (noise == "correlated")
    values = np.array([0.3, -1, np.nan, 2, 0.5, 1, -0.2])
    record = Observations([0], [values], R, H)
    result = filters.LETKF(RING, radius=2.2).run(record, filters.Prior.of(members))
    for i, taper in enumerate(taper_of(2.2)):
        used = (taper > 0) & ~np.isnan(values)
        local = R[used][:, used] / np.sqrt(np.outer(taper[used], taper[used]))
        analysis = partial(
            plain.kalman_analysis, covariance=np.cov(members.T), operator=H[used], noise=local
        )
        mean, P = analysis(members.mean(axis=0), values=values[used])
        gain = [analysis(np.zeros(40), values=unit)[0][i] for unit in np.eye(used.sum())]
        assert_allclose([result.x[0, i], result.x_sd[0, i] ** 2], [mean[i], P[i, i]], atol=1e-9)
        # The fast filter finds its gain as P Hᵀ R⁻¹ of the analysis, so rounding grows as 1 / R.
        assert_allclose(result.sensitivity[0, i], np.linalg.norm(gain), atol=1e-13 / R[0, 0])
