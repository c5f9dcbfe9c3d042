"""What the slides imply about the two-layer model, and our own results on it."""

import numpy as np
import xarray as xr

from turbfilter.diagnostics import standard_error
from turbfilter.studies.claims import Claim, holds, listed, new, span
from turbfilter.studies.superresolution.qg_filtering import BASELINE
from turbfilter.studies.superresolution.qg_scores import FLUXES, case_of, scores_of


def performance_claims(runs: list[xr.Dataset]) -> list[Claim]:
    def pairs(score: str, name: str, other: str = BASELINE) -> np.ndarray:
        """(largest factor, `other` at factor 1) over latitudes and the grids that miss k_D."""
        cases = [
            [case_of(run, grid, name), case_of(run, grid, other, 1)]
            for run in runs
            for grid in (8, 16)
        ]
        return np.array([[float(scores_of(case)[score]) for case in pair] for pair in cases]).T

    claims = []
    order = "Cases: high latitude at 8² and 16², then low."
    for name in ("MSM", "GCSSF"):
        for other, words, cause in (
            (BASELINE, "interpolation", ""),
            (
                name,
                "the same filter without it",
                f"It helps only where the grid misses the flux. {order}",
            ),
        ):
            ours, plain = pairs("flux_of_mean_share", name, other)
            claim = f"{name} with superresolution recovers more of the mean heat flux than {words}"
            measured = f"{listed(ours, 2)} against {listed(plain, 2)}"
            claims.append(holds(claim, "implied", measured, abs(ours - 1) < abs(plain - 1), cause))
        ours, plain = pairs("lower_error", name)
        claim = f"{name} with superresolution estimates the lower layer better than interpolation"
        claims.append(holds(claim, "implied", f"error ratio {span(ours / plain, 2)}", ours < plain))
    errors = [
        standard_error(run[key].values) / abs(run[key].values.mean())
        for run in runs
        for key in ("training_flux", "true_flux")
    ]
    note = "Training and scoring records at high latitude, then low."
    return [
        *claims,
        new(
            "Relative standard error of the true mean flux, in %",
            listed(100 * np.array(errors), 2),
            note,
        ),
    ]


def flux_claims(runs: list[xr.Dataset], name: str) -> list[Claim]:
    claims = []
    for run in runs:
        cases = [scores_of(case_of(run, grid, name)) for grid in np.unique(run.grid)]
        for key, words in FLUXES.items():
            shares, correlations = (
                [float(case[f"{key}_{score}"]) for case in cases]
                for score in ("share", "correlation")
            )
            measured = (
                f"{listed(np.round(100 * np.array(shares)))} % of the mean; "
                f"correlation {listed(correlations, 2)}"
            )
            claims.append(
                new(
                    f"{name}, {run.latitude} latitude: {words}",
                    measured,
                    "On the 8², 16² and 32² grids.",
                )
            )
    return claims
