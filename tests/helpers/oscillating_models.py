"""A linear spiral, and a pendulum whose forcing is read from a table."""

import numpy as np

from turbfilter import models

SPIRAL = models.Linear([[0.9, 0.3], [-0.3, 0.9]], noise_variance=1e-4)
TABLE = np.cos(0.1 * np.arange(100))


def driven_pendulum(t, x):
    return np.array([x[1], TABLE[int(10 * t)] - x[2] * np.sin(x[0]), 0.0])


PENDULUM = models.ODE(driven_pendulum, initial_state=[1, 0, 0.1], dt=0.1, noise_variance=1e-6)
