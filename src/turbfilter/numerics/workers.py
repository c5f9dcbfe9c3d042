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
ThreadMap = Callable[[Callable[[int], Any], int], list]


def thread_count(threads: int | None) -> int:
    """Return the number of threads to use. The default is numba's."""
    if threads is None:
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    checks.count(1, threads=threads)
    return int(threads)


@contextmanager
def workers(threads: int | None) -> Iterator[ThreadMap]:
    """Start a pool of threads, and yield its `thread_map(job, parts)`.

    That function returns [job(0), …, job(parts − 1)]. Callers must cut their work into the same
    parts for any number of threads, so that the results do not depend on that number.
    """
    count = thread_count(threads)
    with ThreadPoolExecutor(count) as pool:

        def thread_map(job: Callable[[int], Any], parts: int) -> list:
            return list((pool.map if min(count, parts) > 1 else map)(job, range(parts)))

        yield thread_map


class _SingleThreadedBlas:
    """A context that limits BLAS, the library behind NumPy's matrix products, to one thread.

    The limit holds for the whole process. So the first to enter sets it, and the last lifts it.
    """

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


_SINGLE_THREADED_BLAS = _SingleThreadedBlas()


def single_threaded_blas() -> _SingleThreadedBlas:
    """Return a context in which BLAS starts no threads, which would compete with ours."""
    return _SINGLE_THREADED_BLAS


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def cycles(count: int, name: str, progress: bool) -> Iterator[int]:
    """Yield `range(count)`, and show a progress bar on standard error if the run is long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    options = {"delay": QUIET_SECONDS, "mininterval": 0.5 if watched else QUIET_SECONDS}
    yield from tqdm(range(count), name, leave=False, disable=not progress, unit="cycle", **options)
