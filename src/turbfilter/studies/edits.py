"""Which of the studies' settings have been changed in memory, as by `experiments.EPSILON = 1.0`.

A module's text is run again in an empty namespace, and its constants and functions are compared
with the live ones. So nothing has to be recorded before the change.
"""

import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

STUDIES = f"{__package__}."
NO_SETTINGS = {STUDIES + name for name in ("edits", "exhibit", "prose", "runs")}


def edited(modules: Iterable[str]) -> dict[str, Any]:
    """The changed values, by their full names, in those of `modules` that are the studies'."""
    loaded = {name for name in modules if name.startswith(STUDIES) and name in sys.modules}
    loaded -= NO_SETTINGS
    return {f"{name}.{key}": value for name in sorted(loaded) for key, value in _changes(name)}


def check_copies(changes: Mapping[str, Any]) -> None:
    """A module that has imported a constant by name does not see it change."""
    first: dict[str, str] = {}
    for name, value in changes.items():
        other = first.setdefault(name.rpartition(".")[2], name)
        if _described(value) != _described(changes[other]):
            raise ValueError(
                f"{other} and {name} are copies of one setting, and only one was changed: "
                "change both, or edit the file and restart"
            )


def _changes(name: str) -> Iterator[tuple[str, Any]]:
    module: Any = sys.modules[name]
    written = {key: value for key, value in vars(module).items() if key.startswith("__")}
    exec(module.__spec__.loader.get_code(name), written)
    for key, value in written.items():
        live = getattr(module, key, None)
        is_setting = key.isupper() or isinstance(value, FunctionType)
        if is_setting and live is not value and _described(live) != _described(value):
            yield key, live


def _described(value: Any) -> Any:
    """Equal for two values that were made in the same way, even from two runs of one text."""
    match value:
        case Mapping():
            return [(_described(key), _described(item)) for key, item in value.items()]
        case list() | tuple():
            return [_described(item) for item in value]
        case np.ndarray():
            return value.shape, value.tobytes()
        case pd.DataFrame():
            return value.to_csv()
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
