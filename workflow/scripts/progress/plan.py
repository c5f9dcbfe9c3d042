"""The state of a build's jobs, and an estimate of the time left from their recorded costs."""

import json
import statistics
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

# Until about this many seconds' worth of jobs have finished, the recorded pace is trusted more.
PRIOR_SECONDS = 30
# A job that overruns its cost is still taken to have this share of it left.
LAST_SHARE = 0.05


@dataclass
class Job:
    """One job: its recorded `cost` in seconds, the jobs that it `needs`, and how far it is."""

    name: str
    cost: float
    needs: list[int]
    started: float | None = None
    seconds: float | None = None
    failed: bool = False

    @property
    def done(self) -> bool:
        return self.seconds is not None

    @property
    def running(self) -> bool:
        return self.started is not None and not self.done and not self.failed


def recorded_costs(provenance: Path, rules: list[str]) -> dict[str, float]:
    """Return the seconds that each rule took in the recorded build, or else their median."""
    try:
        recorded = json.loads(provenance.read_text())["rules"]
        known = {rule: max(float(cost["seconds"]), 0.1) for rule, cost in recorded.items()}
    except (OSError, ValueError, KeyError, TypeError):
        known = {}
    typical = statistics.median(known.values() or [10.0])
    return {rule: known.get(rule, typical) for rule in rules}


class Plan:
    """The jobs of a build, of which as many as `slots` run at once."""

    def __init__(self, jobs: dict[int, Job], slots: int) -> None:
        order = TopologicalSorter({key: job.needs for key, job in jobs.items()}).static_order()
        self.jobs = {key: jobs[key] for key in order}
        self.slots = slots

    @property
    def done(self) -> list[Job]:
        return [job for job in self.jobs.values() if job.done]

    @property
    def running(self) -> list[Job]:
        return [job for job in self.jobs.values() if job.running]

    def estimate(self, now: float) -> tuple[float, float]:
        """Return the share of the work that is done, and the seconds left."""
        done = self.done
        pace = (PRIOR_SECONDS + sum(job.seconds or 0 for job in done)) / (
            PRIOR_SECONDS + sum(job.cost for job in done)
        )
        work = 0.0
        chains: dict[int, float] = {}  # Jobs that failed, or wait for one that did, are left out.
        for key, job in self.jobs.items():
            if job.failed or any(need not in chains for need in job.needs):
                continue
            spent = 0 if job.started is None else (now - job.started) / pace
            left = 0 if job.done else max(job.cost - spent, LAST_SHARE * job.cost)
            work += left
            chains[key] = left + max((chains[need] for need in job.needs), default=0)
        total = sum(self.jobs[key].cost for key in chains)
        # No number of cores shortens a chain of jobs that wait for each other.
        seconds = pace * max([work / self.slots, *chains.values()])
        return (1 - work / total if total else 1), seconds
