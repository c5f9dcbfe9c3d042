"""The filters' threads, and a progress bar for those that take one cycle at a time."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from turbfilter.inputs import checks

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


class _PlainBlas:
    """The limit is the whole process's. So the first to enter sets it, and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _libraries().limit(limits=1)
            self._users += 1

    def __exit__(self, *error: Any) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_PLAIN_BLAS = _PlainBlas()


def plain_blas() -> _PlainBlas:
    """Return a context without BLAS's own threads, which would compete with ours."""
    return _PLAIN_BLAS


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def cycles(count: int, name: str, progress: bool) -> Iterator[int]:
    """`range(count)`, with a bar on standard error once the run has proved long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    options = {"delay": QUIET_SECONDS, "mininterval": 0.5 if watched else QUIET_SECONDS}
    yield from tqdm(range(count), name, leave=False, disable=not progress, unit="cycle", **options)
