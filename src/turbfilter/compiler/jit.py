"""The two decorators behind all compiled code: `kernel` for entry points, `inlined` for helpers.

Inner loops are closures over a model's functions and its dimension, so that the compiler can unroll
a 3×3 product and keep it in registers. Each is built once, by a `functools.cache` factory.
"""

import gc
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FunctionType
from typing import Any

import numba
from numba.extending import register_jitable

from turbfilter.arrays import Kernel

COMPILING = not getattr(numba.config, "DISABLE_JIT", False)  # as NUMBA_DISABLE_JIT=1 asks
# What a private part of numba raises once it has been moved or removed: see docs/private_parts.md.
MISSING_PART = (ImportError, AttributeError)

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
with suppress(*MISSING_PART):
    from numba.core.options import DefaultOptions

    # Nothing calls our code from C, and the wrappers for that would take a tenth of the compiling.
    if hasattr(DefaultOptions, "no_cfunc_wrapper"):
        _OPTIONS["no_cfunc_wrapper"] = True


def inlined(function: Kernel | None = None, **options: Any) -> Any:
    """Mark a helper that is compiled into each kernel that calls it. Python can call it too."""
    if function is None:
        return partial(inlined, **options)
    return register_jitable(forceinline=True, **_OPTIONS, **options)(function)


def kernel(function: Kernel | None = None, **options: Any) -> Any:
    """Compile `function` on first use, and keep its machine code on disk.

    The code is not kept if the function closes over a user's function.
    """
    if function is None:
        return partial(kernel, **options)
    parts = list(_closure(function))
    functions = [part for part in parts if callable(part)]
    labels = [_label(part) for part in parts]
    # Machine code is linked by name, so two closures of one function must not share theirs.
    function.__qualname__ += "_" + hashlib.sha256(repr(labels).encode()).hexdigest()[:12]
    compiled = jitted(function, nogil=True, **_OPTIONS, **options)
    if COMPILING and all(map(_is_ours, functions)):
        with suppress(*MISSING_PART):
            from turbfilter.compiler.code_cache import keep_on_disk

            keep_on_disk(compiled, frozenset(f.__module__ for f in functions))
    return compiled


def jitted(function: Kernel, **options: Any) -> Any:
    """Return `numba.njit` of the function, isolated from other numba code by `subroutines`."""
    compiled = numba.njit(**options)(function)
    if COMPILING:
        with suppress(*MISSING_PART):
            from turbfilter.compiler.subroutines import use_own_helpers

            use_own_helpers(compiled)
        compiled.compile = _collector_paused()(compiled.compile)
    return compiled


def prepared(compiled: Any, *examples: Any) -> Kernel:
    """Return the version of a kernel for just these types, which spares each call a search."""
    try:
        return version_for(compiled, examples).entry_point if COMPILING else compiled
    except MISSING_PART:
        return compiled


def version_for(compiled: Any, examples: tuple) -> Any:
    """Return numba's compiled result for arguments like the examples, compiling if need be."""
    kinds = tuple(map(numba.typeof, examples))
    if kinds not in compiled.overloads:
        compiled.compile(kinds)
    return compiled.overloads[kinds]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would scan the compiler's objects again and again."""
    if was_running := gc.isenabled():  # If not, another thread may be about to restart it.
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def _is_ours(value: Any) -> bool:
    """Return whether the value is a function of this package."""
    return isinstance(value, FunctionType) and str(value.__module__).startswith("turbfilter.")


def _closure(value: Any) -> Iterator[Any]:
    """Yield the value and all that it closes over, without looking inside a user's function."""
    value = getattr(value, "py_func", value)
    yield value
    if _is_ours(value):
        for cell in value.__closure__ or ():
            yield from _closure(cell.cell_contents)


def _label(value: Any) -> str:
    """Return a text that tells one closed-over value from another."""
    if _is_ours(value):
        return f"{value.__module__}.{value.__qualname__}"
    return f"user's {id(value)}" if callable(value) else repr(value)
