from collections import deque

import numpy as np
import pandas as pd
import pytest

from turbfilter import Observations, scores


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1, 1], [1, 2, 3], 1), "times must increase"),
        (([0, np.nan], [1, 2], 1), "times must be finite"),
        (([], [], 1), "non-empty"),
        (([0, 1], [1, 2, 3], 1), "each of the 2 times"),
        (([0, 1], [1, np.inf], 1), r"values\[1\] is infinite"),
        (([0, 1], ["a", "b"], 1), "values must be numbers"),
        (([0, 1], [1, 2], 0), "noise_variance must be positive"),
        (([0], [[1, 2]], [[1, 0.5], [0, 1]]), "symmetric"),
        (([0], [[1, 2]], 1, [[1, 0, 0]]), "operator must have one row for each"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Observations(*arguments)


def test_masked_and_skipped_values_are_missing():
    record = Observations(range(5), np.ma.masked_equal([1, 2, 3, -9, 5], -9), 1)
    np.testing.assert_array_equal(record.values, [1, 2, 3, np.nan, 5])
    np.testing.assert_array_equal(record.skipping(1).values, [1, np.nan, 3, np.nan, 5])


def test_complex_noise_is_circular_with_the_stated_variance():
    noise = Observations.of(range(100_000), np.zeros(100_000, complex), 0.3, seed=0).values
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.3, rel=0.02)
    assert abs(np.mean(noise**2)) < 0.005


def test_scores():
    assert scores.rmse([3j, 0], [0, 4]) == pytest.approx(np.sqrt(12.5))
    assert scores.pattern_correlation([1, 1], [5, 0]) == pytest.approx(np.sqrt(0.5))
    assert np.isnan(scores.rmse([1, np.nan], [1, 1]))
    with pytest.raises(ValueError, match="shape"):
        scores.rmse(np.zeros((3, 1)), np.zeros(3))


MASKED = np.ma.masked_equal([[1, -9], [3, 4]], -9)


@pytest.mark.parametrize(
    "values",
    [
        deque(MASKED),
        [[1, np.ma.masked], [3, 4]],
        [[1, None], [3, 4]],
        pd.DataFrame({"a": [1, 3], "b": [None, 4.0]}).convert_dtypes(),
    ],
    ids=["masked rows", "masked entry", "None", "nullable"],
)
def test_every_way_to_mark_a_gap_is_one(values):
    np.testing.assert_array_equal(Observations([0, 1], values, 1).values, [[1, np.nan], [3, 4]])
    seen = Observations.of([0, 1], values, 1e-20, seed=0, operator=[[1, 0], [1, 1]])
    np.testing.assert_allclose(seen.values, [[1, np.nan], [3, 7]])
    nullable = pd.array([1, None], "Float64")
    np.testing.assert_array_equal(Observations([0, 1], nullable, 1).values, [1, np.nan])


def test_scores_leave_out_what_is_masked():
    assert scores.rmse([[1, 2], [3, 7]], MASKED) == pytest.approx(3**0.5)
    assert scores.pattern_correlation(list(MASKED), [[2, 0], [6, 8]]) == pytest.approx(1)


def test_a_noise_that_varies_is_drawn_so_and_may_be_missing_with_its_value():
    variance = np.tile([1.0, 9.0], 20_000)
    noise = Observations.of(range(40_000), np.zeros((40_000, 2)), variance, seed=0).values
    np.testing.assert_allclose(noise.reshape(-1, 4).var(axis=0), [1, 1, 9, 9], rtol=0.05)
    record = Observations(range(3), [[1, 2], [np.nan, 3], [4, 5]], [[1, 2], [np.nan, 3], [4, 5]])
    np.testing.assert_array_equal(record[1:].noise_covariance[1], np.diag([4, 5]))
    with pytest.raises(ValueError, match="noise_variance must be finite"):
        Observations(range(3), [1, 2, 3], [1, np.nan, 1])
