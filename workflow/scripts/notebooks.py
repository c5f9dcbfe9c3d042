"""What can be read from a notebook without running it."""

import ast
import json
from pathlib import Path
from typing import Any


def code(notebook: str | Path, tag: str | None = None) -> str:
    """The notebook's code cells, or only those with a tag."""
    cells = json.loads(Path(notebook).read_text("utf-8"))["cells"]
    return "\n".join(
        "".join(cell["source"])
        for cell in cells
        if cell["cell_type"] == "code" and (tag is None or tag in cell["metadata"].get("tags", []))
    )


def defaults(notebook: str | Path) -> dict[str, Any]:
    """The parameters cell, which holds only assignments of literals."""
    return {
        ast.unparse(node.targets[0]): ast.literal_eval(node.value)
        for node in ast.parse(code(notebook, "parameters")).body
        if isinstance(node, ast.Assign)
    }


def check_parameters(notebook: str | Path, parameters: dict[str, Any]) -> None:
    """papermill only warns about a parameter that the notebook lacks."""
    known = defaults(notebook)
    if unknown := sorted(set(parameters) - set(known)):
        raise ValueError(f"{notebook} has no parameter {', '.join(unknown)}; it has {list(known)}")
