"""The appendix's Monte Carlo estimate of C, the correlation of n = f(x + w) − f(x) − L w."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from turbfilter.numerics.streams import stream
from turbfilter.studies.interactive_kf.settings import STUDY, SYSTEMS, twin

ENTRIES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


def error_correlations(psis: Sequence[float], *, lorenz_steps: int, seeds: int) -> pd.DataFrame:
    """One row per tangent, ψ and entry of C, with the mean and sd over seeds and the print."""
    system = SYSTEMS["lorenz63"]
    model, rows = system.model, []
    for seed in range(seeds):
        x = twin("lorenz63", 0.0, 1.0, lorenz_steps, seed).truth
        tangents = {"Euler": model.step_derivative(x, "euler"), "exact": model.step_derivative(x)}
        white = np.random.default_rng(stream(STUDY, "appendix", seed)).standard_normal(x.shape)
        for psi in psis:
            w = np.sqrt(psi) * white
            change = model.step(x + w) - model.step(x)
            for tangent, L in tangents.items():
                n = change - np.einsum("tij,tj->ti", L, w)
                N = n.T @ n  # the paper's N = ⟨n nᵀ⟩, with no mean removed
                C = N / np.sqrt(np.outer(np.diag(N), np.diag(N)))
                rows += [(tangent, psi, name, C[index]) for name, index in ENTRIES.items()]
    samples = pd.DataFrame(rows, columns=["tangent", "psi", "entry", "value"])
    groups = samples.groupby(["tangent", "psi", "entry"])["value"]
    table = groups.agg(correlation="mean", correlation_sd="std").reset_index()
    return table.assign(published=[system.correlation[ENTRIES[name]] for name in table["entry"]])
