"""provenance.py OUTPUT CONFIG USAGE...: record what built the figures, and what each rule cost."""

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


if __name__ == "__main__":
    output, config, *files = sys.argv[1:]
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
        "rules": rules,
    }
    Path(output).write_text(json.dumps(record, indent=1) + "\n")
