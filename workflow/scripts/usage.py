"""What a job cost, for the provenance file."""

import json
import resource
import sys
import time
from pathlib import Path

import psutil

MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss


def so_far() -> dict[str, float]:
    """Return the CPU time and the peak memory of this process."""
    own = resource.getrusage(resource.RUSAGE_SELF)
    return {"cpu_seconds": own.ru_utime + own.ru_stime, "memory_mb": own.ru_maxrss / MEGABYTE}


def record(path: Path, *helpers: dict[str, float]) -> None:
    """Write the cost of this process, plus the `so_far` of any processes that worked for it."""
    parts = [so_far(), *helpers]
    usage = {
        "seconds": round(time.time() - psutil.Process().create_time(), 1),
        "cpu_seconds": round(sum(part["cpu_seconds"] for part in parts), 1),
        "memory_mb": round(sum(part["memory_mb"] for part in parts)),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(usage))
