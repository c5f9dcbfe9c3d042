"""A small two-layer flow, its fitted modes, and coarse observations of its upper layer."""

from functools import cache

import numpy as np

from turbfilter import GridObservations, models


@cache
def ocean():
    flow = models.Phillips(beta=2, drag=1, hyperviscosity=3e-7, deformation=4, cutoff=5, dt=0.02)
    psi = flow.simulate(0.2 * np.arange(66), spin_up=30).psi
    seen = GridObservations.of(psi[60:, 0], every=2, noise_variance=1e-2, seed=0)
    return flow, models.Modes.fit(psi[:60]), seen
