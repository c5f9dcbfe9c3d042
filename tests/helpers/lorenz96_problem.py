"""A twin experiment with the built-in Lorenz-96 model."""

import numpy as np

from turbfilter import Observations, models

RING = models.Lorenz96()


def twin(cycles, noise=1.0, model=RING, operator=None):
    truth = model.simulate(model.dt * np.arange(cycles), spin_up=20)
    return truth.x, Observations.of(truth.time, truth.x, noise, seed=1, operator=operator)
