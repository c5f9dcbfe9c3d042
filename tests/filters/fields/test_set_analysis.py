import numpy as np
import pytest
from scipy.stats import multivariate_normal

from turbfilter.filters.fields.set_analysis import analyse_set
from turbfilter.filters.fields.sets import observation_rows


def analysed(stride, r, real=False):
    """A random forecast of three modes, and what `analyse_set` makes of it."""
    rng, n = np.random.default_rng(0), 3 * stride
    root, mean = rng.normal(size=(n, n)), rng.normal(size=n)
    G = observation_rows(np.array([1, 0.5j, -2 + 1j]), real, stride)
    x, P, work, gain = mean.copy(), root @ root.T, np.empty((3, 2)), np.empty_like(G)
    likelihood = analyse_set(x, P, G, r * np.eye(len(G)), 1 - 2j, stride, work, gain)
    return (mean, root @ root.T, G), (x, P, work[1, : len(G)], gain.T, likelihood)


@pytest.mark.parametrize("stride", [2, 6])
@pytest.mark.parametrize(("r", "real"), [(0.3, False), (1e-7, False), (0.3, True)])
def test_both_forms_are_the_textbook_analysis(stride, r, real):
    (x, P, G), ours = analysed(stride, r, real)
    innovation, S = np.array([1, -2])[: len(G)] - G @ x, G @ P @ G.T + r * np.eye(len(G))
    K, likelihood = P @ G.T @ np.linalg.inv(S), multivariate_normal(cov=S).logpdf(innovation)
    expected = x + K @ innovation, P - K @ G @ P, innovation, K, likelihood
    for found, wanted in zip(ours, expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-12)
    np.testing.assert_array_equal(ours[1], ours[1].T)


@pytest.mark.parametrize("r", 10.0 ** -np.arange(0, 25, 2))
def test_a_precisely_observed_mode_keeps_the_digits_of_its_variance(r):
    G, P = observation_rows(np.ones(1, complex), False, 2), np.diag([0.7, 3.0])
    analyse_set(np.zeros(2), P, G, r * np.eye(2), 1j, 2, np.empty((3, 2)), np.empty_like(G))
    np.testing.assert_allclose(np.diag(P), 1 / (1 / np.array([0.7, 3.0]) + 1 / r), rtol=1e-7)
