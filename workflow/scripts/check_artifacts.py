"""Check a folder of built exhibits. Every problem is printed, and any problem fails the check."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from catalogue import SUFFIXES
from turbfilter.studies.claims import CAUSES, COLUMNS, EVIDENCED, VERDICTS
from turbfilter.studies.readings import DECLARED

SCORECARD_COLUMNS = ["study", "exhibit", *COLUMNS]
SUMMARIES = ("scorecard.csv", "exhibits.csv", "README.md", "provenance.json")
OPTIONAL = ("auto", "auto_low", "auto_high")  # empty for a filter without inflation="auto"
LEAST_INK = 0.005  # the share of pixels, below the title, that must differ from the background
LARGEST_FOLDER = 35e6  # bytes


def image_problems(path: Path) -> Iterator[str]:
    """Yield a message if an image is unreadable or blank."""
    try:
        pixels = np.asarray(Image.open(path).convert("L"), dtype=int)
    except OSError:
        yield f"{path} is not a readable image"
        return
    body = pixels[len(pixels) // 8 :]
    if np.mean(np.abs(body - np.median(body)) > 16) < LEAST_INK:
        yield f"{path} is blank"


def table_problems(path: Path, columns: list[str]) -> Iterator[str]:
    """Yield a message if a CSV file has the wrong columns, no rows, or an unexplained NaN."""
    try:
        table = pd.read_csv(path)
    except ValueError:
        yield f"{path} is not a readable table"
        return
    if list(table.columns) != columns or table.empty:
        yield f"{path} needs rows under {columns}, but has {len(table)} under {list(table.columns)}"
        return
    required = table.drop(columns=list(OPTIONAL), errors="ignore")
    gaps = required.replace([np.inf, -np.inf], np.nan).isna().any(axis=1)
    if "diverged" in table:
        gaps &= ~(table["diverged"] > 0)
    if gaps.any():
        yield f"{path} has a NaN that no divergence explains, on line {gaps.idxmax() + 2}"


def notebook_problems(path: Path) -> Iterator[str]:
    """Yield a message for each cell of an executed notebook that failed or did not run."""
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if any(output["output_type"] == "error" for output in cell.get("outputs", [])):
            yield f"{path} holds an error"
        elif cell["cell_type"] == "code" and cell["execution_count"] is None:
            yield f"{path} has a cell that did not run"


def scorecard_problems(path: Path, index: pd.DataFrame) -> Iterator[str]:
    """Yield a message for each invalid column of the scorecard, and each missing claim."""
    table = pd.read_csv(path, dtype=str, na_filter=False)
    if list(table.columns) != SCORECARD_COLUMNS:
        yield f"{path} needs the columns {SCORECARD_COLUMNS}"
        return
    if unknown := set(table["verdict"]) - set(VERDICTS):
        yield f"{path} has the unknown verdicts {unknown}"
    short = table["verdict"].isin(["partly", "not reproduced"])
    exhibits = index["study"] + "/" + index["id"]
    confidence = pd.to_numeric(table["confidence"].replace("", "1"), errors="coerce")
    sound = {
        "where": table["where"] != "",
        "weight": table["weight"].isin(["main", "detail"]),
        "confidence": confidence.between(0, 1),
        "cause": table["cause"].isin(CAUSES).where(short, table["cause"] == ""),
        "evidence": table["evidence"].isin(exhibits) == table["cause"].isin(EVIDENCED),
    }
    for column, right in sound.items():
        if not right.all():
            yield f"{path} has a wrong `{column}` on line {right.idxmin() + 2}"
    judged = set(zip(table["study"], table["exhibit"], strict=True))
    for row in index[index["kind"] != "picture"].itertuples():
        if (row.study, row.id) not in judged:
            yield f"{path} has no claim for {row.study}/{row.id}"
    for study, rows in table[table["verdict"] != "new"].groupby("study"):
        yield from reading_problems(path.parent / str(study) / "readings.csv", rows)


def reading_problems(path: Path, scorecard: pd.DataFrame) -> Iterator[str]:
    """Yield a message wherever a study's readings.csv disagrees with the scorecard's counts."""
    tried = scorecard["readings"] != "1"
    if not path.is_file():
        yield from (f"{path} is needed for: {claim}" for claim in scorecard["claim"][tried])
        return
    grid = pd.read_csv(path, dtype=str, na_filter=False)
    for row in scorecard[tried | (scorecard["weight"] == "main")].itertuples():
        own = grid[grid["claim"] == row.claim]
        declared = own["verdict"][own["reading"] == DECLARED].tolist()
        found = declared, str(len(own)), str((own["verdict"] == "reproduced").sum())
        if found != ([row.verdict], row.readings, row.readings_holding):
            yield f"{path} disagrees with the scorecard on: {row.claim}"
    for claim in sorted(set(grid["claim"]) - set(scorecard["claim"])):
        yield f"{path} has a claim that the scorecard lacks: {claim}"


def folder_problems(figures: Path, index_file: Path, executed: Path | None = None) -> Iterator[str]:
    """Yield the problems of `figures`, which must hold exactly what the index lists.

    `executed` is the folder of the executed notebooks, if they are to be checked too.
    """
    index = pd.read_csv(index_file, na_filter=False)
    expected: dict[Path, list[str]] = {figures / name: [] for name in SUMMARIES}
    for row in index.itertuples():
        for suffix in SUFFIXES[row.kind]:
            expected[figures / row.study / f"{row.id}.{suffix}"] = row.columns.split()
        if executed:
            expected[executed / row.study / f"{row.id}.ipynb"] = []
    for path, columns in expected.items():
        if not path.is_file() or path.stat().st_size == 0:
            yield f"{path} is missing or empty"
        elif path.suffix == ".png":
            yield from image_problems(path)
        elif path.suffix == ".ipynb":
            yield from notebook_problems(path)
        elif path.name == "scorecard.csv":
            yield from scorecard_problems(path, index)
        elif path.name == "exhibits.csv" and path.read_bytes() != index_file.read_bytes():
            yield f"{path} is out of date"
        elif path.suffix == ".csv" and columns:
            yield from table_problems(path, columns)
    present = [path for path in figures.rglob("*") if path.is_file() and path.suffix != ".pdf"]
    yield from (f"{path} belongs to no exhibit" for path in present if path not in expected)
    # The budget is for what git stores; a build checked with its notebooks is a scratch build.
    if not executed and sum(path.stat().st_size for path in present) > LARGEST_FOLDER:
        yield f"{figures} is larger than {LARGEST_FOLDER / 1e6:g} MB"


def main(arguments: list[str]) -> int:
    """Print every problem of the folder, and return 1 if there is any."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path)
    parser.add_argument("--index", type=Path, help="the exhibits.csv of a fresh build")
    parser.add_argument("--notebooks", type=Path, help="also check these executed notebooks")
    options = parser.parse_args(arguments)
    index = options.index or options.figures / "exhibits.csv"
    problems = list(folder_problems(options.figures, index, options.notebooks))
    print("\n".join(problems) or f"{options.figures}: complete and sound")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
