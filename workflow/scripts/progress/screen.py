"""Drawing a build: a live bar on a terminal, and a line for each job elsewhere."""

import time
from typing import TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from progress.failures import Failure
from progress.plan import Job, Plan

LONGEST_LINE = 300
MOST_RUNNING = 12


def duration(seconds: float) -> str:
    """Return a length of time as text, in seconds, minutes or hours."""
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


class Screen:
    """The output of a build. `quiet` has what Snakemake's `--quiet` is to leave out."""

    def __init__(self, stream: TextIO, quiet: set[str], plain: bool) -> None:
        # FORCE_COLOR, which CI services set, must not animate a pipe.
        self.console = Console(file=stream, force_terminal=stream.isatty(), no_color=plain or None)
        self.show_bar, self.show_jobs = "progress" not in quiet, "rules" not in quiet
        self.live: Live | None = None

    def start(self, plan: Plan) -> None:
        """Start the live bar, if the output goes to a terminal."""
        if self.show_bar and self.console.is_terminal and not self.console.is_dumb_terminal:
            self.live = Live(
                console=self.console,
                get_renderable=lambda: self._draw(plan),
                refresh_per_second=1,
                transient=True,
                redirect_stdout=False,
            )
            self.live.start(refresh=True)
            # With the cursor left visible, not even a killed build has anything to restore.
            self.console.show_cursor()

    def stop(self) -> None:
        if self.live:
            self.live.stop()

    def say(self, *lines: str, style: str = "") -> None:
        for line in lines:
            short = line if len(line) <= LONGEST_LINE else f"{line[:LONGEST_LINE]} ..."
            self.console.print(Text(short, style), soft_wrap=True)

    def finished(self, job: Job, plan: Plan) -> None:
        """Print a line for a finished job, unless the live bar is shown."""
        if self.show_jobs and not self.live:
            done, left = len(plan.done), plan.estimate(time.monotonic())[1]
            line = f"[{done}/{len(plan.jobs)}] {job.name} took {duration(job.seconds or 0)}"
            self.say(f"{line}; about {duration(left)} left" if left else line)

    def failed(self, failure: Failure, lines: int | None = None) -> None:
        """Print the cause of a failure, or its last `lines`, and where its logs are."""
        self.say(f"FAILED {failure.job}", style="bold red")
        self.say(*(f"  {line}" for line in failure.cause[-(lines or 0) :]))
        self.say(*(f"  Log: {log}" for log in failure.logs))

    def _draw(self, plan: Plan) -> Group:
        """Return the live bar, with a line for each running job."""
        now = time.monotonic()
        share, left = plan.estimate(now)
        status = Text(
            f"{int(100 * share)}%  {len(plan.done)}/{len(plan.jobs)} jobs"
            f"  about {duration(left)} left"
        )
        if failed := sum(job.failed for job in plan.jobs.values()):
            status.append(f"  {failed} failed", "bold red")
        bar = Table.grid(padding=(0, 1))
        bar.add_column(width=max(min(self.console.width - 50, 40), 1))
        bar.add_column(no_wrap=True)
        bar.add_row(ProgressBar(1, share, complete_style="green"), status)

        running = sorted(plan.running, key=lambda job: job.started or 0) if self.show_jobs else []
        shown = running[: max(min(MOST_RUNNING, self.console.height - 4), 0)]
        rows = [f"{duration(max(now - (job.started or now), 0)):>8}  {job.name}" for job in shown]
        if len(running) > len(shown):
            rows.append(f"{'':8}  and {len(running) - len(shown)} more")
        return Group(bar, *(Text(row, no_wrap=True, overflow="ellipsis") for row in rows))
