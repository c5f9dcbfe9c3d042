"""The arguments of a user's function, and which of them is the time."""

import inspect
from collections.abc import Callable, Collection
from typing import Any

TIME_NAMES = ("t", "time", "_t", "_")


def argument_names(function: Callable) -> tuple[list[str], list[str]]:
    """Return the names of the required arguments, and those of the optional ones.

    A function that takes any keyword has "**" among its optional names.
    """
    listed = arguments_of(function)
    named = [a for a in listed if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    optional = [a.name for a in named if a.default is not a.empty]
    optional += ["**" for a in listed if a.kind is a.VAR_KEYWORD]
    return [a.name for a in named if a.default is a.empty], optional


def time_by_name(function: Callable, needed: list[str], places: Collection[Any]) -> str | None:
    """Return the name of a time argument that has a default or is keyword-only, if there is one."""
    taken = {*places, *getattr(function, "keywords", ())}  # as by `functools.partial`
    arguments = arguments_of(function)
    names = [
        a.name
        for a in arguments[len(arguments) == 1 :]  # A lone argument is the state.
        if a.name in TIME_NAMES[:2] and (a.default is not a.empty or a.kind is a.KEYWORD_ONLY)
    ]
    if len(needed) > 1 and set(TIME_NAMES[:2]) & (set(needed) - set(names)):
        return None
    return next((name for name in names if name not in taken), None)


def arguments_of(function: Callable) -> list[inspect.Parameter]:
    """Return the parameters of a function, or just one if it has no signature."""
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # as for some built-in functions
        return [inspect.Parameter("x", inspect.Parameter.POSITIONAL_ONLY)]
