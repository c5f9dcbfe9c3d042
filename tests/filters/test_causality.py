"""No estimate depends on later observations, and any cut into pieces gives one run."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles import linear_posterior
from oscillating_models import PENDULUM, SPIRAL
from pieces import in_pieces
from spekf_helpers import MODEL
from turbfilter import Observations, filters, models
from turbfilter.filters.state_space import start_selection

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

LENGTH = 24
LORENZ = models.Lorenz63(noise_variance=0.01)
WALKS = models.Linear(np.eye(2), noise_variance=0.01)


def twin(model, start, noise, operator, seed):
    """With gaps, at the first time too, and a noise that changes."""
    rng, times = np.random.default_rng(seed), model.dt * np.arange(LENGTH)
    truth = model.simulate(times, seed, initial_state=start).x
    noises = noise * rng.uniform(0.5, 2, LENGTH)
    record = Observations.of(times, truth, noises, seed=seed, operator=operator)
    return replace(
        record, values=np.where(rng.random(record.rows.shape) < 0.2, np.nan, record.rows)
    )


def of_a_mode(seed):
    """Short intervals, and then long ones."""
    times = np.cumsum(np.repeat([0.25, 2.0], LENGTH // 2))
    return Observations.of(times, MODEL.simulate(times, seed).u, 0.1, seed=seed)


def far_spiral(seed):
    return twin(SPIRAL, [0, 30], 0.01, [[1, 0]], seed)


def far_lorenz(seed):
    return twin(LORENZ, [1, 1, 90], 0.1, np.eye(3)[:2], seed)


def swinging(seed):
    return twin(PENDULUM, [1, 0, 9], 0.01, np.eye(3)[:2], seed)


def one_walk(seed):
    return twin(WALKS, [5, 0], 1.0, [[1, 0]], seed)


CASES = {
    "KalmanFilter": (filters.KalmanFilter(SPIRAL), far_spiral, None),
    "a prior wider than its digits": (filters.KalmanFilter(SPIRAL), far_spiral, (0, [1, 1e16])),
    "EKF": (filters.EKF(LORENZ, inflation=1.02), far_lorenz, None),
    "EKF of a table": (filters.EKF(PENDULUM), swinging, None),
    "IKF": (filters.IKF(LORENZ, LORENZ.equilibria), far_lorenz, None),
    "ThreeDVar": (filters.ThreeDVar(LORENZ, background=1.0), far_lorenz, None),
    "ETKF": (filters.ETKF(SPIRAL, members=6), far_spiral, None),
    "ETKF of a table": (filters.ETKF(PENDULUM, members=8), swinging, None),
    "ETKF with a part unseen": (filters.ETKF(WALKS), one_walk, (0, [np.inf, 1], -1)),
    "LETKF": (filters.LETKF(PENDULUM, radius=1, locations=[0, 0, 1]), swinging, None),
    "ParticleFilter": (filters.ParticleFilter(SPIRAL, particles=50), far_spiral, None),
    **{
        name: (getattr(filters, name)(MODEL), of_a_mode, None)
        for name in ("SPEKF", "GaussianSumSPEKF", "GCF", "DMF", "SDMF", "TEKF")
    },
}


def assert_starts_alike(part, whole, count):
    for name in part:
        np.testing.assert_allclose(
            part[name][:count], whole[name][:count], rtol=1e-6, atol=1e-8, err_msg=name
        )


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=6)
@given(seed=st.integers(0, 99), count=st.integers(3, LENGTH - 1))
def test_later_observations_change_no_earlier_estimate(case, seed, count):
    method, make, prior = CASES[case]
    record = make(seed)
    whole = method.run(record, prior)
    assert_starts_alike(method.run(record[:count], prior), whole, count)
    for change in (3.0, np.nan):
        values = record.values.copy()
        values[count:] += change
        assert_starts_alike(method.run(replace(record, values=values), prior), whole, count)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 99),
    cuts=st.just(range(1, LENGTH)) | st.sets(st.integers(1, LENGTH - 1), min_size=1),
)
def test_any_cut_into_pieces_gives_one_run(case, seed, cuts):
    method, make, prior = CASES[case]
    record = make(seed)
    pieces = in_pieces(method, record, prior, cuts)
    assert_starts_alike(pieces, method.run(record, prior), len(pieces.time))


def late_refutation():
    """The first observation fits the climatology, and the second shows the hidden component."""
    truth = SPIRAL.simulate(range(8), initial_state=[0, 30]).x
    return Observations.of(truth.time, truth, 0.01, seed=0, operator=[[1, 0]])


def test_each_estimate_is_the_exact_one_from_the_start_that_is_preferred_then():
    record, method = late_refutation(), filters.KalmanFilter(SPIRAL)
    result, flat = method.run(record), ([0, 0], 1e60 * np.eye(2))
    for k in range(4):
        start = flat if k else SPIRAL.climatology()
        mean, P = linear_posterior(SPIRAL, record[: k + 1], *start, exact=True)
        np.testing.assert_allclose(result.x[k], mean[k], atol=1e-8)
        np.testing.assert_allclose(result.x_sd[k] ** 2, np.diag(P[k]))
    smoothed = method.smooth(record)
    np.testing.assert_allclose(smoothed.x, linear_posterior(SPIRAL, record, *flat, exact=True)[0])
    np.testing.assert_array_equal(smoothed.log_likelihood, result.log_likelihood)


def test_an_undecided_start_survives_netcdf_with_dates(tmp_path):
    record = replace(late_refutation(), times=np.datetime64("2026-01-01") + np.arange(8))
    method = filters.KalmanFilter(SPIRAL)
    method.run(record[:1]).to_netcdf(tmp_path / "head.nc")
    tail = method.run(record[1:], xr.load_dataset(tmp_path / "head.nc"))
    xr.testing.assert_allclose(tail, method.run(record).isel(time=slice(1, None)))


def test_a_state_without_the_newer_entries_continues_as_it_stands():
    record, method = late_refutation(), filters.KalmanFilter(SPIRAL)
    head = method.run(record[:1])
    newer = ("opened", "shared", "shared_root", "trial")
    entries = {k: v for k, v in json.loads(head.last_state).items() if k not in newer}
    tail = method.run(record[1:], head.assign_attrs(last_state=json.dumps(entries)))
    np.testing.assert_allclose(tail.x, method.run(record, SPIRAL.climatology()).x[1:])


def test_earlier_observations_are_not_replayed_through_another_model():
    record, other = late_refutation(), filters.KalmanFilter(replace(SPIRAL, forcing=1.0))
    head = filters.KalmanFilter(SPIRAL).run(record[:1], covariances=True)
    expected = other.run(record[1:], (head.x[0], head.covariance[0], 0))
    xr.testing.assert_allclose(other.run(record[1:], head), expected)


@pytest.mark.parametrize("limit", ["TRIAL", "MOST_KEPT"])
def test_pieces_end_the_comparison_when_one_run_does(limit, monkeypatch):
    monkeypatch.setattr(start_selection, limit, 5)
    method, record = filters.KalmanFilter(SPIRAL), far_spiral(0)
    assert_starts_alike(in_pieces(method, record, None, range(1, 24)), method.run(record), LENGTH)
    assert not json.loads(method.run(record).last_state)["trial"]


def test_a_later_very_precise_observation_leaves_the_inflation_before_it_alone():
    record = Observations(range(4), np.ones((4, 1)), [1, 1, 1, 1e-12], [[1, 0]])
    result = filters.EKF(WALKS, inflation=1.5).run(record, (0, 1))
    np.testing.assert_allclose(result.x_sd[1, 1] ** 2, 1.5**2 + 0.01)


def test_a_generator_as_the_seed_does_not_carry_the_records_length_to_another_start():
    def run(record):
        return filters.ETKF(SPIRAL, seed=np.random.default_rng(3)).run(record)

    assert_starts_alike(run(late_refutation()[:5]), run(late_refutation()), 5)
