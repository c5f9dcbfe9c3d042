"""`executor=` on a real Dask cluster, of two worker processes on this machine."""

import os

import numpy as np
import pytest
import xarray as xr

from own_models import ENSEMBLE_FILTERS, breaking, lorenz96, ring, twin
from turbfilter import DivergenceWarning, Observations, filters, models

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")
OBSERVATIONS, PRIOR = twin(7)
UNSEEN = Observations([0, 1], np.full((2, 2), np.nan), 1.0)


@pytest.fixture(scope="module")
def client():
    with distributed.Client(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its status pages need a port.
    ) as client:
        yield client


@pytest.fixture(params=["executor", "client"])
def executor(request, client):
    return client.get_executor() if request.param == "executor" else client


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ETKF", ring(lambda x: lorenz96(x, 7.0), noise_variance=0.01)),
        ("LETKF", ring(vectorised=True, noise_variance=0.01)),
        ("own", models.Lorenz96(noise_variance=0.01)),
    ],
    ids=["lambda", "vectorised", "built-in"],
)
def test_no_number_depends_on_the_cluster(executor, name, model):
    method, observations = ENSEMBLE_FILTERS[name](model), OBSERVATIONS[:2]
    alone = method.run(observations, PRIOR)
    xr.testing.assert_identical(method.run(observations, PRIOR, executor=executor), alone)
    ahead = method.forecast(alone, 0.1, executor=executor)
    xr.testing.assert_identical(ahead, method.forecast(alone, 0.1))


def test_a_step_that_fails_on_a_worker_loses_nothing(executor):
    method = filters.ETKF(ring(breaking), members=10)
    with pytest.warns(DivergenceWarning, match="member 0, .* time 0.2 raised RuntimeError: the so"):
        result = method.run(OBSERVATIONS, PRIOR, executor=executor)
    xr.testing.assert_equal(result.x[:5], method.run(OBSERVATIONS[:5], PRIOR).x)


def test_equal_members_are_each_stepped_on_a_worker(executor):
    """The step draws its own noise, so equal calls do not have equal results."""

    def step(x):
        return [np.random.default_rng().random(), os.getpid()]

    method = filters.ETKF(models.Map(step, initial_state=[0, 0], dt=1))
    prior = filters.Prior.of(np.zeros((8, 2)))
    runs = [method.run(UNSEEN, prior, ensemble=True, executor=executor) for _ in range(2)]
    draws, processes = np.vstack([run.ensemble[-1] for run in runs]).T
    assert len(set(draws)) == 16
    assert os.getpid() not in processes.round()
