"""The checks must pass on a sound folder and fail on each kind of damage."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import check_artifacts

TABLE, NOTEBOOK = "figures/s/t.csv", "notebooks/s/t.ipynb"
SCORECARD = (
    "study,exhibit,claim,published,measured,verdict,note,where,weight,confidence,cause,evidence,"
    "readings,readings_holding\n"
)


def notebook(outputs, count=1):
    return json.dumps(
        {"cells": [{"cell_type": "code", "execution_count": count, "outputs": outputs}]}
    )


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {
        "figures/exhibits.csv": "study,id,kind,columns\ns,t,table,x y diverged\n",
        "figures/scorecard.csv": SCORECARD + "s,t,c,1,1,partly,,§1,main,0.9,shown,s/t,1,0\n",
        TABLE: "x,y,diverged\n1,2.5,0\n2,,3\n",
        "figures/s/t.md": "a table",
        "figures/README.md": "a gallery",
        "figures/provenance.json": "{}",
        NOTEBOOK: notebook([]),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    Image.fromarray(255 * np.eye(64, dtype=np.uint8)).save("figures/s/t.png")
    shutil.copytree("figures", "fresh")

    def run():
        options = "figures --index fresh/exhibits.csv --notebooks notebooks"
        return check_artifacts.main(options.split()), capsys.readouterr().out

    assert run()[0] == 0
    return run


def test_the_committed_figures_have_a_size_budget(check, monkeypatch, capsys):
    assert check_artifacts.main(["figures"]) == 0
    monkeypatch.setattr(check_artifacts, "LARGEST_FOLDER", 100)
    assert check_artifacts.main(["figures"]) == 1
    assert "figures is larger than" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("figures/s/t.md", None, "t.md is missing"),
        ("figures/s/t.png", "junk", "not a readable image"),
        ("figures/s/t.png", Image.new("L", (64, 64), 255), "is blank"),
        ("figures/s/old.png", "junk", "belongs to no exhibit"),
        ("figures/exhibits.csv", "study,id,kind,columns\n", "out of date"),
        (
            "figures/scorecard.csv",
            SCORECARD + "s,t,c,1,1,fine,,§1,main,,,,1,0\n",
            "unknown verdicts",
        ),
        *(
            (
                "figures/scorecard.csv",
                f"{SCORECARD}s,t,c,1,1,{row},1,0\n",
                f"wrong `{column}` on line 2",
            )
            for column, row in [
                ("where", "reproduced,,,main,,,"),
                ("weight", "reproduced,,§1,minor,,,"),
                ("confidence", "reproduced,,§1,main,90,,"),
                ("cause", "partly,,§1,main,,,"),
                ("cause", "reproduced,,§1,main,,suspected,"),
                ("evidence", "partly,,§1,main,,shown,"),
                ("evidence", "partly,,§1,main,,shown,s/absent"),
                ("evidence", "partly,,§1,main,,range,"),
                ("evidence", "partly,,§1,main,,suspected,s/t"),
            ]
        ),
        ("figures/scorecard.csv", SCORECARD, "no claim for s/t"),
        (TABLE, "x,z,diverged\n1,2.5,0\n", "needs rows under"),
        (TABLE, "x,y,diverged\n1,2.5,0\n2,,0\n", "no divergence explains, on line 3"),
        (NOTEBOOK, notebook([{"output_type": "error"}]), "holds an error"),
        (NOTEBOOK, notebook([], None), "did not run"),
    ],
)
def test_damage_is_found(check, tmp_path, name, content, message):
    path = tmp_path / name
    if content is None:
        path.unlink()
    elif isinstance(content, str):
        path.write_text(content)
    else:
        content.save(path)
    status, output = check()
    assert status == 1
    assert message in output


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("c,declared,partly\nc,mean,reproduced\n", None),
        (None, "is needed for: c"),
        ("c,declared,partly\n", "disagrees with the scorecard on: c"),
        ("c,declared,partly\nc,mean,partly\n", "disagrees with the scorecard on: c"),
        ("c,declared,reproduced\nc,mean,partly\n", "disagrees with the scorecard on: c"),
        ("c,declared,partly\nc,mean,reproduced\nd,declared,partly\n", "the scorecard lacks: d"),
    ],
)
def test_the_grid_of_readings_must_bear_out_the_scorecard(tmp_path, grid, message):
    row = {"claim": "c", "verdict": "partly", "weight": "main"}
    scorecard = pd.DataFrame([row | {"readings": "2", "readings_holding": "1"}])
    if grid:
        (tmp_path / "readings.csv").write_text("claim,reading,verdict\n" + grid)
    problems = list(check_artifacts.reading_problems(tmp_path / "readings.csv", scorecard))
    assert [message in problem for problem in problems] == [True] * bool(message)
