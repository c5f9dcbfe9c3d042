"""The appendix's Monte Carlo estimate of C, which correlates the errors of linearising.

For a small perturbation w of the state x, that error is n = f(x + w) − f(x) − L w.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.streams import stream
from turbfilter.studies.interactive_kf.settings import STUDY, SYSTEMS, twin

TANGENTS: dict[str, Tangent] = {"Euler": "euler", "exact": "exact"}
ENTRIES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


def error_correlations(psis: Sequence[float], *, lorenz_steps: int, seeds: int) -> xr.Dataset:
    """Return the `correlation` over (tangent, psi, entry, seed), and the `published` entries."""
    system = SYSTEMS["lorenz63"]
    model = system.model
    samples = np.empty((len(TANGENTS), len(psis), len(ENTRIES), seeds))
    for seed in range(seeds):
        x = twin("lorenz63", 0.0, 1.0, lorenz_steps, seed).truth
        tangents = [model.step_derivative(x, kind) for kind in TANGENTS.values()]
        white = np.random.default_rng(stream(STUDY, "appendix", seed)).standard_normal(x.shape)
        for column, psi in enumerate(psis):
            w = np.sqrt(psi) * white
            change = model.step(x + w) - model.step(x)
            for row, L in enumerate(tangents):
                n = change - np.einsum("tij,tj->ti", L, w)
                N = n.T @ n  # the paper's N = ⟨n nᵀ⟩, with no mean removed
                C = N / np.sqrt(np.outer(np.diag(N), np.diag(N)))
                samples[row, column, :, seed] = [C[index] for index in ENTRIES.values()]
    return xr.Dataset(
        {
            "correlation": (("tangent", "psi", "entry", "seed"), samples),
            "published": ("entry", [system.correlation[index] for index in ENTRIES.values()]),
        },
        {"tangent": list(TANGENTS), "psi": list(psis), "entry": list(ENTRIES)},
    )
