"""A Sphinx extension that reads our docstrings, which are plain text for `help()`.

An indented paragraph is a formula, and a paragraph of `name: text` lines describes arguments.
"""

import inspect
import re
import sys
import textwrap
from typing import Any

ARGUMENT = re.compile(r"([a-z_]\w*(?:, [a-z_]\w*)*): (?=.)")
LONE_IN_THEIR_FILES = ("turbfilter.models.", "turbfilter.filters.")


def as_rst(docstring: str) -> str:
    return "\n\n".join(_paragraph(text) for text in re.split(r"\n\n+", docstring) if text.strip())


def _paragraph(text: str) -> str:
    if text.startswith(" "):
        return ".. code-block:: text\n\n" + textwrap.indent(textwrap.dedent(text), "   ")
    if not ARGUMENT.match(text):
        return _escaped(text)
    items = (item.split(": ", 1) for item in re.split(rf"\n(?={ARGUMENT.pattern})", text)[::2])
    return "\n\n".join(f"``{names}``\n   {_escaped(meaning)}" for names, meaning in items)


def _escaped(text: str) -> str:
    """On one line. Outside backticks, |u| and ψ* are mathematics and no markup."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([\\|*_])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def _convert(app: Any, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    text = "\n".join(lines)
    if kind == "class" and value.__module__.startswith(LONE_IN_THEIR_FILES):
        # A model's or a filter's equations stand at the top of its file.
        heading = inspect.getdoc(sys.modules[value.__module__]) or ""
        text = f"{heading}\n\n{text}" if "\n" in heading else text
    lines[:] = [*as_rst(text).splitlines(), ""]


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _convert)
    return {"parallel_read_safe": True}
