"""Criteria for the slides' words, which come without numbers. Scores are over `filter` and `seed`.

We divide errors record by record, since all filters see the same records.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.studies.claims import SLACK, Claim, within
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import mean, median
from turbfilter.studies.superresolution.choices import AGAINST_OI, CORRELATION, MEAN, NAIVE_RIVAL
from turbfilter.studies.superresolution.signals import NAIVE, OI, ONE_MODE, UNFILTERED

SIGNIFICANT = 0.9  # "significant skill" is a tenth less error than without a filter
BETTER = 1 / SLACK
CORRELATIONS = {"rms": "xc", "alias_rms": "alias_xc", "burst_error": "burst_xc"}


def pattern_error(correlation: xr.DataArray) -> xr.DataArray:
    """Return the relative error that is left once an estimate is given its best amplitude."""
    return (1 - correlation.clip(0, 1) ** 2) ** 0.5


def errors(run: xr.Dataset, reading: str, score: str = "rms") -> xr.DataArray:
    """Return this RMS error, or under the reading "correlation" its `pattern_error`."""
    return pattern_error(run[CORRELATIONS[score]]) if reading == CORRELATION else run[score]


def average(score: xr.DataArray, reading: str) -> xr.DataArray:
    """Return each draw's median over the records, or its mean under that reading."""
    return mean(score.fillna(np.inf)) if reading == MEAN else median(score)


def over_best(rms: xr.DataArray, name: str, rivals: Sequence[str]) -> xr.DataArray:
    """Return a filter's error over the least of its rivals' on each record.

    An overflow counts as ∞.
    """
    rms = rms.fillna(float("inf"))
    return rms.sel(filter=name, drop=True) / rms.sel(filter=list(rivals)).min("filter")


def skill_ratio(rms: xr.DataArray, name: str, reading: str = DECLARED) -> xr.DataArray:
    """Return a filter's error over that of the observations or the climatology, whichever is less.

    Under the reading "against OI", the rival is OI.
    """
    return average(over_best(rms, name, [OI] if reading == AGAINST_OI else UNFILTERED), reading)


def gain_ratio(rms: xr.DataArray, reading: str = DECLARED) -> xr.DataArray:
    """Return GCSSF's error over that of a filter that estimates only the primary mode.

    The rival is the better of the two one-mode filters, unless the reading asks for the naive one.
    """
    rivals = [NAIVE] if reading == NAIVE_RIVAL else ONE_MODE
    return average(over_best(rms, "GCSSF", rivals), reading)


def gains(claim: str, rms: xr.DataArray, reading: str = DECLARED) -> Claim:
    return within(claim, gain_ratio(rms, reading), high=BETTER)


def gains_nothing(claim: str, rms: xr.DataArray, reading: str = DECLARED) -> Claim:
    return within(claim, gain_ratio(rms, reading), BETTER, SLACK)


def burst_rival(reading: str) -> str:
    return OI if reading == AGAINST_OI else "MSM"


def burst_ratio(run: xr.Dataset, name: str, reading: str) -> xr.DataArray:
    """Return a filter's error during each record's bursts, over its rival's."""
    return over_best(errors(run, reading, "burst_error"), name, [burst_rival(reading)])


def broken_down(rms: xr.DataArray) -> xr.DataArray:
    """Return, for each record, whether a filter overflows or fails to beat the climatology."""
    return ~(rms < BETTER * rms.sel(filter="climatology", drop=True))
