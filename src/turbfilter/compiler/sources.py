"""Find the package's files on which a piece of code depends, by reading its imports.

The workflow uses this for the inputs of its rules, and the code cache for its keys. A package's
`__init__.pyi` only re-exports names, so `filters.EKF` depends on its own file and on no other
filter's.
"""

import ast
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

SOURCE_ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "turbfilter"
OWN_IMPORT = re.compile(rf"^ *((?:from|import) {PACKAGE}\b[^(\n]*(?:\([^)]*\))?)", re.MULTILINE)


def with_imports(modules: Iterable[str]) -> set[str]:
    """Return these modules and all that they import, directly or not."""
    found: set[str] = set()
    pending = set(modules)
    while pending:
        found |= pending
        pending = {name for module in pending for name in _imports_of(module)} - found
    return found


def module_files(modules: Iterable[str]) -> list[Path]:
    """Return the files of `with_imports`, and any data files with the same stem."""
    return sorted(file for module in with_imports(modules) for file in _own_files(module))


def text(module: str) -> str:
    """Return the source code of a module."""
    return _path(module).with_suffix(".py").read_text("utf-8")


def digest(modules: Iterable[str]) -> str:
    """Return a hash that changes when any of `module_files(modules)` does."""
    content = b"".join(file.read_bytes() for file in module_files(modules))
    return hashlib.sha256(content).hexdigest()[:16]


def changed_since_import(modules: Iterable[str]) -> list[Path]:
    """Return the `module_files` that were written after the package was first imported.

    If there are any, the code in memory may not be the code whose `digest` the files give.
    """
    files = module_files(modules)
    return [file for file in files if _stamp(file) != _AT_IMPORT.get(str(file), "new")]


def imported_modules(code: str) -> set[str]:
    """Return the package's modules that `code` uses directly. Its imports must be absolute."""
    nodes = list(ast.walk(ast.parse(code)))
    bound: dict[str, str] = {}
    modules: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            bound |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                bound[alias.asname or top] = alias.name if alias.asname else top
    for head, *attributes in set(_dotted_names(nodes)):
        if bound.get(head, "").partition(".")[0] == PACKAGE:
            modules |= _resolve(*bound[head].split("."), *attributes)
    return modules


def _dotted_names(nodes: list[ast.AST]) -> Iterator[tuple[str, ...]]:
    """Yield each whole dotted name, such as `a.b.c`, among the nodes of a syntax tree."""
    parents = {node.value: node for node in nodes if isinstance(node, ast.Attribute)}
    for head in nodes:
        if isinstance(head, ast.Name):
            link: ast.expr = head
            chain = [head.id]
            while link in parents:
                chain.append(parents[link].attr)
                link = parents[link]
            yield tuple(chain)


@cache
def _resolve(name: str, *parts: str) -> set[str]:
    """Return the module that defines a dotted name, or for a package those of all its exports."""
    for part in parts:
        if not _is_package(name):
            break
        name = _exports(name).get(part, f"{name}.{part}")
    if _is_package(name):
        return {module for part in _exports(name) for module in _resolve(*name.split("."), part)}
    return {name} if _path(name).with_suffix(".py").exists() else set()


@cache
def _exports(package: str) -> dict[str, str]:
    """Return the module from which a package's `__init__.pyi` imports each name."""
    stub = _path(package) / "__init__.pyi"
    statements = ast.parse(stub.read_text("utf-8")).body if stub.exists() else []
    return {
        alias.name: f"{package}.{node.module or alias.name}"
        for node in statements
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


@cache
def _imports_of(module: str) -> set[str]:
    """Return the package's modules that this module imports directly.

    Every script waits for this, so the whole file is parsed only if its import lines do not tell.
    """
    code, modules = text(module), set()
    for line in OWN_IMPORT.findall(code):
        try:
            (statement,) = ast.parse(line).body
        except (SyntaxError, ValueError):  # The line is part of a string, or has an odd form.
            return imported_modules(code)
        if not isinstance(statement, ast.ImportFrom):
            return imported_modules(code)
        for alias in statement.names:
            name = f"{statement.module}.{alias.name}"
            if _is_package(name):
                return imported_modules(code)
            modules |= _resolve(*name.split("."))
    return modules


@cache
def _path(module: str) -> Path:
    return SOURCE_ROOT.joinpath(*module.split("."))


@cache
def _is_package(name: str) -> bool:
    return _path(name).is_dir()


@cache
def _own_files(module: str) -> list[Path]:
    """Return the module's source file, and any data files with the same stem."""
    package, _, stem = module.rpartition(".")
    names = os.listdir(_path(package))  # noqa: PTH208 (a glob would take several times as long)
    return [_path(package) / name for name in names if name.startswith(f"{stem}.")]


def _stamp(file: str | Path) -> tuple[int, int, int] | None:
    """Return a file's times and size, which change with every write, even of the same text."""
    try:
        status = os.stat(file)  # noqa: PTH116 (pathlib would triple the time of the import)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


_AT_IMPORT = {
    (file := f"{folder}{os.sep}{name}"): _stamp(file)
    for folder, _, names in os.walk(SOURCE_ROOT / PACKAGE)
    if not folder.endswith("__pycache__")
    for name in names
}
