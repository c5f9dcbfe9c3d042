"""A diagnosis of Table 1: EKFs whose system noise is Q = aμ + ν, at two lengths of step."""

import numpy as np
import xarray as xr

from turbfilter.studies.interactive_kf.published import printed_matrix
from turbfilter.studies.interactive_kf.settings import twin

FACTORS = (1, 2, 5, 7, 10, 20)  # a
# For each step length, the variance of one step's noise over μ. The second is that of white noise.
KICKS = {0.9: 1.0, 0.1: 0.1}
SEARCH_SEEDS = 2  # An EKF that is near the printed Δ seldom stays lost, so its Δ varies little.


def other_noises(*, double_well_steps: int) -> xr.Dataset:
    """Return the EKF's Δ over (step, factor, mu, nu, seed), where `factor` is the a in Q."""
    table = printed_matrix(1)
    mus, nus = table.mu.values, table.nu.values
    delta = np.empty((len(KICKS), len(FACTORS), len(mus), len(nus), SEARCH_SEEDS))
    for place, (step, kick) in enumerate(KICKS.items()):
        for row, seed in np.ndindex(len(mus), SEARCH_SEEDS):
            case = twin("double_well", kick * mus[row], 1.0, double_well_steps, seed, step)
            for which, column in np.ndindex(len(FACTORS), len(nus)):
                Q = FACTORS[which] * mus[row] + nus[column]
                delta[place, which, row, column, seed] = case.error(case.method("EKF", Q - case.mu))
    return xr.Dataset(
        {"delta": (("step", "factor", "mu", "nu", "seed"), delta)},
        {"step": list(KICKS), "factor": list(FACTORS), "mu": mus, "nu": nus},
        {"steps": double_well_steps},
    )
