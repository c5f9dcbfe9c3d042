"""The filters' threads, and a progress bar for those that take one cycle at a time."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from turbfilter.numerics import checks

QUIET_SECONDS = 3.0  # before a run shows its progress
Spread = Callable[[Callable[[int], Any], int], list]


def thread_count(threads: int | None) -> int:
    if threads is None:
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    checks.count(1, threads=threads)
    return int(threads)


@contextmanager
def workers(threads: int | None) -> Iterator[Spread]:
    """`spread(job, parts)` lists job(0), job(1), … The parts must not depend on the threads."""
    count = thread_count(threads)
    with ThreadPoolExecutor(count) as pool:

        def spread(job: Callable[[int], Any], parts: int) -> list:
            return list((pool.map if min(count, parts) > 1 else map)(job, range(parts)))

        yield spread


def plain_blas() -> Any:
    """A context without BLAS's own threads, which would compete with ours."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def cycles(count: int, name: str, progress: bool) -> Iterator[int]:
    """`range(count)`, with a bar on standard error once the run has proved long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    options = {"delay": QUIET_SECONDS, "mininterval": 0.5 if watched else QUIET_SECONDS}
    yield from tqdm(range(count), name, leave=False, disable=not progress, unit="cycle", **options)
