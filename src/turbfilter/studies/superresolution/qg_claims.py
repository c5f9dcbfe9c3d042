"""What the slides imply about the two-layer model, and our own results on it."""

import numpy as np
import xarray as xr

from turbfilter.diagnostics import standard_error
from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, all_of, concluded, holds, listed, new, stated, within
from turbfilter.studies.superresolution.claims import OUTLINE
from turbfilter.studies.superresolution.criteria import BETTER
from turbfilter.studies.superresolution.qg_filtering import BASELINE, COARSE
from turbfilter.studies.superresolution.qg_scores import (
    FLUXES,
    case_of,
    resampled_scores,
    scores_of,
)

NAMES = ("MSM", "GCSSF")
EVIDENCE = "superresolution/qg_performance"
ORDER = "Cases: high latitude at 8² and 16², then low."


def more_flux(claim: str, share: xr.DataArray, plain: xr.DataArray) -> Claim:
    """A `share` of the true mean flux is nearer to 1 than the `plain` one."""
    measured = f"{listed(share, 2)} against {listed(plain, 2)}"
    return holds(claim, "implied", measured, abs(share - 1) < BETTER * abs(plain - 1))


def less_error(claim: str, ours: xr.Dataset, plain: xr.Dataset) -> Claim:
    """In the lower layer. Guessing zero, whose error is 1, must be beaten too."""
    return within(claim, ours.lower_error / plain.lower_error.clip(max=1), high=BETTER)


def _coarse(
    runs: list[xr.Dataset], name: str, factor: int | None = None, shuffled: bool = False
) -> xr.Dataset:
    """A filter's scores over `setting`, in ORDER."""
    cases = (case_of(run, grid, name, factor, shuffled) for run in runs for grid in COARSE)
    return xr.concat([resampled_scores(case).reset_coords(drop=True) for case in cases], "setting")


def _over_itself(runs: list[xr.Dataset], name: str) -> Claim:
    ours, plain = _coarse(runs, name), _coarse(runs, name, 1)
    shuffled = _coarse(runs, name, 1, shuffled=True)
    claim = f"{name} against itself without superresolution"
    unshuffled = more_flux(claim, ours.flux_of_mean_share, plain.flux_of_mean_share)
    return unshuffled.because(
        causes.experiment(
            "Without superresolution the filter credits the slow aliases to the primary modes, "
            "which adds a false flux. Scoring only the flux that is gone from the error",
            more_flux(claim, ours.removed_flux_share, plain.removed_flux_share),
            EVIDENCE,
        ),
        causes.experiment(
            "With that filter's aliases shuffled in time",
            more_flux(claim, ours.flux_of_mean_share, shuffled.flux_of_mean_share),
            EVIDENCE,
        ),
    )


def _filter_claims(runs: list[xr.Dataset], name: str, interpolated: xr.Dataset) -> list[Claim]:
    ours, plain = _coarse(runs, name), _coarse(runs, name, 1)
    shuffled = _coarse(runs, name, 1, shuffled=True)
    claim = f"{name} with superresolution estimates the lower layer better than interpolation"
    lower = less_error(claim, ours, interpolated)
    lower = lower.because(causes.suspected("The gain is so slight that it lies at our 2 % limit."))
    return [
        *stated("slide “Upper- and lower-layer streamfunctions”", lower),
        new(
            f"{name}: the error of ψ₁ with superresolution, over that without",
            listed(ours.upper_error / plain.upper_error),
            ORDER,
        ),
        new(
            f"{name} without superresolution: the error of ψ₂ over that of guessing zero",
            listed(plain.lower_error),
            f"It takes slow aliases for white noise. With them shuffled in time, so that they are: "
            f"{listed(shuffled.lower_error)}. {ORDER}",
        ),
    ]


def performance_claims(runs: list[xr.Dataset]) -> list[Claim]:
    interpolated = _coarse(runs, BASELINE)
    over_interpolation = (
        more_flux(
            f"{name} against interpolation",
            _coarse(runs, name).flux_of_mean_share,
            interpolated.flux_of_mean_share,
        )
        for name in NAMES
    )
    flux = all_of(
        "From sparse surface observations, superresolution recovers more of the eddy heat flux",
        [*over_interpolation, *(_over_itself(runs, name) for name in NAMES)],
        "implied",
    )
    errors = [
        standard_error(run[key].values) / abs(run[key].values.mean())
        for run in runs
        for key in ("training_flux", "true_flux")
    ]
    return [
        *concluded(f"{OUTLINE}; slide “Performance of DSS”", flux),
        *(claim for name in NAMES for claim in _filter_claims(runs, name, interpolated)),
        new(
            "Relative standard error of the true mean flux, in %",
            listed(100 * np.array(errors), 2),
            "Training and scoring records at high latitude, then low.",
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
            claim = f"{name}, {run.latitude} latitude: {words}"
            claims.append(new(claim, measured, "On the 8², 16² and 32² grids."))
    return claims
