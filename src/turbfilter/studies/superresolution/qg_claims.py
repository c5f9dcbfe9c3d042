"""What the slides imply about the two-layer model, and our own results on it."""

import numpy as np
import xarray as xr

from turbfilter.diagnostics import standard_error
from turbfilter.studies import causes
from turbfilter.studies.claims import Cause, Claim, all_of, diagnosis, holds, listed, new, within
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.superresolution.choices import (
    AGAINST_INTERPOLATION,
    AGAINST_OI,
    CORRELATION,
    EXPECTED,
)
from turbfilter.studies.superresolution.criteria import BETTER
from turbfilter.studies.superresolution.qg_experiments import COARSE
from turbfilter.studies.superresolution.qg_scores import (
    FLUXES,
    INTERPOLATION,
    case_of,
    flux_under,
    resampled_scores,
    scores_of,
)
from turbfilter.studies.superresolution.replays import AS_THEY_ARE, SHIFTED, SHUFFLED
from turbfilter.studies.superresolution.signals import OI

NAMES = ("MSM", "GCSSF")
ORDER = "Cases: high latitude at 8² and 16², then low."


def more_flux(claim: str, ours: xr.Dataset, rival: xr.Dataset, reading: str = DECLARED) -> Claim:
    """Judge whether our share of the true mean flux is nearer to 1 than the rival's.

    Under the reading "correlation", we judge the correlation with the true flux instead. We must
    also beat a filter that ignores the data. That filter's share and correlation are 0, but its
    expected flux is that of the training record.
    """
    score = f"{flux_under(reading)}_{'correlation' if reading == CORRELATION else 'share'}"
    measured = f"{listed(ours[score], 2)} against {listed(rival[score], 2)}"
    without_data = ours.training_flux_share if reading == EXPECTED else 0
    if reading == EXPECTED:
        measured += f", and {listed(without_data, 2)} without data"
    to_beat = np.minimum(abs(rival[score] - 1), abs(without_data - 1))
    return holds(claim, "implied", measured, abs(ours[score] - 1) < BETTER * to_beat)


def less_error(claim: str, ours: xr.Dataset, plain: xr.Dataset) -> Claim:
    """Judge whether our lower layer is more accurate than the rival's, and than guessing zero."""
    return within(claim, ours.lower_error / plain.lower_error.clip(max=1), high=BETTER)


def _coarse(
    runs: list[xr.Dataset],
    name: str,
    factor: int | None = None,
    aliases: str = AS_THEY_ARE,
    reading: str = DECLARED,
) -> xr.Dataset:
    """Return a filter's scores on the two coarse grids, along `setting` and as ORDER lists them."""
    cases = [case_of(run, grid, name, factor, aliases) for run in runs for grid in COARSE]
    series = [case.drop_dims(set(case.dims) - {"time", "layer"}) for case in cases]
    together = xr.concat([each.reset_coords(drop=True) for each in series], "setting")
    return resampled_scores(together, reading)


def _slow_aliases(runs: list[xr.Dataset], name: str) -> Cause:
    """Test whether slow aliases are what inflates the flux of the filter that lacks them."""
    ours = _coarse(runs, name)
    shuffled, shifted = (
        more_flux("", ours, _coarse(runs, name, 1, way)) for way in (SHUFFLED, SHIFTED)
    )
    return causes.suspected(
        f"Without superresolution {name} takes slow aliases for primary modes, which may add a "
        f"false flux. With the aliases that it sees shuffled in time, {shuffled.outcome}. With "
        f"them only shifted in time, as a control, {shifted.outcome}. Only this filter's "
        "observations are changed, so that suggests the cause and does not show it."
    )


def recovers_flux(runs: list[xr.Dataset], reading: str = DECLARED) -> Claim:
    rival, words = (OI, OI) if reading == AGAINST_OI else (INTERPOLATION, "interpolation")
    ours, static = {name: _coarse(runs, name) for name in NAMES}, _coarse(runs, rival)
    parts = [more_flux(f"{name} against {words}", ours[name], static, reading) for name in NAMES]
    for name in () if reading in (AGAINST_OI, AGAINST_INTERPOLATION) else NAMES:
        claim = f"{name} against itself without superresolution"
        part = more_flux(claim, ours[name], _coarse(runs, name, 1), reading)
        parts.append(part.because(_slow_aliases(runs, name)) if reading == DECLARED else part)
    return all_of(
        "From sparse surface observations, superresolution recovers more of the eddy heat flux",
        parts,
        "implied",
    )


def finds_lower_layer(runs: list[xr.Dataset], name: str, reading: str = DECLARED) -> Claim:
    rival = OI if reading == AGAINST_OI else INTERPOLATION
    return less_error(
        f"{name} with superresolution estimates the lower layer better than interpolation",
        *(_coarse(runs, each, reading=reading) for each in (name, rival)),
    )


def _filter_claims(runs: list[xr.Dataset], name: str) -> list[Claim]:
    ours, plain, static = _coarse(runs, name), _coarse(runs, name, 1), _coarse(runs, OI)
    shuffled = _coarse(runs, name, 1, SHUFFLED)
    return [
        *(
            new(
                f"What the forecast adds: {name}'s error of {layer} over OI's, on the same modes",
                listed(ours[score] / static[score]),
                ORDER,
            )
            for layer, score in {"ψ₁": "upper_error", "ψ₂": "lower_error"}.items()
        ),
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
    errors = [
        standard_error(run[key].values) / abs(run[key].values.mean())
        for run in runs
        for key in ("training_flux", "true_flux")
    ]
    ours, plain = (_coarse(runs, "MSM", factor).removed_flux_share for factor in (None, 1))
    return [
        *(claim for name in NAMES for claim in _filter_claims(runs, name)),
        diagnosis(
            "MSM's share of the flux with and without superresolution, as F(ψ) − F(ψ − estimate)",
            f"{listed(ours, 2)} against {listed(plain, 2)}",
            tried=len(FLUXES) + 1,
            note=f"For an optimal filter this equals the flux F of the posterior mean. {ORDER}",
        ),
        new(
            "Relative standard error of the true mean flux, in %",
            listed(100 * np.array(errors), 2),
            "Training and scoring records at high latitude, then low.",
        ),
    ]


def _by_grid(run: xr.Dataset, name: str, flux: str) -> str:
    cases = [scores_of(case_of(run, grid, name)) for grid in np.unique(run.grid)]
    shares = [round(100 * float(case[f"{flux}_share"])) for case in cases]
    correlations = [float(case[f"{flux}_correlation"]) for case in cases]
    return f"{listed(shares)} % of the mean; correlation {listed(correlations, 2)}"


def flux_claims(runs: list[xr.Dataset], name: str) -> list[Claim]:
    claims, grids = [], "On the 8², 16² and 32² grids."
    for run in runs:
        subject = f"{name}, {run.latitude} latitude"
        for flux, words in FLUXES.items():
            claims.append(new(f"{subject}: {words}", _by_grid(run, name, flux), grids))
        both = (f"{each}: {_by_grid(run, each, 'flux_of_mean')}" for each in (name, OI))
        claim = f"What the forecast adds: {subject}, beside OI on the same modes"
        claims.append(new(claim, ". ".join(both), f"The flux of the posterior mean. {grids}"))
    return claims
