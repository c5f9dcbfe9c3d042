"""The scorecard's rows as Markdown, for the notebooks and the gallery."""

import re

import pandas as pd

from turbfilter.studies.claims import BORDERLINE


def escaped(text: str) -> str:
    """Safe in Markdown, and in its tables."""
    return re.sub(r"([\\|*_`<$])", r"\\\1", text)


def described(scorecard: pd.DataFrame) -> pd.DataFrame:
    """With its prose escaped, and a doubtful verdict marked."""
    text = scorecard.copy()
    prose = ["claim", "where", "published", "measured", "note"]
    text[prose] = text[prose].map(escaped)
    doubtful = pd.to_numeric(text["confidence"], errors="coerce") < BORDERLINE
    text.loc[doubtful, "verdict"] += " (borderline)"
    return text


def as_list(scorecard: pd.DataFrame) -> str:
    """One item for each claim. Unlike a table of ten columns, it reads on any screen."""
    items = []
    for row in described(scorecard).itertuples():
        source = f"{row.where}; a main conclusion" if row.weight == "main" else row.where
        evidence = f" in `{row.evidence}`" if row.evidence else ""
        details = {
            "Published": row.published,
            "Measured": row.measured,
            "Confidence": row.confidence,
            "Cause": row.cause and f"{row.cause}{evidence}",
        }
        sentences = [f"*{key}:* {value}." for key, value in details.items() if value]
        heading = f"**{row.verdict}**: {row.claim} ({source})."
        items.append(f"- {heading}\\\n  {' '.join([*sentences, str(row.note)]).strip()}")
    return "\n\n".join(items)
