"""A small linear problem with correlated noise, and records of observations for it."""

import numpy as np

from turbfilter import Observations, filters, models

F = np.array([[0.9, 0.2, 0.0], [-0.3, 0.8, 0.1], [0.0, 0.1, 0.7]])
Q = np.array([[0.3, 0.1, 0.0], [0.1, 0.2, 0.0], [0.0, 0.0, 0.1]])
G = np.array([[1.0, 0.5, 0.0], [0.0, 1.0, -1.0]])
R = np.array([[0.5, 0.2], [0.2, 0.4]])
LINEAR = models.Linear(F, forcing=[0.1, 0, -0.2], noise_variance=Q)
PRIOR = filters.Prior([1.0, -1.0, 20.0], 2.0)


def observed(model, steps, noise, operator=None):
    truth = model.simulate(model.dt * np.arange(steps), seed=0)
    return truth.x.values, Observations.of(truth.time, truth.x, noise, seed=1, operator=operator)


def with_gaps(model, steps=25):
    record = observed(model, steps, R, G)[1]
    record.values[[0, 5, -1]] = record.values[9, 0] = record.values[12:15, 1] = np.nan
    return record
