"""A Sphinx extension that reads our docstrings, which are plain text for `help()`.

An indented paragraph is a formula, and a paragraph of `name: text` lines describes arguments.
"""

import inspect
import re
import sys
import textwrap
from typing import Any

from turbfilter.models.fields.planar import PlanarModel
from turbfilter.models.state_space.base import StateSpaceModel

ARGUMENT = re.compile(r"([a-z_]\w*(?:, [a-z_]\w*)*): (?=.)")
FAMILIES = ("turbfilter.models.", "turbfilter.filters.")
SHARED_ARGUMENTS = (StateSpaceModel, PlanarModel)  # These describe those of their subclasses.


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
    if kind == "class" and value.__module__.startswith(FAMILIES):
        # A model's or a filter's equations stand at the top of its file.
        heading = inspect.getdoc(sys.modules[value.__module__]) or ""
        inherited = (base.__doc__ or "" for base in value.__mro__[1:] if base in SHARED_ARGUMENTS)
        text = "\n\n".join([heading * ("\n" in heading), text, *map(inspect.cleandoc, inherited)])
    lines[:] = [*as_rst(text).splitlines(), ""]


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _convert)
    return {"parallel_read_safe": True}
