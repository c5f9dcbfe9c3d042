"""The forecast of an ensemble, against a simulation of each of its members."""

import numpy as np
import pytest

from turbfilter import Observations, filters, models

SMALL = {
    "Lorenz-63": models.Lorenz63(dt=0.01),
    "linear": models.Linear([[0.9, 0.3], [-0.2, 0.8]], forcing=[1, 2]),
    "forced": models.ODE(lambda t, x: np.sin(t) - x**3, initial_state=[1.0, 0.5], dt=0.1),
}


@pytest.mark.parametrize("model", SMALL.values(), ids=SMALL)
def test_members_that_step_together_follow_their_own_paths(model):
    unseen = Observations([1, 3], np.full((2, model.dimension), np.nan), noise_variance=1.0)
    method = filters.ParticleFilter(model, particles=37)
    before, after = method.run(unseen, filters.Prior(0.0, 1.0), ensemble=True).ensemble.values
    paths = [model.simulate([1, 3], initial_state=x).x.values[-1] for x in before]
    np.testing.assert_allclose(after, paths, rtol=1e-12)
