"""A source's statement, what we measured, and the verdict that follows from the two.

The criteria here take plain numbers, or DataArrays from `resampling`, which give a confidence.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from turbfilter.studies.resampling import by_draw, observed

VERDICTS = ("reproduced", "partly", "not reproduced", "new")
REPRODUCED, PARTLY, NOT_REPRODUCED, NEW = range(4)
CAUSES = ("shown", "suspected", "unknown")  # from the strongest
COLUMNS = (
    *("claim", "published", "measured", "verdict", "note"),
    *("where", "weight", "confidence", "cause", "evidence"),
)
REPRODUCED_SHARE, PARTLY_SHARE = 0.9, 0.5
BORDERLINE = 0.8  # a confidence below this is marked
# The sources' words, as ratios of errors. "Better" needs more than SLACK, "much better" COMPARABLE.
SLACK, COMPARABLE = 1.02, 1.1


class Cause(NamedTuple):
    """Why a claim falls short; `causes` makes these."""

    status: str
    text: str
    evidence: str = ""


@dataclass(frozen=True, eq=False)
class Claim:
    claim: str
    published: str
    measured: str
    ranks: np.ndarray = field(repr=False)  # each draw's index into VERDICTS
    basis: str = ""  # the count or the tolerance behind the verdict
    causes: tuple[Cause, ...] = ()
    where: str = ""
    weight: str = "detail"

    @property
    def verdict(self) -> str:
        return VERDICTS[self.ranks[0]]

    @property
    def falls_short(self) -> bool:
        return self.ranks[0] in (PARTLY, NOT_REPRODUCED)

    @property
    def confidence(self) -> float | None:
        """The share of the resamplings that give this verdict."""
        return float(np.mean(self.ranks[1:] == self.ranks[0])) if len(self.ranks) > 1 else None

    @property
    def cause(self) -> Cause:
        """The strongest of the causes that were tried, with the words of them all."""
        if not self.falls_short:
            return Cause("", "")
        tried = self.causes or (Cause("unknown", "No cause has been found."),)
        best = min(tried, key=lambda cause: CAUSES.index(cause.status))
        return best._replace(text=" ".join(cause.text for cause in tried))

    def because(self, *causes: Cause) -> Self:
        """They are reported only if the claim falls short."""
        return replace(self, causes=(*self.causes, *causes))

    def row(self) -> dict[str, str]:
        """The scorecard's COLUMNS."""
        if not self.where:
            raise ValueError(f"say where the source claims this, with `stated`: {self.claim}")
        cause, confidence = self.cause, self.confidence
        values = (
            *(self.claim, self.published, self.measured, self.verdict),
            f"{self.basis} {cause.text}".strip(),
            *(self.where, self.weight, "" if confidence is None else f"{confidence:.2f}"),
            *(cause.status, cause.evidence),
        )
        return dict(zip(COLUMNS, values, strict=True))


def stated(where: str, *claims: Claim) -> list[Claim]:
    """Claims that the source makes in this section, figure or slide."""
    return [replace(claim, where=where) for claim in claims]


def concluded(where: str, *claims: Claim) -> list[Claim]:
    """Claims of the source's abstract or conclusions."""
    return [replace(claim, where=where, weight="main") for claim in claims]


def holds(claim: str, published: str, measured: str, cases: Any) -> Claim:
    """A statement about one or many cases: reproduced if 90 % agree, partly if half do."""
    agree = by_draw(cases).astype(bool)
    count = agree.shape[1]
    if count == 0:
        raise ValueError(f"there are no cases to judge: {claim}")
    share = agree.mean(axis=1)
    ranks = _ranks(share >= REPRODUCED_SHARE, share >= PARTLY_SHARE)
    basis = f"Holds in {agree[0].sum()} of {count} cases." if count > 1 else ""
    return Claim(claim, published, measured, ranks, basis)


def within(claim: str, ratio: Any, low: float = -np.inf, high: float = np.inf) -> Claim:
    """Each ratio lies above `low` and below `high`. A NaN, as of two diverged runs, does not."""
    inside = (ratio > low) & ((ratio < high) | (high == np.inf))
    limits = [f"over {low:.3g}"] * (low > -np.inf) + [f"under {high:.3g}"] * (high < np.inf)
    return holds(claim, f"a ratio {' and '.join(limits)}", f"ratio {span(ratio)}", inside)


def near(claim: str, published: float, measured: Any, tolerance: float) -> Claim:
    """A number: reproduced within `tolerance` of the print, partly within twice that."""
    values = by_draw(measured).astype(float).squeeze(axis=1)
    miss = abs(values - published)
    ranks = _ranks(miss <= tolerance, miss <= 2 * tolerance)
    return Claim(claim, f"{published:g}", f"{values[0]:.3g}", ranks, f"Tolerance ±{tolerance:.3g}.")


def all_of(claim: str, parts: Iterable[Claim], published: str = "as stated") -> Claim:
    """A statement of several parts, of which none may hide behind the others.

    It is reproduced if every part is, and partly if half the parts hold at least partly. Its cause
    is the weakest of those of the parts that fall short.
    """
    parts = list(parts)
    each = np.array(np.broadcast_arrays(*(part.ranks for part in parts)))
    ranks = _ranks((each == REPRODUCED).all(axis=0), (each <= PARTLY).mean(axis=0) >= PARTLY_SHARE)
    measured = "; ".join(f"{part.claim}: {part.measured}" for part in parts)
    short = [part for part in parts if part.falls_short]
    basis = " ".join(
        f"{part.verdict.capitalize()}: {part.claim}. {part.basis}".strip() for part in short
    )
    causes: tuple[Cause, ...] = ()
    if any(part.causes for part in short):
        weakest = max((part.cause for part in short), key=lambda cause: CAUSES.index(cause.status))
        texts = dict.fromkeys(part.cause.text for part in short)
        causes = (weakest._replace(text=" ".join(texts)),)
    return Claim(claim, published, measured, ranks, basis, causes)


def new(claim: str, measured: str, note: str = "") -> Claim:
    """A result that no source states."""
    return Claim(claim, "", measured, np.array([NEW]), note, where="not in the source")


def diagnosis(claim: str, measured: str, tried: int, note: str = "") -> Claim:
    """A reading that was found by searching for agreement with the print."""
    searched = f"Readings tried: {tried:,}. A diagnosis changes no verdict."
    return new(f"Diagnosis: {claim}", measured, f"{searched} {note}".strip())


def _ranks(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.select([whole, part], [REPRODUCED, PARTLY], NOT_REPRODUCED)


def listed(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(observed(values)))


def span(values: Any, digits: int = 3) -> str:
    values = np.ravel(observed(values))
    if np.isnan(values).all():
        return "undefined"
    ends = (f"{end(values):.{digits}g}" for end in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends))
