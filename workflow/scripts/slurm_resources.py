"""Rewrite the per-rule requests of the SLURM profile from the costs in figures/provenance.json."""

import json
import math
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROFILE = ROOT / "workflow/profiles/slurm/config.yaml"
HEADING = "set-resources:\n"
# The memory allows for compiling, and for Snakemake's own processes on the node.
MEMORY_FACTOR, MEMORY_EXTRA_MB = 1.5, 1000
TIME_FACTOR, TIME_EXTRA_MINUTES = 4, 5


def requests(provenance: Path) -> str:
    """Return the profile's section of requests: each rule's memory and time, with margins."""
    lines = []
    for rule, cost in json.loads(provenance.read_text())["rules"].items():
        memory = 100 * math.ceil((MEMORY_FACTOR * cost["memory_mb"] + MEMORY_EXTRA_MB) / 100)
        minutes = math.ceil(TIME_FACTOR * cost["seconds"] / 60) + TIME_EXTRA_MINUTES
        lines.append(f"  {rule}: {{ mem_mb: {memory}, runtime: {minutes} }}\n")
    return HEADING + "".join(lines)


if __name__ == "__main__":
    PROFILE.write_text(
        PROFILE.read_text().partition(HEADING)[0] + requests(ROOT / "figures/provenance.json")
    )
