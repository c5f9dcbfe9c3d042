"""Compare the paper's filters with the exact Bayes filter, or on Lorenz-63 with an ETKF."""

import numpy as np
import xarray as xr

from turbfilter import filters
from turbfilter.filters.state_space.grid import posterior_mean
from turbfilter.numerics.streams import stream
from turbfilter.studies.interactive_kf.published import FAMILIES, printed
from turbfilter.studies.interactive_kf.settings import FILTERS, STUDY, Twin, twin

MEMBERS, INFLATION = 40, 1.02  # the Lorenz-96 benchmark's, not tuned here


def optimal_gap(
    family: str, *, seeds: int, double_well_steps: int, lorenz_steps: int
) -> xr.Dataset:
    """Return Δ over (filter, mu, seed) at ν = 0, where each filter assumes only the true noise.

    `believed` is the Δ that a Kalman filter's own P predicts.
    """
    cells = printed(FAMILIES[family])
    system, psi, mus = cells["system"].iloc[0], float(cells["psi"].iloc[0]), cells["mu"].unique()
    scalar = system == "double_well"
    names = [*FILTERS, "textbook EKF"]
    delta = np.empty((len(names) + 1, len(mus), seeds))
    believed = np.full_like(delta, np.nan)
    for seed in range(seeds):
        for row, mu in enumerate(mus):
            case = twin(system, mu, psi, double_well_steps if scalar else lorenz_steps, seed)
            results = [case.history(case.method(name, 0.0)) for name in names]
            believed[:-1, row, seed] = [100 * np.mean(r.sd**2) / psi for r in results]
            estimates = [result.mean for result in results]
            estimates.append(_bayes(case) if scalar else _ensemble(case, seed))
            delta[:, row, seed] = [case.delta(estimate) for estimate in estimates]
    coordinates = {"filter": [*names, "Bayes optimum" if scalar else "ETKF"], "mu": mus}
    attributes = {"system": case.system.title, "psi": psi}
    dimensions = ("filter", "mu", "seed")
    variables = {"delta": (dimensions, delta), "believed": (dimensions, believed)}
    return xr.Dataset(variables, coordinates, attributes)


def _bayes(case: Twin) -> np.ndarray:
    sd = np.sqrt(case.mu)
    edge = 1.1 + 5.5 * sd  # The step maps everything into |x| < 1.1.
    grid = np.linspace(-edge, edge, int(2 * edge / (0.4 * sd)))
    return posterior_mean(case.model, case.observations, grid)


def _ensemble(case: Twin, seed: int) -> np.ndarray:
    method = filters.ETKF(
        case.model, members=MEMBERS, inflation=INFLATION, seed=stream(STUDY, "ensemble", seed)
    )
    return method.run(case.observations, filters.Prior(case.truth[0], 1.0)).x.values
