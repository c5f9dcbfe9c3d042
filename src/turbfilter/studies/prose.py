"""The scorecard's rows as Markdown, for the notebooks and the gallery."""

import re

import pandas as pd

from turbfilter.studies.claims import BORDERLINE, COLUMNS


def escaped(text: str) -> str:
    """Return the text with the characters escaped that Markdown or its tables would interpret."""
    return re.sub(r"([\\|*_`<$])", r"\\\1", text)


def described(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Return the scorecard with its text escaped and its borderline verdicts marked.

    The new column `holds_under` counts the readings under which a claim holds, as in "3 of 7".
    """
    # Scorecards of releases up to 0.2.0 do not count the readings.
    text = scorecard.assign(**{name: "" for name in COLUMNS if name not in scorecard})
    prose = ["claim", "where", "published", "measured", "note"]
    text[prose] = text[prose].map(escaped)
    doubtful = pd.to_numeric(text["confidence"], errors="coerce") < BORDERLINE
    text.loc[doubtful, "verdict"] += " (borderline)"
    counts = text["readings_holding"] + " of " + text["readings"]
    return text.assign(holds_under=counts.where(~text["readings"].isin(["", "1"]), ""))


def as_list(scorecard: pd.DataFrame) -> str:
    """Return the claims as a Markdown list, which fits narrow screens as a wide table would not."""
    items = []
    for row in described(scorecard).itertuples():
        source = f"{row.where}; a main conclusion" if row.weight == "main" else row.where
        evidence = f" in `{row.evidence}`" if row.evidence else ""
        details = {
            "Published": row.published,
            "Measured": row.measured,
            "Confidence": row.confidence,
            "Readings under which it holds": row.holds_under,
            "Cause": row.cause and f"{row.cause}{evidence}",
        }
        sentences = [f"*{key}:* {value}." for key, value in details.items() if value]
        heading = f"**{row.verdict}**: {row.claim} ({source})."
        items.append(f"- {heading}\\\n  {' '.join([*sentences, str(row.note)]).strip()}")
    return "\n\n".join(items)
