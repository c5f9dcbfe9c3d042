"""What the paper says, without a figure, of the filters' tuning."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import COMPARABLE, Claim, all_of, holds, listed, stated, within
from turbfilter.studies.navier_stokes.criteria import SPEKFS, SUPERRESOLVING, pooled, ratio, skilful
from turbfilter.studies.navier_stokes.readings import CLIMATE_COVARIANCE
from turbfilter.studies.navier_stokes.sensitivity import UNINFLATED
from turbfilter.studies.navier_stokes.sweeps import ByReading
from turbfilter.studies.readings import DECLARED


def judged(threedvar: list[xr.Dataset], spekf: list[xr.Dataset], aliased: ByReading) -> list[Claim]:
    """Judge the statements on tuning.

    `threedvar` and `spekf` are the runs of `sensitivity`, and `aliased` are those of Figure 9.
    """
    resolved = pooled(threedvar, band="resolved")  # which is what the paper's β minimises
    return [
        *stated("§5; §5.1; §5.2", _needs_inflation(pooled([*threedvar, *spekf]))),
        *stated("§5.1", _alpha_matters_little(resolved), _wrong_model_harms(resolved)),
        *stated("§5; appendix A", _insensitive(pooled(spekf))),
        *stated("appendix A", _either_covariance(aliased)),
    ]


def _named(errors: xr.DataArray, *starts: str) -> list[str]:
    """Return the names of the variants that start with one of these words."""
    return [name for name in errors["filter"].values if name.startswith(starts)]


def _needs_inflation(errors: xr.DataArray) -> Claim:
    claim = "Without inflation, taken as β = 1, 3DVAR diverges and is worse than its observations"
    cause = causes.suspected(
        "C₀ is the forecast error of the mean stochastic model. The equations forecast better than "
        "that model, so C₀ is large enough already."
    )
    return within(claim, ratio(errors, [UNINFLATED], "observations"), low=1).because(cause)


def _alpha_matters_little(errors: xr.DataArray) -> Claim:
    by_beta = 1 - ratio(errors, ["3DVAR"], UNINFLATED).squeeze("filter", drop=True)
    by_alpha = 1 - ratio(errors, ["3DVAR", *_named(errors, "α")], "3DVAR").min("filter")
    measured = (
        f"the best β removes {listed(100 * by_beta, 2)} % of the error, and the best α a further "
        f"{listed(100 * by_alpha, 2)} %"
    )
    claim = "The additive inflation α has much less effect than β"
    return holds(claim, "under half of β's effect", measured, by_alpha < by_beta / 2)


def _wrong_model_harms(errors: xr.DataArray) -> Claim:
    parts = [
        within(name, ratio(errors, _named(errors, name), "3DVAR"), low=COMPARABLE)
        for name in ("viscosity", "drag")
    ]
    claim = "A wrong viscosity or drag, here by a factor of 2, harms tuned 3DVAR significantly"
    return all_of(claim, parts, f"a ratio over {COMPARABLE}")


def _insensitive(errors: xr.DataArray) -> Claim:
    each = [errors.sel(filter=_named(errors, name)) for name in SPEKFS]
    ranges = xr.concat([own.max("filter") / own.min("filter") for own in each], "case")
    parts = [
        within("largest error over smallest", ranges, high=COMPARABLE),
        skilful(errors, _named(errors, *SPEKFS), "skill"),
    ]
    return all_of("The SPEKFs are not very sensitive to their tuning, here by a factor of 2", parts)


def _either_covariance(aliased: ByReading) -> Claim:
    climate, settled = (
        pooled(aliased[name], SUPERRESOLVING).sel(filter="3DVAR")
        for name in (CLIMATE_COVARIANCE, DECLARED)
    )
    claim = "3DVAR gives very similar results with C₀ = Ξ"
    return within(claim, climate / settled, 1 / COMPARABLE, COMPARABLE)
