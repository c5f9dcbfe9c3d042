"""The two decorators behind all compiled code: `kernel` for entry points, `inlined` for helpers.

Hot loops are closures over a model's functions and its dimension, so that the compiler can unroll
a 3×3 product and keep it in registers. Each is built once, by a `functools.cache` factory.
"""

import hashlib
import os
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import platformdirs
from filelock import FileLock
from numba.extending import register_jitable

from turbfilter.numerics import sources
from turbfilter.numerics.arrays import Kernel

_CONFIG: Any = numba.config  # Its attributes are made at run time.


def inlined(function: Kernel | None = None, **options: Any) -> Any:
    """Let kernels call `function` at no cost."""
    if function is None:
        return partial(inlined, **options)
    return register_jitable(forceinline=True, error_model="numpy", **options)(function)


def kernel(function: Kernel | None = None, **options: Any) -> Any:
    """Compile `function` on first use and keep the machine code on disk.

    numba's own cache misses edits to callees in other files, so each kernel gets a folder keyed on
    a hash of all the source that it can reach. A lock lets the first of several parallel jobs warm
    that folder while the others wait. Kernels that close over a user's function are not stored.
    """
    if function is None:
        return partial(kernel, **options)
    parts = list(_closure(function))
    # A callable object that is no function comes from a user.
    functions = [part for part in parts if callable(part)]
    modules = frozenset(f.__module__ if isinstance(f, FunctionType) else "" for f in functions)
    labels = [_label(part) for part in parts]
    # Machine code is linked by name, so two closures of one function must not share theirs.
    function.__qualname__ += "_" + hashlib.sha256(repr(labels).encode()).hexdigest()[:12]
    compiled = numba.njit(error_model="numpy", nogil=True, **options)(function)
    if not _CONFIG.DISABLE_JIT and all(m.startswith(f"{sources.PACKAGE}.") for m in modules):
        _store(compiled, _cache_folder(modules))
    return compiled


def _closure(value: Any) -> Iterator[Any]:
    """`value`, then everything that it closes over."""
    value = getattr(value, "py_func", value)
    yield value
    if isinstance(value, FunctionType):
        for cell in value.__closure__ or ():
            yield from _closure(cell.cell_contents)


def _label(value: Any) -> str:
    if isinstance(value, FunctionType):
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)


@cache
def _cache_folder(modules: frozenset[str]) -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir(sources.PACKAGE)
    return Path(root, sources.digest(modules))


def _store(compiled: Any, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # With a read-only home, every process compiles afresh.
    if not os.access(folder, os.W_OK):
        return
    usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
    finally:
        _CONFIG.CACHE_DIR = usual
    # The folder and the name identify the code. numba would add a pickle of the closure to its
    # key, which differs in every process.
    compiled._cache._index_key = lambda signature, target: (signature, target.magic_tuple())

    lock = FileLock(folder / f"{compiled.py_func.__qualname__.rpartition('.')[2]}.lock")
    compile_or_load = compiled.compile

    def compile_under_lock(signature: Any) -> Any:
        with lock:
            return compile_or_load(signature)

    compiled.compile = compile_under_lock
