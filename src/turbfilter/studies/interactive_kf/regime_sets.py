"""The IKF with other regimes than the paper's three sets, on Lorenz-63 at Figure 5's setting."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.numerics.streams import stream
from turbfilter.studies.interactive_kf.settings import FIGURE_5, STUDY, figure_setting, twin
from turbfilter.studies.readings import DECLARED

# Rows of `model.equilibria`. The sets with ω₋ in place of ω₊ are mirror images.
EQUILIBRIA = {"ω₊": [0], "ω₀": [2], "ω₊ ω₋": [0, 1], "ω₊ ω₀": [0, 2], "ω₊ ω₋ ω₀": [0, 1, 2]}
DISTANCES = ("the regimes, by their weights", "the nearest regime")
COUNTS = (3, 10, 30, 100, 300, 1000)
# The IKF weighs its regimes at the analysis, so a wholly local IKF would equal the "local EKF".
EKFS = ("EKF", "local EKF")


def regime_sets(*, seeds: int, lorenz_steps: int) -> xr.Dataset:
    """Return the `sweep` through all COUNTS, under the declared reading."""
    return sweep(DECLARED, COUNTS, seeds, lorenz_steps)


def sweep(reading: str, counts: Sequence[int], seeds: int, steps: int) -> xr.Dataset:
    """Return Δ with sets of `equilibria`, with `sampled` sets of regimes, and of the `ekf`.

    A sampled set is the three equilibria, filled up to its count with states of another run.
    `distance` says how far its regimes are from the analysis.
    """
    mu, nu, psi = figure_setting("lorenz63", reading, **FIGURE_5).values()
    members = []
    for seed in range(seeds):
        case = twin("lorenz63", mu, psi, steps, seed, reading=reading)
        other = twin("lorenz63", mu, psi, steps, seeds + seed, reading=reading).truth
        shuffled = np.random.default_rng(stream(STUDY, "regimes", seed)).permutation(other)
        states = np.concatenate([case.model.equilibria, shuffled])
        sampled = [case.run(case.ikf(states[:count], nu)) for count in counts]
        results = {
            ("equilibria", "set"): (case.run(case.ikf(states[r], nu)) for r in EQUILIBRIA.values()),
            ("sampled", "regimes"): sampled,
            ("ekf", "filter"): (case.assimilate(name, nu) for name in EKFS),
        }
        deltas = {
            name: (dimension, [case.delta(run.x.values) for run in runs])
            for (name, dimension), runs in results.items()
        }
        distance = (("regimes", "to"), [_distances(run, states) for run in sampled])
        members.append(xr.Dataset(deltas | {"distance": distance}))
    coordinates = {"set": list(EQUILIBRIA), "regimes": list(counts), "filter": list(EKFS)}
    return xr.concat(members, "seed").assign_coords(coordinates | {"to": list(DISTANCES)})


def _distances(run: xr.Dataset, states: Array) -> list[float]:
    """Return the DISTANCES, averaged over every 50th step.

    The weights that a result holds for a step were computed at the analysis before that step.
    """
    starts, weights = run.x.values[:-1:50], run.regime_weight.values[1::50]
    apart = np.linalg.norm(starts[:, None] - states[: weights.shape[1]], axis=-1)
    return [(weights * apart).sum(axis=1).mean(), apart.min(axis=1).mean()]
