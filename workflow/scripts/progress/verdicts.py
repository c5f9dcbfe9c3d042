"""How a build's verdicts differ from the committed ones."""

import csv
import io
import subprocess
from pathlib import Path

SCORECARD = "figures/scorecard.csv"
LISTED = 10  # of the added and of the removed claims; every changed verdict is listed

Verdicts = dict[tuple[str, str], str]  # by the exhibit's target and the claim


def parse(text: str, target: str | None = None) -> Verdicts:
    """Return the verdicts in a scorecard, or in the claims file of the exhibit `target`."""
    return {
        (target or f"{row['study']}_{row['exhibit']}", row["claim"]): row["verdict"]
        for row in csv.DictReader(io.StringIO(text))
    }


def baseline() -> tuple[str, Verdicts] | None:
    """Return a name and the verdicts to compare with. Call it before the build overwrites them."""
    try:
        command = ["git", "show", f"HEAD:./{SCORECARD}"]
        text = subprocess.check_output(command, encoding="utf-8", stderr=subprocess.DEVNULL)
        return "the committed ones", parse(text)
    except (OSError, subprocess.CalledProcessError, KeyError, ValueError):
        pass
    try:
        return f"those in {SCORECARD} before this build", parse(Path(SCORECARD).read_text("utf-8"))
    except (OSError, KeyError, ValueError):
        return None


def compare(old: Verdicts, new: Verdicts, name: str) -> list[str]:
    """Return lines that list the changed, added and removed verdicts. `name` describes `old`."""
    changed = [(k, f"{old[k]} -> {new[k]}") for k in new if k in old and old[k] != new[k]]
    added = [(key, new[key]) for key in new if key not in old]
    removed = [(key, old[key]) for key in old if key not in new]
    kinds = {"changed": changed, "added": added, "removed": removed}
    counts = ", ".join(f"{len(rows)} {kind}" for kind, rows in kinds.items() if rows)
    if not counts:
        return [f"Verdicts: all {len(new)} equal {name}."]
    lines = [f"Verdicts against {name}: {counts}."]
    for kind, rows in kinds.items():
        shown = rows if kind == "changed" else rows[:LISTED]
        lines += [f"  {kind:7} {target} ({how}): {claim}" for (target, claim), how in shown]
        if len(rows) > len(shown):
            lines.append(f"  and {len(rows) - len(shown)} more {kind}")
    return lines
