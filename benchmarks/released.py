"""The flows' steps beside those of release 0.1.0, and as a share of the CPU's peak.

The release is taken from git, and imported under another name. `NUMBA_CPU_NAME=x86-64-v3
NUMBA_CPU_FEATURES=` compiles both for a CPU without AVX-512.
"""

from timing import best_times, print_comparison, use_one_core

use_one_core()

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from turbfilter import models
from turbfilter.compiler.jit import kernel
from turbfilter.compiler.lanes import Index, Lanes, Memory, lane_count, traced

RELEASE, DT, CHAINS = "5dde260", 1e-3, 6
FLOW = {"viscosity": 1e-3, "drag": 0.3, "forcing": 8}
OCEAN = {"beta": 2, "drag": 6, "hyperviscosity": 400 / 85**8, "courant": None}
CASES = [  # The last entries count the steps, and the complex transforms of one right-hand side.
    ("NavierStokes", FLOW, 115, "≥ 3", 100, 2),
    ("NavierStokes", FLOW, 31, "≥ 3", 1000, 2),
    ("Phillips", OCEAN, 85, "≥ 2.5", 100, 4.5),
]


def released_models(folder: Path) -> ModuleType:
    archive = subprocess.check_output(["git", "archive", f"{RELEASE}:src/turbfilter"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "turbfilter_0_1", filter="data")
    for file in folder.rglob("*.py*"):
        file.write_text(file.read_text().replace("turbfilter", "turbfilter_0_1"))
    sys.path.insert(0, str(folder))
    return import_module("turbfilter_0_1.models")


def peak_job() -> tuple[Callable[[], object], int]:
    """Independent fused multiply-adds, and how many operations they are."""

    @traced
    def multiply_adds(rows: Memory, count: Index) -> None:
        for _ in count:
            z, factor = [rows[i] for i in range(CHAINS)], rows.reals(2 * CHAINS)
            for _ in range(32):
                z = [each * factor + Lanes(factor, factor) for each in z]
            for i, each in enumerate(z):
                rows[i] = each

    width, count = 2 * lane_count(4), 100_000
    rows = np.full((CHAINS + 1, width), 0.5, np.float32)
    job = kernel(lambda rows, count: multiply_adds(rows, count))
    return partial(job, rows, count), count * 32 * CHAINS * width * 2


def operations(model: Any, transforms: float) -> float:
    """Of a step, at the usual 5 n log₂ n per transform, on the rows and columns that are needed."""
    n = model.plane.points
    return 4 * transforms * (n + 2 * model.cutoff + 1) * 5 * n * np.log2(n)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        old = released_models(Path(folder))
        for name, settings, cutoff, target, steps, transforms in CASES:
            ours, theirs = (
                getattr(source, name)(**settings, cutoff=cutoff, dt=DT, precision="float32")
                for source in (models, old)
            )
            jobs = {
                label: (partial(model.simulate, [0, steps * DT]), steps)
                for label, model in (("turbfilter", ours), ("release 0.1.0", theirs))
            }
            times = best_times(jobs | {"peak": peak_job()}, 5)
            peak, reached = (
                1 / times.pop("peak"),
                operations(ours, transforms) / times["turbfilter"],
            )
            print_comparison(f"{name}, Λ = {cutoff}, float32", times, {"release 0.1.0": target})
            print(f"\n{reached / 1e9:.0f} of a peak of {peak / 1e9:.0f} GFLOP/s")


if __name__ == "__main__":
    main()
