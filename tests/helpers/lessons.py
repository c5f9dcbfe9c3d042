"""Read a notebook as its reader does, and run its cells in this process."""

import ast
import json
import re
from pathlib import Path

import notebooks

ROOT = Path(__file__).parents[2]
LESSONS = sorted(p for p in ROOT.glob("notebooks/*/*.ipynb") if p.parent.name != "tutorials")
ASSIGNMENT = re.compile(r"`(\w+) = ([^`]+)`")


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


def cells(path, *tags):
    found = json.loads(path.read_text("utf-8"))["cells"]
    return ["".join(c["source"]) for c in found if set(tags) & set(c["metadata"].get("tags", []))]


def prose(path):
    found = json.loads(path.read_text("utf-8"))["cells"]
    return "\n\n".join("".join(c["source"]) for c in found if c["cell_type"] == "markdown")


def suggestions(path):
    """The changes of each item under "Things to try"."""
    items = prose(path).partition("## Things to try")[2].split("\n- ")[1:]
    return [{k: ast.literal_eval(v) for k, v in ASSIGNMENT.findall(item)} for item in items]


def names_in(path, *tags):
    tree = ast.parse("\n".join(cells(path, *tags)))
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def run(path, changes, *tags, show=lambda value: None):
    """Its namespace after the cells with these tags. `show` gets what each cell displays."""
    notebooks.check_parameters(path, changes)
    namespace = {}
    exec(notebooks.code(path, "parameters"), namespace)
    namespace |= changes
    for cell in cells(path, *tags):
        *body, last = ast.parse(cell).body
        exec(compile(ast.Module(body, []), str(path), "exec"), namespace)
        if isinstance(last, ast.Expr):
            value = eval(compile(ast.Expression(last.value), str(path), "eval"), namespace)
            if value is not None:
                show(value)
        else:
            exec(compile(ast.Module([last], []), str(path), "exec"), namespace)
    return namespace
