import errno
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import FunctionType

import filelock
import numba
import pytest
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from turbfilter.compiler import code_cache, jit, sources
from turbfilter.compiler.stack_arrays import _StackArray
from turbfilter.numerics.exponentials import decay_integral


def files(code):
    return {path.name for path in sources.module_files(sources.imported_modules(code))}


def test_using_one_filter_depends_on_no_other():
    found = files("from turbfilter import filters\nfilters.IKF")
    assert {"ikf.py", "analysis.py", "linalg.py"} <= found
    assert not {"kalman.py", "etkf.py", "lorenz63.py"} & found


def test_every_spelling_of_an_import_is_followed():
    for code in (
        "import turbfilter\nturbfilter.filters.ETKF",
        "import turbfilter.filters.state_space.etkf as m\nm.ETKF",
        "from turbfilter.filters import ETKF as E\nE",
        "from turbfilter import filters\ngetattr(filters, name)",
    ):
        assert "etkf.py" in files(code)
    assert "published.csv" in files("from turbfilter.studies.interactive_kf import delta\ndelta")


def test_reading_only_the_import_lines_misses_no_module():
    for file in (sources.SOURCE_ROOT / sources.PACKAGE).rglob("*.py"):
        module = ".".join(file.relative_to(sources.SOURCE_ROOT).with_suffix("").parts)
        assert sources._imports_of(module) >= sources.imported_modules(file.read_text()), module


PROBE = """
from turbfilter import models
from turbfilter.models.state_space.base import _stepping
model = models.DoubleWell()
print(model.step([0.5])[0], len(_stepping(model._stepper.flow).stats.cache_hits))
"""


def test_the_cache_is_reused_until_a_callee_in_another_file_changes(tmp_path):
    shutil.copytree(sources.SOURCE_ROOT / "turbfilter", tmp_path / "turbfilter")
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "c")}

    def probe():
        output = subprocess.check_output([sys.executable, "-c", PROBE], env=variables, text=True)
        return tuple(map(float, output.split()))

    (value, cold_hits), (again, warm_hits) = probe(), probe()
    assert (again, cold_hits, warm_hits) == (value, 0, 1)
    callee = Path(tmp_path, "turbfilter/models/state_space/double_well.py")
    callee.write_text(callee.read_text().replace("return 1 / np.sqrt", "return 2 / np.sqrt"))
    assert probe() == (2 * value, 0)


EDITING = """
import importlib, pathlib, turbfilter
from turbfilter.models.state_space import double_well
file = pathlib.Path(double_well.__file__)
file.write_text(file.read_text().replace("return 1 / np.sqrt", "return 2.0 / np.sqrt"))
"""


def test_a_process_whose_source_is_edited_under_it_leaves_no_stale_code_or_run(tmp_path):
    shutil.copytree(sources.SOURCE_ROOT / "turbfilter", tmp_path / "turbfilter")
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "c")}
    callee = Path(tmp_path, "turbfilter/models/state_space/double_well.py")
    original = callee.read_text()

    def run(code):
        command = [sys.executable, "-c", code]
        return subprocess.run(command, env=variables, text=True, capture_output=True)

    def step(code):
        return float(run(code + PROBE).stdout.split()[0])

    old = step(EDITING)
    assert step("") == 2 * old
    callee.write_text(original)
    reloading = "double_well.DoubleWell().step([0.5])" + EDITING + "importlib.reload(double_well)"
    assert step("from turbfilter.models.state_space import double_well\n" + reloading) == 2 * old
    callee.write_text(original)
    assert step("") == old

    storing = """
import xarray
from turbfilter.studies import runs
make = lambda: xarray.Dataset()
make.__module__ = double_well.__name__
runs.store(file.with_name("run.nc"), make)
"""
    assert "double_well.py was changed while this process ran" in run(EDITING + storing).stderr
    assert not list(tmp_path.rglob("run.*"))


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Makes a small kernel as a new process would, with a cache of its own."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def make():
        code_cache._folder.cache_clear()
        return jit.kernel(FunctionType(decay_integral.__code__, decay_integral.__globals__))

    yield make
    code_cache._folder.cache_clear()


def hits(kernel):
    assert kernel(0.0, 2.0) == 2.0
    return len(kernel.stats.cache_hits)


def test_a_new_version_of_a_linked_library_compiles_afresh(compiled, monkeypatch):
    assert "rocket-fft" in code_cache.LINKED
    assert [hits(compiled()), hits(compiled())] == [0, 1]
    monkeypatch.setattr(code_cache, "_versions", lambda: ["another"])
    assert hits(compiled()) == 0


def test_code_for_an_array_on_the_stack_is_stored_apart_from_that_for_others():
    cache, kinds = code_cache.CodeCache(Path("kernel"), frozenset()), [numba.float64[::1]]
    kinds += [_StackArray(numba.float64, (size,)) for size in (2, 3)]
    assert len({cache._path((kind,), cpu_target.target_context.codegen()) for kind in kinds}) == 3


def test_damaged_code_is_replaced(compiled, tmp_path):
    hits(compiled())
    (file,) = tmp_path.rglob("*.code")
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
    assert [hits(compiled()), hits(compiled())] == [0, 1]


@pytest.mark.parametrize(
    ("owner", "name", "code"),
    [
        (filelock.FileLock, "_acquire", errno.ENOLCK),
        (Path, "write_bytes", errno.ENOSPC),
        (Path, "mkdir", errno.EROFS),
    ],
)
def test_a_failing_disk_or_lock_costs_only_time(compiled, monkeypatch, owner, name, code):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, name, fail)
    assert hits(compiled()) == 0


def test_a_lock_that_is_never_released_is_given_up(compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "LONGEST_WAIT", 0.1)
    hits(compiled())
    with filelock.FileLock(next(tmp_path.rglob("*.code")).with_suffix("").with_suffix(".lock")):
        assert hits(compiled()) == 1


def test_a_thread_that_waits_for_the_compiler_holds_no_file_lock(compiled, tmp_path):
    kernel = compiled()
    waiting = threading.Thread(target=kernel.compile, args=["float64(float64, float64)"])
    with global_compiler_lock:
        waiting.start()
        waiting.join(0.3)
        assert not list(tmp_path.rglob("*.lock"))
    waiting.join()
    assert list(tmp_path.rglob("*.code"))
