"""Whether a rebuilt table agrees with the committed one, by the rules in config/tolerances.yaml."""

from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import Any

import numpy as np
import pandas as pd

import settings

RULES = settings.read("tolerances")
# What becomes of each number or verdict. The report's table has one column for each.
TIGHT, SAME, CHANCE, UNJUDGED, WRONG = OUTCOMES = ("tight", "same", "chance", "unjudged", "wrong")
BAND_IN_SDS = 2.56  # the width of a Gaussian's 10–90 % band


@dataclass
class Agreement:
    """How many of a table's numbers had each outcome, and a message for each kind of fault."""

    counts: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def of_numbers(
    name: str, old: pd.DataFrame, new: pd.DataFrame, scale: str, same_machine: bool = False
) -> Agreement:
    """Compare the table `name`, such as "textbook/table1_1", of a build at this `scale`.

    On the `same_machine` even a chaotic run repeats itself, so every number is held tightly.
    """
    if list(old.columns) != list(new.columns):
        return Agreement(problems=[f"it has the columns {list(new)}, and not {list(old)}"])
    chaotic = chaotic_rows(name, old, scale) & (not same_machine)
    widths = _band_widths(old)
    scores = list(widths) or [old.columns[-1]]
    if len(old) != len(new):
        if scale == "smoke" and chaotic.all():
            return Agreement(Counter({UNJUDGED: len(old) * len(scores)}))
        return Agreement(problems=[f"it has {len(new)} rows, and not {len(old)}"])

    same = {key: _same(old[key], new[key]) for key in old if key not in RULES["timings"]}
    measured = [
        column
        for column, tables in RULES["measured_settings"].items()
        if column in same and fnmatch(name, tables)
    ]
    # Where such a setting has changed, the two rows come from different experiments.
    comparable = chaotic & np.all([same[column] for column in measured], axis=0)
    loose = [*scores, *measured, *RULES["not_judged_if_chaotic"]]
    found = Agreement()
    for column, equal in same.items():
        outcome = np.where(equal, TIGHT, WRONG).astype(object)
        if column in loose or scale == "smoke":
            outcome[chaotic] = np.where(equal, SAME, UNJUDGED)[chaotic]
        if column in widths and scale == "paper":
            judged = comparable & (widths[column] > 0)
            near = _within_chance(old[column], new[column], widths[column])
            outcome[judged & ~equal & near] = CHANCE
            # Among thousands of random numbers, a few must fall outside any useful bound.
            if (far := judged & ~equal & ~near).sum() > RULES["outliers"] * judged.sum():
                outcome[far] = WRONG
        if (wrong := outcome == WRONG).any():
            row = int(wrong.argmax())
            found.problems.append(
                f"`{column}` differs in {wrong.sum()} of {len(old)} rows. On line {row + 2} it is "
                f"{new[column].iloc[row]}, and was {old[column].iloc[row]}"
            )
        if column in scores:  # The other columns must agree too, but are not counted.
            found.counts.update(outcome[old[column].notna() | wrong])
    return found


def of_verdicts(old: pd.DataFrame, new: pd.DataFrame) -> Agreement:
    """Compare the verdicts of a study's part of the scorecard, or of its readings.csv."""
    scorecard = "confidence" in old
    keys = ["exhibit", "claim"] if scorecard else ["reading", "claim"]
    both = old.merge(new, "outer", keys, suffixes=("_old", "")).fillna(
        {"verdict_old": "absent", "verdict": "absent"}
    )
    if scorecard:
        unsure = (both[["confidence_old", "confidence"]] < RULES["sure"]).any(axis=1)
    else:
        unsure = both[["borderline_old", "borderline"]].eq(True).any(axis=1)
    present = both[["verdict_old", "verdict"]].ne("absent").all(axis=1)
    changed = both["verdict"] != both["verdict_old"]
    # A readings.csv marks only the most doubtful verdicts, so a few of its others may change too.
    if not scorecard and (changed & ~unsure).sum() <= RULES["outliers"] * len(both):
        unsure[:] = True
    found = Agreement(Counter({SAME: int((~changed).sum())}))
    for row, by_chance in zip(
        both[changed].to_dict("records"), (unsure & present)[changed], strict=True
    ):
        found.counts[CHANCE if by_chance else WRONG] += 1
        (found.remarks if by_chance else found.problems).append(
            f"{row['verdict_old']} -> {row['verdict']} ({row[keys[0]]}): {row['claim']}"
        )
    return found


def chaotic_rows(name: str, table: pd.DataFrame, scale: str) -> np.ndarray:
    """Return which rows of a table come from runs in which a rounding error can grow."""
    chaotic = np.zeros(len(table), bool)
    for rule in RULES["chaotic"]:
        if scale in rule.get("scales", [scale]) and any(fnmatch(name, t) for t in rule["tables"]):
            chaotic |= np.asarray(table.eval(rule.get("rows", "True"), engine="python"), bool)
    if "diverged" in table:
        chaotic |= (table["diverged"] > 0).to_numpy()
    return chaotic


def _same(old: pd.Series, new: pd.Series) -> np.ndarray:
    """Return where two columns are equal, up to rounding if they hold numbers."""
    if old.dtype.kind in "fi" and new.dtype.kind in "fi":
        return np.isclose(new, old, RULES["relative"], RULES["absolute"], equal_nan=True)
    return ((old == new) | (old.isna() & new.isna())).to_numpy()


def _band_widths(table: pd.DataFrame) -> dict[str, Any]:
    """Return the width of each score's band. It is ∞ where the band ends on a diverged run."""
    widths = {
        name: BAND_IN_SDS * table[f"{name}_sd"] for name in table if f"{name}_sd" in table.columns
    }
    for band in RULES["bands"]:
        if band["low"] in table:
            score = next(name for name in band["scores"] if name in table)
            widths[score] = table[band["high"]] - table[band["low"]]
    return {name: width.fillna(np.inf).to_numpy() for name, width in widths.items()}


def _within_chance(old: pd.Series, new: pd.Series, width: np.ndarray) -> np.ndarray:
    """Return where a chaotic score has moved by no more than its sampling error allows."""
    moved = (pd.to_numeric(new, errors="coerce") - old).abs()
    return np.isinf(width) | (moved <= width + RULES["beyond_band"] * old.abs()).to_numpy()
