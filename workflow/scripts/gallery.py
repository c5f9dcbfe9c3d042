"""gallery.py FIGURES README: write the gallery, as README.md among the figures."""

import json
import os
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from turbfilter.studies import prose
from turbfilter.studies.claims import BORDERLINE, VERDICTS

ORIGINS = {
    "source": "",
    "new": " Not in the source.",
    "reconstructed": " A reconstruction with our own settings.",
}
INTRODUCTION = f"""# Gallery

This page gives our findings, and then every exhibit, with a note on what to see in it. The claims
that an exhibit tests are folded away beneath it; click the line that counts them.

A verdict's confidence is the share of resamplings of our seeds, or of blocks of time, that give
it. Under {BORDERLINE} it is marked *borderline*. A verdict rests on one declared reading of the
source, and each paper's `readings` exhibit shows what the other readings give. `scorecard.csv` has
all the verdicts as a table, and `provenance.json` says what built them.

`./run snakemake --cores all TARGET` builds one exhibit. Each exhibit's cost is the CPU time that
this build spent on it and on the simulations and filter runs that it needs. Exhibits share those
runs, so their costs do not add up. Built alone, an exhibit may also compile for a minute or two.
The workflow generates this page.
"""
FINDINGS = "## What we find"  # the README's section, which this page repeats


def findings(readme: str, root: str) -> str:
    """Return the README's summary, with its links changed to work from the gallery."""
    section = readme.partition(FINDINGS)[2].partition("\n## ")[0]
    return FINDINGS + re.sub(r"\]\((?!\w+:)", f"]({root}/", section)


def tables(figures: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of exhibits, and the scorecard as text."""
    scorecard = pd.read_csv(figures / "scorecard.csv", dtype=str, na_filter=False)
    return pd.read_csv(figures / "exhibits.csv", na_filter=False), scorecard


def main_claims(scorecard: pd.DataFrame, study: Any) -> pd.DataFrame:
    """Return the scorecard's rows for the main conclusions of a study's source."""
    return scorecard[(scorecard["study"] == study) & (scorecard["weight"] == "main")]


def anchor(stem: str) -> str:
    """Return the anchor that GitHub gives to the heading of an exhibit."""
    return stem.replace("/", "")


def link(stem: str, text: str = "") -> str:
    """Return a Markdown link to an exhibit on the same page."""
    return f"[{text or stem}](#{anchor(stem)})" if stem else ""


def folded(summary: str, text: str) -> str:
    """Return Markdown that shows the summary, and the text only after a click."""
    return f"<details><summary>{summary}</summary>\n\n{text}\n\n</details>"


def counted(claims: pd.DataFrame, noun: str) -> str:
    """Return a count of the claims by verdict, such as "3 claims: 2 reproduced, 1 partly"."""
    counts = claims["verdict"].value_counts()
    parts = [f"{counts[v]} {'of our own' if v == 'new' else v}" for v in VERDICTS if v in counts]
    return f"{len(claims)} {noun}{'s' * (len(claims) > 1)}: {', '.join(parts)}"


def conclusions(claims: pd.DataFrame) -> str:
    """Return a list of main claims, each with its verdict, its cause and a link to its exhibit."""
    items = []
    for row in prose.described(claims).itertuples():
        judged = link(f"{row.study}/{row.exhibit}", str(row.exhibit))
        holding = f" It holds under {row.holds_under} readings." if row.holds_under else ""
        evidence = f", with its evidence in {link(str(row.evidence))}" if row.evidence else ""
        why = f" The cause is *{row.cause}*{evidence}." if row.cause else ""
        items.append(f"- **{row.verdict}**: {row.claim} ({row.where}). See {judged}.{holding}{why}")
    return "\n".join(items)


def source_of(study: Any) -> str:
    """Return the line that names a study's source, which is its package's docstring."""
    return str(import_module(f"turbfilter.studies.{study}").__doc__)


def caption_of(exhibit: Any) -> str:
    """Return an exhibit's caption in Markdown, with a note if it is not the source's own."""
    return prose.escaped(exhibit.caption) + ORIGINS[exhibit.origin]


def description(exhibit: Any) -> str:
    """Return an exhibit's caption in italics, followed by what to see in it."""
    return f"*{caption_of(exhibit)}* {prose.escaped(exhibit.to_see)}".strip()


def duration(seconds: float) -> str:
    """Return a CPU time in whole seconds or minutes, since it varies from build to build."""
    if seconds < 90:
        return f"{max(1, round(seconds))} CPU-second{'s' * (round(seconds) > 1)}"
    return f"{round(seconds / 60)} CPU-minutes"


def cost(target: str, provenance: dict[str, Any]) -> str:
    """Return what an exhibit costs to build, and what it costs to redraw from stored runs."""
    whole = provenance["cpu_seconds_with_runs"][target]
    own = provenance["rules"][target]["cpu_seconds"]
    return f"costs {duration(whole)}" + f", or {duration(own)} to redraw" * (whole > own)


def entry(
    exhibit: Any, scorecard: pd.DataFrame, provenance: dict[str, Any], root: str
) -> list[str]:
    """Return the paragraphs of one exhibit: its heading, caption, picture, links and claims."""
    stem, target = f"{exhibit.study}/{exhibit.id}", f"{exhibit.study}_{exhibit.id}"
    links = [f"[notebook]({root}/{exhibit.notebook})"]
    links += [f"[numbers]({stem}.csv)"] * (exhibit.kind != "picture")
    links += [f"[table]({stem}.md)"] * (exhibit.kind == "table")
    links += [f"target `{target}`", cost(target, provenance)]
    parts = [f"### {stem}", description(exhibit), f"![{stem}]({stem}.png)", " · ".join(links)]
    own = scorecard[scorecard["study"] + "/" + scorecard["exhibit"] == stem]
    return parts + [folded(counted(own, "claim"), prose.as_list(own))] * bool(len(own))


def study_heading(study: Any, root: str) -> list[str]:
    """Return a study's heading, and a line with its source and a link to its page."""
    return [f"## {study}", f"{source_of(study)} [Settings and departures]({root}/docs/{study}.md)"]


def main(figures: Path, readme: Path) -> None:
    """Write the gallery's page into the folder of the figures."""
    index, scorecard = tables(figures)
    provenance = json.loads((figures / "provenance.json").read_text("utf-8"))
    root = Path(os.path.relpath(Path.cwd(), figures)).as_posix()
    studies = " · ".join(link(study) for study in index["study"].unique())
    page = [INTRODUCTION, f"The studies: {studies}", findings(readme.read_text("utf-8"), root)]
    for study, exhibits in index.groupby("study", sort=False):
        page += study_heading(study, root)
        if len(claims := main_claims(scorecard, study)):
            page.append(folded(counted(claims, "main conclusion"), conclusions(claims)))
        for exhibit in exhibits.itertuples():
            page += entry(exhibit, scorecard, provenance, root)
    (figures / "README.md").write_text("\n\n".join(part.strip() for part in page) + "\n", "utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
