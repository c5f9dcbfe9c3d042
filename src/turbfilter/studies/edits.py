"""Find the studies' settings that were changed in memory, as by `experiments.EPSILON = 1.0`.

We run a module's source again in an empty namespace, and compare its constants and functions with
the live ones. So nothing has to be recorded before the change.
"""

import ast
import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from turbfilter.compiler import sources

STUDIES = f"{__package__}."
NO_SETTINGS = {STUDIES + name for name in ("edits", "exhibit", "prose", "runs")}


def edited(modules: Iterable[str]) -> dict[str, Any]:
    """Return the changed values by their full names. Only the studies' `modules` are searched."""
    loaded = sorted(_studies(modules))
    return {f"{name}.{key}": value for name in loaded for key, value in _changes(name)}


def check_reach(changes: Mapping[str, Any], readers: Iterable[str]) -> None:
    """Raise a ValueError if one of the `changes` would not take effect everywhere.

    A module among the `readers`, or among their imports, may have copied or used the old value
    while it was being imported. It would then go on with that old value.
    """
    modules = sorted(_studies(sources.with_imports(_studies(readers)))) if changes else []
    read = {reader: _read_at_import(reader) for reader in modules}
    for reader, (copies, _) in read.items():
        for name in sorted(copies.keys() & changes.keys()):
            if _described(getattr(sys.modules[reader], copies[name])) != _described(changes[name]):
                raise ValueError(
                    f"{reader}.{copies[name]} and {name} are copies of one setting, and only one "
                    "was changed: change both, or edit the file and restart"
                )
    for reader, (_, uses) in read.items():
        if stale := uses & changes.keys():
            raise ValueError(
                f"{min(stale)} was changed, but {reader} used its old value on being imported: "
                "edit the setting in its file and restart"
            )


def _studies(modules: Iterable[str]) -> set[str]:
    loaded = {name for name in modules if name.startswith(STUDIES) and name in sys.modules}
    return loaded - NO_SETTINGS


@cache
def _read_at_import(module: str) -> tuple[dict[str, str], set[str]]:
    """Return the names that a module imports, and the names that it uses while it is imported.

    The first is a dict from each full name to the module's own name for it. The second is a set of
    full names.
    """
    tree = ast.parse(Path(str(sys.modules[module].__file__)).read_text("utf-8"))
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    copies = {f"{i.module}.{a.name}": a.asname or a.name for i in imports for a in i.names}
    origins = {local: full for full, local in copies.items()}
    uses: set[str] = set()
    for node in _outside_functions(tree):
        match node:
            case ast.Name(local, ast.Load()):
                uses |= {f"{module}.{local}", origins.get(local, "")}
            case ast.Attribute(ast.Name(local), key) if local in origins:
                uses.add(f"{origins[local]}.{key}")
    return copies, uses


def _outside_functions(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the nodes that run on import. These include a function's defaults, but not its body."""
    yield node
    parent = node.args if isinstance(node, ast.FunctionDef | ast.Lambda) else node
    for child in ast.iter_child_nodes(parent):
        yield from _outside_functions(child)


def _changes(name: str) -> Iterator[tuple[str, Any]]:
    """Yield the name and live value of each setting that differs from the module's source."""
    module: Any = sys.modules[name]
    written = {key: value for key, value in vars(module).items() if key.startswith("__")}
    exec(module.__spec__.loader.get_code(name), written)
    for key, value in written.items():
        live = getattr(module, key, None)
        is_setting = key.isupper() or isinstance(value, FunctionType)
        if is_setting and live is not value and _described(live) != _described(value):
            yield key, live


def _described(value: Any) -> Any:
    """Return a form of the value that can be compared, even across two runs of one source."""
    match value:
        case Mapping():
            return [(_described(key), _described(item)) for key, item in value.items()]
        case list() | tuple():
            return [_described(item) for item in value]
        case np.ndarray():
            return value.shape, value.tobytes()
        case pd.DataFrame():
            return list(value.columns), pd.util.hash_pandas_object(value).to_numpy().tobytes()
        case partial():
            return _described([value.func, value.args, value.keywords])
        case MethodType():
            return _described([value.__func__, value.__self__])
        case type():
            return value.__qualname__
        case _ if is_dataclass(value):
            return _described([type(value), *(getattr(value, f.name) for f in fields(value))])
        case _ if isinstance(function := inspect.unwrap(value), FunctionType):
            return function.__code__
    return repr(value)
