"""What holds for every plain function: it runs by itself, and a lesson and a page show it."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lessons
import notebooks
from processes import printed
from turbfilter import plain

FUNCTIONS = {name: getattr(plain, name) for name in plain.__all__}
ALGORITHMS = sorted(FUNCTIONS.keys() - {"listing"})
RUN_COPIES = """
import doctest, importlib, sys
sys.modules["turbfilter"] = None
for name in sys.argv[1:]:
    assert not doctest.testmod(importlib.import_module(name)).failed
assert "numba" not in sys.modules
"""


def test_the_functions_load_without_numba():
    code = "import sys; from turbfilter.plain import *; print('numba' in sys.modules)"
    assert printed(code) == "False\n"


def test_a_copy_of_each_file_runs_without_turbfilter(tmp_path):
    files = {Path(inspect.getfile(function)) for function in FUNCTIONS.values()}
    for file in files:
        text = file.read_text("utf-8").replace(
            ">>> from turbfilter.plain", f">>> from my_{file.stem}"
        )
        (tmp_path / f"my_{file.name}").write_text(text, "utf-8")
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", RUN_COPIES]
    command += [f"my_{file.stem}" for file in files]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_listing_is_the_code_and_its_helpers_without_the_long_docstring():
    shown = plain.listing(plain.gcf_forecast, plain.dmf_forecast)
    names = [definition.name for definition in ast.parse(shown).body]
    assert names[:2] == ["gcf_forecast", "dmf_forecast"]
    assert sorted(names[2:]) == ["_diffusion", "_drift", "_forcing", "_integrate", "_jacobian"]
    assert inspect.getsource(plain.gcf_forecast).rpartition('"""')[2] in shown
    assert "Gaussian closure filter" in shown and "Parameters" not in shown
    assert shown._repr_markdown_() == f"```python\n{shown}\n```"
    with pytest.raises(ValueError, match="listing takes functions"):
        plain.listing("etkf_analysis")


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_page_links_to_a_lesson_that_shows_the_function_and_runs_it(name):
    page = (lessons.ROOT / "docs/plain.md").read_text("utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith("|") and f"`{name}`" in line)
    path = lessons.ROOT / re.search(r"\(\.\./(notebooks/\S+\.ipynb)\)", row)[1]
    named = re.findall(r"\bplain\.(\w+)", notebooks.code(path, "live"))
    assert any(name in (each, *FUNCTIONS[each].__code__.co_names) for each in named)
    shown = [eval(cell, {"plain": plain}) for cell in lessons.cells(path, "listing")]
    assert f"def {name}(" in "".join(shown)


def test_the_pages_own_filter_beats_its_observations():
    page, names = (lessons.ROOT / "docs/plain.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["scores"].rmse(names["estimate"].x, names["truth"]) < 2.0**0.5
