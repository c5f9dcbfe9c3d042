"""provenance.py OUTPUT CONFIG NEEDS USAGE...: record what built the figures, and what that cost.

NEEDS is JSON that lists, for each exhibit's rule, the rules of all the runs that it needs.
"""

import json
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

FORMAT_VERSION = 1
PACKAGES = (
    "turbfilter",
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "rocket-fft",
    "xarray",
    "pandas",
    "matplotlib",
    "snakemake",
    "papermill",
)
SEEDS = "SeedSequence([crc32(study), crc32(experiment)], spawn_key=(member,)); counts are in config"


def git(*arguments: str) -> str | None:
    """Return the output of a git command, or None outside a checkout or without git."""
    try:
        return subprocess.check_output(
            ["git", *arguments], text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def processor() -> str:
    """Return the name of the CPU."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next(
        (line.partition(": ")[2] for line in lines if line.startswith("model name")),
        platform.processor(),
    )


def with_runs(rules: dict[str, dict[str, float]], needs: dict[str, list[str]]) -> dict[str, float]:
    """Return each exhibit's CPU seconds, with those of the runs that it needs."""
    return {
        exhibit: round(sum(rules[name]["cpu_seconds"] for name in [exhibit, *runs]), 1)
        for exhibit, runs in needs.items()
    }


if __name__ == "__main__":
    output, config, needs, *files = sys.argv[1:]
    rules = {Path(file).stem: json.loads(Path(file).read_text()) for file in files}
    record = {
        "format_version": FORMAT_VERSION,
        "commit": git("rev-parse", "HEAD"),
        "uncommitted_changes": bool(git("status", "--porcelain", "--", ".", ":!figures")),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
        "seeds": SEEDS,
        "config": json.loads(config),
        "cpu": f"{processor()}, {platform.machine()}, {os.cpu_count()} cores",
        "cpu_minutes": round(sum(rule["cpu_seconds"] for rule in rules.values()) / 60, 1),
        "cpu_seconds_with_runs": with_runs(rules, json.loads(needs)),
        "rules": rules,
    }
    Path(output).write_text(json.dumps(record, indent=1) + "\n")
