"""Why a job failed, from the end of its log and from what Snakemake says."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

LINES, BYTES = 12, 16_000


@dataclass(frozen=True)
class Failure:
    """A failed job, the lines that give the cause, and the paths of its logs."""

    job: str
    cause: list[str]
    logs: list[str]

    @property
    def interrupted(self) -> bool:
        return bool(re.search("KeyboardInterrupt|SIGINT|exit status 130", "\n".join(self.cause)))


def explain(job: str, logs: list[str], message: str) -> Failure:
    """Return why a job failed, from its logs and Snakemake's message."""
    cause = next(filter(None, map(_tail, logs)), [])
    # A plain exit status adds nothing to a traceback. A signal or a cluster's time limit does.
    ending = re.search(r"died with <.*>|returned non-zero exit status (\d+)", message)
    if ending is None:
        cause += message.strip().splitlines()[:LINES]
    elif ending[1] != "1" or not cause:
        cause.append(f"The command {ending[0]}.")
    return Failure(job, cause, logs)


def _tail(log: str) -> list[str]:
    """Return the last lines of a log as plain text."""
    try:
        with Path(log).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - BYTES, 0))
            text = file.read().decode(errors="replace")
    except OSError:
        return []
    # A progress bar redraws its line after each carriage return; only its last state matters.
    lines = [line.rstrip().rpartition("\r")[2] for line in text.split("\n")]
    return [Text.from_ansi(line).plain for line in lines if line][-LINES:]
