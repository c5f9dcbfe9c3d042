"""The site's page for a notebook: one execution of it, and the figures of its other exhibits."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

import gallery
import notebooks

Cell = dict[str, Any]


def read(path: Path) -> dict[str, Any]:
    """Return an executed notebook, without papermill's record of paths and times."""
    notebook = json.loads(path.read_text("utf-8"))
    notebook["metadata"].pop("papermill", None)
    for cell in notebook["cells"]:
        cell["metadata"] = {"tags": cell["metadata"].get("tags", [])}
    return notebook


def lesson(exhibits: pd.DataFrame, executed: Path) -> dict[str, Any]:
    """Return the page of a notebook that makes these exhibits, itself as a notebook.

    The execution with the fewest changed parameters is shown whole. The others add their results.
    """
    executions = []
    for exhibit in exhibits.itertuples():
        path = executed / f"{exhibit.study}/{exhibit.id}.ipynb"
        defaults, given = (
            notebooks.defaults(path, tag) for tag in ("parameters", "injected-parameters")
        )
        changes = [f"{key} = {value!r}" for key, value in given.items() if value != defaults[key]]
        executions.append((changes, exhibit, read(path)))
    (changes, exhibit, page), *others = sorted(executions, key=lambda each: len(each[0]))

    cells = []
    for cell in page["cells"]:
        if _has(cell, "figure"):
            cells.append(_markdown(_description(exhibit)))
        if _has(cell, "figure", "claims"):
            cells.append(_as_result(cell, exhibit, "hide-input"))
        elif changes or not _has(cell, "injected-parameters"):
            cells.append(cell)
    if others:
        cells.append(_markdown("## The other exhibits of this notebook"))
    for own, exhibit, notebook in others:
        setting = ", ".join(f"`{change}`" for change in own if change not in changes)
        cells.append(_markdown(f"### {exhibit.id}\n\n{_description(exhibit)} Set {setting}."))
        results = [cell for cell in notebook["cells"] if _has(cell, "figure", "claims")]
        cells += [_as_result(cell, exhibit, "remove-input") for cell in results]
    return page | {"cells": [cell | {"id": f"cell-{i}"} for i, cell in enumerate(cells)]}


def _has(cell: Cell, *tags: str) -> bool:
    return not set(tags).isdisjoint(cell["metadata"]["tags"])


def _markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _as_result(cell: Cell, exhibit: Any, tag: str) -> Cell:
    """Return a cell with a tag that hides or removes its code, and a text for its image."""
    return cell | {
        "metadata": {"tags": [tag], "mystnb": {"image": {"alt": exhibit.caption, "width": "100%"}}}
    }


def _description(exhibit: Any) -> str:
    """Return an exhibit's caption in Markdown, with its anchor and its Snakemake target."""
    stem = f"{exhibit.study}/{exhibit.id}"
    numbers = f" [Its numbers](../../figures/{stem}.csv)." * (exhibit.kind != "picture")
    target = f"Its target is `{exhibit.study}_{exhibit.id}`."
    return f"({gallery.anchor(stem)})=\n{gallery.description(exhibit)} {target}{numbers}"
