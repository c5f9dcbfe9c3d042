"""A source's statement, what we measured, and the verdict that follows from the two.

The criteria here take plain numbers, or DataArrays from `resampling`. With the latter, each
bootstrap draw gets its own verdict, and the share that agrees is the claim's confidence.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import by_draw, observed

VERDICTS = ("reproduced", "partly", "not reproduced", "new")
REPRODUCED, PARTLY, NOT_REPRODUCED, NEW = range(4)
CAUSES = ("shown", "reading", "range", "chance", "suspected", "unknown")  # from the strongest
EVIDENCED = CAUSES[:4]  # These name the exhibit that holds their evidence.
COLUMNS = (
    *("claim", "published", "measured", "verdict", "note"),
    *("where", "weight", "confidence", "cause", "evidence", "readings", "readings_holding"),
)
REPRODUCED_SHARE, PARTLY_SHARE = 0.9, 0.5
BORDERLINE = 0.8  # a confidence below this is marked
# The sources' words, as ratios of errors. "Better" needs more than SLACK, "much better" COMPARABLE.
SLACK, COMPARABLE = 1.02, 1.1


class Cause(NamedTuple):
    """Why a claim falls short. `status` is one of CAUSES; the module `causes` makes these."""

    status: str
    text: str
    evidence: str = ""


@dataclass(frozen=True, eq=False)
class Claim:
    """One statement, with its verdict on our data and on each bootstrap draw of them."""

    claim: str
    published: str
    measured: str
    ranks: np.ndarray = field(repr=False)  # each draw's index into VERDICTS
    basis: str = ""  # the count or the tolerance behind the verdict
    causes: tuple[Cause, ...] = ()
    where: str = ""
    weight: str = "detail"
    other_readings: Mapping[str, "Claim"] = field(default_factory=dict, repr=False)

    @property
    def verdict(self) -> str:
        return VERDICTS[self.ranks[0]]

    @property
    def falls_short(self) -> bool:
        """Whether the claim is only partly reproduced, or not at all."""
        return self.ranks[0] in (PARTLY, NOT_REPRODUCED)

    @property
    def confidence(self) -> float | None:
        """The share of the resamplings that give this verdict."""
        return float(np.mean(self.ranks[1:] == self.ranks[0])) if len(self.ranks) > 1 else None

    @property
    def outcome(self) -> str:
        """The verdict and its numbers as a clause, such as "it holds (ratio 0.9)"."""
        count = self.basis.removeprefix("Holds in ") if self.basis.startswith("Holds") else ""
        numbers = "; ".join(filter(None, [self.measured, count.rstrip(".")]))
        return f"it {('holds', 'holds only partly', 'fails')[self.ranks[0]]} ({numbers})"

    @property
    def cause(self) -> Cause:
        """The strongest of the causes that were tried, with the explanations of all of them."""
        if not self.falls_short:
            return Cause("", "")
        tried = self.causes or (Cause("unknown", "No cause has been found."),)
        best = min(tried, key=lambda cause: CAUSES.index(cause.status))
        return best._replace(text=" ".join(cause.text for cause in tried))

    def because(self, *causes: Cause) -> Self:
        """Return the claim with these causes, which are reported only if it falls short."""
        return replace(self, causes=(*self.causes, *causes))

    def under(self, others: Mapping[str, "Claim"], evidence: str) -> Self:
        """Return the claim with its verdicts under other readings, which are given by name.

        Give every listed reading that can affect the claim, and no other. If the claim falls short
        but holds under one of them, that is a cause, and `evidence` is the exhibit that shows it.
        """
        if self.other_readings or DECLARED in others:
            raise ValueError(f"give the readings once, and without the declared one: {self.claim}")
        holding = [name for name, other in others.items() if not other.falls_short]
        text = f"It holds under another reading: {'; '.join(holding)}."
        causes = (*self.causes, Cause("reading", text, evidence)) if holding else self.causes
        return replace(self, other_readings=dict(others), causes=causes)

    def row(self) -> dict[str, str]:
        """Return the claim's row of the scorecard, with the keys in COLUMNS."""
        if not self.where:
            raise ValueError(f"say where the source claims this, with `stated`: {self.claim}")
        cause, confidence = self.cause, self.confidence
        each = [self, *self.other_readings.values()]
        counts = len(each), sum(not claim.falls_short for claim in each)
        values = (
            *(self.claim, self.published, self.measured, self.verdict),
            f"{self.basis} {cause.text}".strip(),
            *(self.where, self.weight, "" if confidence is None else f"{confidence:.2f}"),
            *(cause.status, cause.evidence),
            *("" if self.ranks[0] == NEW else str(count) for count in counts),
        )
        return dict(zip(COLUMNS, values, strict=True))


