"""The scores of error bars, against their definitions."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

from turbfilter import scores

RNG = np.random.default_rng(0)
TRUTH, MEMBERS = RNG.normal(size=20000), RNG.normal(size=(9, 20000))


@pytest.mark.parametrize(("mean", "truth", "sd"), [(0, 0, 1), (1, -2, 0.5), (3, 3.2, 4)])
def test_crps_is_the_squared_distance_between_the_distributions(mean, truth, sd):
    below = integrate.quad(lambda x: stats.norm.cdf(x, mean, sd) ** 2, -np.inf, truth)[0]
    above = integrate.quad(lambda x: stats.norm.sf(x, mean, sd) ** 2, truth, np.inf)[0]
    assert scores.crps(mean, truth, sd) == pytest.approx(below + above)
    assert scores.crps(mean, truth, 0) == pytest.approx(abs(mean - truth))


def test_an_ensembles_crps_is_its_mean_error_less_half_its_mean_distance():
    distance = abs(MEMBERS[:, None] - MEMBERS).mean()
    assert scores.ensemble_crps(MEMBERS, TRUTH) == pytest.approx(
        abs(MEMBERS - TRUTH).mean() - distance / 2
    )
    fair = scores.ensemble_crps(MEMBERS, TRUTH, fair=True)
    assert fair == pytest.approx(scores.crps(0 * TRUTH, TRUTH, 1), rel=0.01)


@pytest.mark.parametrize("truth", [TRUTH, (TRUTH + 1j * MEMBERS[0]) / np.sqrt(2)])
def test_honest_error_bars_score_as_such_and_narrow_ones_do_not(truth):
    zero = np.zeros(len(truth))
    assert scores.spread_over_error(zero, truth, 0.5) == pytest.approx(0.5, rel=0.02)
    assert scores.coverage(zero, truth, 1) == pytest.approx(0.95, abs=0.005)
    assert scores.coverage(zero, truth, 0.5, 0.6827) == pytest.approx(0.383, abs=0.01)
    narrow, honest, wide = (scores.crps(zero, truth, sd) for sd in (0.8, 1, 1.25))
    assert honest < min(narrow, wide)


def test_ranks_count_the_members_below_and_share_a_tie():
    members = np.array([[1, 1, 1], [2, 2, 2], [3, 3, 2]])
    np.testing.assert_allclose(
        3 * scores.rank_histogram(members, [0, 2.5, 2]), [1, 1 / 3, 4 / 3, 1 / 3]
    )
    np.testing.assert_allclose(scores.rank_histogram(MEMBERS, TRUTH), 0.1, atol=0.01)
    assert scores.rank_histogram(MEMBERS / 3, TRUTH)[[0, -1]].min() > 0.25


def test_named_axes_may_come_in_any_order():
    members = xr.DataArray(MEMBERS[:3, :9].reshape(3, 3, 3), dims=("y", "member", "x"))
    truth = xr.DataArray(TRUTH[:9].reshape(3, 3), dims=("x", "y"))
    plain = members.transpose("member", "x", "y").values
    assert scores.ensemble_crps(members, truth) == scores.ensemble_crps(plain, truth.values)
    assert scores.rmse(truth.T, truth) == 0


@pytest.mark.parametrize("score", [scores.crps, scores.coverage, scores.spread_over_error])
def test_masked_entries_are_left_out_and_nan_is_never_a_good_score(score):
    masked = np.ma.array([1.0, 99], mask=[0, 1])
    assert score([0, 0], masked, [1, 1]) == score([0], [1], [1])
    assert np.isnan([score([0, np.nan], [1, 1], 1), score([0, 0], [1, 1], [1, np.nan])]).all()
    for sd in ([1, -1], [1, 1, 1]):
        with pytest.raises(ValueError, match="sd"):
            score([0, 0], [1, 1], sd)


def test_bad_members_and_levels_are_refused():
    assert np.isnan(scores.rank_histogram([[np.nan], [1]], [0])).all()
    with pytest.raises(ValueError, match="first axis"):
        scores.ensemble_crps(MEMBERS.T, TRUTH)
    with pytest.raises(ValueError, match="level"):
        scores.coverage(0, 0, 1, 95)
