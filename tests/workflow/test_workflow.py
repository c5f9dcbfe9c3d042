"""The workflow, run for real in a copy of the repository."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import settings

ROOT = Path(__file__).parents[2]


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "a checkout"  # with a space
    for name in ("src", "workflow", "notebooks", "profiles"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def command(*arguments, config=(), cores=2):
    return [
        sys.executable,
        "-m",
        "snakemake",
        *arguments,
        "--cores",
        str(cores),
        "--config",
        "scale=smoke",
        *config,
    ]


def snakemake(checkout, *arguments, **options):
    done = subprocess.run(
        command(*arguments, **options), cwd=checkout, capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scael": "smoke"}, "'scael' was unexpected"),
        ({"scale": "smok"}, "scale: 'smok' is not one of"),
        ({"textbook": {"seed": 3}}, "textbook: .*'seed' was unexpected.*the keys are seeds"),
        ({"textbook": {"seeds": "many"}}, "textbook.seeds: 'many' is not of type"),
    ],
)
def test_a_mistyped_config_is_named(config, message):
    with pytest.raises(ValueError, match=message):
        settings.resolve(config)


def test_sizes_from_the_command_line_reach_the_notebook(checkout):
    status, output = snakemake(checkout, "textbook_table1_1", "-np", config=["textbook={seeds: 7}"])
    assert status == 0
    assert '{"seeds": 7, "duration": 40}' in output


def test_a_mistyped_notebook_parameter_fails_before_anything_runs(checkout):
    replace_in(checkout / "workflow/rules/interactive_kf.smk", '{"table":', '{"tabel":')
    status, output = snakemake(checkout, "-n")
    assert status != 0
    assert "delta_table.ipynb has no parameter tabel" in output


def test_a_failed_notebook_leaves_a_traceback_and_no_output(checkout):
    path = checkout / "notebooks/textbook/fig1_3.ipynb"
    notebook = json.loads(path.read_text())
    *_, last = (cell for cell in notebook["cells"] if cell["cell_type"] == "code")
    last["source"].append("\n1 / 0")  # after the figure is drawn
    path.write_text(json.dumps(notebook))
    status, output = snakemake(checkout, "textbook_fig1_3")
    assert status != 0
    assert output.count("division by zero\n  Log: results/smoke/logs/textbook/fig1_3.log") == 2
    left = {file.name: file for file in (checkout / "results/smoke").rglob("*") if file.is_file()}
    assert set(left) == {"fig1_3.log", "fig1_3.failed.ipynb"}
    assert "ZeroDivisionError" in left["fig1_3.log"].read_text()


def test_a_notebook_saved_with_an_expression_and_magics_builds_and_is_not_judged(checkout):
    path = checkout / "notebooks/interactive_kf/fig01.ipynb"
    replace_in(path, "mu = 0.1  #", "mu = 2 / 10  #")
    replace_in(path, '"import numpy as np\\n",', '"%%time\\n", "%time import numpy as np\\n",')
    status, output = snakemake(checkout, "interactive_kf_fig01")
    assert status == 0, output
    results = checkout / "results/smoke"
    assert "`mu = 0.2`" in (results / "notebooks/interactive_kf/fig01.ipynb").read_text()
    assert len((results / "claims/interactive_kf/fig01.claims").read_text().splitlines()) == 1


TARGETS = ["interactive_kf_fig01", "interactive_kf_table04", "textbook_table1_1"]


def pending(checkout):
    return set(re.findall(r"^(?:local)?rule (\w+):", snakemake(checkout, *TARGETS, "-n")[1], re.M))


def built(checkout, folder="results/smoke"):
    files = sorted(file for file in (checkout / folder / "figures").rglob("*") if file.is_file())
    assert len(files) == 7
    return {file.name: file.read_bytes() for file in files}


def verified(checkout):
    script = [sys.executable, "workflow/scripts/verify.py", "results/smoke/figures"]
    options = ["--scale", "smoke", "--partial"]
    done = subprocess.run([*script, *options], cwd=checkout, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_verify_fails_when_a_filter_is_slightly_wrong(checkout):
    status, output = snakemake(checkout, "interactive_kf_table04")
    assert status == 0, output
    status, output = verified(checkout)
    assert status == 0, output

    ikf = checkout / "src/turbfilter/filters/state_space/ikf.py"
    replace_in(ikf, "model.noise_covariance / model.dt", "1.01 * model.noise_covariance / model.dt")
    status, output = snakemake(checkout, "interactive_kf_table04")
    assert status == 0, output
    status, output = verified(checkout)
    assert status == 1
    assert "WRONG in interactive_kf/table04.csv: `delta` differs" in output


def test_verify_asks_for_the_whole_build(checkout):
    jobs = [
        set(re.findall(r"^(?:local)?rule (\w+):", snakemake(checkout, target, "-n")[1], re.M))
        for target in ("all", "verify")
    ]
    assert jobs[0] ^ jobs[1] == {"all", "verify"}


def test_the_workflows_promises(checkout):
    """One test, since the builds are its cost: cores, a killed build, a second run and edits."""
    status, output = snakemake(checkout, *TARGETS, cores=1, config=["folder=one core"])
    assert status == 0, output
    assert "Figures: one core/figures/" in output and len(output) < 1500

    build = subprocess.Popen(
        command(*TARGETS), cwd=checkout, start_new_session=True, stderr=subprocess.PIPE, text=True
    )
    with build:
        next(line for line in build.stderr if line.startswith("[2/6]"))
        time.sleep(1)
        os.killpg(build.pid, signal.SIGKILL)
    assert snakemake(checkout, "--unlock")[0] == 0
    assert 0 < len(pending(checkout)) < 6
    status, output = snakemake(checkout, *TARGETS)
    assert status == 0, output
    assert built(checkout) == built(checkout, "one core")
    assert not (checkout / "figures").exists()

    replace_in(checkout / "workflow/scripts/progress/screen.py", "FAILED", "BROKEN")
    assert pending(checkout) == set()
    replace_in(checkout / "src/turbfilter/studies/interactive_kf/table_plots.py", '"ours"', '"we"')
    assert pending(checkout) == {"interactive_kf_table04"}
    replace_in(checkout / "src/turbfilter/filters/state_space/ikf.py", "compromise", "mixture")
    assert pending(checkout) == {*TARGETS[:2], "run_interactive_kf_delta_matrices_double_well"}


def test_figures_can_be_written_as_pdf_and_tmpdir_may_be_long(checkout, monkeypatch):
    (long := checkout / ("long" * 25)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    assert snakemake(checkout, "textbook_fig1_3", config=["pdf=true"])[0] == 0
    assert (checkout / "results/smoke/figures/textbook/fig1_3.pdf").read_bytes().startswith(b"%PDF")
