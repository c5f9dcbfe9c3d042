"""What can be read from a notebook without running it."""

import ast
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

MAGIC = re.compile(r"^([ \t]*)(%time[ \t]+|(?:\w+ *= *)?[%!].*$|[\w.]+\?+$)", re.MULTILINE)


def code(notebook: str | Path, tag: str | None = None) -> str:
    """The notebook's code cells as plain Python, or only those with a tag."""
    cells = json.loads(Path(notebook).read_text("utf-8"))["cells"]
    return "\n".join(
        _python("".join(cell["source"]))
        for cell in cells
        if cell["cell_type"] == "code" and (tag is None or tag in cell["metadata"].get("tags", []))
    )


def _python(cell: str) -> str:
    """A cell that still does not parse is left out, so that it fails only its own notebook."""
    plain = MAGIC.sub(lambda found: found[1] + "pass" * (found[2].strip() != "%time"), cell)
    for candidate in (cell, plain):
        with suppress(SyntaxError):
            ast.parse(candidate)
            return candidate
    return ""


def defaults(notebook: str | Path, tag: str = "parameters") -> dict[str, Any]:
    """The assignments of the parameters cell. An expression is given as its text."""
    return {
        ast.unparse(node.targets[0]): _value(node.value)
        for node in ast.parse(code(notebook, tag)).body
        if isinstance(node, ast.Assign)
    }


def _value(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return ast.unparse(node)


def check_parameters(notebook: str | Path, parameters: dict[str, Any]) -> None:
    """papermill only warns about a parameter that the notebook lacks."""
    known = defaults(notebook)
    if unknown := sorted(set(parameters) - set(known)):
        raise ValueError(f"{notebook} has no parameter {', '.join(unknown)}; it has {list(known)}")
