"""Make many calls of one function, in this process or on a user's pool or Dask client.

An executor's workers import this module, so it must stay free of numba.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any
from uuid import uuid4

from turbfilter.errors import StepFailure

TASKS_PER_THREAD = 2  # of a Dask cluster, so that a thread that ends early finds more to do


class Task:
    """A batch of calls for an executor. Dask treats every such batch as opaque and as new.

    By default Dask runs equal calls once. Equal members of a step that draws its own noise would
    then stay equal, and a step that reads a file could get the result of an earlier run.
    """

    def __init__(self, job: Callable, calls: list[tuple]) -> None:
        self._job, self._calls, self._token = job, calls, uuid4().hex
        self.__name__ = "turbfilter"  # Dask groups its tasks by this name.

    def __call__(self) -> list:
        return [self._job(*arguments) for arguments in self._calls]

    def __dask_tokenize__(self) -> str:
        return self._token


def results(job: Callable, calls: list[tuple], executor: Executor | None) -> Any:
    """Return job(*arguments) for each of the calls, in order; without an executor, lazily."""
    if executor is None:
        return (job(*arguments) for arguments in calls)
    futures = []
    try:
        for batch in _batches(calls, executor):
            futures.append(executor.submit(Task(job, batch)))
        return [value for future in futures for value in future.result()]
    except Exception as error:
        raise StepFailure(
            f"the executor failed with {type(error).__name__}: {error}. Its workers must be alive "
            "and able to load the model. A process pool needs a step that is defined at the top "
            "level of a module, and not a lambda or a function inside another"
        ) from error
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


def _batches(calls: list[tuple], executor: Executor) -> list[list[tuple]]:
    """Group the calls into tasks: few for Dask, which spends some 10 ms on each, else one each."""
    client: Any = getattr(executor, "_client", executor)  # `get_executor()` wraps the client.
    threads = sum(client.nthreads().values()) if callable(getattr(client, "nthreads", None)) else 0
    count = min(TASKS_PER_THREAD * threads, len(calls)) or len(calls)
    edges = [len(calls) * i // max(count, 1) for i in range(count + 1)]
    return [calls[first:last] for first, last in pairwise(edges)]
