"""A sparse operator gives the dense one's numbers, and ensemble filters never make it dense."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from turbfilter import Observations, filters, models
from turbfilter.filters.state_space import cloud, neighbourhoods
from turbfilter.numerics.sparse_matrices import diagonal_matrix

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")

RNG, TIMES = np.random.default_rng(0), np.arange(6.0)
MATRICES = RNG.normal(size=(6, 3, 8)) * (RNG.random((6, 3, 8)) < 0.3)
MODEL = models.Map(lambda x: 0.9 * np.roll(x, 1), initial_state=np.ones(8), dt=1, noise_variance=1)
TRUTH = MODEL.simulate(TIMES).x


class Nudging(filters.EnsembleFilter):
    def analyse(self, members, predicted, values, noise, rng):
        return members + (values - predicted).mean(axis=1, keepdims=True) / 10


def observed(operator, signal=TRUTH):
    return Observations.of(TIMES, signal, 0.5, seed=1, operator=operator)


@pytest.mark.parametrize(
    "method",
    [
        filters.EKF(MODEL),
        filters.ETKF(MODEL, members=6),
        filters.LETKF(MODEL, members=6, radius=1, locations=np.arange(8)),
        filters.ParticleFilter(MODEL, particles=200),
        Nudging(MODEL, members=6),
    ],
)
@pytest.mark.parametrize("is_timed", [False, True])
def test_a_run_in_pieces_from_the_default_prior_equals_the_dense_run(method, is_timed):
    signal = TRUTH.where((TRUTH.time != 1) | (TRUTH.component > 3))
    dense = observed(MATRICES if is_timed else MATRICES[0], signal)
    matrices = list(map(sparse.coo_matrix, MATRICES))
    observations = observed(matrices if is_timed else matrices[0], signal)
    assert np.isnan(observations.values).any()
    assert_allclose(observations.values, dense.values)
    pieces = [method.run(observations[:2])]
    for part in slice(2, 4), slice(4, 6):
        pieces.append(method.run(observations[part], pieces[-1]))
    xr.testing.assert_allclose(xr.concat(pieces, "time"), method.run(dense), atol=1e-9)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_format_is_read_and_copied(kind):
    given = sparse.csr_array(MATRICES[0]).asformat(kind)
    observations = observed(given)
    given *= 2
    assert_array_equal(observations.operator.toarray(), MATRICES[0])


def test_a_list_follows_the_times_as_they_were_given():
    values = observed(MATRICES).values
    backwards = xr.DataArray(values[::-1], {"time": TIMES[::-1]}, ("time", "sensor"))
    matrices = list(map(sparse.csr_array, MATRICES[::-1]))
    operator = Observations(backwards.time, backwards, 1, matrices).operator
    assert_array_equal([each.toarray() for each in operator], MATRICES)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (sparse.eye_array(2, 8), "one row for each of the 3"),
        ([sparse.eye_array(3, 8)] * 5, "first axis for the 6 times"),
        ([sparse.eye_array(3, 8)] * 5 + [sparse.eye_array(2, 8)], "one shape"),
        (sparse.eye_array(3, 8) * 1j, "real numbers"),
        (sparse.eye_array(3, 8) * np.nan, "finite"),
        (sparse.eye_array(3, 9), "9 columns"),
    ],
)
def test_a_sparse_operator_that_does_not_fit_is_refused(operator, message):
    with pytest.raises(ValueError, match=message):
        filters.ETKF(MODEL).run(Observations(TIMES, np.zeros((6, 3)), 1, operator))


@pytest.mark.parametrize(
    "make",
    [
        lambda model: filters.ETKF(model, members=6),
        lambda model: filters.LETKF(model, members=6, radius=1),
        lambda model: filters.ParticleFilter(model, particles=12),
        lambda model: Nudging(model, members=6),
    ],
)
def test_a_large_state_needs_little_memory(make):
    n, m = 10000, 2500
    state = xr.DataArray(np.zeros(n), {"place": np.arange(n)})
    method = make(models.Map(lambda x: 0.9 * np.roll(x, 1), initial_state=state, dt=1))
    observations = Observations([0, 1], np.ones((2, m)), 100, sparse.eye_array(n).tocsr()[::4])
    method.run(observations, filters.Prior(0, 1))  # Compiling takes memory too.
    tracemalloc.start()
    try:
        result = method.run(observations, filters.Prior(0, 1))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not result.diverged
    assert peak < 8 * m * m / 2


def test_a_large_diagonal_matrix_is_an_ordinary_array():
    diagonal = np.arange(2001.0)
    assert_array_equal(diagonal_matrix(diagonal) @ diagonal, diagonal**2)


def test_particles_give_the_same_numbers_in_their_own_span(monkeypatch):
    state = np.zeros(30)
    model = models.Map(lambda x: 0.9 * x, initial_state=state, dt=1, noise_variance=0.1)
    observations = Observations(TIMES, np.ones((6, 30)), 2.0)
    method, prior = filters.ParticleFilter(model, particles=20), filters.Prior(0, 1)
    expected = method.run(observations, prior)
    assert (expected.effective_particles[:-1] < 6).any()  # So it has resampled.
    monkeypatch.setattr(cloud, "MOST_ENTRIES", 0)
    xr.testing.assert_allclose(method.run(observations, prior), expected, atol=1e-8)


def test_shared_components_are_found_block_by_block(monkeypatch):
    n = 20
    model = models.Map(lambda x: x, initial_state=np.zeros(n + 2), dt=1)
    operator = sparse.hstack([sparse.eye_array(n), sparse.csr_array(np.tile(np.eye(2), (10, 1)))])
    observations = Observations([0], np.ones((1, n)), 1, operator)
    method = filters.LETKF(model, members=6, radius=1, locations=np.arange(n + 2))
    expected = method.run(observations, filters.Prior(0, 1))
    monkeypatch.setattr(neighbourhoods, "MOST_PAIRS", 1)
    xr.testing.assert_identical(method.run(observations, filters.Prior(0, 1)), expected)
