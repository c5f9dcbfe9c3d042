"""Verdicts, their confidence and their causes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from turbfilter.plotting.letters import UNLETTERED, letter_panels
from turbfilter.plotting.style import panels
from turbfilter.studies import causes, claims, prose, resampling

HOLDS, PARTLY, FAILS = (claims.holds("c", "", "m", np.arange(4) < count) for count in (4, 2, 0))


def seeds(values):
    return xr.DataArray(np.array(values, float), dims="seed")


def test_verdicts_follow_from_the_numbers():
    shares = [np.arange(10) < count for count in (9, 8, 5, 4)]
    verdicts = [claims.holds("", "", "", cases).verdict for cases in shares]
    assert verdicts == ["reproduced", "partly", "partly", "not reproduced"]
    verdicts = [claims.near("", 10, value, 1).verdict for value in (9, 12, 12.1, np.nan)]
    assert verdicts == ["reproduced", "partly", "not reproduced", "not reproduced"]
    with pytest.raises(ValueError, match="no cases"):
        claims.holds("", "", "", [])


def test_a_ratio_of_two_diverged_runs_supports_nothing():
    for limits in ({"low": 1}, {"high": 1}):
        assert claims.within("", np.nan, **limits).verdict == "not reproduced"
    assert claims.within("", np.inf, low=1).verdict == "reproduced"
    assert claims.within("", np.inf, high=1).verdict == "not reproduced"


def test_the_confidence_of_a_median_is_the_binomial_probability():
    """The median of nine draws is below 1 when five of them come from the six that are."""
    claim = claims.within("", resampling.median(seeds([0.5] * 6 + [2] * 3)), high=1)
    assert claim.verdict == "reproduced"
    assert claim.confidence == pytest.approx(stats.binom.sf(4, 9, 2 / 3), abs=0.05)


@pytest.mark.parametrize("count", [1, 2, 5, 20])
def test_the_resampled_median_is_numpys(count):
    values = np.random.default_rng(0).normal(size=(3, count, 2))
    score = xr.DataArray(np.where(values > 0.5, np.inf, values), dims=("filter", "seed", "case"))
    expected = resampling.resampled(score).median("seed", skipna=False)
    xr.testing.assert_identical(resampling.median(score), expected)


def test_the_resampled_mean_spreads_by_the_standard_error():
    values = seeds(np.random.default_rng(0).normal(size=40))
    means = resampling.mean(values)
    assert resampling.observed(means) == pytest.approx(float(values.mean()))
    assert float(means.std()) == pytest.approx(float(values.std()) / np.sqrt(40), rel=0.1)


def test_runs_of_one_truth_stay_paired():
    scores = seeds(np.random.default_rng(0).lognormal(sigma=3, size=8))
    ratio = resampling.mean(0.99 * scores) / resampling.mean(scores)
    assert claims.within("", ratio, high=1).confidence == 1


def test_an_overflowed_seed_is_never_dropped():
    scores = seeds([1, np.nan, np.nan])
    assert resampling.observed(resampling.median(scores)) == np.inf
    assert np.isnan(resampling.observed(resampling.mean(scores)))


def test_only_what_is_random_has_a_confidence():
    assert claims.stated("§1", HOLDS)[0].row()["confidence"] == ""
    with pytest.raises(ValueError, match="must stay a DataArray"):
        claims.within("", resampling.mean(seeds([1, 2])).values, high=1)


def test_blocks_are_consecutive_means():
    blocks = resampling.in_blocks(xr.DataArray(np.arange(7.0), dims="time"), 3)
    np.testing.assert_array_equal(blocks, [1, 3.5, 5.5])


def test_one_failing_part_is_not_outvoted():
    assert claims.all_of("", [HOLDS] * 20).verdict == "reproduced"
    assert claims.all_of("", [HOLDS] * 20 + [FAILS]).verdict == "partly"
    assert claims.all_of("", [PARTLY, FAILS, FAILS]).verdict == "not reproduced"


def test_a_cause_is_shown_only_if_the_claim_then_holds():
    mended, refuted, half = (
        causes.experiment("So", c, "s/e", ("Otherwise", FAILS)) for c in (HOLDS, FAILS, PARTLY)
    )
    assert (mended.status, mended.evidence) == ("shown", "s/e")
    assert {(c.status, c.evidence) for c in (refuted, half)} == {("unknown", "")}
    both = FAILS.because(refuted, mended).cause
    assert both.status == "shown"
    assert "So, it fails" in both.text
    assert FAILS.cause.status == "unknown"
    assert HOLDS.because(mended).cause == ("", "", "")
    assert causes.proof("", "s/e", applies=False).status == "unknown"


def test_an_experiment_shows_nothing_without_a_control_that_fails():
    assert causes.experiment("So", HOLDS, "s/e").status == "suspected"
    assert causes.experiment("So", HOLDS, "s/e", ("Otherwise", HOLDS)).status == "unknown"


def test_a_part_of_the_range_says_where_and_not_why():
    found = [causes.in_range("At Δt = 1", c, "s/e") for c in (HOLDS, PARTLY)]
    assert [(c.status, c.evidence) for c in found] == [("range", "s/e"), ("unknown", "")]


def test_one_in_twenty_further_runs_is_called_unusual():
    """The range of the eight would call two in nine so."""
    runs = np.random.default_rng(0).normal(size=(2000, 9))
    found = [causes.within_spread(ninth, eight, "s/e").status for ninth, *eight in runs]
    assert set(found) == {"chance", "unknown"}
    assert found.count("unknown") / len(found) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    ("printed", "runs", "status"),
    [
        (2, [2, 2], "chance"),
        (3, [2, 2], "unknown"),
        (2, [2], "unknown"),
        (2, [2, np.inf], "unknown"),
    ],
)
def test_runs_without_a_finite_spread_explain_only_an_equal_print(printed, runs, status):
    assert causes.within_spread(printed, runs, "s/e").status == status


def test_a_compound_is_explained_only_if_every_shortfall_is():
    explained = FAILS.because(causes.proof("Thus.", "s/e"))
    assert claims.all_of("", [HOLDS, explained]).cause.status == "shown"
    assert claims.all_of("", [FAILS, explained]).cause.status == "unknown"


def test_a_claim_must_say_where_it_is_made():
    with pytest.raises(ValueError, match="say where"):
        HOLDS.row()
    assert claims.concluded("§6", HOLDS)[0].row()["weight"] == "main"


def test_a_borderline_verdict_is_marked():
    row = claims.stated("§1", HOLDS)[0].row()
    table = pd.DataFrame([row | {"confidence": value} for value in ("0.79", "0.80", "")])
    marked = prose.described(table)["verdict"].str.contains("borderline")
    assert list(marked) == [True, False, False]


def test_panels_are_lettered_in_reading_order_and_only_once():
    figure, axes = panels("", 2, 2, 4)
    axes[0, 1].set_title("right")
    axes[1, 0].set_label(UNLETTERED)
    axes[0, 0].twinx()
    figure.colorbar(axes[1, 1].imshow([[0]]), ax=axes[1, 1])
    letter_panels(figure)
    letter_panels(figure)
    titles = [ax.get_title() + ax.get_title("left") for ax in figure.axes]
    assert titles == ["(a)", "(b) right", "", "(c)", "", ""]


def test_a_data_array_without_draws_is_a_plain_set_of_cases():
    assert claims.holds("", "", "", xr.DataArray(True)).verdict == "reproduced"
    assert claims.holds("", "", "", xr.DataArray(np.eye(2))).basis == "Holds in 2 of 4 cases."
