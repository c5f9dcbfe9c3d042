"""Call one kernel from another without compiling it again.

numba compiles a called function again into every caller. For a large analysis that all models
share, that would add seconds to each model's first run. Instead, Python makes `callee =
Detached(kernel, *examples)` and passes it to the caller, which runs `call(callee, arguments)`. If
numba lacks what `by_address` needs for this, the call is an ordinary one.
"""

from typing import Any, TypeAlias

import numpy as np

from turbfilter.compiler.jit import COMPILING, MISSING_PART, inlined

VECTOR, MATRIX = np.empty(0), np.empty((2, 2))  # examples of arguments
Callee: TypeAlias = Any  # what `Detached` returns
Detached: Any
call: Any


def _itself(kernel: Any, *examples: Any) -> Callee:
    return kernel


def _call(kernel: Any, arguments: tuple) -> Any:
    return kernel(*arguments)


try:
    if not COMPILING:
        raise ImportError("only compiled code has an address")
    from turbfilter.compiler.by_address import Detached, call
except MISSING_PART:
    Detached, call = _itself, inlined(_call)

__all__ = ["MATRIX", "VECTOR", "Callee", "Detached", "call"]
