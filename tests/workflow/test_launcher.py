"""A forked job must behave as `python SCRIPT` does."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import launcher
from launch import ADDRESS

LAUNCH = Path(launcher.__file__).with_name("launch.py")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")


@pytest.fixture(scope="module")
def address():
    """Of a launcher whose build ends with this module's tests, and which must then clear up."""
    code = f"import os, launcher; launcher.start({{}}); print(os.environ['{ADDRESS}']); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-uc", code], cwd=LAUNCH.parent, **pipes) as build:
        path = build.stdout.readline().strip()
        (server,) = psutil.Process(build.pid).children()
        yield path
        build.kill()
    assert has_ended(server) and not Path(path).parent.exists()


def has_ended(process):
    psutil.wait_procs([process], timeout=5)
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def launched(folder, code, address):
    (folder / "job.py").write_text(code)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {ADDRESS: address, "COLOUR": "red"}
    command = [sys.executable, LAUNCH, "job.py", "a b"]
    return subprocess.Popen(command, cwd=folder, env=environment, **pipes)


@pytest.mark.parametrize("forked", [True, False])
def test_a_job_has_its_callers_arguments_folder_variables_and_streams(address, tmp_path, forked):
    facts = "sys.argv[1:], os.getcwd(), os.environ['COLOUR'], 'numba' in sys.modules"
    code = f"import os, sys; print({facts})"
    job = launched(tmp_path, code, address if forked else str(tmp_path / "gone"))
    assert job.communicate() == (f"['a b'] {tmp_path} red {forked}\n", "")
    assert job.returncode == 0


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(1)", ""),
        ("raise SystemExit('no such run')", "no such run"),
        ("import os; os.kill(os.getpid(), 9)", "job.py was killed"),
    ],
)
def test_a_failure_reaches_the_caller(address, tmp_path, code, message):
    job = launched(tmp_path, code, address)
    assert message in job.communicate()[1]
    assert job.returncode == 1


def test_a_job_ends_with_its_caller(address, tmp_path):
    code = "import os, time; print(os.getpid(), flush=True); time.sleep(60)"
    with launched(tmp_path, code, address) as job:
        worker = psutil.Process(int(job.stdout.readline()))
        assert worker.pid != job.pid
        job.kill()
    assert has_ended(worker)
