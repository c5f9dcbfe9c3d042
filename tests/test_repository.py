"""Files that must stay in step with each other."""

import ast
import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import notebooks
import settings

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
REQUIRED = PROJECT["dependencies"] + EXTRAS["workflow"] + EXTRAS["dask"] + EXTRAS["dev"]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*/*.ipynb"))
SCORECARD = pd.read_csv(ROOT / "figures/scorecard.csv", na_filter=False)


def test_the_conda_environment_lists_the_projects_requirements():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    newest = re.search(r"<= \(3, (\d+)\)", (ROOT / "run").read_text())[1]
    assert f"python{PROJECT['requires-python']},<3.{int(newest) + 1}" in listed
    assert sorted(listed[-1]["pip"]) == sorted([*REQUIRED, "--editable ."])


def test_the_lock_holds_only_versions_and_satisfies_the_requirements():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    locked = dict(line.split("==") for line in lines)
    for requirement in map(Requirement, REQUIRED):
        assert locked[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_citation_has_the_projects_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_notebooks_are_clean_and_default_to_the_paper_scale(path):
    assert not any(cell.get("outputs") for cell in json.loads(path.read_text())["cells"])
    sizes, defaults = settings.resolve({}).get(path.parent.name, {}), notebooks.defaults(path)
    shared = sizes.keys() & defaults.keys()
    assert {key: defaults[key] for key in shared} == {key: sizes[key] for key in shared}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_no_live_cell_overwrites_a_parameter(path):
    cells = json.loads(path.read_text())["cells"]
    live = ["".join(cell["source"]) for cell in cells if "live" in cell["metadata"].get("tags", [])]
    names = [node for node in ast.walk(ast.parse("\n".join(live))) if isinstance(node, ast.Name)]
    assigned = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    assert not (assigned and assigned & notebooks.defaults(path).keys())


@pytest.mark.parametrize(
    "magic", ["%matplotlib inline", "!ls", "?print", "a, b = %time divmod(7, 2)", "%%time", "x?"]
)
def test_expressions_and_magics_do_not_break_the_reading_of_a_notebook(tmp_path, magic):
    sources = [
        f"{magic}\nmu = 1/10\nseeds = %time 8",
        f"{magic}\n%time import numpy",
        "def broken(",
    ]
    cells = [
        {"cell_type": "code", "source": source, "metadata": {"tags": ["parameters"] * (i == 0)}}
        for i, source in enumerate(sources)
    ]
    (path := tmp_path / "edited.ipynb").write_text(json.dumps({"cells": cells}))
    assert notebooks.defaults(path).items() >= {"mu": "1 / 10", "seeds": 8}.items()
    assert "import numpy" in notebooks.code(path).splitlines()


def test_the_readme_and_the_studies_pages_count_the_scorecards_conclusions():
    counts = {}
    for study, rows in SCORECARD[SCORECARD["weight"] == "main"].groupby("study"):
        tried, holding = (rows[name].astype(int) for name in ("readings", "readings_holding"))
        every, none = (holding == tried).sum(), (holding == 0).sum()
        counts[study] = tuple(map(str, (len(rows), every, len(rows) - every - none, none)))
    readme = (ROOT / "README.md").read_text()
    rows = re.findall(r"\(figures/(\w+)/\w+\.png\)" + r" \| (\d+)" * 4, readme)
    assert {study: tuple(numbers) for study, *numbers in rows} == counts
    assert f"all {len(pd.read_csv(ROOT / 'figures/exhibits.csv'))} exhibits" in readme
    sentence = r"Of its (\d+) main conclusions, (\d+) holds? \D+ (\d+) depends? \D+ (\d+) holds? "
    for study in counts.keys() - {"textbook"}:
        assert re.findall(sentence, (ROOT / f"docs/{study}.md").read_text()) == [counts[study]]


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [({"python3": 14, "python3.12": 12}, "python3.12"), ({"python3": 10, "python": 14}, None)],
)
def test_run_picks_a_python_that_the_lock_serves(tmp_path, offered, chosen):
    """Each stand-in answers the version check as its minor version would, and names itself."""
    (tools := tmp_path / "tools").mkdir()
    for name in ("bash", "cat", "cksum", "dirname"):
        (tools / name).symlink_to(shutil.which(name))
    for name, minor in offered.items():
        pretend = f"import sys; sys.version_info = (3, {minor}); exec(sys.argv[1])"
        answer = f'[ "$1" = -c ] && exec "{sys.executable}" -c "{pretend}" "$2"'
        (tools / name).write_text(f"#!/bin/sh\n{answer}\necho chose {name}; exit 1\n")
        (tools / name).chmod(0o755)
    for name in ("run", "requirements.lock"):
        shutil.copy(ROOT / name, tmp_path)
    done = subprocess.run(
        [tmp_path / "run", "true"], env={"PATH": tools}, capture_output=True, text=True
    )
    assert done.stdout == (f"chose {chosen}\n" if chosen else "")
    assert chosen or "3.11, 3.12 or 3.13 is needed" in done.stderr
    named = subprocess.run(
        [tmp_path / "run", "--python"], env={"PATH": tools}, capture_output=True, text=True
    )
    assert named.stdout == (f"{tools / chosen}\n" if chosen else "")


def test_the_readmes_five_lines_find_the_flow():
    code, namespace = (
        re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1],
        {},
    )
    exec(code, namespace)
    assert len(code.strip().replace("\n\n", "\n").splitlines()) == 5
    truth, estimate = namespace["truth"][-10:], namespace["estimate"].vorticity[-10:]
    assert (estimate - truth).std() < 0.4 * truth.std()


@pytest.mark.parametrize("page", ["own_model", "architecture"])
def test_the_recipes_use_public_names_alone_and_beat_their_control(page, capsys):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {}
    assert not re.search(r"turbfilter\.|\._", code)
    exec(code, names)
    errors = [float(line.split()[0]) for line in capsys.readouterr().out.splitlines()]
    # The whole state is observed on one page, and an eighth of it on the other.
    noise, spread = names["observations"].noise_variance ** 0.5, names["truth"].std()
    assert len(errors) == 2 and max(errors) < (noise if page == "architecture" else spread)
