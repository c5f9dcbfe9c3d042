"""What a build shows, tried on a toy workflow."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from progress import failures, verdicts
from progress.plan import Job, Plan, recorded_costs
from progress.results import Results

ROOT = Path(__file__).parents[2]
HEADER = "study,exhibit,claim,verdict\n"
SNAKEFILE = f"""
import sys
from types import SimpleNamespace
sys.path[:0] = {[str(ROOT / "src"), str(ROOT / "workflow/scripts")]}
import progress
exhibit = SimpleNamespace(target="scorecard", outputs={{}})
progress.attach(
    workflow, SimpleNamespace(config={{"scale": "paper"}}, figures="figures", exhibits=[exhibit])
)
rule gallery:
    input: "figures/scorecard.csv"
    output: touch("figures/README.md")
    shell: "true"
rule scorecard:
    input: "new.csv"
    output: "figures/scorecard.csv"
    shell: "cp {{input}} {{output}}"
rule broken:
    output: "broken"
    log: "broken.log"
    shell: "{{sys.executable:q}} -c '1 / 0' >{{log}} 2>&1"
rule forgetful:
    output: "forgotten"
    shell: "true"
rule slow:
    output: "slow"
    shell: "sleep 60"
"""
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores=2", "--scheduler=greedy", "--keep-going"]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("figures").mkdir()
    Path("Snakefile").write_text(SNAKEFILE)
    Path("figures/scorecard.csv").write_text(HEADER + "s,a,kept,partly\ns,a,gone,new\n")
    Path("new.csv").write_text(HEADER + "s,a,kept,reproduced\ns,b,fresh,new\n")


def test_a_piped_build_has_a_line_a_job_its_failures_and_the_changed_verdicts(toy):
    command = [*SNAKEMAKE, "gallery", "broken", "forgetful", "--forceall", "--latency-wait=0"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    during, summary = done.stderr.split("The build failed")
    assert "[1/4] scorecard took" in during and "[2/4] gallery took" in during
    for part in (during, summary):
        assert "ZeroDivisionError: division by zero\n  Log: broken.log" in part
        assert part.count("FAILED broken") == part.count("FAILED forgetful") == 1
    assert summary.splitlines()[-5:] == [
        "Gallery: figures/README.md",
        "Verdicts against those in figures/scorecard.csv before this build:"
        " 1 changed, 1 added, 1 removed.",
        "  changed s_a (partly -> reproduced): kept",
        "  added   s_b (new): fresh",
        "  removed s_a (new): gone",
    ]
    assert "input:" not in done.stderr and "\x1b" not in done.stderr
    assert "input: new.csv" in next(Path(".snakemake/log").iterdir()).read_text()


@pytest.mark.parametrize("part", ["output_settings", "resource_settings"])
def test_without_a_private_part_of_snakemake_the_build_goes_on_with_its_own_output(toy, part):
    lacking = f"""
class Lacking:
    def __getattr__(self, name):
        return getattr(workflow, name.replace("{part}", "missing"))
progress.attach(
    Lacking(),"""
    Path("Snakefile").write_text(SNAKEFILE.replace("progress.attach(\n    workflow,", lacking))
    done = subprocess.run([*SNAKEMAKE, "--forceall"], capture_output=True, text=True)
    assert done.returncode == 0
    assert "input: new.csv" in done.stderr and "Traceback" not in done.stderr


def test_a_quiet_build_has_only_its_summary(toy):
    done = subprocess.run([*SNAKEMAKE, "--forceall", "--quiet"], capture_output=True, text=True)
    assert "Built 2 jobs" in done.stderr and "took" not in done.stderr


def test_a_terminal_shows_the_time_left_and_what_runs_and_survives_ctrl_c(toy):
    Path("figures/provenance.json").write_text(json.dumps({"rules": {"slow": {"seconds": 600}}}))
    ours, theirs = pty.openpty()
    build = subprocess.Popen(
        [*SNAKEMAKE, "slow"],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"},
        start_new_session=True,
        # Tests that a script runs in the background inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown, sent = b"", False
    with build, os.fdopen(ours, "rb", 0) as terminal, contextlib.suppress(OSError):
        while chunk := terminal.read(4096):
            shown += chunk
            if b"s  slow" in shown and not sent:
                os.killpg(build.pid, signal.SIGINT)
                sent = True
    assert b"0/1 jobs  about 10 min left" in shown
    assert b"Interrupted after" in shown and b"FAILED" not in shown
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # The cursor is visible.


def test_the_time_left_follows_costs_chains_pace_and_failures():
    jobs = {0: Job("a", 30, []), 1: Job("b", 600, [0]), 2: Job("c", 370, [])}
    assert Plan(jobs, slots=1).estimate(0) == (0, 1000)
    assert Plan(jobs, slots=50).estimate(0) == (0, 630)
    plan = Plan(jobs, slots=1)
    jobs[0].started, jobs[0].failed = 0, True
    assert plan.estimate(0) == (0, 370)
    jobs[0].failed, jobs[0].seconds = False, 90  # With the prior, that halves the pace.
    assert plan.estimate(90) == pytest.approx((0.03, 2 * 970))
    jobs[1].started = 90
    assert plan.estimate(290)[1] == pytest.approx(2 * 870)
    assert plan.estimate(1e6)[1] > 2 * 370


def test_a_rule_without_a_recorded_cost_is_typical(tmp_path):
    path = tmp_path / "provenance.json"
    assert recorded_costs(path, ["a"])["a"] > 0
    rules = {name: {"seconds": seconds} for name, seconds in {"a": 1, "b": 5, "c": 99}.items()}
    path.write_text(json.dumps({"rules": rules}))
    assert recorded_costs(path, ["c", "d"]) == {"c": 99, "d": 5}


def test_a_killed_job_shows_the_signal_and_only_the_last_state_of_its_bar(tmp_path):
    (log := tmp_path / "log").write_text("old\n" * 9999 + "\r 1%\r\x1b[31m 2%\x1b[0m")
    cause = failures.explain("a", [str(log)], "Command 'x' died with <Signals.SIGKILL: 9>.").cause
    assert cause[-3:] == ["old", " 2%", "The command died with <Signals.SIGKILL: 9>."]
    assert len(cause) < 20


def test_part_of_a_build_is_compared_with_its_rows_at_head_except_at_smoke_scale(toy):
    Path(verdicts.SCORECARD).write_text(HEADER + "s,a,kept,partly\ns,unbuilt,other,new\n")
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@b", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "figures"], ["commit", "-m", "a"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    Path(verdicts.SCORECARD).write_text(HEADER + "s,a,kept,reproduced\n")
    Path("a.claims").write_text("claim,verdict\nkept,reproduced\n")
    exhibit = SimpleNamespace(target="s_a", outputs={"png": "a.png", "claims": "a.claims"})
    catalogue = SimpleNamespace(config={"scale": "paper"}, figures="figures", exhibits=[exhibit])
    assert Results(catalogue).describe({"s_a"})[1:] == [
        "Verdicts against the committed ones: 1 changed.",
        "  changed s_a (partly -> reproduced): kept",
    ]
    catalogue.config["scale"] = "smoke"
    assert "not compared" in Results(catalogue).describe({"s_a"})[-1]
