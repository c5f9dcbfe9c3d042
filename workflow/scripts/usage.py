"""What a job cost, for the provenance file."""

import json
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss


@contextmanager
def recorded(path: Path) -> Iterator[None]:
    """If the block succeeds, write the cost of this process and its finished children."""
    yield
    parts = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    usage = {
        "seconds": round(time.time() - psutil.Process().create_time(), 1),
        "cpu_seconds": round(sum(part.ru_utime + part.ru_stime for part in parts), 1),
        "memory_mb": round(sum(part.ru_maxrss for part in parts) / MEGABYTE),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(usage))
