"""Keep compiled code on disk. If anything goes wrong here, the code is just compiled again.

numba's own cache misses edits to called functions in other files and new versions of libraries, and
it raises an error if the disk is full or a file is damaged. This cache replaces it, through numba's
internals. If a source file changes while a process runs, that process neither reads nor writes the
code that depends on the file.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from turbfilter.compiler import sources

LINKED = ("numba", "llvmlite", "numpy", "scipy", "rocket-fft")  # what machine code depends on
LONGEST_WAIT = 40.0  # seconds, for another process that is compiling the same kernel
CHECKSUM = hashlib.sha256().digest_size

_unlockable: set[Path] = set()  # caches in which a lock has failed, and is not tried again


def keep_on_disk(dispatcher: Any, modules: frozenset[str]) -> None:
    """Store what `dispatcher` compiles, for as long as these modules' source stays the same."""
    name = dispatcher.py_func.__qualname__.rpartition(".")[2]
    try:
        stem = _folder(modules) / name
    except (OSError, ImportError, KeyError, RuntimeError, SyntaxError):  # no source or home
        return
    dispatcher._cache = CodeCache(stem, modules)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # numba's lock comes first, as in a nested compilation. The other order can deadlock.
        with global_compiler_lock, _turn(stem.with_suffix(".lock")):
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn


class CodeCache(NullCache):
    """The cache of one kernel, with a file for each signature and kind of CPU.

    A file is written in one step, and is used only if its checksum is right.
    """

    def __init__(self, stem: Path, modules: frozenset[str]) -> None:
        self.stem, self.modules = stem, modules

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            if sources.changed_since_import(self.modules):
                return None
            stored = self._path(signature, context.codegen()).read_bytes()
            if hashlib.sha256(stored[CHECKSUM:]).digest() == stored[:CHECKSUM]:
                return CompileResult._rebuild(context, *pickle.loads(stored[CHECKSUM:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        partial = self.stem.with_suffix(f".{uuid.uuid4().hex}.partial")
        with suppress(Exception):
            holds_addresses = result.lifted or result.library.has_dynamic_globals
            if holds_addresses or sources.changed_since_import(self.modules):
                return
            content = serialize.dumps(result._reduce())
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(self._path(signature, result.codegen))
        with suppress(OSError):
            partial.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        return self.stem.with_suffix(f".{_hash(signature, codegen.magic_tuple())}.code")


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Hold a file lock if possible, so that one of several jobs compiles while the others wait."""
    root = lock.parents[1]
    with suppress(OSError):
        lock.parent.mkdir(parents=True, exist_ok=True)
    held = ExitStack()
    if root not in _unlockable:
        try:
            held.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
        except Exception:
            _unlockable.add(root)
    try:
        yield
    finally:
        with suppress(OSError):
            held.close()


@cache
def _folder(modules: frozenset[str]) -> Path:
    """Return the folder for code that was compiled from this version of these modules."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir(sources.PACKAGE)
    return Path(root, _hash(sources.digest(modules), _versions()))


@cache
def _versions() -> list[str]:
    return [sys.version, *map(version, LINKED)]


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
