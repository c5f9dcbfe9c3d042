"""A source's statement, what we measured, and the verdict that follows from the two."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

VERDICTS = ("reproduced", "partly", "not reproduced", "new")
REPRODUCED_SHARE, PARTLY_SHARE = 0.9, 0.5


@dataclass(frozen=True)
class Claim:
    claim: str
    published: str
    measured: str
    verdict: str
    note: str = ""


def holds(claim: str, published: str, measured: str, cases: ArrayLike, cause: str = "") -> Claim:
    """A statement about one or many cases: reproduced if 90 % agree, partly if half do.

    `cause` explains a shortfall, and is reported only if there is one.
    """
    cases = np.asarray(cases, dtype=bool)
    share = cases.mean() if cases.size else 0.0
    verdict = VERDICTS[0 if share >= REPRODUCED_SHARE else 1 if share >= PARTLY_SHARE else 2]
    count = f"Holds in {cases.sum()} of {cases.size} cases." if cases.size > 1 else ""
    note = count if verdict == "reproduced" else f"{count} {cause}".strip()
    return Claim(claim, published, measured, verdict, note)


def below(claim: str, ratio: ArrayLike, limit: float, cause: str = "") -> Claim:
    """A ratio of errors stays under `limit`."""
    ratio = np.asarray(ratio)
    return holds(claim, "as stated", f"error ratio {span(ratio, 4)}", ratio < limit, cause)


def near(claim: str, published: float, measured: float, tolerance: float, cause: str = "") -> Claim:
    """A number: reproduced within `tolerance` of the print, partly within twice that."""
    miss = abs(float(measured) - published)
    verdict = VERDICTS[0 if miss <= tolerance else 1 if miss <= 2 * tolerance else 2]
    note = f"Tolerance ±{tolerance:.2g}." + (f" {cause}" if verdict != "reproduced" else "")
    return Claim(claim, f"{published:g}", f"{float(measured):.3g}", verdict, note.strip())


def new(claim: str, measured: str, note: str = "") -> Claim:
    """A result that no source states."""
    return Claim(claim, "", measured, "new", note)


def listed(values: ArrayLike, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(values))


def span(values: ArrayLike, digits: int = 3) -> str:
    ends = (f"{end(values):.{digits}g}" for end in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends))
