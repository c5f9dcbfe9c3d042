"""The paper's words for skill, as tests on errors over (draw, case, filter).

"Comparable", "similar" and "roughly" allow 10 %. "Outperform" and "improve" need 2 %.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import COMPARABLE, SLACK, Cause, Claim, listed, new, span, within
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.experiments import EPSILON
from turbfilter.studies.navier_stokes.readings import READINGS
from turbfilter.studies.readings import DECLARED

SPEKFS = ["cSPEKF", "GCF"]
FILTERS = [*SPEKFS, "3DVAR"]
NON_NEGLIGIBLE = 0.05  # the share of the energy beyond N that we take §5 to mean by this
# Conditions on the cases, for `pooled`.
PREMISE = f"share > {NON_NEGLIGIBLE}"
SUPERRESOLVING = "N > M"
GRID = "navier_stokes/readings"
OTHERS = READINGS.names[1:]
# Only these readings affect the SPEKFs, since the others change 3DVAR alone.
SETTINGS = [name for name in OTHERS if READINGS[name].kind == "setting"]
Runs = TypeVar("Runs")


def under_each(
    criterion: Callable[[Runs], Claim],
    by_reading: Mapping[str, Runs],
    names: Iterable[str] = OTHERS,
) -> Claim:
    """Judge a claim under the declared reading and under those with these `names`."""
    others = {name: criterion(by_reading[name]) for name in names}
    return criterion(by_reading[DECLARED]).under(others, GRID)


def where_premise_holds(criterion: Callable[[xr.DataArray], Claim], errors: xr.DataArray) -> Cause:
    """Judge a claim in the cases in which the filters leave out as much as §5 supposes."""
    part = (
        f"Where over {NON_NEGLIGIBLE:.0%} of the field's mean square lies beyond N, as §5 "
        "supposes, and all filters share that error"
    )
    return causes.in_range(part, criterion(errors.query(case=PREMISE)), "navier_stokes/fig04")


def pooled(runs: list[xr.Dataset], condition: str = "N > 0", **score: str) -> xr.DataArray:
    """Return the `skill.errors` of all the runs' cases that meet `condition`."""
    errors = [skill.errors(run, **score).query(case=condition) for run in runs]
    return xr.concat([own for own in errors if own.size], "case", join="inner")


def as_printed(runs: list[xr.Dataset], **score: str) -> xr.DataArray:
    """Return the errors of the aliased cases that have the paper's N and its usual noise."""
    return pooled(runs, f"N == {int(runs[0].N.max())} and epsilon == {EPSILON}", **score)


def ratio(errors: xr.DataArray, names: list[str], other: str) -> xr.DataArray:
    """Return the named filters' errors divided by the `other`'s."""
    return errors.sel(filter=names) / errors.sel(filter=other, drop=True)


def over_oi(errors: xr.DataArray) -> str:
    """List GCF's and 3DVAR's errors over OI's, case by case. Below 1, a forecast adds skill."""
    return "; ".join(f"{name} {listed(ratio(errors, [name], 'OI'))}" for name in ("GCF", "3DVAR"))


def outperform(errors: xr.DataArray, claim: str = "") -> Claim:
    """Judge whether the SPEKFs have 2 % less error than 3DVAR."""
    return within(claim, ratio(errors, SPEKFS, "3DVAR"), high=1 / SLACK)


def compete(errors: xr.DataArray, claim: str = "") -> Claim:
    """Judge whether the SPEKFs are comparable to 3DVAR, or better."""
    return within(claim, ratio(errors, SPEKFS, "3DVAR"), high=COMPARABLE)


def alike(errors: xr.DataArray, claim: str = "") -> Claim:
    """Judge whether all three filters are within 10 % of each other."""
    own = errors.sel(filter=FILTERS)
    return within(claim, own.max("filter") / own.min("filter"), high=COMPARABLE)


def skilful(errors: xr.DataArray, names: list[str], claim: str) -> Claim:
    """Judge whether these filters beat both the observations and the climatology by a tenth."""
    trivial = errors.sel(filter=["observations", "climatology"]).min("filter")
    return within(claim, errors.sel(filter=names) / trivial, high=1 / COMPARABLE)


def best_betas(runs: list[xr.Dataset], kind: str) -> Claim:
    """Report the range of 3DVAR's best β, which the paper supposes to be an inflation."""
    betas = xr.concat([run.beta.sel(norm=run.observed, drop=True) for run in runs], "case")
    note = f"It is under 1, and so deflates C₀, in {int((betas < 1).sum())} of {betas.size} cases."
    return new(f"3DVAR's best β on {kind} observations", span(betas, 2), note)
