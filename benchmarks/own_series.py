"""The whole `turbfilter filter` command on long records, reading and writing included."""

from timing import use_one_core

use_one_core()

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from turbfilter import Observations
from turbfilter.studies.spekf_regimes.settings import REGIMES


def seconds(length: int, regular: bool, folder: Path) -> float:
    intervals = (
        np.full(length, 0.25) if regular else np.random.default_rng(0).uniform(0.05, 0.45, length)
    )
    times = np.cumsum(intervals)
    values = Observations.of(times, REGIMES["II"].simulate(times).u.real, 0.05, seed=1).values
    pd.DataFrame({"time": times, "value": values}).to_csv(folder / "in.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "turbfilter",
        "filter",
        "in.csv",
        "--column",
        "value",
        "--out",
        "out.csv",
    ]
    start = os.times()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    end = os.times()
    return end.children_user + end.children_system - start.children_user - start.children_system


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for regular in (True, False):  # compile first
            seconds(200, regular, Path(folder))
        print("\n| turbfilter filter | CPU seconds | target |\n|---|---|---|")
        for length, regular in ((10**5, True), (10**5, False), (10**6, True)):
            name = f"{length:,} {'regular' if regular else 'irregular'} times"
            print(
                f"| {name} | {seconds(length, regular, Path(folder)):.1f} "
                f"| < {60 * length // 10**5} |"
            )
