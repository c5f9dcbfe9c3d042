"""Outputs that appear whole or not at all, and never over an input."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import combinations, product
from pathlib import Path


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Fail now, and not after the work, if an output cannot or must not be written."""
    wanted, read = [p for p in outputs if p], [p for p in inputs if p]
    for output, source in product(wanted, read):
        if _same(output, source):
            raise ValueError(f"the output {output} is an input file; choose another name")
    for one, other in combinations(wanted, 2):
        if _same(one, other):
            raise ValueError(f"two outputs would both be written to {one}")
    for output in wanted:
        folder = output.resolve().parent
        if output.exists() and not output.is_file():
            raise ValueError(f"the output {output} is not a regular file")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {output}: its folder is missing or read-only")


def _same(one: Path, other: Path) -> bool:
    return (
        one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
    )


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a temporary file that takes the place of `path` if the block succeeds."""
    target = Path(path).resolve()
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield partial
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
