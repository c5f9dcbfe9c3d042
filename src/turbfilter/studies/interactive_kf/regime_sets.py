"""The IKF with other regimes than the paper's three sets, on Lorenz-63 at Figure 5's setting."""

import numpy as np
import xarray as xr

from turbfilter.numerics.streams import stream
from turbfilter.studies.interactive_kf.settings import STUDY, twin

MU, NU, PSI = 1e-5, 1e-5, 49.0
# Rows of `model.equilibria`. The sets with ω₋ in place of ω₊ are mirror images.
EQUILIBRIA = {"ω₊": [0], "ω₀": [2], "ω₊ ω₋": [0, 1], "ω₊ ω₀": [0, 2], "ω₊ ω₋ ω₀": [0, 1, 2]}
COUNTS = (3, 10, 30, 100, 300, 1000)
# The IKF weighs its regimes at the analysis, so the second is its limit.
EKFS = ("EKF", "Euler at the analysis")


def regime_sets(*, seeds: int, lorenz_steps: int) -> xr.Dataset:
    """Δ with sets of `equilibria`, with `sampled` sets of regimes, and of the `ekf`.

    A sampled set is the three equilibria, filled up to its count with states of another run.
    """
    members = []
    for seed in range(seeds):
        case = twin("lorenz63", MU, PSI, lorenz_steps, seed)
        other = twin("lorenz63", MU, PSI, lorenz_steps, seeds + seed).truth
        shuffled = np.random.default_rng(stream(STUDY, "regimes", seed)).permutation(other)
        states = np.concatenate([case.model.equilibria, shuffled])
        results = {
            ("equilibria", "set"): (case.interact(states[r], NU) for r in EQUILIBRIA.values()),
            ("sampled", "regimes"): (case.interact(states[:count], NU) for count in COUNTS),
            ("ekf", "filter"): (case.assimilate(name, NU) for name in EKFS),
        }
        deltas = {
            name: (dimension, [case.delta(run.x.values) for run in runs])
            for (name, dimension), runs in results.items()
        }
        members.append(xr.Dataset(deltas))
    coordinates = {"set": list(EQUILIBRIA), "regimes": list(COUNTS), "filter": list(EKFS)}
    return xr.concat(members, "seed").assign_coords(coordinates)
