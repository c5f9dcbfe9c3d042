"""The code of the plain functions, for display in a notebook."""

import ast
import inspect
from collections.abc import Callable
from typing import Any


class Listing(str):
    """Python code, which Jupyter and Sphinx highlight because it is given to them as Markdown."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return f"```python\n{self}\n```"


def listing(*functions: Callable[..., Any]) -> Listing:
    """Return the code of some functions, with each docstring cut to its first line.

    The private helpers that the functions call come after them.

    Parameters
    ----------
    *functions : functions
        The functions to show, such as `plain.etkf_analysis`.

    Returns
    -------
    str
        The code. A notebook highlights it if it ends a cell, and `print` shows it anywhere else.

    Examples
    --------
    >>> from turbfilter.plain import listing
    >>> print(listing(listing).splitlines()[0])
    def listing(*functions: Callable[..., Any]) -> Listing:
    """
    shown, parts = list(functions), []
    for function in shown:  # The list grows as helpers are found.
        if not inspect.isfunction(function):
            raise ValueError(f"listing takes functions such as plain.etkf_analysis, not {function}")
        code = inspect.getsource(function)
        parts.append(_with_short_docstring(code))
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Name) and node.id.startswith("_"):
                helper = function.__globals__.get(node.id)
                if inspect.isfunction(helper) and helper not in shown:
                    shown.append(helper)
    return Listing("\n\n\n".join(parts))


def _with_short_docstring(code: str) -> str:
    """Return a function's code with its docstring cut to the first line."""
    lines, definition = code.splitlines(), ast.parse(code).body[0]
    if isinstance(definition, ast.FunctionDef) and (text := ast.get_docstring(definition)):
        docstring = definition.body[0]
        lines[docstring.lineno - 1 : docstring.end_lineno] = [f'    """{text.splitlines()[0]}"""']
    return "\n".join(lines)
