"""`models.Map` in the ensemble filters: its step, its failures, and executors."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from own_models import ENSEMBLE_FILTERS, SITES, breaking, lorenz96, ring, twin
from turbfilter import BlowUpError, DivergenceWarning, Observations, filters, models

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")
each_filter = pytest.mark.parametrize("make", ENSEMBLE_FILTERS.values(), ids=ENSEMBLE_FILTERS)
OBSERVATIONS, PRIOR = twin()


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@each_filter
@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize("before", [False, True])
def test_a_map_gives_the_numbers_of_the_same_built_in_model(make, vectorised, before):
    noise = {"noise_variance": 0.01, "noise_before_step": before}
    own, built_in = (
        make(model).smooth(OBSERVATIONS[:5], PRIOR)
        for model in (ring(vectorised=vectorised, **noise), models.Lorenz96(**noise))
    )
    xr.testing.assert_allclose(own, built_in, rtol=1e-5, atol=1e-5)


def test_a_simulation_is_that_of_the_built_in_model():
    noise, times = 0.01 * (np.eye(SITES) + 0.5), [0.0, 0.05, 0.5]
    own = ring(noise_variance=noise).simulate(times, 3, spin_up=0.1)
    built_in = models.Lorenz96(noise_variance=noise).simulate(times, 3, spin_up=0.1)
    xr.testing.assert_allclose(own, built_in, atol=1e-10)


class Solver:
    def __call__(self, t, x):
        return x + t

    def advance(self, x, time):
        return x + time


def in_place(t, x):
    x += t
    return x


@pytest.mark.parametrize(
    "step, parameters",
    [
        (lambda t, x: x + t, None),
        (lambda x, t: x + t, None),
        (lambda x, t=0.0: x + t, None),
        (lambda x, *, time: x + time, None),
        (lambda x, rate, t=0.0: x + rate * t, (1,)),
        (lambda t, x, a, b: x + t * a / b, (2, 2)),
        (lambda t, x, a, b: x + t * a / b, [2, 2]),
        (lambda t, x, names, count: x + t * len(names[:count]), {"names": "abc", "count": 1}),
        (partial(lambda rate, t, x: x + rate * t, 1), None),
        (Solver(), None),
        (Solver().advance, None),
        (in_place, None),
        (lambda t, x: [x[0] + t], None),
        (lambda t, x: float(x[0] + t), None),
    ],
)
def test_any_callable_gets_the_time_at_which_its_step_starts(step, parameters):
    model = models.Map(step, initial_state=0.0, dt=1, parameters=parameters)
    assert model.simulate([1, 2, 4]).x.values.ravel().tolist() == [0, 1, 6]
    assert model.step([[1.0], [2.0]], time=3).tolist() == [[4], [5]]


def test_a_step_may_return_its_work_buffer():
    buffer = np.empty(2)
    model = models.Map(lambda x: np.multiply(x, 2, out=buffer), initial_state=[1, 2], dt=1)
    assert model.step([[1, 2], [3, 4]]).tolist() == [[2, 4], [6, 8]]


def test_replace_keeps_or_changes_the_step():
    model = models.Map(step=lambda x, a: a * x, initial_state=1.0, dt=1, parameters={"a": 2})
    assert replace(model, parameters={"a": 3}).step(1.0) == 3
    assert replace(model, step=lambda x, a: a + x).step(5.0) == 7


def test_dates_count_in_days():
    model = models.Map(lambda x: x + 1, initial_state=0.0, dt=pd.Timedelta(hours=6))
    assert model.simulate(pd.date_range("2020", periods=2)).x[-1] == 4


def test_a_vectorised_step_always_gets_the_whole_ensemble():
    shapes = set()
    model = ring(lambda x: shapes.add(x.shape) or lorenz96(x), vectorised=True)
    ENSEMBLE_FILTERS["LETKF"](model).run(OBSERVATIONS, PRIOR)
    assert shapes == {(20, SITES)}


def test_without_a_prior_a_chaotic_map_starts_from_its_climate():
    model = ring(vectorised=True)
    truth = model.simulate(0.05 * np.arange(60), spin_up=20)
    observations = Observations.of(truth.time, truth.x, 1.0, seed=1)
    result = ENSEMBLE_FILTERS["LETKF"](model).run(observations)
    assert abs(result.x_forecast[0].mean() - 2.3) < 0.5
    assert (result.x - truth.x)[30:].std() < 0.5


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: ring(None), "step must be a function"),
        (lambda: ring(lambda x, dt: x), "time named t"),
        (lambda: ring(parameters={"force": 8}), "no argument 'force'"),
        (lambda: models.Map(abs, initial_state=[1j], dt=1), "real numbers"),
        (lambda: models.Map(abs, initial_state=[], dt=1), "empty"),
        (lambda: models.Map(abs, initial_state=xr.Dataset(), dt=1), "to_dataarray"),
        (lambda: ring().simulate([0, 0.07]), "whole steps of dt=0.05"),
        (lambda: ring(breaking).simulate([0, 1]), "^the step from time 0.2 raised RuntimeError"),
        (lambda: filters.ETKF(ring()).run(OBSERVATIONS, PRIOR, executor=4), "executor must be"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_simulation_that_overflows_says_when():
    with pytest.raises(BlowUpError, match="time 2"):
        models.Map(lambda x: 1e100 * x, initial_state=1.0, dt=1).simulate([0, 1, 2])


def _raise(x):
    raise KeyError("grid")


FAULTS = {
    "raised KeyError: 'grid' \\(test_map.py, line": _raise,
    "returned an array of shape \\(39,\\) and not of shape \\(40,\\)": lambda x: x[1:],
    "returned None": lambda x: None,
    "returned complex": lambda x: x + 0j,
    "gave NaN": lambda x: np.ma.masked_greater(x, -100),
    "gave an infinite": lambda x: x + np.inf,
}


@each_filter
@pytest.mark.parametrize("words", FAULTS)
def test_a_failure_names_the_member_and_the_time_and_loses_nothing(make, words, tmp_path):
    late = []

    def step(t, x):
        late.extend([t] * (t > 0.22))
        return FAULTS[words](x) if len(late) == 4 else lorenz96(x)

    observations, prior = twin(6, every=2)
    good = make(ring(noise_variance=0.01))
    message = f"did not reach time 0.3: for member 3, the step from time 0.25 {words}"
    with pytest.warns(DivergenceWarning, match=message):
        partial_result = make(ring(step, noise_variance=0.01)).run(observations, prior)
    whole = good.run(observations, prior)
    assert partial_result.diverged and partial_result.x[3:].isnull().all()
    xr.testing.assert_equal(partial_result.x[:3], whole.x[:3])
    partial_result.to_netcdf(tmp_path / "partial.nc")
    rest = good.run(observations[3:], xr.load_dataset(tmp_path / "partial.nc"))
    xr.testing.assert_equal(rest.x, whole.x[3:])


def test_the_member_for_which_a_vectorised_step_raises_is_found():
    def step(t, x):
        if t > 1 and (x > 5).any():
            raise ValueError("too large")
        return x

    model = models.Map(step, initial_state=0.0, dt=1, vectorised=True)
    unseen = Observations(np.arange(5), np.full(5, np.nan), 1.0)
    with pytest.warns(DivergenceWarning, match="member 2, the step from time 2 raised ValueError"):
        filters.ETKF(model).run(unseen, filters.Prior.of([[1], [2], [6], [3]]))


@each_filter
def test_a_step_that_never_worked_is_an_error(make):
    with pytest.raises(ValueError, match=r"time 0.05: for all members, .* shape \(40, 20\)"):
        make(ring(lambda x: x.T, vectorised=True)).run(OBSERVATIONS, PRIOR)


@each_filter
@pytest.mark.parametrize("kind", ["one state", "vectorised", "built-in"])
def test_no_number_depends_on_the_executor(make, kind, pool):
    model = ring(vectorised=kind == "vectorised", noise_variance=0.01)
    method = make(models.Lorenz96(noise_variance=0.01) if kind == "built-in" else model)
    observations, prior = twin(4, every=2)
    alone = method.run(observations, prior)
    xr.testing.assert_identical(method.run(observations, prior, executor=pool), alone)


def test_nor_does_a_large_forecast_with_a_stream_for_each_group(pool):
    method = ENSEMBLE_FILTERS["LETKF"](models.Lorenz96(noise_variance=0.01))
    observations = Observations([0, 7], OBSERVATIONS.values[:2], 1.0)
    alone = method.run(observations, PRIOR)
    xr.testing.assert_identical(method.run(observations, PRIOR, executor=pool), alone)


@each_filter
def test_the_executor_takes_every_step(make):

    threads = set()
    model = ring(lambda x: threads.add(threading.current_thread()) or lorenz96(x))
    with ThreadPoolExecutor(2) as executor:
        make(model).run(OBSERVATIONS[:3], PRIOR, executor=executor)
    assert threads and threading.current_thread() not in threads


def test_a_failure_in_a_worker_is_reported_alike(pool):
    with pytest.warns(DivergenceWarning, match="member 0, .* time 0.2 raised RuntimeError: the so"):
        result = filters.ETKF(ring(breaking)).run(OBSERVATIONS, PRIOR, executor=pool)
    assert result.x[:5].notnull().all()


def test_a_step_that_cannot_reach_the_workers_gets_advice(pool):
    with pytest.raises(ValueError, match="not a lambda"):
        filters.ETKF(ring(lambda x: x), members=2).run(OBSERVATIONS, PRIOR, executor=pool)
