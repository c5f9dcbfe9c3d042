"""The iterative smoother. `test_ensemble_cycle` and `test_map` hold it to what all ensembles do."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr

from own_models import lorenz96, ring, twin
from turbfilter import DivergenceWarning, Observations, filters, models, plain, scores
from turbfilter.filters.state_space import gauss_newton

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")
F, G = np.array([[0.9, 0.3], [-0.3, 0.8]]), np.array([[1.0, 0.5], [0.0, 2.0]])
TIMES = np.array([0, 1, 2, 5, 6, 8])
VALUES = np.array([[1, 0], [2, np.nan], [np.nan, np.nan], [-1, 1], [0.5, 2], [np.nan, -1]])
FEW = filters.Prior.of(np.random.default_rng(0).standard_normal((5, 2)))
OBSERVATIONS, PRIOR = twin(every=2)
NOISY = models.Lorenz96(noise_variance=0.01)


def scalar(step, **options):
    return models.Map(step, initial_state=[1.0], dt=1, vectorised=True, **options)


def lorenz63_error(method, interval, count):
    truth = method.model.simulate(interval * np.arange(count), spin_up=20).x
    observations = Observations.of(truth.time, truth, 2.0, seed=1)
    return scores.rmse(method.run(observations, (truth[0].values, 2.0)).x, truth)


@pytest.mark.parametrize("kind, lag", [("run", 0), ("run", 1), ("run", 3), ("smooth", 5)])
@pytest.mark.parametrize("noise", [[0.5, 1e-4], [[1.0, 0.3], [0.3, 0.5]]])
@pytest.mark.parametrize("operator", [G, lambda x: G @ x], ids=["matrix", "function"])
def test_on_a_linear_model_it_is_the_kalman_filter_and_smoother(kind, lag, noise, operator):
    model = models.Linear(F, forcing=[0.1, 0.0])
    method = filters.IEnKS(model, lag=lag, rotate=lag != 1)
    result = getattr(method, kind)(
        Observations(TIMES, VALUES, noise, operator), FEW, covariances=True
    )
    exact = getattr(filters.KalmanFilter(model), kind)(
        Observations(TIMES, VALUES, noise, G), FEW, covariances=True
    )
    xr.testing.assert_allclose(result[list(exact)], exact, rtol=1e-8, atol=1e-10)
    assert result.iterations[2] == 0 and result.iterations.max() <= 2


def test_smooth_uses_just_the_lag_later_times():
    model, observations = models.Linear(F), Observations(TIMES, VALUES, 0.5, G)
    result = filters.IEnKS(model, lag=2).smooth(observations, FEW)
    for k in range(len(TIMES)):
        exact = filters.KalmanFilter(model).smooth(observations[: k + 3], FEW)
        xr.testing.assert_allclose(
            result[["x", "x_sd"]].isel(time=k), exact[["x", "x_sd"]].isel(time=k)
        )


@pytest.mark.parametrize("before", [False, True])
def test_with_model_noise_many_members_approach_the_kalman_filter_and_smoother(before):
    model = models.Linear(F, noise_variance=0.2, noise_before_step=before)
    observations = Observations(TIMES, VALUES, 0.5, G)
    method = filters.IEnKS(model, members=20_000, lag=5)
    for kind in "run", "smooth":
        result, exact = (
            getattr(each, kind)(observations, (0, 1), covariances=True)
            for each in (method, filters.KalmanFilter(model))
        )
        np.testing.assert_allclose(result.x, exact.x, atol=0.05)
        np.testing.assert_allclose(result.x_sd, exact.x_sd, rtol=0.03)


@pytest.mark.parametrize("inflation", [1.1, "auto"])
@pytest.mark.parametrize("how", ["run", "smooth"])
def test_on_a_noisy_linear_model_the_iterations_leave_the_etkf_as_it_is(inflation, how):
    model = models.Linear(F, noise_variance=0.2)
    observations = Observations(TIMES, 2 * VALUES, 0.5, [[1.0, 0.0], [2.0, 0.0]])
    result, etkf = (
        getattr(kind(model, members=6, inflation=inflation, lag=3), how)(
            observations, (0, 1), ensemble=True
        )
        for kind in (partial(filters.IEnKS, rotate=False), filters.ETKF)
    )
    xr.testing.assert_allclose(result[list(etkf)], etkf, atol=1e-10)
    assert inflation != "auto" or result.inflation.max() > 1.1


def test_the_automatic_inflation_does_not_widen_what_is_never_observed():
    values = np.random.default_rng(0).standard_normal(200).cumsum()
    values[50:100] = np.nan
    observations = Observations(np.arange(200), values, 1.0, [[1.0, 0.0]])
    method = filters.IEnKS(models.Linear(np.eye(2)), members=10, inflation="auto", lag=3)
    result = method.smooth(observations, (0, 1))
    assert result.inflation[100:].min() > 1.05 and (result.inflation[50:100] == 1).all()
    assert result.x_sd.max() < 3


def test_it_estimates_a_parameter():
    truth = models.Lorenz96().simulate(0.2 * np.arange(40), spin_up=10).x
    observations = Observations.of(truth.time, truth, 1.0, seed=1)
    model, estimate = models.Lorenz96(forcing=7.0), {"forcing": 1.0}
    method = filters.IEnKS(model, inflation="auto", lag=2, estimate=estimate)
    last = method.run(observations, (truth[0].values, 0.1)).isel(time=-1)
    assert abs(last.forcing - 8) < 3 * last.forcing_sd < 0.5


def test_one_iteration_is_the_etkf():
    options = {"members": 20, "lag": 3}
    result = filters.IEnKS(NOISY, iterations=1, rotate=False, **options).smooth(OBSERVATIONS, PRIOR)
    etkf = filters.ETKF(NOISY, **options).smooth(OBSERVATIONS, PRIOR)
    xr.testing.assert_allclose(result[list(etkf)], etkf, atol=1e-8)


@pytest.mark.parametrize("lag, inflation", [(1, 1.1), (3, 1.0)])
def test_it_settles_where_the_plain_smoother_does(lag, inflation, monkeypatch):
    monkeypatch.setattr(gauss_newton, "TOLERANCE", 1e-9)
    members = PRIOR.mean + 0.5 * np.random.default_rng(0).standard_normal((10, 40))
    values, noise = OBSERVATIONS.values[:6, ::4], np.eye(10) + 0.2

    def observe(x):
        return (x + 0.02 * x**2)[..., ::4]

    method = filters.IEnKS(
        models.Lorenz96(), inflation=inflation, lag=lag, iterations=40, rotate=False
    )
    result = method.run(
        Observations(OBSERVATIONS.times[:6], values, noise, observe),
        filters.Prior.of(members),
        ensemble=True,
    )
    expected = plain.ienks_filter(
        members, values, observe, noise, lambda x: lorenz96(lorenz96(x)), inflation, lag, 40
    )
    np.testing.assert_allclose(result.ensemble, expected, atol=1e-6)


@pytest.mark.parametrize("variance", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("members", [10, 200])
def test_precise_observations_of_a_curved_model_give_the_posterior(variance, members):
    observations = Observations([0, 1], [np.nan, 8.0], variance)
    method = filters.IEnKS(scalar(lambda x: x**3), members=members)
    result = method.smooth(observations, (1.5, 0.25)).isel(time=0, component=0)
    sd = np.sqrt(variance) / 12  # The cube's slope at 2 is 12.
    assert abs(result.x - 2) < 0.1 * sd and result.x_sd == pytest.approx(sd, rel=0.02)


def test_an_answer_far_out_in_the_prior_is_still_found():
    observations = Observations([0, 1], [np.nan, np.log(2)], 1e-6)
    prior = filters.Prior.of(1 + 0.15 * np.array([[-1.0], [0.0], [1.0]]))
    result = filters.IEnKS(scalar(np.log)).smooth(observations, prior)
    assert result.x[0, 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("beyond", [np.nan, 1e3])
def test_a_step_that_overshoots_leaves_the_etkfs_analysis(beyond):
    model = scalar(lambda x: np.where(x < 3, x, beyond))
    observations, prior = (
        Observations([0, 1], [np.nan, 9.0], 0.1),
        filters.Prior.of([[0], [1], [2]]),
    )
    result, etkf = (kind(model).run(observations, prior) for kind in (filters.IEnKS, filters.ETKF))
    xr.testing.assert_allclose(result[list(etkf)], etkf)


def test_a_rotation_spreads_an_outlier_over_all_members():
    members = np.eye(200, 1)
    observations = Observations([0, 1], [0.0, np.nan], 1e6)
    method = filters.IEnKS(scalar(lambda x: x))
    result = method.run(observations, filters.Prior.of(members), ensemble=True)
    assert result.ensemble[0].max() > 0.9 and abs(result.ensemble[1]).max() < 0.4


def test_a_map_gives_the_numbers_of_the_built_in_model():
    own, built_in = (
        filters.IEnKS(model, members=20, inflation=1.05, lag=2).smooth(OBSERVATIONS, PRIOR)
        for model in (ring(vectorised=True), models.Lorenz96())
    )
    xr.testing.assert_allclose(own, built_in, atol=1e-9)


def test_at_a_long_interval_it_beats_the_etkf():
    iterated, once = (
        lorenz63_error(kind(models.Lorenz63(), members=10, inflation=1.1), 0.5, 400)
        for kind in (filters.IEnKS, filters.ETKF)
    )
    assert iterated < 0.75 * min(once, np.sqrt(2))


@pytest.mark.parametrize("lag, inflation", [(0, 1.05), (1, 1.05), (4, 1.05), (3, "auto")])
def test_pieces_equal_one_run_through_netcdf(lag, inflation, tmp_path):
    method = filters.IEnKS(NOISY, members=20, inflation=inflation, lag=lag)
    whole, piece = method.run(OBSERVATIONS, PRIOR), PRIOR
    for part in slice(0, 1), slice(1, 3), slice(3, 4), slice(4, None):
        method.run(OBSERVATIONS[part], piece).to_netcdf(tmp_path / "piece.nc")
        piece = xr.load_dataset(tmp_path / "piece.nc")
        xr.testing.assert_equal(piece, whole.isel(time=part))


@pytest.mark.parametrize("lag", [1, 3, 6])
def test_a_piece_may_change_the_model_and_the_lag(lag):
    before, after = models.Linear(F), models.Linear(F.T, forcing=[1.0, -2.0])
    observations = Observations(TIMES, VALUES, 0.5, G)
    first = filters.IEnKS(before, members=5, lag=4).run(observations[:4], FEW)
    result = filters.IEnKS(after, members=5, lag=lag).run(observations[4:], first)
    exact = filters.KalmanFilter(after).run(observations[4:], first)
    xr.testing.assert_allclose(result[list(exact)], exact)


def test_an_executor_takes_every_forecast_and_changes_nothing():
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *arguments):
            self.jobs += 1
            return super().submit(*arguments)

    method, observations = filters.IEnKS(NOISY, members=4), OBSERVATIONS[:2]
    with Counting(1) as pool:
        result = method.run(observations, PRIOR, executor=pool)
    xr.testing.assert_equal(result, method.run(observations, PRIOR))
    assert pool.jobs > 4 * result.iterations[1] > 4


def test_a_failure_within_the_iterations_keeps_the_estimates_so_far():
    calls = []

    def step(t, x):
        calls.append(t)
        if t > 0.42 and calls.count(t) > 1:
            raise RuntimeError("the solver gave up")
        return lorenz96(x)

    method = filters.IEnKS(ring(vectorised=True), members=20, lag=2)
    with pytest.warns(DivergenceWarning, match="the solver gave up"):
        stopped = replace(method, model=ring(step, vectorised=True)).run(OBSERVATIONS, PRIOR)
    whole = method.run(OBSERVATIONS, PRIOR)
    xr.testing.assert_equal(stopped.isel(time=slice(5)), whole.isel(time=slice(5)))
    assert stopped.iterations[5:].isnull().all()
    xr.testing.assert_equal(method.run(OBSERVATIONS[5:], stopped).x, whole.x[5:])


def test_a_step_with_noise_of_its_own_is_noticed():
    rng = np.random.default_rng(0)
    model = scalar(lambda x: x + rng.standard_normal(x.shape))
    with pytest.warns(RuntimeWarning, match="two different results"):
        filters.IEnKS(model).run(Observations([0, 1], [0.0, 1.0], 1.0), (0, 1))


@pytest.mark.parametrize("name, value", [("iterations", 0), ("lag", -1), ("inflation", 0.9)])
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        filters.IEnKS(NOISY, **{name: value})