def stated(where: str, *claims: Claim) -> list[Claim]:
    """Return the claims as details that the source states in this section, figure or slide."""
    return [replace(claim, where=where) for claim in claims]


def concluded(where: str, *claims: Claim) -> list[Claim]:
    """Return the claims as main conclusions, which the source states in this place."""
    return [replace(claim, where=where, weight="main") for claim in claims]


def holds(claim: str, published: str, measured: str, cases: Any) -> Claim:
    """Judge a statement from its true or false `cases`.

    It is reproduced if 90 % of the cases are true, and partly reproduced if half of them are.
    """
    agree = by_draw(cases).astype(bool)
    count = agree.shape[1]
    if count == 0:
        raise ValueError(f"there are no cases to judge: {claim}")
    share = agree.mean(axis=1)
    ranks = _ranks(share >= REPRODUCED_SHARE, share >= PARTLY_SHARE)
    basis = f"Holds in {agree[0].sum()} of {count} cases." if count > 1 else ""
    return Claim(claim, published, measured, ranks, basis)


def within(claim: str, ratio: Any, low: float = -np.inf, high: float = np.inf) -> Claim:
    """Judge the statement that each `ratio` lies above `low` and below `high`.

    A NaN, such as the ratio of two diverged runs, counts against the statement.
    """
    inside = (ratio > low) & ((ratio < high) | (high == np.inf))
    limits = [f"over {low:.3g}"] * bool(low > -np.inf) + [f"under {high:.3g}"] * bool(high < np.inf)
    return holds(claim, f"a ratio {' and '.join(limits)}", f"ratio {span(ratio)}", inside)


def near(claim: str, published: float, measured: Any, tolerance: float) -> Claim:
    """Judge a printed number: reproduced within `tolerance`, and partly within twice that."""
    values = by_draw(measured).astype(float).squeeze(axis=1)
    miss = abs(values - published)
    ranks = _ranks(miss <= tolerance, miss <= 2 * tolerance)
    return Claim(claim, f"{published:g}", f"{values[0]:.3g}", ranks, f"Tolerance ±{tolerance:.3g}.")


def all_of(claim: str, parts: Iterable[Claim], published: str = "as stated") -> Claim:
    """Judge a statement of several parts, so that a part with many cases cannot outvote the rest.

    It is reproduced if every part is, and partly if half the parts hold at least partly. Its cause
    is the weakest of those of the parts that fall short.
    """
    parts = list(parts)
    if any(part.other_readings for part in parts):
        raise ValueError(f"judge the whole statement under each reading, not its parts: {claim}")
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
    """Return the row for a result of ours that no source states."""
    return Claim(claim, "", measured, np.array([NEW]), note, where="not in the source")


def diagnosis(claim: str, measured: str, tried: int, note: str = "") -> Claim:
    """Return the row for a variant that we found by searching for agreement with the source."""
    searched = f"Readings tried: {tried:,}. A diagnosis changes no verdict."
    return new(f"Diagnosis: {claim}", measured, f"{searched} {note}".strip())


def _ranks(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Return each draw's index into VERDICTS, from whether it holds wholly or in part."""
    return np.select([whole, part], [REPRODUCED, PARTLY], NOT_REPRODUCED)


def listed(values: Any, digits: int = 3) -> str:
    """Format the measured values, without their resamplings, as a list."""
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(observed(values)))


def span(values: Any, digits: int = 3) -> str:
    """Format the range of the measured values, without their resamplings, as "low to high"."""
    values = np.ravel(observed(values))
    if np.isnan(values).all():
        return "undefined"
    ends = (f"{end(values):.{digits}g}" for end in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends))
