"""What can be read from a notebook without running it."""

import ast
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

WRAPPER = re.compile(r"^%%(?:time|timeit|capture|prun)\b.*$|%time[ \t]+", re.MULTILINE)


def code(notebook: str | Path, tag: str | None = None) -> str:
    """Return the notebook's code cells as plain Python, or only those with a tag."""
    cells = json.loads(Path(notebook).read_text("utf-8"))["cells"]
    return "\n".join(
        _python("".join(cell["source"]))
        for cell in cells
        if cell["cell_type"] == "code" and (tag is None or tag in cell["metadata"].get("tags", []))
    )


def _python(cell: str) -> str:
    """Return a cell as plain Python. One that does not parse is left out, and fails when run."""
    for translate in (str, _without_magics):
        with suppress(SyntaxError):
            ast.parse(plain := translate(cell))
            return plain
    return ""


def _without_magics(cell: str) -> str:
    """Return a cell without IPython's magics, but keep the code that `%time` and its like wrap."""
    from IPython.core.inputtransformer2 import TransformerManager  # slow, and seldom needed

    return TransformerManager().transform_cell(WRAPPER.sub("", cell))


def defaults(notebook: str | Path, tag: str = "parameters") -> dict[str, Any]:
    """Return the values that the parameters cell assigns. An expression is given as its text."""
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
    """Refuse a parameter that the notebook lacks, about which papermill would only warn."""
    known = defaults(notebook)
    if unknown := sorted(set(parameters) - set(known)):
        raise ValueError(f"{notebook} has no parameter {', '.join(unknown)}; it has {list(known)}")
