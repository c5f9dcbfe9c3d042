"""The paper's words for skill, as tests on errors over (draw, case, filter).

"Comparable", "similar" and "roughly" allow 10 %. "Outperform" and "improve" need 2 %.
"""

import xarray as xr

from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, within
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.experiments import SPARSEST
from turbfilter.studies.navier_stokes.truth import M
from turbfilter.studies.navier_stokes.twin import COARSE, COARSE_CUTOFF

SPEKFS = ["cSPEKF", "GCF"]
FILTERS = [*SPEKFS, "3DVAR"]
NON_NEGLIGIBLE = 0.05  # §5's share beyond N
# Conditions on the cases, for `pooled`.
PREMISE = f"share > {NON_NEGLIGIBLE}"
SUPERRESOLVING = "N > M"
SPARSER = f"M == {SPARSEST} and N > M"
ON_SPARSER_GRID = f"With M = {SPARSEST} in place of {M}, where 3DVAR no longer locks on"
COARSE_MODEL = f"With 3DVAR's model cut off at {COARSE_CUTOFF}, so that §5's premise holds"
MODEL_ERROR, BY_CUTOFF = "navier_stokes/model_error", "navier_stokes/fig04"


def pooled(runs: list[xr.Dataset], condition: str = "N > 0", **score: str) -> xr.DataArray:
    """The `skill.errors` of the cases that meet `condition`."""
    errors = [skill.errors(run, **score).query(case=condition) for run in runs]
    return xr.concat([own for own in errors if own.size], "case", join="inner")


def with_coarse_model(errors: xr.DataArray) -> xr.DataArray:
    """The same non-aliased `errors`, with the coarse-model 3DVAR in the usual one's place."""
    others = errors.drop_sel(filter="3DVAR")
    return others.assign_coords(filter=others["filter"].where(others["filter"] != COARSE, "3DVAR"))


def as_printed(runs: list[xr.Dataset], **score: str) -> xr.DataArray:
    """The aliased cases with the paper's M and its superresolution."""
    return pooled(runs, f"M == {M} and N == {int(runs[0].N.max())}", **score)


def ratio(errors: xr.DataArray, names: list[str], other: str) -> xr.DataArray:
    return errors.sel(filter=names) / errors.sel(filter=other, drop=True)


def outperform(errors: xr.DataArray, claim: str = "") -> Claim:
    return within(claim, ratio(errors, SPEKFS, "3DVAR"), high=1 / SLACK)


def compete(errors: xr.DataArray, claim: str = "") -> Claim:
    """The SPEKFs are comparable to 3DVAR, or better."""
    return within(claim, ratio(errors, SPEKFS, "3DVAR"), high=COMPARABLE)


def alike(errors: xr.DataArray, claim: str = "") -> Claim:
    own = errors.sel(filter=FILTERS)
    return within(claim, own.max("filter") / own.min("filter"), high=COMPARABLE)


def skilful(errors: xr.DataArray, names: list[str], claim: str) -> Claim:
    """They have a tenth less error than both the observations and the climatology."""
    trivial = errors.sel(filter=["observations", "climatology"]).min("filter")
    return within(claim, errors.sel(filter=names) / trivial, high=1 / COMPARABLE)
