"""The paper's words as criteria, and the cause that the paper shows only one example."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.studies.causes import UNUSUAL
from turbfilter.studies.claims import COMPARABLE, SLACK, Cause, Claim, holds, listed, span
from turbfilter.studies.interactive_kf.published import tolerance
from turbfilter.studies.resampling import observed

ABOUT = 0.25  # the relative tolerance of a value that the paper gives as "about"
FAITHFUL = 0.05  # A filter traces the regimes if it is wrong for under this share of the time.
USELESS = 100  # the Δ of the observations themselves


def lower(claim: str, better: xr.DataArray, worse: xr.DataArray, by: float = SLACK) -> Claim:
    """Judge whether, in each case, `worse` exceeds `better` by the factor `by`."""
    means = (float(observed(values).mean()) for values in (better, worse))
    measured = "{:.3g} against {:.3g}".format(*means)
    return holds(claim, "as stated", measured, by * better < worse)


def much_lower(claim: str, better: xr.DataArray, worse: xr.DataArray) -> Claim:
    return lower(claim, better, worse, COMPARABLE)


def cures(claim: str, better: xr.DataArray, worse: xr.DataArray) -> Claim:
    """Judge whether `better` is a much lower Δ than `worse`, and also beats the observations."""
    cured = (COMPARABLE * better < worse) & (better < USELESS)
    return holds(claim, "as stated", much_lower(claim, better, worse).measured, cured)


def between(claim: str, values: xr.DataArray, low: float, high: float) -> Claim:
    """Judge whether the values lie in the paper's range of Δ, widened by the tables' tolerance."""
    inside = (values >= low - tolerance(low)) & (values <= high + tolerance(high))
    published = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return holds(claim, published, span(values), inside)


def in_order(values: xr.DataArray, *names: str) -> xr.DataArray:
    """Return whether the values rise by at least 2 % from each named filter to the next."""
    steps = [SLACK * values.sel(filter=a) < values.sel(filter=b) for a, b in pairwise(names)]
    return xr.concat([step.reset_coords(drop=True) for step in steps], "pair").all("pair")


def rising(claim: str, values: xr.DataArray, *names: str) -> Claim:
    """Judge whether the values rise from each named filter to the next."""
    measured = ", ".join(f"{name} {listed(values.sel(filter=name))}" for name in names)
    return holds(claim, "as stated", measured, in_order(values, *names))


def traces(claim: str, wrong_share: xr.DataArray, expected: Any = True) -> Claim:
    """Judge whether a filter traces the regimes where that is `expected`, and only there."""
    measured = f"wrong {listed(100 * wrong_share, 2)} % of the time"
    return holds(claim, "as stated", measured, (wrong_share < FAITHFUL) == expected)


def one_example(kind: str, alike: Any, evidence: str) -> Cause:
    """Return the cause "chance" if enough of our examples are like the paper's single example.

    `kind` names the example, such as a section or a switch, and `alike` says which of ours are like
    it. We ask for a share, because among thousands of examples nearly anything occurs once.
    """
    share = np.mean(np.asarray(alike))
    ours = f"{share:.1%} of our {np.size(alike):,}"
    if share >= UNUSUAL:
        return Cause("chance", f"The paper describes one {kind}, and {ours} are like it.", evidence)
    return Cause("unknown", f"The paper describes one {kind}, but only {ours} are like it.")
