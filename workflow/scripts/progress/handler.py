"""Following a build through Snakemake's log events."""

import logging
import re
import time
from pathlib import Path
from typing import Any

from catalogue import Catalogue
from progress.failures import Failure, explain
from progress.plan import Job, Plan, recorded_costs
from progress.results import Results
from progress.screen import Screen, duration

PROVENANCE = Path("figures/provenance.json")
# Snakemake has no events for these messages. If it rewords one, that one is merely shown or lost.
NOTHING_TO_DO = "Nothing to be done"
INTERRUPTED = ("Terminating processes on user request", "Will exit after finishing")
COMPLETE_LOG = "Complete log"
NEEDLESS = re.compile(
    "Using shell|Conda environments|Touching output file|Removing output files of failed job"
    "|Exiting because a job execution failed|WorkflowError:\nAt least one job did not complete"
)


class BuildHandler(logging.Handler):
    """A log handler that shows a build's progress in place of Snakemake's own messages.

    Messages that come before the build are passed on to Snakemake's handler, `console`.
    """

    def __init__(self, workflow: Any, catalogue: Catalogue, console: Any, quiet: set[str]) -> None:
        super().__init__()
        self.workflow, self.catalogue, self.console = workflow, catalogue, console
        self.screen = Screen(console.stream, quiet, console.nocolor)
        self.plan: Plan | None = None
        self.failures: dict[int, Failure] = {}
        self.exceptions: dict[int | None, str] = {}
        self.interrupted = False
        self.complete_log, self.given_up = "", False
        console.setLevel(logging.CRITICAL + 1)

    def emit(self, record: Any) -> None:
        """Handle one log record. After a fault of our own, pass all records to the console."""
        if self.given_up:
            self.console.handle(record)
            return
        try:
            event, text = getattr(record, "event", None), str(record.msg or "")
            if NEEDLESS.match(text) or event in ("workflow_started", "resources_info"):
                return
            if self.plan:
                self._follow(self.plan, record, event, text)
            elif event == "run_info" and not self.workflow.dryrun:  # as with `--executor dryrun`
                # Any `--quiet` would stop the events of finished jobs.
                self.workflow.scheduler.print_progress = True
                self.screen.start(self._begin())
            elif text.startswith(NOTHING_TO_DO):
                self._begin()
            else:
                self.console.handle(record)
        except Exception as error:  # A fault of the display must not end the build.
            self.given_up, self.plan = True, None
            self.screen.stop()
            self.screen.say(f"The progress display is off: {error!r}", style="yellow")
            self.console.handle(record)

    def close(self) -> None:
        """Write the summary. Snakemake's hooks would skip it when there is nothing to do."""
        plan, self.plan = self.plan, None
        if plan:
            self.screen.stop()
            self._summarize(plan)
        super().close()

    def _begin(self) -> Plan:
        """Make the plan of the jobs that Snakemake is about to run."""
        dag = self.workflow.dag
        # Targets such as `all` only gather files.
        todo = {job: dag.jobid(job) for job in dag.needrun_jobs() if not job.is_norun}
        costs = recorded_costs(PROVENANCE, [job.name for job in todo])
        jobs = {
            key: Job(
                job.name, costs[job.name], [todo[j] for j in dag.dependencies[job] if j in todo]
            )
            for job, key in todo.items()
        }
        limits = self.workflow.resource_settings
        slots = limits.cores if self.workflow.local_exec else limits.nodes
        self.up_to_date = {job.name for job in dag.jobs if job not in todo}
        self.results = Results(self.catalogue)
        self.began = time.monotonic()
        self.plan = Plan(jobs, slots or 1)
        return self.plan

    def _follow(self, plan: Plan, record: Any, event: str | None, text: str) -> None:
        """Update the plan and the screen for one of Snakemake's log records."""
        key = getattr(record, "jobid", getattr(record, "job_id", -1))
        job = plan.jobs.get(key)
        if job and event == "job_info":
            job.started, job.failed = time.monotonic(), False
            self.failures.pop(key, None)  # It may be a retry.
        elif job and event == "job_finished":
            job.seconds = time.monotonic() - (job.started or self.began)
            self.screen.finished(job, plan)
        elif job and event == "job_error":
            exception = self.exceptions.pop(record.thread, "")
            self._fail(plan, key, record.log, record.rule_msg or exception)
        elif event == "error" and "CalledProcessError" in text:
            # It quotes the whole command but names no job. The thread's next record does.
            self.exceptions[record.thread] = text
        elif event == "error" and (culprit := self._named_in(plan, text)) is not None:
            # A job that ends well but lacks an output has no error event of its own.
            logs = self.workflow.get_rule(plan.jobs[culprit].name).log
            self._fail(plan, culprit, list(map(str, logs)), text)
        elif text.startswith(COMPLETE_LOG):
            self.complete_log = text
        elif text.startswith(INTERRUPTED):
            if not self.interrupted:
                self.screen.say(text, style="yellow")
            self.interrupted = True
        elif record.levelno >= logging.WARNING:
            self.screen.say(*text.splitlines(), style="yellow")

    @staticmethod
    def _named_in(plan: Plan, text: str) -> int | None:
        """Return the running job whose rule a message names, if there is one."""
        names = re.findall(r"in rule (\w+)", text)
        return next((k for k, job in plan.jobs.items() if job.running and job.name in names), None)

    def _fail(self, plan: Plan, key: int, logs: list[str], message: str) -> None:
        """Mark a job as failed, and show the cause."""
        job = plan.jobs[key]
        if job.failed:
            return
        job.failed = True
        failure = self.failures[key] = explain(job.name, logs, message)
        # Ctrl-C may reach a job before Snakemake, so only the summary can tell that it was one.
        if not failure.interrupted:
            self.screen.failed(failure)

    def _summarize(self, plan: Plan) -> None:
        """Print how the build ended, its failures, and where its results are."""
        done, total = len(plan.done), len(plan.jobs)
        took = duration(time.monotonic() - self.began)
        for text in self.exceptions.values():
            self.screen.say(*text.splitlines(), style="red")
        if not total:
            self.screen.say("Nothing to be done: everything asked for is up to date.")
        elif done == total:
            self.screen.say(f"Built {total} job{'s' * (total > 1)} in {took}.", style="green")
        else:
            real = [f for f in self.failures.values() if not (f.interrupted and self.interrupted)]
            failed = len(real)
            counts = f"{done} of {total} jobs done, {failed} failed, {total - done - failed} left"
            outcome = "Interrupted" if self.interrupted else "The build failed"
            self.screen.say("", f"{outcome} after {took}: {counts}.", style="bold red")
            for failure in real:
                self.screen.failed(failure, lines=4)
            if self.complete_log:
                self.screen.say(self.complete_log)
        self.screen.say(*self.results.describe(self.up_to_date | {job.name for job in plan.done}))
        for job in plan.jobs.values():
            if job.name == "verify" and (job.failed or job in plan.done):
                (log,) = self.workflow.get_rule(job.name).log
                self.screen.say("", *Path(log).read_text("utf-8").splitlines())
