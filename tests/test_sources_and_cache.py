import os
import shutil
import subprocess
import sys
from pathlib import Path

from turbfilter.numerics import sources


def files(code):
    return {path.name for path in sources.module_files(sources.imported_modules(code))}


def test_using_one_filter_depends_on_no_other():
    found = files("from turbfilter import filters\nfilters.IKF")
    assert {"ikf.py", "analysis.py", "linalg.py"} <= found
    assert not {"ekf.py", "etkf.py", "lorenz63.py"} & found


def test_every_spelling_of_an_import_is_followed():
    for code in (
        "import turbfilter\nturbfilter.filters.ETKF",
        "import turbfilter.filters.state_space.etkf as m\nm.ETKF",
        "from turbfilter.filters import ETKF as E\nE",
        "from turbfilter import filters\ngetattr(filters, name)",
    ):
        assert "etkf.py" in files(code)
    assert "published.csv" in files("from turbfilter.studies.interactive_kf import delta\ndelta")


PROBE = """
from turbfilter import models
from turbfilter.models.state_space.base import _linearisation
model = models.DoubleWell()
print(model.step([0.5])[0], len(_linearisation(model._stepper.tangent).stats.cache_hits))
"""


def test_the_cache_is_reused_until_a_callee_in_another_file_changes(tmp_path):
    shutil.copytree(sources.SOURCE_ROOT / "turbfilter", tmp_path / "turbfilter")
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "c")}

    def probe():
        output = subprocess.check_output([sys.executable, "-c", PROBE], env=variables, text=True)
        return tuple(map(float, output.split()))

    (value, cold_hits), (again, warm_hits) = probe(), probe()
    assert (again, cold_hits, warm_hits) == (value, 0, 1)
    callee = Path(tmp_path, "turbfilter/models/double_well.py")
    callee.write_text(callee.read_text().replace("return 1 / np.sqrt", "return 2 / np.sqrt"))
    assert probe() == (2 * value, 0)
