"""The slides' words as criteria, on scores over `filter` and `seed`. They give no numbers.

Errors are divided record by record, since all filters see the same ones.
"""

from collections.abc import Sequence

import xarray as xr

from turbfilter.studies.claims import SLACK, Claim, within
from turbfilter.studies.resampling import median
from turbfilter.studies.superresolution.signals import ONE_MODE, UNFILTERED

SIGNIFICANT = 0.9  # "significant skill" is a tenth less error than without a filter
BETTER = 1 / SLACK


def over_best(rms: xr.DataArray, name: str, rivals: Sequence[str]) -> xr.DataArray:
    """A filter's error over the least of its rivals' on each record. Overflow counts as ∞."""
    rms = rms.fillna(float("inf"))
    return rms.sel(filter=name, drop=True) / rms.sel(filter=list(rivals)).min("filter")


def skill_ratio(rms: xr.DataArray, name: str) -> xr.DataArray:
    """Against the observations, or the climatology where strong aliases make that better."""
    return median(over_best(rms, name, UNFILTERED))


def gain_ratio(rms: xr.DataArray) -> xr.DataArray:
    """What estimating the aliases gains, beyond what merely allowing for them does."""
    return median(over_best(rms, "GCSSF", ONE_MODE))


def gains(claim: str, rms: xr.DataArray) -> Claim:
    return within(claim, gain_ratio(rms), high=BETTER)


def gains_nothing(claim: str, rms: xr.DataArray) -> Claim:
    return within(claim, gain_ratio(rms), BETTER, SLACK)


def broken_down(rms: xr.DataArray) -> xr.DataArray:
    """The records on which a filter does no better than the climatology, or overflows."""
    return ~(rms < BETTER * rms.sel(filter="climatology", drop=True))
